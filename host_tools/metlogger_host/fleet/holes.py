"""The segments that a station could not send."""

import csv
import io
import logging
from bisect import bisect_left, bisect_right
from contextlib import suppress
from itertools import groupby
from typing import NamedTuple

from metlogger_host.data.segments import logger_name
from metlogger_host.errors import InputError
from metlogger_host.fleet.ledger import RAW, Ledger, Station
from metlogger_host.fleet.mirror import DAMAGED, held_segment
from metlogger_host.textfiles import replacing
from metlogger_host.times import format_unix

HOLES = "holes.csv"
_COLUMNS = ("dateTime", "logger", "firstSegment", "lastSegment", "state")
_RUNS = """
select logger, min(number), max(number), hole, max(since_s) from (
    select *, number - row_number() over (partition by logger, hole order by number) as run
    from (select logger, number, hole, since_s from segments indexed by holes where station = ? and hole != '')
) group by logger, hole, run order by 1, 2
"""
_log = logging.getLogger(__name__)


class Hole(NamedTuple):
    logger_id: int
    first: int
    last: int
    state: str
    since_s: int


class _Known(NamedTuple):
    heard: tuple[str, bool]
    changed_ns: list[int]
    holes: list[Hole]


class Holes:
    """Keeps each station's holes.csv in step with the ledger, and the ledger with what a pull has brought."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._known: dict[str, _Known] = {}

    def of(self, station: Station) -> list[Hole]:
        known = self._known.get(station.name)
        holes = known.holes if known else []
        heard, changed_ns = (station.state, station.has_folder), self._changed_ns(station, holes)
        if known == (heard, changed_ns, holes):
            return holes
        found = self._runs(station)
        if found and not (known and (known.holes, known.changed_ns) == (found, changed_ns)):
            self._close_filled(station, found)
            found = self._runs(station)
        if station.has_folder and (found or holes or not known):
            self._write(station, found)
        self._known[station.name] = _Known(heard, changed_ns, found)
        return found

    def _changed_ns(self, station: Station, holes: list[Hole]) -> list[int]:
        """When files last came to the loggers that have these holes."""
        times = []
        for logger_id in sorted({hole.logger_id for hole in holes}):
            with suppress(OSError):
                times.append((station.folder(self._ledger.root) / RAW / logger_name(logger_id)).stat().st_mtime_ns)
        return times

    def _runs(self, station: Station) -> list[Hole]:
        return [Hole(*run) for run in self._ledger.sql.execute(_RUNS, (station.name,))]

    def _close_filled(self, station: Station, holes: list[Hole]) -> None:
        raw, sql = station.folder(self._ledger.root) / RAW, self._ledger.sql
        where = "station = ? and logger = ? and number = ?"
        for logger_id, runs in groupby(holes, lambda hole: hole.logger_id):
            stems = (path.stem for path in (raw / logger_name(logger_id)).glob("????????.*"))
            files = sorted({int(stem) for stem in stems if stem.isdecimal()})
            for run in runs:
                for number in files[bisect_left(files, run.first) : bisect_right(files, run.last)]:
                    key = station.name, logger_id, number
                    (held,) = sql.execute(f"select held from segments where {where}", key).fetchone()
                    length, is_whole = held_segment(raw, logger_id, number)
                    if is_whole or length > held - (run.state == DAMAGED):
                        sql.execute(f"update segments set hole = '', is_damaged = 0 where {where}", key)

    def _write(self, station: Station, holes: list[Hole]) -> None:
        path, text = station.folder(self._ledger.root) / HOLES, io.StringIO()
        rows = [(format_unix(hole.since_s), logger_name(hole.logger_id), *hole[1:4]) for hole in holes]
        csv.writer(text, lineterminator="\n").writerows([_COLUMNS, *rows])
        try:
            old = path.read_bytes() if path.is_file() else b""
            if not holes and old.startswith(",".join(_COLUMNS).encode()):
                path.unlink()
            elif holes and path.parent.is_dir() and old != text.getvalue().encode():
                with replacing(path) as temporary:
                    temporary.write_bytes(text.getvalue().encode())
        except (OSError, InputError) as error:
            _log.warning(f"{station.name}: {error}")
