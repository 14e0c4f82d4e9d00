"""Link the firmware's many small modules into a few, so that its code fits a Pico's heap.

A stock board loads code into RAM, where every module and every name costs bytes. The linker keeps the program's
meaning, or raises LinkError with the file and line. docs/linker.md has the rules and the measurements.
"""

from collections.abc import Collection

from metlogger_host.board.linking.bundles import BOOT, CORE, Bundles
from metlogger_host.board.linking.loops import unroll_comprehensions
from metlogger_host.board.linking.names import Names
from metlogger_host.board.linking.native import native_attributes
from metlogger_host.board.linking.order import commonest_names_first
from metlogger_host.board.linking.program import ENTRY_POINTS, Program
from metlogger_host.board.linking.reflection import fixed_attributes
from metlogger_host.board.linking.source import NATIVE, PACKAGE, LinkError
from metlogger_host.board.linking.writer import write_bundles

__all__ = ["BOOT", "CORE", "ENTRY_POINTS", "NATIVE", "PACKAGE", "REWRITES", "LinkError", "Linker", "Symbol"]

# Each can be left out, to measure what it buys.
REWRITES = (
    *("resident", "constants", "unused", "globals", "attributes", "parameters", "rom"),
    *("shared", "order", "set_up", "loops"),
)
# A module's name within the package, and one of its top-level names; or None for the module itself.
Symbol = tuple[str, str | None]


class Linker:
    """`sources` are by module name, such as `boot` or `storage.__init__`.

    `resident` modules join the core where that changes nothing; others load when first imported.
    """

    def __init__(
        self, sources: dict[str, str], resident: Collection[str], with_native: bool, without: Collection[str] = ()
    ) -> None:
        self._sources, self._with_native, self._without = sources, with_native, without
        self._resident = [] if "resident" in without else [f"{PACKAGE}.{name}" for name in sorted(resident)]
        # After `link`: for each of the core's functions and methods, from its linked name to that in the source.
        self.source_names: dict[str, str] = {}

    def link(self) -> dict[str, str]:
        """The source of each bundle."""
        program, without = Program(self._sources, self._with_native), self._without
        fixed = fixed_attributes(program)
        if self._with_native:
            fixed |= native_attributes(self._sources[NATIVE], program)
        fold, prune, move = (rewrite not in without for rewrite in ("constants", "unused", "set_up"))
        bundles = Bundles(program, self._resident, fold, prune, move)
        names = Names(program, bundles, fixed, without)
        self.source_names = names.of_functions([line for at, line in bundles.lines if bundles.of_module[at] == CORE])
        if "loops" not in without:
            unroll_comprehensions(program, [line for _, line in bundles.lines])
        linked = write_bundles(program, bundles, names)
        if "order" not in without:
            linked[CORE] = commonest_names_first(linked[CORE])
        return linked | ({NATIVE: self._sources[NATIVE]} if self._with_native else {})
