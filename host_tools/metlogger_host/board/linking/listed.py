"""Spell out `load_listed` (firmware/metlogger/compat.py) as the plain imports that the linker can follow."""

import ast

from metlogger_host.board.linking.walk import walk

FUNCTION = "load_listed"
_COMPAT = "metlogger.compat"


class ListingError(Exception):
    def __init__(self, node: ast.AST) -> None:
        self.node = node
        super().__init__(f'write `return {FUNCTION}("package", TABLE, key, 0)`, with a literal TABLE in this module')


def spell_out(tree: ast.Module) -> None:
    """The function and its tables are removed, so any other use of them is refused as undefined."""
    imports = [line for line in tree.body if isinstance(line, ast.ImportFrom) and line.module == _COMPAT]
    if not any(alias.name == FUNCTION and not alias.asname for line in imports for alias in line.names):
        return
    for line in imports:
        line.names = [alias for alias in line.names if alias.name != FUNCTION or alias.asname]
    tables: dict[str, ast.stmt] = {}
    for function in [line for line in tree.body if isinstance(line, ast.FunctionDef)]:
        last = function.body[-1]
        call = last.value if isinstance(last, ast.Return) else None
        if isinstance(call, ast.Call) and ast.unparse(call.func) == FUNCTION:
            function.body[-1:] = _imports_for(call, tree, tables)
    unused = [*tables.values(), *(line for line in imports if not line.names)]
    tree.body = [line for line in tree.body if line not in unused]
    for node in walk(tree):
        if any(getattr(node, key, None) in (FUNCTION, *tables) for key in ("id", "arg", "name", "asname")):
            raise ListingError(node)


def _imports_for(call: ast.Call, tree: ast.Module, tables: dict[str, ast.stmt]) -> list[ast.stmt]:
    try:
        package, table, key, column = call.args
        (definition,) = [
            line
            for line in tree.body
            if isinstance(line, ast.Assign) and list(map(ast.unparse, line.targets)) == [ast.unparse(table)]
        ]
        if not isinstance(key, ast.Name) or key.id == "listed_":
            raise ListingError(call)
        text = ""
        for listed, paths in ast.literal_eval(definition.value).items():
            module, name = f"{ast.literal_eval(package)}.{paths[ast.literal_eval(column)]}".rsplit(".", 1)
            text += f"if {key.id} == {listed!r}:\n from {module} import {name} as listed_\n return listed_\n"
        lines = ast.parse(f"{text}raise ValueError({key.id})").body
    except (ValueError, LookupError, TypeError, AttributeError, SyntaxError):
        raise ListingError(call) from None
    tables[ast.unparse(table)] = definition
    for line in lines:
        for node in walk(line):
            ast.copy_location(node, definition)
    return lines
