"""Find a table's header below its comments and titles, and the stations that those name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from metlogger_host.snotel.cells import DELIMITERS, cell_text, is_comment, line_at, row_at
from metlogger_host.snotel.columns import Columns, read_columns, words_of
from metlogger_host.snotel.networks import is_known_network, network_named, network_of_title
from metlogger_host.snotel.record import Site, Source

MAX_LINES_ABOVE_HEADER = 10_000
_LISTED_SITE = re.compile(r"([A-Z][A-Z/ -]{2,40}) (\w*\d\w*|(?-i:[A-Z]{3})): (.+?)[,;\t\" ]+([A-Z]{2})$", re.IGNORECASE)
_TITLE_SITE = re.compile(r"([^():]+) \((\d{3,4})\)$")


@dataclass(frozen=True)
class Header:
    columns: Columns
    delimiter: str
    start: int
    end: int
    sites: list[Site]
    # By a station's number, and under "" that which a title gives the whole table.
    networks: dict[str, str] = field(default_factory=dict)


def _bare(comments: Sequence[str]) -> list[str]:
    return [comment[:300].strip('#",;\t ') for comment in comments]


def _listings(comments: Sequence[str]) -> list[re.Match[str]]:
    """Report Generator writes each network's name in capitals."""
    found = filter(None, map(_LISTED_SITE.match, _bare(comments)))
    return [listing for listing in found if listing[1].isupper() or is_known_network(listing[1])]


def sites_named_in(comments: Sequence[str]) -> list[Site]:
    listed = [Site(found[2], found[3], found[4].upper()) for found in _listings(comments)]
    return listed or [Site(found[2], found[1]) for found in map(_TITLE_SITE.match, _bare(comments)) if found]


def _networks_in(lines: Sequence[str]) -> dict[str, str]:
    listed = {found[2]: network_named(found[1]) for found in _listings(lines)}
    titled = set(filter(None, map(network_of_title, lines)))
    return listed or ({"": titled.pop()} if len(titled) == 1 else {})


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
                    networks = _networks_in(source.text[:start].splitlines())
                    return Header(columns, delimiter, start, row.end, sites_named_in(comments), networks)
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
