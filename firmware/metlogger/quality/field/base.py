"""What the field tests share. They see only values that are in range, and count time in slots."""

from metlogger.compat import set_up_code
from metlogger.quality.base import StretchTest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from metlogger.layout.field import Continuity
    from metlogger.quality.series import Series

    # Groups of records. A record starts with two slots.
    State = list[list[list[int]]]


class FieldTest(StretchTest):
    @set_up_code
    def __init__(self, settings: "Continuity") -> None:
        super().__init__()
        self.low, self.high = settings["range"]
        self.ahead = settings["hold"]
        # How many slots on either side of a step tell what the weather was doing.
        self.near = settings["near"]
        self.behind = 2 * self.near + 1
        # Values further apart than this say nothing of each other.
        self.outage = settings["outage"]
        # The first slot that it has not seen.
        self.seen = 0

    def advance(self, series: "Series", end: int) -> None:
        # After a restart, the slots before the checkpoint come again only to fill the ring.
        if end > self.seen:
            self.examine(series, end)
            self.seen = end

    def examine(self, series: "Series", end: int) -> None:
        raise NotImplementedError

    def in_doubt_from(self) -> int:
        raise NotImplementedError

    def decided(self, series: "Series") -> int:
        return max(self.in_doubt_from(), self.seen - self.ahead)

    def fail(self, series: "Series", start: int, end: int, bits: int) -> None:
        """Slots from before `hold` have been given out, and stay as they are."""
        start = max(start, series.first - self.ahead)
        last = self.stretches[-1] if self.stretches else None
        if last and last[2] == bits and last[0] <= end and start <= last[1]:
            last[0], last[1] = min(start, last[0]), max(end, last[1])
        elif start < end:
            self.stretches.append([start, end, bits])

    def mark(self, series: "Series", words: "array[int]") -> None:
        for start, end, bits in self.stretches:
            paint(series, words, start, end, bits)
        if self.decided(series) < series.first + series.count:
            for start, bits in self.doubts():
                paint(series, words, max(start, self.decided(series)), self.seen, bits)

    def doubts(self) -> "list[tuple[int, int]]":
        """For a clean stop: from which slots on, and with which flags, the evidence so far is bad."""
        return []

    def steps(self, series: "Series", first: int, last: int) -> list[int]:
        """Between the values of these slots."""
        found, before = [], None
        for slot in range(first, last + 1):
            value = series.value_at(slot)
            if self.low <= value <= self.high:
                if before is not None:
                    found.append(value - before)
                before = value
        return found

    def recent_stretches(self) -> list[list[int]]:
        return [stretch for stretch in self.stretches if stretch[1] >= self.seen - self.near - 1]

    def state(self) -> "State":
        raise NotImplementedError

    def restore(self, state: "State") -> None:
        raise NotImplementedError


def paint(series: "Series", words: "array[int]", start: int, end: int, bits: int) -> None:
    for index in range(max(0, start - series.first), min(series.count, end - series.first)):
        words[index] |= bits


def usual_size(steps: list[int]) -> int:
    """A size that two thirds of the steps do not exceed, so that a spike among them does not count."""
    return sorted([abs(step) for step in steps])[2 * len(steps) // 3] if steps else 0
