"""Any SDI-12 sensor."""

import re
import string
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from metlogger.buses import replies
from metlogger.sensors.described.conversion import DECIMAL
from metlogger.sensors.sdi12 import syntax
from metlogger_bench.devices.sdi12 import MODES
from metlogger_host.kit.described.dialect import DescribedDialect
from metlogger_host.kit.described.finds import Ask, Find
from metlogger_host.kit.described.keys import DescribedSensor, QuantityKeys, presets
from metlogger_host.kit.described.kind import DescribedKind
from metlogger_host.kit.described.quantities import Description
from metlogger_host.kit.dialect import Misfit
from metlogger_host.kit.keys import Problems, Whole, exact, lower
from metlogger_host.kit.kind import Costs, Settings
from metlogger_host.kit.payloads import escape, reading_action, unescape

if TYPE_CHECKING:
    import serial

# METER's: failed, calibration lost, low supply, and no wind reading just now.
_MISSING_CODES = [-9999.0, -9992.0, -9991.0, -9990.0]
_MOST_VALUES_AFTER_M = 9
# Functions of a question to the line.
_IDENTIFY, _MEASURE = 0, 1
_CHARACTER_MS = 8.33
_BREAK_S, _MARKING_S = 0.015, 0.01


def _address(value: Any) -> Any:
    text = str(value).strip() if isinstance(value, int | str) else ""
    if not re.fullmatch("[0-9A-Za-z]", text):
        raise ValueError("should be one character: 0 to 9, a to z, or A to Z")
    return text


def _command(value: Any) -> Any:
    found = re.fullmatch(r"A?([MC])(C?)([1-9]?)!?|A?(R)(C?)(\d)!?", str(value).strip().upper())
    if not found:
        raise ValueError("should be M, M1 to M9, C, C1 to C9, or R0 to R9, without the address")
    letter, crc, group = (part for part in found.groups() if part is not None)
    if crc:
        raise ValueError(f"write {letter + group}, and crc = true")
    return letter + group


def _eight_bits(value: Any) -> Any:
    """The logger makes and checks the parity bit itself."""
    if lower(value) != "7e1":
        raise ValueError("SDI-12 is always 7e1")
    return "8n1"


class Value(QuantityKeys):
    value: Annotated[Whole, Field(ge=1, le=99)]


class Sdi12(DescribedSensor):
    presets_file = "sdi12.toml"

    type: Literal["sdi12"]
    address: Annotated[str, BeforeValidator(_address)] = "0"
    command: Annotated[str, BeforeValidator(_command)] | None = None
    crc: bool | None = None
    count: Annotated[Whole, Field(ge=1, le=99)] | None = None
    baud: Literal[1200] = 1200
    framing: Annotated[Literal["8n1"], BeforeValidator(_eight_bits)] = "8n1"
    quantities: dict[str, Value] = Field(default_factory=dict)


def _written(number: float) -> str:
    """In the standard's seven digits."""
    whole_digits = len(f"{abs(number):.0f}")
    text = f"{max(-9999999, min(9999999, number)):+z.{max(0, min(4, 7 - whole_digits))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


class _Dialect(DescribedDialect):
    def __init__(self, sensor: "Sdi12Kind") -> None:
        super().__init__(sensor.own_input, sensor.table_positions(), sensor.payload)
        self._address, self._count, self._least = sensor.keys.address.encode(), sensor.keys.count, sensor.value_count

    def payload(self, line: bytes) -> str:
        """Without the command's echo, the sensor's own address, and a CRC that is right."""
        reply = line.strip().rpartition(b"!")[2]
        reply = reply[:-3] if reply[-3:] == syntax.crc_characters(reply[:-3]) else reply
        return escape(reply.removeprefix(self._address))

    def misfit(self, payload: str) -> Misfit | None:
        body = unescape(payload.strip().replace("\u2212", "-")).rstrip()
        if (values := syntax.values(body)) is None:
            if body[:1].isalnum() and syntax.values(body[1:]):
                return Misfit(f"it starts with the address {body[:1].decode()}, and not with a sign", "address")
            return Misfit("it is not a row of signed numbers, such as +1807.82+21.0+1")
        if len(values) < self._least or len(values) != (self._count or len(values)):
            return Misfit(f"it has {len(values)} values, not {self._least}", "count" if self._count else "quantities")
        return None


class Sdi12Kind(DescribedKind[Sdi12]):
    type_name = "sdi12"
    called = "an SDI-12 sensor"
    keys_model = Sdi12
    line_name = "SDI-12"
    modes = MODES
    advice_for_more = "log fewer, or list it once for each of its commands"
    addresses = {character: ord(character) for character in string.digits + string.ascii_letters}
    costs = {"sdi12": Costs(code_bytes=11500, reading_bytes=4, row_bytes=30)}
    factory_settings = "probe", 'model = "teros12"\nperiod_s = 2\n'

    def numbers(self) -> list[int]:
        return sorted({keys.value for keys in self.keys.quantities.values()})

    def number_of(self, described: Description) -> int:
        return self.keys.quantities[described.name].value

    def encoding(self, described: Description) -> int:
        return DECIMAL

    def missing_codes(self, described: Description) -> list[Fraction]:
        return [exact(code) for code in (_MISSING_CODES if described.keys.missing is None else described.keys.missing)]

    @property
    def value_count(self) -> int:
        """As far as the station file tells."""
        return max([self.keys.count or 1, *self.numbers()])

    @property
    def command(self) -> str:
        return self.keys.command or ("M" if self.value_count <= _MOST_VALUES_AFTER_M else "C")

    def problems(self) -> Problems:
        yield from super().problems()
        if self.command[0] == "M" and self.value_count > _MOST_VALUES_AFTER_M:
            yield self.place("command"), f"M gives at most {_MOST_VALUES_AFTER_M} values; use C"
        for name, keys in self.keys.quantities.items():
            if keys.value > (self.keys.count or keys.value):
                yield self.place("quantities", name, "value"), f"the sensor sends only {self.keys.count} values"

    def sharing_problem(self, members: "list[Any]") -> str | None:
        if sum((other.keys.address, other.command) == (self.keys.address, self.command) for other in members) > 1:
            return "sensors on one wire each need an address of their own; one sensor may be listed for each command"
        return None

    def wiring_notes(self, port: str) -> Iterator[str]:
        first = next(each for each in self.surroundings.sensors.values() if isinstance(each, Sdi12Kind))
        if first.name == self.name or self.keys.uart != first.keys.uart:
            yield "never wire SDI-12 to a GPIO: it needs 3.5 to 5.5 V. Build the interface of docs/sdi-12.md:"
            yield "TX to a 74LVC2G14 inverter at 3.3 V, then a 74AHCT1G126 at 5 V (OE on DE), 1.5 kohm, 510 ohm, data"
            yield "between the resistors: 200 kohm and 3.3 nF to ground, and 10 kohm to the other inverter, then RX"

    def driver(self, wired: Settings, product: Settings) -> Settings:
        return super().driver(wired, product) | {
            "address": ord(self.keys.address),
            "command": self.command,
            "crc": self.keys.crc,
            "values": self.numbers(),
            "count": self.keys.count,
        }

    @classmethod
    def numbers_text(cls, driver: Settings) -> str:
        return f"values {', '.join(map(str, driver['values']))} of {driver['command']}!"

    def exchange_ms(self, port: Settings, driver: Settings) -> float:
        """With a CRC, values of five characters, and a sensor that measures for 150 ms."""
        data_ms = 60 + _CHARACTER_MS * (10 + 5 * self.value_count)
        return data_ms + {"R": 0, "C": 160, "M": 330}[self.command[0]]

    def reading_action(self, payload: str) -> str:
        return reading_action(self.index, re.sub(r"(\\[rn]|\s)+$", "", payload.lstrip().replace("\u2212", "-")))

    def payload(self, sent: dict[Any, float]) -> str:
        return "".join(_written(sent.get(place, 0)) for place in range(1, self.value_count + 1))

    def dialect(self) -> DescribedDialect:
        return _Dialect(self)

    def emulator_options(self) -> dict[str, Any]:
        identity = self.preset.get("identity")
        return {
            "address": ord(self.keys.address),
            "command": self.command,
            "identity": identity and f"13{identity:14}100E{4820000 + ord(self.keys.address)}",
        }

    @classmethod
    def find(cls, ask: Ask, address: int, port: Settings) -> Find | None:
        line = ask(address, _IDENTIFY, 0, 0)
        if not line:
            return None
        keys = [f'address = "{chr(address)}"']
        if line[0] != address or not line.endswith(b"\r\n") or not syntax.identity(line[1:-2]):
            return Find(f"a garbled answer, {escape(line)}: two sensors may have this address", "", [])
        text = line[1:-2].decode()
        summary = f"{text[2:10]} {text[10:16]} {text[19:]} (SDI-12 {text[0]}.{text[1]})"
        summary = " ".join(summary.split())
        for model, preset in presets(Sdi12.presets_file).items():
            if text[2:16].strip() == preset["identity"]:
                return Find(summary, model, [*keys, f'model = "{model}"'])
        values = re.findall(r"[+-][\d.]+", ask(address, _MEASURE, 0, 0).decode("ascii", "replace"))
        for place, value in enumerate(values or ["nothing yet"], 1):
            decimals = min(7, len(value.partition(".")[2]))
            keys.append(
                f'quantities.value{place} = {{ value = {place}, unit = "", decimals = {decimals} }}  # read {value}'
            )
        return Find(summary, "probe", keys)

    def _ask(self, port: "serial.Serial", command: str, timeout_s: float) -> bytes | None:
        """The body of a reply. The interface's enable pin is the adapter's to drive."""
        address, sent = ord(self.keys.address), syntax.with_parity(f"{self.keys.address}{command}!".encode())
        for _ in range(3):
            port.break_condition = True
            time.sleep(_BREAK_S)
            port.break_condition = False
            time.sleep(_MARKING_S)
            port.reset_input_buffer()
            port.write(sent)
            if heard := self._line(port, timeout_s, sent):
                result, _, body = syntax.unwrap(heard, address, False)
                if result == replies.GOOD:
                    return body
        return None

    def _line(self, port: "serial.Serial", timeout_s: float, echo: bytes = b"") -> bytes:
        heard, deadline = b"", time.monotonic() + timeout_s
        while heard[-1:] != b"\n" and len(heard) < 200 and ((byte := port.read(1)) or time.monotonic() < deadline):
            heard += byte
        return syntax.without_noise(syntax.without_noise(heard).removeprefix(echo))

    def poll(self, port: "serial.Serial", timeout_s: float) -> bytes:
        body = self._ask(port, self.command, timeout_s) or b""
        if self.command[0] == "R":
            return body
        wait_s, count = syntax.announcement(body) or (0, 0)
        if wait_s:
            self._line(port, wait_s)
        reading = b""
        for page in range(10):
            if len(re.findall(b"[+-]", reading)) < count:
                if not (values := self._ask(port, f"D{page}", timeout_s)):
                    return b""
                reading += values
        return reading


KIND = Sdi12Kind
