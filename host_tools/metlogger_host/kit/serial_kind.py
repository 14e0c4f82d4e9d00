"""Kinds that talk over a UART."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import Field

from metlogger_host.kit.keys import AnyCase, Baud, Gpio, Problems, Whole
from metlogger_host.kit.kind import Mounted, SensorKind, Settings
from metlogger_host.kit.payloads import escape

if TYPE_CHECKING:
    import serial


Framing = Annotated[Literal["7e1", "7o1", "7n1", "7n2", "8n1", "8n2", "8e1", "8o1"], AnyCase]


class SerialPortKeys(Mounted):
    """What every sensor on a serial line has. A kind states its own defaults."""

    baud: Baud = 4800
    framing: Framing = "7e1"
    uart: Annotated[Whole, Field(ge=0, le=15)] | None = None
    tx_pin: Gpio | None = None
    rx_pin: Gpio | None = None


class SerialSensor(SerialPortKeys):
    """One that is polled for a line in a form."""

    form: str | None = None
    address: Annotated[Whole, Field(ge=0, le=255)] | None = None
    reply_timeout_ms: Annotated[Whole, Field(ge=50, le=3000)] = 500


PortKeys = TypeVar("PortKeys", bound=SerialPortKeys)
SerialKeys = TypeVar("SerialKeys", bound=SerialSensor)


class SerialKind(SensorKind[PortKeys]):
    """It is given a port, whose index is its driver's "bus"."""

    # RS-232 has one instrument a port; RS-485 probes of a kind share one unless told otherwise.
    rs485: ClassVar[bool] = False
    # In `check`, if it is neither of those.
    line_name: ClassVar[str] = ""
    # It sends unasked, so a port in PIO needs one pin and one state machine.
    is_only_heard: ClassVar[bool] = False
    # For `--type` in place of a station file: the sensor's name, and its keys as it leaves the factory.
    factory_settings: ClassVar[tuple[str, str]]

    def sharing_problem(self, members: "list[Any]") -> str | None:
        """Why it cannot be on one bus with these sensors of its kind, among which it is."""
        addresses = [getattr(member.keys, "address", None) for member in members]
        own = getattr(self.keys, "address", None)
        if own is None or addresses.count(own) > 1:
            return "probes that share a bus each need an address of their own"
        return None

    @classmethod
    def bus_problems(cls, members: "list[Any]") -> Problems:
        """What stops a real board from serving these sensors of its kind on one port."""
        yield from ()

    @classmethod
    def bus_cautions(cls, port: Settings, members: list[dict[str, Any]]) -> Iterator[str]:
        """Of the compiled sensors on one port."""
        yield from ()

    @classmethod
    def reply_text(cls, reply: bytes) -> str:
        """What it last sent, for `status`."""
        return escape(reply)

    def line_cautions(self, driver: Settings) -> Iterator[str]:
        yield from ()

    def exchange_ms(self, port: Settings, driver: Settings) -> float:
        """How long the logger stays awake for one reading."""
        return getattr(self.keys, "reply_timeout_ms", 1000 * self.keys.period_s)

    @abstractmethod
    def poll(self, port: "serial.Serial", timeout_s: float) -> bytes:
        """One reading from a real sensor, or none, with no setting changed."""
