"""Write list comprehensions as loops. MicroPython makes a function of each, which takes four blocks of heap."""

import ast

from metlogger_host.board.linking.program import Program
from metlogger_host.board.linking.scopes import Function
from metlogger_host.board.linking.walk import walk

MADE = "made_"
_SCOPES = ast.Lambda | ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp


def unroll_comprehensions(program: Program, lines: list[ast.stmt]) -> None:
    """After names are chosen: a comprehension's variable then has a spelling that its function does not use."""
    for function in [node for line in lines for node in walk(line) if isinstance(node, Function)]:
        inside = [node for line in function.body for node in walk(line)]
        # A generator would hold on to the list, and an inner function or class would see the loop's variable.
        if not any(isinstance(node, ast.Yield | ast.YieldFrom | Function | ast.ClassDef) for node in inside):
            _Unroller(program).generic_visit(function)


class _Unroller(ast.NodeTransformer):
    def __init__(self, program: Program) -> None:
        self._program = program

    def _is_inert(self, node: ast.AST) -> bool:
        """Nothing that a comprehension does can change its value."""
        if isinstance(node, ast.Name):
            variable = self._program.variables.get(node)
            return not variable or (
                len(variable.bindings) == 1 and isinstance(variable.bindings[0], ast.arg | Function)
            )
        return all(map(self._is_inert, node.elts)) if isinstance(node, ast.List) else isinstance(node, ast.Constant)

    def _first_to_run(self, node: ast.AST | None) -> ast.ListComp | None:
        match node:
            case ast.ListComp(generators=[ast.comprehension(is_async=0)]):
                inside = [inner for inner in walk(node) if inner is not node]
                return None if any(isinstance(inner, _SCOPES | ast.NamedExpr) for inner in inside) else node
            case ast.BinOp():
                parts = [node.left, node.right]
            case ast.Call():
                parts = [node.func, *node.args]
            case ast.Tuple():
                parts = node.elts
            case ast.Attribute():
                parts = [node.value]
            case _:
                return None
        return self._first_to_run(next((part for part in parts if not self._is_inert(part)), None))

    def visit_Assign(self, node: ast.Assign | ast.Return | ast.Expr) -> list[ast.stmt]:
        if not (found := self._first_to_run(node.value)):
            return [node]
        (source,) = found.generators
        body: ast.stmt = ast.Expr(ast.Call(ast.Name(f"{MADE}.append", ast.Load()), [found.elt], []))
        for condition in reversed(source.ifs):
            body = ast.If(condition, [body], [])
        start = ast.Assign([ast.Name(MADE, ast.Store())], ast.List([], ast.Load()))
        return [start, ast.For(source.target, source.iter, [body], []), _Replacer(found).visit(node)]

    visit_Return = visit_Expr = visit_Assign


class _Replacer(ast.NodeTransformer):
    def __init__(self, comprehension: ast.ListComp) -> None:
        self._comprehension = comprehension

    def visit_ListComp(self, node: ast.ListComp) -> ast.expr:
        return ast.Name(MADE, ast.Load()) if node is self._comprehension else node
