"""One series with its tests."""

from metlogger.compat import allocation_code, set_up_code
from metlogger.quality import flags
from metlogger.quality.base import StretchTest
from metlogger.quality.plausibility import Gap, Range, Step
from metlogger.quality.series import Series, filled
from metlogger.readings import MISSING
from metlogger.timebase import HALF_HOUR_S, MINUTE_S, slot_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger.quality.base import Test
    from metlogger.quality.persistence import Persistence


@set_up_code
def _make_test(name: str, period_s: int, arguments: "Any") -> "Test":
    """A station holds the code of the larger tests only if it runs them."""
    if name == "persistence":
        from metlogger.quality import persistence

        return persistence.Persistence(*arguments)
    if name == "spike":
        from metlogger.quality import spike

        return spike.Spike(*arguments)
    if name in ("sigma", "delta"):
        from metlogger.quality import spread

        return (spread.Sigma if name == "sigma" else spread.Delta)(period_s, *arguments)
    return (Gap if name == "gap" else Range if name == "range" else Step)(*arguments)


class Channel:
    """Use: `allocate` once; each minute, `series.put` then `close_minute`; `mark` what is decided."""

    @set_up_code
    def __init__(self, period_s: int, settings: "dict[str, Any]") -> None:
        self.period_s = period_s
        self.tests: list[Test] = []
        self.enabled = flags.NULL if "null" in settings else 0
        self._persistence: Persistence | None = None
        for name, arguments in settings.items():
            if name == "null":
                continue
            test: Any = _make_test(name, period_s, arguments)
            if name == "persistence":
                self._persistence = test
            self.tests.append(test)
            self.enabled |= test.bit
        # The last slot that a test needs may be read only in its last minute.
        self.delay_s = period_s * max([0] + [test.ahead for test in self.tests]) + max(0, period_s - MINUTE_S)
        self._states: dict[int, list[int]] = {}

    @allocation_code
    def allocate(self, origin_s: int, delay_s: int, state: "list[int] | None" = None) -> None:
        """Make room for minutes that wait up to `delay_s`, and take up a state from `checkpoint`."""
        looked_back = max([1] + [test.behind for test in self.tests if isinstance(test, (Gap, Step))])
        span_s = slot_from(delay_s, MINUTE_S) * MINUTE_S + looked_back * self.period_s
        for test in self.tests:
            span_s = max(span_s, test.window * self.period_s)
        self.series = Series(self.period_s, span_s + max(MINUTE_S, self.period_s), origin_s)
        self.words = filled(len(self.series.values), 0)
        if self._persistence:
            if state:
                self._persistence.restore(state)
            self._states[origin_s] = self._persistence.state(self.series)

    def close_minute(self, start_s: int, stop_s: "int | None" = None) -> None:
        """Run the tests over a complete minute. They learn nothing from slots after a clean stop."""
        series = self.series
        series.close_minute(start_s, stop_s is not None and stop_s < start_s + MINUTE_S)
        end = series.head
        if stop_s is not None:
            end = min(end, slot_from(stop_s, self.period_s))
        if end > series.first:
            for test in self.tests:
                test.advance(series, end)
        if self._persistence and (start_s + MINUTE_S) % HALF_HOUR_S == 0:
            self._states[start_s + MINUTE_S] = self._persistence.state(series)

    def decided_s(self) -> int:
        slot = self.series.head
        for test in self.tests:
            slot = min(slot, test.decided(self.series))
        return slot * self.period_s

    def mark(self, start_s: int) -> None:
        """Load a minute into `series.values` and put its flags into `words`."""
        series, words = self.series, self.words
        series.load(start_s)
        values, missing = series.values, MISSING
        for index in range(series.count if any(words) else 0):
            words[index] = 0
        for test in self.tests:
            test.mark(series, words)
        if series.low != missing:
            return
        empty = flags.EMPTY | (self.enabled & flags.NULL)
        empty |= (self.enabled & ~(flags.NULL | flags.GAP)) << flags.NOT_RUN
        for index in range(series.count):
            if values[index] == missing:
                words[index] = (words[index] & flags.GAP) | empty

    def forget(self, before_s: int) -> None:
        for test in self.tests:
            if isinstance(test, StretchTest):
                test.forget(before_s // self.period_s)

    def checkpoint(self, half_hour_s: int) -> tuple[list[int], int]:
        """A state, and the time from which values must come again, to get every flag from a half hour on."""
        needed_s = half_hour_s - self.period_s * max([0] + [test.behind for test in self.tests])
        if not self._persistence:
            return [], needed_s
        self._states = {time_s: state for time_s, state in self._states.items() if time_s >= half_hour_s}
        state = self._states[half_hour_s]
        return state, min(needed_s, state[0] * self.period_s)
