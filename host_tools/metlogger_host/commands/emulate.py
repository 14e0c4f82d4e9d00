import argparse
import contextlib
import itertools
import os
import select
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from metlogger_bench.devices.sensor import emulator_class
from metlogger_bench.devices.serial_line import SerialLine
from metlogger_bench.timeline import Timeline
from metlogger_host.bench.feed import presented
from metlogger_host.bench.run import serial_emulator_options
from metlogger_host.bench.serial_sensors import add_sensor_arguments, chosen_sensors
from metlogger_host.board.ports import open_port, parse_framing
from metlogger_host.errors import DeviceError, InputError
from metlogger_host.station import Station
from metlogger_host.station.serial_lines import serial_sensors
from metlogger_host.traces import faults
from metlogger_host.traces.events import LONGEST_RUN_DAYS, inputs_of, read_events
from metlogger_host.traces.generation import generate

_LOOK_S = 0.002
# What reads a port without waiting long, and what writes it.
Port = tuple[Callable[[], bytes], Callable[[bytes], Any]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_sensor_arguments(parser)
    parser.add_argument("--port", help="a device or a pyserial URL; by default a new pty, whose name is printed")
    parser.add_argument("--trace", type=Path, help="play this, starting now, in place of generated weather")
    parser.add_argument("--as-stamped", action="store_true", help="play the trace at its own times")
    parser.add_argument(
        "--mode", choices=("stop", "run", "poll"), type=str.lower, help="the sensor's mode at the start"
    )
    parser.add_argument(
        "--faults", default="none", metavar="LIST", help="as for simulate; each comes once in --minutes"
    )
    parser.add_argument("--minutes", type=float, default=360, help="how long the generated weather lasts")
    parser.add_argument("--seed", type=int, default=1)


@contextlib.contextmanager
def _pty() -> Iterator[Port]:
    if not hasattr(os, "openpty"):
        raise InputError("this system has no ptys; name a serial port with --port")
    import tty

    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)

    def write(data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # nobody is listening
            os.write(ours, data)

    print(f"Listening on {os.ttyname(theirs)}", flush=True)
    try:
        yield (lambda: os.read(ours, 256) if select.select([ours], [], [], _LOOK_S)[0] else b""), write
    finally:
        os.close(ours)
        os.close(theirs)


@contextlib.contextmanager
def _real_port(name: str, baud: int, framing: str) -> Iterator[Port]:
    with open_port(name, baud, _LOOK_S, parse_framing(framing)) as port:
        print(f"Listening on {name}", flush=True)
        try:
            yield (lambda: port.read(256)), port.write
        except OSError as error:
            raise DeviceError(f"{name}: the port was lost ({error})") from None


def _next_slot_s(period_s: int) -> int:
    return (int(time.time()) // period_s + 1) * period_s


def _actions(args: argparse.Namespace, station: Station, names: list[str]) -> Iterator[tuple[int, str]]:
    """The bench's actions, at Unix milliseconds from now on."""
    period_s = max(station.sensors[name].period_s for name in names)
    if args.trace:
        if not sum(1 for _ in read_events(args.trace, station, skip_unknown=True)):
            raise InputError.at(args.trace, None, f"it has no events for {' or '.join(names)}")
        actions = presented(read_events(args.trace, station, skip_unknown=True), period_s)
        first = next(actions)
        start_s = _next_slot_s(period_s)
        shift_ms = 0 if args.as_stamped else 1000 * start_s - first[0] + first[0] % (1000 * period_s)
        return ((unix_ms + shift_ms, action) for unix_ms, action in itertools.chain([first], actions))
    if not 0.1 <= args.minutes <= 1440 * LONGEST_RUN_DAYS:
        raise InputError(f"--minutes must be between 0.1 and {LONGEST_RUN_DAYS} days' worth")
    start_s, duration_s, inputs = _next_slot_s(period_s), round(60 * args.minutes), inputs_of(station)
    kinds = [kind for kind in faults.parse_kinds(args.faults) if faults.KINDS[kind].applies]
    planned = faults.schedule(station, kinds, start_s, duration_s, args.seed)
    for fault in planned[:50]:
        print(f"after {fault.start_s - start_s} s, for {fault.end_s - fault.start_s} s: {fault.kind} on {fault.sensor}")
    events = generate(station, start_s, duration_s, planned, args.seed)
    return presented(
        ((at, found, found.action(text)) for at, name, text in events if (found := inputs[name])), period_s
    )


def run(args: argparse.Namespace) -> int:
    whole_station, sensors = chosen_sensors(args)
    station, first = whole_station.model_copy(update={"sensors": sensors}), next(iter(sensors.values()))
    actions = _actions(args, station, list(sensors))
    timeline = Timeline()
    timeline.now_us = time.time_ns() // 1000
    # A real port paces the bytes itself.
    line = SerialLine(timeline, 0, half_duplex=False, local_echo=False)
    # One that is never asked needs no emulator: each reading goes out at its time.
    is_asked = not any(sensor.is_only_heard for sensor in serial_sensors(station))
    for sensor in sensors.values() if is_asked else ():
        options = serial_emulator_options(sensor) | ({"mode": args.mode} if args.mode else {})
        line.sensors.append(emulator_class(sensor.type).instrument(options))
    with (
        _real_port(args.port, first.baud, first.framing) if args.port else _pty() as (read, write),
        contextlib.suppress(KeyboardInterrupt),
    ):
        line.to_board = lambda start_us, data: write(data) and None
        for unix_ms, action in actions:
            while timeline.now_us < 1000 * unix_ms:
                line.notice_modes()
                if data := read():
                    line.from_board(data)
                timeline.advance(max(0, min(time.time_ns() // 1000, 1000 * unix_ms) - timeline.now_us))
            kind, index, word = [*action.split(), "", "", ""][:3]
            if kind == "reading" and not is_asked:
                write(bytes.fromhex(word))
            elif kind == "reading":
                line.sensors[int(index)].reading = bytes.fromhex(word)
            elif kind == "mode":
                line.sensors[int(index)].set_mode(word)
    return 0
