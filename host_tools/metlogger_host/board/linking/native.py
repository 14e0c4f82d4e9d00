"""native.py goes to a board as it stands, so it must not depend on a name that linking changes."""

import ast

from metlogger_host.board.linking.program import Program
from metlogger_host.board.linking.scopes import Scopes
from metlogger_host.board.linking.source import NATIVE, NATIVE_MODULE, PACKAGE, refusal
from metlogger_host.board.linking.walk import walk

_PATH = f"{PACKAGE}/{NATIVE}.py"
_BY_NAME = ("getattr", "hasattr", "setattr", "delattr", "__import__")


def native_attributes(text: str, program: Program) -> set[str]:
    """The attribute names that it uses, which must then keep their spelling."""
    tree = ast.parse(text)
    for node in walk(tree):
        if cause := _objection(node):
            raise refusal(_PATH, node, f"this file is not linked, so it cannot {cause}")
    defined = Scopes(tree, NATIVE_MODULE, _PATH).top.variables
    for module, node in program.nodes():
        if isinstance(node, ast.ImportFrom) and node.module == NATIVE_MODULE and node.names[0].name not in defined:
            raise program.refusal(module, node, f"{NATIVE_MODULE} has no {node.names[0].name}")
    return {node.attr for node in walk(tree) if isinstance(node, ast.Attribute)}


def _objection(node: ast.AST) -> str | None:
    is_relative = isinstance(node, ast.ImportFrom) and node.level > 0
    if is_relative or (isinstance(node, ast.Import | ast.ImportFrom) and PACKAGE in ast.unparse(node)):
        return "import ours"
    if isinstance(node, ast.ClassDef):
        return "hold a class"
    if isinstance(node, ast.keyword):
        return "pass an argument by keyword"
    return f"use {node.id}" if isinstance(node, ast.Name) and node.id in _BY_NAME else None
