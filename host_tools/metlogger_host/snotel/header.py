"""Find a table's header below its comments and titles, and the stations that those name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from metlogger_host.snotel.cells import DELIMITERS, cell_text, is_comment, line_at, row_at
from metlogger_host.snotel.columns import Columns, read_columns, words_of
from metlogger_host.snotel.record import Site, Source

MAX_LINES_ABOVE_HEADER = 10_000
_LISTED_SITE = re.compile(r"SNOTEL (\d+): (.+?)[,;\t\" ]+([A-Z]{2})$", re.IGNORECASE)
_TITLE_SITE = re.compile(r"([^():]+) \((\d{3,4})\)$")


@dataclass(frozen=True)
class Header:
    columns: Columns
    delimiter: str
    start: int
    end: int
    sites: list[Site]


def _sites_in(comments: Sequence[str]) -> list[Site]:
    lines = [comment[:300].strip('#",;\t ') for comment in comments]
    listed = [Site(found[1], found[2], found[3].upper()) for found in map(_LISTED_SITE.match, lines) if found]
    return listed or [Site(found[2], found[1]) for found in map(_TITLE_SITE.match, lines) if found]


def _check_chosen(source: Source, start: int, columns: Columns, chosen: Sequence[str]) -> None:
    present = {words_of(column.name) for column in columns.temperatures}
    for name in chosen:
        if words_of(name) not in present:
            raise source.error(start, f"no column is named {name!r}; {_listed(columns)}")


def _listed(columns: Columns) -> str:
    names = columns.not_understood or columns.names
    return f"the columns include {', '.join(repr(name[:80]) for name in names[:12])}"


def find_header(source: Source, chosen: Sequence[str]) -> Header:
    comments: list[str] = []
    near_miss: tuple[int, Columns] | None = None
    start = 0
    for _ in range(MAX_LINES_ABOVE_HEADER + 1):
        line, end = line_at(source, start)
        if is_comment(line):
            comments.append(line)
        elif re.search("date|time|temp|tobs|tavg|tmax|tmin", line, re.IGNORECASE):
            for delimiter in DELIMITERS:
                row = row_at(source, start, delimiter)
                if row is None or len(row.raw_cells) < 2:
                    continue
                columns = read_columns([cell_text(raw) for raw in row.raw_cells], chosen)
                if columns.stamp_indexes and columns.temperatures:
                    _check_chosen(source, start, columns, chosen)
                    return Header(columns, delimiter, start, row.end, _sites_in(comments))
                if columns.stamp_indexes or columns.temperatures:
                    near_miss = near_miss or (start, columns)
        start = end
    if near_miss is None:
        cause = f"no header with a date and an air temperature in the first {MAX_LINES_ABOVE_HEADER:,} lines"
        raise source.error(None, f"{cause}; give a SNOTEL table as CSV, or an AWDB reply as JSON")
    start, columns = near_miss
    if columns.temperatures:
        raise source.error(start, "no column is named Date or datetime; give that name to the dates")
    _check_chosen(source, start, columns, chosen)
    raise source.error(start, f"no air temperature column is known; name one with --column; {_listed(columns)}")
