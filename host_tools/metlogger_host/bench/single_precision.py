"""Rewrite a module's source so that every float result is rounded to 32 bits, as on a board."""

import ast

_ROUND = "_to_single"
_PRELUDE = f"""
from array import array as _array
_single = _array("f", [0])
def {_ROUND}(value):
    if type(value) is not float:
        return value
    _single[0] = value
    return _single[0]
"""


def _meets_floats(tree: ast.AST) -> bool:
    """Floats come from literals, division, `math`, or arguments that are annotated so."""
    return any(
        isinstance(node, ast.Div)
        or (
            isinstance(node, ast.Constant)
            and (isinstance(node.value, float) or "float" in str(node.value)[:80].split())
        )
        or (isinstance(node, ast.Name) and node.id == "float")
        or (isinstance(node, ast.ImportFrom) and node.module == "math")
        for node in ast.walk(tree)
    )


def _rounded(node: ast.expr) -> ast.expr:
    return ast.Call(ast.Name(_ROUND, ast.Load()), [node], [])


class _Rewriter(ast.NodeTransformer):
    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return _rounded(node) if isinstance(node.value, float) else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        return _rounded(node) if isinstance(node.op, ast.Add | ast.Sub | ast.Mult | ast.Div | ast.Pow) else node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if isinstance(node.func, ast.Name) and node.func.id in ("const", "range", "super"):
            return node
        self.generic_visit(node)
        return _rounded(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.stmt]:
        # Kept in place, since `+=` on a list must not make a new one.
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        node.value = self.visit(node.value)
        return [node, ast.Assign([node.target], _rounded(current))]


def rewrite(source: str) -> str:
    tree = ast.parse(source)
    if not _meets_floats(tree):
        return source
    return _PRELUDE + ast.unparse(ast.fix_missing_locations(_Rewriter().visit(tree))) + "\n"
