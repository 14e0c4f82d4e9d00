import argparse
import math
import time
from pathlib import Path

from metlogger_host.errors import InputError
from metlogger_host.fleet.limits import printable
from metlogger_host.fleet.overview import COLUMNS, Overview, read_overview


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the folder that collect writes")
    parser.add_argument("--min-volts", type=float, metavar="V", help="in place of the collector's")
    parser.add_argument("--quiet", action="store_true", help="print only what needs attention")
    parser.add_argument("--ignore", action="append", default=[], metavar="STATION", help="leave out a retired station")


def print_fleet(overview: Overview, quiet: bool = False) -> bool:
    """Returns whether anything needs attention."""
    now_s = time.time()
    own, judged = overview.alerts(now_s), overview.judged(now_s)
    for alert in own:
        print(f"ATTENTION: {printable(alert)}")
    lines = [(station.cells(now_s), alerts) for station, alerts in judged if alerts or not quiet]
    lines = [(list(COLUMNS), []), *lines] if lines else []
    widths = [max(len(cells[at]) for cells, _ in lines) for at in range(len(COLUMNS) * bool(lines))]
    for cells, alerts in lines:
        print("  ".join(map(str.ljust, cells, widths)).rstrip())
        for alert in alerts:
            print(f"    ! {printable(alert)}")
    count = sum(bool(alerts) for _, alerts in judged)
    if count or not quiet:
        print(f"{count:,} of {len(judged):,} stations need attention")
    return bool(own or count)


def run(args: argparse.Namespace) -> int:
    overview = read_overview(args.folder)
    if args.min_volts is not None:
        if not 0 <= args.min_volts < math.inf:
            raise InputError("--min-volts must be a number, and at least 0")
        overview.least_v = args.min_volts
    if unknown := set(args.ignore) - {station.name for station in overview.stations}:
        raise InputError(f"--ignore {min(unknown)}: {args.folder} has no such station")
    overview.stations = [station for station in overview.stations if station.name not in args.ignore]
    return int(print_fleet(overview, args.quiet))
