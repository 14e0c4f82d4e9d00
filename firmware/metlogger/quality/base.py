"""What every test has in common. Tests work a minute at a time, which keeps their loops tight."""

from metlogger.quality.flags import NOT_RUN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from metlogger.quality.series import Series


class Test:
    bit = 0
    # Slots after and before a value that can change its flag.
    ahead = 0
    behind = 0
    # Slots before a new minute that it reads from the ring.
    window = 0

    def advance(self, series: "Series", end: int) -> None:
        """Take in the minute just loaded, up to slot `end`."""

    def decided(self, series: "Series") -> int:
        """The first slot whose flag may still change."""
        return series.head - self.ahead

    def mark(self, series: "Series", words: "array[int]") -> None:
        """Add the loaded minute's flags to `words`; what is undecided is -1. Changes no state."""
        raise NotImplementedError


class StretchTest(Test):
    """A test whose verdicts cover stretches of slots, so that giving one costs the same at any length."""

    def __init__(self) -> None:
        self.stretches: list[list[int]] = []

    def mark(self, series: "Series", words: "array[int]") -> None:
        first, count = series.first, series.count
        for start, end, bits in self.stretches:
            for index in range(max(0, start - first), min(count, end - first)):
                words[index] |= bits
        for index in range(max(0, self.decided(series) - first), count):
            words[index] |= self.bit << NOT_RUN

    def forget(self, slot: int) -> None:
        while self.stretches and self.stretches[0][1] < slot:
            self.stretches.pop(0)
