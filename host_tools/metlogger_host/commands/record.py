import argparse
import contextlib
import gzip
import re
import time
from pathlib import Path

import serial

from metlogger_host.bench.serial_sensors import add_sensor_arguments, chosen_sensors
from metlogger_host.board.ports import open_port, parse_framing
from metlogger_host.errors import DeviceError, InputError
from metlogger_host.traces.events import LONGEST_READING_BYTES
from metlogger_host.traces.text import HEADER, escape, format_line

_POLL_AFTER_S = 0.05
# Shared by the probes of a bus, so that silent ones cannot push the others into the next second.
_ALL_REPLIES_WITHIN_S = 0.5
_QUIET_S = 0.06
# A prompt, turnaround noise, and the echo of our own poll.
_BEFORE_READING = re.compile(rb"(?:[\0\r\n>\x7f\xff]|SEND(?: \d+)?\r)*")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sensor_arguments(parser)
    parser.add_argument("--port", required=True, help="a device or a pyserial URL")
    parser.add_argument("--out", type=Path, required=True, metavar="TRACE")
    parser.add_argument("--seconds", type=float, default=float("inf"), help="by default, until Ctrl-C")


def _poll(port: serial.Serial, address: int | None, timeout_s: float) -> bytes:
    """No setting is changed. A sensor in RUN mode ignores the poll, and its latest line is taken."""
    streamed = re.findall(rb"[^\r\n>][^\n]*\n", port.read(min(port.in_waiting, 4096)))
    if streamed:
        return bytes(streamed[-1])[:LONGEST_READING_BYTES]
    port.write(b"SEND\r" if address is None else b"SEND %d\r" % address)
    data, deadline = b"", time.monotonic() + timeout_s
    while len(data) < LONGEST_READING_BYTES:
        byte = port.read(1)
        data += byte
        reading = _BEFORE_READING.sub(b"", data, count=1)
        if (not byte and reading) or (not reading and time.monotonic() > deadline):
            break
    return reading.removesuffix(b">")


def run(args: argparse.Namespace) -> int:
    _, sensors = chosen_sensors(args)
    first = next(iter(sensors.values()))
    if args.out.exists():
        raise InputError.at(args.out, None, "it exists already and was left alone; name another file")
    count, end_s, last_s = 0, time.time() + args.seconds, 0
    timeout_s = _ALL_REPLIES_WITHIN_S / len(sensors)
    with open_port(args.port, first.baud, _QUIET_S, parse_framing(first.framing)) as port:
        args.out.parent.mkdir(parents=True, exist_ok=True)
        opener = gzip.open if args.out.suffix == ".gz" else open
        with opener(args.out, "wt", encoding="utf-8", newline="\n") as file, contextlib.suppress(KeyboardInterrupt):
            file.write(HEADER + "\n")
            print(f"Recording {', '.join(sensors)} to {args.out}; Ctrl-C ends it", flush=True)
            while (unix_s := max(int(time.time()), last_s) + 1) < end_s:
                time.sleep(max(0.0, unix_s + _POLL_AFTER_S - time.time()))
                last_s = unix_s
                for name, sensor in sensors.items():
                    try:
                        reading = b"" if unix_s % sensor.period_s else _poll(port, sensor.address, timeout_s)
                    except OSError as error:
                        raise DeviceError(f"{args.port} was lost ({error}); {args.out} has {count} readings") from None
                    if reading:
                        file.write(format_line(1000 * unix_s, name, escape(reading)))
                        file.flush()
                        count += 1
    if not count:
        args.out.unlink()
        raise DeviceError(f"{args.port}: no reading came; check baud, framing and address, and try swapping A and B")
    print(f"Wrote {count} readings")
    return 0
