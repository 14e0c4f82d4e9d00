"""Quality metrics: how many of a window's slots have each flag."""

from array import array

from metlogger.compat import const
from metlogger.quality.flags import EMPTY, NOT_RUN

_FLAG_BITS = const(25)


class Tally:
    def __init__(self) -> None:
        self.slots = self.alpha = self.beta = 0
        # One count for each bit of a flag word: twelve of 1, twelve of -1, then feasible spikes.
        self.counts = array("H", bytes(2 * _FLAG_BITS))

    def add(self, words: "array[int]", count: int, alpha_tests: int, beta_tests: int) -> None:
        self.slots += count
        start = 0
        for index in range(1, count + 1 if any(words) else 0):
            word = words[start]
            if index == count or words[index] != word:
                repeats, start = index - start, index
                if word & alpha_tests:
                    self.alpha += repeats
                if word >> NOT_RUN & beta_tests and not word & EMPTY:
                    self.beta += repeats
                word &= EMPTY - 1
                bit = 0
                while word:
                    if word & 1:
                        self.counts[bit] += repeats
                    word >>= 1
                    bit += 1

    def merge(self, other: "Tally") -> None:
        self.slots += other.slots
        self.alpha += other.alpha
        self.beta += other.beta
        for bit in range(_FLAG_BITS if any(other.counts) else 0):
            self.counts[bit] += other.counts[bit]

    def final_flag(self) -> int:
        """1 where 2 alpha % + beta % reaches 20."""
        return int(5 * (2 * self.alpha + self.beta) >= self.slots)
