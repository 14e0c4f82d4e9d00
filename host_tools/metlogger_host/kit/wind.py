"""Quantities whose windows hold something else than an arithmetic mean, and the default tests of wind."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from metlogger_host.kit.cells import Part, series_part
from metlogger_host.kit.qc import Persistence, Tests
from metlogger_host.kit.quantity import Column, Quantity
from metlogger_host.kit.thresholds import DefaultTests

# They would take north for a jump.
NOT_FOR_DIRECTIONS = ("sigma", "delta", "spike")
_LEAST_PERSISTENCE_SLOTS = 10


class _Reworded(Quantity):
    # By role. A statistic with no words has no column.
    meanings: ClassVar[dict[str, str]] = {}

    def describe_columns(self) -> Iterator[Column]:
        for column in super().describe_columns():
            if meaning := self.meanings.get(column.role, column.meaning):
                yield Column(column.name, column.role, meaning)


class Direction(_Reworded):
    """The firmware's `rows.direction.Direction`."""

    combines = "direction"
    meanings: ClassVar[dict[str, str]] = {
        "Mean": "direction of the mean unit vector, clockwise from north",
        "Variance": "square of Yamartino's standard deviation",
        "Minimum": "",
        "Maximum": "",
    }


class Peak(_Reworded):
    """Of its samples, only the largest means anything."""

    combines = "maximum"
    meanings: ClassVar[dict[str, str]] = dict.fromkeys(("Mean", "Minimum", "Variance", "StdErMean"), "")

    @property
    def value_columns(self) -> tuple[str, ...]:
        return (self.prefix + "Maximum",)


def own_columns_part(quantity: Quantity) -> Part:
    """Of a series' cells, those that the quantity has columns for."""
    whole = series_part(quantity)
    places = [at for at, name in enumerate(whole.names) if name in quantity.columns]
    names = [whole.names[at] for at in places]
    return Part(names, whole.width, lambda cells: [*map(whole.texts(cells).__getitem__, places)])


@dataclass(frozen=True)
class WindTests(DefaultTests):
    """The same in every edition. Wind jumps by nature, and shows within minutes that its sensor is alive."""

    persistence_s: int = 600

    def resolve(self, tests: Tests, atbd: bool, period_s: int, altitude_m: float = 0) -> dict[str, Any]:
        resolved = super().resolve(tests, atbd, period_s, altitude_m)
        if "persistence" in resolved and not (isinstance(tests.persistence, Persistence) and tests.persistence.seconds):
            resolved["persistence"]["seconds"] = max(self.persistence_s, _LEAST_PERSISTENCE_SLOTS * period_s)
        return resolved

    def resolve_field(self, tests: Tests, period_s: int, altitude_m: float = 0) -> dict[str, Any]:
        return self.resolve(tests, False, period_s, altitude_m)

    def own_field_tests(self, tests: Tests) -> set[str]:
        return set()


_BOTH = ("step", "persistence")
SPEED_TESTS = WindTests((0, 75), 20, 0.05, sigma=(0.001, 15), on_in_atbd=_BOTH, on_in_neon=_BOTH)
# Light wind can turn by any angle, so the step test is off until it is asked for.
DIRECTION_TESTS = WindTests(
    (0, 360), 120, 2, on_in_atbd=("persistence",), on_in_neon=("persistence",), persistence_s=900
)
