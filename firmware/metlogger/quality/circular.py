"""The step and persistence tests for an angle, whose largest value lies beside zero."""

from metlogger.compat import set_up_code
from metlogger.quality.channel import Channel
from metlogger.quality.flags import NOT_RUN, STEP
from metlogger.quality.persistence import Persistence
from metlogger.quality.plausibility import Step
from metlogger.readings import MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from metlogger.quality.series import Series


def turned(start: int, end: int, full_turn: int) -> int:
    """From one angle to another the short way, clockwise."""
    return (end - start + full_turn // 2) % full_turn - full_turn // 2


class _Turn(Step):
    full_turn = 0

    def mark(self, series: "Series", words: "array[int]") -> None:
        for index in range(series.count):
            word = STEP << NOT_RUN
            for neighbour in (-1, 1):
                other = series.value_at(series.first + index + neighbour)
                if other != MISSING and word != STEP:
                    word = STEP if abs(turned(other, series.values[index], self.full_turn)) > self.limit else 0
            words[index] |= word


class _Steadiness(Persistence):
    full_turn = 0

    def advance(self, series: "Series", end: int) -> None:
        """A value that is near the run under way is first moved by whole turns to that run's side of zero."""
        values, first = series.values, series.first
        last = self._low if self._failing else MISSING if self._start is None else self._last_value
        for index in range(0 if self._next is None else max(0, self._next - first), end - first):
            if values[index] != MISSING:
                step = turned(last, values[index], self.full_turn)
                if last != MISSING and abs(step) < self._change:
                    values[index] = last + step
                last = values[index]
        super().advance(series, end)


class CircularChannel(Channel):
    @set_up_code
    def __init__(self, period_s: int, settings: "dict[str, Any]", full_turn: int) -> None:
        super().__init__(period_s, settings)
        for index, test in enumerate(self.tests):
            if isinstance(test, Step):
                turn = self.tests[index] = _Turn(*settings["step"])
                turn.full_turn = full_turn
            elif isinstance(test, Persistence):
                steadiness = self.tests[index] = self._persistence = _Steadiness(*settings["persistence"])
                steadiness.full_turn = full_turn
