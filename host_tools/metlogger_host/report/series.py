"""Each quantity's values, uncertainty and failed tests: all that the report needs of the tables."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metlogger_host.folder import WINDOWS_MIN, Folder
from metlogger_host.quantities import (
    CLOCK_FLAG,
    QUANTITIES,
    Quantity,
    clock_untrusted,
    column_or_empty,
)
from metlogger_host.tables import epoch_s, read_table, sensor_names
from metlogger_host.tables.own_quantities import possible_quantities
from metlogger_host.tables.verdict import Judge, Verdict
from metlogger_host.tables.verdict.outcome import EXCLUDED, FAILED_INPUT, FAILED_MINUTE, NO_VALUE, WILD

Seconds = NDArray[np.int64]
Span = tuple[int, int]
# The logger writes a row for every window, except across a clock step or an outage longer than this.
LONGEST_FILLED_HOLE_S = 7 * 86400

_EXCUSES = {flag.reason for quantity in QUANTITIES.values() for flag in quantity.flags if flag.excuses}
_VERDICT_LANES = (WILD, FAILED_MINUTE, FAILED_INPUT, EXCLUDED)
REASONS = tuple(
    dict.fromkeys(
        [
            *(reason for quantity in QUANTITIES.values() for reason in quantity.reasons.values()),
            *(quantity.derived_from.label.lower() for quantity in QUANTITIES.values() if quantity.derived_from),
            "tests not run",
            "clock",
            *_VERDICT_LANES,
        ]
    )
)


@dataclass(frozen=True)
class Series:
    """One quantity at one window length. Bit n of `reasons` is set where REASONS[n] applies."""

    window_min: int
    start_s: Seconds
    values: NDArray[np.float64]
    uncertainty: NDArray[np.float64]
    flagged: NDArray[np.bool_]
    reasons: NDArray[np.int64]
    has_slotless_rows: bool
    verdict: Verdict | None = None

    def __len__(self) -> int:
        return len(self.start_s)

    def failed(self, reason: str) -> NDArray[np.bool_]:
        return (self.reasons & (1 << REASONS.index(reason))).astype(np.bool_)

    @property
    def good(self) -> NDArray[np.bool_]:
        return ~self.flagged & ~np.isnan(self.values)

    @property
    def excused(self) -> NDArray[np.bool_]:
        """Rows that rightly have no value, as a direction in a calm."""
        reasons = [self.failed(reason) for reason in _EXCUSES]
        return np.logical_and(np.any(reasons, axis=0), np.isnan(self.values) & ~self.flagged)

    def span(self, rows: NDArray[np.bool_]) -> Span:
        starts_s = self.start_s[rows]
        return int(starts_s[0]), int(starts_s[-1]) + 60 * self.window_min


@dataclass
class Product:
    sensor_name: str
    quantity: Quantity
    is_current: bool
    series: dict[int, Series] = field(default_factory=dict)
    station_file_ids: set[str] = field(default_factory=set)

    @property
    def finest(self) -> Series:
        """Minutes, unless the sensor is read too seldom to fill them."""
        usable = [series for series in self.series.values() if len(series) and not series.has_slotless_rows]
        return min(usable, key=lambda series: series.window_min) if usable else self.coarsest

    @property
    def coarsest(self) -> Series:
        return max(self.series.values(), key=lambda series: (len(series) > 0, series.window_min))


def _columns_shown(folder: Folder, sensor_name: str) -> set[str]:
    wanted = {CLOCK_FLAG, "stationFileId"}
    for quantity in possible_quantities(folder, sensor_name):
        wanted |= {*quantity.value_columns, quantity.uncertainty_column, quantity.flag_column}
        wanted |= {quantity.quality_column(suffix) for suffix in (*quantity.reasons, "BetaQM")}
    return wanted


def read_products(folder: Folder) -> list[Product]:
    products: dict[tuple[str, str], Product] = {}
    judge = Judge(folder)
    for name in sensor_names(folder):
        sensor = folder.station.kinds.get(name)
        for window_min in (w for w in WINDOWS_MIN if folder.table_path(name, w).is_file()):
            table = read_table(folder, name, window_min, _columns_shown(folder, name))
            for quantity, verdict in judge.verdicts(name, window_min).items():
                if sensor and not sensor.expects_values(quantity) and quantity.values(table).isna().all():
                    continue
                new = Product(name, quantity, is_current=sensor is not None and quantity in sensor.current_quantities())
                product = products.setdefault((name, quantity.prefix), new)
                product.series[window_min] = _series(quantity, table, window_min, verdict)
                if "stationFileId" in table:
                    product.station_file_ids |= set(table["stationFileId"].unique()) - {""}
    return list(products.values())


def _series(quantity: Quantity, table: pd.DataFrame, window_min: int, verdict: Verdict) -> Series:
    def metric(suffix: str) -> "pd.Series[float]":
        return column_or_empty(table, quantity.quality_column(suffix))

    values = quantity.values(table)
    failures = {reason: metric(suffix) > 0 for suffix, reason in quantity.reasons.items()}
    failures["clock"] = clock_untrusted(table)
    failures["tests not run"] = (metric("BetaQM") > 0) & (table[quantity.flag_column] == 1)
    if source := quantity.derived_from:
        failures[source.label.lower()] = column_or_empty(table, source.flag_column) == 1
    reasons = np.zeros(len(table), np.int64)
    for reason, failed in failures.items():
        reasons |= failed.to_numpy(np.int64) << REASONS.index(reason)
    for word in _VERDICT_LANES:
        reasons |= verdict.withheld_for(word).astype(np.int64) << REASONS.index(word)
    # A derived quantity may have no metrics of its own; it has a slot wherever its source has.
    null_column = (source or quantity).quality_column("NullFailQM")
    slotless = (table[null_column].isna() & values.isna()).to_numpy() if null_column in table else False
    return Series(
        window_min,
        epoch_s(table.index),
        verdict.values,
        table[quantity.uncertainty_column].to_numpy(float),
        (verdict.withheld_besides(NO_VALUE) | (table[quantity.flag_column] == 1).to_numpy()) & ~np.asarray(slotless),
        reasons,
        bool(np.any(slotless)),
        verdict,
    )


def periods(products: list[Product], trusted_only: bool = False) -> list[Span]:
    """The stretches of time that have rows, parted by long holes."""
    spans = []
    for series in (product.finest for product in products):
        starts_s = series.start_s[~series.failed("clock")] if trusted_only else series.start_s
        if len(starts_s):
            for run_s in np.split(starts_s, np.flatnonzero(np.diff(starts_s) > LONGEST_FILLED_HOLE_S) + 1):
                spans.append((int(run_s[0]), int(run_s[-1]) + 60 * series.window_min))
    merged: list[Span] = []
    for start_s, end_s in sorted(spans):
        if merged and start_s - merged[-1][1] <= LONGEST_FILLED_HOLE_S:
            merged[-1] = merged[-1][0], max(end_s, merged[-1][1])
        else:
            merged.append((start_s, end_s))
    return merged


def record_span(products: list[Product]) -> Span | None:
    """From the first row to the last, by a trusted clock if there ever was one."""
    spans = periods(products, trusted_only=True) or periods(products)
    return (spans[0][0], spans[-1][1]) if spans else None
