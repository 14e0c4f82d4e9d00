"""How much of each UTC day has a usable value."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from metlogger_host.report.series import Series, Span

DAY_S = 86400
_LONGEST_SHOWN_HOLE_DAYS = 31


@dataclass(frozen=True)
class Completeness:
    """Windows in each day of the record. A window counts in the day where it starts."""

    due: NDArray[np.int64]
    good: NDArray[np.int64]
    flagged: NDArray[np.int64]


def completeness(series: Series, span: Span) -> Completeness:
    window_s, first_day = 60 * series.window_min, span[0] // DAY_S
    start_s, end_s = span[0] // window_s * window_s, -(-span[1] // window_s) * window_s
    edges_s = np.clip(np.arange(first_day, -(-end_s // DAY_S) + 1) * DAY_S, start_s, end_s)
    inside = (series.start_s >= start_s) & (series.start_s < end_s)

    def by_day(rows: NDArray[np.bool_]) -> NDArray[np.int64]:
        return np.bincount(series.start_s[rows & inside] // DAY_S - first_day, minlength=len(edges_s) - 1)

    flagged = series.flagged & ~np.isnan(series.values)
    return Completeness(np.diff(edges_s) // window_s, by_day(series.good | series.excused), by_day(flagged))


def day_columns(span: Span, periods: list[Span]) -> list[range]:
    """The days of each column, counted from the record's first. A long hole takes one column."""
    first_day, end_day = span[0] // DAY_S, -(-span[1] // DAY_S)
    holes = {
        -(-before[1] // DAY_S): after[0] // DAY_S
        for before, after in pairwise(periods)
        if after[0] - before[1] > _LONGEST_SHOWN_HOLE_DAYS * DAY_S
    }
    columns, day = [], first_day
    while day < end_day:
        following = holes.get(day, day + 1)
        columns.append(range(day - first_day, following - first_day))
        day = following
    return columns
