import argparse
import contextlib
import gzip
import time
from pathlib import Path

from metlogger_host.bench.serial_sensors import add_sensor_arguments, chosen_sensors
from metlogger_host.board.ports import open_port, parse_framing
from metlogger_host.errors import DeviceError, InputError
from metlogger_host.kit.payloads import escape
from metlogger_host.station.serial_lines import serial_sensors
from metlogger_host.traces.text import HEADER, format_line

_POLL_AFTER_S = 0.05
# Shared by the probes of a bus, so that silent ones cannot push the others into the next second.
_ALL_REPLIES_WITHIN_S = 0.5
_QUIET_S = 0.06


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sensor_arguments(parser)
    parser.add_argument("--port", required=True, help="a device or a pyserial URL")
    parser.add_argument("--out", type=Path, required=True, metavar="TRACE")
    parser.add_argument("--seconds", type=float, default=float("inf"), help="by default, until Ctrl-C")


def run(args: argparse.Namespace) -> int:
    station, chosen = chosen_sensors(args)
    first = next(iter(chosen.values()))
    every = {sensor.name: sensor for sensor in serial_sensors(station)}
    sensors = {name: every[name] for name in chosen}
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
                    is_due = sensor.is_only_heard or unix_s % sensor.keys.period_s == 0
                    try:
                        reading = sensor.poll(port, timeout_s) if is_due else b""
                    except OSError as error:
                        raise DeviceError(f"{args.port} was lost ({error}); {args.out} has {count} readings") from None
                    if reading:
                        # What came unasked is of the second before.
                        file.write(format_line(1000 * (unix_s - sensor.is_only_heard), name, escape(reading)))
                        file.flush()
                        count += 1
    if not count:
        args.out.unlink()
        raise DeviceError(f"{args.port}: no reading came; check baud, framing and address, and try swapping A and B")
    print(f"Wrote {count} readings")
    return 0
