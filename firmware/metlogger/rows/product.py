"""What the engine asks of a sensor's product."""

from metlogger.cells import encode
from metlogger.compat import allocation_code, set_up_code
from metlogger.readings import FROZEN, MISSING, READING, SENSOR_ERROR
from metlogger.rows.quantity import REPLIED, REPORTED_ERROR
from metlogger.timebase import MINUTE_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator
    from typing import Any

    from metlogger.layout.station import ProductSettings
    from metlogger.rows.quantity import Quantity
    from metlogger.rows.windows import Windows


class Product:
    @set_up_code
    def __init__(self, windows: "Windows", index: int, field: int, settings: "ProductSettings") -> None:
        self.windows = windows
        self.index = index
        self.field = field
        self.period_s: int = settings["period_s"]
        self.quantities: list[Quantity] = []
        self.judged_s = self.written_s = windows.origin_s
        self.configure(settings)
        if settings.get("edition") == "field" and self.quantities:
            from metlogger.rows.field import adopt

            adopt(self.quantities, settings)

    def configure(self, settings: "Any") -> None:
        """Takes its kind's own `Settings`."""
        raise NotImplementedError

    def value(self, fields: "array[int]", quantity: int) -> int:
        """A quantity of a reading, calibrated and scaled."""
        raise NotImplementedError

    def live_values(self, fields: "array[int]") -> list[int]:
        """What the service port shows of a reading."""
        return [self.value(fields, index) for index in range(len(self.quantities))]

    def take(self, time_s: int, fields: "array[int]") -> None:
        status = fields[self.field]
        if status & READING:
            marks = REPORTED_ERROR if status & SENSOR_ERROR else REPLIED
            for index in range(len(self.quantities)):
                value = MISSING if status & FROZEN else self.value(fields, index)
                self.quantities[index].channel.series.put(time_s, value, marks)

    def conclude(self, window: int) -> None:
        """Work out the window's uncertainties, which other sensors' rows may use."""

    def take_repeated(self, fields: "array[int]") -> None:
        """A slot keeps its first reading, so most products want nothing of a repeated second."""

    def delay_s(self) -> int:
        return max([0] + [quantity.channel.delay_s for quantity in self.quantities])

    @allocation_code
    def allocate(self, origin_s: int, delay_s: int, state: "list[Any] | None") -> "Iterator[None]":
        for index, quantity in enumerate(self.quantities):
            quantity.channel.allocate(origin_s, delay_s, state[index] if state else None)
            yield

    def open_minute(self, start_s: int) -> None:
        for quantity in self.quantities:
            quantity.channel.series.open_minute(start_s)

    def close_minute(self, start_s: int) -> "Iterator[None]":
        for quantity in self.quantities:
            quantity.channel.close_minute(start_s, self.windows.stop_s)
            yield

    def decided_s(self) -> int:
        return min([self.windows.minute_s] + [quantity.channel.decided_s() for quantity in self.quantities])

    def judge(self, start_s: int) -> "Iterator[None]":
        """Flag a minute and sum it up. Changes no test's state."""
        for quantity in self.quantities:
            quantity.mark(start_s)
            quantity.summarise()
            yield

    def accept_minute(self) -> None:
        for quantity in self.quantities:
            quantity.accept_minute(self.judged_s)
        self.judged_s += MINUTE_S

    def quantity_cells(self, window: int) -> "list[int | None]":
        cells: list[int | None] = []
        for quantity in self.quantities:
            cells += quantity.cells(window)
        return cells

    def cells(self, window: int, start_s: int) -> "list[int | None]":
        return self.quantity_cells(window)

    def write(self, window: int, start_s: int) -> "Iterator[None]":
        self.windows.emit(self, window, start_s, encode(self.cells(window, start_s)))
        yield

    def write_waiting(self) -> "Iterator[None]":
        """Write the rows that `write` held back and that are final now."""
        return iter(())

    def provisional_s(self) -> int:
        return self.windows.minute_s - MINUTE_S

    def provisional(self) -> "list[int | None]":
        """The last whole minute as far as it is decided. Only while the engine is between jobs."""
        for _ in self.judge(self.provisional_s()):
            pass
        self.conclude(0)
        return self.quantity_cells(0)

    def inputs_needed_s(self, written_s: int) -> int:
        return written_s

    def checkpoint(self, exact_s: int, written_s: int) -> "tuple[list[Any], int]":
        found = [quantity.channel.checkpoint(exact_s) for quantity in self.quantities]
        return [state for state, _ in found], min([exact_s] + [needed_s for _, needed_s in found])
