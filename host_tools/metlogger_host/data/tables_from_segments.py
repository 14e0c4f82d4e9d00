"""Everything in a data folder that follows from its raw/ segments."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from metlogger.layout import records
from metlogger.storage import frames
from metlogger.timebase import HALF_HOUR_S
from metlogger_host.data import deriving, remaking
from metlogger_host.data.contents import BEFORE_ALL_S
from metlogger_host.data.health import write_health
from metlogger_host.data.journals import open_journals
from metlogger_host.data.membership import Members
from metlogger_host.data.notes import Notes
from metlogger_host.data.segments import Archive, open_archives
from metlogger_host.data.table_writer import TableWriter
from metlogger_host.errors import DeviceError
from metlogger_host.folder import STATION_FILE
from metlogger_host.progress import progress_over
from metlogger_host.station.compiler import original_text

STATION_FILES = "stations"
ROW_STREAMS = (frames.MINUTES, frames.HALF_HOURS)


def _add_stored_rows(writer: TableWriter, archive: Archive, from_s: int) -> None:
    source, gaps = writer.source_number(archive), {}
    wanted = [
        (window, segment, header)
        for window, stream in enumerate(ROW_STREAMS)
        for segment, header in archive.readable(stream)
        if not segment.known_contents or segment.known_contents.latest_s >= from_s
    ]

    def add(settings: dict[str, Any], firmware_id: int, window: int, payload: bytes) -> None:
        place, row = writer.pool.parse(source, settings, firmware_id, window, payload)
        if place.start_s >= from_s:
            writer.pool.add(place, row)

    for window, segment, header in progress_over("rows", wanted):
        settings = archive.settings[header.station_number]
        for frame in segment.frames():
            if frame.kind == frames.ROW:
                add(settings, header.firmware_id, window, frame.payload)
            elif frame.kind == frames.GAP:
                gaps[records.read_gap(frame.payload)] = settings, header.firmware_id
    for gap, (settings, firmware_id) in gaps.items():
        if gap.until_s > from_s:
            for window, payload in deriving.without_readings(settings, max(gap.from_s, from_s), gap.until_s):
                add(settings, firmware_id, window, payload)


class Sources:
    """One station's share of some archives. Without `members`, every logger and station name counts as its own."""

    def __init__(self, archives: list[Archive], members: Members | None = None) -> None:
        self._left_out = Notes()
        if members:
            archives = members.select(archives, self._left_out)
        self.archives = [archive for archive in archives if archive.settings]
        if not self.archives:
            raise DeviceError("the logger has stored no station file, so its data cannot be read")
        self.oldest_first = sorted(self.archives, key=Archive.first_time_s)
        self.stations = [settings for archive in self.archives for settings in archive.settings.values()]
        self.journals = open_journals(self.archives, members.latest_ids if members else ())
        self.reaches_s = [remaking.reach_of(journal) for journal in self.journals]

    def write_tables(
        self, out: Path, from_s: int = BEFORE_ALL_S, ends_s: Mapping[str, int] | None = None
    ) -> tuple[Notes, list[list[int]]]:
        """The rows from a half hour on, which follow tables that ended at `ends_s`.

        Returns the notes, and the periods that were made again. `from_s` must not lie in one of those.
        """
        writer = TableWriter(out, self.stations)
        writer.ends_s = ends_s or {}
        writer.notes.all += self._left_out.all
        # Whether a row is made again depends on those before it.
        look_from_s, remade = from_s - max(self.reaches_s) - HALF_HOUR_S, []
        for archive in self.archives:
            _add_stored_rows(writer, archive, look_from_s)
        for source, journal in enumerate(self.journals):
            journal.counts_from_s = look_from_s
            remade += [
                span for span in remaking.remake(writer.pool, source, journal, writer.notes) if span[0] >= from_s
            ]
            remaking.note_repeats(journal, writer.notes)
            if journal.stretches and not (journal.is_retired or journal.ends_in_stop):
                writer.notes.unfinished_s = journal.stretches[-1].last_s
        writer.pool.remove_before(from_s)
        remaking.join_split_windows(writer.pool, self.journals, writer.notes)
        writer.write_tables()
        # A logger of a shorter reach may have had rows made again before `from_s`.
        writer.notes.all = [note for note in writer.notes.all if note.window is None or note.end_s > from_s]
        return writer.notes, remade

    def write_station_files(self, out: Path) -> None:
        (out / STATION_FILES).mkdir(exist_ok=True)
        ends_s = {journal.archive: journal.stretches[-1].last_s for journal in self.journals if journal.stretches}
        for archive in sorted(self.oldest_first, key=lambda archive: ends_s.get(archive) or archive.first_time_s()):
            for number, data in archive.station_files.items():
                text = original_text(data).encode()
                (out / STATION_FILES / f"{archive.settings[number]['station_id']:08x}.toml").write_bytes(text)
                (out / STATION_FILE).write_bytes(text)


def write_tables(raw: Path, out: Path, members: Members | None = None) -> Notes:
    """Make the whole folder anew."""
    sources = Sources(open_archives(raw), members)
    notes, _ = sources.write_tables(out)
    notes.write(out)
    write_health(sources.oldest_first, out)
    sources.write_station_files(out)
    return notes
