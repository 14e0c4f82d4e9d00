"""A virtual board that keeps pace with the computer, with its console and its RTU port on file descriptors.

The host gives orders on a third descriptor, a line each. A report is a line of output: `report`, a word, JSON.
"""

import json
import sys

from metlogger_bench import handover
from metlogger_bench.pace import Pace, real_us
from metlogger_bench.raw_repl import RawRepl
from metlogger_bench.runner import Runner
from metlogger_bench.timeline import Timeline

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, NoReturn

_STATE_EVERY_US = 5000000
_CRC_DIGITS = 8


class Descriptor:
    """One that does not block. What nobody reads is lost, as on a wire."""

    def __init__(self, number: int) -> None:
        self._file = open(number, "r+b", 0)

    def read(self) -> bytes:
        data = self._file.read(1024)
        if data == b"":
            raise OSError("the host has gone")
        return data or b""

    def write(self, data: bytes) -> None:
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
        self._live = live
        self._usb, self._orders = Descriptor(live["console_fd"]), Descriptor(live["orders_fd"])
        self._unread, self._usb_is_up = b"", False
        self._rtu = None
        if scenario["rtu"]:
            self._rtu = RtuLine(timeline, Descriptor(live["rtu_fd"]), scenario["rtu"]["baud"])
            scenario["options"]["rtu_line"] = self._rtu
        super().__init__(scenario, timeline)
        self._folder = self.files.host_prefix + scenario["folder"]
        handover.restore(self.board, scenario["board"]["stop"], live["state"])
        if live["former_flash_kib"]:
            former = self._folder + "/former-flash.img"
            handover.take_over_files(self.board, self.files.littlefs(), former, live["former_flash_kib"])
        self.console.send = self._usb.write
        self._pace = Pace(timeline, 1, live["zero_real_us"])
        self._state_due_us = 0
        if live["from_ms"]:
            self._pace.skip_to(live["from_ms"] * 1000)
        timeline.at(0, self._keep_pace)

    def _report(self, word: str) -> None:
        state = handover.state_of(self.board, self.scenario["board"]["stop"])
        print("report", word, json.dumps({"now_us": self.timeline.now_us, "real_us": real_us(), "state": state}))

    def _talk(self) -> bytes:
        """Returns what was typed on the console."""
        pace = self._pace
        if pace.has_arrived():
            self._report("done")
        pace.wait()
        data = self._rtu.descriptor.read() if self._rtu else b""
        if self._rtu and data:
            self._rtu.to_board(self.timeline.now_us, data)
        # A board's USB interrupt, like any other, waits for a flash write to end.
        typed = self._usb.read() if self._usb_is_up and not self.board.interrupts_off else b""
        if data or typed:
            pace.notice_traffic()
        if real_us() > self._state_due_us:
            self._state_due_us = real_us() + _STATE_EVERY_US
            self._report("state")
        self._unread += self._orders.read()
        return typed

    def _keep_pace(self, _: None) -> None:
        try:
            typed = self._talk()
        except OSError:
            self._exit()
        # First, since neither Ctrl-C nor a power cut returns.
        self.timeline.at(self.timeline.now_us + self._pace.step_us(), self._keep_pace)
        if typed and self.board.running:
            self.console.type_in(typed)
        if b"\n" in self._unread:
            line, self._unread = self._unread.split(b"\n", 1)
            self._obey(line.decode().split())

    def _obey(self, words: list[str]) -> None:
        if words[0] == "skip":
            self._pace.skip_to(int(words[1]) * 1000)
            return
        if words[0] == "stop":
            self._end("stopped")
        try:
            if words[0] == "play":
                getattr(self.inputs, words[1])(int(words[2]), words[3:])
            elif words[0] == "copy_card":
                self.files.copy_card(words[1])
            elif words[0] == "new_card":
                self._new_card()
        finally:
            self._report("done")

    def _new_card(self) -> None:
        rig = self.board.rig
        self.inputs.card(0, ["inserted"])
        open(self._folder + "/card.img", "wb").close()
        rig.card.health = "healthy"
        self.files.format_if_blank()

    def _end(self, word: str) -> None:
        self._report(word)
        self._exit()

    def _exit(self) -> "NoReturn":
        """The firmware, which this interrupts, must not be able to catch it and run on."""
        self.board.halt()
        self.timeline.unwinding = SystemExit(0)
        raise self.timeline.unwinding

    def boot(self) -> None:
        """A station that was flashed since the last boot needs other sensors, which the host wires."""
        station = handover.installed_station(self.files.littlefs())
        if station and station[:_CRC_DIGITS] != self._live["station_crc"].encode():
            with open(self._folder + "/flashed.bin", "wb") as file:
                file.write(station)
            self._end("flashed")
        if not self.board.boots and not self._live["from_ms"]:
            self._report("ready")
        self._pace.set_speed(self._live["speed"] if station else self._live["repl_speed"])
        self._usb_is_up = False
        super().boot()

    def soft_reset(self) -> None:
        self.board.release_peripherals()
        self.files.unmount_extras()
        self.forget_firmware()

    def run_main(self) -> None:
        self.soft_reset()
        self.console.interrupts = self._usb_is_up = True
        try:
            super().run_main()
        except Exception as error:
            self.console.write(("%r\r\n" % error).encode())

    def after_interrupt(self) -> None:
        self.console.interrupts = False
        # A tool feeds the watchdog in real time.
        self._pace.set_speed(self._live["repl_speed"])
        identity = {"_machine": self._live["machine"], "_mpy": getattr(sys.implementation, "_mpy", 0)}
        identity["version"] = self._live["version"] or sys.implementation.version
        RawRepl(self.console, self.timeline, self.soft_reset, identity).run()
