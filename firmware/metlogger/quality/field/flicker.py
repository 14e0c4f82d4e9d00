"""Persistence of a frozen signal whose last digit still flickers, as an ADC's does."""

from metlogger.compat import set_up_code
from metlogger.quality.field.base import FieldTest
from metlogger.quality.flags import PERSISTENCE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger.layout.field import Continuity
    from metlogger.quality.field.base import State
    from metlogger.quality.series import Series


class Flicker(FieldTest):
    """It goes by whole minutes, so the minutes in which a freeze begins and ends fail with it."""

    bit = PERSISTENCE

    @set_up_code
    def __init__(self, settings: "Continuity") -> None:
        super().__init__(settings)
        self._band, self._span, self._minute = settings["flicker"]
        self._rests_below, self._rests_above = settings["rests"]
        self._start = self._last_slot = self._count = self._lowest = self._highest = 0

    def _has_failed(self) -> bool:
        return self._count >= self._span and self._highest > self._lowest

    def examine(self, series: "Series", end: int) -> None:
        values = series.values
        count, lowest, highest = len(values), min(values), max(values)
        if lowest < self.low or highest > self.high:
            valid = [value for value in values if self.low <= value <= self.high]
            if not valid:
                self._count *= end - self._last_slot <= self.outage
                return
            count, lowest, highest = len(valid), min(valid), max(valid)
        failed, self._last_slot = self._has_failed(), end - 1
        if self._count and max(highest, self._highest) - min(lowest, self._lowest) < self._band:
            self._count += count
            self._lowest, self._highest = min(lowest, self._lowest), max(highest, self._highest)
            if self._has_failed():
                self.fail(series, self._start, end, PERSISTENCE)
            return
        if failed:
            self.fail(series, self._start, series.first + self._minute, PERSISTENCE)
        is_still = highest - lowest < self._band and self._rests_below < lowest and highest < self._rests_above
        self._start = series.first - self._minute
        self._count, self._lowest, self._highest = count * is_still, lowest, highest

    def in_doubt_from(self) -> int:
        return self._start if self._count and not self._has_failed() else self.seen - self._minute

    def state(self) -> "State":
        band = [self._count, self._lowest, self._highest - self._lowest] if self._count else [0, 0, 0]
        return [[[self._start, self._last_slot] + band], self.recent_stretches()]

    def restore(self, state: "State") -> None:
        (band,), self.stretches = state
        self._start, self._last_slot, self._count, self._lowest, width = band
        self._highest = self._lowest + width
