"""What top-level statements do when they run, which says whether one may be folded, dropped or run early."""

import ast
import operator
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from metlogger_host.board.linking.program import ModuleLoad, Program
from metlogger_host.board.linking.scopes import Function, Import, Variable
from metlogger_host.board.linking.walk import walk

_OPERATORS: dict[type, Callable[..., int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.Invert: operator.invert,
}
_PLAIN_DECORATORS = ("staticmethod", "classmethod", "property")
_STATELESS_MODULES = ("array", "binascii", "collections", "errno", "math", "re", "struct")
# A larger integer is an object, and each copy of it would be another.
_SMALL_INTEGERS = range(-(2**30), 2**30)
_INPUT_AND_OUTPUT = ("input", "open", "print")


class Effects:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._values: dict[Variable, ast.expr] = {}
        # The top-level statements that bind a variable, or that may change what it holds.
        self._shaping: dict[Variable, list[ast.stmt]] = defaultdict(list)
        lines = [(name, line) for name, module in program.modules.items() for line in module.tree.body]
        for _, line in lines:
            for target in line.targets if isinstance(line, ast.Assign) else ():
                if (variable := program.variables.get(target)) and program.is_bound_once(variable):
                    self._values[variable] = line.value  # type: ignore[attr-defined]
        self._active = {line: self._active_parts(line) for _, line in lines}
        for _, line in lines:
            for variable in [*self.bound_by(line), *program.globals_in(*self._active[line])]:
                if line not in self._shaping[variable] and (variable in self.bound_by(line) or self._holds(variable)):
                    self._shaping[variable].append(line)
        self._read_too_soon: set[Variable | None] = set()
        bound: set[Variable] = set()
        for module, line in lines:
            reach = self.reach(line)
            if any(isinstance(node, ModuleLoad) for node in reach):
                raise program.refusal(module, line, "this may import one of our modules while another is loading")
            bound.update(self.bound_by(line))
            reached = filter(None, map(program.variables.get, reach))
            self._read_too_soon.update(v for v in reached if v.scope.module == module and v not in bound)

    def bound_by(self, line: ast.stmt) -> list[Variable]:
        """Of a quiet statement; one that is not may bind more."""
        nodes = line.targets if isinstance(line, ast.Assign) else [line]
        return [self._program.variables[node] for node in nodes if node in self._program.variables]

    def is_quiet(self, line: ast.stmt) -> bool:
        """It binds names, and nothing else could tell whether or when it ran."""
        return not self._active[line]

    def integer(self, variable: Variable) -> int | None:
        """Its value, if that may stand wherever its name does."""
        value = None if variable in self._read_too_soon else self._integer(self._values.get(variable), {variable})
        return value if value is not None and value in _SMALL_INTEGERS else None

    def _integer(self, node: ast.expr | None, trail: set[Variable]) -> int | None:
        value: Any = None
        if isinstance(node, ast.Constant):
            value = node.value
        elif isinstance(node, ast.Name) and (variable := self._program.variables.get(node)) and variable not in trail:
            value = self._integer(self._values.get(variable), trail | {variable})
        elif isinstance(node, ast.BinOp | ast.UnaryOp) and type(node.op) in _OPERATORS:
            operands = [self._integer(part, trail) for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
            try:
                value = None if None in operands else _OPERATORS[type(node.op)](*operands)
            except (ArithmeticError, ValueError):
                return None
        return value if type(value) is int else None

    def is_frozen(self, node: ast.AST | None, trail: frozenset[Variable] = frozenset()) -> bool:
        """Made of literals that cannot change."""
        if isinstance(node, ast.Name):
            variable = self._program.variables.get(node)
            if not variable or variable in trail:
                return False
            return self.is_frozen(self._values.get(variable), trail | {variable})
        if not isinstance(node, ast.Constant | ast.Tuple | ast.BinOp | ast.UnaryOp):
            return False
        return all(self.is_frozen(part, trail) for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr))

    def _holds(self, variable: Variable) -> bool:
        """Whether it may hold state."""
        return not self.is_frozen(self._values.get(variable)) and not self._program.foreign_import(variable)

    def _is_quiet(self, node: ast.AST | None) -> bool:
        if isinstance(node, ast.Name):
            variable = self._program.variables.get(node)
            return not variable or not variable.is_global or self._program.is_bound_once(variable)
        if isinstance(node, ast.Tuple | ast.List):
            return all(map(self._is_quiet, node.elts))
        if isinstance(node, ast.Call) and self._program.full_name(node.func) == "collections.namedtuple":
            return not node.keywords and all(map(self._is_quiet, node.args))
        if isinstance(node, ast.Dict):
            return all(map(self.is_frozen, node.keys)) and all(map(self._is_quiet, node.values))
        if isinstance(node, ast.Lambda | Function):
            decorators = map(self._program.full_name, getattr(node, "decorator_list", []))
            defaults = filter(None, (*node.args.defaults, *node.args.kw_defaults))
            return all(name in _PLAIN_DECORATORS for name in decorators) and all(map(self._is_quiet, defaults))
        return self.is_frozen(node)

    def _active_parts(self, line: ast.stmt) -> list[ast.AST]:
        program = self._program
        if any(variable.is_global and not program.is_bound_once(variable) for variable in self.bound_by(line)):
            return [line]
        if isinstance(line, ast.ClassDef) and not line.decorator_list and all(map(self._is_quiet, line.bases)):
            parts = [part for inner in line.body for part in self._active_parts(inner)]
            used = [program.variables.get(n) for p in parts for n in walk(p) if isinstance(n, ast.Name)]
            own = [variable for variable in used if variable and variable.scope.node is line]
            if any(isinstance(binding, Function) for variable in own for binding in variable.bindings):
                return list(line.body)
            return [inner for inner in line.body if inner in parts or (parts and not isinstance(inner, Function))]
        if isinstance(line, ast.Assign):
            is_quiet = all(isinstance(target, ast.Name) for target in line.targets) and self._is_quiet(line.value)
        else:
            is_quiet = isinstance(line, ModuleLoad | Import | ast.Pass) or self._is_quiet(line)
        return [] if is_quiet else [line]

    def reach(self, line: ast.stmt) -> list[ast.AST]:
        """Every node that running the statement may run or read."""
        parts = list(self._active[line])
        for part in parts:
            for variable in self._program.globals_in(part):
                parts += [other for other in self._shaping[variable] if other not in parts and other is not line]
        return [node for part in parts for node in walk(part)]

    def is_self_contained(self, module: str, line: ast.stmt) -> bool:
        """It touches nothing but its own module's state, so it may run before its turn."""
        program = self._program
        for node in self.reach(line):
            variable = program.variables.get(node)
            foreign = program.foreign_import(variable)
            if foreign or isinstance(node, Import):
                if (foreign or "").partition(".")[0] not in _STATELESS_MODULES:
                    return False
            elif variable and variable.is_global and variable.scope.module != module and self._holds(variable):
                function = variable.bindings[0]
                if not program.is_bound_once(variable) or not isinstance(function, Function):
                    return False
                defaults = filter(None, (*function.args.defaults, *function.args.kw_defaults))
                if function.decorator_list or not all(map(self.is_frozen, defaults)):
                    return False
            elif program.full_name(node) in _INPUT_AND_OUTPUT:
                return False
        return True
