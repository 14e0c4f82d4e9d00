"""`metlogger debias`: correct the air temperatures in a SNOTEL file."""

import argparse
import re
from datetime import datetime, timedelta
from pathlib import Path

from metlogger_host.errors import InputError, note
from metlogger_host.snotel.correction import STUCK_F, Outcome, Request, Tally, correct
from metlogger_host.snotel.dates import DATE_ORDERS, parse_stamp
from metlogger_host.snotel.equation import HIGHEST_C, LOWEST_C, POLYNOMIALS, REGIONS
from metlogger_host.snotel.networks import SNOTEL, network_of_label
from metlogger_host.snotel.numbers import MARK
from metlogger_host.snotel.record import Hints, Site, Source
from metlogger_host.textfiles import read_text, replacing

MAX_FILE_BYTES = 250_000_000
_RANGE = f"{LOWEST_C}..{HIGHEST_C} C"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a SNOTEL table (CSV) or an AWDB reply (JSON)")
    add("--region", type=str.lower, choices=REGIONS, required=True, help="whose equation the logger used")
    add("--out", type=Path, metavar="FILE", required=True, help="the corrected copy")
    add("--from", dest="first", type=_first_moment, metavar="DATE", help="first day or hour to correct")
    add("--to", dest="last", type=_last_moment, metavar="DATE", help="last day or hour to correct")
    add("--all", action="store_true", help="correct every date")
    add("--station", action="append", default=[], help="a number, triplet or name; repeatable (default: all)")
    add("--equation", type=str.lower, choices=POLYNOMIALS, default="noaa9", help="default: noaa9")
    add = parser.add_argument_group("where the file leaves it open").add_argument
    add("--unit", type=str.upper, choices=("F", "C"), help="of columns that name none")
    add("--date-order", type=str.lower, choices=DATE_ORDERS, help="of dates such as 1/2/2023")
    add("--column", action="append", default=[], metavar="NAME", help="correct only this column; repeatable")
    add("--station-column", metavar="NAME", help="the column that says which station a row is from")
    add("--ignore-marks", action="store_true", help=f"values such as 1.23{MARK} are not metlogger's output")


def _first_moment(text: str) -> datetime:
    moment = parse_stamp(text, "ymd") if re.fullmatch(r"\d{4}[-/.\d]+([ T][\d:]+)?", text.strip()) else None
    if moment is None:
        raise argparse.ArgumentTypeError(f"write {text!r} as 2015-02-23 or '2015-02-23 14:00', with no zone")
    return moment


def _last_moment(text: str) -> datetime:
    return _first_moment(text) + (timedelta() if ":" in text else timedelta(days=1, seconds=-1))


def _check_use(args: argparse.Namespace) -> None:
    has_period = bool(args.first or args.last)
    if args.all and has_period:
        raise InputError("give --from and --to, or --all, but not both")
    if not (args.all or has_period):
        raise InputError(
            "name the period with --from and --to, or give --all. NRCS has already corrected part of its "
            "archive, and those exports still carry the bias warning: check which period needs it."
        )
    if args.first and args.last and args.first > args.last:
        raise InputError("--from is later than --to")
    for label in args.station:
        if (network := network_of_label(label)) not in ("", SNOTEL):
            raise InputError(f"--station {label} is in {network}, and only SNOTEL stations have this bias")
    # Resolved, because writing creates the folders of a path such as new/../input.csv.
    if (out := args.out.resolve()).exists() and out.samefile(args.file):
        raise InputError.at(args.out, None, "--out is the input file; name another, to keep the original")


def _describe(tally: Tally, unit: str) -> str:
    parts = [f"{tally.corrected.count} corrected{tally.corrected}"]
    if tally.corrected.count:
        parts.append(f"mean change {tally.total_change / tally.corrected.count:+.2f} {unit}")
    if tally.out_of_range:
        parts.append(f"{tally.out_of_range} left outside {_RANGE}")
    if tally.corrected_by_nrcs:
        parts.append(f"{tally.corrected_by_nrcs} left with NRCS's flag C")
    return ", ".join(parts)


def _print_outcome(outcome: Outcome, request: Request) -> None:
    tallies = outcome.tallies.values()
    for (site, series, unit), tally in outcome.tallies.items():
        print(f"{site}, {series}: {_describe(tally, unit)}")
    for site, network in outcome.other_networks.items():
        print(f"{site}: left alone, since it is in {network} and not in SNOTEL")
    print(
        f"Corrected {sum(tally.corrected.count for tally in tallies)} values with "
        f"{request.equation.upper()} for region {request.region}. "
        f"Left {sum(tally.out_of_range for tally in tallies)} outside {_RANGE} "
        f"and {sum(tally.corrected_by_nrcs for tally in tallies)} that NRCS flags as corrected."
    )
    print(f"Corrected values have two decimals and then the digits {MARK}, which stop a second correction.")


def _note_doubts(outcome: Outcome, request: Request) -> None:
    for site in dict.fromkeys(site for site, _, _ in outcome.tallies):
        if site.state and site.in_alaska != (request.region == "alaska"):
            note(f"CHECK THE REGION: {site} is in {site.state}, but was corrected as --region {request.region}")
        if not site.state and re.fullmatch(r"[23]\d{3}", site.number):
            note(f"CHECK THE NETWORK: {site} was corrected as SNOTEL's, but most numbers from 2000 up are SCAN's")
    if stuck := sum(tally.stuck for tally in outcome.tallies.values()):
        note(f"{stuck} corrected values were {STUCK_F} F, which failed sensors give; check them")
    if not any(tally.corrected_by_nrcs for tally in outcome.tallies.values()):
        note("NRCS has corrected part of its archive, which a file need not show; check this period")


def run(args: argparse.Namespace) -> int:
    _check_use(args)
    decoded = read_text(args.file, MAX_FILE_BYTES)
    hints = Hints(
        args.unit,
        args.date_order,
        tuple(args.column),
        not args.all,
        getattr(args, "station_column", None),
        bool(args.station),
    )
    sites = tuple(Site.from_label(label) for label in args.station)
    request = Request(args.region, args.equation, args.first, args.last, sites, args.ignore_marks)
    outcome = correct(Source(args.file, decoded.text), hints, request)
    with replacing(args.out) as temporary:
        temporary.write_bytes(decoded.encode(outcome.text))
    _print_outcome(outcome, request)
    print(f"Wrote {args.out}")
    _note_doubts(outcome, request)
    return 0
