import argparse
import tempfile
from pathlib import Path

from metlogger_host.bench.replay import add_bench_arguments, bench_settings, replay, require_sound_run
from metlogger_host.data.comparison import compare_folders, expected_tables
from metlogger_host.errors import InputError
from metlogger_host.station import load_station
from metlogger_host.station.compiler import compile_station


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("trace", type=Path, metavar="TRACE")
    parser.add_argument("--config", type=Path, required=True, metavar="STATION.toml")
    parser.add_argument("--expected", type=Path, required=True, metavar="DIR")
    parser.add_argument("--out", type=Path, metavar="DIR", help="keep the replayed tables here")
    add_bench_arguments(parser)


def run(args: argparse.Namespace) -> int:
    compiled = compile_station(load_station(args.config))
    tables = expected_tables(args.expected)
    if args.out and args.out.resolve() == args.expected.resolve():
        raise InputError.at(args.out, None, "--out would overwrite the expected tables")
    with tempfile.TemporaryDirectory(prefix="metlogger-") as scratch:
        out = args.out or Path(scratch)
        replay(args.trace, compiled, out, bench_settings(args, compiled))
        require_sound_run(out)
        result = compare_folders(args.expected, out)
    if result.count:
        print(*result.first, f"FAILED: {result.count:,} differences in {result.cells:,} cells", sep="\n")
        return 1
    print(f"OK: {result.cells:,} cells of {len(tables)} tables agree")
    return 0
