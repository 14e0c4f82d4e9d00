"""A Campbell logger's TOA5 table: values, from which the kind makes the readings that would have given them."""

import csv
import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from metlogger_host.errors import InputError
from metlogger_host.kit.dialect import Dialect, Misfit, TableField
from metlogger_host.recordings.clocks import parse_stamp
from metlogger_host.recordings.job import Job, Line, Reading, Readings, Stamp
from metlogger_host.recordings.units import converter
from metlogger_host.station.loading import suggestion

FIRST_LINE = re.compile(r'\s*"?TOA5"?\s*([,;\t])', re.IGNORECASE)
_ROWS_TO_LOOK_AT = 200
_MISSING = (-7999, 7999, -6999, -9999, -2147483648)
_LARGEST = 1e9
_AT_THE_STAMP, _OVER_THE_INTERVAL = ("smp", ""), ("avg", "tot", "wvc", "med")
# Words that make a likely name that of something else, as in T_soil, RH_enclosure or BP_sealevel.
_SOMETHING_ELSE = re.compile(
    r"soil|ground|water|snow|surf|leaf|panel|logger|encl|box|intern|batt|dew|wet|bulb|sea|slp|qnh|qff|corr|cum"
    r"|(?<![a-z])(?:dp|wb|sd|std)(?![a-z])"
)
# Rows in a row at another interval, which are then no chance gaps.
_ROWS_OF_A_NEW_INTERVAL = 3
# A running total falls only when it is reset. An interval's falls after most showers.
_WET_ROWS_A_RESET = 5


class Column(NamedTuple):
    at: int
    name: str
    unit: str
    processing: str


class Source(NamedTuple):
    column: Column
    convert: Callable[[float], float]


def _named_column(path: Path, columns: list[Column], field: TableField, choice: str) -> Source:
    name, _, unit = choice.partition(":")
    column = next((column for column in columns if column.name.lower() == name.strip().lower()), None)
    if not column:
        raise InputError.at(path, 2, f"there is no column {name!r}; {suggestion(name, [c.name for c in columns])}")
    if not (convert := converter(unit or column.unit, field.unit)):
        cause = (
            f"{column.name} is in {unit or column.unit!r}, which is not known as a measure of {field.unit}; "
            f"state its unit, as in --column '{field.name}={column.name}:{field.unit}'"
        )
        raise InputError.at(path, 3, cause)
    return Source(column, convert)


def _fitting(columns: list[Column], field: TableField, counts: bool) -> list[Source]:
    usual = ("tot",) if counts else (*_AT_THE_STAMP, *(word for word in _OVER_THE_INTERVAL if word != "tot"))
    return [Source(c, convert) for c in columns if c.processing in usual and (convert := converter(c.unit, field.unit))]


def _is_named_for(name: str, field: TableField) -> bool:
    is_other = any(word not in field.name.lower() for word in _SOMETHING_ELSE.findall(name.lower()))
    return not is_other and bool(re.match(field.columns, name, re.IGNORECASE))


def _likely_column(path: Path, columns: list[Column], field: TableField, counts: bool) -> Source | None:
    """Only if its name, its unit and its processing all fit, and no other's do."""
    fitting = _fitting(columns, field, counts)
    likely = [source for source in fitting if _is_named_for(source.column.name, field)]
    own_name = re.compile(re.escape(field.name) + "(_avg|_tot)?", re.IGNORECASE)
    likely = [source for source in fitting if own_name.fullmatch(source.column.name)] or likely
    likely = [source for source in likely if source.column.name.lower() == field.name.lower()] or likely
    if len(likely) == 1 or not (likely or field.required):
        return likely[0] if likely else None
    names = ", ".join(source.column.name for source in likely or fitting) or ", ".join(c.name for c in columns[:30])
    raise InputError.at(
        path, 2, f"say which column has {field.name}, with --column {field.name}=NAME; there are {names}"
    )


def _choose_columns(path: Path, columns: list[Column], dialect: Dialect, job: Job) -> dict[str, Source]:
    fields = {field.name.lower(): field for field in dialect.fields}
    if not fields:
        raise InputError.at(path, None, f"a table cannot give the readings of {job.sensor.called}")
    chosen = {(name or next(iter(fields))).lower(): choice for name, choice in job.columns.items()}
    if unknown := chosen.keys() - fields.keys():
        known = ", ".join(field.name for field in dialect.fields)
        raise InputError(f"--column: {job.sensor.name} has no value {min(unknown)!r}; it takes {known}")
    sources = {}
    all_optional = not any(field.required for field in dialect.fields)
    for key, field in fields.items():
        if key in chosen:
            sources[field.name] = _named_column(path, columns, field, chosen[key])
        elif not (all_optional and chosen) and (source := _likely_column(path, columns, field, dialect.counts)):
            sources[field.name] = source
    if not sources:
        nearest = max(dialect.fields, key=lambda field: bool(_fitting(columns, field, dialect.counts)))
        _likely_column(path, columns, nearest._replace(required=True), dialect.counts)
    for name, (column, _) in sources.items():
        job.remark(f"{name} is from the column {column.name} ({column.unit or 'no unit'})")
    return sources


def _value(cell: str, source: Source) -> float | None:
    """Raises ValueError."""
    text = cell.strip().replace("\u2212", "-").replace(",", ".")
    value = math.nan if text.upper() in ("", "NA", "#N/A") else float(text)
    return source.convert(value) if abs(value) < _LARGEST and value not in _MISSING else None


class _Table:
    def __init__(self, path: Path, head: list[Line], job: Job) -> None:
        self._path, self._job, self._dialect = path, job, job.sensor.dialect()
        found = FIRST_LINE.match(head[0].text)
        self._delimiter = found[1] if found else ","
        if len(head) < 4:
            raise InputError.at(path, head[-1].number, "a TOA5 file has four lines of header")
        names, units, processing = (self._cells(line) for line in head[1:4])
        described = itertools.zip_longest(names, units[: len(names)], processing[: len(names)], fillvalue="")
        columns = [Column(at, name, unit, how.lower()) for at, (name, unit, how) in enumerate(described) if name]
        self._width, self._header = columns[-1].at + 1 if columns else 0, {line.text for line in head[:4]}
        self._stamp_at = next((column.at for column in columns if column.name.upper() == "TIMESTAMP"), None)
        self._sources = _choose_columns(path, columns, self._dialect, job)
        self._start = job.next_start() if self._stamp_at is None else None
        if self._stamp_at is None and not self._start:
            raise InputError.at(path, 2, "there is no TIMESTAMP; give --start and --period, for the first row's stamp")
        self._length_ms = self._interval_ms(head[4:])
        spans = any(source.column.processing not in _AT_THE_STAMP for source in self._sources.values())
        self._back_ms = self._length_ms if spans or self._dialect.counts else 0
        if self._back_ms:
            job.remark(f"a row's stamp ends its {self._length_ms / 1000:g} s, so its values are put at their start")
        self._rows = self._wet_rows = self._falls = 0
        self._last_cells: list[str] = []
        self._last_total = 0.0
        self._last_ms: int | None = None
        # The last step between stamps, how many in a row were as long, and the line of the first.
        self._step = 0, 0, 0

    def _cells(self, line: Line) -> list[str]:
        try:
            return [
                cell.strip() for cell in next(csv.reader([line.text], delimiter=self._delimiter, skipinitialspace=True))
            ]
        except csv.Error as error:
            raise InputError.at(self._path, line.number, str(error)) from None

    def _interval_ms(self, rows: list[Line]) -> int:
        if self._job.period_s or self._stamp_at is None:
            return round(self._job.step_ms(self._path))
        times_ms = []
        for row in rows:
            try:
                times_ms.append(parse_stamp(self._cells(row)[self._stamp_at]).ms)
            except (ValueError, IndexError):
                continue
        steps = Counter(abs(after - before) for before, after in itertools.pairwise(times_ms) if after != before)
        if times_ms and not steps and self._dialect.counts:
            raise InputError.at(self._path, rows[0].number, "one row does not show a total's interval; give --period")
        return min(steps, key=lambda step: (-steps[step], step), default=1000 * self._job.sensor.keys.period_s)

    def _stamp_of(self, line: Line, cells: list[str]) -> tuple[Stamp, int]:
        if self._start:
            return self._start._replace(coarse=False), (self._rows - 1) * self._length_ms
        text = cells[self._stamp_at or 0]
        try:
            return parse_stamp(text)._replace(coarse=False), 0
        except ValueError as error:
            # Rows that could be read are not to be taken from among those that could be misread.
            if "day first" in str(error):
                raise InputError.at(self._path, line.number, str(error)) from None
            raise

    def _check_whole(self, line: Line, cells: list[str]) -> None:
        """Raises ValueError. The start of a number passes for a number."""
        needed = max(source.column.at for source in self._sources.values()) + 1
        if len(cells) < (needed if line.whole else self._width) or any(cells[self._width :]):
            raise ValueError(f"it has {len(cells)} cells, and the header {self._width}")
        may_be_cut = len(cells) == needed and (needed < self._width or not line.whole)
        if may_be_cut and self._last_cells and len(cells[-1]) < len(self._last_cells[needed - 1]):
            raise ValueError("the row seems to be cut off inside its last number")
        self._last_cells = cells

    def _check_interval(self, line: Line, stamp_ms: int) -> None:
        """A mean or total that is given the wrong length lands at the wrong time."""
        last_ms, self._last_ms = self._last_ms, stamp_ms
        if last_ms is None or not (step_ms := abs(stamp_ms - last_ms)):
            return
        _, count, first = self._step if self._step[0] == step_ms else (0, 0, line.number)
        self._step = step_ms, count + 1, first
        is_longer = step_ms > 1.1 * self._length_ms and count + 1 >= _ROWS_OF_A_NEW_INTERVAL
        if step_ms < 0.9 * self._length_ms or (is_longer and not self._job.period_s):
            cause = (
                f"the rows are {step_ms / 1000:g} s apart here, but each is taken to cover {self._length_ms / 1000:g} "
                "s. If the table's interval changed, cut the file there and give each part the header. If rows are "
                "only missing, give the interval as --period"
            )
            raise InputError.at(self._path, first, cause)

    def _check_not_running(self) -> None:
        for column, _ in self._sources.values():
            if column.processing != "tot" and self._wet_rows >= _WET_ROWS_A_RESET * (self._falls + 1):
                cause = (
                    f"{column.name} hardly ever falls, so it seems to be a running total, which would be counted "
                    "again in each row. Give a column of each interval's amount; if this is one, write Tot in this line"
                )
                raise InputError.at(self._path, 4, cause)

    def read(self, line: Line) -> Readings:
        if line.text in self._header:
            return
        if FIRST_LINE.match(line.text):
            raise InputError.at(self._path, line.number, "another table starts here; give each as a file of its own")
        self._rows += 1
        cells = self._cells(line)
        try:
            self._check_whole(line, cells)
            stamp, offset_ms = self._stamp_of(line, cells)
            values = {name: _value(cells[source.column.at], source) for name, source in self._sources.items()}
            is_empty = all(value is None for value in values.values())
            events = [] if is_empty else list(self._dialect.events(values, self._length_ms))
            for _, payload in events:
                self._dialect.source.action(payload)
        except (ValueError, IndexError, OverflowError) as error:
            self._job.understanding.add_misfit(self._path, line.number, line.text, Misfit(str(error)))
            return
        self._job.understanding.add_understood()
        if self._back_ms:
            self._check_interval(line, stamp.ms + offset_ms)
        if self._dialect.counts and (total := next(iter(values.values()))) is not None:
            self._wet_rows, self._falls = self._wet_rows + (total > 0), self._falls + (total < self._last_total)
            self._last_total = total
        offset_ms -= self._back_ms
        if is_empty:
            self._job.remark("rows whose values are all missing, such as NAN, are left as gaps")
        elif self._dialect.counts:
            yield Reading(stamp, line.number, "", self._length_ms, offset_ms)
        for at_ms, payload in events:
            yield Reading(
                stamp, line.number, payload, 0 if self._dialect.counts else self._length_ms, offset_ms + at_ms
            )

    def finish(self) -> None:
        self._check_not_running()
        for text in self._dialect.remarks():
            self._job.remark(text)


def read_table(path: Path, lines: Iterator[Line], job: Job) -> Readings:
    """`lines` start at the line that says TOA5."""
    head = list(itertools.islice((line for line in lines if line.text.strip()), 4 + _ROWS_TO_LOOK_AT))
    table = _Table(path, head, job)
    for line in itertools.chain(head[4:], lines):
        if line.text.strip(' \t,;"\x1a'):
            yield from table.read(line)
    table.finish()
