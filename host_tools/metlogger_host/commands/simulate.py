import argparse
from collections.abc import Iterator
from pathlib import Path

from metlogger_host.bundled import EXAMPLES
from metlogger_host.errors import InputError, note
from metlogger_host.progress import progress_bar
from metlogger_host.station import Station, load_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.times import LAST_YEAR, format_unix, time_argument
from metlogger_host.traces import faults
from metlogger_host.traces.events import LONGEST_RUN_DAYS
from metlogger_host.traces.generation import generate
from metlogger_host.traces.text import write_trace

DEFAULT_START = "2026-05-14T09:00:00Z"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        type=Path,
        default=EXAMPLES / "demo.toml",
        metavar="STATION.toml",
        help="default: the demo station",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="TRACE", help="gzipped if it ends in .gz")
    parser.add_argument("--hours", type=float, default=6, help="default: 6")
    parser.add_argument("--start", type=time_argument, default=DEFAULT_START, metavar="TIME", help="UTC")
    parser.add_argument("--seed", type=int, default=1, help="the same seed gives the same trace")
    parser.add_argument(
        "--faults", default="none", metavar="LIST", help=f"all, none, or some of: {faults.describe_kinds()}"
    )


def write_simulation(
    out: Path, station: Station, start_s: int, duration_s: int, kinds: list[str], seed: int
) -> list[faults.Fault]:
    planned = faults.schedule(station, kinds, start_s, duration_s, seed)
    with progress_bar("simulate", duration_s) as bar:

        def events() -> Iterator[tuple[int, str, str]]:
            for event in generate(station, start_s, duration_s, planned, seed):
                bar.update(event[0] // 1000 - start_s - bar.n)
                yield event

        write_trace(out, events(), f"Generated weather, seed {seed}. Nothing here was measured.")
    return planned


def run(args: argparse.Namespace) -> int:
    if not 1 / 60 <= args.hours <= 24 * LONGEST_RUN_DAYS:
        raise InputError(f"--hours must be between a minute and {LONGEST_RUN_DAYS} days")
    if args.out.resolve() == args.config.resolve():
        raise InputError.at(args.out, None, "--out would overwrite the station file")
    duration_s, kinds = round(args.hours * 3600), faults.parse_kinds(args.faults)
    if int(format_unix(args.start + duration_s - 1)[:4]) > LAST_YEAR:
        raise InputError(f"--start and --hours run past {LAST_YEAR}, the logger's last year")
    station = compile_station(load_station(args.config)).station
    planned = write_simulation(args.out, station, args.start, duration_s, kinds, args.seed)
    if left_out := [kind for kind in kinds if all(fault.kind != kind for fault in planned)]:
        note(f"no sensor of this station can have these faults: {', '.join(left_out)}")
    for fault in planned[:100]:
        victim = fault.sensor or "logger"
        print(f"{format_unix(fault.start_s)}  {fault.end_s - fault.start_s:5} s  {fault.kind:10} {victim}")
    print(f"Wrote {args.out}: {args.hours:g} h with {len(planned)} faults")
    return 0
