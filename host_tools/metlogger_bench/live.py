"""A virtual board in real time, with its console and its RTU port on file descriptors."""

import select
import sys
from time import sleep_ms, ticks_diff, ticks_ms

from metlogger_bench.raw_repl import RawRepl
from metlogger_bench.runner import Runner
from metlogger_bench.timeline import Timeline

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_LOOK_EVERY_US = 2000


class Descriptor:
    def __init__(self, number: int) -> None:
        self._file = open(number, "r+b", 0)
        self._poller = select.poll()
        self._poller.register(self._file, select.POLLIN | select.POLLOUT)

    def _is_ready(self, event: int) -> bool:
        return any(found[1] & event for found in self._poller.poll(0))

    def read(self) -> bytes:
        data = b""
        while len(data) < 1024 and self._is_ready(select.POLLIN):
            byte = self._file.read(1)
            if not byte:
                raise SystemExit(0)  # the host has gone
            data += byte
        return data

    def write(self, data: bytes) -> None:
        if self._is_ready(select.POLLOUT):
            self._file.write(data)


class RtuLine:
    """What `stand_in_machine.UART` needs of a line."""

    def __init__(self, timeline: Timeline, descriptor: Descriptor, baud: int) -> None:
        self._timeline, self.descriptor = timeline, descriptor
        self.character_us = 11000000 // baud
        self.sent_until_us = 0
        self.to_board: Callable[[int, bytes], None] = lambda start_us, data: None

    def from_board(self, data: bytes) -> None:
        self.sent_until_us = self._timeline.now_us + len(data) * self.character_us
        self._timeline.at(self.sent_until_us + 1000, self.descriptor.write, data)


class LiveRunner(Runner):
    """Until `live.from_ms` it runs as fast as it can, and after that at `live.speed` times real time."""

    def __init__(self, scenario: "dict[str, Any]") -> None:
        timeline, live = Timeline(), scenario["options"]["live"]
        self._speed = live["speed"]
        self._usb = Descriptor(live["console_fd"])
        self._rtu = None
        if live.get("rtu_fd"):
            self._rtu = RtuLine(timeline, Descriptor(live["rtu_fd"]), scenario["rtu"]["baud"])
            scenario["options"]["rtu_line"] = self._rtu
        super().__init__(scenario, timeline)
        self.console.send = self._usb.write
        self._started: tuple[int, int] | None = None
        timeline.at(live["from_ms"] * 1000, self._keep_pace)

    def _keep_pace(self, _: None) -> None:
        now_us = self.timeline.now_us
        if not self._started:
            self._started = now_us, ticks_ms()
            print("live")
        self.timeline.at(now_us + _LOOK_EVERY_US, self._keep_pace)
        sleep_ms(
            max(
                0,
                (now_us - self._started[0]) // 1000 // self._speed - ticks_diff(ticks_ms(), self._started[1]),
            )
        )
        data = self._rtu.descriptor.read() if self._rtu else b""
        if self._rtu and data:
            self._rtu.to_board(now_us, data)
        # A board's USB interrupt, like any other, waits for a flash write to end.
        if not self.board.interrupts_off:
            self.console.type_in(self._usb.read())

    def soft_reset(self) -> None:
        self.board.release_peripherals()
        self.files.unmount_extras()
        self.forget_firmware()

    def run_main(self) -> None:
        self.soft_reset()
        self.console.interrupts = True
        try:
            super().run_main()
        except Exception as error:
            self.console.write(("%r\r\n" % error).encode())

    def after_interrupt(self) -> None:
        self.console.interrupts = False
        identity = {
            "_machine": self.scenario["options"]["live"]["machine"],
            "_mpy": getattr(sys.implementation, "_mpy", 0),
        }
        identity["version"] = self.scenario["options"]["live"].get("version") or sys.implementation.version
        RawRepl(self.console, self.timeline, self.soft_reset, identity).run()
