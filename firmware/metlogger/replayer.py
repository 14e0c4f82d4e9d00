"""Journal frames in, rows out. Decides where one series of windows ends and the next begins.

All of it follows from the journal alone, so a recovery and a `reprocess` find what the live run found.
"""

from metlogger.compat import allocation_code, set_up_code
from metlogger.engine import SPANS_S, Engine
from metlogger.layout.records import CUT_SHORT, SECONDS_SHIFT, ResumePoint
from metlogger.quality.series import filled
from metlogger.readings import CLOCK_OK, CLOCK_STEPPED
from metlogger.storage import frames, journal
from metlogger.timebase import HALF_HOUR_S, MINUTE_S, slot_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from metlogger.engine import RowSink

    Position = tuple[int, int]

LONGEST_FILLED_GAP_S = 7 * 86400
LONGEST_REPEAT_S = 120
_SHORTEST_GAP_S = 4 * HALF_HOUR_S
_MOST_FIELDS = 4


def breaks_series(last_s: int, next_s: int) -> bool:
    return not -LONGEST_REPEAT_S < next_s - last_s <= LONGEST_FILLED_GAP_S + 1


def begins_anew(last_s: int, payload: bytes) -> bool:
    """After a boot without a clock, stamps that come again are those of other readings, however few."""
    first_s = journal.first_second(payload)
    guessed = first_s <= last_s and journal.first_clock_state(payload) not in (CLOCK_OK, CLOCK_STEPPED)
    return guessed or breaks_series(last_s, first_s)


class Replayer:
    """Resume points come and go as lists, each the fields of a `ResumePoint`."""

    @set_up_code
    def __init__(
        self,
        load_sensors: "Callable[[int], list[dict[str, Any]] | None]",
        row_sink: "RowSink",
        resume_sink: "Callable[[list[Any]], None]",
    ) -> None:
        self._load_sensors, self._row_sink, self._resume_sink = load_sensors, row_sink, resume_sink
        self.station_number = self.last_s = 0
        self.start(None, 0)

    def start(self, resume: "list[Any] | None", series: int) -> None:
        self.engine: Engine | None = None
        point = ResumePoint(*resume or (series, None, None, None, None))
        self.series, self._written_s = point.series, point.written_s
        self._origin_s, self._states = point.origin_s, point.states
        self._positions: dict[int, Position] = {}
        self._unusable_station = -1
        self._stop: tuple[Position, int, int, bytes] | None = None
        # The whole half hours of the latest long outage.
        self.gap_s = (0, 0)

    def follow(self, position: "Position", station_number: int, kind: int, payload: bytes) -> "Iterator[None]":
        """As `feed`, except that a stop waits for `stop_here`: one that readings follow is only a gap."""
        if kind == frames.STOP:
            self._stop = self._stop or (position, station_number, kind, payload)
            return iter(())
        if kind == frames.SCANS:
            self._stop = None
        return self.feed(position, station_number, kind, payload)

    def stop_here(self) -> "Iterator[None]":
        """Write the rows that are pending, if the journal so far ends in a clean stop."""
        return self.feed(*self._stop) if self._stop else iter(())

    def move_on(self, series: int, position: "Position") -> "Iterator[None]":
        """End this series, so that no reading is in two, and give the next at least this number."""
        yield from self.end_series(self.last_s + 1, position)
        self._begin_after(max(series, self.series), position, self._written_s if self._origin_s is None else None)

    def _begin_after(self, series: int, position: "Position", written_s: "int | None") -> None:
        resume = list(ResumePoint(series=series, position=position, written_s=written_s, origin_s=None, states=None))
        self._resume_sink(resume)
        self.start(resume, 0)

    def row_state(self, window: int, start_s: int, clock_flag: int) -> int:
        """For the row that is being written."""
        first = (start_s - self._counted_s) // MINUTE_S
        seconds = sum(self._seconds_a_minute[first : first + SPANS_S[window] // MINUTE_S])
        cut_short = self.engine is not None and self.engine.stop_s is not None
        return clock_flag | CUT_SHORT * cut_short | seconds + 1 << SECONDS_SHIFT

    def feed(self, position: "Position", station_number: int, kind: int, payload: bytes) -> "Iterator[None]":
        if kind not in (frames.SCANS, frames.STOP):
            return
        first_s = journal.first_second(payload)
        if self.engine and (station_number != self.station_number or begins_anew(self.last_s, payload)):
            yield from self.end_series(self.last_s + 1, position)
        if kind == frames.STOP:
            yield from self.end_series(max(self.last_s + 1, first_s), position)
            return
        if not self.engine and station_number != self._unusable_station:
            yield from self._begin_series(first_s, station_number, position, journal.describe(payload)[2])
        engine = self.engine
        if not engine:
            return
        if first_s - engine.minute_s > _SHORTEST_GAP_S:
            self._note_gap(engine, first_s)
        fields = self._fields
        for time_s in journal.seconds(payload, fields):
            if time_s <= self.last_s:
                engine.take_repeated(fields)
                self._count_second()
                continue
            self.last_s = time_s
            while time_s >= engine.minute_s + MINUTE_S:
                yield from self._close_minute(engine, position)
            if time_s >= engine.minute_s:
                engine.take(time_s, fields)
                self._count_second()
                if time_s % MINUTE_S == MINUTE_S - 1:
                    yield from self._close_minute(engine, position)

    def _count_second(self) -> None:
        self._seconds_a_minute[-1] = min(255, self._seconds_a_minute[-1] + 1)

    def _note_gap(self, engine: Engine, until_s: int) -> None:
        from_s = slot_from(engine.minute_s + MINUTE_S, HALF_HOUR_S) * HALF_HOUR_S
        until_s -= until_s % HALF_HOUR_S
        # In a gap that outlasts every test, no row depends on the readings around it.
        if until_s - from_s > max(product.delay_s() for product in engine.products):
            self.gap_s = from_s, until_s

    @allocation_code
    def _begin_series(self, first_s: int, station_number: int, position: "Position", width: int) -> "Iterator[None]":
        yield  # loading this code was a step's worth
        sensors = self._load_sensors(station_number)
        if sensors is None:
            self._unusable_station = station_number
            return
        yield
        written_s = self._written_s
        if self._origin_s is not None:
            origin_s, first_rows_s = self._origin_s, (written_s, written_s)
        else:
            if written_s is None or not 0 <= first_s - written_s <= LONGEST_FILLED_GAP_S:
                written_s = first_s - first_s % MINUTE_S
            origin_s = self._written_s = written_s - written_s % HALF_HOUR_S
            # A half hour that the last series wrote comes again only if this one has readings in it.
            later = first_s >= origin_s + HALF_HOUR_S and written_s > origin_s
            first_rows_s = (written_s, origin_s + HALF_HOUR_S * later)
        engine = Engine(origin_s, first_rows_s, self._row_sink)
        yield from engine.configure(sensors)
        self._fields = filled(max([width] + [sensor["field"] + _MOST_FIELDS for sensor in sensors]), 0)
        sensors = None
        yield from engine.allocate(self._states)
        self._positions = {origin_s: position}
        self._counted_s, self._seconds_a_minute = origin_s, bytearray(1)
        self.engine, self.station_number, self.last_s = engine, station_number, first_s - 1

    def _close_minute(self, engine: Engine, position: "Position") -> "Iterator[None]":
        yield from engine.close_minute()
        self._seconds_a_minute.append(0)
        if engine.minute_s % HALF_HOUR_S == 0:
            self._positions[engine.minute_s] = position
        if engine.written_s() > self._written_s:
            self._written_s = engine.written_s()
            self._seconds_a_minute = self._seconds_a_minute[(self._written_s - self._counted_s) // MINUTE_S :]
            self._counted_s = self._written_s
            origin_s, states = engine.checkpoint()
            self._positions = {time_s: found for time_s, found in self._positions.items() if time_s >= origin_s}
            point = ResumePoint(self.series, self._positions[origin_s], self._written_s, origin_s, states)
            self._resume_sink(list(point))

    def end_series(self, stop_s: int, position: "Position") -> "Iterator[None]":
        engine = self.engine
        if not engine:
            return
        while engine.minute_s + MINUTE_S <= stop_s:
            yield from engine.close_minute()
        yield from engine.finish(stop_s)
        self._begin_after(self.series + 1, position, slot_from(stop_s, MINUTE_S) * MINUTE_S)
