"""A row's cells, as the firmware's products lay them out, under NEON's column names."""

from typing import Any

from metlogger_host import kinds
from metlogger_host.kit.cells import TEST_NAMES as TEST_NAMES
from metlogger_host.kit.cells import Cells as Cells
from metlogger_host.kit.cells import fixed as fixed
from metlogger_host.moved import keep_moved_names

# Each product's tested quantities: prefix, decimals in the tables, and decimals in the engine.
QUANTITIES = {
    name: [(quantity.prefix, quantity.decimals, quantity.engine_decimals) for quantity in kind.series(name)]
    for name, kind in kinds.KINDS_BY_PRODUCT.items()
}
SENSOR_TESTS = {prefix: quantity.sensor_tests for prefix, quantity in kinds.QUANTITIES.items() if quantity.sensor_tests}


def flag_name(prefix: str, name: str) -> str:
    quantity = kinds.QUANTITIES.get(prefix)
    return quantity.quality_column(name) if quantity else prefix + name


class Layout:
    """The columns of one sensor's tables."""

    def __init__(self, product: dict[str, Any]) -> None:
        kind = kinds.kind_of_product(product)
        parts = self._parts = kind.parts(product)
        self._count_cells, self._whole_cell = kind.coverage_cells()
        self.names = [name for part in parts for name in part.names]
        self.width = sum(part.width for part in parts)

    def share_read(self, cells: Cells) -> float:
        """How much of a row's window has readings."""
        if len(cells) < self.width:
            return 0
        return max(cells[at] or 0 for at in self._count_cells if at < self.width) / (cells[self._whole_cell] or 1)

    def texts(self, cells: Cells) -> list[str]:
        """Of a provisional row, which is shorter, only the first columns."""
        texts: list[str] = []
        at = 0
        for part in self._parts:
            if at + part.width <= len(cells):
                texts += part.texts(cells[at : at + part.width])
            at += part.width
        return texts


keep_moved_names(globals())
