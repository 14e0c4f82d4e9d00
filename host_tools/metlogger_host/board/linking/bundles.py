"""Decide which file each module goes into, in what order its statements run, and which of them are needed."""

import ast
from collections.abc import Collection, Iterator

from metlogger_host.board.linking.dialect import LOADER
from metlogger_host.board.linking.effects import Effects
from metlogger_host.board.linking.foreign import NOT_ON_EVERY_BOARD
from metlogger_host.board.linking.program import BOOT_MODULE, BUILT_IN, ModuleLoad, Program, lineage
from metlogger_host.board.linking.scopes import Import, Variable
from metlogger_host.board.linking.set_up import SET_UP_FILES, STUB, movable_functions
from metlogger_host.board.linking.source import NATIVE, PACKAGE
from metlogger_host.board.linking.walk import walk

CORE = "__init__"
BOOT = "boot"


class Bundles:
    """The core stays loaded, the boot bundle is dropped after boot, and any other module loads when imported."""

    def __init__(self, program: Program, resident: Collection[str], fold: bool, prune: bool, move: bool) -> None:
        self._program, self._effects = program, Effects(program)
        self.of_module: dict[str, str] = {}
        self._lines = [*self._merge(PACKAGE), *self._merge(BOOT_MODULE)]
        self._refuse_reordering()
        for name in self.of_module:
            if assembler := program.modules[name].assembler:
                raise program.refusal(name, assembler, "asm_pio needs globals of its own; import this in a function")
        self._tried = self._imported_in_try()
        for name in resident:
            wanted = [] if name not in program.modules else self.with_needs(*lineage(name))
            if all(self._may_run_early(module) for module in wanted if module not in self.of_module):
                self._lines += [line for module in wanted for line in self._merge(module)]
        for name, module in program.modules.items():
            if name not in self.of_module:
                bundle = name.removeprefix(f"{PACKAGE}.").replace(".", "_")
                # Importing a bundle makes its name a global of the core.
                while bundle in BUILT_IN or bundle in (
                    NATIVE,
                    LOADER,
                    STUB,
                    *SET_UP_FILES.values(),
                    *self.of_module.values(),
                ):
                    bundle += "_"
                self.of_module[name] = bundle
                self._lines += [(name, line) for line in module.tree.body]
        variables = [variable for module in program.modules.values() for variable in module.top.variables.values()]
        values = {v: self._effects.integer(v) for v in variables if fold and v not in program.entry_points}
        self.constants = {variable: value for variable, value in values.items() if value is not None}
        needed = self._needed(prune)
        self.lines = [(module, line) for module, line in self._lines if line in needed]
        self._with_code = {module for module, line in self.lines if not isinstance(line, ModuleLoad)}
        core_lines = [line for module, line in self.lines if move and self.of_module[module] == CORE]
        self.set_up = movable_functions(program, self._effects, [line for _, line in self.lines], core_lines)

    def is_on_demand(self, module: str) -> bool:
        return self.of_module[module] not in (CORE, BOOT)

    def with_needs(self, *modules: str) -> list[str]:
        found = list(modules)
        for module in found:
            found += [need for need in dict.fromkeys(self._program.modules[module].needs) if need not in found]
        return found

    def to_load(self, module: str) -> list[str]:
        """The bundles that importing a module must load. One without code is not written, but its needs count."""
        if not self.is_on_demand(module):
            return []
        if module in self._with_code:
            return [self.of_module[module]]
        return [bundle for need in self._program.modules[module].needs for bundle in self.to_load(need)]

    def _merge(self, name: str) -> Iterator[tuple[str, ast.stmt]]:
        """The statements of a module and of all that it imports, in the order in which Python runs them."""
        if name not in self.of_module:
            module = self._program.modules[name]
            self.of_module[name] = BOOT if module.is_boot_only else CORE
            for line in module.tree.body:
                yield from self._merge(line.module) if isinstance(line, ModuleLoad) else [(name, line)]

    def _imported_in_try(self) -> set[str]:
        tries = [node for _, node in self._program.nodes() if isinstance(node, ast.Try) and node.handlers]
        inside = (node for attempt in tries for line in attempt.body for node in walk(line))
        return set(self.with_needs(*{node.module for node in inside if isinstance(node, ModuleLoad)}))

    def _may_run_early(self, module: str) -> bool:
        """Not if it may fail: its importer could have caught the error, and boot cannot."""
        found = self._program.modules[module]
        if found.assembler or module in self._tried:
            return False
        for line in found.tree.body:
            needs = (getattr(line, "module", None) or line.names[0].name) if isinstance(line, Import) else None
            if needs in NOT_ON_EVERY_BOARD or isinstance(line, ast.Raise):
                return False
        return all(self._effects.is_self_contained(module, line) for line in found.tree.body)

    def _refuse_reordering(self) -> None:
        """The whole core runs before the boot bundle."""
        held_back = None
        for module, line in self._lines:
            if not self._effects.is_self_contained(module, line):
                if self.of_module[module] == BOOT:
                    held_back = held_back or (module, line)
                elif held_back:
                    cause = f"this would run after the top level of {module}, not before; move it into a function"
                    raise self._program.refusal(*held_back, cause)

    def _needed(self, prune: bool) -> set[ast.stmt]:
        program, effects = self._program, self._effects
        # The statements that are needed once a variable is used, or a module is loaded.
        brings: dict[Variable | str, list[ast.stmt]] = {}
        for module, line in self._lines:
            bound = effects.bound_by(line)
            if bound and effects.is_quiet(line) and all(variable in self.constants for variable in bound):
                continue
            # A failing import may be how a caller learns that the board lacks something.
            may_fail = isinstance(line, Import) and self.is_on_demand(module)
            is_optional = prune and bound and effects.is_quiet(line) and not may_fail
            causes: list[Variable | str] = [*bound] if is_optional else [module]
            for cause in causes:
                brings.setdefault(cause, []).append(line)
        pending: list[Variable | str] = [*program.entry_points]
        pending += [module for module in program.modules if not self.is_on_demand(module)]
        needed: set[ast.stmt] = set()
        while pending:
            for line in brings.pop(pending.pop(), []):
                needed.add(line)
                used = [variable for variable in program.globals_in(line) if variable not in self.constants]
                pending += [*used, *(variable.scope.module for variable in used)]
                pending += [node.module for node in walk(line) if isinstance(node, ModuleLoad)]
        return needed
