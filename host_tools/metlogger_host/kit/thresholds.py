"""A quantity's default tests, and its tests' settings as the scaled integers that the engine compares."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from math import ceil, floor
from typing import Any

from metlogger.readings import LARGEST
from metlogger_host.kit.field import Behaviour
from metlogger_host.kit.keys import Table, exact
from metlogger_host.kit.qc import Tests

TESTS = ("null", "gap", "range", "step", "persistence", "sigma", "delta", "spike")
MAX_LOOK_AHEAD_S = 2 * 86400
_LEAST_SPIKE_VALUES = 4
_CALM_S = 5400
_STEP_AND_SPIKE_BELOW_S = 60
_SIGMA_AND_DELTA_UP_TO_S = 300


@dataclass(frozen=True)
class DefaultTests:
    """Limits in the quantity's unit. `range` may be a function of the sensor's altitude in metres."""

    range: tuple[float, float] | Callable[[float], tuple[float, float]]
    step: float = 0.5
    persistence_change: float = 0.01
    sigma: tuple[float, float] = (0.001, 2)
    delta_min: float = 0.01
    # Which tests are on in each edition, besides null, gap and range.
    on_in_atbd: tuple[str, ...] = ("step", "spike", "persistence")
    on_in_neon: tuple[str, ...] = ("step", "spike", "persistence")
    # For the field edition. Without it, that has the tests of `on_in_neon`, sized by `step` and `persistence_change`.
    field: Behaviour | None = None
    field_range: tuple[float, float] | None = None

    @property
    def behaviour(self) -> Behaviour:
        return self.field or Behaviour(
            jump=0.6 * self.step if {"step", "spike"} & set(self.on_in_neon) else None,
            resolution=10 * self.persistence_change,
            calm_s=_CALM_S if "persistence" in self.on_in_neon else None,
        )

    def own_field_tests(self, tests: Tests) -> set[str]:
        """Those for which the field edition uses its own form, since the station file gives them no threshold."""
        return {name for name in self.behaviour.tests if getattr(tests, name) is None or getattr(tests, name) is True}

    def resolve_field(self, tests: Tests, period_s: int, altitude_m: float = 0) -> dict[str, Any]:
        """As `resolve`, for the tests that the field edition runs as the others do."""
        defaults = replace(self, range=self.field_range or self.range, on_in_neon=())
        own = self.own_field_tests(tests)
        return {
            name: on for name, on in defaults.resolve(tests, False, period_s, altitude_m).items() if name not in own
        }

    def _on(self, atbd: bool, period_s: int) -> set[str]:
        tests = {"null", "gap", "range", *(self.on_in_atbd if atbd else self.on_in_neon)}
        if period_s >= _STEP_AND_SPIKE_BELOW_S:
            tests -= {"step", "spike"}
        return tests if period_s <= _SIGMA_AND_DELTA_UP_TO_S else tests - {"sigma", "delta"}

    def resolve(self, tests: Tests, atbd: bool, period_s: int, altitude_m: float = 0) -> dict[str, Any]:
        """The tests that are on, with every setting, in the station file's own units."""
        defaults = {
            "null": True,
            "gap": 4,
            "range": list(self.range(altitude_m) if callable(self.range) else self.range),
            "step": self.step,
            "persistence": {"change": self.persistence_change, "seconds": 3600},
            "sigma": {"seconds": 600, "min": self.sigma[0], "max": self.sigma[1]},
            "delta": {"seconds": 600, "min": self.delta_min},
            "spike": {"window": max(4, 1800 // period_s), "mad": 7, "run": 4, "max_missing_pct": 10},
        }
        on_by_default = self._on(atbd, period_s)
        resolved = {}
        for name in TESTS:
            given, default = getattr(tests, name), defaults[name]
            if given is True or (given is None and name in on_by_default):
                resolved[name] = default
            elif isinstance(given, Table) and isinstance(default, dict):
                resolved[name] = default | given.model_dump(exclude_none=True)
            elif given is not None and given is not False:
                resolved[name] = given
        return resolved


def unworkable(tests: dict[str, Any], period_s: int) -> Iterator[tuple[str, str]]:
    """Settings under which a test could never run, or would flag good data."""
    spike = tests.get("spike", {"window": 0, "run": 0})
    for test, slots in (("gap", tests.get("gap", 0)), ("spike", spike["window"] + spike["run"])):
        if slots * period_s > MAX_LOOK_AHEAD_S:
            yield test, f"{slots} slots of {period_s} s are over the limit of two days"
    if 0 < spike["window"] < _LEAST_SPIKE_VALUES:
        yield "spike", f"the window must be at least {_LEAST_SPIKE_VALUES} slots"
    if "sigma" in tests and tests["sigma"]["min"] >= tests["sigma"]["max"]:
        yield "sigma", "min must be below max"
    if "persistence" in tests and tests["persistence"]["seconds"] <= period_s:
        yield "persistence", f"seconds must be longer than period_s ({period_s}); make it several periods"
    for test in ("sigma", "delta"):
        if test in tests and tests[test]["seconds"] < 2 * period_s:
            yield test, f"a block needs two slots; make seconds at least {2 * period_s}, twice period_s"


def _spike(window: int, mad: float, run: int, max_missing_pct: float) -> list[int]:
    window |= 1
    least_values = max(_LEAST_SPIKE_VALUES, window - floor(exact(max_missing_pct) * window / 100))
    return [window, least_values, run, round(exact(mad) * 10**6)]


def scaled(resolved: dict[str, Any], decimals: int, period_s: int) -> dict[str, list[int]]:
    """A threshold between two integers goes to the one that keeps the comparison's meaning."""

    def units(number: float, rounding: Callable[[Fraction], int], parts: int = 1) -> int:
        limit = 4 * LARGEST * parts
        return max(-limit, min(limit, rounding(exact(number) * 10**decimals)))

    def milli_units(number: float) -> int:
        return units(number, lambda scaled: round(1000 * scaled), 1000)

    arguments: dict[str, Callable[[Any], list[int]]] = {
        "null": lambda _: [],
        "gap": lambda length: [length],
        "range": lambda limits: [units(limits[0], ceil), units(limits[1], floor)],
        "step": lambda limit: [units(limit, floor)],
        "persistence": lambda keys: [
            units(keys["change"], ceil),
            ceil(keys["seconds"] / period_s),
            int(keys["seconds"] % period_s > 0),
        ],
        "sigma": lambda keys: [keys["seconds"], milli_units(keys["min"]), milli_units(keys["max"])],
        "delta": lambda keys: [keys["seconds"], units(keys["min"], ceil)],
        "spike": lambda keys: _spike(**keys),
    }
    return {name: arguments[name](setting) for name, setting in resolved.items()}
