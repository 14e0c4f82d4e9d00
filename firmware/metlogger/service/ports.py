"""Modbus ASCII on the USB console, whose Ctrl-C keeps its meaning, and the wait between scans."""

import select
import sys
from binascii import hexlify, unhexlify
from time import sleep_ms, ticks_add, ticks_diff, ticks_ms

from metlogger.compat import const, set_up_code
from metlogger.service.modbus import answer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from metlogger.layout.station import RtuSettings
    from metlogger.status import Status

CONSOLE_ADDRESS = 1
_LONGEST_REQUEST = const(48)
_BYTES_A_STEP = const(64)
# An ESP32's `poll` wakes only at its scheduler's tick, so it can overstay by this much. `sleep_ms` does not.
_POLL_TICK_MS = const(10)


class Ports:
    @set_up_code
    def __init__(self, station: "Status", rtu_settings: "RtuSettings | None", rtu_uart: "Any") -> None:
        self._station = station
        self._input, self._output = sys.stdin.buffer, sys.stdout.buffer
        self._readable, self._writable, self._any_input = select.poll(), select.poll(), select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable.register(sys.stdout, select.POLLOUT)
        self._any_input.register(sys.stdin, select.POLLIN)
        self._byte, self._request = bytearray(1), bytearray(_LONGEST_REQUEST)
        self._length = -1
        self.poll_tick_ms = _POLL_TICK_MS
        self._rtu = None
        if rtu_settings:
            from metlogger.service.rtu import RtuPort

            self._rtu = RtuPort(station, rtu_settings, *rtu_uart)
            self._any_input.register(rtu_uart[0], select.POLLIN)

    def wait(self, wait_ms: int) -> bool:
        """Sleep until the time is up, or a request comes. True if there is something to do."""
        busy = self._rtu is not None and self._rtu.is_busy()
        wait_ms = min(wait_ms, 2) if busy else wait_ms
        if not self.poll_tick_ms:
            for _ in self._any_input.ipoll(wait_ms):
                return True
            return busy
        end_ticks = ticks_add(ticks_ms(), wait_ms)
        for _ in self._any_input.ipoll(max(0, wait_ms - self.poll_tick_ms)):
            return True
        sleep_ms(max(0, ticks_diff(end_ticks, ticks_ms())))
        return busy or self._is_ready(self._any_input)

    def _is_ready(self, poller: "Any") -> bool:
        for _ in poller.ipoll(0):
            return True
        return False

    def run(self) -> "Iterator[bool | None]":
        """Yields True while it waits. Each step is short, so a flood of requests cannot cost a scan."""
        while True:
            if self._station.visit:
                self._station.visit.step()
            idle = not self._rtu or self._rtu.step()
            for _ in range(_BYTES_A_STEP):
                if not self._is_ready(self._readable) or not self._input.readinto(self._byte):
                    break
                idle = False
                reply = self._take(self._byte[0])
                if reply:
                    for start in range(0, len(reply), _BYTES_A_STEP):
                        # A host that has stopped reading loses the rest.
                        for _ in range(20):
                            yield None
                            if self._is_ready(self._writable):
                                self._output.write(reply[start : start + _BYTES_A_STEP])
                                break
                        else:
                            break
                    break
            yield idle or None

    def _take(self, byte: int) -> bytes:
        """One byte in; the reply, if it completes a request."""
        length = self._length
        self._length = 0 if byte == 58 else -1
        if byte == 10 and length >= 7:
            try:
                frame = unhexlify(self._request[: length - 1])  # type: ignore[arg-type]
            except ValueError:
                return b""
            if self._request[length - 1] == 13 and not sum(frame) & 255 and frame[0] == CONSOLE_ADDRESS:
                frame = frame[:1] + answer(self._station, frame[1:-1], True)
                return b":" + hexlify(frame + bytes([-sum(frame) & 255])).upper() + b"\r\n"
        elif byte != 58 and 0 <= length < _LONGEST_REQUEST:
            self._request[length] = byte
            self._length = length + 1
        return b""
