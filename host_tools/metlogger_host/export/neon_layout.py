"""The NEON portal's tables, as the kinds lay them out."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from metlogger_host.kinds import KINDS
from metlogger_host.kit.neon_tables import Field, NeonTable, own_table
from metlogger_host.kit.quantity import Quantity
from metlogger_host.moved import keep_moved_names

_TABLES = {table.name: table for kind in KINDS.values() for table in kind.neon_tables()}


def _not_laid_out(quantities: list[Quantity]) -> tuple[Quantity, ...]:
    return tuple(q for q in quantities if not any(q in table.quantities for table in _TABLES.values()))


@dataclass(frozen=True)
class Product:
    table: str
    number: str
    prefixes: tuple[str, ...]
    # Of a table that no kind lays out.
    own: NeonTable | None = None

    @property
    def layout(self) -> NeonTable:
        return self.own or _TABLES[self.table]

    def takes(self, quantities: list[Quantity]) -> bool:
        """Whether a sensor that has these is filed here."""
        shared = set(quantities).intersection(self.layout.quantities)
        return self.own.quantities == _not_laid_out(quantities) if self.own else bool(shared)

    def fields(self, window_min: int) -> list[Field]:
        return list(self.layout.fields(window_min))


PRODUCTS = tuple(
    Product(table.name, table.number, tuple(quantity.prefix for quantity in table.quantities))
    for table in sorted(_TABLES.values(), key=lambda table: (bool(table.note), table.number))
)


def products_for(sensors: Iterable[list[Quantity]]) -> list[Product]:
    """The kinds' products, and one for each set of other quantities. NEON's tools stack the tables of one name."""
    products = list(PRODUCTS)
    for own in dict.fromkeys(map(_not_laid_out, sensors)):
        if own:
            name = f"{own[0].prefix.replace('_', '').upper()}{len(products) - len(PRODUCTS) + 1}"
            table = own_table(name, own)
            products.append(Product(name, table.number, tuple(quantity.prefix for quantity in own), table))
    return products


def filed_under(products: list[Product], quantities: list[Quantity], own_tables: Collection[str]) -> list[Product]:
    """Each quantity once. Kinds can share their quantities, and then the table of the sensor's own kind has them."""
    chosen: list[Product] = []
    for product in sorted(products, key=lambda product: product.table not in own_tables):
        left = set(quantities).difference(*(other.layout.quantities for other in chosen))
        if product.takes(quantities) and left.intersection(product.layout.quantities):
            chosen.append(product)
    return chosen


keep_moved_names(globals())
