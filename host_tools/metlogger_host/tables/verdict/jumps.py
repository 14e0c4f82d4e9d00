"""Minutes that hold wild samples which no test removed, because they were in range and came in a run."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metlogger_host.quantities import TESTS, Quantity, column_or_empty
from metlogger_host.tables.verdict.outcome import WILD, Mask, Reason, Verdict
from metlogger_host.tables.verdict.row_rules import failed_pct

JUMPED = Reason(WILD, "the reading jumped further than weather can")
_LONGEST_EXCURSION_S = 1800
# The tests can empty the minute in which a jump falls.
_NEIGHBOURS_WITHIN_S = 120


def has_steps(quantity: Quantity, table: pd.DataFrame) -> "pd.Series[bool]":
    return (failed_pct(quantity, table, "Step") > 0) | (failed_pct(quantity, table, "Spike") > 0)


def jumps_within(quantity: Quantity, minutes: pd.DataFrame) -> "pd.Series[bool]":
    low, high = (column_or_empty(minutes, quantity.prefix + name) for name in ("Minimum", "Maximum"))
    return has_steps(quantity, minutes) & (high - low > (quantity.most_change_a_minute or np.inf))


def jumps_between(minutes: Verdict, stepped: Mask, most_change: float) -> Mask:
    """Minutes from a jump to the jump back; or, if it is abrupt and never undone, those on both of its sides."""
    rows = np.flatnonzero(~np.isnan(minutes.values))
    times_s, values = minutes.start_s[rows], minutes.values[rows]
    jumps: NDArray[np.intp] = np.flatnonzero(
        (np.abs(np.diff(values)) > most_change) & (np.diff(times_s) <= _NEIGHBOURS_WITHIN_S)
    )
    reach = np.searchsorted(times_s[jumps], times_s[jumps] + _LONGEST_EXCURSION_S, "right")
    wild, usable, returned_at = np.zeros(len(minutes.values), bool), minutes.usable, 0
    for number, before in enumerate(jumps):
        if before < returned_at:
            continue
        later = jumps[number + 1 : reach[number]] + 1
        back = later[np.abs(values[later] - values[before]) <= most_change]
        sides = rows[before : before + 2]
        if len(back):
            returned_at = back[0]
            wild[rows[before + 1 : returned_at]] = True
        elif stepped[sides].any():
            # Where one side has failed already, that is the wrong one.
            wild[sides] |= usable[sides].all() | ~usable[sides]
    return wild


def wild_shifts(minutes: Verdict, window_s: int, most_change: float) -> "pd.Series[float]":
    """By the start of each longer window that has wild minutes: how far they can have moved its mean.

    They are held against a line between the sound minutes around them. Without two that agree, it is infinite.
    """
    known = ~np.isnan(minutes.values)
    times_s, values = minutes.start_s[known], minutes.values[known]
    wild = minutes.withheld_for(WILD, TESTS["Range"])[known]
    sound_s, sound = times_s[~wild], values[~wild]
    after = np.searchsorted(sound_s, times_s[wild])
    agree = (np.abs(np.diff(sound)) <= most_change) & (np.diff(sound_s) <= _LONGEST_EXCURSION_S)
    anchored = np.concatenate([[False], agree, [False]])[after]
    line = np.interp(times_s[wild], sound_s, sound) if len(sound) else 0
    errors = pd.Series(np.where(anchored, np.abs(values[wild] - line), np.inf))
    totals = errors.groupby(times_s[wild] // window_s * window_s).sum()
    return totals / pd.Series(times_s // window_s * window_s).value_counts().reindex(totals.index)
