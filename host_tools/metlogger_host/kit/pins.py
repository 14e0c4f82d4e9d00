"""What a kind asks of the board's pins."""

from typing import Any, NamedTuple, Protocol


class PioProgram(NamedTuple):
    """The state machines of a block share one copy of each program."""

    name: str
    instructions: int


class Pins(Protocol):
    """`keys` lead to the station file's own choice of a pin; without one, a free pin is handed out later.

    Either way the pin's number ends up as `settings[name]`, which the driver gets. `signal` labels it in `check`.
    """

    settings: dict[str, Any]
    # The board's MicroPython port.
    port: str

    def digital(self, name: str, signal: str, *keys: str) -> None: ...

    def analog(self, name: str, signal: str, *keys: str) -> None: ...

    def tach(self, signal: str, *keys: str) -> None:
        """Pulses too quick for an interrupt. Sets `tach` and `counter`."""

    def counter(self, program: PioProgram | None = None) -> int:
        """The number of a free hardware counter, which on an rp2 is a state machine that runs `program`."""

    def conflict(self, cause: str, *keys: str) -> None:
        """Refuse the station, on the bench too."""
