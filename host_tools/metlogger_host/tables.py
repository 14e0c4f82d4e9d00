"""A data folder's tables as pandas DataFrames. docs/exports.md shows how to use them.

Tables that went through a spreadsheet read the same as the logger's own, or raise InputError.
"""

import csv
import io
import os
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO
from urllib.parse import unquote

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from metlogger_host import folder as layout
from metlogger_host.errors import InputError
from metlogger_host.folder import WINDOWS_MIN, Folder, open_folder
from metlogger_host.quantities import (
    CLOCK_FLAG,
    END,
    ID_COLUMNS,
    QUANTITIES,
    START,
    STATISTICS,
    quantities_in,
)
from metlogger_host.textfiles import LEGACY_ENCODING, detect_encoding, file_stem

MAX_TABLE_BYTES = 8 * 1024**3
MAX_LINE_CHARS = 65536
FIRST_YEAR, LAST_YEAR = 1970, 2199
_MAX_MAGNITUDE = 1e15
_MOST_SLOTS = 1800
_MAX_TITLE_LINES = 50
_BLOCK_CHARS = 8 * 1024**2
_MISSING = ["", "NA", "NaN", "NAN", "nan", "#N/A"]
_LOG_TIME = "dateTime"
_LOG_TEXT = ("event", "sensor", "detail", "serial_number", "restart_cause", "card_state", "clock_state")
_LOG_WORDS = ("event", "restart_cause", "card_state", "clock_state")
_TABLE_FILE = re.compile(r"([^.].*)_(?:1|30)min\.csv")
_YEAR_LAST = re.compile(r"^(\d\d?)[./-](\d\d?)[./-](\d{4}|\d\d)\b,?\s*")
_CLOCK_FORMATS = (" %H:%M:%S", " %H:%M", " %I:%M:%S %p", " %I:%M %p", "")
_NUMBER_COLUMNS = {CLOCK_FLAG, *(name for quantity in QUANTITIES.values() for name in quantity.columns)}

FolderLike = Folder | str | os.PathLike[str]


def read_tables(folder: FolderLike, window_min: int = 30) -> dict[str, pd.DataFrame]:
    """Every sensor's 1- or 30-minute table, by sensor name, indexed by each window's start in UTC."""
    opened = _opened(folder)
    return {name: read_table(opened, name, window_min) for name in sensor_names(opened, window_min)}


def read_table(
    folder: FolderLike, sensor_name: str, window_min: int = 30, columns: Collection[str] | None = None
) -> pd.DataFrame:
    """One sensor's table. Naming `columns` saves time and memory; those that it lacks are left out."""
    path = _opened(folder).table_path(sensor_name, _checked_window(window_min))
    if not path.is_file():
        raise InputError.at(path, None, f"there is no {window_min}-minute table of a sensor {sensor_name!r}")
    wanted = None if columns is None else {START, END, *columns}
    rows = _read_rows(path, (START, END), ID_COLUMNS, _NUMBER_COLUMNS, wanted)
    _require_whole_quantities(rows)
    start, end = _parse_times(rows, (START, END))
    seconds = epoch_s(start)
    rows.refuse(seconds % (60 * window_min) != 0, START, f"is not the start of a {window_min}-minute window")
    rows.refuse(epoch_s(end) - seconds != 60 * window_min, END, f"is not {window_min} min after the start")
    rows.refuse(start.duplicated(), START, "is also the stamp of an earlier row")
    table = rows.cells.drop(columns=START).assign(**{END: end}).set_axis(start.rename(START))
    for name in table.columns.intersection(list(ID_COLUMNS)):
        # A spreadsheet drops the leading zeros of an id that happens to be all digits.
        table[name] = table[name].replace({i: i.zfill(8) for i in table[name].unique() if i.isdigit()})
    return table if start.is_monotonic_increasing else table.sort_index()


def read_values(folder: FolderLike, window_min: int = 30) -> pd.DataFrame:
    """All means and totals side by side, NaN where flagged. Columns are (sensor, quantity)."""
    opened = _opened(folder)
    wanted = {CLOCK_FLAG}
    for quantity in QUANTITIES.values():
        wanted |= {*quantity.value_columns, quantity.flag_column, *quantity.unwatched_columns}
    series: dict[tuple[str, str], pd.Series[float]] = {}
    for name in sensor_names(opened, window_min):
        table = read_table(opened, name, window_min, wanted)
        series |= {(name, quantity.prefix): quantity.good_values(table) for quantity in quantities_in(table)}
    if not series:
        return pd.DataFrame(index=utc_index(np.zeros(0, np.int64)).rename(START))
    return pd.DataFrame(series).sort_index().rename_axis(columns=["sensor", "quantity"])


def read_events(folder: FolderLike) -> pd.DataFrame:
    """The event log, in the order logged: after a clock step that is not the order of its stamps."""
    return _read_log(_opened(folder).path / layout.EVENTS, layout.EVENT_COLUMNS)


def read_status(folder: FolderLike) -> pd.DataFrame:
    """The logger's hourly health, in the order logged."""
    return _read_log(_opened(folder).path / layout.STATUS, layout.STATUS_COLUMNS)


def read_sensor_status(folder: FolderLike) -> pd.DataFrame:
    """Each sensor's hourly error counters, in the order logged."""
    return _read_log(_opened(folder).path / layout.SENSOR_STATUS, layout.SENSOR_STATUS_COLUMNS)


def sensor_names(folder: FolderLike, window_min: int | None = None) -> list[str]:
    """The sensors that have a table: the station file's in its order, then those it no longer has."""
    opened = _opened(folder)
    stems = {found[1] for path in opened.path.iterdir() if (found := _TABLE_FILE.fullmatch(path.name))}
    current = list(opened.station.sensors)
    former = sorted({unquote(stem) for stem in stems if file_stem(unquote(stem)) == stem} - set(current))
    windows = WINDOWS_MIN if window_min is None else (_checked_window(window_min),)
    return [name for name in current + former if any(opened.table_path(name, w).is_file() for w in windows)]


def absent_tables(folder: Folder) -> list[Path]:
    """Tables that the station file or the other window's table says should be there."""
    names = dict.fromkeys([*folder.station.sensors, *sensor_names(folder)])
    return [path for n in names for w in WINDOWS_MIN if not (path := folder.table_path(n, w)).is_file()]


def overlap_files(folder: Folder) -> list[Path]:
    """Files of rows whose stamps were already taken, after a stop and start or a clock set back."""
    return sorted(folder.path.glob("[!.]*min.overlap.csv"))


def epoch_s(times: "pd.Index | pd.Series") -> NDArray[np.int64]:
    return pd.DatetimeIndex(times).tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)


def utc_index(seconds: NDArray[np.int64]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")


def _opened(folder: FolderLike) -> Folder:
    return folder if isinstance(folder, Folder) else open_folder(Path(folder))


def _checked_window(window_min: int) -> int:
    if window_min not in WINDOWS_MIN:
        raise InputError(f"window_min must be 1 or 30, not {window_min!r}")
    return window_min


@dataclass
class _Rows:
    """A file's cells, with the line that each row came from."""

    path: Path
    header: list[str]
    header_line: int
    cells: pd.DataFrame
    lines: Sequence[int]

    def refuse(self, bad: ArrayLike, column: str, cause: str) -> None:
        if np.any(bad):
            row = int(np.argmax(bad))
            cell = str(self.cells[column].iloc[row])[:40]
            raise InputError.at(self.path, self.lines[row], f"{column}: {cell!r} {cause}")


def _require_whole_quantities(rows: _Rows) -> None:
    present = set(rows.header)
    quantities = [q for q in QUANTITIES.values() if present & q.columns.keys()]
    if not quantities:
        raise InputError.at(rows.path, rows.header_line, "the header names no quantity that metlogger measures")
    for quantity in quantities:
        value = next((name for name in quantity.value_columns if name in present), quantity.value_columns[0])
        needed = [value, quantity.uncertainty_column, quantity.flag_column]
        if value.endswith("Mean"):
            needed += [quantity.prefix + statistic for statistic in STATISTICS]
        if missing := [name for name in needed if name not in present]:
            raise InputError.at(rows.path, rows.header_line, f"the column {missing[0]} is missing")


def _read_log(path: Path, columns: Sequence[str]) -> pd.DataFrame:
    text = [name for name in columns if name in _LOG_TEXT]
    numbers = [name for name in columns if name not in (_LOG_TIME, *text)]
    if path.exists() and path.stat().st_size:
        rows = _read_rows(path, (_LOG_TIME,), text, numbers, set(columns))
        if missing := [name for name in columns if name not in rows.header]:
            raise InputError.at(path, rows.header_line, f"the column {missing[0]} is missing")
    else:
        rows = _Rows(path, list(columns), 1, _no_rows(columns, numbers), [])
    (times,) = _parse_times(rows, (_LOG_TIME,), may_be_empty=True)
    log = rows.cells.drop(columns=_LOG_TIME).set_axis(times.rename(_LOG_TIME))
    for name in text:
        log[name] = log[name].str.replace(r"^'(?=\s*[=+@-])", "", regex=True)
        if name in _LOG_WORDS:
            log[name] = log[name].str.strip().str.lower()
    return log


def _no_rows(names: Sequence[str], numbers: Collection[str]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=float if name in numbers else str) for name in names})


def _parse_times(rows: _Rows, columns: Sequence[str], may_be_empty: bool = False) -> list[pd.DatetimeIndex]:
    """All columns at once, so that they agree on whether the day or the month comes first."""
    texts = pd.concat([rows.cells[name] for name in columns], ignore_index=True)
    readings = _year_last(texts) if len(texts) and _YEAR_LAST.match(texts[0].strip()) else [_year_first(texts)]
    times = min(readings, key=lambda reading: int(reading.isna().sum()))
    count = len(rows.cells)
    parsed = [pd.DatetimeIndex(times.iloc[n * count : (n + 1) * count]) for n in range(len(columns))]
    for name, index in zip(columns, parsed, strict=True):
        unread = index.isna() & (rows.cells[name] != "").to_numpy() if may_be_empty else index.isna()
        rows.refuse(unread, name, "is not a time; write it as 2026-03-14T21:00:00Z")
        outside = np.asarray((index.year < FIRST_YEAR) | (index.year > LAST_YEAR))
        rows.refuse(outside, name, f"is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    for other in readings:
        if other.isna().equals(times.isna()):
            differs = ((other != times) & times.notna()).to_numpy().reshape(len(columns), count).any(axis=0)
            rows.refuse(differs, columns[0], "could be day first or month first; write dates year first")
    return [index.as_unit("s") for index in parsed]


def _year_first(texts: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
    # Anything shorter than a date would be completed by guesswork; pandas also takes "now".
    whole = texts.where(texts.str.len() >= len("2026/3/1"))
    times = pd.to_datetime(whole, format="ISO8601", utc=True, errors="coerce")
    if times.isna().any():
        tidy = whole.str.strip().str.upper().str.removesuffix(" UTC")
        times = pd.to_datetime(tidy, format="ISO8601", utc=True, errors="coerce")
    return times


def _year_last(texts: "pd.Series[str]") -> "list[pd.Series[pd.Timestamp]]":
    """The times if the day comes first, and if the month does."""
    tidy = texts.str.strip().str.replace(_YEAR_LAST, r"\1/\2/\3 ", regex=True).str.strip()
    year = "%Y" if re.match(r"\d+/\d+/\d{4}", tidy[0]) else "%y"
    readings = []
    for date in (f"%d/%m/{year}", f"%m/%d/{year}"):
        times = pd.to_datetime(tidy, format=date + _CLOCK_FORMATS[0], utc=True, errors="coerce")
        for clock in _CLOCK_FORMATS[1:]:
            if (unread := times.isna()).any():
                more = pd.to_datetime(tidy[unread], format=date + clock, utc=True, errors="coerce")
                times = times.dt.as_unit("s").fillna(more.dt.as_unit("s"))
        readings.append(times)
    return readings


def _read_rows(
    path: Path,
    time_columns: Sequence[str],
    text_columns: Collection[str],
    number_columns: Collection[str],
    wanted: Collection[str] | None,
) -> _Rows:
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError.at(path, None, f"the file is larger than the limit of {MAX_TABLE_BYTES:,} bytes")
    with path.open("rb") as raw:
        encoding, mark = detect_encoding(raw.read(64))
    spellings = {name.lower(): name for name in (*time_columns, *text_columns, *number_columns)}

    def read(encoding: str, errors: str) -> _Rows:
        with path.open("rb") as raw:
            raw.seek(len(mark))
            file = io.TextIOWrapper(raw, encoding, errors)
            return _Reader(path, file, number_columns).read(time_columns, spellings, wanted)

    try:
        return read(encoding, "strict")
    except UnicodeError:
        # A damaged byte then shows as a cell that is no number, at its own line.
        return read(LEGACY_ENCODING if encoding == "utf-8" and not mark else encoding, "replace")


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

    def read(self, time_columns: Sequence[str], spellings: dict[str, str], wanted: Collection[str] | None) -> _Rows:
        self._find_header(time_columns, spellings)
        header_line = self.line
        names = [name for name in self.header if name and (wanted is None or name in wanted)]
        frames, all_lines = [], []
        for texts, lines in self._blocks():
            frames.append(self._parse(texts, lines, names))
            all_lines += lines
        cells = pd.concat(frames, ignore_index=True) if frames else _no_rows(names, self.number_columns)
        return _Rows(self.path, self.header, header_line, cells, all_lines)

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
            physical = iter(block.removesuffix("\n").split("\n"))
            for text in physical:
                self.line += 1
                line = self.line
                self._check_line(text, line)
                if not text.strip(' \t,;"'):
                    continue
                if self.delimiter != "," or '"' in text or text.count(",") != commas:
                    text = self._plain(self._with_continuation(text, physical), line)
                elif "." not in self.decimal_mark_lines and "." in text:
                    self._plain(text, line)
                texts.append(text)
                lines.append(line)
            if texts:
                yield texts, lines

    def _with_continuation(self, text: str, physical: Iterator[str]) -> str:
        """A quoted cell, such as an error's detail, may hold line ends."""
        line = self.line
        while text.count('"') % 2:
            more = next(physical, None)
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

        def parse(number_type: type) -> _Rows:
            cells = pd.read_csv(
                io.BytesIO(data),
                names=[name or f"\0{position}" for position, name in enumerate(self.header)],
                usecols=names,
                dtype={name: number_type if name in numbers else str for name in names},
                keep_default_na=False,
                na_values=dict.fromkeys(numbers, _MISSING),
                low_memory=False,
            )
            return _Rows(self.path, self.header, 0, cells, lines)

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
            _check_numbers(rows, name)
        return rows.cells


def _check_numbers(rows: _Rows, name: str) -> None:
    values = rows.cells[name].to_numpy()
    if name.endswith("QF"):
        rows.refuse((np.abs(values) > 1) | (values > np.floor(values)), name, "is not a flag (0, 1 or -1)")
    elif name.endswith("QM"):
        rows.refuse((values < 0) | (values > 100), name, "is not a percentage")
    elif name.endswith("NumPts"):
        impossible = (values < 0) | (values > _MOST_SLOTS) | (values > np.floor(values))
        rows.refuse(impossible, name, "is not a number of samples")
    else:
        rows.refuse(np.abs(values) > _MAX_MAGNITUDE, name, "is too large to be a measurement")
        if name.endswith(("Bulk", "Variance", "NumTips", "ExpUncert", "StdErMean")):
            rows.refuse(values < 0, name, "cannot be negative")
