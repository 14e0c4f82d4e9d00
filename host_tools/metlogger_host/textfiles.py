"""Text files as people save them: encodings on the way in, atomic replacement on the way out."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from metlogger_host.errors import InputError

LEGACY_ENCODING = "cp1252"
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_UNSAFE_IN_FILE_NAME = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*%]|^[.\s=+@-]')


@dataclass(frozen=True)
class DecodedText:
    """A file's text, line ends untouched, with what is needed to write it back the same way."""

    text: str
    encoding: str
    byte_order_mark: bytes

    def encode(self, text: str) -> bytes:
        return self.byte_order_mark + text.encode(self.encoding, "surrogateescape")


def detect_encoding(head: bytes) -> tuple[str, bytes]:
    """The Unicode encoding that a file's first bytes show, and its byte-order mark if it has one."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, mark
    pairs = len(head[:64]) // 2
    for zeros_at, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if pairs and head[zeros_at:64:2].count(0) > pairs // 2 > head[1 - zeros_at : 64 : 2].count(0):
            return encoding, b""
    return "utf-8", b""


def read_text(path: Path, max_bytes: int) -> DecodedText:
    """Read a whole file. One that is not Unicode is taken as Windows-1252, which loses no byte."""
    with path.open("rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError.at(path, None, f"the file is larger than the limit of {max_bytes:,} bytes")
    encoding, mark = detect_encoding(data)
    data = data[len(mark) :]
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if mark or encoding != "utf-8":
            line = data[: error.start].decode(encoding).count("\n") + 1
            raise InputError.at(path, line, f"not valid {encoding.upper()}; save it again as UTF-8") from None
        encoding = LEGACY_ENCODING
        text = data.decode(encoding, "surrogateescape")
    if "\0" in text:
        raise InputError.at(path, text.count("\n", 0, text.index("\0")) + 1, "this is not a text file")
    return DecodedText(text, encoding, mark)


def flush_to_disk(path: Path) -> None:
    """Make a file's bytes, or a folder's names, outlast a power cut. Windows cannot open a folder for this."""
    if path.is_file() or os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_leftovers(folder: Path, names: str = "*") -> None:
    """Of a `replacing` that was killed. No other process may be writing files of these names."""
    for path in folder.glob(f".[0-9]*.part.{names}"):
        path.unlink()


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` only if the block succeeds."""
    if path.is_dir():
        raise InputError.at(path, None, "this is a folder; name a file")
    if path.exists() and not path.is_file():
        raise InputError.at(path, None, "this is a device or a pipe; name a file")
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{os.getpid()}.part.{path.name[-100:]}")
    try:
        yield temporary
        if durable:
            flush_to_disk(temporary)
        temporary.replace(path)
        if durable:
            flush_to_disk(path.parent)
    except OSError as error:
        if error.filename in (temporary, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def file_stem(name: str) -> str:
    """A user's name as part of a file name: what any system would take for syntax is %-escaped."""
    return _UNSAFE_IN_FILE_NAME.sub(lambda found: "".join(f"%{b:02X}" for b in found[0].encode()), name)


def spreadsheet_text(text: str) -> str:
    """A user's text as a CSV cell that no spreadsheet takes for a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
