"""Gill's WindSonic: wind speed and direction, sent unasked over RS-232."""

import re
from collections.abc import Iterator
from functools import partial, reduce
from operator import xor
from typing import TYPE_CHECKING, Literal

from metlogger.buses import replies
from metlogger.sensors.windsonic.line import OTHER_FORMAT, SENSOR_FAULT, Lines
from metlogger_host.kinds.wind import DIRECTION, GUST, SPEED, WIND_FAULTS, WindKeys, WindKind
from metlogger_host.kit.dialect import Dialect, Misfit, TableField, Values
from metlogger_host.kit.draw import Draw
from metlogger_host.kit.keys import Baud, Problems
from metlogger_host.kit.kind import Costs
from metlogger_host.kit.payloads import LONGEST_READING_BYTES, Input, escape, reading_action, unescape
from metlogger_host.kit.quantity import Quantity
from metlogger_host.kit.serial_kind import Framing, SerialKind, SerialPortKeys
from metlogger_host.kit.simulation import NOISE_FAULT, Conditions, Events, SensorFault, Signal

if TYPE_CHECKING:
    import serial

_LEAST_SPEED_WITH_A_DIRECTION_M_S = 0.05
_LINES_A_SECOND = 4


class WindSonic(WindKeys, SerialPortKeys):
    type: Literal["windsonic"]
    baud: Baud = 9600
    framing: Framing = "8n1"


def framed(fields: str) -> bytes:
    return b"\x02%s\x03%02X\r\n" % (fields.encode(), reduce(xor, fields.encode(), 0))


def line_of(speed_m_s: float, bearing_deg: float) -> bytes:
    bearing = f"{round(bearing_deg) % 360:03}" if speed_m_s >= _LEAST_SPEED_WITH_A_DIRECTION_M_S else ""
    return framed(f"Q,{bearing},{speed_m_s:06.2f},M,00,")


class _Dialect(Dialect):
    fields = (
        TableField(SPEED.prefix, SPEED.unit, r"(ws|wind_?s|spd|speed)"),
        TableField(DIRECTION.prefix, DIRECTION.unit, r"(wd|wind_?d|dir)(?!.*sd)"),
    )

    def payload(self, line: bytes) -> str:
        """A terminal may have logged only what is printable. The checksum still shows whether the rest is whole."""
        found = re.fullmatch(rb"\x02?([A-Z],.*,)\x03?([0-9A-Fa-f]{2})", line.strip())
        return escape((b"\x02%s\x03%s" % found.groups() if found else line) + b"\r\n")

    def misfit(self, payload: str) -> Misfit | None:
        results = set(map(Lines().take, unescape(payload.rstrip("\t"))))
        if results & {replies.GOOD, SENSOR_FAULT}:
            return None
        if replies.BAD_CHECKSUM in results:
            return Misfit("its checksum is wrong")
        cause = "it has U and V" if OTHER_FORMAT in results else "it is no whole line of Gill's polar format"
        return Misfit(f"{cause}; the sensor must be set to M2")

    def events(self, values: Values, length_ms: int) -> Iterator[tuple[int, str]]:
        speed_m_s, bearing_deg = values[SPEED.prefix], values[DIRECTION.prefix]
        if speed_m_s is not None and bearing_deg is not None:
            yield 0, escape(line_of(speed_m_s, bearing_deg))
        elif speed_m_s is not None:
            yield 0, escape(framed(f"Q,,{speed_m_s:06.2f},M,00,"))


class WindSonicKind(WindKind[WindSonic], SerialKind[WindSonic]):
    type_name = "windsonic"
    called = "a WindSonic"
    keys_model = WindSonic
    journal_fields = 7
    costs = {"windsonic": Costs(code_bytes=16_000, reading_bytes=11, row_bytes=80)}
    is_only_heard = True
    factory_settings = ("wind", "")
    faults = (*WIND_FAULTS, NOISE_FAULT, SensorFault("blocked", "ice or a bird between the transducers", 90))
    _unread = b""

    def problems(self) -> Problems:
        yield from super().problems()
        if self.keys.tx_pin is not None and self.keys.uart is None:
            yield self.place("tx_pin"), "nothing is sent to this sensor; remove this key, or name its uart too"

    def expects_values(self, quantity: Quantity) -> bool:
        """Only a sensor that is set to less than one line a second needs longer slots, and it has no gusts."""
        return quantity != GUST or self.keys.period_s == 1

    def draws(self, port: str, battery_v: float) -> Iterator[Draw]:
        yield Draw("", 10)

    def poll(self, port: "serial.Serial", timeout_s: float) -> bytes:
        """Every whole line since the last call."""
        self._unread += port.read(min(port.in_waiting, LONGEST_READING_BYTES - len(self._unread)))
        whole = re.match(rb"(?s).*[\r\n]", self._unread)
        end = whole.end() if whole else len(self._unread) * (len(self._unread) >= LONGEST_READING_BYTES)
        lines, self._unread = self._unread[:end], self._unread[end:]
        return lines

    def trace_inputs(self) -> dict[str, Input | None]:
        return {"": Input(partial(reading_action, self.index))}

    def dialect(self) -> Dialect:
        return _Dialect(self.own_input)

    def simulate(self, now: Conditions, signal: Signal) -> Events:
        for number in range(0 if "gap" in signal.faults else _LINES_A_SECOND if self.keys.period_s == 1 else 1):
            line = line_of(*self.simulated_wind(now, signal))
            if "blocked" in signal.faults:
                line = framed("Q,,,M,04,")
            if "noise" in signal.faults:
                line = line.replace(b",", b"\x0e", 1)
            yield 1000 * number // _LINES_A_SECOND, "", escape(line)


KIND = WindSonicKind
