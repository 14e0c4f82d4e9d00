"""MicroPython's raw REPL on a virtual board, which is what mpremote talks to."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from metlogger_bench.stand_in_console import Console
    from metlogger_bench.timeline import Timeline

_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
# Half of a stock board's input buffer. The host may be two of these ahead.
_PASTE_WINDOW_BYTES = 128


class _Implementation:
    name = "micropython"


class RawRepl:
    def __init__(
        self,
        console: "Console",
        timeline: "Timeline",
        soft_reset: "Callable[[], None]",
        identity: "dict[str, Any]",
    ) -> None:
        self._console, self._timeline, self._soft_reset = console, timeline, soft_reset
        self._names: dict[str, Any] = {}
        implementation = _Implementation()
        for name, value in identity.items():
            setattr(implementation, name, value)
        sys.modules["sys"].implementation = implementation  # type: ignore[attr-defined]

    def _next_byte(self) -> int:
        while not self._console.any():
            self._timeline.advance(max(0, self._timeline.next_us - self._timeline.now_us))
        byte = bytearray(1)
        self._console.readinto(byte)
        return byte[0]

    def _print(self, *values: object, sep: str = " ", end: str = "\n") -> None:
        self._console.write((sep.join(str(value) for value in values) + end).replace("\n", "\r\n").encode())

    def run(self) -> None:
        """Until a reset."""
        write = self._console.write
        raw, code = False, bytearray()
        while True:
            byte = self._next_byte()
            if byte == 1 and code == b"\x05A":
                self._paste()
            elif byte == 1:
                raw = True
                write(b"\r\n" + _BANNER)
            elif byte == 2:
                raw = False
            elif byte == 4 and raw and not code:
                self._names = {}
                self._soft_reset()
                write(b"OK\r\nMPY: soft reboot\r\n" + _BANNER)
            elif byte == 4 and raw:
                write(b"OK")
                self._execute(bytes(code).decode())
            elif byte != 3 and raw:
                code.append(byte)
                continue
            code = bytearray()

    def _paste(self) -> None:
        """Raw-paste mode, in which the board asks for each further window of a command."""
        write, code = self._console.write, bytearray()
        write(b"R\x01" + _PASTE_WINDOW_BYTES.to_bytes(2, "little") + b"\x01")
        while (byte := self._next_byte()) not in (3, 4):
            code.append(byte)
            if len(code) % _PASTE_WINDOW_BYTES == 0:
                write(b"\x01")
        write(b"\x04")
        self._execute(bytes(code).decode() if byte == 4 else "", byte == 3)

    def _execute(self, code: str, is_interrupted: bool = False) -> None:
        self._names["print"] = self._print
        failure = "KeyboardInterrupt: \r\n" if is_interrupted else ""
        try:
            exec(code, self._names)
        except Exception as error:
            failure = "Traceback (most recent call last):\r\n%s: %s\r\n" % (type(error).__name__, error)
        self._console.write(b"\x04" + failure.encode() + b"\x04>")
