"""One measured quantity: its channel, what its flags remove, and its statistics over each window."""

from math import sqrt

from metlogger.cells import rounded
from metlogger.compat import set_up_code
from metlogger.quality import flags
from metlogger.quality.channel import Channel
from metlogger.quality.metrics import Tally
from metlogger.quality.moments import Moments
from metlogger.timebase import HALF_HOUR_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger.layout.station import QuantitySettings
    from metlogger.rows.uncertainty import Budget

_UNRUN = flags.NOT_RUN
# A serial sensor's slot marks, and the flags that they stand for.
REPLIED = 1
REPORTED_ERROR = 2
SERIAL_MARK_BITS = (flags.SENSOR << _UNRUN, 0, flags.SENSOR, flags.SENSOR)


class Summary:
    """A quantity over one window."""

    def __init__(self, scale: int) -> None:
        self.scale = scale
        self.moments = Moments()
        self.tally = Tally()
        self.budget: Budget | None = None

    def mean(self) -> "float | None":
        moments = self.moments
        return moments.total / (moments.count * self.scale) if moments.count else None

    def standard_error(self) -> float:
        count = self.moments.count
        return sqrt(self.moments.scatter() / (count * count * (count - 1))) / self.scale if count > 1 else 0.0

    def typical_values(self) -> tuple[float, float]:
        """Two values with the samples' mean and spread: a quadratic averages over them as over all."""
        mean = self.mean() or 0.0
        spread = sqrt(self.moments.scatter()) / (self.moments.count * self.scale)
        return mean - spread, mean + spread

    def statistics(self, units: int, excess: float = 0.0) -> "list[int | None]":
        """Count, mean, minimum, maximum, variance, U and standard error, in 1 / `units`, times 1 + `excess`."""
        moments = self.moments
        count, step = moments.count, self.scale // units
        if not count:
            return [0] + [None] * 6
        cells: list[int | None] = [count]
        for total, parts in ((moments.total, count), (moments.low, 1), (moments.high, 1)):
            cells.append(enlarged(total, parts * step, excess))
        variance = enlarged(moments.scatter(), count * max(1, count - 1) * step * self.scale, excess * (2 + excess))
        cells.append(variance if count > 1 else None)
        cells.append(round(self.budget[2] * units) if self.budget else None)
        cells.append(round(self.standard_error() * units * (1 + excess)) if count > 1 else None)
        return cells


def enlarged(numerator: int, denominator: int, excess: float) -> int:
    """numerator / denominator * (1 + excess), with only the small part passing through a float."""
    if not excess:
        return rounded(numerator, denominator)
    return rounded(numerator * (0x4000000 + round(excess * 0x4000000)), denominator * 0x4000000)


class Quantity:
    summary_class = Summary

    @set_up_code
    def __init__(self, period_s: int, settings: "QuantitySettings", decimals: int, removing: int) -> None:
        self.channel = Channel(period_s, settings["tests"])
        self.scale = self.units = 10**decimals
        self.removing = removing
        self.enabled = self.alpha_tests = self.beta_tests = self.channel.enabled
        self.windows = [Summary(self.scale), Summary(self.scale)]
        self._valid_s = settings.get("valid_s")
        if self._valid_s:
            self.enabled |= flags.VALID_CAL
        self._mark_bits: tuple[int, ...] = ()

    @set_up_code
    def use_marks(self, mark_bits: tuple[int, ...], enabled: int, alpha_tests: int, beta_tests: int) -> None:
        """Add sensor flags: `mark_bits[m]` is the flag word of a slot with marks m."""
        self._mark_bits = mark_bits
        self.enabled |= enabled
        self.alpha_tests |= alpha_tests & enabled
        self.beta_tests |= beta_tests & enabled

    def mark(self, start_s: int) -> None:
        channel = self.channel
        channel.mark(start_s)
        series, words, mark_bits = channel.series, channel.words, self._mark_bits
        if mark_bits:
            tags, start = series.tags_from(series.first)
            is_unmarked = isinstance(tags, bytes) and not mark_bits[tags[0] >> 2 & 7]
            for index in range(0 if is_unmarked else series.count):
                words[index] |= mark_bits[tags[start + index] >> 2 & 7]
        if self._valid_s:
            valid_from_s, valid_to_s = self._valid_s
            for index in range(series.count):
                if not valid_from_s <= (series.first + index) * series.period_s < valid_to_s:
                    words[index] |= flags.VALID_CAL

    def summarise(self, values: "Any" = None) -> None:
        """Sum up the minute that was just marked; or other `values`, over the slots that it keeps."""
        series, words = self.channel.series, self.channel.words
        minute = self.windows[0] = self.summary_class(self.scale)
        minute.moments.add(values or series.values, 0, series.count, words, self.removing | flags.EMPTY)
        minute.tally.add(words, series.count, self.alpha_tests, self.beta_tests)

    def accept_minute(self, start_s: int) -> None:
        if start_s % HALF_HOUR_S == 0:
            self.windows[1] = self.summary_class(self.scale)
        self.windows[1].moments.merge(self.windows[0].moments)
        self.windows[1].tally.merge(self.windows[0].tally)
        self.channel.forget(start_s)

    def cells(self, window: int, excess: float = 0.0) -> "list[int | None]":
        summary = self.windows[window]
        tally = summary.tally
        cells = summary.statistics(self.units, excess)
        cells.extend((tally.slots, flags.ALL & ~self.enabled, tally.final_flag(), tally.alpha, tally.beta))
        cells.extend(tally.counts)
        return cells
