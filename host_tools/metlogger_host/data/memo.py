"""What the last update of a folder was made from. It only saves time, so one that is in any doubt is not used."""

import json
import zlib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from metlogger_host.bundled import firmware_id, short_id
from metlogger_host.locking import PRIVATE

_NAME = f"{PRIVATE}/memo"
_FORMAT = 1


@cache
def _tools_id() -> int:
    """Another release may make other tables of the same segments."""
    package = Path(__file__).parents[1]
    paths = sorted([*package.glob("*.py"), *(p for n in ("data", "kinds", "kit") for p in (package / n).rglob("*.py"))])
    return short_id(b"%d " % firmware_id() + b"".join(path.read_bytes() for path in paths))


def _first_line(body: bytes) -> bytes:
    return b"%d %08x %08x" % (_FORMAT, _tools_id(), zlib.crc32(body))


@dataclass
class Memo:
    # As `RawIndex` keeps them.
    index: dict[str, list[Any]] = field(default_factory=dict)
    # What bears on every row, such as the columns.
    basis: list[Any] = field(default_factory=list)
    # By logger and stream, each segment's name, CRC, station file and firmware, in the order of use.
    used: dict[str, list[list[Any]]] = field(default_factory=dict)
    # The notes on rows, and the periods that were made again.
    notes: list[Any] = field(default_factory=list)
    remade: list[list[int]] = field(default_factory=list)
    # The sizes of the logs after their headers, and after each segment of events.
    log_sizes: list[list[int]] = field(default_factory=list)

    @classmethod
    def read(cls, folder: Path) -> "Memo":
        first_line, _, body = ((folder / _NAME).read_bytes() if (folder / _NAME).is_file() else b"").partition(b"\n")
        return cls(**json.loads(body)) if first_line == _first_line(body) else cls()

    def write(self, folder: Path) -> None:
        body = json.dumps(vars(self), separators=(",", ":")).encode()
        (folder / _NAME).write_bytes(_first_line(body) + b"\n" + body)
