"""The collector's connection to its broker.

The session is clean. What a broker queues or drops while the collector is away is of no account, since every station
says again what it has.
"""

import ipaddress
import logging
import secrets
import socket
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode

from metlogger.layout import telemetry
from metlogger_host.certificates import read_certificates
from metlogger_host.errors import DeviceError, InputError

_KEEPALIVE_S = 30
_FIRST_RETRY_S, _LONGEST_RETRY_S = 0.1, 10
# Then the answers and the workers get their turn.
_MOST_MESSAGES_A_TURN = 500
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: bool = False
    ca_file: Path | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_local(self) -> bool:
        try:
            return self.host == "localhost" or ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False


class Link:
    """`receive` gets each message's topic, its payload, and whether the broker had retained it."""

    def __init__(self, broker: Broker, receive: Callable[[str, bytes, bool], None]) -> None:
        self.broker, self._receive = broker, receive
        # Empty while it is subscribed.
        self.trouble = "not yet connected"
        self._has_worked = False
        self._refusal = ""
        self._retry_at_s, self._retry_s, self._received = 0.0, _FIRST_RETRY_S, 0
        # An id that could be guessed would let another client evict this one.
        client = self._client = Client(CallbackAPIVersion.VERSION2, f"collect{secrets.token_hex(8)}")
        client.on_connect, client.on_subscribe, client.on_message = self._connected, self._subscribed, self._message
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.tls:
            try:
                authorities = b"".join(read_certificates(broker.ca_file)) if broker.ca_file else None
            except ValueError as error:
                raise InputError(f"--ca-file: {error}") from None
            client.tls_set_context(ssl.create_default_context(cadata=authorities))

    def _connected(self, client: Client, _: object, __: object, reason: Any, ___: object) -> None:
        if reason.is_failure:
            self._refusal = f"it refused the login ({reason}); check --username and the password"
            if (password := self.broker.password) and password != password.strip():
                self._refusal += ", which begins or ends with a space"
        else:
            client.subscribe([(telemetry.topic("+", leaf), 1) for leaf in (telemetry.STATE, telemetry.DATA)])

    def _subscribed(self, client: Client, _: object, __: object, reasons: list[Any], ___: object) -> None:
        if any(reason.is_failure for reason in reasons):
            self._refusal = f"it does not let this account read {telemetry.ROOT}/+/..."
            client.disconnect()
        else:
            self.trouble, self._has_worked, self._retry_s = "", True, _FIRST_RETRY_S
            _log.info(f"collecting from {self.broker}")

    def _message(self, _: Client, __: object, message: MQTTMessage) -> None:
        self._received += 1
        try:
            topic = message.topic
        except UnicodeDecodeError:
            topic = ""
        self._receive(topic, bytes(message.payload), bool(message.retain))

    def _lost(self, cause: str) -> None:
        """A wrong password or certificate at the start is the user's to mend. Anything else may pass."""
        refusal, self._refusal = self._refusal, ""
        if refusal and not self._has_worked:
            raise DeviceError(f"broker {self.broker}: {refusal}")
        if (refusal or cause) != self.trouble:
            _log.warning(f"broker {self.broker}: {refusal or cause}; trying again")
        self.trouble = refusal or cause
        self._retry_at_s, self._retry_s = time.monotonic() + self._retry_s, min(2 * self._retry_s, _LONGEST_RETRY_S)

    def _connect(self) -> None:
        try:
            self._client.connect(self.broker.host, self.broker.port, _KEEPALIVE_S)
            if isinstance(opened := self._client.socket(), socket.socket):
                opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except ssl.SSLCertVerificationError as error:
            self._refusal = f"its certificate is not trusted: {error.verify_message}. Check --ca-file and the name"
            self._lost("")
        except OSError as error:
            self._lost(error.strerror or str(error))

    def turn(self, wait_s: float) -> None:
        """Take the messages that have come, or wait this long for one."""
        if not self._client.socket():
            if time.monotonic() < self._retry_at_s:
                time.sleep(min(wait_s, _FIRST_RETRY_S))
            else:
                self._connect()
            return
        for _ in range(_MOST_MESSAGES_A_TURN):
            before = self._received
            if self._client.loop(wait_s) != MQTTErrorCode.MQTT_ERR_SUCCESS or not self._client.socket():
                advice = f"; does that port need {'--no-tls' if self.broker.tls else '--tls'}?"
                self.close()
                self._lost("the connection was closed" + advice * (not self._has_worked))
                return
            if self._received == before:
                return
            wait_s = 0

    def publish(self, topic: str, payload: bytes) -> None:
        """A station that misses this repeats its state."""
        self._client.publish(topic, payload, qos=0)

    def close(self) -> None:
        if self._client.socket():
            self._client.disconnect()
