"""A ring of the slots that are not final yet, one 32-bit entry each.

An entry is the value shifted left by five. Bits 0-1 hold the spike verdict and bits 2-4 are the product's.
"""

from array import array

from metlogger.readings import MISSING
from metlogger.timebase import MINUTE_S, slot_from


def filled(length: int, value: int) -> "array[int]":
    # From a range, MicroPython allocates the array once and needs no temporary of the same size.
    items = array("i", range(length))
    for index in range(length):
        items[index] = value
    return items


class Series:
    def __init__(self, period_s: int, span_s: int, origin_s: int) -> None:
        self.period_s = period_s
        per_minute = slot_from(MINUTE_S, period_s)
        # Whole minutes, so that a minute's slots never straddle the end of the ring.
        self.capacity = slot_from(slot_from(span_s, period_s), per_minute) * per_minute
        self.entries = filled(self.capacity, MISSING << 5)
        self.origin = self.head = slot_from(origin_s, period_s)
        # The minute that was loaded last.
        self.first = self.count = 0
        self.values = filled(per_minute, 0)

    def open_minute(self, start_s: int) -> None:
        """Empty the slots that the coming minute will fill."""
        entries = self.entries
        start = self.head % self.capacity
        empty = MISSING << 5
        for index in range(start, start + slot_from(start_s + MINUTE_S, self.period_s) - self.head):
            entries[index] = empty

    def put(self, time_s: int, value: int, marks: int = 0) -> None:
        """Fill a slot of the open minute, unless an earlier reading did."""
        slot = time_s // self.period_s
        if slot >= self.head:
            index = slot % self.capacity
            if self.entries[index] >> 5 == MISSING:
                self.entries[index] = (value if MISSING < value < -MISSING else MISSING) << 5 | marks << 2

    def add_marks(self, slot: int, marks: int) -> None:
        self.entries[slot % self.capacity] |= marks << 2

    def value_at(self, slot: int) -> int:
        return self.entries[slot % self.capacity] >> 5 if self.origin <= slot < self.head else MISSING

    def load(self, start_s: int) -> None:
        """Unpack one minute into `values`."""
        self.first = slot_from(start_s, self.period_s)
        self.count = slot_from(start_s + MINUTE_S, self.period_s) - self.first
        entries, values = self.entries, self.values
        start = self.first % self.capacity
        for index in range(self.count):
            values[index] = entries[start + index] >> 5
