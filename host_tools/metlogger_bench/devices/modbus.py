"""A Modbus RTU sensor. A reading is the bytes of all its registers."""

from binascii import unhexlify
from struct import pack, unpack

from metlogger_bench.devices.sensor import SensorEmulator
from metlogger_bench.devices.shared_line import LineInstrument, crc16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger_bench.board import Board, Rig
    from metlogger_bench.devices.serial_line import SerialLine

MODES = ("normal", "unplugged", "babbling", "slow", "noisy", "busy", "failure")
_REQUEST_BYTES = 8
_SLOW_US = 700000
_EXCEPTIONS = {"failure": 4, "busy": 6}


class Instrument(LineInstrument):
    """It has only the registers of `registers`, each a function and an address, and refuses any other."""

    def __init__(self, options: "dict[str, Any]") -> None:
        # As soon as the standard allows at 19200 baud.
        super().__init__({"reply_delay_ms": 2} | options)
        self._usual_delay_us = self.reply_delay_us
        self._places = {(function, address): 2 * at for at, (function, address) in enumerate(options["registers"])}
        self._most_registers = options.get("max_registers", 125)
        self._heard = b""
        self.line: SerialLine | None = None

    def set_mode(self, mode: str) -> None:
        self.mode, self.reply_delay_us = mode, _SLOW_US if mode == "slow" else self._usual_delay_us

    def _follows_silence(self) -> bool:
        """A request that comes within 3.5 characters of a reply is taken for more of that frame."""
        line = self.line
        if not line or self.mode == "slow":
            return True
        gap_us = line.sent_until_us - _REQUEST_BYTES * line.character_us - line.reply_until_us
        return not 0 <= gap_us < max(1750, line.character_us * 7 // 2)

    def receive(self, data: bytes) -> bytes:
        request = self._heard = (self._heard + data)[-_REQUEST_BYTES:]
        if len(request) < _REQUEST_BYTES or crc16(request, 0xFFFF) or request[0] != self.address:
            return b""
        if self.is_silent() or not self._follows_silence():
            return b""
        if self.mode == "babbling":
            return self.babble()
        body = request[:1] + self._obey(*unpack(">BHH", request[1:6]))
        return self.spoilt(body + pack("<H", crc16(body, 0xFFFF)), 4)

    def _obey(self, function: int, first: int, count: int) -> bytes:
        code = _EXCEPTIONS.get(self.mode, 0)
        if function not in (3, 4):
            code = 1
        elif not 1 <= count <= self._most_registers:
            code = 3
        elif any((function, first + offset) not in self._places for offset in range(count)):
            code = 2
        if code:
            return bytes([function | 128, code])
        places, reading = [self._places[function, first + offset] for offset in range(count)], self.reading or b""
        return bytes([function, 2 * count]) + b"".join([reading[at : at + 2] for at in places])


class Emulator(SensorEmulator):
    @classmethod
    def instrument(cls, options: "dict[str, Any]") -> Instrument:
        return Instrument(options)

    def attach(self, rig: "Rig") -> Instrument:
        line: Any = rig.line_of_bus(self.pins["bus"])
        # Strangers are on the line and not in the station file, for `scan` to find.
        for options in self.options.get("strangers", []) + [self.options]:
            instrument = self.instrument(options)
            instrument.line = line
            line.sensors.append(instrument)
        return instrument

    def reading(self, board: "Board", words: list[str]) -> None:
        self.part.reading = unhexlify(words[0]) if words else None

    def mode(self, board: "Board", words: list[str]) -> None:
        self.part.set_mode(words[0])
