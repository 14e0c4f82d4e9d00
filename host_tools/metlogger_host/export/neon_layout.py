"""The NEON portal's tables: which columns, in what order, in which package, with how many decimals."""

from collections.abc import Iterator
from dataclasses import dataclass

from metlogger_host.quantities import OUTCOMES, QUANTITIES, STATISTICS, Quantity

REVIEW = "Review"
_UNITS = {"%": "percent", "degC": "celsius", "kPa": "kilopascal", "mm": "millimeter"}
_SQUARED_UNITS = {"%": "percentSquared", "degC": "celsiusSquared", "kPa": "kilopascalsSquared"}
_COMMON_TESTS = ("Range", "Persistence", "Step", "Null", "Gap", "Spike")


@dataclass(frozen=True)
class Field:
    """`role` is that of our own column, or REVIEW. `decimals` is None for an integer."""

    name: str
    quantity: Quantity
    role: str
    description: str
    data_type: str
    units: str
    in_basic: bool
    decimals: int | None


@dataclass(frozen=True)
class Product:
    table: str
    number: str
    prefixes: tuple[str, ...]

    def fields(self, window_min: int) -> list[Field]:
        quantities = [QUANTITIES[prefix] for prefix in self.prefixes]
        first = quantities[0]
        if first.is_rain:
            return list(_rain(first))
        if self.table == "RH":
            decimals = 2 if window_min == 1 else 4
            tests = (*(test for test in _COMMON_TESTS if test != "Step"), "ValidCal")
            fields = [f for quantity in quantities for f in _series(quantity, tests, None, decimals)]
            return [*fields, *_metrics(first, ("SensorError",), decimals)]
        shield = ("Flow", "Heater") if self.table == "SAAT" else ()
        fields = list(_series(first, (*_COMMON_TESTS, *shield, "ValidCal"), first.decimals, first.decimals))
        return [*fields, *_sea_level(quantities[1])] if self.table == "BP" else fields


PRODUCTS = (
    Product("SAAT", "00002", ("tempSingle",)),
    Product("BP", "00004", ("staPres", "corPres")),
    Product("SECPRE", "00006", ("secPrecip",)),
    Product("THRPRE", "00006", ("TFPrecip",)),
    Product("RH", "00098", ("RH", "tempRH", "dewTemp")),
    # NEON has no such sensor. Filing it under SAAT would pass it off as an aspirated PRT.
    Product("YSI", "00000", ("tempYSI",)),
)


def _real(quantity: Quantity, name: str, decimals: int | None, units: str | None = None) -> Field:
    column = quantity.columns[name]
    by_role = {"Variance": _SQUARED_UNITS.get(quantity.unit, ""), "NumPts": "number", "QM": "percent"}
    units = units or by_role.get(column.role, _UNITS[quantity.unit])
    meaning = quantity.label if name == "corPres" else column.meaning
    return Field(name, quantity, column.role, meaning, "real", units, column.role != "QM", decimals)


def _flag(quantity: Quantity, suffix: str, in_basic: bool) -> Field:
    column = quantity.columns[quantity.quality_column(suffix)]
    data_type = "signed integer" if quantity.is_rain else "unsigned integer"
    return Field(column.name, quantity, "QF", column.meaning, data_type, "NA", in_basic, None)


def _review(quantity: Quantity) -> Field:
    meaning = f"{quantity.label}: set by metlogger, not by a person; 1 where the clock was not trusted"
    if quantity.is_rain:
        meaning += ", or the logger was off or the switch stuck for a tenth of the window"
    name = quantity.quality_column("SciRvwQF" if quantity.is_rain else "FinalQFSciRvw")
    return Field(name, quantity, REVIEW, meaning, "unsigned integer", "NA", quantity.is_rain, None)


def _metrics(quantity: Quantity, tests: tuple[str, ...], decimals: int) -> Iterator[Field]:
    for test in tests:
        for outcome in OUTCOMES:
            yield _real(quantity, quantity.quality_column(test + outcome), decimals)


def _series(
    quantity: Quantity, tests: tuple[str, ...], count_decimals: int | None, metric_decimals: int
) -> Iterator[Field]:
    for role in STATISTICS:
        yield _real(quantity, quantity.prefix + role, count_decimals if role == "NumPts" else quantity.decimals)
    yield from _metrics(quantity, tests, metric_decimals)
    for suffix in ("AlphaQM", "BetaQM"):
        yield _real(quantity, quantity.quality_column(suffix), metric_decimals)
    yield _flag(quantity, "FinalQF", in_basic=True)
    yield _review(quantity)


def _sea_level(quantity: Quantity) -> Iterator[Field]:
    yield _real(quantity, "corPres", quantity.decimals)
    yield _real(quantity, quantity.uncertainty_column, quantity.decimals)
    yield _flag(quantity, "TempQF", in_basic=False)
    yield _flag(quantity, "DewPtQF", in_basic=False)
    yield _flag(quantity, "FinalQF", in_basic=True)
    yield _review(quantity)


def _rain(quantity: Quantity) -> Iterator[Field]:
    yield _real(quantity, quantity.prefix + "Bulk", quantity.decimals)
    yield _real(quantity, quantity.uncertainty_column, quantity.decimals)
    yield _flag(quantity, "ValidCalQF", in_basic=False)
    yield _flag(quantity, "RangeQF", in_basic=True)
    yield _review(quantity)
    if quantity.prefix == "secPrecip":
        for state in range(4):
            yield _real(quantity, f"secPrecipHeater{state}QM", quantity.decimals, units="NA")
