"""TOA5 as a Campbell program would have it: a table for the station, with one column for each usable value."""

import re
from collections import Counter
from functools import reduce

import numpy as np
import pandas as pd

from metlogger_host.export.job import ROWS_AT_ONCE, Job, Parts
from metlogger_host.export.toa5_file import Field, write_file
from metlogger_host.folder import WINDOWS_MIN
from metlogger_host.quantities import END, Quantity
from metlogger_host.tables import sensor_names, utc_index
from metlogger_host.tables.verdict import Verdict


def write_basic(job: Job) -> None:
    job.judge_all()
    for window_min in WINDOWS_MIN:
        verdicts = {
            (name, quantity): verdict
            for name in sensor_names(job.folder, window_min)
            for quantity, verdict in job.verdicts(name, window_min).items()
        }
        if not verdicts:
            continue
        fields = _fields(list(verdicts))
        path = job.staging / f"{job.station_stem}_{window_min}min_basic.dat"
        parts = _parts(dict(zip(fields, verdicts.values(), strict=True)), 60 * window_min)
        write_file(job, path, f"Basic_{window_min}min", fields, parts)
        withheld = sum(int((~verdict.usable & ~np.isnan(verdict.values)).sum()) for verdict in verdicts.values())
        job.note(f"values withheld from {path.name}, and written as NAN: {withheld:,}; `metlogger report` says why")


def _fields(sources: list[tuple[str, Quantity]]) -> dict[str, Field]:
    """A sensor's name is added only where two have the quantity. CRBasic's names are ASCII, in any case."""
    shared = Counter(quantity.prefix.lower() for _, quantity in sources)
    fields: dict[str, Field] = {}
    for sensor_name, quantity in sources:
        processing = "Tot" if quantity.is_total else "Max" if quantity.combines == "maximum" else "Avg"
        stem = f"{quantity.prefix}_{sensor_name}" if shared[quantity.prefix.lower()] > 1 else quantity.prefix
        stem = re.sub("[^A-Za-z0-9]+", "_", stem).rstrip("_")
        name, number = f"{stem}_{processing}", 1
        while name.lower() in map(str.lower, fields):
            number += 1
            name = f"{stem}_{number}_{processing}"
        fields[name] = Field(name, quantity.unit, processing, decimals=quantity.decimals)
    return fields


def _parts(verdicts: dict[str, Verdict], window_s: int) -> Parts:
    all_s = reduce(np.union1d, (verdict.start_s for verdict in verdicts.values()))
    for first in range(0, len(all_s), ROWS_AT_ONCE):
        start_s = all_s[first : first + ROWS_AT_ONCE]
        part = pd.DataFrame({END: utc_index(start_s + window_s)}, start_s)
        for name, verdict in verdicts.items():
            rows = slice(*np.searchsorted(verdict.start_s, [start_s[0], start_s[-1] + 1]))
            part[name] = pd.Series(np.where(verdict.codes[rows], np.nan, verdict.values[rows]), verdict.start_s[rows])
        yield part
