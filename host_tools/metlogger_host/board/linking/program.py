"""The modules that boot can reach, with each name that they import traced to the variable behind it."""

import ast
import builtins
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from metlogger_host.board.linking.dialect import check_dialect
from metlogger_host.board.linking.scopes import Import, Scope, Scopes, Variable, straight_bindings
from metlogger_host.board.linking.source import PACKAGE, LinkError, is_own, parse, refusal
from metlogger_host.board.linking.walk import walk

BOOT_MODULE = f"{PACKAGE}.boot"
# What main.py and `metlogger flash` call.
ENTRY_POINTS = ("build", "set_clock")
BOOT_ONLY = "BOOT_ONLY"
_ALWAYS_BOOT_ONLY = (BOOT_MODULE, f"{PACKAGE}.wiring")
# Without those that only an interactive CPython has.
BUILT_IN = frozenset(dir(builtins)) - {"_", "copyright", "credits", "exit", "license", "quit"}


class ModuleLoad(ast.stmt):
    """Stands where the source imported one of our modules: that module runs now, unless it has run."""

    _fields = ()
    module: str


@dataclass
class Module:
    name: str
    path: str
    tree: ast.Module
    top: Scope
    is_boot_only: bool = False
    # Where it names `rp2.asm_pio`, which swaps the module's globals for the assembler's while it runs.
    assembler: ast.AST | None = None
    # What importing it imports, as against what its functions may.
    needs: list[str] = field(default_factory=list)


def lineage(name: str) -> list[str]:
    """The packages around a module, outermost first, and then the module."""
    parts = name.split(".")
    return [".".join(parts[:count]) for count in range(1, len(parts) + 1)]


def _source_of(node: Import) -> str:
    return str(node.module) if isinstance(node, ast.ImportFrom) else node.names[0].name


class Program:
    """`sources` are by name within the package; a package's own code is under `name` or `name.__init__`."""

    def __init__(self, sources: dict[str, str], with_native: bool) -> None:
        self._texts = {f"{PACKAGE}.{name}".removesuffix(".__init__"): text for name, text in sources.items()}
        self._packages = {package for name in sources for package in lineage(f"{PACKAGE}.{name}")[:-1]}
        self._with_native = with_native
        self.modules: dict[str, Module] = {}
        self.variables: dict[ast.AST, Variable] = {}
        self.places: dict[ast.AST, Scope] = {}
        self._straight: set[ast.AST] = set()
        self._read(PACKAGE)
        self._read(BOOT_MODULE)
        boot_names = self.modules[BOOT_MODULE].top.variables
        self.entry_points = [boot_names[name] for name in ENTRY_POINTS if name in boot_names]
        self._refuse_circles()
        for module in self.modules.values():
            _ModuleAttributes(self, module).visit(module.tree)
        for module in self.modules.values():
            _Imports(self, module).visit(module.tree)
            module.needs = [line.module for line in module.tree.body if isinstance(line, ModuleLoad)]
        self.variables = {node: self.origin(variable) for node, variable in self.variables.items()}

    def refusal(self, module: str, node: ast.AST, cause: str) -> LinkError:
        return refusal(self.modules[module].path, node, cause)

    def exists(self, name: str) -> bool:
        return name in self._texts or name in self._packages

    def _read(self, name: str) -> None:
        if name in self.modules:
            return
        is_package = name in self._packages
        path = name.replace(".", "/") + ("/__init__.py" if is_package else ".py")
        package = name if is_package else name.rpartition(".")[0]
        tree = parse(self._texts.get(name, ""), path, package, self._with_native)
        check_dialect(ast.parse(self._texts.get(name, "")), path)
        scopes = Scopes(tree, name, path)
        module = self.modules[name] = Module(name, path, tree, scopes.top)
        self.variables |= scopes.variables
        self.places |= scopes.places
        self._straight.update(node for line in tree.body for node in straight_bindings(line))
        module.is_boot_only = self._says_boot_only(module) or name in _ALWAYS_BOOT_ONLY
        named = (node for node in walk(tree) if (self.full_name(node) or "").startswith("rp2.asm_pio"))
        module.assembler = next(named, None)
        for variable in module.top.variables.values():
            if variable.name in BUILT_IN:
                raise refusal(path, variable.bindings[0], f"the global {variable.name} hides a built-in name")
        for node in self._own_imports(walk(tree)):
            if not self.exists(_source_of(node)):
                raise refusal(path, node, f"there is no module {_source_of(node)}")
            if node not in tree.body and self.places[node].kind != "function":
                raise refusal(path, node, "import our modules plainly at the top level, or in a function")
            for loaded in self.loaded_by(node, name):
                self._read(loaded)
                if self.modules[loaded].is_boot_only and not module.is_boot_only:
                    raise refusal(path, node, f"{loaded} is dropped after boot, and this module is not")

    def _says_boot_only(self, module: Module) -> bool:
        if not (variable := module.top.variables.get(BOOT_ONLY)):
            return False
        line = next((line for line in module.tree.body if straight_bindings(line) == variable.bindings), None)
        value = getattr(getattr(line, "value", None), "value", None)
        if not isinstance(value, bool) or (value and module.name in self._packages):
            raise refusal(module.path, variable.bindings[0], f"write `{BOOT_ONLY} = True` once, and not in a package")
        return value

    @staticmethod
    def _own_imports(nodes: Any) -> list[Import]:
        return [node for node in nodes if isinstance(node, Import) and is_own(_source_of(node))]

    def loaded_by(self, node: Import, importer: str) -> list[str]:
        """The importer's own packages have begun to run already, so they count only if a name is taken from one."""
        inner = f"{_source_of(node)}.{node.names[0].name}"
        is_module = isinstance(node, ast.Import) or self.exists(inner)
        if isinstance(node, ast.ImportFrom) and inner == f"{PACKAGE}.native":
            raise refusal(self.modules[importer].path, node, f"import names from {inner}, not the module")
        *packages, last = lineage(inner if isinstance(node, ast.ImportFrom) and is_module else _source_of(node))
        return [*(package for package in packages if package not in lineage(importer)), last]

    def _refuse_circles(self) -> None:
        finished: set[str] = set()

        def follow(trail: list[str]) -> None:
            name = trail[-1]
            for node in self._own_imports(self.modules[name].tree.body) if name not in finished else ():
                for loaded in self.loaded_by(node, name):
                    if loaded in trail:
                        raise self.refusal(name, node, "an import circle: " + " -> ".join([*trail, loaded]))
                    follow([*trail, loaded])
            finished.add(name)

        for name in self.modules:
            follow([name])

    def member(self, module: str, name: str, user: str, node: ast.AST) -> Variable | str:
        """A module's variable, or the name of a package's module."""
        inner, variable = f"{module}.{name}", self.modules[module].top.variables.get(name)
        if variable and self.exists(inner):
            bindings = self._own_imports(variable.bindings)
            if bindings != variable.bindings or any(self.loaded_by(b, module)[-1] != inner for b in bindings):
                raise self.refusal(user, node, f"{inner} is both a module and a variable")
            if any(not self.exists(f"{_source_of(b)}.{b.names[0].name}") for b in bindings):
                raise self.refusal(user, node, f"{inner} is both a module and a variable")
        if inner in self.modules:
            return inner
        if not variable:
            raise self.refusal(user, node, f"{module} has no {name}")
        return self.module_in(variable) or variable

    def imported_by(self, node: ast.AST) -> Variable | str | None:
        if not isinstance(node, Import) or not is_own(_source_of(node)):
            return None
        if isinstance(node, ast.Import):
            return node.names[0].name if node.names[0].asname else PACKAGE
        return self.member(str(node.module), node.names[0].name, self.places[node].module, node)

    def module_in(self, variable: Variable) -> str | None:
        """Which of our modules the variable holds, if any."""
        held = [self.imported_by(binding) for binding in variable.bindings]
        modules = [one for one in held if isinstance(one, str)]
        if modules and held != modules[:1] * len(held):
            cause = f"{variable.name} holds one of our modules, and also something else"
            raise self.refusal(variable.scope.module, variable.bindings[-1], cause)
        return modules[0] if modules else None

    def is_bound_once(self, variable: Variable) -> bool:
        return variable.is_global and len(variable.bindings) == 1 and variable.bindings[0] in self._straight

    def origin(self, variable: Variable) -> Variable:
        """An import copies a value, so two names are one variable only if neither is ever bound again."""
        if self.is_bound_once(variable) and variable not in self.entry_points:
            source = self.imported_by(variable.bindings[0])
            if isinstance(source, Variable) and self.is_bound_once(source):
                return self.origin(source)
        return variable

    def foreign_import(self, variable: Variable | None) -> str | None:
        """Such as `math` or `math.sqrt`, if the variable never holds anything else."""
        node = variable.bindings[0] if variable and len(variable.bindings) == 1 else None
        if not isinstance(node, Import) or is_own(_source_of(node)):
            return None
        return node.names[0].name if isinstance(node, ast.Import) else f"{node.module}.{node.names[0].name}"

    def full_name(self, node: ast.AST) -> str | None:
        """Of an expression that names something built in or foreign."""
        if isinstance(node, ast.Attribute):
            return (owner := self.full_name(node.value)) and f"{owner}.{node.attr}"
        if not isinstance(node, ast.Name):
            return None
        return self.foreign_import(self.variables[node]) if node in self.variables else node.id

    def name_for(self, variable: Variable, context: ast.expr_context, at: ast.AST, place: Scope) -> ast.Name:
        node = ast.copy_location(ast.Name(variable.name, context), at)
        self.variables[node], self.places[node] = variable, place
        return node

    def globals_in(self, *parts: ast.AST) -> list[Variable]:
        found = (self.variables.get(node) for part in parts for node in walk(part))
        return list(dict.fromkeys(variable for variable in found if variable and variable.is_global))

    def nodes(self) -> Iterator[tuple[str, ast.AST]]:
        return ((name, node) for name, module in self.modules.items() for node in walk(module.tree))


class _ModuleAttributes(ast.NodeTransformer):
    """Turns `module.name` into a mention of that module's variable."""

    def __init__(self, program: Program, module: Module) -> None:
        self._program, self._module = program, module.name

    def _held(self, node: ast.expr) -> Variable | str | None:
        if isinstance(node, ast.Attribute) and isinstance(owner := self._held(node.value), str):
            return self._program.member(owner, node.attr, self._module, node)
        variable = self._program.variables.get(node)
        return variable and self._program.module_in(variable)

    def visit_Name(self, node: ast.Name | ast.Attribute) -> ast.AST:
        program, held = self._program, self._held(node)
        if isinstance(held, str):
            raise program.refusal(self._module, node, f"the module {held} is used as a value; use a name from it")
        if held:
            first = next(inner for inner in walk(node) if isinstance(inner, ast.Name))
            is_elsewhere = isinstance(node, ast.Attribute) and not isinstance(node.ctx, ast.Load)
            if is_elsewhere and program.places[first].kind == "comprehension":
                raise program.refusal(self._module, node, "a comprehension's variable must be a plain name")
            name = program.name_for(held, node.ctx, node, program.places[first])
            held.bindings += [] if isinstance(node.ctx, ast.Load) else [name]
            return name
        if isinstance(node, ast.Name) and node not in program.variables:
            if node.id == "__name__":
                return ast.copy_location(ast.Constant(self._module), node)
            if node.id not in BUILT_IN and not program.modules[self._module].assembler:
                raise program.refusal(self._module, node, f"{node.id} is not defined")
        return self.generic_visit(node)

    visit_Attribute = visit_Name


class _Imports(ast.NodeTransformer):
    """Turns each import of ours into loads, and an assignment where it needs a variable of its own."""

    def __init__(self, program: Program, module: Module) -> None:
        self._program, self._module = program, module.name

    def visit_Import(self, node: Import) -> ast.AST | list[ast.stmt]:
        program, source = self._program, self._program.imported_by(node)
        if source is None:
            return node
        lines: list[ast.stmt] = []
        for name in program.loaded_by(node, self._module):
            load = ModuleLoad()
            load.module = name
            lines.append(load)
        variable, place = program.variables[node], program.places[node]
        if isinstance(source, Variable) and program.origin(variable) is variable:
            target = program.name_for(variable, ast.Store(), node, place)
            lines.append(ast.Assign([target], program.name_for(source, ast.Load(), node, place)))
        return [ast.copy_location(line, node) for line in lines]

    visit_ImportFrom = visit_Import
