"""Exact sums of scaled integers, from which a mean and a variance follow without rounding on the way."""

from metlogger.readings import MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array


class Moments:
    def __init__(self) -> None:
        self.count = self.total = self.squares = self.low = self.high = 0

    def add(self, values: "array[int]", start: int, end: int, words: "array[int]", removing: int) -> None:
        """Add the values from `start` to `end` that are there and have no flag of `removing`."""
        count = total = squares = low = high = offset = 0
        missing = MISSING
        least = min(values) if 0 == start < end == len(values) and not (removing and any(words)) else missing
        if least != missing:
            for value in values:
                value -= least
                squares += value * value
            total = sum(values)
            self._include(end, total, squares + (2 * total - end * least) * least, least, max(values))
            return
        for index in range(start, end):
            value = values[index]
            if value != missing and not (removing and words[index] & removing):
                if not count:
                    offset = value
                # About the first value the sums stay small integers, which need no heap.
                value -= offset
                count += 1
                total += value
                squares += value * value
                if value < low:
                    low = value
                elif value > high:
                    high = value
        squares += (2 * total + count * offset) * offset
        self._include(count, total + count * offset, squares, low + offset, high + offset)

    def merge(self, other: "Moments") -> None:
        self._include(other.count, other.total, other.squares, other.low, other.high)

    def _include(self, count: int, total: int, squares: int, low: int, high: int) -> None:
        if count:
            self.low = min(low, self.low) if self.count else low
            self.high = max(high, self.high) if self.count else high
            self.count += count
            self.total += total
            self.squares += squares

    def scatter(self) -> int:
        """The sample variance times n (n - 1)."""
        return self.count * self.squares - self.total * self.total
