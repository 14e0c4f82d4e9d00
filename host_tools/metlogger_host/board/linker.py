"""Link the firmware's many small modules into a few, so that its code fits a Pico's heap.

A stock board loads code into RAM, where every module and every name costs bytes. Linking changes no logic:
it merges modules, folds integer constants, drops what nothing uses, and shortens names.
"""

import array
import ast
import builtins
import copy
import itertools
import keyword
import re
import string
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from metlogger_host.board.rom_names import ROM_NAMES

PACKAGE = "metlogger"
CORE = "__init__"
BOOT = "boot"
NATIVE = "native"
# What main.py and `metlogger flash` call.
ENTRY_POINTS = ("build", "set_clock")
# Attributes of hardware, files and block devices, which our own classes may share a name with.
_FOREIGN_ATTRIBUTES = {
    *"run read readinto write flush seek close any init irq value feed active get buffer poll".split(),  # noqa: SIM905
    *"readblocks writeblocks ioctl errno register atten".split(),  # noqa: SIM905
    *(name for kind in (list, dict, bytearray, str, int, array.array, OSError) for name in dir(kind)),
}
_NATIVE_NAMES = re.compile(r"^def (\w+)", re.MULTILINE)
_LOADER = f"def load_(name):\n    return getattr(__import__('{PACKAGE}.' + name), name)"

# A module's name within the package, and one of its top-level names; or None for the module itself.
Symbol = tuple[str, str | None]


@dataclass
class _Module:
    body: list[ast.stmt] = field(default_factory=list)
    names: dict[str, Symbol] = field(default_factory=dict)
    foreign_imports: list[ast.stmt] = field(default_factory=list)
    # What importing it imports, as against what its functions may.
    needs: set[str] = field(default_factory=set)


class _Stripper(ast.NodeTransformer):
    """Removes what only people and type checkers read, and takes our own imports out of the code."""

    def __init__(self, module: _Module, known: Collection[str], with_native: bool) -> None:
        self._module, self._known, self._with_native = module, known, with_native
        self._depth = 0

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        for argument in node.args.args:
            argument.annotation = None
        self._depth += 1
        self.generic_visit(node)
        self._depth -= 1
        return node

    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        if getattr(node, "body", None) == [] and not isinstance(node, ast.Module):
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
        return node

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        return self.visit(ast.Assign([node.target], node.value)) if node.value else None

    def visit_If(self, node: ast.If) -> ast.AST | None:
        return None if ast.unparse(node.test) == "TYPE_CHECKING" else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        return self.visit(node.args[0]) if ast.unparse(node.func) == "const" else self.generic_visit(node)

    def visit_Try(self, node: ast.Try) -> ast.AST | list[ast.AST]:
        first = node.body[0]
        if isinstance(first, ast.ImportFrom) and first.module == f"{PACKAGE}.{NATIVE}":
            chosen = node.body if self._with_native else node.handlers[0].body
            return [kept for statement in chosen if (kept := self.visit(statement))]
        if isinstance(first, ast.ImportFrom) and first.module == "bisect":
            return [self.visit(statement) for statement in node.handlers[0].body]
        return self.generic_visit(node)

    def visit_Import(self, node: ast.Import) -> None:
        self._module.foreign_imports.append(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> None:
        package, _, source = (node.module or "").partition(".")
        if package != PACKAGE:
            self._module.foreign_imports += [ast.ImportFrom(node.module, [alias], 0) for alias in node.names]
            return
        for alias in node.names if source != "compat" else ():
            inner = f"{source}.{alias.name}".lstrip(".")
            symbol: Symbol = (inner, None) if inner in self._known else (source, alias.name)
            self._module.names[alias.asname or alias.name] = symbol
            if not self._depth and source != NATIVE:
                self._module.needs.add(symbol[0])


def _stored_names(node: ast.AST) -> Iterator[str]:
    for inner in ast.walk(node):
        if isinstance(inner, ast.Name) and not isinstance(inner.ctx, ast.Load):
            yield inner.id
        elif isinstance(inner, ast.arg):
            yield inner.arg
        elif isinstance(inner, ast.FunctionDef | ast.ExceptHandler) and inner.name and inner is not node:
            yield inner.name


def _defined_by(statement: ast.stmt) -> list[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    return [name for target in getattr(statement, "targets", []) for name in _stored_names(target)]


def _short_names(first: str, taken: Collection[str]) -> Iterator[str]:
    for length in range(3):
        for letters in itertools.product(first, *[string.ascii_letters + string.digits] * length):
            if (name := "".join(letters)) not in taken and not keyword.iskeyword(name):
                yield name


class Linker:
    """`sources` are by module name. `resident` modules join the core; others load when first used."""

    def __init__(self, sources: dict[str, str], resident: Collection[str], with_native: bool) -> None:
        self._native_source = sources[NATIVE] if with_native else None
        self._modules = {name: _Module() for name in sources if name not in (NATIVE, "compat")}
        for name, module in self._modules.items():
            module.body = _Stripper(module, sources, with_native).visit(ast.parse(sources[name])).body
            module.names |= {defined: (name, defined) for line in module.body for defined in _defined_by(line)}
        self._order = list(self._with_needs([BOOT, *sorted(self._modules)], set()))
        core = set(self._with_needs([BOOT, *resident], set())) - {BOOT, "wiring"}
        self._bundles = {name: CORE if name in core else name.replace(".", "_") for name in self._modules}
        self._bundles |= {"wiring": BOOT, NATIVE: NATIVE}
        self._constants: dict[Symbol, int] = {}
        self._choose_names()

    def _with_needs(self, names: Collection[str], seen: set[str]) -> Iterator[str]:
        for name in names:
            if name not in seen:
                seen.add(name)
                yield from self._with_needs(sorted(self._modules[name].needs), seen)
                yield name

    def _choose_names(self) -> None:
        nodes = [node for module in self._modules.values() for line in module.body for node in ast.walk(line)]
        own = {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
        classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
        own |= {name for node in classes for line in node.body for name in _defined_by(line)}
        spelt_out = {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
        self._foreign = {
            alias.name
            for module in self._modules.values()
            for line in module.foreign_imports
            for alias in line.names  # type: ignore[attr-defined]
        }
        used = Counter(node.attr for node in nodes if isinstance(node, ast.Attribute))
        renamed = sorted(own - _FOREIGN_ATTRIBUTES - spelt_out, key=lambda name: (-used[name], name))
        taken = {
            *dir(builtins),
            *self._foreign,
            *ENTRY_POINTS,
            *_NATIVE_NAMES.findall(self._native_source or ""),
            *(set(used) | own) - set(renamed),
        }
        # Attributes and globals share their spellings, each of which the board then stores once.
        spellings = [name for name in ROM_NAMES if name not in taken]
        spellings += itertools.islice(_short_names(string.ascii_uppercase, taken | set(ROM_NAMES)), 1000)
        self._attributes = dict(zip(renamed, spellings, strict=False))
        self._unused_globals = iter(spellings)
        self._globals: dict[Symbol, str] = {(BOOT, name): name for name in ENTRY_POINTS}
        self._local_names = list(itertools.islice(_short_names(string.ascii_lowercase, taken | {"x", *ROM_NAMES}), 200))

    def _global(self, symbol: Symbol) -> str:
        if symbol not in self._globals:
            self._globals[symbol] = str(symbol[1]) if symbol[0] == NATIVE else next(self._unused_globals)
        return self._globals[symbol]

    def _resolve(self, module: str, name: str) -> Symbol | None:
        symbol = self._modules[module].names.get(name) if module != NATIVE else (NATIVE, name)
        if symbol and symbol[1] is not None and symbol[0] != module:
            return self._resolve(symbol[0], symbol[1])
        return symbol

    def link(self) -> dict[str, str]:
        """The source of each bundle."""
        definitions: list[tuple[str, ast.stmt, set[Symbol], set[Symbol]]] = []
        for name in self._order:
            for statement in self._modules[name].body:
                defined: set[Symbol] = {(name, found) for found in _defined_by(statement)}
                rewriter = _Rewriter(self, name)
                rewritten = rewriter.visit(copy.deepcopy(statement))
                if len(defined) == 1 and (value := _integer(rewritten)) is not None:
                    self._constants[defined.pop()] = value
                else:
                    definitions.append((name, rewritten, defined, rewriter.uses))
        reached: set[Symbol] = {(BOOT, name) for name in ENTRY_POINTS}
        while more := {use for _, _, defined, uses in definitions if defined & reached for use in uses} - reached:
            reached |= more
        bodies: dict[str, list[ast.stmt]] = {CORE: ast.parse(_LOADER).body}
        headers: dict[str, set[str]] = {}
        for name, statement, defined, uses in definitions:
            if defined & reached:
                bundle = self._bundles[name]
                bodies.setdefault(bundle, []).append(statement)
                header = headers.setdefault(bundle, set())
                header |= {ast.unparse(line) for line in self._modules[name].foreign_imports}
                header |= {f"from {PACKAGE}.{NATIVE} import {use[1]}" for use in uses if use[0] == NATIVE}
                if bundle != CORE:
                    from_core = ["load_", *(self._global(use) for use in uses if self._bundles[use[0]] == CORE)]
                    header |= {f"from {PACKAGE} import {imported}" for imported in from_core}
        linked = {
            bundle: "\n".join([*sorted(headers[bundle]), *(ast.unparse(ast.fix_missing_locations(s)) for s in body)])
            for bundle, body in bodies.items()
        }
        return linked | ({NATIVE: self._native_source} if self._native_source else {})


def _integer(statement: ast.stmt) -> int | None:
    """The value of an assignment made of nothing but integers and operators."""
    if not isinstance(statement, ast.Assign):
        return None
    parts = ast.Constant | ast.BinOp | ast.UnaryOp | ast.operator | ast.unaryop
    if not all(isinstance(node, parts) for node in ast.walk(statement.value)):
        return None
    value = eval(ast.unparse(statement.value))
    return value if type(value) is int else None


class _Rewriter(ast.NodeTransformer):
    """Gives one top-level statement its linked names."""

    def __init__(self, linker: Linker, module: str) -> None:
        self._linker, self._module = linker, module
        self._locals: dict[str, str] = {}
        self._in_class = False
        self.uses: set[Symbol] = set()

    def _reference(self, symbol: Symbol, context: ast.expr_context) -> ast.expr:
        linker = self._linker
        if symbol in linker._constants:
            return ast.parse(f"({linker._constants[symbol]})", mode="eval").body
        self.uses.add(symbol)
        bundle = linker._bundles[symbol[0]]
        if bundle in (CORE, NATIVE, linker._bundles[self._module]):
            return ast.Name(linker._global(symbol), context)
        return ast.parse(f"load_({bundle!r}).{linker._global(symbol)}", mode="eval").body

    def _defined_name(self, name: str) -> str:
        if self._in_class:
            return self._linker._attributes.get(name, name)
        return self._locals.get(name) or self._linker._global((self._module, name))

    def visit_Name(self, node: ast.Name) -> ast.expr:
        symbol = self._linker._resolve(self._module, node.id)
        if node.id in self._locals or (self._in_class and (isinstance(node.ctx, ast.Store) or not symbol)):
            return ast.Name(self._defined_name(node.id), node.ctx)
        return self._reference(symbol, node.ctx) if symbol else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        if isinstance(node.value, ast.Name) and node.value.id not in self._locals:
            owner = self._linker._resolve(self._module, node.value.id)
            if owner and owner[1] is None and (symbol := self._linker._resolve(owner[0], node.attr)):
                return self._reference(symbol, node.ctx)
            if node.value.id in self._linker._foreign:
                return node
        return ast.Attribute(self.visit(node.value), self._linker._attributes.get(node.attr, node.attr), node.ctx)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.name, node.bases = self._defined_name(node.name), [self.visit(base) for base in node.bases]
        self._in_class = True
        node.body = [self.visit(statement) for statement in node.body]
        self._in_class = False
        return node

    def _visit_scope(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.FunctionDef):
            node.name = self._defined_name(node.name)
        outer = self._locals, self._in_class
        self._locals, self._in_class = dict(self._locals), False
        for name in _stored_names(node):
            self._locals.setdefault(name, self._linker._local_names[len(self._locals)])
        self.generic_visit(node)
        self._locals, self._in_class = outer
        return node

    visit_FunctionDef = visit_Lambda = visit_DictComp = visit_ListComp = visit_GeneratorExp = _visit_scope

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple):
            # With the brackets that `unparse` would add, MicroPython builds the tuple on the heap.
            node.value = ast.Name(", ".join(ast.unparse(part) for part in node.value.elts))
        return node

    def visit_arg(self, node: ast.arg) -> ast.arg:
        return ast.arg(self._locals[node.arg])

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> ast.AST:
        node.name = node.name and self._locals[node.name]
        return self.generic_visit(node)
