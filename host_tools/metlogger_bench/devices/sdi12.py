"""An SDI-12 sensor of version 1.4, and the troubles that users of real ones have reported."""

from binascii import unhexlify

from metlogger_bench.devices.sensor import SensorEmulator
from metlogger_bench.devices.shared_line import LineInstrument, crc16

from .sdi12_wire import Wire, with_parity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger_bench.board import Board, Rig

MODES = (
    "normal",
    "unplugged",
    "babbling",
    "slow",
    "noisy",
    "drowsy",
    "no request",
    "stray del",
    "short crc",
    "short count",
    "dropped digit",
)
_SLOW_S = 120
_DROWSY_US = 200000


def _split(reading: bytes) -> list[bytes]:
    return [value for value in reading.replace(b"+", b"\xff+").replace(b"-", b"\xff-").split(b"\xff") if value]


class Instrument(LineInstrument):
    """`command` is the one that gives the trace's values. It has none for any other."""

    def __init__(self, options: "dict[str, Any]") -> None:
        super().__init__(options)
        self._command: bytes = options["command"].encode()
        self._identity = options.get("identity") or "14EMULATEDSENSOR100" + "E%07d" % (4820000 + self.address)
        self._has_crc = options.get("has_crc", self._identity[:2] >= "13")
        self._measuring_us = 1000 * options.get("measuring_ms", 150)
        self._waking_us = 1000 * options.get("waking_ms", 0)
        self._pages: list[bytes] = []
        self._wants_crc = self._is_concurrent = self.requests_service = self.is_latest = False
        self.ready_us = 0
        self._typed = b""

    def waking_us(self) -> int:
        return _DROWSY_US if self.mode == "drowsy" else int(self._waking_us)

    def hear_break(self, now_us: int) -> None:
        if now_us < self.ready_us and not self._is_concurrent:
            self._abort()

    def _abort(self) -> None:
        self._pages, self.ready_us, self.requests_service = [], 0, False

    def is_meant_by(self, command: bytes) -> bool:
        body = command[1:-1]
        return self.is_latest if body[:1] == b"D" else body[:1] + body[1:].lstrip(b"C") == self._command

    def service_request(self) -> bytes:
        return b"" if self.mode == "no request" else self._line(b"")

    def receive(self, data: bytes) -> bytes:
        """On a real port, where a break cannot be timed. Each measurement is then ready at once."""
        self._measuring_us = 0
        commands = (self._typed + bytes([byte & 127 for byte in data if byte])).split(b"!")
        self._typed = commands.pop()[-8:]
        return b"".join([self.obey(text + b"!", 0) for text in commands if text and text[0] == self.address])

    def obey(self, command: bytes, now_us: int) -> bytes:
        if now_us < self.ready_us:
            self._abort()
        body = command[1:-1]
        letter, wants_crc, group = body[:1], body[1:2] == b"C", body[1:].lstrip(b"C")
        if self.is_silent() or command[-1:] != b"!" or (wants_crc and not self._has_crc):
            return b""
        if body in (b"", b"I"):
            return self._line(body and self._identity.encode())
        if len(group) > 1 or (group and not group.isdigit()):
            return b""
        values = _split(self.reading or b"") if letter + group == self._command else []
        if letter == b"R" and group:
            return self._data(b"".join(values), wants_crc)
        if letter == b"D" and group and not wants_crc:
            return self._data(self._pages[int(group)] if int(group) < len(self._pages) else b"", self._wants_crc)
        if letter in (b"M", b"C") and group != b"0":
            self._is_concurrent, self._wants_crc = letter == b"C", wants_crc
            return self._measure(values[: 99 if self._is_concurrent else 9], now_us)
        return b""

    def _measure(self, values: list[bytes], now_us: int) -> bytes:
        self._pages = []
        for value in values[:-1] if self.mode == "short count" else values:
            if not self._pages or len(self._pages[-1] + value) > (75 if self._is_concurrent else 35):
                self._pages.append(b"")
            self._pages[-1] += value
        takes_us = (1000000 * _SLOW_S if self.mode == "slow" else self._measuring_us) if values else 0
        self.ready_us, self.requests_service = now_us + takes_us, bool(takes_us) and not self._is_concurrent
        form = "%03d%02d" if self._is_concurrent else "%03d%d"
        return self._line((form % ((takes_us + 999999) // 1000000, len(values))).encode())

    def _data(self, values: bytes, wants_crc: bool) -> bytes:
        crc = crc16(bytes([self.address]) + values, 0)
        check = bytes([64 + crc // 4096, 64 + crc // 64 % 64, 64 + crc % 64]) if wants_crc else b""
        if self.mode == "dropped digit":
            values = values[:1] + values[2:]
        line = self._line(values + (check[:-1] if self.mode == "short crc" else check))
        return self.spoilt(line, 2)

    def _line(self, body: bytes) -> bytes:
        if self.mode == "babbling":
            return self.babble()
        # A byte beyond ASCII in a trace stands for one with a parity error.
        line = bytes(
            [with_parity(bytes([byte & 127]))[0] ^ byte & 128 for byte in bytes([self.address]) + body + b"\r\n"]
        )
        return b"\xff" + line if self.mode == "stray del" else line


class Emulator(SensorEmulator):
    @classmethod
    def instrument(cls, options: "dict[str, Any]") -> Instrument:
        return Instrument(options)

    def attach(self, rig: "Rig") -> Instrument:
        line: Any = rig.line_of_bus(self.pins["bus"])
        if not isinstance(line, Wire):
            (number,) = [number for number, (other, _) in rig.lines.items() if other is line]
            line = Wire(rig.clock)
            rig.lines[number] = line, rig.lines[number][1]
        # A sensor that is on the wire and not in the station file, for `scan` to find.
        line.sensors += [Instrument(options) for options in self.options.get("strangers", ())]
        instrument = self.instrument(self.options)
        line.sensors.append(instrument)
        return instrument

    def reading(self, board: "Board", words: list[str]) -> None:
        self.part.reading = unhexlify(words[0]) if words else None

    def mode(self, board: "Board", words: list[str]) -> None:
        self.part.set_mode(" ".join(words))
