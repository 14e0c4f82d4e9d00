"""One table's rows as the NEON portal has them: a file for each month and package, with no window left out."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metlogger_host.export.cells import iso_times, number_cells, write_rows
from metlogger_host.export.job import ROWS_AT_ONCE, Job
from metlogger_host.kit.neon_tables import REVIEW, Field
from metlogger_host.quantities import END, START, Quantity, clock_untrusted, column_or_empty
from metlogger_host.tables import epoch_s, utc_index
from metlogger_host.tables.verdict import Verdict
from metlogger_host.tables.verdict.outcome import EXCLUDED, Mask

PACKAGES = ("basic", "expanded")


def made_text(end_s: int) -> str:
    """Stands for the time a file was made. The data's end keeps an export repeatable."""
    return re.sub("[-:]", "", iso_times(np.array([end_s]))[0]) + "Z"


def _month_of(seconds: NDArray[np.int64]) -> NDArray[np.datetime64]:
    return seconds.astype("datetime64[s]").astype("datetime64[M]")


class MonthFiles:
    """Give `add` the table's parts in time order."""

    def __init__(
        self, job: Job, stem: str, window_min: int, fields: list[Field], verdicts: dict[Quantity, Verdict]
    ) -> None:
        self._job, self._stem, self._step_s = job, stem, 60 * window_min
        self._fields, self._verdicts = fields, verdicts
        self._all_s = next(iter(verdicts.values())).start_s
        self._excluded = {quantity: verdict.withheld_for(EXCLUDED) for quantity, verdict in verdicts.items()}
        self._month: np.datetime64 | None = None
        self._next_s = 0
        self._paths: dict[str, Path] = {}
        self.passed_but_withheld = 0

    @property
    def span_s(self) -> tuple[int, int] | None:
        return (int(self._all_s[0]), int(self._all_s[-1]) + self._step_s) if len(self._all_s) else None

    def _names(self, package: str) -> list[str]:
        return [START, END, *(field.name for field in self._fields if field.in_basic or package == "expanded")]

    def _begin(self, month: np.datetime64, first_s: int) -> None:
        self._month, self._next_s = month, first_s
        last_s = self._all_s[np.searchsorted(self._all_s, (month + 1).astype("datetime64[s]").astype(np.int64)) - 1]
        for package in PACKAGES:
            name = f"{self._stem}.{month}.{package}.{made_text(int(last_s) + self._step_s)}.csv"
            self._paths[package] = self._job.staging / name
            write_rows(self._paths[package], [self._names(package)])

    def add(self, part: pd.DataFrame) -> None:
        part_s = epoch_s(part.index)
        months = _month_of(part_s)
        for month in np.unique(months):
            month_s = part_s[months == month]
            if month != self._month:
                self._begin(month, int(month_s[0]))
            start_s = np.arange(self._next_s, month_s[-1] + 1, self._step_s)
            self._next_s = int(month_s[-1]) + self._step_s
            for first in range(0, len(start_s), ROWS_AT_ONCE):
                self._write(part, start_s[first : first + ROWS_AT_ONCE])

    def _write(self, part: pd.DataFrame, start_s: NDArray[np.int64]) -> None:
        rows, at = part.reindex(utc_index(start_s)), np.searchsorted(self._all_s, start_s)
        is_row = self._all_s[at] == start_s
        cells = {name: [f'"{t}Z"' for t in iso_times(start_s + s)] for name, s in ((START, 0), (END, self._step_s))}
        passes: dict[Quantity, Mask] = {}
        for field in self._fields:
            quantity = field.quantity
            excluded = self._excluded[quantity][at] & is_row if quantity in self._verdicts else None
            values = _portal_values(field, rows, excluded)
            cells[field.name] = number_cells(values, field.decimals or 0, "", padded=True)
            if field.role == REVIEW or field.name == quantity.flag_column:
                passes[quantity] = passes.get(quantity, is_row) & (values.to_numpy() != 1)
            if field.role == REVIEW and values.notna().any():
                self._job.note(
                    "NEON's tables have no column for an untrusted clock, a partly watched rain window or an excluded "
                    "period: such rows have a science-review flag of 1, and a final flag of 1 where there is one"
                )
        for quantity, passed in passes.items():
            if verdict := self._verdicts.get(quantity):
                self.passed_but_withheld += int(
                    (passed & (verdict.codes[at] > 0) & ~np.isnan(verdict.values[at])).sum()
                )
        for package, path in self._paths.items():
            write_rows(path, zip(*(cells[name] for name in self._names(package)), strict=True), append=True)


def _portal_values(field: Field, rows: pd.DataFrame, excluded: Mask | None) -> "pd.Series[float]":
    """`excluded` is None where the table lacks the field's quantity."""
    quantity = field.quantity
    ours = column_or_empty(rows, field.name)
    measured = excluded is not None
    if field.role == REVIEW:
        suspect = clock_untrusted(rows) | (False if excluded is None else excluded)
        if quantity.is_total and measured:
            suspect |= quantity.unwatched(rows) & quantity.values(rows).notna()
        return suspect.astype(float).where(suspect)
    if field.name == quantity.flag_column:
        if quantity.is_total:
            return ours.fillna(-1)
        return ours.fillna(1) if excluded is None else (quantity.good_values(rows).isna() | excluded).astype(float)
    if field.name in quantity.value_columns and measured:
        return quantity.values(rows)
    if field.role == "NumPts":
        return ours.mask(ours == 0)
    if field.role == "Variance":
        return ours.mask(column_or_empty(rows, quantity.prefix + "NumPts") == 1, 0)
    if field.name.endswith("ValidCalQF"):
        return ours.mask(ours == -1)
    return ours
