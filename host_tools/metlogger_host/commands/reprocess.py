import argparse
import os
import tempfile
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from metlogger.timebase import UNIX_EPOCH_S
from metlogger_host.commands import reprocess_many
from metlogger_host.data import reprocessing
from metlogger_host.data.health import write_health
from metlogger_host.data.journals import Journal, open_journals
from metlogger_host.data.membership import Members
from metlogger_host.data.notes import Notes
from metlogger_host.data.periods import PERIODS, Period, load_periods, stored_periods, write_periods
from metlogger_host.data.publishing import check_target, publish, read_manifest
from metlogger_host.data.segments import Archive, open_archives
from metlogger_host.data.tables_from_journals import share_of, write_tables
from metlogger_host.errors import InputError, note
from metlogger_host.folder import EXCLUSIONS, RAW, check_format
from metlogger_host.locking import folder_lock
from metlogger_host.times import format_logger_time, parse_ms, time_argument

_MOST_JOBS = 61 if os.name == "nt" else 1024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder that replay or pull wrote")
    reprocess_many.add_arguments(parser)
    parser.add_argument(
        "--config",
        type=Path,
        metavar="STATION.toml",
        help="or, for many, a folder of NAME.toml; without it, the settings of the last run into --out",
    )
    parser.add_argument(
        "--change",
        nargs=2,
        action="append",
        default=[],
        metavar=("TIME", "STATION.toml"),
        help="from this time on, use this file; may be given several times",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--slots", type=time_argument, nargs=2, metavar=("FROM", "TO"), help="also write every slot's value and flags"
    )
    parser.add_argument("--finish", action="store_true", help="also write the rows that still wait for their flags")
    parser.add_argument("--jobs", type=int, default=min(_MOST_JOBS, os.cpu_count() or 1), help="default: all cores")


def _check_use(args: argparse.Namespace) -> None:
    check_format(args.folder)
    source, out = args.folder.resolve(), args.out.resolve()
    if out == source or out.is_relative_to(source / RAW):
        raise InputError.at(args.out, None, "reprocess never overwrites its input; name another folder")
    if read_manifest(args.folder).get("made_by") == "reprocess":
        raise InputError.at(args.folder, None, "it holds no raw journal; name the folder that replay or pull wrote")


def _periods(args: argparse.Namespace) -> list[Period]:
    check_target(args.out, "reprocess")
    earlier, changes = read_manifest(args.out), getattr(args, "change", [])
    if not args.config:
        if changes or not earlier:
            raise InputError("give --config; only a run without --change can use the settings of the last into --out")
        return load_periods(*stored_periods(args.out, earlier))
    if earlier.get(PERIODS) and not changes:
        cause = "it was made with --change, which this would undo. Give that again, or leave out --config to keep it"
        raise InputError.at(args.out, None, f"{cause}, or name another folder")
    try:
        dated = [(parse_ms(time) // 1000 - UNIX_EPOCH_S, Path(path)) for time, path in changes]
    except ValueError as error:
        raise InputError(f"--change: {error}") from None
    for time_s in {time_s for time_s, _ in stored_periods(args.out, earlier)[1]} - {time_s for time_s, _ in dated}:
        note(f"the last run into {args.out} had a change at {format_logger_time(time_s)}, and this one has not")
    return load_periods(args.config, dated)


def _note_dates(journals: list[Journal], periods: list[Period]) -> None:
    stretches = [stretch for journal in journals for stretch in journal.stretches]
    for period in periods:
        if not any(stretch.touches(period.from_s, period.until_s) for stretch in stretches):
            note(f"{period.path} has no effect: the journal has no readings in its time. Times are UTC")
    for journal in journals if len(periods) == 1 else ():
        count = len({stretch.header.station_number for stretch in journal.stretches})
        if count > 1:
            note(
                f"the journal was recorded under {count} station files; {periods[0].path} now applies to all of it. "
                "If a sensor was exchanged, give each file its time with --change"
            )


def _sensor_names(stations: list[dict[str, Any]]) -> set[str]:
    return {sensor["name"].casefold() for settings in stations for sensor in settings["sensors"]}


def _carry_exclusions(args: argparse.Namespace, left_out_sensors: set[str], writes: bool) -> None:
    """Without `writes`, it only finds a damaged file before the long work."""
    if (args.folder / EXCLUSIONS).exists() or (args.out / EXCLUSIONS).exists():
        # These bring pandas, which takes a while to load.
        from metlogger_host.tables.exclusion_file import write_exclusion_file
        from metlogger_host.tables.exclusions import carried_over

        with folder_lock(args.out):
            exclusions = carried_over(args.folder, args.out, left_out_sensors)
            if writes:
                write_exclusion_file(args.out, exclusions)


def _check_changes(recorded: list[dict[str, Any]], period: Period) -> None:
    """`recorded` are the station files of the journal."""
    names = _sensor_names(recorded)
    for name in period.products:
        if name.casefold() not in names:
            raise InputError.at(period.path, None, f"sensors.{name}: the journal has only {', '.join(sorted(names))}")
    found = [set(reprocessing.applied_on_the_board(settings, period.compiled.settings)) for settings in recorded]
    if throughout := set.intersection(*found):
        raise InputError.at(period.path, None, f"{min(throughout)}; keep the setting that the logger had")
    for cause in sorted(set.union(*found)):
        note(f"for part of the journal, this setting has no effect: {cause}")


def run(args: argparse.Namespace) -> int:
    if args.slots and args.slots[0] >= args.slots[1]:
        raise InputError("--slots: TO must come after FROM")
    if not 1 <= args.jobs <= _MOST_JOBS:
        raise InputError(f"--jobs must be from 1 to {_MOST_JOBS}")
    return reprocess_many.run(args, _reprocess_folder)


def _reprocess_folder(args: argparse.Namespace, pool: Executor) -> int:
    _check_use(args)
    periods = _periods(args)
    latest = periods[-1].compiled
    held, left_out = open_archives(args.folder / RAW), Notes()
    members = Members.of(args.folder, read_manifest(args.folder), held)
    archives = members.select(held, left_out)
    journals = [journal for journal in open_journals(archives, members.latest_ids) if journal.stretches]
    if not journals:
        raise InputError.at(args.folder, None, "it holds no raw journal; pull again without --tables-only")
    slots_s = args.slots and (args.slots[0] - UNIX_EPOCH_S, args.slots[1] - UNIX_EPOCH_S)
    shares = [share_of(journal, period, periods, slots_s, args.finish) for period in periods for journal in journals]
    _note_dates(journals, periods)
    recorded = [settings for archive in archives for settings in archive.settings.values()]
    for period in periods:
        _check_changes(recorded, period)
    left_out_sensors = _sensor_names(recorded) - _sensor_names([latest.settings])
    _carry_exclusions(args, left_out_sensors, False)
    with tempfile.TemporaryDirectory(prefix="metlogger-") as scratch:
        made = Path(scratch)
        notes, row_count, slot_count = write_tables(shares, made, pool, args.jobs)
        notes.all += left_out.all
        entries = write_periods(periods, made, notes)
        notes.write(made)
        write_health(sorted(archives, key=Archive.first_time_s), made)
        _carry_exclusions(args, left_out_sensors, True)
        publish(made, args.out, "reprocess", latest.station, notes, entries)
    if args.slots and not slot_count:
        note("no final slot lies in the period of --slots")
    print(f"{row_count:,} rows" + f" and {slot_count:,} slots" * bool(args.slots) + f" are in {args.out}")
    return 0
