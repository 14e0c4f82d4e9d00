"""Write rows as CSV tables: in time order, with each stamp once, and with a note for whatever is set aside."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from metlogger_host.data import totals
from metlogger_host.data.columns import Layout
from metlogger_host.data.notes import Notes, Reason
from metlogger_host.data.rows import RowPool, StoredRow, Window, best_of_each_series
from metlogger_host.folder import WINDOWS_MIN, table_name
from metlogger_host.progress import progress_bar
from metlogger_host.times import format_logger_time

_FIRST_COLUMNS = ["startDateTime", "endDateTime"]
_LAST_COLUMNS = ["clockQF", "stationFileId", "firmwareId"]
# Two boards' clocks need not agree to the second.
_CLOCKS_DIFFER_S = 2

SUMMED = Reason("joined", "the sum of the parts on both sides of a stop, or a change of station file, logger or series")
SUMMED_TWICE = Reason("joined", "the clock ran through this time twice; the rows hold the rain of both, with clockQF 1")
FROM_MINUTES = Reason("remade", "the sum of its minutes, which hold other tips than the logger's own row")
MINUTES_LACK = Reason("no_rows", "more rain than in its minutes, some of which no pull has brought")
TWO_LOGGERS = Reason("overlap", "two loggers ran at once; one's rows are in the overlap file, and in no sum or export")
SECOND_ROW = Reason(
    "overlap",
    "other readings with the same stamps are in the overlap file: the clock ran through this time twice, "
    "the calibration changed, or the journal is missing",
)
NO_ROWS = Reason("no_rows", "missing: an outage or a clock step of over 7 days, or data that no pull has brought")


def _rank(row: StoredRow) -> tuple[int, bool, int]:
    """Readings under a good clock come first, then the larger part of a window, then the folder's first logger."""
    return row.clock_flag, row.share_read < 0.5, row.origin.source


class _Sensor:
    """Chooses and writes the rows of one sensor's two tables."""

    def __init__(self, pool: RowPool, notes: Notes, name: str, columns: list[str], ends_s: Mapping[str, int]) -> None:
        self._pool, self._notes, self._name, self._columns, self._ends_s = pool, notes, name, columns, ends_s
        self._two_loggers_s: set[int] = set()
        self._minute_sums: dict[int, list[StoredRow]] = {}

    def _note(self, window: Window, reason: Reason, rows: Iterable[StoredRow] = ()) -> None:
        self._notes.add_rows(self._name, window.window, window.start_s, reason, sum(map(totals.total_um, rows)))

    def find_two_loggers(self, windows: Iterable[Window]) -> None:
        for window in windows:
            parts = best_of_each_series(self._pool.at(window))
            by_source: dict[int, float] = {}
            for part in parts:
                by_source[part.origin.source] = min(1, by_source.get(part.origin.source, 0) + part.share_read)
            if sum(by_source.values()) * window.span_s > window.span_s + _CLOCKS_DIFFER_S:
                self._two_loggers_s.add(window.half_hour_s)

    def _choose(self, window: Window, rows: list[StoredRow]) -> list[StoredRow]:
        """The table's row, and then those for the overlap file."""
        best = best_of_each_series(rows)
        parts = [row for row in best if row.share_read]
        if not parts:
            return [max(best, key=lambda row: (row.seconds or 0, not row.is_cut_short))]
        first = min(parts, key=_rank)
        two_loggers = window.half_hour_s in self._two_loggers_s
        kept = [first]
        if first.origin.counts:
            kept = [
                part
                for part in parts
                if part.origin.product["kind"] == first.origin.product["kind"]
                and part.origin.layout.names[0] == first.origin.layout.names[0]
                and (part.origin.source == first.origin.source or not two_loggers)
            ]
        if len(kept) > 1:
            first = totals.add_up(window, kept)
            twice = sum(map(totals.watched_s, kept)) > window.span_s
            self._note(window, SUMMED_TWICE if twice else SUMMED, [first])
        others = [part for part in sorted(parts, key=_rank) if part not in kept]
        # Without a clock, a boot can stamp new readings as old ones that it cannot see.
        others += [
            row
            for row in dict.fromkeys(rows)
            for part in parts
            if (row.origin.source, row.series) == (part.origin.source, part.series)
            and row.clock_flag != part.clock_flag
            and not row.is_cut_short
            and row.share_read
        ]
        return [first, *others]

    def _chosen(self, window_index: int) -> Iterator[tuple[Window, list[StoredRow]]]:
        next_s = self._ends_s.get(table_name(self._name, WINDOWS_MIN[window_index]))
        for window, rows in self._pool.of_table(self._name.casefold(), window_index):
            if next_s is not None and next_s < window.start_s:
                missing = (window.start_s - next_s) // window.span_s
                self._notes.add_rows(self._name, window_index, next_s, NO_ROWS, rows=missing)
            next_s = window.start_s + window.span_s
            yield window, rows if len(rows) == 1 else self._choose(window, rows)

    def minutes(self) -> Iterator[tuple[Window, list[StoredRow]]]:
        for half_hour_s, group in itertools.groupby(self._chosen(0), lambda pair: pair[0].half_hour_s):
            chosen, whole = list(group), Window("", 1, half_hour_s)
            parts = [rows[0] for _, rows in chosen], [row for _, rows in chosen for row in rows[1:]]
            every = parts[0] + parts[1]
            is_one_gauge = every[0].origin.counts and len({row.origin.layout.names[0] for row in every}) == 1
            if is_one_gauge:
                is_wet = any(map(totals.pulses, every))
                self._minute_sums[whole.start_s] = [totals.add_up(whole, rows) for rows in parts if rows and is_wet]
            yield from chosen

    def half_hours(self) -> Iterator[tuple[Window, list[StoredRow]]]:
        """A half hour's rain is that of its minutes, in the table and in the overlap file."""
        for window, rows in self._chosen(1):
            sums = self._minute_sums.pop(window.start_s, None)
            if sums is not None and all(row.origin.counts for row in rows):
                ours, theirs = ([totals.pulses(row) for row in some] for some in (sums, rows))
                if sum(ours) < sum(theirs):
                    self._note(window, MINUTES_LACK)
                elif sums and (sum(ours) > sum(theirs) or ours[0] != theirs[0]):
                    self._note(window, FROM_MINUTES, sums[:1])
                    rows = sums
            yield window, rows

    def _line(self, window: Window, row: StoredRow) -> bytes:
        origin = row.origin
        texts = origin.layout.texts(row.cells)
        if origin.layout.names != self._columns:
            by_name = dict(zip(origin.layout.names, texts, strict=True))
            texts = [by_name.get(name, "") for name in self._columns]
        stamps = f"{format_logger_time(window.start_s)},{format_logger_time(window.start_s + window.span_s)}"
        return (
            f"{stamps},{','.join(texts)},{row.clock_flag},{origin.station_id:08x},{origin.firmware_id:08x}\n".encode()
        )

    def write(self, path: Path, chosen: Iterable[tuple[Window, list[StoredRow]]], tick: Callable[[], object]) -> None:
        header = (",".join(_FIRST_COLUMNS + self._columns + _LAST_COLUMNS) + "\n").encode()
        with path.open("wb") as table, ExitStack() as stack:
            table.write(header)
            overlap = None
            for window, (row, *others) in chosen:
                table.write(self._line(window, row))
                tick()
                if others:
                    two_loggers = window.half_hour_s in self._two_loggers_s
                    self._note(window, TWO_LOGGERS if two_loggers else SECOND_ROW, others)
                for other in others:
                    if overlap is None:
                        overlap = stack.enter_context(path.with_suffix(".overlap.csv").open("wb"))
                        overlap.write(header)
                    overlap.write(self._line(window, other))


def columns_of(stations: Iterable[dict[str, Any]]) -> dict[str, list[str]]:
    """By the latest spelling of each sensor's name: those of every station file in which it appears."""
    columns: dict[str, dict[str, None]] = {}
    spellings = {}
    for sensor in (sensor for settings in stations for sensor in settings["sensors"]):
        key = sensor["name"].casefold()
        columns.setdefault(key, {}).update(dict.fromkeys(Layout(sensor["product"]).names))
        spellings[key] = sensor["name"]
    return {spellings[key]: list(names) for key, names in columns.items()}


class TableWriter:
    def __init__(self, folder: Path, stations: Iterable[dict[str, Any]]) -> None:
        self.pool, self.notes = RowPool(), Notes()
        # Where its rows go on from those of earlier tables: by file name, when the last of those ended.
        self.ends_s: Mapping[str, int] = {}
        self._folder, self._columns = folder, columns_of(stations)
        self._sources: dict[object, int] = {}
        folder.mkdir(parents=True, exist_ok=True)

    def source_number(self, source: object) -> int:
        """Where two loggers' rows are as good, the one that was named first stays in the table."""
        return self._sources.setdefault(source, len(self._sources))

    def add(self, source: object, settings: dict[str, Any], firmware_id: int, window: int, payload: bytes) -> None:
        """`payload` is a stored row; `source` tells apart the series of different loggers."""
        self.pool.add(*self.pool.parse(self.source_number(source), settings, firmware_id, window, payload))

    def write_tables(self) -> None:
        shared = self.pool.shared_windows() if len(self._sources) > 1 else []
        with progress_bar("tables", len(self.pool)) as bar:
            for name, columns in self._columns.items():
                sensor = _Sensor(self.pool, self.notes, name, columns, self.ends_s)
                sensor.find_two_loggers(window for window in shared if window.sensor_key == name.casefold())
                for window_min, chosen in zip(WINDOWS_MIN, (sensor.minutes(), sensor.half_hours()), strict=True):
                    sensor.write(self._folder / table_name(name, window_min), chosen, bar.update)
        self.pool.close()

    def close(self) -> None:
        self.write_tables()
        self.notes.write(self._folder)
