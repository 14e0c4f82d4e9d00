"""Vaisala lines in recordings, read by the firmware's own parsers."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from metlogger.buses import replies
from metlogger.sensors.vaisala.labelled import Labelled
from metlogger_bench.devices.rendering import Renderer
from metlogger_bench.devices.sensor import emulator_class
from metlogger_host.kit.dialect import Dialect, Misfit, TableField, Values
from metlogger_host.kit.payloads import LONGEST_READING_BYTES, Input, escape, unescape
from metlogger_host.kit.quantity import Quantity

_NOISE = b"\0\r\n>\x7f\xff"


class Printed(NamedTuple):
    """A quantity in a line: its number there, the decimals of its scaled value, and its labelled text."""

    quantity: Quantity
    columns: str
    number: int
    decimals: int
    label: str
    unit: str
    required: bool = True


class VaisalaDialect(Dialect):
    def __init__(self, source: Input, keys: Any, form: str | None, printed: Mapping[str, Printed]) -> None:
        """`form` is what the logger expects, or None for labelled lines."""
        super().__init__(source)
        self._facts, self._address, self._printed = emulator_class(keys.type), keys.address, printed
        self._renderer = Renderer(form, keys.type) if form else None
        # Under the logger's own FORM, the emulated sensor prints a labelled line anew.
        self._labelled = Labelled(self._facts.is_barometer) if keys.form is None or not form else None
        self._relabels = keys.form is None
        self.fields = tuple(TableField(name, of.quantity.unit, of.columns, of.required) for name, of in printed.items())

    def payload(self, line: bytes) -> str:
        return escape(line.lstrip(_NOISE) + b"\r\n")

    def misfit(self, payload: str) -> Misfit | None:
        data = bytearray(unescape(payload.rstrip("\t")).lstrip(_NOISE))
        if len(data) > LONGEST_READING_BYTES:
            return Misfit("it is too long for a reading", "form")
        if self._renderer:
            parser = self._renderer.parser
            result = parser.parse(data, 0, len(data))
            if result == replies.GOOD and self._address is not None and parser.address not in (-1, self._address):
                return Misfit(f"it is from address {parser.address}", "address")
            if result == replies.GOOD:
                return None
            if result == replies.BAD_CHECKSUM:
                return Misfit("its checksum is wrong", "form")
        if not self._labelled:
            return Misfit("it does not follow the sensor's FORM", "form")
        labelled = Labelled(self._facts.is_barometer) if self._relabels else self._labelled
        if labelled.parse(data, 0, len(data)) == replies.GOOD:
            return None
        return Misfit("it is no whole labelled line, and a line without labels needs its FORM", "form")

    def events(self, values: Values, length_ms: int) -> Iterator[tuple[int, str]]:
        if self._labelled:
            shown = [(self._printed[name], value) for name, value in values.items()]
            words = [f"{of.label}= {'***.*' if v is None else f'{v:.{of.decimals}f}'} {of.unit} " for of, v in shown]
            yield 0, self.payload("".join(words).encode())
        elif self._renderer:
            given = [(self._printed[name], value) for name, value in values.items() if value is not None]
            scaled = {of.number: round(value * 10**of.decimals) for of, value in given}
            self._facts.complete(scaled)
            yield 0, escape(self._renderer.render(scaled, 0, "N", self._address or 0, "E4820000"))
