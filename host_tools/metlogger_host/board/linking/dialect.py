"""Refuse valid Python that a board reads differently, or that would clash with what the linker writes."""

import ast

from metlogger_host.board.linking.foreign import FOREIGN_MODULES
from metlogger_host.board.linking.source import is_own, refusal
from metlogger_host.board.linking.walk import walk

LOADER = "load_"
_WRITTEN_BY_THE_LINKER = (LOADER, "AssertionError", "__import__")
_READ_BY_THE_LINKER = ("TYPE_CHECKING", "const")


def check_dialect(tree: ast.Module, path: str) -> None:
    """Takes the module as its author wrote it."""
    for node in walk(tree):
        if cause := _objection(node):
            raise refusal(path, node, cause)
        for inner in walk(node) if isinstance(node, ast.ClassDef) else ():
            name = _bound_name(inner) or getattr(inner, "attr", None) or getattr(inner, "id", "")
            if name.startswith("__") and not name.endswith("__"):
                raise refusal(path, inner, f"CPython makes {name} private to its class, and MicroPython does not")


def _bound_name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name):
        return None if isinstance(node.ctx, ast.Load) else node.id
    if isinstance(node, ast.arg):
        return node.arg
    return getattr(node, "asname", None) or getattr(node, "name", None)


def _holds(statements: list[ast.stmt], *kinds: type) -> list[ast.AST]:
    return [node for line in statements for node in walk(line) if isinstance(node, kinds)]


def _objection(node: ast.AST) -> str | None:
    if (name := _bound_name(node)) in _WRITTEN_BY_THE_LINKER or getattr(node, "asname", None) in _READ_BY_THE_LINKER:
        return f"the name {name} is reserved"
    match node:
        case ast.FunctionDef(args=given) | ast.AsyncFunctionDef(args=given) | ast.Lambda(args=given) if (
            given.posonlyargs
        ):
            return "MicroPython has no positional-only parameters"
        case ast.If(test=ast.Name(id="TYPE_CHECKING")) if _holds(node.body, ast.Yield, ast.YieldFrom):
            return "this block is left out, and its yield with it"
        case ast.Call(func=ast.Name(id="const"), args=[ast.Starred()]):
            return "const takes one plain argument"
        case ast.Try(body=[ast.ImportFrom(module=str(module), level=0), *_], handlers=[handler, *_]):
            is_settled = not is_own(module) and module not in FOREIGN_MODULES
            if is_settled and any(vars(line)["exc"] is None for line in _holds(handler.body, ast.Raise)):
                return "this import is settled when linking, so there is no error to raise again"
    return None
