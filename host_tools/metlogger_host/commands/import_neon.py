"""`metlogger import-neon`: take NEON's calibration and threshold files into a station file."""

import argparse
import shutil
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from metlogger_host.errors import InputError
from metlogger_host.neon_settings.calibration import calibration_settings
from metlogger_host.neon_settings.certificate import Certificate, read_certificate
from metlogger_host.neon_settings.settings import Setting, without_repeats
from metlogger_host.neon_settings.threshold_file import Choice, read_thresholds
from metlogger_host.neon_settings.thresholds import threshold_settings
from metlogger_host.neon_settings.update import Change, updated
from metlogger_host.station import Station, load_station
from metlogger_host.station.loading import MAX_STATION_BYTES, suggestion
from metlogger_host.textfiles import read_text, replacing

MAX_FILE_BYTES = 20_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="FILE", help="calibration XML or threshold JSON")
    add("--config", type=Path, metavar="STATION.toml", required=True, help="the station file to change")
    add("--sensor", action="append", default=[], metavar="NAME", help="where several fit; repeatable")
    add("--out", type=Path, metavar="FILE", help="write here, and leave the station file as it is")
    add("--dry-run", action="store_true", help="print the changes and write nothing")
    add = parser.add_argument_group("where a threshold has several values").add_argument
    add("--location", action="append", default=[], metavar="NAME", help="a site or a CFGLOC; repeatable")
    add("--context", action="append", default=[], metavar="WORD", help="such as terrestrial; repeatable")
    add("--date", type=_day, metavar="YYYY-MM-DD", help="take the thresholds in force on this day")


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write {text!r} year first, as 2026-03-14") from None


def _check_use(args: argparse.Namespace, station: Station) -> None:
    for name in args.sensor:
        if name not in station.sensors:
            cause = f"no sensor is named {name!r}; {suggestion(name, list(station.sensors))}"
            raise InputError.at(args.config, None, cause)
    if args.out and (out := args.out.resolve()).exists() and any(map(out.samefile, args.files)):
        raise InputError.at(args.out, None, "--out is one of NEON's files; name another")


def _read_settings(args: argparse.Namespace, station: Station) -> tuple[list[Setting], list[Certificate]]:
    certificates, settings = [], []
    named = list(dict.fromkeys(args.sensor))
    choice = Choice(args.location, args.context, args.date)
    for path in args.files:
        text = read_text(path, MAX_FILE_BYTES).text
        if text.lstrip().startswith("<"):
            certificates.append(read_certificate(path, text))
        elif text.lstrip().startswith(("{", "[")):
            settings += threshold_settings(path, read_thresholds(path, text), station, named, choice)
        else:
            raise InputError.at(path, None, "neither a calibration file (XML) nor a threshold file (JSON)")
    return without_repeats(calibration_settings(certificates, station, named) + settings), certificates


def _print_changes(paths: Sequence[Path], certificates: Sequence[Certificate], changes: Sequence[Change]) -> None:
    titles = {one.path: f" (certificate {one.number or '?'}, asset {one.asset or '?'})" for one in certificates}
    for path in dict.fromkeys(paths):
        lines = [f"\n  {change}" for change in changes if change.setting.source == path]
        print(f"{path}{titles.get(path, '')}:{''.join(lines) or ' changes nothing'}")


def run(args: argparse.Namespace) -> int:
    station = load_station(args.config)
    _check_use(args, station)
    settings, certificates = _read_settings(args, station)
    decoded = read_text(args.config, MAX_STATION_BYTES)
    text, changes = updated(decoded.text, str(args.config), settings)
    target = args.out or args.config
    writes = not args.dry_run and bool(changes or args.out)
    if writes:
        # Resolved, so that a link to the station file stays one.
        with replacing(target.resolve()) as temporary:
            temporary.write_bytes(decoded.encode(text))
            if target.exists():
                shutil.copymode(target, temporary)
    _print_changes(args.files, certificates, changes)
    summary = f"Values changed: {len(changes)}; already the same: {len(settings) - len(changes)}."
    print(summary, f"Wrote {target}" if writes else "Nothing was written.")
    return 0
