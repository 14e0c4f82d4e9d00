"""Parse one module into the plain forms that the later steps know."""

import ast
import importlib.util
from typing import Any

from metlogger_host.board.linking.foreign import FOREIGN_MODULES
from metlogger_host.board.linking.listed import ListingError, spell_out
from metlogger_host.board.linking.walk import walk
from metlogger_host.errors import InputError

PACKAGE = "metlogger"
NATIVE = "native"
NATIVE_MODULE = f"{PACKAGE}.{NATIVE}"
_CONST_MODULES = ("micropython", f"{PACKAGE}.compat")
SET_UP_MARKS, _SET_UP_UNLOAD = ("set_up_code", "allocation_code"), "unload_set_up_code"
_NOT_ON_A_BOARD = ("bisect", "importlib")
_NOT_IN_MICROPYTHON = ("Match", "TryStar", "TypeAlias", "TypeVar", "TypeVarTuple", "ParamSpec", "TemplateStr")


class SetUpUnload(ast.stmt):
    """Stands where the source called `unload_set_up_code`."""

    _fields = ()


class LinkError(InputError):
    """The linker cannot be sure of keeping this line's meaning."""


def refusal(path: str, node: ast.AST, cause: str) -> LinkError:
    return LinkError(f"{path}, line {getattr(node, 'lineno', 1)}: cannot link this: {cause}")


def is_own(module_name: str) -> bool:
    """The native module is compiled as it stands, so to the linker it is as foreign as `machine`."""
    return module_name.partition(".")[0] == PACKAGE and module_name != NATIVE_MODULE


def parse(text: str, path: str, package: str, with_native: bool) -> ast.Module:
    """Without annotations or docstrings, and with one absolute name in each import and declaration."""
    try:
        compile(text, path, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise LinkError(f"{path}, line {error.lineno}: cannot link this: {error.msg}") from None
    tree = ast.parse(text)
    try:
        spell_out(tree)
    except ListingError as error:
        raise refusal(path, error.node, str(error)) from None
    _Simplifier(tree, text, path, package, with_native).visit(tree)
    return ast.fix_missing_locations(tree)


def _markers_imported(node: ast.AST) -> set[str]:
    """The names that speak to the linker, and do nothing when the source itself runs."""
    if not isinstance(node, ast.ImportFrom) or node.module not in _CONST_MODULES:
        return set()
    return {alias.name for alias in node.names if not alias.asname} & {"const", *SET_UP_MARKS, _SET_UP_UNLOAD}


def _names_a_literal(line: ast.stmt) -> bool:
    if not isinstance(line, ast.Assign):
        return False
    return isinstance(line.value, ast.Constant) and all(isinstance(target, ast.Name) for target in line.targets)


class _Simplifier(ast.NodeTransformer):
    def __init__(self, tree: ast.Module, text: str, path: str, package: str, with_native: bool) -> None:
        self._lines, self._path, self._package = text.encode().splitlines(), path, package
        self._with_native = with_native
        self._markers = {name for node in walk(tree) for name in _markers_imported(node)}
        self._in_function = False

    def visit(self, node: ast.AST) -> Any:
        if type(node).__name__ in _NOT_IN_MICROPYTHON:
            raise refusal(self._path, node, "MicroPython lacks this syntax")
        is_store = isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)
        bound = getattr(node, "id" if is_store else "arg" if isinstance(node, ast.arg) else "name", None)
        if bound == "TYPE_CHECKING" or bound in self._markers:
            raise refusal(self._path, node, f"the name {bound} has one use only")
        result = super().visit(node)
        for made in result if isinstance(result, list) else [result] if result else []:
            if not hasattr(made, "lineno"):
                ast.copy_location(made, node)
        return result

    def generic_visit(self, node: ast.AST) -> ast.AST:
        needed = [name for name in ("body", "finalbody") if getattr(node, name, None)]
        super().generic_visit(node)
        for name in needed:
            if not getattr(node, name) and not isinstance(node, ast.Module):
                setattr(node, name, [ast.Pass()])
        return node

    def _block(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        block = ast.Module(statements, [])
        self.generic_visit(block)
        return block.body

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef) -> ast.AST:
        outer, self._in_function = self._in_function, not isinstance(node, ast.ClassDef)
        if not isinstance(node, ast.ClassDef):
            node.returns = None
            for mark in self._markers.intersection(SET_UP_MARKS):
                if list(map(ast.unparse, node.decorator_list)) == [mark]:
                    node.decorator_list, node.mark = [], mark  # type: ignore[union-attr]
        self.generic_visit(node)
        self._in_function = outer
        return node

    visit_AsyncFunctionDef = visit_ClassDef = visit_FunctionDef

    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        if _SET_UP_UNLOAD in self._markers and ast.unparse(node) == f"{_SET_UP_UNLOAD}()":
            return SetUpUnload()
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        # MicroPython may round two spellings of one float differently, so the writer needs the author's.
        if isinstance(node.value, float) and node.lineno <= len(self._lines):
            text = self._lines[node.lineno - 1][node.col_offset : node.end_col_offset].decode(errors="replace")
            try:
                node.kind = text if float(text) == node.value and not text.isdigit() else None
            except ValueError:
                node.kind = None
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        if len(node.targets) == 1 and getattr(node.targets[0], "id", "") == "TYPE_CHECKING":
            return node if getattr(node.value, "value", None) is False else self.generic_visit(node)
        return self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        if node.value:
            return self.visit(ast.copy_location(ast.Assign([node.target], node.value), node))
        # In a function, a bare annotation makes its name local.
        return ast.AnnAssign(node.target, ast.Constant(0), None, 1) if self._in_function and node.simple else None

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        return self._block(node.orelse) if getattr(node.test, "id", "") == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_Assert(self, node: ast.Assert) -> ast.AST:
        # The mpy-cross level that drops line numbers drops assertions too.
        error = ast.Call(ast.Name("AssertionError", ast.Load()), [node.msg] if node.msg else [], [])
        return self.generic_visit(ast.If(ast.UnaryOp(ast.Not(), node.test), [ast.Raise(error, None)], []))

    def visit_Call(self, node: ast.Call) -> Any:
        if "const" in self._markers and getattr(node.func, "id", "") == "const" and len(node.args) == 1:
            return self.visit(node.args[0])
        return self.generic_visit(node)

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        """As MicroPython itself compiles it. `unparse` may nest quotes in a way that a board cannot read."""
        values: list[ast.expr] = []

        def template(parts: Any) -> str:
            text = ""
            for part in parts.values:
                if isinstance(part, ast.Constant):
                    text += str(part.value).replace("{", "{{").replace("}", "}}")
                    continue
                values.append(self.visit(part.value))
                conversion = "" if part.conversion < 0 else "!" + chr(part.conversion)
                text += "{" + conversion + (":" + template(part.format_spec) if part.format_spec else "") + "}"
            return text

        return ast.Call(ast.Attribute(ast.Constant(template(node)), "format", ast.Load()), values, [])

    def visit_Global(self, node: ast.Global | ast.Nonlocal) -> list[ast.stmt]:
        return [type(node)([name]) for name in node.names]

    visit_Nonlocal = visit_Global

    def visit_Try(self, node: ast.Try) -> ast.AST | list[ast.stmt]:
        """Settles `try: from ... import` where it is known beforehand whether the board has the module."""
        first, *others = node.body
        module = getattr(first, "module", None)
        cannot_fail = all(getattr(line, "module", "") == module or _names_a_literal(line) for line in others)
        handler = node.handlers[0] if node.handlers else ast.ExceptHandler(None, None, [])
        caught = [getattr(kind, "id", None) for kind in getattr(handler.type, "elts", [handler.type])]
        is_plain = cannot_fail and "ImportError" in caught and not handler.name and not node.finalbody
        if module not in (NATIVE_MODULE, *_NOT_ON_A_BOARD) or not is_plain:
            return self.generic_visit(node)
        is_there = self._with_native and module == NATIVE_MODULE
        return self._block(node.body + node.orelse if is_there else handler.body)

    def _check_known(self, node: ast.stmt, module: str) -> None:
        if module == NATIVE_MODULE:
            if not self._with_native or isinstance(node, ast.Import):
                raise refusal(self._path, node, f"write `try: from {module} import ...`, `except ImportError: ...`")
        elif not is_own(module) and module not in FOREIGN_MODULES:
            raise refusal(self._path, node, f"the attribute names of {module} are not in linking/foreign.py")

    def visit_Import(self, node: ast.Import) -> list[ast.stmt]:
        for alias in node.names:
            self._check_known(node, alias.name)
        return [ast.Import([alias]) for alias in node.names]

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.stmt]:
        try:
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), self._package)
        except ImportError as error:
            raise refusal(self._path, node, str(error)) from None
        self._check_known(node, module)
        if node.names[0].name == "*":
            raise refusal(self._path, node, "name what is imported, in place of *")
        names = [alias for alias in node.names if alias.name not in _markers_imported(node)]
        return [ast.ImportFrom(module, [alias], 0) for alias in names]
