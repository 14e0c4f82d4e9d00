import argparse
import os
import tempfile
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from metlogger.timebase import UNIX_EPOCH_S
from metlogger_host.bundled import firmware_id
from metlogger_host.commands import reprocess_many
from metlogger_host.data import reprocessing
from metlogger_host.data.health import write_health
from metlogger_host.data.journals import Journal, open_journals
from metlogger_host.data.membership import Members
from metlogger_host.data.notes import Notes
from metlogger_host.data.publishing import check_target, publish, read_manifest
from metlogger_host.data.remaking import join_split_windows, note_repeats
from metlogger_host.data.segments import Archive, open_archives
from metlogger_host.data.slot_report import SlotReport
from metlogger_host.data.table_writer import TableWriter
from metlogger_host.errors import InputError, note
from metlogger_host.folder import EXCLUSIONS, RAW, STATION_FILE, check_format
from metlogger_host.locking import folder_lock
from metlogger_host.progress import progress_bar
from metlogger_host.station import load_station
from metlogger_host.station.compiler import Compiled, compile_station
from metlogger_host.times import time_argument

_MOST_JOBS = 61 if os.name == "nt" else 1024
_LONGEST_PIECE = 300
_SHORTEST_PIECE = 2 * reprocessing.OVERLAP_SEGMENTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder that replay or pull wrote")
    reprocess_many.add_arguments(parser)
    parser.add_argument(
        "--config",
        type=Path,
        required=True,
        metavar="STATION.toml",
        help="or, for many, a folder of NAME.toml",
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


def _whole_journal(args: argparse.Namespace, journal: Journal, compiled: Compiled) -> reprocessing.Piece:
    archive = journal.archive
    segments = journal.placed_segments()
    sensors = {
        number: reprocessing.map_onto(archive.settings[number], compiled.settings, str(args.config))
        for number in {number for _, number in segments}
    }
    if len(sensors) > 1:
        note(f"the journal was recorded under {len(sensors)} station files; {args.config} now applies to all of it")
    slots_s = args.slots and (args.slots[0] - UNIX_EPOCH_S, args.slots[1] - UNIX_EPOCH_S)
    journal.settings = {number: compiled.settings | {"sensors": mapped} for number, mapped in sensors.items()}
    return reprocessing.Piece(segments, sensors, slots_s, args.finish or journal.is_retired)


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


def _check_changes(args: argparse.Namespace, recorded: list[dict[str, Any]], compiled: Compiled) -> None:
    """`recorded` are the station files of the journal."""
    names = _sensor_names(recorded)
    for name in compiled.station.sensors:
        if name.casefold() not in names:
            raise InputError.at(args.config, None, f"sensors.{name}: the journal has only {', '.join(sorted(names))}")
    found = [set(reprocessing.applied_on_the_board(settings, compiled.settings)) for settings in recorded]
    if throughout := set.intersection(*found):
        raise InputError.at(args.config, None, f"{min(throughout)}; keep the setting that the logger had")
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
    compiled = compile_station(load_station(args.config))
    check_target(args.out, "reprocess", compiled.station)
    held, left_out = open_archives(args.folder / RAW), Notes()
    members = Members.of(args.folder, read_manifest(args.folder), held)
    archives = members.select(held, left_out)
    journals = [journal for journal in open_journals(archives, members.latest_ids) if journal.stretches]
    pieces = [_whole_journal(args, journal, compiled) for journal in journals]
    if not journals:
        raise InputError.at(args.folder, None, "it holds no raw journal; pull again without --tables-only")
    recorded = [settings for archive in archives for settings in archive.settings.values()]
    _check_changes(args, recorded, compiled)
    left_out_sensors = _sensor_names(recorded) - _sensor_names([compiled.settings])
    _carry_exclusions(args, left_out_sensors, False)
    segment_count = sum(len(piece.segments) for piece in pieces)
    row_count = slot_count = 0
    with (
        tempfile.TemporaryDirectory(prefix="metlogger-") as scratch,
        progress_bar("reprocess", segment_count) as bar,
    ):
        made = Path(scratch)
        writer = TableWriter(made, [compiled.settings])
        with SlotReport(made, compiled.settings["sensors"]) as slots:
            for journal, piece in zip(journals, pieces, strict=True):
                writer.source_number(journal)
                note_repeats(journal, writer.notes)
                size = max(_SHORTEST_PIECE, min(_LONGEST_PIECE, len(piece.segments) // args.jobs))
                for rows in reprocessing.reprocess(piece, pool, args.jobs, size):
                    for row in rows:
                        if row.window == reprocessing.SLOTS:
                            slots.add(row)
                            slot_count += len(row.content[1])
                        else:
                            writer.add(journal, compiled.settings, firmware_id(), row.window, row.payload())
                            row_count += 1
                    bar.update(min(size, segment_count - bar.n))
        writer.notes.all += left_out.all
        join_split_windows(writer.pool, journals, writer.notes)
        writer.close()
        write_health(sorted(archives, key=Archive.first_time_s), made)
        (made / STATION_FILE).write_bytes(compiled.station.text.encode())
        _carry_exclusions(args, left_out_sensors, True)
        publish(made, args.out, "reprocess", compiled.station, writer.notes)
    if args.slots and not slot_count:
        note("no final slot lies in the period of --slots")
    print(f"{row_count:,} rows" + f" and {slot_count:,} slots" * bool(args.slots) + f" are in {args.out}")
    return 0
