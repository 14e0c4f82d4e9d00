"""exclusions.csv, which people may also edit in a spreadsheet. docs/maintenance.md describes it."""

import csv
import re
from dataclasses import dataclass, field
from pathlib import Path

from metlogger_host.bundled import short_id
from metlogger_host.errors import InputError
from metlogger_host.folder import EXCLUSIONS
from metlogger_host.quantities import END, START
from metlogger_host.tables.reader import read_rows
from metlogger_host.tables.stamps import epoch_s, parse_times
from metlogger_host.textfiles import replacing, spreadsheet_text
from metlogger_host.times import format_unix

FORMAT = 1
# Where one came from: a person, the logger's events, the folder that `reprocess` read, or a trace that `replay` played.
TYPED, VISIT, COPIED, COPIED_VISIT, TRACE = "typed", "visit", "copied", "copied visit", "trace"
_NEEDED = (START, END, "sensor", "reason")
_COLUMNS = (*_NEEDED, "undone", "origin", "format")
_NOT_UNDONE = ("", "no", "false", "0")


@dataclass(frozen=True)
class Exclusion:
    """From `from_s` up to but not including `until_s`, in Unix seconds. With no sensor, it is of them all."""

    from_s: int
    until_s: int
    sensor: str
    reason: str
    # When it was undone, or any other mark.
    undone: str = ""
    origin: str = TYPED
    # The cells of columns that a user has added.
    others: dict[str, str] = field(default_factory=dict, compare=False)
    line: int | None = field(default=None, compare=False)

    @property
    def is_visit(self) -> bool:
        return self.origin in (VISIT, COPIED_VISIT)

    @property
    def id(self) -> str:
        """A visit's end may come with a later pull, so its id is of its start alone."""
        key = (
            (self.from_s // 60,) if self.is_visit else (self.from_s, self.until_s, self.sensor.casefold(), self.reason)
        )
        return f"{short_id(repr(key).encode()):08x}"[:6]

    def covers(self, sensor_name: str) -> bool:
        return self.sensor.casefold() in ("", sensor_name.casefold())


def read_exclusion_file(folder: Path) -> list[Exclusion]:
    """Undone ones too."""
    path = folder / EXCLUSIONS
    if not path.exists() or not path.stat().st_size:
        return []
    rows = read_rows(path, (START, END), _COLUMNS[2:], (), None)
    if missing := [name for name in _NEEDED if name not in rows.header]:
        raise InputError.at(path, rows.header_line, f"the column {missing[0]} is missing")
    if "format" in rows.header:
        is_known = rows.cells["format"].str.fullmatch(rf"\s*({FORMAT}([.,]0*)?)?\s*")
        rows.refuse(~is_known, "format", f"is not {FORMAT}; if a later release wrote this, upgrade metlogger")
    starts_s, ends_s = map(epoch_s, parse_times(rows, (START, END)))
    rows.refuse(ends_s <= starts_s, END, "is not after the start")
    found = []
    for from_s, until_s, line, row in zip(starts_s, ends_s, rows.lines, rows.cells.to_dict("records"), strict=True):
        cells = {str(name): re.sub(r"^'(?=\s*[=+@-])", "", text.strip()) for name, text in row.items()}
        undone, origin = cells.get("undone", ""), cells.get("origin", "").lower()
        found.append(
            Exclusion(
                int(from_s),
                int(until_s),
                cells["sensor"],
                " ".join(cells["reason"].split()),
                "" if undone.lower() in _NOT_UNDONE else undone,
                origin or TYPED,
                {name: text for name, text in cells.items() if name not in _COLUMNS},
                line,
            )
        )
    return found


def write_exclusion_file(folder: Path, exclusions: list[Exclusion]) -> None:
    """With a byte-order mark, by which Excel knows UTF-8."""
    added = list(dict.fromkeys(name for exclusion in exclusions for name in exclusion.others))
    rows = [[*_COLUMNS, *added]]
    for one in exclusions:
        cells = [format_unix(one.from_s), format_unix(one.until_s), one.sensor, one.reason, one.undone, one.origin]
        rows.append([*cells, str(FORMAT), *(one.others.get(name, "") for name in added)])
    with replacing(folder / EXCLUSIONS, durable=True) as path, path.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(spreadsheet_text, row) for row in rows)
