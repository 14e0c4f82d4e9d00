"""Split delimited text into cells whose places are known, which the csv module does not tell."""

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from metlogger_host.snotel.record import Source

DELIMITERS = ",;\t|"
MAX_LINE_CHARS = 2_000_000
_LINE = re.compile(r"([^\r\n]*)(?:\r\n|\r|\n|\Z)")


class Row(NamedTuple):
    """`raw_cells`, joined by the delimiter, are the text at `start`. The next row begins at `end`."""

    start: int
    end: int
    raw_cells: list[str]


def cell_text(raw: str) -> str:
    """A cell without its quotes and padding."""
    text = raw.strip()
    if text[:1] == '"' == text[-1:]:
        return text[1:-1].replace('""', '"').strip()
    return text


def is_comment(line: str) -> bool:
    # A spreadsheet quotes the comment lines that hold its delimiter.
    text = line.lstrip(' \t"')
    return text.startswith("#") and not text.upper().startswith("#N/A")


def line_at(source: Source, start: int) -> tuple[str, int]:
    """The line that begins at `start`, without its end, and where the next begins."""
    found = _LINE.match(source.text, start, start + MAX_LINE_CHARS + 2)
    assert found
    if len(found[1]) > MAX_LINE_CHARS:
        raise source.error(start, f"the line is longer than the limit of {MAX_LINE_CHARS:,} characters")
    return found[1], found.end()


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    other = rf"[^{re.escape(delimiter)}\r\n]"
    return re.compile(rf'( *"(?:[^"]++|"")*+" *|(?! *"){other}*+)({re.escape(delimiter)}|\r\n|\r|\n|\Z)')


def row_at(source: Source, start: int, delimiter: str) -> Row | None:
    """The row that begins at `start`, or None if its quotes do not pair up."""
    line, end = line_at(source, start)
    if '"' not in line:
        return Row(start, end, line.split(delimiter))
    raw_cells, end = [], start
    while found := _cell_pattern(delimiter).match(source.text, end, start + MAX_LINE_CHARS + 2):
        raw_cells.append(found[1])
        end = found.end()
        if found[2] != delimiter:
            return Row(start, end, raw_cells)
    return None


def rows_from(source: Source, start: int, delimiter: str) -> Iterator[Row]:
    """Every row from `start` on that is not a comment."""
    while start < len(source.text):
        line, end = line_at(source, start)
        if not is_comment(line):
            row = row_at(source, start, delimiter)
            if row is None:
                raise source.error(start, 'a quote (") opens a cell and does not close it')
            yield row
            end = row.end
        start = end
