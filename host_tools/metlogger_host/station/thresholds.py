"""Each test's defaults, and its settings as the scaled integers that the engine compares."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from math import ceil, floor
from typing import Any

from metlogger.readings import LARGEST
from metlogger_host.station.model import Bucket, Hmp155, Ptb330, Station, Table, Tests
from metlogger_host.station.rules import Problems

TESTS = ("null", "gap", "range", "step", "persistence", "sigma", "delta", "spike")
MAX_LOOK_AHEAD_S = 2 * 86400
_LEAST_SPIKE_VALUES = 4
_TEMPERATURE = {
    "step": 0.5,
    "persistence": {"change": 0.01, "seconds": 3600},
    "sigma": {"seconds": 600, "min": 0.001, "max": 2},
    "delta": {"seconds": 600, "min": 0.01},
}
_PRESSURE = {
    "step": 0.1005,
    "persistence": {"change": 0.0015, "seconds": 3600},
    "sigma": {"seconds": 600, "min": 0.0002, "max": 0.5},
    "delta": {"seconds": 600, "min": 0.0015},
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "rh": {**_TEMPERATURE, "range": [-1, 102], "persistence": {"change": 0.1, "seconds": 3600}},
    "temperature": {**_TEMPERATURE, "range": [-80, 56.7]},
    "dew_point": {**_TEMPERATURE, "range": [-115, 70]},
    "prt": {**_TEMPERATURE, "range": [-89.2, 56.7]},
    "pressure": _PRESSURE,
    "reduced": {**_PRESSURE, "range": [87, 108.5]},
    "ysi": {**_TEMPERATURE, "range": [-55, 60], "step": 3},
}
DECIMALS = {"rh": 3, "temperature": 3, "dew_point": 3, "prt": 4, "pressure": 5, "reduced": 5, "ysi": 3}


def exact(number: float) -> Fraction:
    """The decimal that the user wrote, not the nearest binary fraction."""
    return Fraction(repr(number))


def standard_pressure_kpa(elevation_m: float) -> float:
    return float(101.325 * (1 - 2.25577e-5 * elevation_m) ** 5.25588)


def _on_by_default(quantity: str, atbd: bool, period_s: int) -> set[str]:
    tests = {"null", "gap", "range"}
    if period_s < 60:
        tests |= {"step"} if quantity == "ysi" else {"step", "spike"}
    if atbd and quantity in ("prt", "pressure", "reduced"):
        tests |= {"sigma", "delta"} if period_s <= 300 else set()
    elif quantity != "ysi":
        tests.add("persistence")
    return tests


def resolve(tests: Tests, quantity: str, atbd: bool, period_s: int, elevation_m: float = 0) -> dict[str, Any]:
    """The tests that are on, with every setting, in the station file's own units."""
    standard_kpa = round(standard_pressure_kpa(elevation_m), 5)
    defaults = {
        "null": True,
        "gap": 4,
        "range": [round(standard_kpa - 10, 5), round(standard_kpa + 10, 5)],
        "spike": {"window": max(4, 1800 // period_s), "mad": 7, "run": 4, "max_missing_pct": 10},
        **_DEFAULTS[quantity],
    }
    on_by_default = _on_by_default(quantity, atbd, period_s)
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


def _unworkable(tests: dict[str, Any], period_s: int) -> Iterator[tuple[str, str]]:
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


def unworkable_tests(station: Station) -> Problems:
    atbd = station.site.edition == "atbd"
    for name, sensor in station.sensors.items():
        tables: dict[tuple[str, ...], tuple[Tests, str]] = {}
        if isinstance(sensor, Hmp155):
            tables = {("qc", quantity): (tests, quantity) for quantity, tests in sensor.qc}
        elif isinstance(sensor, Ptb330):
            tables = {("qc",): (sensor.qc, "pressure"), ("qc_reduced",): (sensor.qc_reduced, "reduced")}
        elif not isinstance(sensor, Bucket):
            tables = {("qc",): (sensor.qc, sensor.type)}
        for table, (tests, quantity) in tables.items():
            for test, cause in _unworkable(resolve(tests, quantity, atbd, sensor.period_s), sensor.period_s):
                yield ("sensors", name, *table, test), cause


def _spike(window: int, mad: float, run: int, max_missing_pct: float) -> list[int]:
    window |= 1
    least_values = max(_LEAST_SPIKE_VALUES, window - floor(exact(max_missing_pct) * window / 100))
    return [window, least_values, run, round(exact(mad) * 10**6)]


def scaled(resolved: dict[str, Any], quantity: str, period_s: int) -> dict[str, list[int]]:
    """A threshold between two integers goes to the one that keeps the comparison's meaning."""

    def units(number: float, rounding: Callable[[Fraction], int], parts: int = 1) -> int:
        limit = 4 * LARGEST * parts
        return max(-limit, min(limit, rounding(exact(number) * 10 ** DECIMALS[quantity])))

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
