"""Persistence at the instrument's own resolution: one value, repeated for longer than calm weather explains."""

from metlogger.compat import const, set_up_code
from metlogger.quality.field.base import FieldTest, usual_size
from metlogger.quality.flags import NOT_RUN, PERSISTENCE
from metlogger.readings import MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger.layout.field import Continuity
    from metlogger.quality.field.base import State
    from metlogger.quality.series import Series

# The resolution is the smallest of the last 64 to 128 steps, and at most ten times the usual one.
_STEPS_A_BLOCK = const(64)
_COARSEST = const(10)
# A signal is lively if 8 of its last 12 steps were of three units of resolution or more.
_LAST_STEPS = const(0xFFF)
_LIVELY_STEPS = const(8)
# Of the longest calm.
_TOGETHER_PCT = const(40)


class Plateaus(FieldTest):
    bit = PERSISTENCE

    @set_up_code
    def __init__(self, settings: "Continuity") -> None:
        super().__init__(settings)
        limits = settings["plateau"]
        self._usual_resolution, self._calm, self._shortest, self._least, self._hour, self._harmless = limits
        self._rests_below, self._rests_above = settings["rests"]
        self._least_jump = settings["jump"][1] if "jump" in settings else 0
        # The plateau under way: its first and last slot, its value, and how many samples it has.
        self._start = self._last_slot = self._count = 0
        self._value = MISSING
        self._failing = 0
        self._finest = _COARSEST * self._usual_resolution
        # Coarser than any, until the first block ends.
        self._finest_before = self._finest + 1
        self._steps = self._large_steps = 0
        self._has_moved = 0
        # Plateaus that wait for the slots after them: start, end, the step that ended it, and its `_large_steps`.
        self._ended: list[list[int]] = []
        self._latest = [0, 0]
        # Where the last plateau that passed ended.
        self._rested = 0

    def resolution(self) -> int:
        return min(self._finest, self._finest_before)

    def _resolution_at(self, start: int) -> int:
        """Means of coarse readings move in fine steps, and still rest on the coarse ones, time after time."""
        has_rested = self._rested and 2 * (start - self._rested) <= self._hour
        return max(self.resolution(), self._usual_resolution if has_rested else 0)

    def rests_at(self, value: int) -> bool:
        return not self._rests_below < value < self._rests_above

    def examine(self, series: "Series", end: int) -> None:
        if series.first - self._last_slot > self.outage:
            self._value, self._count, self._failing = MISSING, 0, 0
        self._scan(series, end)
        if self._count and not self.rests_at(self._value) and (self._failing or self._is_too_long(self._count)):
            self._failing = 1
            self.fail(series, self._start, end, PERSISTENCE)
        while self._ended and self._ended[0][1] + self.near < end:
            start, after, step, large_steps = self._ended.pop(0)
            if self._was_frozen(start, after - start, self.steps(series, after, after + self.near), step, large_steps):
                self.fail(series, start, after, PERSISTENCE)
            else:
                self._rested = after
        if self._steps >= _STEPS_A_BLOCK:
            self._finest_before, self._finest, self._steps = self._finest, _COARSEST * self._usual_resolution, 0

    def _scan(self, series: "Series", end: int) -> None:
        values, first, low, high, least = series.values, series.first, self.low, self.high, self._least
        last, count, large_steps, large = self._value, self._count, self._large_steps, 5 * self.resolution() >> 1
        for slot in range(first, end):
            value = values[slot - first]
            if low <= value <= high:
                self._last_slot = slot
                if value == last:
                    count += 1
                    continue
                if count:
                    step = abs(value - last)
                    if step < self._finest:
                        self._finest = step
                    self._steps += 1
                    if count >= least or self._failing:
                        self._end(series, [self._start, slot, value - last, large_steps], last, count)
                    large_steps = (large_steps << 1 | (step > large)) & _LAST_STEPS
                self._start, last, count = slot, value, 1
        self._value, self._count, self._large_steps = last, count, large_steps
        self._has_moved |= self._steps > 0

    def _end(self, series: "Series", ended: list[int], value: int, count: int) -> None:
        self._has_moved, self._latest = 1, ended[:2]
        if self._failing or (self._is_too_long(count) and not self.rests_at(value)):
            self.fail(series, ended[0], ended[1], PERSISTENCE)
        elif not self.rests_at(value):
            self._ended.append(ended)
        self._failing = 0

    def _is_too_long(self, count: int) -> bool:
        """The time that weather can spend within one unit grows with the root of the unit, as at a turning point."""
        if count < self._shortest:
            return False
        if not (self._has_moved or self._steps):
            return count >= self.ahead
        return count * count * self._usual_resolution >= self._calm * self._calm * self._resolution_at(self._start)

    def _was_frozen(self, start: int, slots: int, after: list[int], step: int, large_steps: int) -> bool:
        """A short plateau gives itself away by how it ends, or by the weather on both of its sides."""
        resolution, usual = self._resolution_at(start), usual_size(after)
        if self._finest_before > _COARSEST * self._usual_resolution and self._steps < 4:
            resolution = min(resolution, self._usual_resolution)
        was_lively = bin(large_steps).count("1") >= _LIVELY_STEPS and usual * usual * slots > self._harmless**2
        if was_lively and resolution < self._usual_resolution and 2 * usual > 5 * resolution:
            return True
        # The sensor catches up in one step, and stays there.
        size = abs(step)
        stays = bool(after) and 2 * abs(step + sum(after)) > size
        is_long = slots >= 4 * self._least
        rounding = (5 if is_long else 7) * resolution >> 1
        if is_long and self._least_jump:
            # Rounding explains one unit of a step. If the unit is coarse, a second one is a jump by itself.
            rounding = min(rounding, resolution + max(self._least_jump, resolution >> 1))
        return stays and size > max(self._harmless, self._usual_resolution, rounding, 3 * usual)

    def doubt_with(self, series: "Series", other: "Plateaus") -> None:
        """Weather holds two quantities still together for far less long than it holds either."""
        count = min(self._count, other._count)
        if self._failing or count < self._least or not self._has_moved or self.rests_at(self._value):
            return
        if self._is_too_long(count * 100 // _TOGETHER_PCT):
            self._failing = 1
            self.fail(series, self._start, self.seen, PERSISTENCE)

    def share(self, series: "Series", other: "Plateaus") -> None:
        """Fail where another quantity of the same instrument has failed, if this one stood still as well."""
        for start, end, _ in other.recent_stretches():
            for own_start, own_end in (self._latest, (self._start, self.seen if self._count else 0)):
                own_start, own_end = max(start, own_start), min(end, own_end)
                if 4 * (own_end - own_start) >= 3 * (end - start):
                    self.fail(series, own_start, own_end, PERSISTENCE)

    def in_doubt_from(self) -> int:
        if self._ended:
            return self._ended[0][0]
        return self._start if self._count and not (self._failing or self.rests_at(self._value)) else self.seen

    def doubts(self) -> "list[tuple[int, int]]":
        count = 0 if self._failing or self.rests_at(self._value) else self._count
        if not self._has_moved and count >= self._hour:
            return [(self._start, PERSISTENCE)]
        is_long = self._is_too_long(3 * count // 2) if self._has_moved else 3 * count >= 2 * self._hour
        return [(self._start, PERSISTENCE << NOT_RUN)] if is_long else []

    def state(self) -> "State":
        plateau = [self._start, self._last_slot, self._value, self._count, self._failing]
        steps = [self._finest, self._finest_before, self._steps, self._large_steps, self._has_moved]
        return [[plateau, self._latest + steps, [self._rested] * 2], self._ended, self.recent_stretches()]

    def restore(self, state: "State") -> None:
        (plateau, steps, (self._rested, _)), self._ended, self.stretches = state
        self._start, self._last_slot, self._value, self._count, self._failing = plateau
        self._latest = steps[:2]
        self._finest, self._finest_before, self._steps, self._large_steps, self._has_moved = steps[2:]
