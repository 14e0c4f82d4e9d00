"""The folder in which a virtual board keeps its flash, its card and its clock."""

import os
from pathlib import Path
from typing import IO, Any, Literal

from pydantic import BaseModel, ValidationError

from metlogger_host.errors import InputError
from metlogger_host.textfiles import replacing

FLASH, CARD = "flash.img", "card.img"
_NOTES, _LOCK = "board.json", "lock"


class Notes(BaseModel):
    """board.json"""

    format: Literal[1] = 1
    # What the board says it is, and the size of its flash. A blank board is of no model until it is flashed.
    machine: str | None = None
    flash_kib: int | None = None
    # The true time in its world when it was last heard of.
    unix_us: int = 0
    state: dict[str, Any] = {}


class BoardFolder:
    def __init__(self, path: Path) -> None:
        import fcntl  # not on Windows, where the command's help must still work

        self.path = path.resolve()
        if path.exists() and not path.is_dir():
            raise InputError.at(path, None, "this is a file; name a folder")
        self.path.mkdir(parents=True, exist_ok=True)
        names = {name for name in os.listdir(self.path) if not name.startswith(".")}
        if names - {_LOCK} and _NOTES not in names:
            raise InputError.at(path, None, "it holds other files; name a new folder, or one that a virtual board made")
        self._lock: IO[str] = (self.path / _LOCK).open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.notes = Notes.model_validate_json((self.path / _NOTES).read_bytes()) if _NOTES in names else Notes()
        except BlockingIOError:
            self.close()
            raise InputError.at(path, None, "another virtual board is running in this folder") from None
        except ValidationError:
            self.close()
            raise InputError.at(path / _NOTES, None, "it is damaged, or from a later release") from None
        self.save()

    def save(self) -> None:
        with replacing(self.path / _NOTES) as temporary:
            temporary.write_text(self.notes.model_dump_json(indent=1) + "\n")

    def close(self) -> None:
        self._lock.close()
