"""Choose a spelling for every variable and attribute. A board stores each distinct one once, on its heap."""

import ast
import itertools
import keyword
import string
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator

from metlogger_host.board.linking.bundles import Bundles
from metlogger_host.board.linking.dialect import LOADER
from metlogger_host.board.linking.families import private_attributes
from metlogger_host.board.linking.foreign import FOREIGN_ATTRIBUTES, PROTOCOL_METHODS
from metlogger_host.board.linking.loops import MADE
from metlogger_host.board.linking.program import BOOT_ONLY, BUILT_IN, ENTRY_POINTS, Program
from metlogger_host.board.linking.scopes import Scope, Variable
from metlogger_host.board.linking.set_up import SET_UP_FILES, STUB
from metlogger_host.board.linking.source import NATIVE
from metlogger_host.board.linking.walk import walk
from metlogger_host.board.rom_names import ROM_NAMES


def _short_names(first: str, taken: Collection[str]) -> Iterator[str]:
    for length in itertools.count():
        for letters in itertools.product(first, *[string.ascii_letters + string.digits] * length):
            if (name := "".join(letters)) not in taken and not keyword.iskeyword(name):
                yield name


def _numbered(name: str) -> Iterator[str]:
    return itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))


def _first_free(spellings: Iterable[str], *taken: Collection[str]) -> str:
    return next(name for name in spellings if not any(name in names for names in taken))


class Names:
    """`fixed` are the attributes that keep their spelling. `without` names rewrites to leave out."""

    def __init__(self, program: Program, bundles: Bundles, fixed: set[str], without: Collection[str]) -> None:
        self._program, self._without = program, without
        self._nodes = [node for _, line in bundles.lines for node in walk(line)]
        found = [program.variables[node] for node in self._nodes if node in program.variables]
        variables = [variable for variable in dict.fromkeys(found) if variable not in bundles.constants]
        local = [variable for variable in variables if variable.scope.kind in ("function", "comprehension")]
        # A keyword may be meant for any function, and `**` may hold any keyword.
        keywords = {node.arg for node in self._nodes if isinstance(node, ast.keyword)}
        parameters = {node.arg for node in self._nodes if isinstance(node, ast.arg)}
        self._kept_locals = parameters if None in keywords or "parameters" in without else parameters & keywords
        self._reserved = {*BUILT_IN, *ENTRY_POINTS, *self._kept_locals, *bundles.of_module.values()}
        self._reserved |= {
            LOADER,
            MADE,
            STUB,
            *SET_UP_FILES.values(),
            BOOT_ONLY,
            NATIVE,
            "const",
            "micropython",
            *filter(None, keywords),
        }
        self._reserved |= {n.id for n in self._nodes if isinstance(n, ast.Name) and n not in program.variables}
        self._rom = [] if "rom" in without else ROM_NAMES
        self._attributes = self._choose_attributes(found, fixed)
        self._spellings = {v: self.attribute(v.name) for v in variables if v.scope.kind == "class"}
        self._choose_globals([variable for variable in variables if variable.is_global])
        self._choose_locals(local)

    def attribute(self, name: str) -> str:
        return self._attributes.get(name, name)

    def variable(self, variable: Variable) -> str:
        return self._spellings[variable]

    def of_functions(self, lines: Iterable[ast.stmt]) -> dict[str, str]:
        """From `function` or `Class.method` as it is linked, to the same as it is in the source."""
        found = {}
        for line in lines:
            if isinstance(line, ast.FunctionDef | ast.ClassDef):
                spelling = self.variable(self._program.variables[line])
                found[spelling] = line.name
                for method in line.body if isinstance(line, ast.ClassDef) else ():
                    if isinstance(method, ast.FunctionDef):
                        found[f"{spelling}.{self.attribute(method.name)}"] = f"{line.name}.{method.name}"
        return found

    def takes_keywords(self, function: ast.FunctionDef) -> bool:
        """Whether any call in the program could pass it one."""
        given = function.args
        return bool(given.kwarg) or any(one.arg in self._kept_locals for one in (*given.args, *given.kwonlyargs))

    def _has_foreign_base(self, definition: ast.AST) -> bool:
        for base in getattr(definition, "bases", []):
            variable = self._program.variables.get(base)
            parent = variable.bindings[0] if variable and len(variable.bindings) == 1 else None
            if not isinstance(parent, ast.ClassDef) or parent is definition or self._has_foreign_base(parent):
                return self._program.full_name(base) != "object"
        return False

    def _choose_attributes(self, variables: list[Variable], fixed: set[str]) -> dict[str, str]:
        attributes = [node for node in self._nodes if isinstance(node, ast.Attribute)]
        members = [variable.name for variable in variables if variable.scope.kind == "class"]
        uses = Counter([*(node.attr for node in attributes), *members])
        own = {*members, *(node.attr for node in attributes if isinstance(node.ctx, ast.Store))}
        # An exception's class name is printed, so it stays even inside a class.
        fixed = fixed | {v.name for v in variables if v.scope.kind == "class" and self._is_named_in_errors(v)}
        # Foreign constants and classes are too many to list, so a name with a capital counts as one of them.
        renamed = [name for name in own - fixed if not name.endswith("__") and not name[0].isupper()]
        renamed = [] if "attributes" in self._without else renamed
        taken = {*self._reserved, *PROTOCOL_METHODS, *(uses.keys() - set(renamed)), *(fixed - FOREIGN_ATTRIBUTES)}
        taken |= {node.value for node in self._nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
        # Such a program could tell that an object of ours and a foreign one have come to share a name.
        bases = [self._program.full_name(base) for node in self._nodes for base in getattr(node, "bases", [])]
        extends_foreign = any(base and not base.endswith(("Error", "Exception")) for base in bases)
        if extends_foreign or "AttributeError" in map(self._program.full_name, self._nodes):
            taken |= FOREIGN_ATTRIBUTES
        probed, chosen = self._attributes_in_broad_try(), {}
        private = {} if "shared" in self._without else private_attributes(self._program, self._nodes)
        # The classes whose objects may have each spelling that private names share.
        holders: dict[str, set[ast.AST]] = defaultdict(set)
        for name in sorted(renamed, key=lambda name: (-uses[name], name)):
            unsafe = FOREIGN_ATTRIBUTES if name in probed else ()
            if name in private:
                apart = (spelling for spelling, classes in holders.items() if not classes & private[name])
                chosen[name] = next((spelling for spelling in apart if spelling not in unsafe), "")
            if not chosen.get(name):
                chosen[name] = _first_free(self._cheapest_first(), taken, unsafe)
                taken.add(chosen[name])
            if name in private:
                holders[chosen[name]] |= private[name]
        return chosen

    def _attributes_in_broad_try(self) -> set[str]:
        """`except Exception` catches AttributeError too, so these may be tried on a foreign object."""
        found = set()
        for attempt in (node for node in self._nodes if isinstance(node, ast.Try)):
            kinds = [kind for handler in attempt.handlers for kind in getattr(handler.type, "elts", [handler.type])]
            if any(
                kind is None or self._program.full_name(kind) in (None, "Exception", "BaseException") for kind in kinds
            ):
                found |= {n.attr for line in attempt.body for n in walk(line) if isinstance(n, ast.Attribute)}
        return found

    def _cheapest_first(self) -> Iterator[str]:
        return itertools.chain(self._rom, _short_names(string.ascii_uppercase, set(self._rom)))

    def _is_named_in_errors(self, variable: Variable) -> bool:
        return any(map(self._has_foreign_base, variable.bindings))

    def _choose_globals(self, variables: list[Variable]) -> None:
        """Globals and attributes share spellings, except where a class body would then read the wrong one."""
        program = self._program
        # Modules that import the same foreign thing share one variable.
        keys = {v: (program.is_bound_once(v) and program.foreign_import(v)) or v for v in variables}
        hidden: dict[object, set[str]] = defaultdict(set)
        for node in self._nodes:
            if (variable := program.variables.get(node)) in keys and program.places[node].kind == "class":
                hidden[keys[variable]] |= set(map(self.attribute, program.places[node].variables))
        chosen: dict[object, str] = {variable: variable.name for variable in program.entry_points}
        taken = set(self._reserved)
        uses = Counter(program.variables.get(node) for node in self._nodes)
        for variable in sorted(variables, key=lambda v: (not self._is_named_in_errors(v), keys[v] is v, -uses[v])):
            key = keys[variable]
            if key not in chosen:
                spellings = self._cheapest_first()
                if isinstance(key, str):
                    spellings = itertools.chain([key.rpartition(".")[2]], spellings)
                elif "globals" in self._without or self._is_named_in_errors(variable):
                    spellings = _numbered(variable.name)
                chosen[key] = _first_free(spellings, taken, hidden[key])
                taken.add(chosen[key])
            self._spellings[variable] = chosen[key]
            self._check_name_in_errors(variable)

    def _choose_locals(self, variables: list[Variable]) -> None:
        taken = {*self._reserved, *self._spellings.values()}
        around: dict[Scope, list[Variable]] = defaultdict(list)
        for variable in variables:
            around[variable.scope].append(variable)
        for variable in sorted(variables, key=lambda variable: len(_enclosing(variable.scope))):
            visible = {self._spellings.get(other, "") for s in _enclosing(variable.scope) for other in around[s]}
            if variable.name in self._kept_locals and any(isinstance(b, ast.arg) for b in variable.bindings):
                self._spellings[variable] = variable.name
            elif self._is_named_in_errors(variable):
                self._spellings[variable] = _first_free(_numbered(variable.name), taken, visible)
            else:
                self._spellings[variable] = _first_free(_short_names(string.ascii_lowercase, taken), visible)
            self._check_name_in_errors(variable)

    def _check_name_in_errors(self, variable: Variable) -> None:
        if self._is_named_in_errors(variable) and self._spellings[variable] != variable.name:
            cause = f"errors print the name {variable.name}, so it must be the only one in the firmware"
            raise self._program.refusal(variable.scope.module, variable.bindings[0], cause)


def _enclosing(scope: Scope | None) -> list[Scope]:
    return [scope, *_enclosing(scope.parent)] if scope else []
