"""Days and months of a data folder. docs/summary.md describes them."""

import pandas as pd

from metlogger_host.errors import InputError
from metlogger_host.progress import progress_bar
from metlogger_host.summary.figures import figures
from metlogger_host.summary.periods import SPANS, Periods
from metlogger_host.summary.pieces import read_windows
from metlogger_host.tables import FolderLike, sensor_names
from metlogger_host.tables.listing import as_folder
from metlogger_host.tables.verdict import Judge

__all__ = ["SPANS", "summarise"]


def summarise(folder: FolderLike, by: str = "day", utc_offset_h: float = 0) -> dict[str, pd.DataFrame]:
    """By sensor: a row for each day or month of the record, indexed by its start."""
    judge, read = Judge(as_folder(folder)), {}
    names = sensor_names(judge.folder)
    if not names:
        raise InputError.at(judge.folder.path, None, "this folder holds no tables")
    with progress_bar("summary", len(names)) as bar:
        for name in names:
            read[name] = read_windows(judge, name)
            bar.update()
    trusted_s = [span for sensor in read.values() for windows in sensor.values() for span in windows.trusted_s()]
    periods = Periods.covering(trusted_s, by, utc_offset_h)
    return {
        name: pd.concat([periods.table(), *(figures(q, own, periods) for q, own in sensor.items())], axis=1, sort=False)
        for name, sensor in read.items()
    }
