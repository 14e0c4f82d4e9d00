"""Write rows as CSV tables: in time order, with each stamp once, in bounded memory."""

import heapq
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from metlogger.cells import decode
from metlogger_host.data.columns import Layout
from metlogger_host.folder import WINDOWS_MIN, table_name
from metlogger_host.times import format_logger_time

_FIRST_COLUMNS = ["startDateTime", "endDateTime"]
_LAST_COLUMNS = ["clockQF", "stationFileId", "firmwareId"]
_STAMP_LENGTH = 20


class _Table:
    def __init__(self, path: Path, window_min: int, names: list[str]) -> None:
        self._path, self._span_s, self._names = path, 60 * window_min, names
        # Rows go back in time only where a new series starts, so they fall into a few sorted runs.
        self._spool: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
        self._run_offsets = [0]
        self._last: tuple[object, int] | None = None

    def add(self, series: object, start_s: int, rank: int, names: list[str], texts: list[str], tail: str) -> None:
        if self._last and start_s <= self._last[1]:
            if series == self._last[0]:
                return  # a recovery without the card made this row again
            self._run_offsets.append(self._spool.tell())
        self._last = series, start_s
        if names != self._names:
            by_name = dict(zip(names, texts, strict=True))
            texts = [by_name.get(name, "") for name in self._names]
        stamps = f"{format_logger_time(start_s)},{format_logger_time(start_s + self._span_s)}"
        self._spool.write(f"{stamps},{','.join(texts)},{tail}\n{rank}".encode())

    def _run(self, offset: int, end: int) -> Iterator[bytes]:
        while offset < end:
            self._spool.seek(offset)
            line = self._spool.readline() + self._spool.read(1)
            offset += len(line)
            yield line

    def close(self) -> None:
        """Of rows with one stamp, the first of the lowest rank stays, and the others go to the overlap file."""
        header = (",".join(_FIRST_COLUMNS + self._names + _LAST_COLUMNS) + "\n").encode()
        ends = [*self._run_offsets[1:], self._spool.tell()]
        runs = [self._run(offset, end) for offset, end in zip(self._run_offsets, ends, strict=True)]
        with self._spool, self._path.open("wb") as table, ExitStack() as stack:
            table.write(header)
            overlap, last_stamp = None, b""
            for ranked in heapq.merge(*runs, key=lambda ranked: (ranked[:_STAMP_LENGTH], ranked[-1])):
                line = ranked[:-1]
                if line[:_STAMP_LENGTH] != last_stamp:
                    table.write(line)
                else:
                    if overlap is None:
                        overlap = stack.enter_context(self._path.with_suffix(".overlap.csv").open("wb"))
                        overlap.write(header)
                    overlap.write(line)
                last_stamp = line[:_STAMP_LENGTH]


class TableWriter:
    """A sensor's tables have the columns of every station file in which its name appears."""

    def __init__(self, folder: Path, stations: Iterable[dict[str, Any]]) -> None:
        self._layouts: dict[int, list[tuple[str, Layout]]] = {}
        columns: dict[str, dict[str, None]] = {}
        spellings: dict[str, str] = {}
        for settings in stations:
            sensors = [(sensor["name"], Layout(sensor["product"])) for sensor in settings["sensors"]]
            self._layouts[id(settings)] = sensors
            for name, layout in sensors:
                columns.setdefault(name.casefold(), {}).update(dict.fromkeys(layout.names))
                spellings[name.casefold()] = name
        folder.mkdir(parents=True, exist_ok=True)
        self._tables = {
            (key, window): _Table(folder / table_name(spellings[key], window_min), window_min, list(names))
            for key, names in columns.items()
            for window, window_min in enumerate(WINDOWS_MIN)
        }

    def add(self, source: object, settings: dict[str, Any], firmware_id: int, window: int, payload: bytes) -> None:
        """`payload` is a stored row; `source` tells apart the series of different loggers."""
        cells = decode(payload)
        series, sensor, start_s, clock_flag = (cell or 0 for cell in cells[:4])
        name, layout = self._layouts[id(settings)][sensor]
        tail = f"{clock_flag},{settings['station_id']:08x},{firmware_id:08x}"
        table = self._tables[name.casefold(), window]
        # Readings under a good clock come first, the larger part of a split window before the smaller; empty rows last.
        share = layout.share_read(cells[4:])
        rank = 2 * bool(clock_flag) + (share < 0.5) if share else 4
        table.add((source, series), start_s, rank, layout.names, layout.texts(cells[4:]), tail)

    def close(self) -> None:
        for table in self._tables.values():
            table.close()
