"""The Mosquitto that the demo and the tests start."""

import socket
import ssl

import pytest

from metlogger_host.errors import DeviceError
from tests.broker import mosquitto


def test_it_comes_back_on_its_port_and_ends_with_its_block(tmp_path):
    with mosquitto(tmp_path, accounts={"ridge": "secret"}, tls=True) as broker:
        address = "127.0.0.1", broker.port
        broker.kill()
        broker.start()
        trusting = ssl.create_default_context(cafile=broker.ca)
        with trusting.wrap_socket(socket.create_connection(address), server_hostname="127.0.0.1") as secure:
            assert secure.version().startswith("TLS")
    assert broker.process.poll() is not None


def test_a_bad_file_is_an_error_in_mosquittos_words(tmp_path):
    with pytest.raises(DeviceError, match="no_such_setting"):
        mosquitto(tmp_path, "no_such_setting 1").start()
