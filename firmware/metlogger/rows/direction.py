"""A quantity in degrees from north: the direction of the mean unit vector, and Yamartino's spread."""

from math import atan2, cos, degrees, radians, sin, sqrt

from metlogger.compat import const, set_up_code
from metlogger.quality import flags
from metlogger.quality.circular import CircularChannel
from metlogger.rows.quantity import Quantity, Summary
from metlogger.timebase import HALF_HOUR_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger.layout.station import QuantitySettings

# Vectors are summed as integers of this length: in 32-bit floats, 1 - R * R would lose a small spread.
_LENGTH = const(30000)
# A mean vector shorter than this share of a unit points nowhere.
_LEAST_RESULTANT = 0.001
_YAMARTINO = 2 / sqrt(3) - 1


class DirectionSummary(Summary):
    """Of `moments`, it keeps only the count."""

    def __init__(self, scale: int) -> None:
        super().__init__(scale)
        self.east = self.north = self.squares = 0

    def add(self, value: int) -> None:
        angle = radians(value / self.scale)
        east, north = round(_LENGTH * sin(angle)), round(_LENGTH * cos(angle))
        self.east += east
        self.north += north
        self.squares += east * east + north * north
        self.moments.count += 1

    def mean(self) -> "float | None":
        if sqrt(self.east * self.east + self.north * self.north) <= _LEAST_RESULTANT * _LENGTH * self.moments.count:
            return None
        return degrees(atan2(self.east, self.north)) % 360

    def spread(self) -> float:
        count = self.moments.count
        scatter = count * self.squares - self.east * self.east - self.north * self.north
        # The root of 1 - R * R. Near 1, the arcsine magnifies its rounding, and an arctangent does not.
        rest, resultant = sqrt(scatter), sqrt(self.east * self.east + self.north * self.north)
        return degrees(atan2(rest, resultant)) * (1 + _YAMARTINO * (rest / sqrt(count * self.squares)) ** 3)

    def standard_error(self) -> float:
        count = self.moments.count
        return self.spread() / sqrt(count - 1) if count > 1 else 0.0

    def statistics(self, units: int, excess: float = 0.0) -> "list[int | None]":
        count, mean = self.moments.count, self.mean()
        cells: list[int | None] = [count, None, None, None, None, None, None]
        if count > 1:
            cells[4] = round(self.spread() ** 2 * units)
        if mean is not None:
            cells[1] = round(mean * units) % (360 * units)
            cells[5] = round(self.budget[2] * units) if self.budget else None
            cells[6] = round(self.standard_error() * units) if count > 1 else None
        return cells


class Direction(Quantity):
    """Of its tests, null, gap, range, step and persistence are right across north. It must have no others."""

    @set_up_code
    def __init__(self, period_s: int, settings: "QuantitySettings", decimals: int, removing: int) -> None:
        super().__init__(period_s, settings, decimals, removing)
        self.channel = CircularChannel(period_s, settings["tests"], 360 * self.scale)
        self.windows = [DirectionSummary(self.scale), DirectionSummary(self.scale)]

    def summarise(self, values: "Any" = None) -> None:
        series, words = self.channel.series, self.channel.words
        minute = self.windows[0] = DirectionSummary(self.scale)
        for index in range(series.count):
            if not words[index] & (self.removing | flags.EMPTY):
                minute.add(series.values[index])
        minute.tally.add(words, series.count, self.alpha_tests, self.beta_tests)

    def accept_minute(self, start_s: int) -> None:
        if start_s % HALF_HOUR_S == 0:
            self.windows[1] = DirectionSummary(self.scale)
        minute: Any = self.windows[0]
        half_hour: Any = self.windows[1]
        half_hour.east += minute.east
        half_hour.north += minute.north
        half_hour.squares += minute.squares
        half_hour.moments.count += minute.moments.count
        half_hour.tally.merge(minute.tally)
        self.channel.forget(start_s)
