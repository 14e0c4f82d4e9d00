"""Find the functions marked as set-up code that can live in a file of their own, behind stubs that load it."""

import ast
from collections.abc import Iterable

from metlogger_host.board.linking.dialect import LOADER
from metlogger_host.board.linking.effects import Effects
from metlogger_host.board.linking.loops import MADE
from metlogger_host.board.linking.program import Program
from metlogger_host.board.linking.source import PACKAGE, SET_UP_MARKS
from metlogger_host.board.linking.walk import walk

# By mark. A function's number is odd in the second file.
SET_UP_FILES = {mark: f"{mark}_" for mark in SET_UP_MARKS}
# In the core it calls a function by its number. In a set-up file it is the list of them.
STUB = "stub_"
STUB_SOURCE = (
    f"def {STUB}(n, a, b={{}}):\n    return {LOADER}({tuple(SET_UP_FILES.values())}[n & 1]).{STUB}[n >> 1](*a, **b)"
)
# Each file has a function of its own name, which puts back the stubs of its methods.
UNLOAD_SOURCE = "; ".join(
    f"{MADE} = __import__('sys').modules.pop('{PACKAGE}.{name}', 0); {MADE} and {MADE}.{name}(); "
    f"__import__('{PACKAGE}').{name} = {MADE} = 0"
    for name in SET_UP_FILES.values()
)
# A closure could outlive the call and keep the whole file in RAM. `global` would bind a name in the wrong file.
_STAYS = ast.Lambda | ast.Global
_DEFINITIONS = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


def movable_functions(
    program: Program, effects: Effects, lines: Iterable[ast.stmt], core_lines: Iterable[ast.stmt]
) -> dict[ast.AST, ast.ClassDef | None]:
    """Each with its class. One that is not movable stays where it is, which costs only heap."""
    run_while_loading = {node for line in lines for node in effects.reach(line)}
    stores = [node for _, node in program.nodes() if isinstance(node, ast.Attribute) and type(node.ctx) is not ast.Load]
    # Putting a stub back would undo what the program itself had stored in the class.
    replaced = {node.attr for node in stores if ast.unparse(node.value) != "self"}
    found: dict[ast.AST, ast.ClassDef | None] = {}
    for line in core_lines:
        owner = line if isinstance(line, ast.ClassDef) else None
        if owner and (owner.decorator_list or not program.is_bound_once(program.variables[owner])):
            continue
        for function in owner.body if owner else [line]:
            name = getattr(function, "name", "")
            is_only_one = not owner or (name not in replaced and _is_bound_once_in_class(program, function))
            may_wait = is_only_one and function not in run_while_loading
            if may_wait and isinstance(function, ast.FunctionDef) and _is_movable(function, bool(owner), effects):
                found[function] = owner
    return found


def _is_movable(function: ast.FunctionDef, is_method: bool, effects: Effects) -> bool:
    defaults = [node for node in (*function.args.defaults, *function.args.kw_defaults) if node]
    inside = [node for line in function.body for node in walk(line)]
    return (
        hasattr(function, "mark")
        and (bool(function.args.args) or not is_method)
        and all(map(effects.is_frozen, defaults))
        and not any(isinstance(node, _STAYS | _DEFINITIONS) for node in inside)
    )


def _is_bound_once_in_class(program: Program, function: ast.AST) -> bool:
    return function in program.variables and program.variables[function].bindings == [function]
