"""Step and spike, told from weather by their shape: a front is many steps one way, and a fault is one step.

What lies between a jump and the jump back is a spike. A jump that is never undone fails only if it is larger than
any front's; nothing then tells which side of it is wrong.
"""

from metlogger.compat import const, set_up_code
from metlogger.quality.field.base import FieldTest, usual_size
from metlogger.quality.flags import SPIKE, STEP
from metlogger.readings import MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from metlogger.layout.field import Continuity
    from metlogger.quality.field.base import State
    from metlogger.quality.field.plateaus import Plateaus
    from metlogger.quality.series import Series

# A jump is this many times the usual step around it.
_ABRUPT = const(4)
# A gust beside a jump this many times its size is no sign of a loose contact.
_DWARFED = const(4)
_MOST_OPEN = const(4)
# Short spikes are bits, so that thousands of them need little heap.
_SLOTS_A_WORD = const(30)
# A jump's record: its slot, the slot of the value before it, its step, that value, and what kind it is.
_SLOT = const(0)
_STEP = const(2)
_LEVEL = const(3)
_KIND = const(4)
# Weather could have made it; or could not, and it is one of a loose contact's many, or the only one.
_FRONT_SIZED = const(0)
_AMONG_OTHERS = const(1)
_ALONE = const(2)


class Jumps(FieldTest):
    @set_up_code
    def __init__(self, settings: "Continuity", plateaus: "Plateaus | None", stuck_tests: "list[FieldTest]") -> None:
        super().__init__(settings)
        limits = settings["jump"]
        self.bit, self._least, self._front, self._margin, self._wait, self._distrust, self._pace, self._swing = limits
        self.ahead = self._margin + self._wait
        self._plateaus, self._stuck_tests = plateaus, stuck_tests
        self._value = MISSING
        self._last_slot = self._last_jump = 0
        # Steps that wait for the slots after them, and jumps that wait to be undone.
        self._steps: list[list[int]] = []
        self._open: list[list[int]] = []
        self._spikes: dict[int, int] = {}
        # Swings in quick succession: the first slot in doubt, the last one's slot and step, and the turns so far.
        self._swings = [0, 0, 0, 0]

    def examine(self, series: "Series", end: int) -> None:
        self._scan(series, end)
        while self._steps and self._steps[0][_SLOT] + self.near < end:
            self._judge(series, self._steps.pop(0))
        for jump in self._open[:]:
            age = end - jump[_SLOT]
            if jump[_KIND] == _ALONE and age <= 3 * self._margin and self._has_settled(jump):
                self._open.remove(jump)
                self._fail_spike(series, jump[_SLOT], end)
            elif age >= self._wait:
                self._fail_step(series, jump, end if jump[_KIND] == _ALONE else jump[_SLOT] + self._margin)
                if jump[_KIND] != _ALONE or age >= self._distrust:
                    self._open.remove(jump)

    def _has_settled(self, jump: list[int]) -> bool:
        """A wetted or jolted sensor jumps once, and then creeps back."""
        return not self._steps and 8 * abs(self._value - jump[_LEVEL]) <= abs(jump[_STEP])

    def _scan(self, series: "Series", end: int) -> None:
        values, first, low, high, least = series.values, series.first, self.low, self.high, self._least
        last, last_slot = self._value, self._last_slot
        if first - last_slot > self.outage:
            last = MISSING
        lowest, highest = min(min(values), last), max(max(values), last)
        if low <= lowest and highest <= high and highest - lowest <= least:
            last, last_slot = values[end - first - 1], end - 1
        else:
            for slot in range(first, end):
                value = values[slot - first]
                if low <= value <= high:
                    if not -least <= value - last <= least and last != MISSING:
                        self._steps.append([slot, last_slot, value - last, last, _FRONT_SIZED])
                    last, last_slot = value, slot
        self._value, self._last_slot = last, last_slot

    def _exceeds(self, jump: list[int], limit: int) -> bool:
        """Across missing slots, the limit grows with the root of the time."""
        return jump[_STEP] * jump[_STEP] > limit * limit * (jump[_SLOT] - jump[1])

    def _judge(self, series: "Series", jump: list[int]) -> None:
        slot, step = jump[_SLOT], jump[_STEP]
        if self._swing and self._exceeds(jump, self._swing):
            self._add_swing(series, slot, step)
        if not self._exceeds(jump, max(self._least, 3 * self._plateaus.resolution() >> 1 if self._plateaus else 0)):
            return
        if self._ends_a_freeze(slot, step):
            if self._open and self._open[-1][_KIND]:
                self._close(series, len(self._open) - 1, slot)
            return
        before, after = self.steps(series, slot - self.near - 1, slot - 1), self.steps(series, slot, slot + self.near)
        # The larger of the steps beside it that go the same way. In a front they are of its own order.
        beside = max([0] + [other if step > 0 else -other for other in before[-1:] + after[:1]])
        if self._exceeds(jump, 3 * self._front):
            beside = 0
        if 2 * beside >= abs(step):
            return
        away = 0
        for index in range(len(self._open) - 1, -1, -1):
            away += self._open[index][_STEP]
            if 2 * abs(away + step) <= abs(away):
                self._close(series, index, slot)
                return
        stands_out = self._exceeds(jump, _ABRUPT * usual_size(before + after))
        if 5 * beside < abs(step) and self._exceeds(jump, self._front):
            jump[_KIND] = _ALONE if stands_out else _AMONG_OTHERS
            if not stands_out:
                # A loose contact's smaller errors lie around it, and cannot be told apart.
                self._fail_step(series, jump, slot + self._margin)
        if stands_out or jump[_KIND]:
            self._hold(series, jump)

    def _add_swing(self, series: "Series", slot: int, step: int) -> None:
        """Weather can make each of them. It does not go up, down and up again."""
        first, last, last_step, turns = self._swings
        if slot - last > self.behind:
            first, turns = slot, 0
        elif (step > 0) != (last_step > 0):
            turns += 1
        if turns > 1:
            self.fail(series, first - self._margin, slot + self.near, STEP)
            first, turns = slot, 2
        self._swings = [first, slot, step, turns]

    def _ends_a_freeze(self, slot: int, step: int) -> bool:
        """Whether the weather may have moved this far while the sensor stood still."""
        # Beyond two hours' worth, an offset that ends a calm would pass for catching up.
        if self._pace and 3 * abs(step) * self._wait > 2 * self._pace * self._distrust:
            return False
        for test in self._stuck_tests:
            for start, end, _ in test.stretches:
                if start < slot <= end:
                    slots = slot - start
                    if slots >= self._wait and (not self._pace or abs(step) * self._wait <= self._pace * slots):
                        return True
                    return 4 * step * step <= self._least**2 * slots
        return False

    def _hold(self, series: "Series", jump: list[int]) -> None:
        crowd = max(self._margin, self.behind)
        last = self._open[-1] if self._open else None
        if (
            last
            and not jump[_KIND]
            and jump[_SLOT] - last[_SLOT] <= crowd
            and _DWARFED * abs(jump[_STEP]) < abs(last[_STEP])
        ):
            return
        if jump[_SLOT] - self._last_jump <= crowd:
            jump[_KIND] = min(jump[_KIND], _AMONG_OTHERS)
        self._last_jump = jump[_SLOT]
        if last and jump[_SLOT] - last[_SLOT] <= crowd:
            last[_KIND] = min(last[_KIND], _AMONG_OTHERS)
        self._open.append(jump)
        if len(self._open) > _MOST_OPEN:
            self._fail_step(series, self._open.pop(0), jump[_SLOT])

    def _close(self, series: "Series", index: int, end: int) -> None:
        jump = self._open[index]
        del self._open[index:]
        if series.first - jump[_SLOT] >= self._wait:
            self._fail_step(series, jump, end)
        else:
            self._fail_spike(series, jump[_SLOT], end)

    def _fail_step(self, series: "Series", jump: list[int], end: int) -> None:
        # The margin is a tenth of a half hour, so whichever half hour holds the jump is flagged.
        if jump[_KIND] and self.bit & STEP:
            self.fail(series, jump[_SLOT] - self._margin, end, STEP)

    def _fail_spike(self, series: "Series", start: int, end: int) -> None:
        if end - start > _SLOTS_A_WORD:
            self.fail(series, start, end, self.bit & SPIKE or STEP)
        else:
            for slot in range(start, end):
                word = slot // _SLOTS_A_WORD
                self._spikes[word] = self._spikes.get(word, 0) | 1 << slot % _SLOTS_A_WORD

    def in_doubt_from(self) -> int:
        slot = self._steps[0][_SLOT] if self._steps else self.seen
        for jump in self._open:
            if self.seen - jump[_SLOT] < self._wait:
                slot = min(slot, jump[_SLOT])
        if self.seen - self._swings[1] <= self.behind + self.near:
            slot = min(slot, self._swings[0])
        return slot - self._margin

    def doubts(self) -> "list[tuple[int, int]]":
        if not self.bit & STEP:
            return []
        found = [(jump[_SLOT] - self._margin, STEP) for jump in self._open if jump[_KIND] == _ALONE]
        return found + [(jump[_SLOT], STEP) for jump in self._steps if self._exceeds(jump, self._front)]

    def mark(self, series: "Series", words: "array[int]") -> None:
        super().mark(series, words)
        first, count = series.first, series.count
        for word in range(first // _SLOTS_A_WORD, (first + count - 1) // _SLOTS_A_WORD + 1):
            bits = self._spikes.get(word, 0)
            for bit in range(_SLOTS_A_WORD if bits else 0):
                index = word * _SLOTS_A_WORD + bit - first
                if bits >> bit & 1 and 0 <= index < count:
                    words[index] |= self.bit & SPIKE or STEP

    def forget(self, slot: int) -> None:
        super().forget(slot)
        for word in list(self._spikes) if self._spikes else ():
            if word < slot // _SLOTS_A_WORD:
                del self._spikes[word]

    def state(self) -> "State":
        last = [[self._last_slot, self._last_jump, self._value], self._swings]
        return [last, self._steps, self._open, self.recent_stretches()]

    def restore(self, state: "State") -> None:
        (last, self._swings), self._steps, self._open, self.stretches = state
        self._last_slot, self._last_jump, self._value = last
