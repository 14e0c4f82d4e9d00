"""All the rows that loggers stored or the host made, sorted by table and time in bounded memory."""

import itertools
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from metlogger.engine import SPANS_S
from metlogger.layout import records
from metlogger.timebase import HALF_HOUR_S
from metlogger_host.data.columns import Layout
from metlogger_host.kinds import kind_of_product


def half_hour(time_s: int) -> int:
    """The start of the one that holds this time."""
    return time_s - time_s % HALF_HOUR_S


@dataclass(frozen=True, eq=False)
class Origin:
    """The logger, station file, firmware and sensor that a row comes from."""

    source: int
    station_id: int
    firmware_id: int
    name: str
    product: dict[str, Any]
    layout: Layout
    # Its place among the pool's origins.
    number: int

    @property
    def counts(self) -> bool:
        """Its rows are totals, which add up."""
        return kind_of_product(self.product).is_counter


class Window(NamedTuple):
    sensor_key: str
    window: int
    start_s: int

    @property
    def span_s(self) -> int:
        return SPANS_S[self.window]

    @property
    def half_hour_s(self) -> int:
        return half_hour(self.start_s)


class StoredRow(NamedTuple):
    origin: Origin
    # Rows of one logger and series share their readings. Those of different series never do.
    series: int
    state: int
    payload: bytes

    @property
    def cells(self) -> list[int | None]:
        return records.read_row_cells(self.payload)

    @property
    def texts(self) -> dict[str, str]:
        """By column."""
        return dict(zip(self.origin.layout.names, self.origin.layout.texts(self.cells), strict=False))

    @property
    def clock_flag(self) -> int:
        return self.state & records.CLOCK_SUSPECT

    @property
    def is_cut_short(self) -> bool:
        return bool(self.state & records.CUT_SHORT)

    @property
    def seconds(self) -> int | None:
        """How many of the journal's it was made from. Format 1 does not say."""
        stored = self.state >> records.SECONDS_SHIFT
        return stored - 1 if stored else None

    @property
    def share_read(self) -> float:
        return self.origin.layout.share_read(self.cells)


def best_of_each_series(rows: list[StoredRow]) -> list[StoredRow]:
    """A row is stored again after a stop, or after a restart without the card. The fullest stands for them all."""
    best: dict[tuple[int, int], StoredRow] = {}
    for row in rows:
        key = row.origin.source, row.series
        # Of two that stops cut short, the later had more readings around it for its tests.
        if (
            key not in best
            or _fullness(row) > _fullness(best[key])
            or (row.is_cut_short and _fullness(row) == _fullness(best[key]))
        ):
            best[key] = row
    return list(best.values())


def _fullness(row: StoredRow) -> tuple[float, ...]:
    return (row.seconds or 0, not row.is_cut_short, 0 if row.is_cut_short else row.share_read)


class RowPool:
    def __init__(self) -> None:
        # With no name it is a temporary file, which SQLite removes.
        self._database = sqlite3.connect("")
        self._database.execute("create table rows (sensor, window, start_s, source, origin, series, state, payload)")
        self._database.execute("create index by_window on rows (sensor, window, start_s)")
        self._origins: list[Origin] = []
        self._numbers: dict[tuple[int, int, int, int], int] = {}
        # Each layout with its settings, which must live for as long as their id is a key.
        self._layouts: dict[tuple[int, int], tuple[Layout, object]] = {}

    def _origin_number(self, source: int, settings: dict[str, Any], firmware_id: int, index: int) -> int:
        key = source, id(settings), firmware_id, index
        if key not in self._numbers:
            sensor = settings["sensors"][index]
            if (id(settings), index) not in self._layouts:
                self._layouts[id(settings), index] = Layout(sensor["product"]), settings
            layout, _ = self._layouts[id(settings), index]
            number = self._numbers[key] = len(self._origins)
            self._origins.append(
                Origin(source, settings["station_id"], firmware_id, sensor["name"], sensor["product"], layout, number)
            )
        return self._numbers[key]

    def parse(
        self, source: int, settings: dict[str, Any], firmware_id: int, window: int, payload: bytes
    ) -> tuple[Window, StoredRow]:
        head = records.read_row_head(payload)
        origin = self._origins[self._origin_number(source, settings, firmware_id, head.sensor)]
        return Window(origin.name.casefold(), window, head.start_s), StoredRow(origin, head.series, head.state, payload)

    def add(self, window: Window, row: StoredRow) -> None:
        values = *window, row.origin.source, row.origin.number, *row[1:]
        self._database.execute("insert into rows values (?, ?, ?, ?, ?, ?, ?, ?)", values)

    def remove(self, window: Window, source: int | None = None) -> None:
        where = "sensor = ? and window = ? and start_s = ? and source = coalesce(?, source)"
        self._database.execute(f"delete from rows where {where}", (*window, source))

    def remove_before(self, start_s: int) -> None:
        self._database.execute("delete from rows where start_s < ?", (start_s,))

    def __len__(self) -> int:
        return int(self._database.execute("select count(*) from rows").fetchone()[0])

    def _select(self, where: str, values: tuple[object, ...]) -> Iterator[tuple[Window, list[StoredRow]]]:
        columns = "sensor, window, start_s, origin, series, state, payload"
        found = self._database.execute(
            f"select {columns} from rows where {where} order by sensor, window, start_s, rowid", values
        )
        for key, group in itertools.groupby(found, lambda record: record[:3]):
            yield Window(*key), [StoredRow(self._origins[record[3]], *record[4:]) for record in group]

    def of_source(self, source: int) -> Iterator[tuple[Window, list[StoredRow]]]:
        return self._select("source = ?", (source,))

    def of_table(self, sensor_key: str, window: int) -> Iterator[tuple[Window, list[StoredRow]]]:
        return self._select("sensor = ? and window = ?", (sensor_key, window))

    def at(self, window: Window) -> list[StoredRow]:
        return next(self._select("sensor = ? and window = ? and start_s = ?", window), (window, []))[1]

    def shared_windows(self) -> list[Window]:
        """Those with more than one row."""
        query = "select sensor, window, start_s from rows group by 1, 2, 3 having count(*) > 1 order by 1, 2, 3"
        return [Window(*record) for record in self._database.execute(query)]

    def close(self) -> None:
        self._database.close()
