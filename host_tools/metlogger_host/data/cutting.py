"""Find the half hour before which a folder's tables would come out as they are, and where it lies in each file."""

import bisect
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from metlogger.storage import frames
from metlogger.timebase import HALF_HOUR_S
from metlogger_host.data.contents import AFTER_ALL_S, times_in
from metlogger_host.data.memo import Memo
from metlogger_host.data.notes import Note
from metlogger_host.data.raw_index import RawIndex
from metlogger_host.data.rows import half_hour
from metlogger_host.data.segments import Archive, Header, Segment
from metlogger_host.data.table_writer import columns_of
from metlogger_host.data.tables_from_segments import ROW_STREAMS, Sources
from metlogger_host.times import format_logger_time, parse_logger_time

LOGS = "logs"
_Used = list[list[Any]]


def basis_of(sources: Sources) -> list[Any]:
    """If any of this changes, so may every row."""
    loggers = [[found.archive.name, found.is_retired] for found in sources.journals]
    return [columns_of(sources.stations), loggers, sources.reaches_s]


def used_by(sources: Sources, index: RawIndex) -> dict[str, _Used]:
    def described(archive: Archive, pairs: Iterable[tuple[Segment, Header]]) -> _Used:
        return [
            [
                index.name_of(segment),
                segment.contents().crc,
                archive.settings[header.station_number]["station_id"],
                header.firmware_id,
            ]
            for segment, header in pairs
        ]

    logs = [described(archive, archive.readable(frames.EVENTS)) for archive in sources.oldest_first]
    used = {LOGS: [entry for entries in logs for entry in entries]}
    for journal in sources.journals:
        archive = journal.archive
        used[f"{archive.name} {frames.RAW}"] = described(archive, (stretch[:2] for stretch in journal.stretches))
        used |= {f"{archive.name} {stream}": described(archive, archive.readable(stream)) for stream in ROW_STREAMS}
    return used


def count_alike(old: _Used, new: _Used) -> int:
    """How many segments both begin with."""
    differing = (at for at, (ours, theirs) in enumerate(zip(old, new, strict=False)) if ours != theirs)
    return next(differing, min(len(old), len(new)))


def _touched_s(index: RawIndex, old: list[Any] | None, new: list[Any] | None) -> Iterator[int]:
    """Times of frames that differ between two uses of a segment."""
    if old and new and old[2:] == new[2:]:
        before, segment = index.stored_contents(old[0]), index.segments[new[0]]
        if zlib.crc32(segment.read()[: before.size]) == before.crc:
            yield from times_in(frame for frame in segment.frames() if frame.end > before.size)
            return
    if old:
        yield index.stored_contents(old[0]).earliest_s
    if new:
        yield index.segments[new[0]].contents().earliest_s


def _touched_in_rows_s(index: RawIndex, old: _Used, new: _Used) -> Iterator[int]:
    alike = count_alike(old, new)
    before, after = ({entry[0]: entry for entry in entries[alike:]} for entries in (old, new))
    for name in before | after:
        if before.get(name) != after.get(name):
            yield from _touched_s(index, before.get(name), after.get(name))


def _touched_in_journal_s(index: RawIndex, old: _Used, new: _Used) -> Iterator[int]:
    """What a second counts for depends on those before it, so all that follows a change is touched."""
    if old == new:
        return
    alike = count_alike(old, new)
    before = max(0, alike - 1)
    if alike < min(len(old), len(new)) and old[alike][0] == new[alike][0]:
        yield from _touched_s(index, old[alike], new[alike])
        alike += 1
    # So is the second before the change, where a series may have ended.
    for name, *_ in old[before:alike]:
        yield index.stored_contents(name).runs[-1].until_s - 1
    for entry in old[alike:]:
        yield from _touched_s(index, entry, None)
    for entry in new[alike:]:
        yield from _touched_s(index, None, entry)


def find_cut_s(index: RawIndex, memo: Memo, used: dict[str, _Used], reach_s: int) -> int:
    """`memo` has the same basis."""
    touched_s = AFTER_ALL_S
    for key in used.keys() - {LOGS}:
        touched = _touched_in_journal_s if key.endswith(f" {frames.RAW}") else _touched_in_rows_s
        touched_s = min([touched_s, *touched(index, memo.used[key], used[key])])
    # Rows wait for one reach before the journal's end, and those in doubt are made again with another around them.
    cut_s = half_hour(touched_s) - 2 * (reach_s + HALF_HOUR_S)
    # A note, or a run of the engine, is made whole or not at all.
    periods = memo.remade + [[note.start_s, note.end_s] for note in map(Note.from_stored, memo.notes)]
    for from_s, until_s in sorted(periods, reverse=True, key=lambda period: period[1]):
        if from_s < cut_s <= until_s:
            cut_s = half_hour(from_s)
    return cut_s


def cut_table(path: Path, cut_s: int) -> tuple[int, int | None]:
    """How many of a table's bytes come before this time, and when the last row among them ends."""
    stamp = format_logger_time(cut_s).encode()
    with path.open("rb") as file:
        header_bytes = len(file.readline())

        def line_after(offset: int) -> bytes:
            """The first that starts past this byte."""
            file.seek(offset)
            file.readline()
            return file.readline()

        # The start of the last line that stays, which may be the header.
        last = bisect.bisect_left(range(path.stat().st_size), True, key=lambda at: (line_after(at) or stamp) >= stamp)
        file.seek(last)
        line = file.readline()
        kept_bytes = file.tell()
    return kept_bytes, parse_logger_time(line.split(b",")[1].decode()) if kept_bytes > header_bytes else None
