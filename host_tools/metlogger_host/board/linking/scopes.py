"""Find the variable that each name in a module stands for, by Python's rules of scope."""

import ast
from dataclasses import dataclass, field
from typing import Any, Literal

from metlogger_host.board.linking.source import refusal
from metlogger_host.board.linking.walk import walk

Function = ast.FunctionDef | ast.AsyncFunctionDef
Import = ast.Import | ast.ImportFrom


@dataclass(eq=False)
class Scope:
    kind: Literal["module", "class", "function", "comprehension"]
    module: str
    node: ast.AST
    parent: "Scope | None" = None
    variables: "dict[str, Variable]" = field(default_factory=dict)
    declared: dict[str, ast.Global | ast.Nonlocal] = field(default_factory=dict)


@dataclass(eq=False)
class Variable:
    name: str
    scope: Scope
    # Every node that assigns or deletes it.
    bindings: list[ast.AST] = field(default_factory=list)

    @property
    def is_global(self) -> bool:
        return self.scope.kind == "module"


def straight_bindings(statement: ast.stmt) -> list[ast.AST]:
    """The nodes that bind a name whenever the statement runs to its end."""
    if isinstance(statement, Function | ast.ClassDef | Import):
        return [statement]
    targets: list[ast.AST] = list(statement.targets) if isinstance(statement, ast.Assign) else []
    for target in targets:
        targets += getattr(target, "elts", [])
    return [target for target in targets if isinstance(target, ast.Name)]


class Scopes(ast.NodeVisitor):
    """`variables` and `places` are by the node that mentions a name. Built-in names have no variable."""

    def __init__(self, tree: ast.Module, module: str, path: str) -> None:
        self.top = self._scope = Scope("module", module, tree)
        self.variables: dict[ast.AST, Variable] = {}
        self.places: dict[ast.AST, Scope] = {}
        self._path = path
        self._mentions: list[tuple[ast.AST, str, bool]] = []
        self.visit(tree)
        for node, name, binds in self._mentions:
            scope = self.places[node]
            if binds and not isinstance(scope.declared.get(name), ast.Nonlocal):
                scope = self.top if name in scope.declared else scope
                scope.variables.setdefault(name, Variable(name, scope))
        for node, name, binds in self._mentions:
            if variable := self._look_up(name, self.places[node]):
                self.variables[node] = variable
                variable.bindings += [node] if binds else []
        for node, variable in list(self.variables.items()):
            if variable.scope.kind == "class" and isinstance(node, ast.Name):
                self._settle_class_name(node, variable)

    def _look_up(self, name: str, place: Scope) -> Variable | None:
        scope: Scope | None = place
        while scope:
            if scope is place or scope.kind != "class":
                if isinstance(scope.declared.get(name), ast.Global):
                    return self.top.variables.get(name)
                if name in scope.variables:
                    return scope.variables[name]
            scope = scope.parent
        return None

    def _settle_class_name(self, node: ast.Name, variable: Variable) -> None:
        """A class body reads the global of the same name until it has bound its own."""
        definition: Any = variable.scope.node
        position = next(n for n, line in enumerate(definition.body) if node in walk(line))
        earlier, own = definition.body[:position], definition.body[position]
        is_updated = any(isinstance(inner, ast.AugAssign) and inner.target is node for inner in walk(own))
        if not isinstance(node.ctx, ast.Load) and not is_updated:
            return
        is_deleted = any(isinstance(getattr(binding, "ctx", None), ast.Del) for binding in variable.bindings)
        is_deleted |= any(isinstance(binding, ast.ExceptHandler) for binding in variable.bindings)
        if not is_deleted and any(set(straight_bindings(line)) & set(variable.bindings) for line in earlier):
            return
        so_far = {inner for line in (*earlier, own) for inner in walk(line)} - set(straight_bindings(own))
        if variable.scope.parent is self.top and not so_far & set(variable.bindings):
            del self.variables[node]
            if node.id in self.top.variables:
                self.variables[node] = self.top.variables[node.id]
        else:
            raise refusal(self._path, node, f"{node.id} may be the class's or the module's; bind it plainly first")

    def _mention(self, node: ast.AST, name: str, binds: bool, scope: Scope | None = None) -> None:
        self.places[node] = scope or self._scope
        self._mentions.append((node, name, binds))

    def _visit_all(self, *nodes: ast.AST | None) -> None:
        for node in filter(None, nodes):
            self.visit(node)

    def _visit_inside(self, kind: Any, node: ast.AST, *parts: ast.AST | None) -> None:
        outer = self._scope
        self._scope = Scope(kind, outer.module, node, outer)
        self._visit_all(*parts)
        self._scope = outer

    def visit_Name(self, node: ast.Name) -> None:
        self._mention(node, node.id, not isinstance(node.ctx, ast.Load))

    def visit_arg(self, node: ast.arg) -> None:
        self._mention(node, node.arg, True)

    def visit_NamedExpr(self, node: ast.NamedExpr) -> None:
        scope = self._scope
        while scope.kind == "comprehension" and scope.parent:
            scope = scope.parent
        self._mention(node.target, node.target.id, True, scope)
        self.visit(node.value)

    def visit_Import(self, node: Import) -> None:
        self._mention(node, node.names[0].asname or node.names[0].name.partition(".")[0], True)

    visit_ImportFrom = visit_Import

    def visit_Global(self, node: ast.Global | ast.Nonlocal) -> None:
        if self._scope is not self.top:
            self._scope.declared[node.names[0]] = node
        self._mention(node, node.names[0], False)

    visit_Nonlocal = visit_Global

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> None:
        if node.name:
            self._mention(node, node.name, True)
        self.generic_visit(node)

    def visit_ClassDef(self, node: ast.ClassDef) -> None:
        self._visit_all(*node.decorator_list, *node.bases, *node.keywords)
        self._mention(node, node.name, True)
        self._visit_inside("class", node, *node.body)

    def visit_FunctionDef(self, node: Function | ast.Lambda) -> None:
        given = node.args
        self._visit_all(*getattr(node, "decorator_list", []), *given.defaults, *given.kw_defaults)
        if not isinstance(node, ast.Lambda):
            self._mention(node, node.name, True)
        body = node.body if isinstance(node.body, list) else [node.body]
        parameters = *given.posonlyargs, *given.args, *given.kwonlyargs, given.vararg, given.kwarg
        self._visit_inside("function", node, *parameters, *body)

    visit_AsyncFunctionDef = visit_Lambda = visit_FunctionDef

    def visit_ListComp(self, node: ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp) -> None:
        first, *others = node.generators
        self.visit(first.iter)
        results = (node.key, node.value) if isinstance(node, ast.DictComp) else (node.elt,)
        self._visit_inside("comprehension", node, first.target, *first.ifs, *others, *results)

    visit_SetComp = visit_DictComp = visit_GeneratorExp = visit_ListComp
