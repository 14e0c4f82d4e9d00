"""The barometer in the `field` edition.

Calm pressure can repeat one value for hours. So its rows wait by themselves, with the means that they need, and the
sensors that supply those need not keep their samples as long.
"""

from struct import pack, unpack_from

from metlogger.cells import encode
from metlogger.compat import allocation_code, const, set_up_code
from metlogger.rows.windows import SPANS_S
from metlogger.timebase import HALF_HOUR_S, MINUTE_S

from .product import Pressure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .settings import Settings

# What waits of a row: the length of its ambient conditions, their two flags, and up to five numbers as singles.
_ROW_BYTES = const(23)
_ROWS_A_HALF_HOUR = const(31)


class FieldPressure(Pressure):
    @set_up_code
    def configure(self, settings: "Settings") -> None:
        super().configure(settings)
        self._sea_level_range = settings.get("sea_level_range")
        self._row_s = self.windows.origin_s
        # By half hour: its minutes' conditions, and then its own.
        self._waiting: dict[int, bytearray] = {}

    def delay_s(self) -> int:
        return 0

    @allocation_code
    def allocate(self, origin_s: int, delay_s: int, state: "list[Any] | None") -> "Iterator[None]":
        # A row that is final still waits until the others next move on.
        yield from super().allocate(origin_s, delay_s + self.quantities[0].channel.delay_s + MINUTE_S, state)

    def decided_s(self) -> int:
        return self.windows.minute_s

    def judge(self, start_s: int) -> "Iterator[None]":
        return iter(())

    def accept_minute(self) -> None:
        self.judged_s += MINUTE_S

    def _place(self, window: int, start_s: int) -> "tuple[int, int]":
        into_s = start_s % HALF_HOUR_S
        return start_s - into_s, _ROW_BYTES * (_ROWS_A_HALF_HOUR - 1 if window else into_s // MINUTE_S)

    def write(self, window: int, start_s: int) -> "Iterator[None]":
        ambient = super().ambient(window, start_s)
        count = len(ambient) >> 3
        half_hour_s, at = self._place(window, start_s)
        if half_hour_s not in self._waiting:
            self._waiting[half_hour_s] = bytearray(_ROW_BYTES * _ROWS_A_HALF_HOUR)
        row = bytes([count]) + ambient[:2] + pack("<" + "f" * count, *unpack_from("<" + "d" * count, ambient, 2))
        self._waiting[half_hour_s][at : at + len(row)] = row
        return iter(())

    def ambient(self, window: int, start_s: int) -> bytes:
        half_hour_s, at = self._place(window, start_s)
        rows = self._waiting[half_hour_s]
        count = rows[at]
        return bytes(rows[at + 1 : at + 3]) + pack("<" + "d" * count, *unpack_from("<" + "f" * count, rows, at + 3))

    def write_waiting(self) -> "Iterator[None]":
        station, windows = self.quantities[0], self.windows
        while self._row_s < self.judged_s:
            end_s = self._row_s + MINUTE_S
            if not windows.is_final(end_s, station.channel.decided_s(), windows.minute_s):
                return
            yield from super().judge(self._row_s)
            station.accept_minute(self._row_s)
            for window in range(1 if end_s % HALF_HOUR_S else 2):
                start_s = end_s - SPANS_S[window]
                self.conclude(window)
                windows.emit(self, window, start_s, encode(self.cells(window, start_s)))
                if window:
                    del self._waiting[start_s]
                yield
            self._row_s = end_s

    def cells(self, window: int, start_s: int) -> "list[int | None]":
        cells = super().cells(window, start_s)
        value, limits = cells[-3], self._sea_level_range
        if limits and value is not None and not limits[0] <= value <= limits[1]:
            cells[-1] = 1
        return cells

    def provisional(self) -> "list[int | None]":
        for _ in super().judge(self.provisional_s()):
            pass
        self.conclude(0)
        return self.quantity_cells(0)
