"""A described sensor's readings from another logger's table, which has a column for each quantity."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from metlogger_host.kit.described.quantities import Description
from metlogger_host.kit.dialect import Dialect, Misfit, TableField, Values
from metlogger_host.kit.payloads import Input


class Position(NamedTuple):
    """Which of the sensor's numbers holds a quantity, and what it sends there when it has no value."""

    described: Description
    number: Any
    missing: float | None


class DescribedDialect(Dialect):
    def __init__(self, source: Input, places: Sequence[Position], payload: Callable[[dict[Any, float]], str]) -> None:
        super().__init__(source)
        self._places, self._payload = places, payload
        names = [
            (place.described, re.escape(place.described.name) + "(_|$)", place.missing is None) for place in places
        ]
        self.fields = tuple(TableField(each.name, each.unit, columns, needed) for each, columns, needed in names)

    def misfit(self, payload: str) -> Misfit | None:
        misfit = super().misfit(payload)
        return misfit and misfit._replace(key="quantities")

    def events(self, values: Values, length_ms: int) -> Iterator[tuple[int, str]]:
        sent = {place.number: place.missing for place in self._places}
        for described, number, _ in self._places:
            if (value := values.get(described.name)) is not None:
                sent[number] = (value - described.keys.offset) / described.keys.scale
        whole = {number: value for number, value in sent.items() if value is not None}
        if len(whole) == len(sent):
            yield 0, self._payload(whole)
