"""A trace's text: its header, its lines and its escapes. docs/traces.md specifies the format."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from metlogger_host.errors import InputError
from metlogger_host.moved import keep_moved_names
from metlogger_host.textfiles import LEGACY_ENCODING, detect_encoding, replacing
from metlogger_host.times import format_ms, parse_ms

TRACE_FORMAT = 1
HEADER = f"# metlogger trace {TRACE_FORMAT}"
LONGEST_LINE = 8192
LARGEST_FILE_GIB = 64
# These two bound the work and the memory that a small gzip file can ask for.
MOST_IDLE_LINES = 100_000
MOST_EVENTS_A_SECOND = 10_000
_HEADER_WITHIN_LINES = 20
_HEADER = re.compile(r'"?#\s*metlogger\s+trace\s+(\d{1,9})\b', re.IGNORECASE)
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')
_EVENT = re.compile(r'"?\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ]\d.*([\t;,]).*\1')


class TraceLine(NamedTuple):
    number: int
    unix_ms: int
    input: str
    payload: str


def format_line(unix_ms: int, input_name: str, payload: str) -> str:
    if input_name.startswith('"'):
        input_name = '"' + input_name.replace('"', '""') + '"'
    return f"{format_ms(unix_ms)}\t{input_name}\t{payload}\n"


def write_trace(path: Path, events: Iterable[tuple[int, str, str]], comment: str = "") -> None:
    with replacing(path) as temporary, temporary.open("wb") as plain:
        zipped = gzip.GzipFile("", "wb", 6, plain, mtime=0) if path.suffix.lower() == ".gz" else None
        with io.TextIOWrapper(zipped or plain, "utf-8", newline="\n") as file:
            file.write(HEADER + "\n" + (f"# {comment}\n" if comment else ""))
            file.writelines(format_line(*event) for event in events)


def text_of(file: io.BufferedReader) -> IO[str]:
    data = io.BufferedReader(gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file  # type: ignore[type-var,unused-ignore]
    encoding, mark = detect_encoding(data.peek(64)[:64])
    data.read(len(mark))
    return io.TextIOWrapper(data, encoding, "surrogateescape")


def _unquoted(field: str) -> str:
    found = _QUOTED.fullmatch(field.rstrip("\t"))
    return found[1].replace('""', '"') if found else field


def _split(line: str) -> list[str]:
    """Tabs, or what a spreadsheet put in their place."""
    if "\t" in line:
        return [_unquoted(field) for field in line.split("\t", 2)] if '"' in line else line.split("\t", 2)
    delimiter = ";" if re.match(r"[^;]{8,40};", line) else ","
    fields = next(csv.reader([line], delimiter=delimiter))
    while len(fields) > 3 and not fields[-1]:
        fields.pop()
    return [*fields[:2], delimiter.join(fields[2:])] if len(fields) > 3 else fields


def _check_header(path: Path, number: int, line: str) -> bool:
    found = _HEADER.match(line.lstrip())
    if found and int(found[1]) != TRACE_FORMAT:
        raise InputError.at(path, number, f"trace format {found[1]} is not one that this release reads")
    if not found and (number >= _HEADER_WITHIN_LINES or _EVENT.match(line[:200])):
        raise InputError.at(path, 1, f"a trace starts with the line {HEADER!r}")
    return found is not None


def read_lines(path: Path) -> Iterator[TraceLine]:
    number, has_header = 0, False
    stamp, unix_ms = None, 0
    second = in_second = last_event = 0
    if path.stat().st_size > LARGEST_FILE_GIB << 30:
        raise InputError.at(path, None, f"the file is larger than the limit of {LARGEST_FILE_GIB} GiB")
    with path.open("rb") as file:
        try:
            text = text_of(file)
            while line := text.readline(LONGEST_LINE + 1):
                number += 1
                if len(line) > LONGEST_LINE:
                    raise ValueError(f"the line is longer than the limit of {LONGEST_LINE} characters")
                if not has_header:
                    has_header = _check_header(path, number, line)
                elif line.strip(' \t\n;,"\x1a') and not line.lstrip(' "').startswith("#"):
                    fields = _split(line.rstrip("\n"))
                    if len(fields) != 3:
                        raise ValueError("expected a time, an input and a payload, with tabs between them")
                    if fields[0] != stamp:
                        stamp, unix_ms = fields[0], parse_ms(fields[0])
                    in_second = in_second + 1 if unix_ms // 1000 == second else 1
                    if in_second > MOST_EVENTS_A_SECOND:
                        raise ValueError(f"over the limit of {MOST_EVENTS_A_SECOND:,} events in one second")
                    second, last_event = unix_ms // 1000, number
                    yield TraceLine(number, unix_ms, _name(fields[1]), fields[2])
                elif number - last_event > MOST_IDLE_LINES:
                    raise ValueError(f"over the limit of {MOST_IDLE_LINES:,} lines in a row with no event")
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError.at(path, number + 1, f"the gzip data is damaged or cut short ({error})") from None
        except UnicodeError:
            raise InputError.at(path, number + 1, "the text's encoding is damaged; save it as UTF-8") from None
        except (ValueError, csv.Error) as error:
            raise InputError.at(path, number, str(error)) from None
    if not has_header:
        raise InputError.at(path, 1, f"a trace starts with the line {HEADER!r}")


def _name(text: str) -> str:
    if text.isascii():
        return text.strip()
    data = text.strip().encode("utf-8", "surrogateescape")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode(LEGACY_ENCODING, "replace")


keep_moved_names(globals())
