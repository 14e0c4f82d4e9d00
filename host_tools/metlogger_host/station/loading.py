"""Read a station file, and turn every fault in it into a message with its line and cause."""

import difflib
import re
import tomllib
import typing
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from metlogger_host.errors import InputError, note
from metlogger_host.kit.keys import Place
from metlogger_host.station.model import SENSOR_TYPES, Station
from metlogger_host.station.passwords import REMOVED, without_passwords
from metlogger_host.station.rules import broken_rules
from metlogger_host.textfiles import LEGACY_ENCODING, read_text

MAX_STATION_BYTES = 256 * 1024
_LONGEST_LINE = 4096
_Model = TypeVar("_Model", bound=BaseModel)
_KEY_PART = r"""(?:[\w-]+|"(?:[^"\\]|\\.)*"|'[^']*')"""
_KEY_LINE = re.compile(rf"\s*(\[)?\s*({_KEY_PART}(?:\s*\.\s*{_KEY_PART})*)\s*[=\]]")
_SYNTAX_HINTS = (
    (re.compile(r"^\s*(```|~~~)"), "delete this line, which is Markdown's"),
    (re.compile(r"=\s*-?\d+,\d"), "write decimals with a point, not a comma"),
    (re.compile("[\u2018\u2019\u201c\u201d]"), "use straight quotes"),
    (re.compile(r"=\s*(True|False|TRUE|FALSE)\b"), "write true or false in lower case"),
    (re.compile(r"=\s*\d+[/.]\d+[/.]\d+"), "write dates year first, as 2026-03-14"),
    (re.compile(r"\d\s*;"), "separate numbers with commas, not semicolons"),
    (re.compile("[\u00a0\u2007\u202f\u200b\ufeff]"), "retype the line: it has a no-break or invisible space"),
    (re.compile("[\u2212\u2013]"), "write minus as a plain hyphen"),
    (re.compile(r'=\s*"[^"]*\\'), "write a path with / in place of \\"),
    (re.compile(r"=\s*(?!true\b|false\b)[A-Za-z]"), "put text in quotes"),
    (re.compile(r"=\s*-?\.\d"), "write a zero before the decimal point"),
    (re.compile(r"=\s*-?[\d.]+\s*[A-DF-Za-df-z%\u00b0]"), "write the number without its unit"),
    (re.compile(r"^[^=\[]*$"), "start a title or a comment with #"),
)


def read_toml_text(path: Path) -> str:
    decoded = read_text(path, MAX_STATION_BYTES)
    if decoded.encoding == LEGACY_ENCODING:
        note(f"{path} is not UTF-8 and was read as Windows-1252; save it as UTF-8 if names look wrong")
    return _with_plain_line_ends(decoded.text.encode("utf-8", "replace").decode())


def load_station(path: Path) -> Station:
    return parse_station(read_toml_text(path), str(path))


def _with_plain_line_ends(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text) if "\r\n" in text else text.replace("\r", "\n")


def parse_model(model: type[_Model], text: str, path: str) -> _Model:
    try:
        return model.model_validate(_parse_toml(text, path))
    except ValidationError as error:
        problems = _explain(model, error)
    # In a later format, every other complaint would mislead.
    raise file_error(text, path, [found for found in problems if found[0][-1:] == ("format",)] or problems)


def _storable(text: str, station: Station, path: str) -> str:
    if not station.mqtt:
        return without_passwords(text, ())
    stored = without_passwords(text, (station.mqtt.password, station.mqtt.wifi_password))
    left = parse_model(Station, stored, path).mqtt
    if not left or {left.password, left.wifi_password} - {"", REMOVED}:
        raise file_error(text, path, [(("mqtt",), 'write each password\'s key plainly, as in: password = "..."')])
    return stored


def parse_station(text: str, path: str = "station file") -> Station:
    text = _with_plain_line_ends(text)
    station = parse_model(Station, text, path)
    station._text, station._path = _storable(text, station, path), path
    if problems := list(broken_rules(station)):
        raise station_error(station, problems)
    return station


def station_error(station: Station, problems: Sequence[tuple[Place, str]]) -> InputError:
    return file_error(station.text, station.path, problems)


def file_error(text: str, path: str, problems: Sequence[tuple[Place, str]]) -> InputError:
    messages = [
        str(InputError.at(path, _line_of(text, place), f"{'.'.join(place)}: {cause}" if place else cause))
        for place, cause in problems[:10]
    ]
    return InputError("\n".join(messages))


def _parse_toml(text: str, path: str) -> dict[str, Any]:
    lines = text.split("\n")
    # The parser's time grows with the square of a dotted key's length.
    if too_long := [number for number, line in enumerate(lines, 1) if len(line) > _LONGEST_LINE]:
        raise InputError.at(path, too_long[0], f"the line is longer than the limit of {_LONGEST_LINE} characters")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError.at(path, None, "not valid TOML: nested too deeply") from None
    except ValueError as error:
        found = re.search(r" \(at line (\d+), column \d+\)", str(error))
        line = int(found[1]) if found else len(lines)
        hints = [f"; {hint}" for pattern, hint in _SYNTAX_HINTS if pattern.search(lines[line - 1][:500])]
        cause = str(error).split(" (at ")[0] + "".join(hints[:1] if found else [])
        raise InputError.at(path, line, f"not valid TOML: {cause}") from None


def _line_of(text: str, place: Place) -> int | None:
    """The first line that sets the most of `place`."""
    wanted = [part.lower() for part in place]
    table: list[str] = []
    best_line, best_depth = None, 0
    for number, line in enumerate(text.split("\n"), 1):
        if not (found := _KEY_LINE.match(line[:500])):
            continue
        parts = [part.strip("\"'").lower() for part in re.findall(_KEY_PART, found[2])]
        if found[1]:
            table = parts
        else:
            parts = table + parts
        depth = min(len(parts), len(wanted))
        if parts[:depth] == wanted[:depth] and depth > best_depth:
            best_line, best_depth = number, depth
    return best_line


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)


def _follow(root: type[BaseModel], location: Sequence[str | int]) -> tuple[Place, list[str]]:
    """Pydantic's location as the user's keys, and the keys allowed beside the last of them."""
    place: list[str] = []
    allowed: list[str] = []
    model: type[BaseModel] | None = root
    parts = [str(part) for part in location]
    if root is Station and parts[:1] == ["sensors"] and len(parts) > 1:
        place, model, parts = parts[:2], SENSOR_TYPES.get("".join(parts[2:3])), parts[3:]
    for part in parts:
        if model is None:
            break
        if model.__name__ in part:  # the label of a union's member
            continue
        if part.isdigit() and place[-1:] == ["uarts"]:  # a list of tables
            continue
        if place == ["power", "loads"] or place[2:] == ["quantities"]:  # the user's own name for one
            place.append(part)
            continue
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        place.append(part)
        allowed = list(fields)
        model = next(_models_in(fields[part].annotation), None) if part in fields else None
    return tuple(place), allowed


def suggestion(word: str, choices: Sequence[str], likeness: float = 0.5) -> str:
    nearest = difflib.get_close_matches(word, choices, n=1, cutoff=likeness)
    return f"did you mean {nearest[0]!r}?" if nearest else f"the choices are {', '.join(choices)}"


def _explain(root: type[BaseModel], error: ValidationError) -> list[tuple[Place, str]]:
    causes: dict[Place, str] = {}
    # A misspelt key also shows as a missing one; the misspelling is the news.
    for found in sorted(error.errors(), key=lambda found: found["type"] != "extra_forbidden"):
        if (*found["loc"][-1:], found["type"]) in (("bool", "bool_type"), ("literal[False]", "literal_error")):
            continue
        place, allowed = _follow(root, found["loc"])
        cause = found["msg"].removeprefix("Value error, ").replace("Input should", "should")
        if found["type"] == "extra_forbidden":
            cause = f"unknown key; {suggestion(place[-1], allowed)}"
        elif found["type"] == "missing":
            cause = "this key is required"
        elif found["type"] == "union_tag_invalid":
            tag = found.get("ctx", {})["tag"]
            place, cause = (*place, "type"), f"unknown type {tag!r}; {suggestion(tag, list(SENSOR_TYPES), 0.75)}"
        elif found["type"] == "union_tag_not_found":
            cause = f"needs a type: one of {', '.join(SENSOR_TYPES)}. A name with a dot in it needs quotes"
        elif found["type"] in ("model_type", "model_attributes_type", "dict_type"):
            cause = "should be a table of keys"
        elif found["type"] == "string_type" and place[-1].endswith("password"):
            cause = "put the password in quotes"
        elif found["type"] != "value_error" and not "".join(place).endswith("password"):
            cause += f" (found {str(found['input'])[:60]!r})"
            wants_number = found["type"] in ("int_type", "float_type", "bool_type") or place == ("format",)
            if isinstance(found["input"], str) and wants_number:
                cause += "; write it without quotes"
        causes.setdefault(place, cause)
    return list(causes.items())
