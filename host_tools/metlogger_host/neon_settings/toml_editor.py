"""Set values in a TOML text and leave every other character as it is.

tomlkit edits one statement at a time here. Given the whole document, it puts a new key after the comments
that introduce the next table, and moves tables that are out of order.
"""

import re
import tomllib
from dataclasses import dataclass
from typing import Any

import tomlkit
from tomlkit.items import InlineTable, Table

Keys = tuple[str, ...]


@dataclass
class _Statement:
    """A table's header, a key with its value, or a line with neither."""

    text: str
    # From the document's root, as spelled in the file.
    keys: Keys = ()
    # The header that the statement is, or is under.
    table: Keys = ()

    @property
    def is_header(self) -> bool:
        return bool(self.keys) and self.keys == self.table


def _own_keys(text: str) -> Keys:
    keys: list[str] = []
    node: Any = tomlkit.parse(text)
    while isinstance(node, tomlkit.TOMLDocument | Table) and node:
        keys.append(next(iter(node)))
        node = node[keys[-1]]
    return tuple(keys)


def _with_lf(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _statements(text: str) -> list[_Statement]:
    statements, pending = [], ""
    table: Keys = ()
    for line in re.findall(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text):
        pending += line
        try:
            keys = _own_keys(_with_lf(pending)) if tomllib.loads(_with_lf(pending)) else ()
        except tomllib.TOMLDecodeError:
            continue  # the value goes on in the next line
        if pending.lstrip().startswith("["):
            table, keys = keys, ()
            statements.append(_Statement(pending, table, table))
        else:
            statements.append(_Statement(pending, table + keys if keys else (), table))
        pending = ""
    return statements


def _folded(keys: Keys) -> Keys:
    """A station file's keys may be in any letter case, and no two sensors' names differ only in case."""
    return tuple(key.lower() for key in keys)


def _shared_depth(first: Keys, second: Keys) -> int:
    pairs = list(zip(_folded(first), _folded(second), strict=False))
    return next((depth for depth, (one, other) in enumerate(pairs) if one != other), len(pairs))


def _nested(keys: Keys, value: Any) -> str:
    """`value` as TOML, in an inline table for each of `keys`."""
    if not keys:
        return str(tomlkit.item(value).as_string())
    return f"{{ {tomlkit.key(keys[0]).as_string()} = {_nested(keys[1:], value)} }}"


def _spelled(node: Any, key: str) -> str | None:
    return next((name for name in node if name.lower() == key.lower()), None)


def _extended(table: InlineTable, keys: Keys, value: Any) -> Any:
    """An inline table with one more member, in the spacing that it has."""
    inner = table.as_string()[1:-1]
    members, padding = inner.rstrip(), inner[len(inner.rstrip()) :]
    member = f"{tomlkit.key(list(keys)).as_string()} = {_nested((), value)}"
    return tomlkit.value(f"{{{members}, {member}{padding}}}" if members else f"{{ {member} }}")


def _set_within(document: tomlkit.TOMLDocument, keys: Keys, value: Any) -> None:
    """Set `keys` in a parsed statement whose own keys lead to them."""
    nodes: list[Any] = [document]
    names: list[str] = []
    for key in keys:
        if not isinstance(nodes[-1], dict) or (name := _spelled(nodes[-1], key)) is None:
            break
        names.append(name)
        nodes.append(nodes[-1][name])
    absent = keys[len(names) :]
    if isinstance(nodes[-1], dict):
        # A table made by dotted keys has no text of its own, so the inline table around it takes the member.
        depth = max(depth for depth, node in enumerate(nodes) if isinstance(node, InlineTable))
        nodes[depth - 1][names[depth - 1]] = _extended(nodes[depth], (*names[depth:], *absent), value)
    elif isinstance(nodes[-1], list):
        # One by one, which keeps the comments between the numbers.
        for position, number in enumerate(value):
            nodes[-1][position] = number
    else:
        nodes[-2][names[-1]] = tomlkit.value(_nested(absent, value))


class TomlEditor:
    def __init__(self, text: str) -> None:
        self._statements = _statements(text)
        found = re.search(r"\r\n|\r|\n", text)
        self._line_end = found[0] if found else "\n"

    @property
    def text(self) -> str:
        return "".join(statement.text for statement in self._statements)

    def set(self, keys: Keys, value: Any, *, grouped: bool) -> None:
        """With `grouped`, a new key goes into an inline table named by the key before it."""
        for statement in self._statements:
            if statement.keys and not statement.is_header and self._leads_to(statement, keys):
                document = tomlkit.parse(_with_lf(statement.text))
                _set_within(document, keys[len(statement.table) :], value)
                ending = re.search(r"\r\n|\r|\n", statement.text)
                statement.text = document.as_string().replace("\n", ending[0] if ending else "\n")
                return
        self._insert(keys, value, grouped)

    @staticmethod
    def _leads_to(statement: _Statement, keys: Keys) -> bool:
        return _shared_depth(statement.keys, keys) == len(statement.keys)

    def _insert(self, keys: Keys, value: Any, grouped: bool) -> None:
        """Add a line after the last of the key's nearest relatives, in a table that can hold it."""
        _, position = max(
            (_shared_depth(statement.keys, keys), position)
            for position, statement in enumerate(self._statements)
            if statement.keys and _shared_depth(statement.table, keys) == len(statement.table)
        )
        before = self._statements[position]
        # A table that exists keeps its spelling, or it would be there twice.
        relative = max((statement.keys for statement in self._statements), key=lambda k: _shared_depth(k, keys))
        depth = _shared_depth(relative, keys)
        keys = relative[:depth] + keys[depth:]
        split = len(keys) - 1 if grouped and depth < len(keys) - 1 else len(keys)
        indent = before.text[: len(before.text) - len(before.text.lstrip())]
        dotted = tomlkit.key(list(keys[len(before.table) : split])).as_string()
        if not before.text.endswith(("\n", "\r")):
            before.text += self._line_end
        line = f"{indent}{dotted} = {_nested(keys[split:], value)}{self._line_end}"
        self._statements.insert(position + 1, _Statement(line, keys[:split], before.table))
