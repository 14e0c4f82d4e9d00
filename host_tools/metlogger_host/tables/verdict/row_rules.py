"""Reasons to withhold a value that its own row shows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from math import inf
from operator import or_

import pandas as pd

from metlogger_host.kit.quantity import UNWATCHED_LIMIT_PCT
from metlogger_host.quantities import CLOCK_FLAG, TESTS, Quantity, column_or_empty
from metlogger_host.tables.verdict.outcome import FAILED_INPUT, NO_VALUE, WILD, Reason

Faults = Iterator[tuple[Reason, "pd.Series[bool]"]]

_FAILED_TESTS = {
    "Null": "samples are missing",
    "Range": "samples are out of range",
    "Step": "samples jump",
    "Persistence": "the reading is stuck",
    "Sigma": "samples are too steady or too noisy",
    "Delta": "the reading barely changes",
    "Spike": "samples are spikes",
    "SensorError": "the sensor reported an error",
    "Flow": "the shield's fan ran slow",
    "Heater": "the shield's heater was on",
}
OVER_LIMIT = Reason("range", "the total is above its limit")
# A row that passes has at least this share of its slots' samples, if they are the slots that it was made with.
_LEAST_KEPT_SHARE = 0.8


@dataclass(frozen=True)
class Expected:
    """What the latest station file says of a quantity's rows. Older rows may have been made otherwise."""

    slots: float = 0
    limits: tuple[float, float] = (-inf, inf)


def columns_judged(quantity: Quantity) -> set[str]:
    suffixes = [*(test + "FailQM" for test in _FAILED_TESTS), "BetaQM", *(flag.suffix for flag in quantity.flags)]
    columns = {CLOCK_FLAG, quantity.flag_column, quantity.uncertainty_column}
    columns |= {*quantity.value_columns, *quantity.unwatched_columns}
    columns |= {quantity.prefix + statistic for statistic in ("Minimum", "Maximum", "NumPts")}
    return columns | {quantity.quality_column(suffix) for suffix in suffixes}


def failed_pct(quantity: Quantity, table: pd.DataFrame, test: str) -> "pd.Series[float]":
    return column_or_empty(table, quantity.quality_column(test + "FailQM")).fillna(0)


def row_faults(quantity: Quantity, table: pd.DataFrame, expected: Expected) -> Faults:
    yield Reason(NO_VALUE, "no value"), quantity.values(table).isna()
    yield from _total_faults(quantity, table) if quantity.is_total else _mean_faults(quantity, table, expected)


def _total_faults(quantity: Quantity, table: pd.DataFrame) -> Faults:
    flagged = Reason("final flag", quantity.total_fault) if quantity.total_fault else OVER_LIMIT
    yield flagged, table[quantity.flag_column] == 1
    unwatched = quantity.unwatched(table)
    for suffix, word in quantity.reasons.items():
        if (column := quantity.quality_column(suffix)) in quantity.unwatched_columns:
            yield Reason(word, f"part of it was not counted ({word})"), unwatched & (column_or_empty(table, column) > 0)


def _mean_faults(quantity: Quantity, table: pd.DataFrame, expected: Expected) -> Faults:
    has_value, final_flag = quantity.values(table).notna(), table[quantity.flag_column]
    shares_pct = {test: failed_pct(quantity, table, test) for test in _FAILED_TESTS}
    # The final flag of `atbd` does not count the samples that a slow fan removes.
    thinned = (shares_pct["Flow"] > 0) & (shares_pct["Flow"] + shares_pct["Null"] >= UNWATCHED_LIMIT_PCT)
    failed = (final_flag == 1) | thinned | ~has_value
    found = {Reason(TESTS[test], text): failed & (shares_pct[test] > 0) for test, text in _FAILED_TESTS.items()}
    untested = column_or_empty(table, quantity.quality_column("BetaQM")) > 0
    found[Reason("tests not run", "some tests could not be run")] = (final_flag == 1) & untested
    for flag in (flag for flag in quantity.flags if flag.withholds):
        reason = Reason(FAILED_INPUT, f"its {flag.reason} is absent or flagged")
        found[reason] = column_or_empty(table, quantity.quality_column(flag.suffix)) == 1
    yield from found.items()
    for flag in (flag for flag in quantity.flags if flag.excuses):
        is_raised = column_or_empty(table, quantity.quality_column(flag.suffix)) == 1
        yield Reason(NO_VALUE, f"it was {flag.reason}"), is_raised & ~has_value & (final_flag == 0)
    explained = reduce(or_, found.values())
    yield Reason("final flag", "its final flag is raised"), (final_flag == 1) & has_value & ~explained
    yield Reason("final flag", "its final flag was erased"), final_flag.isna() & has_value

    def may_hold(test: str) -> "pd.Series[bool]":
        """Unless the count shows that at least as many samples left the mean as failed."""
        kept = column_or_empty(table, quantity.prefix + "NumPts")
        most_kept = expected.slots * (1 - shares_pct[test] / 100) + 0.5
        return ~kept.between(_LEAST_KEPT_SHARE * expected.slots, most_kept)

    low, high = (column_or_empty(table, quantity.prefix + name) for name in ("Minimum", "Maximum"))
    beyond = (low < expected.limits[0]) | (high > expected.limits[1])
    if quantity.keeps_out_of_range_in:
        wild = ~failed & (shares_pct["Range"] > 0) & (beyond | may_hold("Range"))
        yield Reason(WILD, "out-of-range samples are in the mean"), wild
    if quantity.final_flag_ignores_errors:
        doubted = ~failed & (shares_pct["SensorError"] > 0) & may_hold("SensorError")
        yield Reason(TESTS["SensorError"], _FAILED_TESTS["SensorError"]), doubted
