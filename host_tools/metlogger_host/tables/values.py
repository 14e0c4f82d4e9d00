"""Every sensor's values side by side, as the verdict leaves them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from metlogger_host.quantities import START
from metlogger_host.tables.listing import FolderLike, as_folder, sensor_names
from metlogger_host.tables.stamps import utc_index
from metlogger_host.tables.verdict import Judge, Verdict


def read_values(folder: FolderLike, window_min: int = 30) -> pd.DataFrame:
    """All means and totals, NaN where withheld. Columns are (sensor, quantity)."""
    return _side_by_side(folder, window_min, Verdict.usable_values)


def read_verdicts(folder: FolderLike, window_min: int = 30) -> pd.DataFrame:
    """For each cell of `read_values`: why it is withheld, in words, or "" if it is usable."""
    return _side_by_side(folder, window_min, Verdict.why).fillna("no row")


def _side_by_side(folder: FolderLike, window_min: int, column: Callable[[Verdict], "pd.Series[Any]"]) -> pd.DataFrame:
    judge = Judge(as_folder(folder))
    series = {
        (name, quantity.prefix): column(verdict)
        for name in sensor_names(judge.folder, window_min)
        for quantity, verdict in judge.verdicts(name, window_min).items()
    }
    if not series:
        return pd.DataFrame(index=utc_index(np.zeros(0, np.int64)).rename(START))
    return pd.DataFrame(series).sort_index().rename_axis(columns=["sensor", "quantity"])
