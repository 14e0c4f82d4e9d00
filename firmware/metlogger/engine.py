"""Readings in, rows out. The board, the bench and `reprocess` all run this, and it touches no hardware.

Long jobs are generators that yield after each small step, so that a board can sample in between.
"""

from metlogger.readings import CLOCK_OK
from metlogger.timebase import HALF_HOUR_S, MINUTE_S, slot_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from metlogger.products.base import Product

    RowSink = Callable[[int, int, int, int, bytes], None]

SPANS_S = (MINUTE_S, HALF_HOUR_S)


def product_class(kind: str) -> "type[Product]":
    """Imported on demand: code for sensors that a station lacks would only fill its heap."""
    if kind == "hmp155":
        from metlogger.products.humidity import Humidity

        return Humidity
    if kind == "prt":
        from metlogger.products.air_temperature import AirTemperature

        return AirTemperature
    if kind == "ptb330":
        from metlogger.products.pressure import Pressure

        return Pressure
    if kind == "ptb330_reduced":
        from metlogger.products.reduced_pressure import ReducedPressure

        return ReducedPressure
    if kind == "tipping_bucket":
        from metlogger.products.precipitation import Precipitation

        return Precipitation
    if kind == "ysi":
        from metlogger.products.ysi import Thermistor

        return Thermistor
    raise ValueError(kind)


class Engine:
    """One unbroken series of windows.

    `sink(sensor, window, start_s, clock_flag, cells)` gets each final row; window 0 is the minute.
    """

    def __init__(self, origin_s: int, first_rows_s: "Sequence[int]", sink: "RowSink") -> None:
        self.origin_s = self.minute_s = origin_s
        self.products: list[Product] = []
        self.stop_s: int | None = None
        self._first_rows_s = first_rows_s
        self._sink = sink
        # Sensors whose rows depend on each other close each minute together.
        self._groups: dict[int, list[Product]] = {}
        self._suspect_minutes: list[list[int]] = []

    def configure(self, sensors: "list[dict[str, Any]]") -> "Iterator[None]":
        for index, sensor in enumerate(sensors):
            settings = sensor["product"]
            product = product_class(settings["kind"])(self, index, sensor["field"], settings)
            self.products.append(product)
            self._groups.setdefault(settings["group"], []).append(product)
            yield

    def allocate(self, states: "list[Any] | None" = None) -> "Iterator[None]":
        """Apart from `configure`, so that a board need not hold the settings and the rings at once."""
        for group in self._groups.values():
            delay_s = max(product.delay_s() for product in group)
            for product in group:
                yield from product.allocate(self.origin_s, delay_s, states[product.index] if states else None)

    def take(self, time_s: int, fields: "array[int]") -> None:
        """One second's readings, which must fall in the minute that starts at `minute_s`."""
        if fields[0] != CLOCK_OK:
            if self._suspect_minutes and self._suspect_minutes[-1][1] >= self.minute_s:
                self._suspect_minutes[-1][1] = self.minute_s + MINUTE_S
            else:
                self._suspect_minutes.append([self.minute_s, self.minute_s + MINUTE_S])
        for product in self.products:
            product.take(time_s, fields)

    def take_repeated(self, fields: "array[int]") -> None:
        """A second that came round again because the clock was set back."""
        for product in self.products:
            product.take_repeated(fields)

    def close_minute(self) -> "Iterator[None]":
        for product in self.products:
            yield from product.close_minute(self.minute_s)
        self.minute_s += MINUTE_S
        yield from self._write_final_rows()
        for product in self.products:
            product.open_minute(self.minute_s)

    def finish(self, stop_s: int) -> "Iterator[None]":
        """A clean stop: write every row up to `stop_s`, with what is undecided as -1."""
        self.stop_s = stop_s
        while self.minute_s < slot_from(stop_s, HALF_HOUR_S) * HALF_HOUR_S:
            yield from self.close_minute()
        yield from self._write_final_rows()

    def is_final(self, end_s: int, decided_s: int, seen_s: int) -> bool:
        """Whether a window can be written, when tests have decided and seen slots up to these times."""
        return end_s <= seen_s and (end_s <= decided_s or (self.stop_s is not None and seen_s >= self.stop_s))

    def _write_final_rows(self) -> "Iterator[None]":
        for group in self._groups.values():
            decided_s = min(product.decided_s() for product in group)
            while self.is_final(group[0].judged_s + MINUTE_S, decided_s, self.minute_s):
                end_s = group[0].judged_s + MINUTE_S
                for product in group:
                    yield from product.judge(product.judged_s)
                    product.accept_minute()
                for window in range(1 if end_s % HALF_HOUR_S else 2):
                    for product in group:
                        product.conclude(window)
                        yield
                    for product in group:
                        yield from product.write(window, end_s - SPANS_S[window])
                for product in group:
                    yield from product.write_waiting()
            if self.stop_s is not None:
                for product in group:
                    yield from product.write_waiting()

    def is_written(self, window: int, start_s: int) -> bool:
        """False for the windows that only pad a series out to whole half hours."""
        return start_s >= self._first_rows_s[window] and (self.stop_s is None or start_s < self.stop_s)

    def emit(self, product: "Product", window: int, start_s: int, cells: bytes) -> None:
        end_s = start_s + SPANS_S[window]
        if window:
            product.written_s = end_s
        if self.is_written(window, start_s):
            suspect = any(first < end_s and start_s < end for first, end in self._suspect_minutes)
            self._sink(product.index, window, start_s, int(suspect), cells)

    def written_s(self) -> int:
        """Every row before this half hour has been emitted."""
        return min(product.written_s for product in self.products)

    def checkpoint(self) -> "tuple[int, list[Any]]":
        """An origin and states for `allocate`, with which the same readings give the rows from `written_s` on."""
        written_s = self.written_s()
        self._suspect_minutes = [span for span in self._suspect_minutes if span[1] > written_s]
        # A series derived from others needs those to be right from further back.
        exact_s = self._half_hour(min(product.inputs_needed_s(written_s) for product in self.products))
        found = [product.checkpoint(exact_s, written_s) for product in self.products]
        return self._half_hour(min(needed_s for _, needed_s in found)), [state for state, _ in found]

    def _half_hour(self, time_s: int) -> int:
        return max(self.origin_s, time_s - time_s % HALF_HOUR_S)
