"""Campbell Scientific's TOA5: a file with every column for each table, or a basic one for the whole station."""

from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from metlogger_host.export.job import Job, Parts
from metlogger_host.export.toa5_basic import write_basic
from metlogger_host.export.toa5_file import Field, write_file
from metlogger_host.kit.units import squared
from metlogger_host.quantities import CLOCK_FLAG, ID_COLUMNS, Column, Quantity, columns_in, quantities_in
from metlogger_host.tables import epoch_s, read_exclusions

_NAMED_BY_PROCESSING = {"Mean": "Avg", "Minimum": "Min", "Maximum": "Max", "Bulk": "Tot"}
_OTHER_PROCESSING = {"NumPts": "Tot", "NumTips": "Tot", "QM": "Avg"}
_WHOLE_ROLES = ("NumPts", "NumTips", "QF")
_EXCLUDED_FLAG = "excludedQF"


def write(job: Job) -> None:
    job.note("TOA5 has no field for a time zone: TIMESTAMP is UTC, and marks the end of each interval")
    if job.options.basic:
        write_basic(job)
        return
    job.note("values that are withheld elsewhere are kept here, with their flags; --basic leaves them out")
    job.note_uncertainty_budget()
    job.write_each_table(partial(_write_table, job))


def _write_table(job: Job, sensor_name: str, window_min: int, parts: Parts) -> None:
    first = next(parts)
    fields = {column.name: _field(quantity, column) for quantity, column in columns_in(first)}
    joined: dict[str, Quantity] = {}
    for quantity in quantities_in(first):
        # They would get one name, so they become one column.
        kept, *others = (column for column in quantity.value_columns if column in first)
        for other in others:
            joined[kept] = quantity
            del fields[other]
    fields |= {column: Field(column, "", "Smp", True) for column in (CLOCK_FLAG, *ID_COLUMNS) if column in first}
    # None of the logger's flags shows that a gauge was tipped by hand.
    if exclusions := [one for one in read_exclusions(job.folder) if one.covers(sensor_name)]:
        fields[_EXCLUDED_FLAG] = Field(_EXCLUDED_FLAG, "", "Smp", True)
        job.note(f"excluded periods keep their values here, and have {_EXCLUDED_FLAG} = 1 in the last column")

    def completed(part: pd.DataFrame) -> pd.DataFrame:
        added = {name: quantity.values(part) for name, quantity in joined.items()}
        if exclusions:
            start_s, excluded = epoch_s(part.index), np.zeros(len(part), bool)
            for one in exclusions:
                excluded |= (start_s < one.until_s) & (start_s + 60 * window_min > one.from_s)
            added[_EXCLUDED_FLAG] = pd.Series(excluded, part.index, float)
        return part.assign(**added) if added else part

    path = job.table_file(sensor_name, window_min, "dat")
    write_file(job, path, f"{sensor_name}_{window_min}min", fields, map(completed, chain([first], parts)))


def _field(quantity: Quantity, column: Column) -> Field:
    if processing := _NAMED_BY_PROCESSING.get(column.role):
        return Field(f"{quantity.prefix}_{processing}", quantity.unit, processing, decimals=quantity.decimals)
    unit = {"Variance": squared(quantity.unit), "NumPts": "", "NumTips": "", "QM": "%", "QF": ""}.get(
        column.role, quantity.unit
    )
    processing = _OTHER_PROCESSING.get(column.role, "Smp")
    return Field(column.name, unit, processing, column.role in _WHOLE_ROLES, quantity.decimals)
