"""A described quantity, as the outputs know it and as the engine is told of it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import lcm, sqrt

from metlogger.quality import flags
from metlogger.readings import LARGEST
from metlogger_host.kit.calibration import uncertainties
from metlogger_host.kit.cells import QUANTITY_CELLS, Part, series_part
from metlogger_host.kit.described.keys import QuantityKeys
from metlogger_host.kit.described.measures import MEASURES, NEED_THE_SUN, Measure, measure_called
from metlogger_host.kit.field import Behaviour
from metlogger_host.kit.keys import exact
from metlogger_host.kit.quantity import Column, Quantity
from metlogger_host.kit.thresholds import DefaultTests
from metlogger_host.kit.units import as_udunits
from metlogger_host.kit.wind import DIRECTION_TESTS, Direction, Peak, own_columns_part

_USUAL_DECIMALS = 2
_LEAST_DECIMALS_OF_AMOUNTS = 3
# With more, a changeable minute would outgrow the three bytes that the board keeps of a sample.
_COMPACT_STEPS = 1 << 20
_FULL_CIRCLE = (0, 360)
# In W/m2 or umol/m2/s: above any pyranometer's offset at night, and passed within minutes of sunrise.
_DARK = 10
_SUNSHINE = Behaviour(resolution=1, calm_s=3600, rests_below=_DARK)
_OF_A_TOTAL = ("NumPts", "ExpUncert", "NullFailQM", "RangeFailQM", "SensorErrorFailQM", "ValidCalFailQM", "FinalQF")


class Total(Quantity):
    """The sum of a window's samples, each the amount since the one before."""

    is_total = True
    total_fault = "an amount is missing, out of range, or may belong to another time"
    over_limit_advice = "A reading was beyond its range, and is not in the total."

    @property
    def value_columns(self) -> tuple[str, ...]:
        return (self.prefix + "Bulk",)

    @property
    def unwatched_columns(self) -> tuple[str, ...]:
        return (self.prefix + "NullFailQM",)

    def describe_columns(self) -> Iterator[Column]:
        yield Column(self.prefix + "Bulk", "Bulk", "total")
        usual = {column.name: column for column in super().describe_columns()}
        yield from (usual[self.prefix + suffix] for suffix in _OF_A_TOTAL)


_CLASSES = {"mean": Quantity, "total": Total, "direction": Direction, "maximum": Peak}


def bare_quantity(prefix: str, unit: str, decimals: int, statistic: str, hidden_decimals: int) -> Quantity:
    """From a compiled product's "about", which is all that its rows need."""
    return _CLASSES[statistic](
        prefix, prefix, unit, decimals, "", sensor_tests=flags.SENSOR, hidden_decimals=hidden_decimals
    )


def part_of(quantity: Quantity) -> Part:
    if not quantity.is_total:
        return own_columns_part(quantity)
    whole = series_part(quantity)
    # The sum is in the mean's cell.
    places = [0, *(whole.names.index(quantity.prefix + suffix) for suffix in _OF_A_TOTAL)]
    return Part(list(quantity.columns), QUANTITY_CELLS, lambda cells: [*map(whole.texts(cells).__getitem__, places)])


@dataclass
class Description:
    name: str
    keys: QuantityKeys

    @cached_property
    def meant(self) -> str | None:
        """The key of what it says, or its names suggest, that it measures."""
        if self.keys.measures is not None:
            return self.keys.measures or None
        if self.keys.standard_name:
            return next((key for key, m in MEASURES.items() if m.standard_name == self.keys.standard_name), None)
        if self.keys.ameriflux:
            return next((key for key, m in MEASURES.items() if m.ameriflux == self.keys.ameriflux), None)
        return measure_called(self.name)

    @cached_property
    def unit(self) -> str:
        if self.keys.unit is None:
            return MEASURES[self.meant].unit if self.keys.measures and self.meant else ""
        return as_udunits(self.keys.unit)

    @cached_property
    def measure(self) -> Measure | None:
        """None too if its unit or statistic is not that measure's, since the standard names would then mislead."""
        measure = MEASURES.get(self.meant or "")
        suits = measure and self.keys.statistic in (None, measure.statistic) and measure.exponent(self.unit) is not None
        return measure if suits else None

    @property
    def exponent(self) -> int:
        return (self.measure and self.measure.exponent(self.unit)) or 0

    @property
    def statistic(self) -> str:
        return self.keys.statistic or (self.measure.statistic if self.measure else "mean")

    @property
    def decimals(self) -> int:
        usual = max(0, self.measure.decimals + self.exponent) if self.measure else _USUAL_DECIMALS
        return usual if self.keys.decimals is None else self.keys.decimals

    @cached_property
    def usual_limits(self) -> tuple[float, float] | None:
        if not self.measure:
            return _FULL_CIRCLE if self.statistic == "direction" else None
        low, high = (float(exact(limit) / Fraction(10) ** self.exponent) for limit in self.measure.limits)
        return low, high

    @property
    def has_limits(self) -> bool:
        return bool(self.usual_limits) or isinstance(self.keys.qc.range, list)

    @cached_property
    def hidden_decimals(self) -> int:
        """Samples keep more digits than the tables show where there is room, or a sum would add up their rounding."""
        given, is_total = self.keys.qc.range, self.statistic == "total"
        limits = given if isinstance(given, list) else None if given is False else self.usual_limits
        if not limits:
            return max(0, _LEAST_DECIMALS_OF_AMOUNTS - self.decimals) * is_total
        steps = max(map(abs, limits)) * 10**self.decimals
        room = LARGEST - 1 if is_total else _COMPACT_STEPS
        return max(hidden for hidden in range(5 if is_total else 3) if not hidden or steps * 10**hidden <= room)

    @property
    def about(self) -> tuple[str, str, int, str, int]:
        return self.name, self.unit, self.decimals, self.statistic, self.hidden_decimals

    @property
    def _units_in_one(self) -> int:
        return int(10 ** (self.decimals + self.hidden_decimals))

    @property
    def largest(self) -> float:
        """That the engine's integers can hold."""
        return LARGEST / self._units_in_one

    @property
    def needs_the_sun(self) -> bool:
        return self.meant in NEED_THE_SUN if self.measure else self.unit == "W m-2"

    @cached_property
    def quantity(self) -> Quantity:
        keys, measure, resolution = self.keys, self.measure, 10.0**-self.decimals
        # Only sunshine is sure never to rest, and nothing is known of how fast a quantity can change.
        on = ("persistence",) if measure and self.needs_the_sun else ()
        tests = DefaultTests(
            self.usual_limits or (-self.largest, self.largest),
            persistence_change=resolution,
            delta_min=resolution,
            on_in_atbd=on,
            on_in_neon=on,
            field=_SUNSHINE if on else Behaviour(),
        )
        if self.statistic == "direction":
            # Nothing says here when it is calm, and a direction may then rest.
            tests = replace(DIRECTION_TESTS, on_in_atbd=(), on_in_neon=())
        is_usual = bool(measure and keys.ameriflux in (None, measure.ameriflux))
        return replace(
            bare_quantity(*self.about),
            label=keys.label or (measure.label if measure else self.name),
            standard_name=keys.standard_name or (measure.standard_name if measure else ""),
            tests=tests,
            qc_table=("quantities", self.name, "qc"),
            ameriflux=keys.ameriflux or (measure.ameriflux if measure else None),
            ameriflux_exponent=self.exponent if is_usual else 0,
        )

    @property
    def dark(self) -> int | None:
        return _DARK * self._units_in_one if self.needs_the_sun else None

    @property
    def uncertainty(self) -> list[float] | None:
        """A data sheet's accuracy is taken as the bound of an even spread. A certificate's figure replaces it."""
        keys = self.keys
        if certified := uncertainties(keys.calibration):
            return [*certified, 0.0]
        if keys.accuracy is None and keys.accuracy_pct is None:
            return None
        fixed, share = (keys.accuracy or 0) / sqrt(3), (keys.accuracy_pct or 0) / 100 / sqrt(3)
        return [float(f"{term:.7g}") for term in (fixed, fixed, share)]

    @property
    def scaling(self) -> tuple[int, int, int]:
        """The multiplier, the addend and the divisor that make the engine's integer of the sensor's number."""
        scale, offset = (exact(number) * self._units_in_one for number in (self.keys.scale, self.keys.offset))
        divisor = lcm(scale.denominator, offset.denominator)
        return int(scale * divisor), int(offset * divisor), divisor
