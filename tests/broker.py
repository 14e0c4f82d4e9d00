"""A real Mosquitto on loopback, with its own file and port.

with mosquitto(tmp_path) as broker:
    ... broker.address, broker.port, broker.kill(), broker.start(), broker.log
"""

import shutil
import subprocess

import pytest

from metlogger_host.fleet.local_broker import LocalBroker, find_mosquitto

ABSENT = "Mosquitto is not installed, so nothing is tested against a real broker"
needs_mosquitto = pytest.mark.skipif(not find_mosquitto(), reason=ABSENT)
# For `with_broker` where every message gets an answer, so that a busy computer does not pass for a bad network.
PATIENT = {"patience_ms": 60_000, "last_patience_s": 240}


def certificate(folder, name="server", names="IP:127.0.0.1,DNS:localhost"):
    """A new authority and a certificate from it: the paths of the authority's, the server's, and the server's key."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed, so TLS is not tested")
    folder.mkdir(parents=True, exist_ok=True)
    ca, ca_key, signed, key = (folder / f"{name}{end}" for end in ("-ca.crt", "-ca.key", ".crt", ".key"))
    new = ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "9000"]
    authority = ["-subj", f"/CN={name} CA", "-keyout", ca_key, "-out", ca, "-addext", "keyUsage=keyCertSign"]
    server = ["-subj", "/CN=localhost", "-keyout", key, "-out", signed, "-CA", ca, "-CAkey", ca_key]
    server += ["-addext", f"subjectAltName={names}", "-addext", "basicConstraints=CA:FALSE"]
    for words in (authority, server):
        subprocess.run([*new, *words], check=True, capture_output=True)
    return ca, signed, key


def password_file(path, accounts):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch(0o600)
    path.write_text("".join(f"{name}:{password}\n" for name, password in accounts.items()))
    subprocess.run([find_mosquitto("mosquitto_passwd"), "-U", path], check=True, capture_output=True)
    return path


def mosquitto(folder, settings="", accounts=None, tls=False):
    """Skips the test without Mosquitto. `accounts` are passwords by name. With `tls`, clients trust `broker.ca`."""
    if not find_mosquitto():
        pytest.skip(ABSENT)
    broker = LocalBroker(folder / "broker")
    lines = [
        f"password_file {password_file(broker.folder / 'passwords', accounts)}" if accounts else "allow_anonymous true",
        "set_tcp_nodelay true",
    ]
    if tls:
        broker.ca, signed, key = certificate(broker.folder)
        lines += [f"certfile {signed}", f"keyfile {key}"]
    broker.settings = "\n".join([*lines, settings])
    return broker
