"""Put the readings of many files in order, on disk: a season at 1 Hz does not fit in memory."""

import itertools
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from metlogger_host.errors import InputError
from metlogger_host.recordings.job import Job, Reading
from metlogger_host.times import format_unix

# A computer's clock is corrected by this little without harm.
_SLACK_MS = 2000
_LONGEST_PAUSE_MS = 60_000


class Timed(NamedTuple):
    unix_ms: int
    payload: str
    coarse: bool = False
    length_ms: int = 0


class _Run(NamedTuple):
    """Readings of one file that follow on each other."""

    path: Path
    until_ms: int


class Sorter:
    def __init__(self, job: Job) -> None:
        self._job, self._runs = job, list[_Run]()
        # With no name, it is a temporary file.
        self._database = sqlite3.connect("")
        self._database.execute("CREATE TABLE readings (ms, run, line, payload, coarse, length)")
        self._database.execute("CREATE TABLE others (ms, file, input, payload)")
        self._files = 0

    def close(self) -> None:
        self._database.close()

    def add(self, path: Path, readings: Iterable[tuple[int, Reading]]) -> None:
        self._files += 1
        self._database.executemany("INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?)", self._rows(path, readings))

    def add_others(self, events: Iterable[tuple[int, str, str]]) -> None:
        """A trace's events for other inputs."""
        rows = ((ms, self._files, name, payload.encode("utf-8", "surrogateescape")) for ms, name, payload in events)
        self._database.executemany("INSERT INTO others VALUES (?, ?, ?, ?)", rows)

    def _rows(self, path: Path, readings: Iterable[tuple[int, Reading]]) -> Iterator[tuple[object, ...]]:
        pause_ms, last_ms = max(_LONGEST_PAUSE_MS, 3000 * self._job.sensor.keys.period_s), None
        for unix_ms, reading in readings:
            # A table's stamps are exact, so a row that comes again is the same row.
            slack_ms = -1 if reading.length_ms else _SLACK_MS
            if last_ms is None or not -slack_ms <= unix_ms - last_ms <= max(pause_ms, reading.length_ms):
                self._runs.append(_Run(path, unix_ms))
            else:
                unix_ms = max(unix_ms, last_ms)
                self._runs[-1] = _Run(path, unix_ms)
            last_ms = unix_ms
            payload = reading.payload.encode("utf-8", "surrogateescape")
            yield unix_ms, len(self._runs) - 1, reading.line, payload, reading.stamp.coarse, reading.length_ms

    def _clash(self, unix_ms: int, run: int, line: int, other_run: int) -> InputError:
        path, other = self._runs[run].path, self._runs[other_run].path
        cause = f"{other} has other readings for {format_unix(unix_ms // 1000)}; leave one of the two out"
        if path == other:
            cause = (
                f"the stamps pass {format_unix(unix_ms // 1000)[:-1]} twice, with other readings. If daylight saving "
                "ended, name the zone, as in --timezone America/Denver; if the clock was set back, cut the file there"
            )
        return InputError.at(path, line, cause)

    def readings(self) -> Iterator[Timed]:
        """What two files both hold comes once. Two stories of one time are refused."""
        under_way, repeats = set[int](), 0
        rows = self._database.execute("SELECT * FROM readings ORDER BY ms, run, rowid")
        for unix_ms, group in itertools.groupby(rows, lambda row: row[0]):
            by_run = {run: list(found) for run, found in itertools.groupby(group, lambda row: row[1])}
            run, kept = max(by_run.items(), key=lambda item: len(item[1]))
            payloads = {row[3] for row in kept}
            for other, copies in by_run.items():
                if other != run and not payloads >= {row[3] for row in copies}:
                    raise self._clash(unix_ms, other, copies[0][2], run)
                repeats += len(copies) * (other != run)
            under_way = {other for other in under_way if self._runs[other].until_ms > unix_ms + _SLACK_MS}
            if silent := under_way - by_run.keys():
                raise self._clash(unix_ms, run, kept[0][2], min(silent))
            under_way |= by_run.keys()
            for _, _, _, payload, coarse, length_ms in kept:
                yield Timed(unix_ms, payload.decode("utf-8", "surrogateescape"), coarse, length_ms)
        if repeats:
            self._job.remark(f"{repeats:,} readings were there twice, and were taken once")

    def span_ms(self, after_row: int) -> tuple[int, int] | None:
        """The first and last millisecond of the readings that were added after there were this many."""
        query = "SELECT min(ms), max(ms + max(length, 1) - 1) FROM readings WHERE rowid > ?"
        first_ms, last_ms = self._database.execute(query, (after_row,)).fetchone()
        return None if first_ms is None else (first_ms, last_ms)

    def __len__(self) -> int:
        return int(self._database.execute("SELECT max(rowid) FROM readings").fetchone()[0] or 0)

    def others_end_ms(self) -> int:
        return int(self._database.execute("SELECT max(ms) FROM others").fetchone()[0] or 0)

    def others(self) -> Iterator[tuple[int, str, str]]:
        rows = self._database.execute("SELECT * FROM others ORDER BY ms, file, rowid")
        for unix_ms, group in itertools.groupby(rows, lambda row: row[0]):
            first_file: dict[tuple[str, bytes], int] = {}
            for _, file, name, payload in group:
                if first_file.setdefault((name, payload), file) == file:
                    yield unix_ms, name, payload.decode("utf-8", "surrogateescape")
