import argparse
import os
from pathlib import Path

from metlogger_host.bench.broker import add_broker_argument, with_broker
from metlogger_host.bench.replay import add_bench_arguments, bench_settings, replay, require_sound_run
from metlogger_host.errors import DeviceError
from metlogger_host.folder import EXCLUSIONS
from metlogger_host.station import load_station
from metlogger_host.station.compiler import Compiled, compile_station
from metlogger_host.traces.coverage import read_coverage


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trace", type=Path, metavar="TRACE")
    parser.add_argument("--config", type=Path, required=True, metavar="STATION.toml")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    add_bench_arguments(parser)
    add_broker_argument(parser)


def _exclude_unrecorded(args: argparse.Namespace, compiled: Compiled) -> None:
    has_gauge = any(sensor.dialect().counts for sensor in compiled.station.kinds.values())
    coverage = read_coverage(args.trace) if has_gauge and args.trace.is_file() else None
    if coverage is not None or (args.out / EXCLUSIONS).exists():
        # This brings pandas, which takes a while to load.
        from metlogger_host.recordings.unrecorded import exclude_unrecorded

        exclude_unrecorded(args.out, coverage)


def run(args: argparse.Namespace) -> int:
    compiled = compile_station(load_station(args.config))
    settings, broker = bench_settings(args, compiled), getattr(args, "broker", None)
    settings.audits = True
    if broker is not None:
        settings = with_broker(settings, compiled, broker)
        # Under one logger's id, runs would evict each other, and the collector would take one's data for another's.
        settings.options["identity"] = list(os.urandom(4))
    observed = replay(args.trace, compiled, args.out, settings)
    print(f"Tables are in {args.out}")
    _exclude_unrecorded(args, compiled)
    require_sound_run(args.out)
    if broker and observed["unsent"]:
        raise DeviceError(f"the collector at {broker} does not have the last rows: {observed['unsent']}")
    if broker:
        print("The collector has every row")
    return 0
