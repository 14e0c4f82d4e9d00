"""A data folder's tables as pandas DataFrames. docs/exports.md shows how to use them.

Tables that went through a spreadsheet read the same as the logger's own, or raise InputError.
"""

from metlogger_host.tables.exclusions import read_exclusions
from metlogger_host.tables.listing import FolderLike, absent_tables, overlap_files, sensor_names
from metlogger_host.tables.logs import read_events, read_notes, read_sensor_status, read_status
from metlogger_host.tables.products import read_table, read_table_parts, read_tables
from metlogger_host.tables.reader import MAX_LINE_CHARS, MAX_TABLE_BYTES
from metlogger_host.tables.stamps import FIRST_YEAR, LAST_YEAR, epoch_s, utc_index
from metlogger_host.tables.values import read_values, read_verdicts

__all__ = [
    "FIRST_YEAR",
    "LAST_YEAR",
    "MAX_LINE_CHARS",
    "MAX_TABLE_BYTES",
    "FolderLike",
    "absent_tables",
    "epoch_s",
    "overlap_files",
    "read_events",
    "read_exclusions",
    "read_notes",
    "read_sensor_status",
    "read_status",
    "read_table",
    "read_table_parts",
    "read_tables",
    "read_values",
    "read_verdicts",
    "sensor_names",
    "utc_index",
]
