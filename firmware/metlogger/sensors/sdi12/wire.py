"""One command and its reply, with the standard's break, timing and retries (its section 7)."""

from time import ticks_add, ticks_diff, ticks_ms

from metlogger.buses import replies
from metlogger.compat import const
from metlogger.sensors.described.turns import Turns

from . import syntax

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

_BAUD = const(1200)
# A zero byte then holds the line for 15 ms. `sendbreak` gives less than the 12 ms that are needed.
_BREAK_BAUD = const(600)
_BREAK_MS = const(15)
_MARKING_MS = const(10)
# A sensor may drive the line for 7.5 ms after its reply.
_RELEASE_MS = const(9)
# The standard's limits are 16.67 and 87 ms.
_RETRY_AFTER_MS = const(45)
_BREAK_AFTER_MS = const(80)
_LOOK_EVERY_MS = const(25)
# The standard asks for three. The fourth is for sensors that take more than its 100 ms to wake.
_TRIES_A_BREAK = const(4)
_BREAKS = const(3)
_SILENT_TRY_MS = const(110)
_LONGEST_BABBLE_MS = const(2000)
_LONGEST_REPLY = const(128)


class Wire(Turns):
    # Of the last exchange: one of `replies` or None for silence, the last line heard, and what was made of it.
    result: "int | None" = None
    heard = b""
    content: "Any" = None
    # Whether the sensor may have obeyed a command whose reply was lost.
    repeated = False
    # Whether to ask again after a wrong reply. One that is already in trouble must leave the line to others.
    is_patient = True
    _has_request = _held_too_long = False
    _awake_address = 0
    # When the line was last known to be in use. It is first set along with the address.
    _busy_ticks: "Any" = None

    def ask(
        self, address: int, command: str, understand: "Callable[[bytes], Any]", crc: bool, breaks: int = _BREAKS
    ) -> "Iterator[int]":
        """`understand` takes a reply's body, and gives None unless it is valid."""
        arbiter, sent = self.link.arbiter, syntax.with_parity(bytes([address]) + command.encode() + b"!")
        self.result, self.heard, self.repeated = None, b"", False
        arbiter.replies_due += 1
        try:
            for attempt in range(breaks * _TRIES_A_BREAK):
                if attempt and self.left_ms() <= self.try_ms:
                    return
                began, self.try_ms = ticks_ms(), _SILENT_TRY_MS
                if attempt and not attempt % _TRIES_A_BREAK:
                    self._awake_address = 0
                yield from self._send(address, sent)
                yield from self._listen()
                heard = syntax.without_noise(self.link.reply())
                if heard:
                    # After a late look, the service request is there too.
                    request = syntax.service_request(address)
                    self._has_request = command[0] == "M" and heard.endswith(request[1:] + request)
                    self.result, self.heard, body = syntax.unwrap(
                        heard[: -len(request)] if self._has_request else heard, address, crc
                    )
                    yield _RELEASE_MS
                    if self.result == replies.GOOD:
                        self.content = understand(body)
                        if self.content is not None:
                            return
                        self.result = replies.UNREADABLE
                    self.repeated = True
                    # The rest of a wrong reply is waited out, as the standard asks.
                    yield _LOOK_EVERY_MS
                    yield from self.await_quiet(_LOOK_EVERY_MS, _LONGEST_BABBLE_MS)
                    self.try_ms = ticks_diff(ticks_ms(), began)
                    if not self.is_patient:
                        return
                elif self._held_too_long:
                    self.repeated = True
        finally:
            arbiter.replies_due -= 1

    def _send(self, address: int, command: bytes) -> "Iterator[int]":
        link = self.link
        uart, sending_ms = link.uart, len(command) * link.character_us // 1000
        yield from self.await_quiet(_LOOK_EVERY_MS)
        yield from self.await_room(_BREAK_MS + _MARKING_MS + sending_ms)
        self.drive(1)
        try:
            if address != self._awake_address or not 0 <= ticks_diff(ticks_ms(), self._busy_ticks) < _BREAK_AFTER_MS:
                uart.init(baudrate=_BREAK_BAUD)
                try:
                    uart.write(b"\0")
                    yield _BREAK_MS + 1
                    uart.flush()
                finally:
                    uart.init(baudrate=_BAUD)
                yield _MARKING_MS
            uart.write(command)
            began = ticks_ms()
            yield sending_ms - 1
            uart.flush()
        finally:
            self.drive(0)
        # After a stall, the line has been idle since the command, and a whole reply may have been talked over.
        self._awake_address, self._busy_ticks = address, ticks_add(began, sending_ms)
        self._held_too_long = ticks_diff(ticks_ms(), self._busy_ticks) > _RELEASE_MS
        link.receive()  # one wire, so this is our own command
        link.end = 0

    def _listen(self) -> "Iterator[int]":
        link, wait_ms = self.link, _RETRY_AFTER_MS
        while link.end < _LONGEST_REPLY and not (link.end and link.data[link.end - 1] & 127 == 10):
            looked_ticks = ticks_ms()
            yield wait_ms
            if not link.receive():
                return
            # The line was busy at least until the look before this one.
            self._busy_ticks, wait_ms = looked_ticks, _LOOK_EVERY_MS

    def await_request(self, address: int, wait_ms: int) -> "Iterator[int]":
        """Keep the line still, since a break would abort the measurement, until the sensor says that it is done."""
        link, began, request = self.link, ticks_ms(), syntax.service_request(address)
        # A long wait must not keep flash from being written or the board from sleeping. It then runs its full time.
        is_short = wait_ms < 2000
        link.arbiter.replies_due += is_short
        try:
            link.end, self.result = 0, replies.GOOD
            while not self._has_request and ticks_diff(ticks_ms(), began) < wait_ms:
                if self.left_ms() <= 0:
                    self.result, self._awake_address = None, 0
                    return
                looked_ticks = ticks_ms()
                yield max(1, min(self.left_ms(), _LOOK_EVERY_MS if is_short else 4 * _LOOK_EVERY_MS))
                if link.end > _LONGEST_REPLY:
                    link.end = 0
                if link.receive() and link.reply().endswith(request):
                    self._busy_ticks = looked_ticks
                    yield _RELEASE_MS
                    return
        finally:
            link.arbiter.replies_due -= is_short
