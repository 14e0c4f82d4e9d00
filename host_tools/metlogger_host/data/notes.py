"""notes.csv: what the tools did to the logger's rows, and what they left out."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metlogger_host.data.columns import fixed
from metlogger_host.folder import NOTE_COLUMNS, NOTES, WINDOWS_MIN, table_name
from metlogger_host.textfiles import spreadsheet_text
from metlogger_host.times import format_logger_time


@dataclass(frozen=True)
class Reason:
    word: str
    why: str


@dataclass
class Note:
    start_s: int
    end_s: int
    reason: Reason
    sensor: str = ""
    window: int | None = None
    rain_um: int = 0

    @classmethod
    def from_stored(cls, stored: Sequence[Any]) -> "Note":
        """The reverse of `astuple`, for a note on rows."""
        start_s, end_s, (word, why), sensor, window, rain_um = stored
        return cls(int(start_s), int(end_s), Reason(str(word), str(why)), str(sensor), range(2)[window], int(rain_um))

    @property
    def rows(self) -> int:
        return 0 if self.window is None else (self.end_s - self.start_s) // (60 * WINDOWS_MIN[self.window])

    def cells(self) -> list[str]:
        detail = self.reason.why
        if self.window is not None:
            table = table_name(self.sensor, WINDOWS_MIN[self.window])
            detail = f"{_count(self.rows, self.rain_um)} of {table}: {detail}"
        times = map(format_logger_time, (self.start_s, self.end_s))
        return [*times, self.reason.word, spreadsheet_text(self.sensor), spreadsheet_text(detail)]


def _count(rows: int, rain_um: int) -> str:
    return f"{rows:,} row{'s' * (rows != 1)}" + f" ({fixed(rain_um, 3)} mm)" * bool(rain_um)


class Notes:
    def __init__(self) -> None:
        self.all: list[Note] = []
        # The last second of a journal whose last rows still wait for their tests.
        self.unfinished_s: int | None = None
        self._latest: dict[tuple[Reason, str, int], Note] = {}

    def add(self, start_s: int, end_s: int, reason: Reason) -> None:
        self.all.append(Note(start_s, end_s, reason))

    def add_rows(self, sensor: str, window: int, start_s: int, reason: Reason, rain_um: int = 0, rows: int = 1) -> None:
        """Rows that follow each other share a note."""
        latest = self._latest.get((reason, sensor, window))
        if not latest or latest.end_s != start_s:
            latest = self._latest[reason, sensor, window] = Note(start_s, start_s, reason, sensor, window)
            self.all.append(latest)
        latest.end_s += 60 * WINDOWS_MIN[window] * rows
        latest.rain_um += rain_um

    def write(self, folder: Path) -> None:
        """A folder with nothing to say has no such file."""
        if self.all:
            with (folder / NOTES).open("w", encoding="utf-8", newline="") as file:
                rows = sorted(note.cells() for note in self.all)
                csv.writer(file, lineterminator="\n").writerows([NOTE_COLUMNS, *rows])

    def summary(self, told: Path | None = None) -> list[str]:
        """A line for each reason. `told` is a folder whose notes need no telling again."""
        old = (told / NOTES).read_text("utf-8", "replace") if told and (told / NOTES).is_file() else ""
        known = {tuple(row) for row in csv.reader(line[:4096] for line in old.replace("\0", "").splitlines())}
        by_reason: dict[Reason, list[Note]] = {}
        for note in self.all:
            if tuple(note.cells()) not in known:
                by_reason.setdefault(note.reason, []).append(note)
        lines = []
        for reason, notes in by_reason.items():
            first_s, last_s = min(note.start_s for note in notes), max(note.end_s for note in notes)
            # Both of a gauge's tables hold the same rain.
            rain_um = max(sum(note.rain_um for note in notes if note.window == window) for window in (0, 1))
            rows = sum(note.rows for note in notes)
            what = f", {_count(rows, rain_um)}" * bool(rows)
            when = " to ".join(map(format_logger_time, sorted({first_s, last_s})))
            lines.append(f"{when}{what}: {reason.why}")
        return lines
