"""A quantity's columns of a summary."""

import numpy as np
import pandas as pd

from metlogger_host.quantities import Quantity
from metlogger_host.summary.periods import Periods
from metlogger_host.summary.pieces import Windows, pieces

COMPLETE, INCOMPLETE, NOTE = "CompleteQM", "IncompleteQF", "Note"
_MOST_REASONS = 3
# Directions that cancel to less than this have no mean.
_LEAST_RESULTANT = 1e-6


def figures(quantity: Quantity, windows: Windows, periods: Periods) -> pd.DataFrame:
    rows = pieces(quantity, windows, periods)
    used, numbers = rows[rows["used"]], pd.RangeIndex(len(periods))

    def total(values: "pd.Series[float]") -> "pd.Series[float]":
        """NaN if any piece lacks its part."""
        groups = values.groupby(used["period"])
        return groups.sum().where(groups.count() == groups.size()).reindex(numbers)

    def mean(values: "pd.Series[float]") -> "pd.Series[float]":
        return total(values * used["span_s"]) / total(used["span_s"])

    columns: dict[str, pd.Series] = {}
    if quantity.is_total:
        value = total(used["value"])
    elif quantity.combines == "direction":
        # The sum of a window's unit vectors: a calm or a shifting wind says little of the day's direction.
        lengths = used["NumPts"] * np.exp(-used["Variance"].fillna(0) * np.radians(1) ** 2 / 2)
        east, north = (total(lengths * part(np.radians(used["value"]))) / total(lengths) for part in (np.sin, np.cos))
        degrees = pd.Series(np.degrees(np.arctan2(east, north))).round(quantity.decimals) % 360
        value = degrees.where(np.hypot(east, north) > _LEAST_RESULTANT)
    elif quantity.combines == "maximum":
        value = rows[rows["sound"]].groupby("period")["value"].max().reindex(numbers)
    else:
        value = mean(used["value"])
        sound = rows[rows["sound"]]
        for name, extreme in (("Minimum", "min"), ("Maximum", "max")):
            own = sound[name].fillna(sound["value"]) if name in sound else sound["value"]
            columns[name] = own.groupby(sound["period"]).agg(extreme).reindex(numbers)
    if quantity.combines == "mean":
        # Calibration error is shared by all windows, so it is not taken to average away.
        columns["ExpUncert"] = (total if quantity.is_total else mean)(used["ExpUncert"])
    columns |= {name: total(used[name]) for name in ("NumPts", "NumTips") if name in used}
    length_s = np.diff(periods.edges_s)
    covered_s = total(used["covered_s"].astype(float)).fillna(0).round()
    columns[COMPLETE] = np.floor(10_000 * covered_s / length_s) / 100
    if quantity.is_total:
        columns[INCOMPLETE] = (covered_s < length_s).astype(int)
        left_out = dict(list(rows[rows["left_out"]].groupby("period")))
        notes = [_note(quantity, length_s[n] - covered_s[n], left_out.get(n, rows[:0])) for n in numbers]
        columns[NOTE] = pd.Series(notes, dtype=str)
    name = quantity.value_columns[0 if "NumPts" in used else -1]
    table = pd.DataFrame({name: value} | {quantity.prefix + suffix: column for suffix, column in columns.items()})
    return table.set_axis(periods.table().index)


def _note(quantity: Quantity, missed_s: float, left_out: pd.DataFrame) -> str:
    if not missed_s:
        return ""
    text = f"incomplete: {_duration(missed_s)} not counted"
    spans_s = left_out.groupby("why", observed=True)["span_s"].sum().sort_values(ascending=False, kind="stable")
    for why, span_s in list(spans_s.drop("", errors="ignore").items())[:_MOST_REASONS]:
        amount = left_out.loc[left_out["why"] == why, "value"].sum()
        held = f" with {amount:.{quantity.decimals}f} {quantity.unit}" if amount else ""
        text += f". Left out {_duration(span_s)}{held}: {why}"
    return text


def _duration(seconds: float) -> str:
    for unit, unit_s, least in (("days", 86400, 2), ("h", 3600, 2), ("min", 60, 2)):
        if seconds >= least * unit_s:
            return f"{seconds / unit_s:.1f}".removesuffix(".0") + f" {unit}"
    return f"{seconds:.0f} s"
