"""A trace in, a data folder out."""

import argparse
import csv
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from metlogger_host.bench.broker import why_unsent
from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.bench.rp2040js import run as real_image
from metlogger_host.bench.rp2040js.tools import FILESYSTEM_BYTES, RP2040JS_VERSION, find_tools, read_program
from metlogger_host.bench.run import BenchSettings, execute, prepare
from metlogger_host.data import segments
from metlogger_host.data.publishing import check_target, publish
from metlogger_host.data.tables_from_segments import write_tables
from metlogger_host.errors import DeviceError, InputError
from metlogger_host.folder import EVENTS, RAW
from metlogger_host.station.compiler import Compiled
from metlogger_host.station.needs import heap_bytes


def add_bench_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--micropython", metavar="PATH", help="a unix MicroPython to run on, or `cpython`")
    parser.add_argument("--single-precision", action="store_true", help="round every float to 32 bits, as a board does")
    parser.add_argument("--linked", action="store_true", help="run the compiled image that `flash` installs")
    parser.add_argument("--uf2", type=Path, metavar="FILE", help="run on this stock Pico image, on an emulated RP2040")
    parser.add_argument("--skip-unknown", action="store_true", help="skip inputs that the station file lacks")


def _real_image_settings(args: argparse.Namespace, compiled: Compiled, settings: BenchSettings) -> BenchSettings:
    if args.single_precision:
        raise InputError("--uf2 does not go with --single-precision: the image's floats have 32 bits already")
    if compiled.profile.chip != "RP2040" or compiled.profile.filesystem_kib * 1024 != FILESYSTEM_BYTES:
        raise InputError.at(args.config, None, f'--uf2 emulates only board = "pico", not a {compiled.profile.title}')
    if not settings.interpreter.is_micropython:
        raise InputError("--uf2 needs a unix MicroPython to make and read the flash and the card: give --micropython")
    read_program(args.uf2)
    find_tools()
    print(f"Emulated RP2040 (rp2040js {RP2040JS_VERSION}) running {args.uf2}", flush=True)
    return replace(settings, uf2=args.uf2)


def bench_settings(args: argparse.Namespace, compiled: Compiled) -> BenchSettings:
    settings = BenchSettings(find_interpreter(args.micropython), args.single_precision, args.skip_unknown, args.linked)
    if getattr(args, "uf2", None):
        return _real_image_settings(args, compiled, settings)
    if args.linked and (args.single_precision or not settings.interpreter.is_micropython):
        raise InputError("--linked needs MicroPython, and does not go with --single-precision")
    # The bench also takes stations that no board could hold.
    settings.heap_kib += 2 * heap_bytes(compiled) // 1024
    rounding = ", floats rounded to single precision" if args.single_precision else ""
    print(f"Emulated board on {settings.interpreter.description}{rounding}", flush=True)
    return settings


def replay(trace: Path, compiled: Compiled, out: Path, settings: BenchSettings) -> dict[str, Any]:
    """Nothing in `out` changes until the whole run has succeeded."""
    check_target(out, "replay", compiled.station)
    with tempfile.TemporaryDirectory(prefix="metlogger-") as name:
        work = Path(name).resolve()
        if settings.uf2:
            observed = real_image.run(settings.uf2, trace, compiled, work, settings)
        else:
            command, span = prepare(trace, compiled, work, settings)
            observed = execute(command, work, span)
            observed["unsent"] = why_unsent(work, observed)
        made = work / "out"
        segments.gather([work / "card", work / "flash"], made / RAW)
        publish(made, out, "replay", compiled.station, write_tables(made / RAW, made))
    return observed


def require_sound_run(out: Path) -> None:
    """The logger carries on after an exception of its own, so its tables may look whole when they are not."""
    with (out / EVENTS).open(encoding="utf-8", newline="") as file:
        failure = next((row for row in csv.DictReader(file) if row["event"] == "task_error"), None)
    if failure:
        raise DeviceError(f"the firmware failed at {failure['dateTime']}, so rows may be missing: {failure['detail']}")
