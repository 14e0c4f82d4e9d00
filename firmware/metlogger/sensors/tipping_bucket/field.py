"""The gauge in the `field` edition: a half hour answers for its minutes, and calibration error is in every tip."""

from math import sqrt

from metlogger.compat import const
from metlogger.timebase import HALF_HOUR_S, MINUTE_S

from .product import Precipitation

_TROUGH_AREA_U = 0.01
# Of a row's cells, and of its counts. After the usual counts comes that of its minutes above their limit.
_BULK = const(0)
_UNCERTAINTY = const(1)
_RANGE_FLAG = const(2)
_TIPS = const(0)
_WATCHED_S = const(1)
_STUCK_S = const(2)


class FieldPrecipitation(Precipitation):
    _failed_minutes = 0

    def accept_minute(self) -> None:
        if self.judged_s % HALF_HOUR_S == 0:
            self._failed_minutes = 0
        self._failed_minutes += self.cells(0, self.judged_s)[_RANGE_FLAG] == 1
        super().accept_minute()

    def cells(self, window: int, start_s: int) -> "list[int | None]":
        return self.cells_of(self._windows[window] + [self._failed_minutes if window else 0], window, start_s)

    def cells_of(self, counts: list[int], window: int, start_s: int) -> "list[int | None]":
        cells = super().cells_of(counts, window, start_s)
        if counts[-1]:
            cells[_RANGE_FLAG] = 1
        bulk_um = cells[_BULK]
        if bulk_um and self._u_a1 is not None:
            counted_s = max(1, counts[_WATCHED_S] - counts[_STUCK_S])
            # The rain that was not counted is as uncertain as its likely amount, and comes in whole tips.
            unseen = max(0, (HALF_HOUR_S if window else MINUTE_S) - counted_s) / counted_s
            area = _TROUGH_AREA_U if self._troughs else 0.0
            variance = self._u_a1**2 + area**2 + unseen**2 + unseen / counts[_TIPS]
            if counts[_STUCK_S]:
                # A switch sticks as the gauge tips, so however short the time, it may hide one.
                variance += 0.25 / counts[_TIPS] ** 2
            cells[_UNCERTAINTY] = round(2 * bulk_um * sqrt(variance))
        return cells
