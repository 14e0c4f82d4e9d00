"""The columns of a table in the NEON portal's layout: their order, package and decimals."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from metlogger_host.kit.quantity import OUTCOMES, STATISTICS, Quantity

REVIEW = "Review"
UNUSED_NUMBER = "00000"
COMMON_TESTS = ("Range", "Persistence", "Step", "Null", "Gap", "Spike")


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
class NeonTable:
    """`fields` takes the window in minutes. `note` is told to whoever exports the table."""

    name: str
    number: str
    quantities: tuple[Quantity, ...]
    fields: Callable[[int], Iterable[Field]]
    # Several sensors are numbered as places on the ground, and not as levels of a tower.
    side_by_side: bool = False
    note: str = ""


def real(quantity: Quantity, name: str, decimals: int | None, units: str | None = None) -> Field:
    column, spellings = quantity.columns[name], quantity.spellings
    by_role = {"Variance": spellings.neon_squared, "NumPts": "number", "QM": "percent"}
    units = units or by_role.get(column.role, spellings.neon)
    meaning = quantity.label if name == quantity.prefix else column.meaning
    return Field(name, quantity, column.role, meaning, "real", units, column.role != "QM", decimals)


def flag(quantity: Quantity, suffix: str, in_basic: bool, data_type: str = "unsigned integer") -> Field:
    column = quantity.columns[quantity.quality_column(suffix)]
    return Field(column.name, quantity, "QF", column.meaning, data_type, "NA", in_basic, None)


def review(quantity: Quantity, suffix: str = "FinalQFSciRvw", or_else: str = "", in_basic: bool = False) -> Field:
    meaning = f"{quantity.label}: set by metlogger, not by a person; 1 where the clock was not trusted{or_else}"
    return Field(quantity.quality_column(suffix), quantity, REVIEW, meaning, "unsigned integer", "NA", in_basic, None)


def metrics(quantity: Quantity, tests: tuple[str, ...], decimals: int) -> Iterator[Field]:
    for test in tests:
        for outcome in OUTCOMES:
            yield real(quantity, quantity.quality_column(test + outcome), decimals)


def series(
    quantity: Quantity, tests: tuple[str, ...], count_decimals: int | None, metric_decimals: int
) -> Iterator[Field]:
    for role in (role for role in STATISTICS if quantity.prefix + role in quantity.columns):
        yield real(quantity, quantity.prefix + role, count_decimals if role == "NumPts" else quantity.decimals)
    yield from metrics(quantity, tests, metric_decimals)
    for suffix in ("AlphaQM", "BetaQM"):
        yield real(quantity, quantity.quality_column(suffix), metric_decimals)
    yield flag(quantity, "FinalQF", in_basic=True)
    yield review(quantity)


def usual_series(quantity: Quantity, *sensor_tests: str) -> Iterator[Field]:
    return series(quantity, (*COMMON_TESTS, *sensor_tests, "ValidCal"), quantity.decimals, quantity.decimals)


def own_table(name: str, quantities: tuple[Quantity, ...]) -> NeonTable:
    """For quantities that a station file describes. One that is no plain mean gets the columns that it has."""
    fields: list[Field] = []
    for quantity in quantities:
        if all(quantity.prefix + role in quantity.columns for role in STATISTICS):
            fields += series(quantity, (*COMMON_TESTS, "SensorError", "ValidCal"), None, 2)
        else:
            columns = [column for column in quantity.columns.values() if column.role != "QF"]
            fields += [real(quantity, column.name, max(2, quantity.decimals)) for column in columns]
            fields += [flag(quantity, "FinalQF", in_basic=True), review(quantity)]
    note = f"what the station file describes is in tables of its own, under the unused number DP1.{UNUSED_NUMBER}"
    return NeonTable(name, UNUSED_NUMBER, quantities, lambda _: fields, note=note)
