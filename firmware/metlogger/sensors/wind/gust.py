"""The running mean of three seconds, which moves on with every sample."""

from metlogger.compat import const, set_up_code
from metlogger.quality.series import filled
from metlogger.readings import MISSING

GUST_S = 3
_QUARTERS = const(12)


class RunningMean:
    @set_up_code
    def __init__(self) -> None:
        self._quarters = filled(_QUARTERS, 0)
        self._at = self._known = self._time_s = 0

    def begin_second(self, time_s: int) -> None:
        """For each second that has samples. No mean reaches across one that has none."""
        if time_s != self._time_s + 1:
            self._known = 0
        self._time_s = time_s

    def add(self, speed: int, quarters: int) -> int:
        """Take a sample that stands for so many quarters of a second. Returns the mean that ends with it."""
        for _ in range(quarters):
            self._quarters[self._at] = speed
            self._at = (self._at + 1) % _QUARTERS
        self._known = min(_QUARTERS, self._known + quarters)
        return (sum(self._quarters) + _QUARTERS // 2) // _QUARTERS if self._known == _QUARTERS else MISSING
