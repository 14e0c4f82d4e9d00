"""Find the names that a program spells out or shares with foreign code. Refuse it if they cannot be known."""

import ast
import re

from metlogger_host.board.linking.foreign import FOREIGN_ATTRIBUTES
from metlogger_host.board.linking.program import Program
from metlogger_host.board.linking.scopes import Function, Import
from metlogger_host.board.linking.walk import walk

_BY_NAME = ("getattr", "hasattr", "setattr", "delattr")
_SEES_NAMES = {
    *("globals", "locals", "vars", "dir", "eval", "exec", "compile", "help", "NameError", "UnboundLocalError"),
    *("__import__", "__debug__", "__doc__", "__package__", "__spec__", "__loader__", "__build_class__"),
    "sys.modules",
}
_SPECIAL_ATTRIBUTES = {
    *("__dict__", "__name__", "__qualname__", "__module__", "__doc__", "__globals__", "__code__", "__file__"),
    *("__getattr__", "__getattribute__", "__setattr__", "__delattr__", "__slots__", "__annotations__"),
    *("__init_subclass__", "__set_name__", "__path__"),
}
_EMITTERS = ("micropython.viper", "micropython.native", "micropython.asm_")
_NAMED_TUPLE = "collections.namedtuple"
# These lead to what is refused here, so each use must be plain to see.
_WATCHED_MODULES = ("collections", "micropython", "sys")
_DROPS_BOOT_CODE = "_forget_boot_code"


def fixed_attributes(program: Program) -> set[str]:
    """The attribute names that must keep their spelling."""
    fixed = set(FOREIGN_ATTRIBUTES)
    called = {node.func for _, node in program.nodes() if isinstance(node, ast.Call)}
    owners = {node.value for _, node in program.nodes() if isinstance(node, ast.Attribute)}
    unchecked = _nodes_that_drop_boot_code(program)
    for module, node in program.nodes():
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            fixed |= {node.value, *re.findall(r"\.(\w+)", " ".join(re.findall(r"{[^{}]*", node.value)))}
        elif isinstance(node, ast.Attribute) and program.full_name(node):
            fixed.add(node.attr)
        elif isinstance(node, ast.keyword) and node.arg:
            fixed.add(node.arg)
        if node not in unchecked:
            if cause := _objection(program, node, node in called) or _hidden_use(program, node, node in owners):
                raise program.refusal(module, node, cause)
            if isinstance(node, ast.Call):
                fixed |= _named_by_call(program, module, node)
    return fixed


def _nodes_that_drop_boot_code(program: Program) -> set[ast.AST]:
    """The one job that needs `sys.modules`. What it drops there is the bundle that holds those modules."""
    functions = [line for m in program.modules.values() if m.is_boot_only for line in m.tree.body]
    return {
        node
        for function in functions
        if isinstance(function, Function) and function.name == _DROPS_BOOT_CODE
        for node in walk(function)
    }


def _objection(program: Program, node: ast.AST, is_called: bool) -> str | None:
    name, variable = program.full_name(node) or "", program.variables.get(node)
    attribute = getattr(node, "attr", None) or (variable and variable.scope.kind != "function" and variable.name)
    if name in _SEES_NAMES or attribute in _SPECIAL_ATTRIBUTES:
        return f"{name if name in _SEES_NAMES else attribute} depends on names, which linking changes"
    if name in (*_BY_NAME, _NAMED_TUPLE, "type") and not is_called:
        return f"call {name} directly"
    if name.startswith(_EMITTERS):
        return f"{name} belongs in native.py, which is compiled as it stands"
    if isinstance(node, ast.ClassDef) and node.keywords:
        return "MicroPython has no class keywords"
    return None


def _hidden_use(program: Program, node: ast.AST, is_owner: bool) -> str | None:
    if (name := program.full_name(node)) in _WATCHED_MODULES and not is_owner:
        return f"the module {name} is used as a value; use a name from it"
    if isinstance(node, Import) and len(program.variables[node].bindings) > 1:
        name = ".".join(filter(None, (getattr(node, "module", None), node.names[0].name)))
        if name in (*_WATCHED_MODULES, *_SEES_NAMES, _NAMED_TUPLE) or name.startswith(_EMITTERS):
            return f"import {name} once, under a name that holds nothing else"
    return None


def _named_by_call(program: Program, module: str, call: ast.Call) -> set[str]:
    function = program.full_name(call.func)
    if function == "type" and (len(call.args) != 1 or isinstance(call.args[0], ast.Starred)):
        raise program.refusal(module, call, "write a class statement, in place of type(...)")
    if function == _NAMED_TUPLE:
        try:
            return set(re.findall(r"\w+", str(ast.literal_eval(call.args[1]))))
        except (ValueError, IndexError):
            raise program.refusal(module, call, "write the fields out in the call") from None
    if function not in _BY_NAME:
        return set()
    if len(call.args) < 2 or isinstance(call.args[0], ast.Starred) or not isinstance(call.args[1], ast.Constant):
        raise program.refusal(module, call, f"{function} needs a literal name; to choose by name, use a dict")
    if call.args[1].value in _SPECIAL_ATTRIBUTES:
        raise program.refusal(module, call, f"{call.args[1].value!r} depends on names, which linking changes")
    return set()
