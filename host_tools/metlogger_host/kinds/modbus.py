"""Any sensor that serves its readings as Modbus RTU registers."""

import math
import re
import struct
import time
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from pydantic import Field

from metlogger.buses import replies
from metlogger.sensors.described import conversion
from metlogger.sensors.modbus import frames
from metlogger_bench.devices.modbus import MODES
from metlogger_host.kit.described.finds import Ask, Find
from metlogger_host.kit.described.keys import DescribedSensor, QuantityKeys, presets
from metlogger_host.kit.described.kind import DescribedKind
from metlogger_host.kit.described.quantities import Description
from metlogger_host.kit.keys import AnyCase, Baud, Period, Problems, Whole
from metlogger_host.kit.kind import Costs, Settings

if TYPE_CHECKING:
    import serial

# Each type's letter in `struct`, and its encoding in the journal.
_TYPES = {
    "int16": ("h", conversion.SIGNED),
    "uint16": ("H", conversion.UINT16),
    "int32": ("i", conversion.SIGNED),
    "uint32": ("I", conversion.UINT32),
    "float32": ("f", conversion.FLOAT32),
}
_NUMBER = re.compile(
    r"[+-]?(?:nan|inf|0x[0-9a-f]{1,8}|(?:\d{1,12}\.?\d{0,20}|\.\d{1,20})(?:e[+-]?\d{1,2})?)(?![\d.])", re.ASCII
)
_TURNAROUND_MS = 25

Address = Annotated[Whole, Field(ge=0, le=0xFFFF)]
Function = Annotated[Whole, Field(ge=3, le=4)]
WordOrder = Annotated[Literal["high_first", "low_first"], AnyCase]


class Registers(QuantityKeys):
    first: Address = Field(alias="register")
    type: Annotated[Literal["int16", "uint16", "int32", "uint32", "float32"], AnyCase] = "int16"
    function: Function | None = None
    word_order: WordOrder | None = None
    decimals_register: Address | None = None


class Modbus(DescribedSensor):
    presets_file = "modbus.toml"

    type: Literal["modbus"]
    address: Annotated[Whole, Field(ge=1, le=247)] = 1
    period_s: Period = 10
    baud: Baud = 19200
    framing: Annotated[Literal["8n1", "8n2", "8e1", "8o1"], AnyCase] = "8e1"
    reply_timeout_ms: Annotated[Whole, Field(ge=50, le=3000)] = 500
    function: Function = 3
    word_order: WordOrder = "high_first"
    max_registers: Annotated[Whole, Field(ge=2, le=125)] = 125
    status_register: Address | None = None
    quantities: dict[str, Registers] = Field(default_factory=dict)


class Span(NamedTuple):
    function: int
    first: int
    width: int


class Form(NamedTuple):
    """How a number lies in its registers."""

    letter: str
    is_low_first: bool

    def in_order(self, data: bytes) -> bytes:
        return data[2:] + data[:2] if self.is_low_first else data

    def packed(self, number: float) -> bytes:
        """An integer may be given signed or unsigned, as manuals give their codes either way."""
        bits = 8 * struct.calcsize(self.letter)
        if self.letter == "f" and not (math.isfinite(number) and abs(number) > 3.4028235e38):
            return self.in_order(struct.pack(">f", number))
        if self.letter == "f" or not -(2 ** (bits - 1)) <= number < 2**bits or number % 1:
            raise ValueError(
                f"{number:.10g} does not fit {'a float' if self.letter == 'f' else 'an integer'} of {bits} bits"
            )
        return self.in_order((int(number) % 2**bits).to_bytes(bits // 8))

    def unpacked(self, data: bytes) -> float:
        number: float = struct.unpack(">" + self.letter, self.in_order(data))[0]
        return number

    def nearest(self, number: float) -> float:
        if self.letter == "f":
            return max(-3e38, min(3e38, number))
        bits = 8 * struct.calcsize(self.letter)
        least = -(2 ** (bits - 1)) if self.letter.islower() else 0
        return max(least, min(least + 2**bits - 1, round(number)))


class ModbusKind(DescribedKind[Modbus]):
    type_name = "modbus"
    called = "a Modbus sensor"
    keys_model = Modbus
    modes = MODES
    addresses = {str(address): address for address in range(1, 248)}
    costs = {"modbus": Costs(code_bytes=9000, reading_bytes=4, row_bytes=30)}
    factory_settings = "sun", 'model = "sr05"\nperiod_s = 1\n'

    def number_of(self, described: Description) -> Span:
        keys = self.keys.quantities[described.name]
        return Span(keys.function or self.keys.function, keys.first, 2 if "32" in keys.type else 1)

    def _form(self, described: Description) -> Form:
        keys = self.keys.quantities[described.name]
        return Form(
            _TYPES[keys.type][0], "32" in keys.type and (keys.word_order or self.keys.word_order) == "low_first"
        )

    def _decimals_span(self, described: Description) -> Span | None:
        first = self.keys.quantities[described.name].decimals_register
        return None if first is None else self.number_of(described)._replace(first=first, width=1)

    def _status_span(self) -> Span | None:
        return None if self.keys.status_register is None else Span(self.keys.function, self.keys.status_register, 1)

    def _forms(self) -> dict[Span, Form]:
        """Of each journalled number, in order."""
        others = filter(None, [self._status_span(), *map(self._decimals_span, self.descriptions)])
        forms = dict.fromkeys(others, Form("h", False))
        forms |= {self.number_of(each): self._form(each) for each in reversed(self.descriptions)}
        return dict(sorted(forms.items()))

    def numbers(self) -> list[Span]:
        return list(self._forms())

    def encoding(self, described: Description) -> int:
        encoding = _TYPES[self.keys.quantities[described.name].type][1]
        return encoding + conversion.LOW_WORD_FIRST * self._form(described).is_low_first

    def missing_codes(self, described: Description) -> list[Fraction]:
        form = self._form(described)
        return [Fraction(form.unpacked(form.packed(code))) for code in described.keys.missing or ()]

    def decimals_number(self, described: Description) -> int | None:
        span = self._decimals_span(described)
        return self.numbers().index(span) if span else None

    def status_number(self) -> int | None:
        span = self._status_span()
        return self.numbers().index(span) if span else None

    def problems(self) -> Problems:
        yield from super().problems()
        for each in self.descriptions:
            place, own = self.place("quantities", each.name), self.number_of(each)
            for other in self.numbers():
                if (
                    other != own
                    and other.function == own.function
                    and -other.width < other.first - own.first < own.width
                ):
                    yield (*place, "register"), f"it overlaps the number at register {other.first}; 32 bits take two"
            if own.first + own.width > 0x10000:
                yield (*place, "register"), "its second register would be beyond the last"
            try:
                self.missing_codes(each)
            except ValueError as error:
                yield (*place, "missing"), f"{error}; give the code as the register holds it, before scale"

    def cautions(self) -> Iterator[str]:
        yield from super().cautions()
        for span in self.numbers():
            table, number = divmod(span.first, 10000)
            if table in (3, 4) and 1 <= number < 1000:
                yield (
                    f"{self.name} reads register {span.first} as it is sent; if its manual counts from "
                    f"{table}0001, write register = {number - 1} and function = {7 - table}"
                )

    def _requests(self) -> list[list[Any]]:
        """Only neighbours are read together, since a sensor may refuse a register that lies between."""
        requests: list[list[Any]] = []
        for span in self.numbers():
            function, first, widths = requests[-1] if requests else (0, 0, [])
            follows = (function, first + sum(widths)) == (span.function, span.first)
            if follows and sum(widths) + span.width <= self.keys.max_registers:
                widths.append(span.width)
            else:
                requests.append([span.function, span.first, [span.width]])
        return requests

    def driver(self, wired: Settings, product: Settings) -> Settings:
        return super().driver(wired, product) | {
            "address": self.keys.address,
            "requests": self._requests(),
            "reply_timeout_ms": self.keys.reply_timeout_ms,
        }

    @classmethod
    def numbers_text(cls, driver: Settings) -> str:
        spans = []
        for function, first, widths in driver["requests"]:
            for at, width in enumerate(widths):
                spans.append(f"{first + sum(widths[:at])} ({16 * width} bits, function {function})")
        return "registers " + ", ".join(spans)

    def exchange_ms(self, port: Settings, driver: Settings) -> float:
        characters = [17 + 2 * sum(widths) for _, _, widths in self._requests()]
        return float(sum(11_000 * count / port["baud"] + _TURNAROUND_MS for count in characters))

    def reading_action(self, payload: str) -> str:
        text, forms = payload.lower().replace("\u2212", "-"), self._forms()
        words = _NUMBER.findall(text)
        if _NUMBER.sub("", text).strip(" \t,;") or len(words) != len(forms):
            registers = ", ".join(str(span.first) for span in forms)
            raise ValueError(f"{payload[:40]!r} is not one number, before scale, for each of registers {registers}")
        numbers = [int(word, 16) if "x" in word else float(word) for word in words]
        return f"reading {self.index} {b''.join(map(Form.packed, forms.values(), numbers)).hex()}"

    def payload(self, sent: dict[Any, float]) -> str:
        return " ".join(f"{form.nearest(sent.get(span, 0)):.10g}" for span, form in self._forms().items())

    def emulator_options(self) -> dict[str, Any]:
        registers = [[span.function, span.first + at] for span in self.numbers() for at in range(span.width)]
        return {"address": self.keys.address, "registers": registers, "max_registers": self.keys.max_registers}

    @classmethod
    def reply_text(cls, reply: bytes) -> str:
        return reply.hex(" ")

    @classmethod
    def find(cls, ask: Ask, address: int, port: Settings) -> Find | None:
        """A refusal is an answer too. RTU has no way to ask what a device is, so a preset can only be likely."""
        if not ask(address, 3, 0, 1):
            return None

        def holds(function: int, register: int) -> int | None:
            frame = ask(address, function, register, 1)
            return int.from_bytes(frame[3:5]) if frame and frames.exception_code(frame) is None else None

        bits, parity, stop = port["framing"]
        framing = f"{bits}{'n' if parity is None else 'eo'[parity]}{stop}"
        keys = [f"address = {address}", f"baud = {port['baud']}", f'framing = "{framing}"']
        for model, preset in presets(Modbus.presets_file).items():
            if all(holds(preset["keys"]["function"], register) in values for register, values in preset["marks"]):
                return Find(f"it answers as a {preset['title']} does", model, [*keys, f'model = "{model}"'])
        example = 'quantities.value1 = { register = 0, type = "int16", scale = 1, unit = "" }  # see its manual'
        return Find("a device that no preset knows", "device", [*keys, example])

    def poll(self, port: "serial.Serial", timeout_s: float) -> bytes:
        data = b""
        for function, first, widths in self._requests():
            sent, heard, result = frames.request(self.keys.address, function, first, sum(widths)), b"", None
            time.sleep(max(0.002, 40 / port.baudrate))
            port.reset_input_buffer()
            port.write(sent)
            deadline = time.monotonic() + timeout_s
            while result != replies.GOOD and time.monotonic() < deadline:
                heard += port.read(max(1, port.in_waiting))
                result, frame = frames.find_reply(heard[-300:], sent)
            if result != replies.GOOD or frames.exception_code(frame) is not None:
                return b""
            data += frame[3:-2]
        numbers = []
        for span, form in self._forms().items():
            numbers.append(f"{form.unpacked(data[: 2 * span.width]):.10g}")
            data = data[2 * span.width :]
        return " ".join(numbers).encode()


KIND = ModbusKind
