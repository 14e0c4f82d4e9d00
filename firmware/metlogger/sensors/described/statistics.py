"""Quantities whose windows are not judged as a plain mean's are."""

from metlogger.cells import rounded
from metlogger.compat import const
from metlogger.quality import flags
from metlogger.readings import MISSING
from metlogger.rows.quantity import Quantity

_MEAN_CELL = const(1)
_FINAL_FLAG_CELL = const(9)
# The places of the range test and of the sensor's flag among a tally's counts.
_RANGE_COUNT = const(2)
_SENSOR_COUNT = const(9)
_FAILED_BY_STEADINESS = flags.PERSISTENCE | flags.SIGMA | flags.DELTA | flags.SPIKE


class Irradiance(Quantity):
    """All night it stays near zero, which these tests take for a stuck sensor."""

    dark = 0

    def mark(self, start_s: int) -> None:
        super().mark(start_s)
        series, words = self.channel.series, self.channel.words
        for index in range(series.count):
            if MISSING < series.values[index] <= self.dark:
                words[index] &= ~(_FAILED_BY_STEADINESS | _FAILED_BY_STEADINESS << flags.NOT_RUN)


class Peak(Quantity):
    """Only its largest sample is used, so its uncertainty is that sample's."""


class Total(Quantity):
    """Each sample is the amount since the one before. The sum takes the mean's cell."""

    def cells(self, window: int, excess: float = 0.0) -> "list[int | None]":
        cells, summary = super().cells(window, excess), self.windows[window]
        cells[_MEAN_CELL] = rounded(summary.moments.total, self.scale // self.units) if summary.moments.count else None
        # A mean can spare a sample, and a sum cannot.
        if summary.tally.counts[_RANGE_COUNT] or summary.tally.counts[_SENSOR_COUNT]:
            cells[_FINAL_FLAG_CELL] = 1
        return cells
