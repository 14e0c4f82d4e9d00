"""The air temperatures of a delimited table: Report Generator's, snotelr's, metloom's, or a copy of one."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import accumulate, islice

from metlogger_host.errors import note
from metlogger_host.snotel.cells import DELIMITERS, Row, cell_text, rows_from
from metlogger_host.snotel.columns import TemperatureColumn, unit_of
from metlogger_host.snotel.dates import read_stamps
from metlogger_host.snotel.header import find_header
from metlogger_host.snotel.networks import SNOTEL, network_of_title
from metlogger_host.snotel.numbers import decimal_mark_of, is_missing, parse_number
from metlogger_host.snotel.record import Hints, Reading, Site, Source
from metlogger_host.snotel.stations import Stations

_ROWS_THAT_SHOW_STYLE = 2000
_ROW_OF_NUMBERS = re.compile(rf"\d[\d/.: T-]{{5,30}}[{DELIMITERS}]")
_SUMMARY_LABEL = re.compile(r"(?:(?:grand )?totals?|sum|mean|average|min(?:imum)?|max(?:imum)?):?", re.I)
# Common in Fahrenheit; in Celsius only a faulty sensor gives them.
_WARM_F = (45, 110)
_MAX_FAULTY_SHARE = 0.02

_cached_unit_of = cache(unit_of)


class Table:
    def __init__(self, source: Source, hints: Hints, advance: Callable[[int], object] = int) -> None:
        """`advance` is told how many more characters have been read, over all `passes`."""
        self._source, self._hints, self._advance = source, hints, advance
        self._header = find_header(source, hints.columns)
        self._columns = self._header.columns
        self._summary_labels: set[str] = set()
        self._decimal_mark = self._usual_decimal_mark()
        self._stations = Stations(source, self._header, hints, self._pass())

    @staticmethod
    def passes(hints: Hints) -> int:
        return 3 + hints.needs_stations

    def readings(self) -> Iterator[Reading]:
        """In the file's order."""
        for name in self._columns.not_understood:
            note(f"left the column {name!r} alone; if it holds measured temperatures, use --column")
        self._check_assumed_celsius()
        if self._hints.needs_stations:
            self._stations.require_told_apart(self._pass())
        first_offsets: dict[str, int] = {}
        for row, cells in self._pass():
            first_offsets.setdefault(self._stamp(cells), row.start)
        stamps = read_stamps(self._source, first_offsets, self._hints)
        for label in sorted(self._summary_labels):
            note(f"left the row {label!r} alone; it still summarises the uncorrected values")
        comma_is_taken = self._decimal_mark == self._header.delimiter
        column_sites = [self._column_site(column) for column in self._columns.temperatures]
        for row, cells in self._pass():
            when, row_site = stamps[self._stamp(cells)], self._stations.site_of(cells)
            lengths_before = [0, *accumulate(map(len, row.raw_cells))]
            for column, site in zip(self._columns.temperatures, column_sites, strict=True):
                text = cells[column.index]
                if is_missing(text):
                    continue
                raw = row.raw_cells[column.index]
                other_network = self._stations.other_network(site or row_site, cells, column.name if site else "")
                yield Reading(
                    site or row_site,
                    column.series,
                    when,
                    row.start + lengths_before[column.index] + column.index + max(raw.find(text), 0),
                    text,
                    "" if other_network else self._unit(column, row, cells),
                    column.qc_index is not None and cells[column.qc_index].upper() == "C",
                    self._decimal_mark,
                    comma_is_taken and '"' not in raw,
                    other_network,
                )

    def _pass(self) -> Iterator[tuple[Row, list[str]]]:
        read = 0
        for row, cells in self._rows():
            self._advance(row.end - read)
            read = row.end
            yield row, cells

    def _rows(self) -> Iterator[tuple[Row, list[str]]]:
        """The rows that hold a temperature, each with the texts of its cells."""
        names, previous_end = self._columns.names, self._header.end
        for row in rows_from(self._source, self._header.end, self._header.delimiter):
            cells = [cell_text(raw) for raw in row.raw_cells]
            follows_comment, previous_end = row.start != previous_end, row.end
            date_index = self._columns.stamp_indexes[0]
            if cells[date_index : date_index + 1] == [names[date_index]]:
                # Another table's comments may name another station.
                if cells != names or follows_comment:
                    raise self._source.error(row.start, "a second table begins here; correct each on its own")
                continue
            if len(cells) == 1 and _ROW_OF_NUMBERS.match(cells[0]):
                cause = f"the row is not separated by {self._header.delimiter!r}, as the header is"
                raise self._source.error(row.start, cause)
            if not any(cells[1:]) and network_of_title(cells[0]) not in ("", SNOTEL):
                raise self._source.error(row.start, "another network's table begins here; correct each on its own")
            cells += [""] * (len(names) - len(cells))
            if all(is_missing(cells[column.index]) for column in self._columns.temperatures):
                continue
            if any(cells[len(names) :]):
                raise self._source.error(
                    row.start,
                    f"the row has {len(cells)} cells and the header {len(names)}; "
                    f"name every column, and quote any cell that holds {self._header.delimiter!r}",
                )
            if _SUMMARY_LABEL.fullmatch(cells[date_index]):
                self._summary_labels.add(cells[date_index])
                continue
            yield row, cells

    def _stamp(self, cells: list[str]) -> str:
        return " ".join([cells[index] for index in self._columns.stamp_indexes])

    def _usual_decimal_mark(self) -> str:
        """The temperatures' own mark; if they are whole, that of the other numbers."""
        rows = [cells for _, cells in islice(self._rows(), _ROWS_THAT_SHOW_STYLE)]
        for texts in (
            (cells[column.index] for cells in rows for column in self._columns.temperatures),
            (text for cells in rows for text in cells if text[-4:-3] not in (",", ".")),
        ):
            if marks := Counter(filter(None, map(decimal_mark_of, texts))):
                return marks.most_common(1)[0][0]
        return "," if self._header.delimiter == ";" else "."

    def _column_site(self, column: TemperatureColumn) -> Site | None:
        return self._stations.listed_as(column.site) if column.site else None

    def _unit(self, column: TemperatureColumn, row: Row, cells: list[str]) -> str:
        stated, given = column.unit, self._hints.unit
        if column.unit_index is not None and not is_missing(cells[column.unit_index]):
            text = cells[column.unit_index]
            stated = _cached_unit_of(text)
            if stated is None or column.unit not in (None, stated):
                cause = f"{column.name!r} has the unit {text[:40]!r}; it must be deg{column.unit or 'F or degC'}"
                raise self._source.error(row.start, cause)
        if stated and given and stated != given:
            raise self._source.error(row.start, f"{column.name!r} is in {stated}; leave out --unit {given}")
        unit = stated or given or ("C" if column.usually_celsius else None)
        if unit is None:
            raise self._source.error(row.start, f"{column.name!r} has no unit; give --unit F or --unit C")
        return unit

    def _check_assumed_celsius(self) -> None:
        assumed = [
            column.index
            for column in self._columns.temperatures
            if column.usually_celsius and not (column.unit or self._hints.unit) and column.unit_index is None
        ]
        if not assumed:
            return
        total = warm = 0
        for _, cells in self._rows():
            for index in assumed:
                try:
                    warm += _WARM_F[0] < parse_number(cells[index], self._decimal_mark) < _WARM_F[1]
                except ValueError:
                    continue
                total += 1
        if warm > total * _MAX_FAULTY_SHARE:
            cause = f"the columns name no unit, and {warm} of {total} values look like Fahrenheit"
            raise self._source.error(self._header.start, f"{cause}; give --unit F or --unit C")
        note("the columns name no unit and were read as Celsius, as snotelr writes; if not, give --unit F")
