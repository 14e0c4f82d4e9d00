"""A user may have published what an earlier pull wrote, so each row that a later one changes gets a lasting note."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import astuple
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from metlogger.timebase import UNIX_EPOCH_S
from metlogger_host.data.comparison import table_rows
from metlogger_host.data.notes import Note, Notes, Reason
from metlogger_host.errors import InputError, note
from metlogger_host.folder import MANIFEST, WINDOWS_MIN
from metlogger_host.times import parse_ms

_MORE_READINGS = "that pull lacked readings in or near them, as after a stop, or the table was edited since"
_BLOCK_BYTES = 1 << 20


def _only_grew(old: Path, new: Path) -> bool:
    with old.open("rb") as before, new.open("rb") as after:
        return all(after.read(len(block)) == block for block in iter(lambda: before.read(_BLOCK_BYTES), b""))


def _changed_times(old: Path, new: Path) -> Iterator[int]:
    old_rows, new_rows = table_rows(old), table_rows(new)
    old_names, new_names = next(old_rows), next(new_rows)
    pairs = [(at, new_names.index(name)) for at, name in enumerate(old_names) if name in new_names]
    row = next(new_rows, None)
    for before in old_rows:
        while row and row[0] < before[0]:
            row = next(new_rows, None)
        if not row or any(before[old_at] != row[new_at] for old_at, new_at in pairs):
            yield parse_ms(before[0]) // 1000 - UNIX_EPOCH_S


def _earlier(out: Path, manifest: dict[str, Any]) -> list[Note]:
    try:
        return [Note.from_stored(change) for change in manifest.get("changed", [])]
    except (ValueError, TypeError, IndexError):
        raise InputError.at(
            out / MANIFEST, None, "damaged: `changed` should list the rows that pulls changed"
        ) from None


def _end_of(table: Path, kept_bytes: int, scratch: Path) -> Path:
    """A table of the rows after these bytes."""
    with table.open("rb") as source, (scratch / table.name).open("wb") as target:
        target.write(source.readline())
        source.seek(kept_bytes)
        shutil.copyfileobj(source, target)
    return scratch / table.name


def note_changes(
    made: Path, out: Path, manifest: dict[str, Any], notes: Notes, kept_bytes: Mapping[str, int] | None = None
) -> list[tuple[Any, ...]]:
    """Adds to `notes`. Returns all the changes so far, for the manifest.

    A table that is named in `kept_bytes` is made only from there on.
    """
    with tempfile.TemporaryDirectory(prefix="metlogger-") as scratch:
        tables = {name: out / name for name in manifest.get("files", []) if (out / name).is_file()}
        tables |= {name: _end_of(out / name, size, Path(scratch)) for name, size in (kept_bytes or {}).items()}
        changes = _earlier(out, manifest) + _changes(made, tables, notes)
    notes.all += changes
    return [astuple(change) for change in changes]


def _changes(made: Path, old_tables: dict[str, Path], notes: Notes) -> list[Note]:
    changes = Notes()
    for window, window_min in enumerate(WINDOWS_MIN):
        ending = f"_{window_min}min.csv"
        for new in sorted(made.glob("*" + ending)):
            old, sensor = old_tables.get(new.name), unquote(new.name.removesuffix(ending))
            if not old or _only_grew(old, new):
                continue
            causes = [
                found for found in notes.all if found.window is None or (found.sensor, found.window) == (sensor, window)
            ]
            try:
                for time_s in _changed_times(old, new):
                    whys = (
                        found.reason.why
                        for found in causes
                        if found.start_s < time_s + 60 * window_min and time_s < found.end_s
                    )
                    why = f"not as an earlier pull wrote them: {next(whys, _MORE_READINGS)}"
                    changes.add_rows(sensor, window, time_s, Reason("changed", why))
            except InputError as error:
                note(f"{error}. It is written anew, and was not compared")
    return changes.all
