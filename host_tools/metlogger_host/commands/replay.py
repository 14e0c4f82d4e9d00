import argparse
from pathlib import Path

from metlogger_host.bench.replay import add_bench_arguments, bench_settings, replay, require_sound_run
from metlogger_host.station import load_station
from metlogger_host.station.compiler import compile_station


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trace", type=Path, metavar="TRACE")
    parser.add_argument("--config", type=Path, required=True, metavar="STATION.toml")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    add_bench_arguments(parser)


def run(args: argparse.Namespace) -> int:
    compiled = compile_station(load_station(args.config))
    replay(args.trace, compiled, args.out, bench_settings(args, compiled))
    print(f"Tables are in {args.out}")
    require_sound_run(args.out)
    return 0
