"""The half hours and minutes that a quantity's days are made of, with no second in two of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from metlogger_host.folder import WINDOWS_MIN
from metlogger_host.quantities import Quantity, column_or_empty
from metlogger_host.summary.periods import Periods
from metlogger_host.tables import read_table
from metlogger_host.tables.verdict import Judge, Verdict
from metlogger_host.tables.verdict.outcome import Mask
from metlogger_host.tables.verdict.row_rules import OVER_LIMIT

_HALF_HOUR_S = 1800
STATISTICS = ("Minimum", "Maximum", "NumPts", "NumTips", "ExpUncert")


@dataclass
class Windows:
    """By window length in minutes. `rows` has the verdict's rows, with columns named as STATISTICS."""

    verdicts: dict[int, Verdict]
    rows: dict[int, pd.DataFrame]

    def trusted_s(self) -> list[int]:
        """The first and last trusted start of each table."""
        tables_s = [verdict.start_s[~verdict.withheld_for("clock")] for verdict in self.verdicts.values()]
        return [int(stamps_s[at]) for stamps_s in tables_s if len(stamps_s) for at in (0, -1)]


def _statistics(quantity: Quantity) -> tuple[str, ...]:
    return (*STATISTICS, "Variance") if quantity.combines == "direction" else STATISTICS


def _missed_columns(quantity: Quantity) -> tuple[str, ...]:
    return quantity.unwatched_columns or ((quantity.derived_from or quantity).quality_column("NullFailQM"),)


def read_windows(judge: Judge, sensor_name: str) -> dict[Quantity, Windows]:
    found: dict[Quantity, Windows] = {}
    for window_min in (w for w in WINDOWS_MIN if judge.folder.table_path(sensor_name, w).is_file()):
        verdicts, sensor = judge.verdicts(sensor_name, window_min), judge.folder.station.kinds.get(sensor_name)
        wanted = [n for q in verdicts for n in (*(q.prefix + name for name in _statistics(q)), *_missed_columns(q))]
        table = read_table(judge.folder, sensor_name, window_min, wanted)
        for quantity, verdict in verdicts.items():
            if sensor and not sensor.expects_values(quantity) and np.isnan(verdict.values).all():
                continue
            present = [name for name in _statistics(quantity) if quantity.prefix + name in table]
            rows = pd.DataFrame({name: table[quantity.prefix + name].to_numpy() for name in present})
            missed_pct = sum(column_or_empty(table, name).fillna(0).to_numpy() for name in _missed_columns(quantity))
            rows["covered_s"] = (60 * window_min * np.clip(1 - missed_pct / 100, 0, 1)).astype(np.float32)
            windows = found.setdefault(quantity, Windows({}, {}))
            windows.verdicts[window_min], windows.rows[window_min] = verdict, rows
    return found


def _counts(quantity: Quantity, verdict: Verdict) -> Mask:
    """Rain that was counted did fall, however much more went unseen."""
    reasons = quantity.reasons.items()
    unseen = [word for suffix, word in reasons if quantity.quality_column(suffix) in quantity.unwatched_columns]
    return ~verdict.withheld_besides(*unseen)


def pieces(quantity: Quantity, windows: Windows, periods: Periods) -> pd.DataFrame:
    """Half hours where they count, since rounded minutes add up less exactly; else minutes. `used` marks those.

    `left_out` marks the rows that would fill the holes, and `sound` those whose extremes can be trusted.
    """
    empty = Verdict(np.zeros(0, np.int64), np.zeros(0))
    halves, minutes = (windows.verdicts.get(window_min, empty) for window_min in (30, 1))
    half_of_minute_s = minutes.start_s // _HALF_HOUR_S * _HALF_HOUR_S
    has_value, minute_counts = ~np.isnan(minutes.values), _counts(quantity, minutes)
    has_minutes = np.isin(halves.start_s, half_of_minute_s[has_value])
    straddles = periods.numbers(halves.start_s) != periods.numbers(halves.start_s + _HALF_HOUR_S - 1)
    half_counts = _counts(quantity, halves) & ~straddles
    # Minutes that each keep their limit can break the half hour's together.
    over_limit = halves.has(OVER_LIMIT) & ~np.isin(halves.start_s, half_of_minute_s[minutes.has(OVER_LIMIT)])
    stands = half_counts | over_limit | ~has_minutes
    minute_stands = ~np.isin(half_of_minute_s, halves.start_s[stands])
    # A usable half hour can hold a few wild samples, too few to move its mean.
    doubtful = np.isin(halves.start_s, half_of_minute_s[has_value & ~minute_counts])
    parts = []
    for window_min, verdict, standing, counts, sound in (
        (30, halves, stands, half_counts, half_counts & ~doubtful),
        (1, minutes, minute_stands, minute_counts, minute_counts),
    ):
        if verdict is not empty:
            rows = windows.rows[window_min].assign(
                period=periods.numbers(verdict.start_s),
                span_s=60 * window_min,
                value=verdict.values,
                used=standing & counts,
                left_out=standing & ~counts,
                sound=sound,
                why=pd.Categorical(verdict.texts).take(verdict.codes),
            )
            parts.append(rows[standing | sound])
    return pd.concat(parts, ignore_index=True)
