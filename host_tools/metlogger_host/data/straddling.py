"""The half hours in which one station file takes over from another."""

import math

from metlogger.timebase import MINUTE_S
from metlogger_host.data import totals
from metlogger_host.data.periods import Period
from metlogger_host.data.rows import RowPool, StoredRow, Window, best_of_each_series


def _uncertainties(rows: list[StoredRow]) -> list[float]:
    """One that is not known is the largest."""
    texts = max(rows, key=lambda row: row.share_read).texts
    return [float(text or math.inf) for name, text in texts.items() if name.endswith("ExpUncert")]


class RowSorter:
    """Gives the pool each period's own rows, and one period's for a half hour that several share."""

    def __init__(self, pool: RowPool) -> None:
        self._pool = pool
        self._shared: dict[Window, dict[int, list[StoredRow]]] = {}

    def add(self, period: Period, window: Window, row: StoredRow) -> bool:
        """True if the table gains a row by it."""
        end_s = window.start_s + window.span_s
        if period.from_s <= window.start_s and end_s <= period.until_s:
            self._pool.add(window, row)
        elif period.from_s < end_s and window.start_s < period.until_s:
            self._shared.setdefault(window, {}).setdefault(period.from_s, []).append(row)
        return period.from_s <= window.start_s < period.until_s

    def finish(self) -> None:
        """Each period's row has the same samples. The later stands unless an earlier one is more uncertain."""
        for window, by_period in self._shared.items():
            choices = [by_period[from_s] for from_s in sorted(by_period, reverse=True)]
            rows = max(choices, key=_uncertainties)
            if rows[0].origin.counts and any(other[0].origin.product != rows[0].origin.product for other in choices):
                rows = self._sums_of_minutes(window)
            for row in rows:
                self._pool.add(window, row)

    def _sums_of_minutes(self, window: Window) -> list[StoredRow]:
        by_source: dict[int, list[StoredRow]] = {}
        for start_s in range(window.start_s, window.start_s + window.span_s, MINUTE_S):
            for row in best_of_each_series(self._pool.at(Window(window.sensor_key, 0, start_s))):
                by_source.setdefault(row.origin.source, []).append(row)
        return [totals.add_up(window, minutes) for minutes in by_source.values()]
