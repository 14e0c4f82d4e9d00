"""Each sensor's 1- and 30-minute table."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from metlogger_host.errors import InputError
from metlogger_host.quantities import (
    CLOCK_FLAG,
    END,
    ID_COLUMNS,
    START,
    STATISTICS,
    Quantity,
    attach_own,
    besides_own,
)
from metlogger_host.tables.listing import FolderLike, as_folder, checked_window, sensor_names
from metlogger_host.tables.own_quantities import own_quantities
from metlogger_host.tables.reader import read_blocks, read_rows
from metlogger_host.tables.rows import Rows
from metlogger_host.tables.stamps import epoch_s, has_year_last, parse_times


def read_tables(folder: FolderLike, window_min: int = 30) -> dict[str, pd.DataFrame]:
    """Every sensor's 1- or 30-minute table, by sensor name, indexed by each window's start in UTC."""
    opened = as_folder(folder)
    return {name: read_table(opened, name, window_min) for name in sensor_names(opened, window_min)}


def read_table(
    folder: FolderLike, sensor_name: str, window_min: int = 30, columns: Collection[str] | None = None
) -> pd.DataFrame:
    """One sensor's table. Naming `columns` saves time and memory; those that it lacks are left out."""
    table = pd.concat(list(read_table_parts(folder, sensor_name, window_min, columns)))
    return table if table.index.is_monotonic_increasing else table.sort_index()


def read_table_parts(
    folder: FolderLike, sensor_name: str, window_min: int = 30, columns: Collection[str] | None = None
) -> Iterator[pd.DataFrame]:
    """`read_table` in little memory: one or more parts, in the file's order, which an edit may have changed."""
    opened = as_folder(folder)
    path = opened.table_path(sensor_name, checked_window(window_min))
    if not path.is_file():
        raise InputError.at(path, None, f"there is no {window_min}-minute table of a sensor {sensor_name!r}")
    wanted = None if columns is None else {START, END, *columns}
    earlier_s = np.zeros(0, np.int64)
    all_times: list[pd.DatetimeIndex] = []
    own_ones = own_quantities(opened, sensor_name)
    possible = besides_own(own_ones)
    numbers = {CLOCK_FLAG, *(name for quantity in possible for name in quantity.columns)}
    for rows in read_blocks(path, (START, END), ID_COLUMNS, numbers, wanted):
        _require_whole_quantities(rows, possible)
        if not len(earlier_s) and has_year_last(rows, START):
            # Only the whole file may tell whether the day or the month comes first.
            all_times = parse_times(read_rows(path, (START, END), (), (), {START, END}), (START, END))
        own = slice(len(earlier_s), len(earlier_s) + len(rows.cells))
        start, end = [times[own] for times in all_times] or parse_times(rows, (START, END))
        seconds = epoch_s(start)
        rows.refuse(seconds % (60 * window_min) != 0, START, f"is not the start of a {window_min}-minute window")
        rows.refuse(epoch_s(end) - seconds != 60 * window_min, END, f"is not {window_min} min after the start")
        repeated = start.duplicated() | np.isin(seconds, earlier_s[earlier_s >= seconds.min(initial=2**62)])
        rows.refuse(repeated, START, "is also the stamp of an earlier row")
        earlier_s = np.concatenate([earlier_s, seconds])
        table = rows.cells.drop(columns=START).assign(**{END: end}).set_axis(start.rename(START))
        for name in table.columns.intersection(list(ID_COLUMNS)):
            # A spreadsheet drops the leading zeros of an id that happens to be all digits.
            table[name] = table[name].replace({i: i.zfill(8) for i in table[name].unique() if i.isdigit()})
        yield attach_own(table, own_ones)


def _require_whole_quantities(rows: Rows, possible: tuple[Quantity, ...]) -> None:
    present = set(rows.header)
    quantities = [q for q in possible if present & q.columns.keys()]
    if not quantities:
        raise InputError.at(
            rows.path,
            rows.header_line,
            "the header names no quantity that metlogger measures, or that a station file here describes",
        )
    for quantity in quantities:
        value = next((name for name in quantity.value_columns if name in present), quantity.value_columns[0])
        needed = [value, quantity.uncertainty_column, quantity.flag_column]
        if value.endswith("Mean"):
            needed += [name for role in STATISTICS if (name := quantity.prefix + role) in quantity.columns]
        if missing := [name for name in needed if name not in present]:
            raise InputError.at(rows.path, rows.header_line, f"the column {missing[0]} is missing")
