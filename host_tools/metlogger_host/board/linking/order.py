"""mpy-cross numbers a file's names as it meets them, and only the first 128 take one byte wherever they are used."""

import ast
import keyword
import symtable
from collections import Counter
from collections.abc import Iterator

from metlogger_host.board.linking.dialect import LOADER
from metlogger_host.board.linking.walk import walk

# The others go to the file's name, `<module>`, `<lambda>` and the loader.
_ONE_BYTE_NAMES = 124


def commonest_names_first(core: str) -> str:
    """Adds a statement that mentions them and never runs. Top-level code takes no heap once it has run."""
    tree = ast.parse(core)
    globals_ = {*_globals_in(symtable.symtable(core, "core", "exec"))}
    functions = [node for node in walk(tree) if isinstance(node, ast.FunctionDef | ast.Lambda)]
    uses: Counter[str] = Counter()
    for node in dict.fromkeys(node for function in functions for node in walk(function)):
        if not isinstance(node, ast.Name) or node.id in globals_:
            spelt = (getattr(node, key, None) for key in ("id", "attr", "arg", "name", "value"))
            uses.update(name for name in spelt if isinstance(name, str) and _is_name(name))
    names = ".".join(["'<lambda>'", *(name for name, _ in uses.most_common(_ONE_BYTE_NAMES))])
    lines = core.split("\n")
    lines.insert(tree.body[0].end_lineno or 0, f"{LOADER} or {names}")
    return "\n".join(lines)


def _is_name(text: str) -> bool:
    return text.isascii() and text.isidentifier() and not keyword.iskeyword(text)


def _globals_in(table: symtable.SymbolTable) -> Iterator[str]:
    yield from (symbol.get_name() for symbol in table.get_symbols() if symbol.is_global())
    for child in table.get_children():
        yield from _globals_in(child)
