"""Read CSV in any encoding, delimiter and decimal mark, and name the line of any damage."""

import codecs
import csv
import io
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO, TextIO

import pandas as pd

from metlogger_host.errors import InputError
from metlogger_host.tables.rows import Rows, check_numbers, no_rows
from metlogger_host.textfiles import LEGACY_ENCODING, detect_encoding

MAX_TABLE_BYTES = 8 * 1024**3
MAX_LINE_CHARS = 65536
_MAX_TITLE_LINES = 50
_BLOCK_CHARS = 2 * 1024**2
_MISSING = ["", "NA", "NaN", "NAN", "nan", "#N/A"]


def read_rows(
    path: Path,
    time_columns: Sequence[str],
    text_columns: Collection[str],
    number_columns: Collection[str],
    wanted: Collection[str] | None,
) -> Rows:
    blocks = list(read_blocks(path, time_columns, text_columns, number_columns, wanted))
    cells = pd.concat([block.cells for block in blocks], ignore_index=True)
    return replace(blocks[0], cells=cells, lines=[line for block in blocks for line in block.lines])


def read_blocks(
    path: Path,
    time_columns: Sequence[str],
    text_columns: Collection[str],
    number_columns: Collection[str],
    wanted: Collection[str] | None,
) -> Iterator[Rows]:
    """At least one block, in the file's order."""
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError.at(path, None, f"the file is larger than the limit of {MAX_TABLE_BYTES:,} bytes")
    spellings = {name.lower(): name for name in (*time_columns, *text_columns, *number_columns)}
    with path.open("rb") as raw:
        encoding, mark = detect_encoding(raw.read(64))
        if encoding == "utf-8" and not mark and not _is_utf8(raw):
            encoding = LEGACY_ENCODING
        raw.seek(len(mark))
        # A damaged byte shows as a cell that is no number, at its own line.
        file = io.TextIOWrapper(raw, encoding, "replace")
        yield from _Reader(path, file, number_columns).read(time_columns, spellings, wanted)


def _is_utf8(raw: BinaryIO) -> bool:
    raw.seek(0)
    try:
        deque(codecs.iterdecode(iter(lambda: raw.read(2**20), b""), "utf-8"), maxlen=0)
    except UnicodeError:
        return False
    return True


@dataclass
class _Reader:
    """Reads a block at a time: a year of one probe's minutes is some 400 MB of text."""

    path: Path
    file: TextIO
    number_columns: Collection[str]
    line: int = 0
    delimiter: str = ","
    header: list[str] = field(default_factory=list)
    decimal_mark_lines: dict[str, int] = field(default_factory=dict)

    def read(
        self, time_columns: Sequence[str], spellings: dict[str, str], wanted: Collection[str] | None
    ) -> Iterator[Rows]:
        self._find_header(time_columns, spellings)
        header_line, is_empty = self.line, True
        names = [name for name in self.header if name and (wanted is None or name in wanted)]
        for texts, lines in self._blocks():
            is_empty = False
            yield Rows(self.path, self.header, header_line, self._parse(texts, lines, names), lines)
        if is_empty:
            yield Rows(self.path, self.header, header_line, no_rows(names, self.number_columns), [])

    def _find_header(self, time_columns: Sequence[str], spellings: dict[str, str]) -> None:
        while self.line < _MAX_TITLE_LINES and (text := self.file.readline(MAX_LINE_CHARS + 1)):
            self.line += 1
            self._check_line(text, self.line)
            self.delimiter = max(",;\t", key=text.count)
            cells = next(csv.reader([text], delimiter=self.delimiter), [])
            self.header = [spellings.get(cell.strip().lower(), cell.strip()) for cell in cells]
            if all(name in self.header for name in time_columns):
                named = pd.Index([name for name in self.header if name])
                if named.has_duplicates:
                    cause = f"the column {named[named.duplicated()][0]} is there twice"
                    raise InputError.at(self.path, self.line, cause)
                return
        raise InputError.at(self.path, None, f"found no header line with {' and '.join(time_columns)}")

    def _check_line(self, text: str, line: int) -> None:
        if "\0" in text:
            raise InputError.at(self.path, line, "zero bytes: the file is damaged, or is not text")
        if len(text) > MAX_LINE_CHARS:
            raise InputError.at(self.path, line, f"longer than the limit of {MAX_LINE_CHARS:,} characters")

    def _blocks(self) -> Iterator[tuple[list[str], list[int]]]:
        """Rows as plain CSV, with their line numbers."""
        commas = len(self.header) - 1
        while block := self.file.read(_BLOCK_CHARS) + self.file.readline(MAX_LINE_CHARS + 1):
            texts, lines = [], []
            file_lines = iter(block.removesuffix("\n").split("\n"))
            for text in file_lines:
                self.line += 1
                line = self.line
                self._check_line(text, line)
                if not text.strip(' \t,;"'):
                    continue
                if self.delimiter != "," or '"' in text or text.count(",") != commas:
                    text = self._plain(self._with_continuation(text, file_lines), line)
                elif "." not in self.decimal_mark_lines and "." in text:
                    self._plain(text, line)
                texts.append(text)
                lines.append(line)
            if texts:
                yield texts, lines

    def _with_continuation(self, text: str, file_lines: Iterator[str]) -> str:
        """A quoted cell, such as an error's detail, may hold line ends."""
        line = self.line
        while text.count('"') % 2:
            more = next(file_lines, None)
            if more is None:
                more = self.file.readline(MAX_LINE_CHARS + 1) or None
            if more is None or len(text) > MAX_LINE_CHARS:
                raise InputError.at(self.path, line, "a quote is opened and never closed")
            self.line += 1
            self._check_line(more, self.line)
            text += "\n" + more.removesuffix("\n")
        return text

    def _plain(self, text: str, line: int) -> str:
        try:
            cells = next(csv.reader([text], delimiter=self.delimiter, strict=True))
        except csv.Error:
            raise InputError.at(self.path, line, "a quote is out of place") from None
        if len(cells) != len(self.header):
            cause = f"{len(cells)} cells where the header has {len(self.header)}; the row is cut short or damaged"
            raise InputError.at(self.path, line, cause)
        for position, (name, cell) in enumerate(zip(self.header, cells, strict=True)):
            if name in self.number_columns:
                if mark := "," if "," in cell else "." if "." in cell else "":
                    self._note_decimal_mark(mark, line)
                cell = cell.strip().replace(",", ".")
            cells[position] = '"' + cell.replace('"', '""') + '"'
        return ",".join(cells)

    def _note_decimal_mark(self, mark: str, line: int) -> None:
        self.decimal_mark_lines.setdefault(mark, line)
        if len(self.decimal_mark_lines) > 1:
            cause = "numbers hold both points and commas, so either could be a thousands separator"
            raise InputError.at(self.path, line, cause)

    def _parse(self, texts: list[str], lines: list[int], names: list[str]) -> pd.DataFrame:
        data = "\n".join(texts).encode()
        numbers = [name for name in names if name in self.number_columns]

        def parse(number_type: type) -> Rows:
            cells = pd.read_csv(
                io.BytesIO(data),
                names=[name or f"\0{position}" for position, name in enumerate(self.header)],
                usecols=names,
                dtype={name: number_type if name in numbers else str for name in names},
                keep_default_na=False,
                na_values=dict.fromkeys(numbers, _MISSING),
                low_memory=False,
            )
            return Rows(self.path, self.header, 0, cells, lines)

        try:
            rows = parse(float)
        except ValueError:
            rows = parse(str)
            for name in numbers:
                cells = rows.cells[name].str.strip().replace("", None)
                parsed = pd.to_numeric(cells, errors="coerce").astype(float)
                rows.refuse(parsed.isna() & cells.notna(), name, "is not a number")
                rows.cells[name] = parsed
        for name in numbers:
            check_numbers(rows, name)
        return rows.cells
