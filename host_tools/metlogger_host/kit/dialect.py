"""How a sensor's readings look in recordings: in a terminal's lines, a trace's payloads and another logger's table."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from metlogger_host.kit.payloads import Input, escape

# By a field's name. None is a value that the table lacks in this row.
Values = Mapping[str, float | None]
AIR_TEMPERATURE_COLUMNS = r"(air_?t|t_?air|ta(?![a-z])|at(?![a-z])|temp(?!_?(panel|dew|soil))|t(?![a-z0-9]))"
_OPEN_LEAD = "open"


class TableField(NamedTuple):
    """A value that a table can give. `columns` matches the start of what people name its column."""

    name: str
    unit: str
    columns: str
    required: bool = True


class Misfit(NamedTuple):
    """Why a reading is not understood, and the sensor's key that could be the cause."""

    cause: str
    key: str = ""


class Dialect:
    """One follows one recording, since a parser may learn from the lines that it has seen.

    This one knows only what the trace's input refuses, and takes no table.
    """

    fields: tuple[TableField, ...] = ()
    # Its table holds totals, which become pulses. No event then means none, not a missing reading.
    counts = False
    # Inputs besides its own that keep their last value, by suffix.
    held_suffixes: tuple[str, ...] = ()

    def __init__(self, source: Input) -> None:
        self.source = source
        # Whether a reading stays until the next, and the payload that ends it, if there is one.
        self.holds = bool(source.period_s and not source.expiry)
        self.gap: str | None = None
        if self.holds:
            with suppress(ValueError):
                source.action(_OPEN_LEAD)
                self.gap = _OPEN_LEAD

    def payload(self, line: bytes) -> str:
        """Of a terminal's line, which has lost its end."""
        return escape(line.strip())

    def misfit(self, payload: str) -> Misfit | None:
        try:
            self.source.action(payload)
        except ValueError as error:
            return Misfit(str(error))
        return None

    def events(self, values: Values, length_ms: int) -> Iterator[tuple[int, str]]:
        """Of a table's row that covers this long: each payload, with its milliseconds from the row's start."""
        yield from ()

    def remarks(self) -> Iterator[str]:
        """What the user must know, after the last row."""
        yield from ()


class NumberDialect(Dialect):
    """Its payload is one number. Each field comes with what turns it into that, and the first with a value counts."""

    def __init__(self, source: Input, conversions: Mapping[TableField, Callable[[float], float]]) -> None:
        super().__init__(source)
        self.fields, self._conversions = tuple(conversions), conversions

    def events(self, values: Values, length_ms: int) -> Iterator[tuple[int, str]]:
        for field, convert in self._conversions.items():
            if (value := values.get(field.name)) is not None:
                yield 0, f"{convert(value):.7f}"
                return


class PulseDialect(Dialect):
    """A switch that closes once for each `worth` of a total."""

    counts = True
    _PULSE_MS = 100
    _SHORTEST_SPACING_MS = 250

    def __init__(self, source: Input, field: TableField, worth: tuple[str, float], words: tuple[str, str]) -> None:
        """`worth` is a key with its value, and `words` are the payloads of a pulse's two edges."""
        super().__init__(source)
        self.fields, (self._key, self._worth), self._words = (field,), worth, words
        self._owed, self._uneven = 0.0, 0

    def events(self, values: Values, length_ms: int) -> Iterator[tuple[int, str]]:
        pulses = (values[self.fields[0].name] or 0) / self._worth
        if not 0 <= pulses * self._SHORTEST_SPACING_MS <= length_ms:
            raise ValueError(f"{pulses:.0f} pulses cannot come in {length_ms / 1000:g} s")
        self._uneven += abs(pulses - round(pulses)) > 0.05
        count = max(0, round(self._owed + pulses))
        self._owed += pulses - count
        for index in range(count):
            at_ms = (2 * index + 1) * length_ms // (2 * count) - self._PULSE_MS // 2
            yield at_ms, self._words[0]
            yield at_ms + self._PULSE_MS, self._words[1]

    def remarks(self) -> Iterator[str]:
        yield "a table does not say when in its interval each pulse came, so they are spread evenly"
        if self._uneven:
            yield (
                f"{self._uneven:,} totals are no multiple of {self._key} = {self._worth:g}. The remainders are "
                f"carried on to later rows; check {self._key}"
            )


class LevelDialect(Dialect):
    """Its inputs change at each event's time, and no payload stands for a missing reading."""

    def __init__(self, source: Input, *held_suffixes: str) -> None:
        super().__init__(source)
        self.holds, self.held_suffixes = True, held_suffixes
