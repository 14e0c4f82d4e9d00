"""One command and its reply on a UART, with the direction pin and the echo of two-wire RS-485."""

from time import ticks_diff, ticks_ms

from metlogger.buses import replies
from metlogger.compat import const, set_up_code

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Protocol

    from machine import UART, Pin

    from metlogger.sampling.arbiter import Arbiter

    class Polled(Protocol):
        """A sensor whose replies are lines. The link keeps `reply_ms`, which is when to look for a whole one."""

        delay_ms: int
        reply_ms: int

        def parse(self, data: bytearray, start: int, end: int) -> int: ...


_BUFFER = const(640)
_LOOK_EVERY_MS = const(10)


class SerialLink:
    @set_up_code
    def __init__(self, arbiter: "Arbiter", uart: "UART", direction: "Pin | None", character_us: int) -> None:
        self.arbiter, self.uart, self.direction, self.character_us = arbiter, uart, direction, character_us
        self.data = bytearray(_BUFFER)
        # The last reply is data[start:end]; `result` is None if there was none.
        self.start = self.end = 0
        # How long the last reply was seen not to have begun.
        self.delay_ms = 0
        self.result: int | None = None
        self.heard_unasked = self.driving = False
        self._steps: Iterator[int | None] | None = None

    def ask(self, command: bytes, timeout_ms: int, probe: "Polled | None" = None) -> "Iterator[int | None]":
        """Yields waits, then None when it is done. With a `probe`, its first good line ends the reply."""
        self._command, self._timeout_ms, self._probe = command, timeout_ms, probe
        # One generator serves every exchange, so that a poll allocates nothing.
        self._steps = self._steps or self._exchanges()
        return self._steps

    def reply(self) -> bytes:
        return bytes(memoryview(self.data)[self.start : self.end])

    def receive(self) -> bool:
        count = min(self.uart.any(), _BUFFER - self.end)
        if count:
            # Asking for no more than is there keeps the UART from waiting.
            self.end += self.uart.readinto(memoryview(self.data)[self.end :] if self.end else self.data, count) or 0
        return count > 0

    def _skip_echo(self) -> None:
        """Step over a prompt, turnaround noise and our own command, but not the reply's leading spaces."""
        data, end, command = self.data, self.end, self._command
        at, echoes = 0, 0
        while at < end:
            if data[at] in (0, 10, 13, 62, 127, 255):
                at += 1
                continue
            length = 0
            while at + length < end and length < len(command) - 1 and data[at + length] == command[length]:
                length += 1
            if echoes == 2 or (at + length < end and (length < len(command) - 1 or data[at + length] != 13)):
                break
            at, echoes = at + length, echoes + 1
        self.start = at

    def _exchanges(self) -> "Iterator[int | None]":
        arbiter, uart, direction = self.arbiter, self.uart, self.direction
        gap_ms = 30 + self.character_us // 250
        while True:
            command, probe = self._command, self._probe
            self.start = self.end = self.delay_ms = 0
            self.result = None
            arbiter.replies_due += 1
            try:
                began = ticks_ms()
                # Talking over a probe that streams would garble both.
                while self.receive() and ticks_diff(ticks_ms(), began) < 100 + self.character_us // 20:
                    self.heard_unasked = self.heard_unasked or self.end > 8
                    self.end = 0
                    yield 2 + self.character_us // 500
                sending_ms = len(command) * self.character_us // 1000
                if direction:
                    arbiter.transmitting += 1
                    self.driving = True
                    try:
                        direction(1)
                        uart.write(command)
                        yield sending_ms
                        uart.flush()
                    finally:
                        direction(0)
                        self.driving = False
                        arbiter.transmitting -= 1
                else:
                    uart.write(command)
                    yield sending_ms
                began = heard = ticks_ms()
                yield probe.reply_ms if probe else _LOOK_EVERY_MS
                while True:
                    now = ticks_ms()
                    if self.receive():
                        self._skip_echo()
                        if self.start < self.end:
                            heard, self.result = now, replies.UNREADABLE
                            if probe and self.data[self.end - 1] in (10, 62) and self._parse(probe) == replies.GOOD:
                                probe.reply_ms = self._expected_ms(probe, ticks_diff(now, began))
                                break
                    elif ticks_diff(now, heard) >= (self._timeout_ms if self.result is None else gap_ms):
                        if probe and self.result is not None:
                            self._parse(probe)
                        break
                    if self.result is None:
                        self.delay_ms = ticks_diff(now, began)
                    if ticks_diff(now, began) > self._timeout_ms + gap_ms + _BUFFER * self.character_us // 1000:
                        break
                    yield _LOOK_EVERY_MS if self.result is not None else 2 * _LOOK_EVERY_MS
            except BaseException:
                self._steps = None
                raise
            finally:
                arbiter.replies_due -= 1
            yield None

    def _parse(self, probe: "Polled") -> int:
        self.result = probe.parse(self.data, self.start, self.end)
        return self.result

    def _expected_ms(self, probe: "Polled", took_ms: int) -> int:
        """How long to sleep before looking for the next reply: long enough that one look finds it whole."""
        return min(took_ms, self.end * self.character_us // 1000 + 40 + max(probe.delay_ms, self.delay_ms))
