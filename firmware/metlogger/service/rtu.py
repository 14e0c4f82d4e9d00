"""Modbus RTU on a spare UART.

The loop sees bytes too late to time the gaps between frames. But a client waits after its request, so one for us
is the last thing on the line, and is found there by its address, length and CRC.
"""

from time import ticks_diff, ticks_ms

from metlogger.buses.crc import crc16 as reflected_crc16
from metlogger.compat import const, set_up_code
from metlogger.service.modbus import answer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from machine import UART, Pin

    from metlogger.layout.station import RtuSettings
    from metlogger.status import Status

_BUFFER = const(64)


def crc16(data: "bytes | bytearray") -> bytes:
    crc = reflected_crc16(data, 0xFFFF)
    return bytes([crc & 255, crc >> 8])


def _request_length(data: bytes, start: int) -> int:
    """Of the request that would start there, or 0 if its function does not tell."""
    function = data[start + 1]
    if 1 <= function <= 6:
        return 8
    if function in (15, 16) and start + 6 < len(data):
        return 9 + data[start + 6]
    return 5 + data[start + 2] if function in (20, 21) else 0


class RtuPort:
    @set_up_code
    def __init__(
        self,
        station: "Status",
        settings: "RtuSettings",
        uart: "UART",
        direction: "Pin | None",
        character_us: int,
    ) -> None:
        self._station, self._uart, self._direction, self._character_us = (
            station,
            uart,
            direction,
            character_us,
        )
        self._address, self._may_set_clock = settings["address"], settings["allow_set_clock"]
        self._gap_ms = max(2, character_us * 7 // 2000 + 1)
        # The last bytes on the line, and how many have come since it was last seen quiet.
        self._tail, self._fresh = b"", 0
        self._heard_ticks = ticks_ms()
        self._sending = False

    def is_busy(self) -> bool:
        return self._fresh > 0 or self._sending

    def step(self) -> bool:
        """True while it waits."""
        uart = self._uart
        count = min(uart.any(), 256)
        if count:
            data = uart.read(count) or b""
            # What comes while we send is our own echo. No request of ours is as long as the buffer.
            if not self._sending:
                self._tail, self._fresh = (self._tail + data)[-_BUFFER:], min(self._fresh + count, _BUFFER + 1)
            self._heard_ticks = ticks_ms()
            return False
        if not self._fresh or ticks_diff(ticks_ms(), self._heard_ticks) < self._gap_ms:
            return True
        frame = self._last_request()
        self._fresh = 0
        if frame:
            self._tail = b""
            reply = frame[:1] + answer(self._station, frame[1:-2], self._may_set_clock)
            self._send(reply + crc16(reply))
        return False

    def _last_request(self) -> bytes:
        tail = self._tail
        for start in range(len(tail) - 3):
            length = len(tail) - start
            if (
                tail[start] == self._address
                and length in (self._fresh, _request_length(tail, start))
                and crc16(tail[start:-2]) == tail[-2:]
            ):
                return tail[start:]
        return b""

    def _send(self, reply: bytes) -> None:
        if self._direction:
            self._direction(1)
        self._sending = True
        self._uart.write(reply)
        self._station.run_once(self._release(len(reply)))

    def _release(self, length: int) -> "Iterator[int]":
        """Runs with the drivers, so that the bus is let go on time whatever else is under way."""
        uart = self._uart
        try:
            yield max(0, length * self._character_us // 1000 - 1)
            uart.flush()
        finally:
            if self._direction:
                self._direction(0)
            self._sending = False
        if uart.any():
            uart.read(uart.any())
