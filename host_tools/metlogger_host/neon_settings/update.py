"""Put settings into a station file's text, and prove that nothing else changed."""

import tomllib
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import tomlkit

from metlogger_host.errors import InputError
from metlogger_host.neon_settings.settings import Setting, Value
from metlogger_host.neon_settings.toml_editor import Keys, TomlEditor
from metlogger_host.station import parse_station

_GROUPED_TESTS = ("persistence", "spike")


class Change(NamedTuple):
    setting: Setting
    # None where the station file had no such key.
    old: Any

    def __str__(self) -> str:
        old = "not set" if self.old is None else tomlkit.item(self.old).as_string()
        new = tomlkit.item(_as_written(self.setting.value)).as_string()
        return f"{tomlkit.key(list(_full_keys(self.setting))).as_string()}: {old} -> {new}"


def _as_written(value: Value) -> Any:
    """Whole numbers without a point, as people write them."""
    if isinstance(value, list):
        return [_as_written(number) for number in value]
    return int(value) if not isinstance(value, datetime) and abs(value) < 1e15 and value % 1 == 0 else value


def _full_keys(setting: Setting) -> Keys:
    return ("sensors", setting.sensor, *setting.keys)


def _leaves(node: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    if not isinstance(node, dict):
        yield keys, node
        return
    for key, child in node.items():
        yield from _leaves(child, (*keys, key.lower()))


def _values(text: str) -> dict[Keys, Any]:
    return dict(_leaves(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))))


def updated(text: str, path: str, settings: Sequence[Setting]) -> tuple[str, list[Change]]:
    """The new text, which is a valid station file, and how it differs."""
    editor, expected, changes = TomlEditor(text), _values(text), []
    for setting in settings:
        keys = _full_keys(setting)
        folded = tuple(key.lower() for key in keys)
        if expected.get(folded) != setting.value:
            changes.append(Change(setting, expected.get(folded)))
            editor.set(keys, _as_written(setting.value), grouped=len(keys) > 3 and keys[-2] in _GROUPED_TESTS)
            expected[folded] = setting.value
            expected.pop(folded[:-1], None)  # `spike = true` gives way to its table
    try:
        is_faithful = _values(editor.text) == expected
    except tomllib.TOMLDecodeError:
        is_faithful = False
    if not is_faithful:
        cause = "cannot be edited in this layout; give the sensor a [sensors.NAME] table above its other tables"
        raise InputError.at(path, None, cause)
    try:
        parse_station(editor.text, f"{path} as it would be")
    except InputError as error:
        sources = ", ".join(dict.fromkeys(str(change.setting.source) for change in changes))
        raise InputError(f"the values of {sources} do not fit, so nothing was written:\n{error}") from None
    return editor.text, changes
