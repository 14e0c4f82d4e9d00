"""The slots that are not final yet: a ring of their values, and a tag byte for each.

A tag has three marks for the product, and the spike verdict. In most minutes all tags are alike, and such minutes
share one immutable copy.

A slot longer than a minute stays open until it is read, and belongs to the minute in which it was.
One that is never read belongs to its first.
"""

from array import array

from metlogger.compat import allocation_code
from metlogger.readings import MISSING
from metlogger.timebase import MINUTE_S, slot_from

try:
    from metlogger.native import pack_minute  # noqa: F401
except (ImportError, SyntaxError, ValueError):
    from metlogger.quality.plain_ring import Ring
else:
    from metlogger.quality.packed_ring import Ring  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# By length and value.
_UNIFORM_TAGS: dict[int, bytes] = {}


def filled(length: int, value: int) -> "array[int]":
    # From a range, MicroPython allocates the array once and needs no temporary of the same size.
    items = array("i", range(length))
    for index in range(length):
        items[index] = value
    return items


# The minute that `value_at` last looked into. Its series is known by a small list of that series, so as not to keep
# a whole ring alive; then comes its first slot.
_SEEN = array("i", range(60))
_SEEN_FROM: "list[Any]" = [None, 0]


def _shared(tags: "bytes | bytearray") -> "bytes | None":
    """The common copy, if all the tags are alike."""
    key = len(tags) << 8 | tags[0]
    uniform = _UNIFORM_TAGS.get(key) or bytes([tags[0]]) * len(tags)
    return _UNIFORM_TAGS.setdefault(key, uniform) if tags == uniform else None


class Series:
    @allocation_code
    def __init__(self, period_s: int, span_s: int, origin_s: int) -> None:
        self.period_s = period_s
        per_minute = self._per_minute = slot_from(MINUTE_S, period_s)
        # Whole minutes, so that a minute's slots never straddle the end of the ring.
        minutes = slot_from(slot_from(span_s, period_s), per_minute)
        self.capacity = minutes * per_minute
        self._ring = Ring(per_minute, minutes)
        self._open_tags = bytearray(per_minute)
        self._tags: list[Any] = [_shared(self._open_tags)] * minutes
        # The minutes whose tags were changed since the last close, and so may have become alike.
        self._changed: list[int] = []
        # For long slots: which of its minutes each belongs to.
        self._read_in = bytearray(minutes) if period_s > MINUTE_S else None
        self._put_s = origin_s - 1
        self.origin = self.head = slot_from(origin_s, period_s)
        self._open = filled(per_minute, MISSING)
        # The minute that was closed or loaded last.
        self.first = self.count = 0
        # Of the minute that was loaded last. `low` is MISSING if any slot is. Most minutes need no closer look.
        self.low = self.high = MISSING
        self.values = filled(per_minute, 0)

    def tags_from(self, slot: int) -> "tuple[bytes | bytearray, int]":
        """Where the tags of a closed slot and the rest of its minute are. If they are `bytes`, all are alike."""
        index = slot % self.capacity
        return self._tags[index // self._per_minute], index % self._per_minute

    def flip_tag(self, slot: int, bits: int) -> None:
        if slot >= self.head:
            self._open_tags[slot - self.head] ^= bits
            return
        index = slot % self.capacity
        minute = index // self._per_minute
        if minute not in self._changed:
            self._tags[minute] = bytearray(self._tags[minute])
            self._changed.append(minute)
        self._tags[minute][index % self._per_minute] ^= bits

    def open_minute(self, start_s: int) -> None:
        """Empty the slots that the coming minute will fill."""
        tags, values, missing = self._open_tags, self._open, MISSING
        for index in range(slot_from(start_s + MINUTE_S, self.period_s) - self.head):
            tags[index] = 0
            values[index] = missing

    def put(self, time_s: int, value: int, marks: int = 0) -> None:
        """Fill a slot of the open minute, unless an earlier reading did."""
        index = time_s // self.period_s - self.head
        if index >= 0 and self._open[index] == MISSING:
            if MISSING < value < -MISSING:
                self._open[index] = value
            self._open_tags[index] = marks << 2
            self._put_s = time_s

    def add_marks(self, slot: int, marks: int) -> None:
        """For a slot that has none yet."""
        self.flip_tag(slot, marks << 2)

    def awaits_reading(self, start_s: int) -> bool:
        """Whether an open slot outlasts this minute."""
        return self._put_s < start_s and (start_s + MINUTE_S) % self.period_s > 0

    def close_minute(self, start_s: int, stopping: bool = False) -> None:
        """Store the open minute, and leave it in `values`."""
        self.first = self.head
        if stopping or not self.awaits_reading(start_s):
            self.head = slot_from(start_s + MINUTE_S, self.period_s)
        self.count = self.head - self.first
        if not self.count:
            return
        if self._read_in:
            late_s = start_s % self.period_s if self._put_s >= start_s else 0
            self._read_in[self.first % self.capacity] = late_s // MINUTE_S
        self._open, self.values = self.values, self._open
        self._ring.append(self.values)
        for minute in self._changed:
            self._tags[minute] = _shared(self._tags[minute]) or self._tags[minute]
        self._changed.clear()
        minute = self.first % self.capacity // self._per_minute
        self._tags[minute] = _shared(self._open_tags) or bytearray(self._open_tags)

    def read(self, slot: int, count: int, out: "array[int]") -> None:
        """Unpack `count` slots into `out`. Those outside the series are missing."""
        start = min(count, max(0, self.origin - slot, self.head - self.capacity - slot))
        end = max(start, min(count, self.head - slot))
        self._ring.read(self.head - slot - start, out, start, end)
        if end - start < count:
            for index in range(start):
                out[index] = MISSING
            for index in range(end, count):
                out[index] = MISSING

    def value_at(self, slot: int) -> int:
        if not self.origin <= slot < self.head:
            return MISSING
        within = slot % self._per_minute
        if _SEEN_FROM[0] is not self._changed or _SEEN_FROM[1] != slot - within:
            self.read(slot - within, self._per_minute, _SEEN)
            _SEEN_FROM[0], _SEEN_FROM[1] = self._changed, slot - within
        return _SEEN[within]

    def load(self, start_s: int) -> None:
        """Unpack one minute into `values`."""
        slot = self.first = start_s // self.period_s
        self.count = self._per_minute
        if self._read_in:
            minute = start_s % self.period_s // MINUTE_S
            self.count = int(slot < self.head and self._read_in[slot % self.capacity] == minute)
        self.read(self.first, self.count, self.values)
        self.low, self.high = min(self.values), max(self.values)
