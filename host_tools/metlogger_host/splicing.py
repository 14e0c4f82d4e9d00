"""Replace the ends of a folder's files, all or none, at a cost that does not grow with their length.

The new ends are staged inside the folder, and then a plan is written. Before that nothing has changed. After it,
whichever command next opens the folder can finish the work, since each step can be repeated.
"""

import json
import shutil
import zlib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from metlogger_host.errors import InputError
from metlogger_host.locking import PRIVATE, folder_lock
from metlogger_host.textfiles import flush_to_disk, replacing

_FORMAT = 1
_STAGED, _PLAN, _STAMPS = (f"{PRIVATE}/{name}" for name in ("staged", "plan.json", "stamps.json"))
_BLOCK_BYTES = 1 << 16


class Splice(NamedTuple):
    """The old file's first `kept_bytes`, whose last block has this CRC, and the staged file from `skipped_bytes`."""

    kept_bytes: int = 0
    skipped_bytes: int = 0
    crc: int = 0


def _stamp(path: Path) -> list[int] | None:
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.is_file() else None


def is_untouched(folder: Path) -> bool:
    """Whether the files that the last commit watched are as it left them."""
    try:
        return all(
            _stamp(folder / name) == stamp for name, stamp in json.loads((folder / _STAMPS).read_bytes()).items()
        )
    except (OSError, ValueError, AttributeError):
        return False


def empty_stage(folder: Path) -> Path:
    """Where to write the new files. The caller holds the folder's lock."""
    finish_commit(folder)
    shutil.rmtree(folder / _STAGED, ignore_errors=True)
    (folder / _STAGED / PRIVATE).mkdir(parents=True)
    return folder / _STAGED


def _crc_before(path: Path, end: int) -> int | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return zlib.crc32(file.read(end - file.seek(max(0, end - _BLOCK_BYTES))))


def _splice(old: Path, new: Path, kept_bytes: int) -> Splice:
    """Lines that stay the same are left alone, so that a table that only grew is only appended to."""
    with old.open("rb") as before, new.open("rb") as after:
        before.seek(kept_bytes)
        skipped_bytes = len(after.readline())
        for line, other in zip(before, after, strict=False):
            if line != other:
                break
            kept_bytes, skipped_bytes = kept_bytes + len(line), skipped_bytes + len(line)
    return Splice(kept_bytes, skipped_bytes, _crc_before(old, kept_bytes) or 0)


def _write_json(path: Path, value: object) -> None:
    with replacing(path, durable=True) as temporary:
        temporary.write_text(json.dumps(value))


def commit(folder: Path, kept_bytes: Mapping[str, int], removed: Collection[str], watched: Collection[str]) -> None:
    """Each staged file takes its namesake's place. One in `kept_bytes` follows those bytes, without its first line."""
    if kept_bytes and not is_untouched(folder):
        raise InputError.at(folder, None, "another program saved one of its tables just now; run the command again")
    stage, splices = folder / _STAGED, {}
    for path in sorted(filter(Path.is_file, stage.rglob("*"))):
        name = path.relative_to(stage).as_posix()
        splices[name] = _splice(folder / name, path, kept_bytes[name]) if name in kept_bytes else Splice()
        flush_to_disk(path)
    _write_json(folder / _PLAN, {"format": _FORMAT, "splices": splices, "removed": [*removed], "watched": [*watched]})
    finish_commit(folder)


def _apply(old: Path, new: Path, splice: Splice) -> bool:
    """False if another program has changed the old file since the plan was made."""
    if not splice.kept_bytes:
        if new.exists():
            old.parent.mkdir(exist_ok=True)
            new.replace(old)
        return True
    if _crc_before(old, splice.kept_bytes) != splice.crc or not new.exists():
        return False
    if (old.stat().st_size, new.stat().st_size) != splice[:2]:
        with old.open("r+b") as target, new.open("rb") as source:
            target.truncate(target.seek(splice.kept_bytes))
            source.seek(splice.skipped_bytes)
            shutil.copyfileobj(source, target)
        flush_to_disk(old)
    return True


def _read_plan(path: Path) -> tuple[dict[str, Splice], list[str], list[str]]:
    try:
        plan = json.loads(path.read_bytes())
        splices = {name: Splice(*map(int, values)) for name, values in plan["splices"].items()}
        names = [Path(name) for name in (*splices, *plan["removed"], *plan["watched"])]
        if plan["format"] == _FORMAT and not any(name.anchor or ".." in name.parts for name in names):
            return splices, plan["removed"], plan["watched"]
    except (ValueError, TypeError, KeyError, AttributeError):
        pass
    raise InputError.at(path, None, f"damaged, or from a later release; delete {PRIVATE} and pull again")


def finish_commit(folder: Path) -> None:
    """Carry out the plan, if there is one."""
    if not (folder / _PLAN).is_file():
        return
    with folder_lock(folder):
        if not (folder / _PLAN).is_file():
            return
        splices, removed, watched = _read_plan(folder / _PLAN)
        (folder / _STAMPS).unlink(missing_ok=True)
        for name in removed:
            (folder / name).unlink(missing_ok=True)
        applied = [_apply(folder / name, folder / _STAGED / name, splice) for name, splice in splices.items()]
        if all(applied):
            _write_json(folder / _STAMPS, {name: _stamp(folder / name) for name in watched})
        (folder / _PLAN).unlink()
        shutil.rmtree(folder / _STAGED, ignore_errors=True)
