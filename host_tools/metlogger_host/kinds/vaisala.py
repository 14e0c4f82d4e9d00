"""What Vaisala's instruments share: FORM strings, polls, and lines of text."""

import re
import time
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

from metlogger.sensors.vaisala import form, line
from metlogger.sensors.vaisala.form_syntax import compile_form
from metlogger_bench.devices.rendering import Renderer
from metlogger_bench.devices.vaisala import MODES
from metlogger_host.kinds.vaisala_dialect import Printed, VaisalaDialect
from metlogger_host.kit.keys import Problems
from metlogger_host.kit.kind import SettingError, Settings
from metlogger_host.kit.payloads import LONGEST_READING_BYTES, Input, escape, reading_action, word_of
from metlogger_host.kit.serial_kind import SerialKeys, SerialKind
from metlogger_host.kit.simulation import ERROR_FAULT, NOISE_FAULT, SAMPLE_FAULTS, Events, SensorFault, Signal

if TYPE_CHECKING:
    import serial

_POLL_CHARACTERS = 60
_POLLING_MS_A_SECOND = 620
_BUS_MS_A_SECOND = 985
# A prompt probe's reply delay, and the logger's time to notice the end of the line.
_TURNAROUND_MS = 25
_LONGEST_LINE_BYTES = 500
# A prompt, turnaround noise, and the echo of our own poll.
_BEFORE_READING = re.compile(rb"(?:[\0\r\n>\x7f\xff]|SEND(?: \d+)?\r)*")


def _line_bytes(driver: dict[str, Any]) -> int:
    """A field with no width in the FORM is taken at a usual one."""
    usual = {form.NUMBER: 7, form.UNIT: 3, form.STATUS: 2, form.CHECKSUM: 4}
    widths = [len(step[1]) if step[0] == form.LITERAL else step[2] or usual[step[0]] for step in driver["steps"] or ()]
    return sum(widths) or 30


def _polling_ms(port: Settings, driver: Settings) -> float:
    bits, parity, stop = port["framing"]
    character_ms: float = 1000 * (1 + bits + stop + (parity is not None)) / port["baud"]
    return (len("SEND 0\r") + _line_bytes(driver)) * character_ms + _TURNAROUND_MS


def _has_field(driver: Settings, code: int) -> bool:
    return any(step[0] == code for step in driver["steps"] or ())


def logged_by(steps: list[list[Any]] | None) -> list[int]:
    """The quantities of a FORM that the logger reads."""
    return [step[1] for step in steps or () if step[0] == form.NUMBER and step[1] != line.UNUSED]


class VaisalaKind(SerialKind[SerialKeys]):
    longest_form: ClassVar[int]
    is_barometer: ClassVar[bool] = False
    input_suffixes = (".mode",)
    faults: ClassVar[tuple[SensorFault, ...]] = (
        *SAMPLE_FAULTS,
        SensorFault("asterisks", "asterisks in place of values", 40),
        ERROR_FAULT,
        NOISE_FAULT,
    )

    @property
    @abstractmethod
    def own_form(self) -> str:
        """The FORM that the logger sets when the station file names none."""

    @property
    @abstractmethod
    def labelled_form(self) -> str:
        """What a simulated sensor prints under `auto`."""

    @property
    def form(self) -> str | None:
        """None for `auto`."""
        if self.keys.form is None:
            return self.own_form
        return None if self.keys.form.strip().lower() == "auto" else self.keys.form.strip()

    def _steps(self, text: str) -> list[list[Any]]:
        try:
            steps: list[list[Any]] = compile_form(text, self.type_name)
        except ValueError as error:
            raise SettingError("form", str(error)) from None
        if len(text) > self.longest_form:
            raise SettingError("form", f"the sensor takes at most {self.longest_form} characters")
        if not logged_by(steps):
            raise SettingError("form", "it prints nothing that is logged (P, or RH, T, Ta, Td or Tdf)")
        return steps

    def driver(self, wired: Settings, product: Settings) -> Settings:
        return {
            **wired,
            "barometer": self.is_barometer,
            "form": self.form,
            "steps": None if self.form is None else self._steps(self.form),
            "address": self.keys.address,
            "reply_timeout_ms": self.keys.reply_timeout_ms,
            "temperature": 0,
            "dew_heater": None,
        }

    @classmethod
    def bus_problems(cls, members: list[Any]) -> Problems:
        poll_ms = _POLL_CHARACTERS * 10_000 / members[0].keys.baud + 30
        if sum(poll_ms / min(3, sensor.keys.period_s) for sensor in members) > _POLLING_MS_A_SECOND:
            yield members[0].place(), "the polls on this bus do not fit into a second; raise baud or period_s"

    @classmethod
    def bus_cautions(cls, port: Settings, members: list[dict[str, Any]]) -> Iterator[str]:
        names = ", ".join(sensor["name"] for sensor in members)
        busy_ms = sum(_polling_ms(port, sensor["driver"]) / sensor["product"]["period_s"] for sensor in members)
        if busy_ms > _BUS_MS_A_SECOND:
            yield (
                f"polling {names} needs {busy_ms:.0f} ms of each second, so polls will take turns and slots go "
                "missing; shorten form, or raise baud or period_s"
            )
        unnamed = [s["name"] for s in members if not _has_field(s["driver"], form.ADDRESS)]
        if len(members) > 1 and unnamed:
            yield f"the lines of {', '.join(unnamed)} have no ADDR, so on their bus a late reply can pass for another's"

    def exchange_ms(self, port: Settings, driver: Settings) -> float:
        return _polling_ms(port, driver)

    def bars_light_sleep(self) -> None:
        return None

    def line_cautions(self, driver: Settings) -> Iterator[str]:
        if not _has_field(driver, form.CHECKSUM):
            yield f"{self.name}'s lines are read without a checksum, so noise on the cable can pass for a reading"
        if _line_bytes(driver) > _LONGEST_LINE_BYTES:
            yield f"{self.name}'s form prints over {_LONGEST_LINE_BYTES} bytes, more than the logger is sure to receive"

    def poll(self, port: "serial.Serial", timeout_s: float) -> bytes:
        """A sensor in RUN mode ignores the poll, and its latest line is taken."""
        streamed = re.findall(rb"[^\r\n>][^\n]*\n", port.read(min(port.in_waiting, 4096)))
        if streamed:
            return bytes(streamed[-1])[:LONGEST_READING_BYTES]
        port.write(b"SEND\r" if self.keys.address is None else b"SEND %d\r" % self.keys.address)
        data, deadline = b"", time.monotonic() + timeout_s
        while len(data) < LONGEST_READING_BYTES:
            byte = port.read(1)
            data += byte
            reading = _BEFORE_READING.sub(b"", data, count=1)
            if (not byte and reading) or (not reading and time.monotonic() > deadline):
                break
        return reading.removesuffix(b">")

    def trace_inputs(self) -> dict[str, Input | None]:
        index = self.index
        return {
            "": Input(partial(reading_action, index), self.keys.period_s, f"reading {index}"),
            ".mode": Input(lambda payload: f"mode {index} {word_of(payload, MODES)}"),
        }

    @property
    def table_fields(self) -> tuple[Printed, ...]:
        """What another logger's table can give."""
        return ()

    def dialect(self) -> VaisalaDialect:
        return VaisalaDialect(
            self.own_input, self.keys, self.form, {of.quantity.prefix: of for of in self.table_fields}
        )

    @cached_property
    def _renderer(self) -> Renderer:
        return Renderer(self.form or self.labelled_form, self.type_name)

    def printed(self, values: dict[int, int], signal: Signal, status: str = "N") -> Events:
        """A simulated line, with the faults that lines have."""
        faults = signal.faults
        shown = {} if "asterisks" in faults else values
        data = self._renderer.render(shown, int("error" in faults), status, self.keys.address or 0, "E4820000")
        if "noise" in faults:
            data = data.replace(b".", b"\x0e", 1)
        if "gap" not in faults:
            yield 0, "", escape(data)

    def emulator_options(self) -> dict[str, Any]:
        """A FORM named in the station file is the sensor's already; the logger's own has yet to be set."""
        mode = "stop" if self.keys.address is None else "poll"
        return {"address": self.keys.address, "form": self.keys.form and self.form, "mode": mode}
