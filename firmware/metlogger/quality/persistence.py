"""Persistence: values that stay within `change` of each other for too long.

Restarting after the earlier extreme, again and again, always ends at the longest tail of the run that
spans less than `change`. Two monotonic queues find that tail in constant amortised time, with no rescan.
"""

from metlogger.compat import allocation_code, set_up_code
from metlogger.quality.base import StretchTest
from metlogger.quality.flags import NOT_RUN, PERSISTENCE
from metlogger.quality.series import filled
from metlogger.readings import MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from metlogger.quality.series import Series


class _Minima:
    """The run's values that nothing later undercuts, each with the slot of the value after it."""

    @set_up_code
    def __init__(self, change: int, span: int) -> None:
        self.change = change
        # They are distinct and span less than `change`.
        self.size = min(change, span + 1) + 1
        self.values = filled(self.size, 0)
        self.next_slots = filled(self.size, 0)
        self.front = self.back = 0

    def restart(self, value: int) -> None:
        self.front = self.back = 0
        self.values[0] = value

    def push(self, value: int, slot: int, start: int) -> int:
        """Add a value. Returns the run's start, moved past all that lie `change` or more below it."""
        # With one more local, MicroPython would put this call's frame on the heap.
        values = self.values
        front = self.front
        self.next_slots[self.back] = slot
        end = (self.back + 1) % self.size
        while front != end and value - values[front] >= self.change:
            start = self.next_slots[front]
            front = (front + 1) % self.size
        while front != end and values[end - 1] >= value:
            end = (end - 1) % self.size
        values[end] = value
        self.front = front
        self.back = end
        return start


def _tail_start(values: "array[int]", start: int, end: int, change: int) -> int:
    """Where the longest tail that spans less than `change` begins."""
    low, high = -MISSING, MISSING
    while end > start:
        value = values[end - 1]
        if value != MISSING:
            if value < low:
                low = value
            if value > high:
                high = value
            if high - low >= change:
                break
        end -= 1
    return end


class Persistence(StretchTest):
    bit = PERSISTENCE

    @set_up_code
    def __init__(self, change: int, span: int, between_slots: int = 0) -> None:
        super().__init__()
        self.ahead = span
        # The last slot within `seconds` of a run's start. `span` is the first one that is not before.
        self._within = span - between_slots
        self._change = change
        self._minima = _Minima(change, span)
        self._maxima = _Minima(change, span)  # of the negated values
        self.queue_size = self._minima.size
        self._next: int | None = None
        self._start: int | None = None  # of a run that has not failed yet
        self._last_value = self._last_slot = 0
        self._failing: list[int] | None = None  # the stretch of a failed run that goes on
        self._low = self._high = 0

    def advance(self, series: "Series", end: int) -> None:
        values, first, span, missing = series.values, series.first, self.ahead, MISSING
        push_low, push_high = self._minima.push, self._maxima.push
        begin = first if self._next is None else max(first, self._next)
        start, last_value, last_slot = self._start, self._last_value, self._last_slot
        failing, within, change = self._failing, self._within, self._change
        # Where no run can last long enough in this minute, only the one that is open at its end matters.
        if not failing and end - (begin if start is None else start) <= within:
            tail_start = _tail_start(values, begin - first, end - first, change) + first
            if tail_start > begin:
                begin, start = tail_start, None
        for slot in range(begin, end):
            value = values[slot - first]
            if value != missing:
                if failing:
                    self._low, self._high = min(value, self._low), max(value, self._high)
                    if self._high - self._low >= change:
                        failing[1] = slot
                        failing = None
                elif start is not None and value != last_value:
                    tail = None
                    if -change < value - last_value < change:
                        tail = push_high(-value, slot, push_low(value, slot, start))
                    if tail != start and slot - start >= span:
                        self.stretches.append([start, slot, PERSISTENCE])
                        tail = None
                    start = tail
                if start is None and not failing:
                    start = slot
                    self._minima.restart(value)
                    self._maxima.restart(-value)
                last_value, last_slot = value, slot
            if start is not None and slot - start >= within and (last_slot == start or slot - start >= span):
                if last_slot == start:
                    self.stretches.append([start, start + 1, PERSISTENCE << NOT_RUN])
                else:
                    minima, maxima = self._minima, self._maxima
                    failing = self._fail_from(start, minima.values[minima.front], -maxima.values[maxima.front])
                start = None
        self._next = max(begin, end)
        if failing:
            failing[1] = self._next
        self._start, self._last_value, self._last_slot, self._failing = start, last_value, last_slot, failing

    def _fail_from(self, slot: int, low: int, high: int) -> list[int]:
        self._low, self._high = low, high
        self.stretches.append([slot, slot, PERSISTENCE])
        return self.stretches[-1]

    def decided(self, series: "Series") -> int:
        if self._start is not None:
            return self._start
        return series.origin if self._next is None else self._next

    def state(self, series: "Series") -> list[int]:
        """Enough to go on from here, given the values again from the slot that it starts with."""
        return [self.decided(series)] + ([self._low, self._high] if self._failing else [])

    @allocation_code
    def restore(self, state: list[int]) -> None:
        self._next = state[0]
        if len(state) > 1:
            self._failing = self._fail_from(*state)
