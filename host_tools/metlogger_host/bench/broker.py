"""Connect a virtual board's radio to one broker."""

import argparse
import socket
import subprocess
from dataclasses import replace
from pathlib import Path
from typing import Any

from metlogger.layout.telemetry import LONGEST_DATA, UNSENT_NOTE
from metlogger_host.bench.interpreter import Interpreter
from metlogger_host.bench.run import BenchSettings
from metlogger_host.errors import InputError
from metlogger_host.station.compiler import Compiled
from metlogger_host.station.loading import station_error

# How long virtual time stands still for a collector: during a run, and after its last rows.
REAL_WAITS = {"patience_ms": 2000, "last_patience_s": 36}
_ADVICE = {
    "no collector answers": "Run `metlogger collect` on that broker, and see that its ACLs let both sides publish",
    "the data does not": f"The broker must pass messages of {LONGEST_DATA:,} bytes, and its ACLs allow the topic data",
    "no connection": "Is a broker listening there?",
    "the broker refuses": "Check username and password in [mqtt]",
}


def add_broker_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--broker", metavar="HOST:PORT", help="connect the radio to this broker, and to nothing else")


def _address(broker: str) -> list[Any]:
    host, _, port = broker.strip().rpartition(":")
    if not (host and port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 65536) or {*host} & {
        *"@/"
    }:
        raise InputError("--broker should be HOST:PORT, such as 127.0.0.1:1883")
    try:
        found = socket.getaddrinfo(host.strip("[]"), int(port), type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(f"--broker: there is no host {host}") from None
    return list(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][:2])


def has_tls(interpreter: Interpreter) -> bool:
    command = [*interpreter.command, "-c", "import tls" if interpreter.is_micropython else "import ssl"]
    return not subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False).returncode


def with_broker(settings: BenchSettings, compiled: Compiled | None, broker: str, **radio: Any) -> BenchSettings:
    """`compiled` is None for a blank board. `radio` are more of the options in `metlogger_bench.radio`."""
    if settings.uf2:
        raise InputError("--broker does not go with --uf2: the emulated Pico has no radio")
    mqtt = compiled.station.mqtt if compiled else None
    if compiled and not mqtt:
        cause = f'--broker needs a station that sends; add a table [mqtt] with: broker = "{broker.rpartition("@")[2]}"'
        raise station_error(compiled.station, [((), cause)])
    if mqtt and mqtt.ca_file and not has_tls(settings.interpreter):
        raise InputError("this MicroPython has no `tls` module, which ca_file needs; choose another with --micropython")
    network = {"ssid": mqtt.wifi_ssid} if mqtt and mqtt.wifi_ssid else {}
    waits = REAL_WAITS if compiled else {}
    return replace(
        settings, options=settings.options | {"radio": {"broker": _address(broker)} | network | waits | radio}
    )


def why_unsent(run_folder: Path, observed: dict[str, Any]) -> str | None:
    """After a run: why the collector did not get the last rows, in the logger's own words if its flash took them."""
    note = run_folder / "flash" / f"{UNSENT_NOTE}.txt"
    if not note.is_file() and observed["radio"]["connections"]:
        return None
    cause = note.read_text("utf-8", "replace") if note.is_file() else "no connection to the broker"
    return ". ".join([cause, *(advice for start, advice in _ADVICE.items() if cause.startswith(start))])
