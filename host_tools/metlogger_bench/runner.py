"""Run the firmware on a virtual board, as a scenario file from the host describes."""

import gc
import json
import sys

from metlogger_bench import (
    stand_in_console,
    stand_in_machine,
    stand_in_network,
    stand_in_rp2,
    stand_in_socket,
    stand_in_time,
    stand_in_tls,
)
from metlogger_bench.board import Board
from metlogger_bench.radio import Radio
from metlogger_bench.radio_inputs import InputsWithRadio
from metlogger_bench.timeline import PowerCut, Reset, Timeline
from metlogger_bench.visits import Visits

ON_MICROPYTHON = sys.implementation.name == "micropython"
if ON_MICROPYTHON:
    from metlogger_bench.filesystems import Filesystems
else:
    from metlogger_bench.plain_folders import Filesystems  # type: ignore[assignment]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PROGRESS_EVERY_US = 600 * 1000000
_LONGEST_FINISH_US = 3600 * 1000000
# With an empty path, MicroPython would pass over the stand-ins for its built-in modules.
_BOARD_PATH = ["/lib"]


class Overlay:
    """A module with some of its names replaced."""

    def __init__(self, module: "Any", **names: "Any") -> None:
        self._module = module
        for name, value in names.items():
            setattr(self, name, value)

    def __getattr__(self, name: str) -> "Any":
        return getattr(self._module, name)


class Runner:
    def __init__(self, scenario: "dict[str, Any]", timeline: Timeline) -> None:
        self.scenario, self.timeline = scenario, timeline
        folder = scenario["folder"]
        board = self.board = Board(scenario, timeline)
        self.console = stand_in_console.Console()
        self.console_output: list[str] = []
        self.console.send = lambda data: self.console_output.append(data.decode())
        self.outputs: list[list[int]] = []
        for emulator in board.rig.emulators:
            for gpio in emulator.outputs():
                self._watch(gpio)
        feed = open(folder + "/feed.txt")
        installed = {}
        for name in scenario["install"]:
            with open(folder + "/install/" + name, "rb") as file:
                installed[name] = file.read()
        self.files = Filesystems(board, folder)
        for name, content in installed.items():
            with open("/" + name, "wb") as copy:
                copy.write(content)
        self.radio = stand_in_network.radio = Radio(board)
        self.inputs = InputsWithRadio(board, scenario, feed, self.files, self.console)
        if "visits" in board.options:
            Visits(board, self.files, folder, installed)
        self.path = [self.files.host_prefix + entry for entry in sys.path if entry.startswith(folder)]
        if "station.bin" not in installed:
            self.path = list(_BOARD_PATH)  # the firmware must come from its image, or not at all
        if ON_MICROPYTHON:
            self.forget_firmware()
        self._install_stand_ins()

    def forget_firmware(self) -> None:
        """The emulators keep the copy of its parsers that they imported."""
        sys.path[:] = self.path
        for name in list(sys.modules):
            if name.split(".")[0] == "metlogger":
                del sys.modules[name]

    def _watch(self, gpio: int) -> None:
        net = self.board.net(gpio)
        net.level = 0
        net.listeners.append(lambda level: self.outputs.append([self.timeline.now_us // 1000, gpio, level]))

    def _install_stand_ins(self) -> None:
        board, console = self.board, self.console
        stand_in_machine.board, stand_in_time.timeline = board, self.timeline
        machine: Any = stand_in_machine
        if board.port == "esp32":
            machine.ADC = stand_in_machine.CalibratedADC
        modules: Any = sys.modules
        if ON_MICROPYTHON:
            micropython = __import__("micropython")
            # The stand-in for ticks_ms itself needs long integers on a 32-bit interpreter.
            if sys.maxsize > 1 << 32:
                machine.heap_lock = lambda: micropython.heap_lock() is None
                machine.heap_unlock = micropython.heap_unlock
            # Compiling the source, which no board does, would set off a hundred collections of a large heap.
            if self.path != _BOARD_PATH:
                modules["gc"] = Overlay(gc, threshold=lambda size: None)
        else:
            for name in ("array", "bisect", "io", "math", "struct"):
                __import__(name)
            modules["gc"] = Overlay(gc, mem_free=lambda: -1, collect=lambda: None, threshold=lambda size: None)
        modules["machine"], modules["rp2"], modules["vfs"] = machine, stand_in_rp2, self.files.vfs
        modules["time"], modules["select"] = stand_in_time, stand_in_console
        modules["network"], modules["socket"], modules["tls"] = stand_in_network, stand_in_socket, stand_in_tls
        modules["_thread"], machine.RTC = stand_in_network.SecondCore(), stand_in_network.RTC
        modules["os"] = Overlay(self.files.os, urandom=board.urandom)
        modules["sys"] = Overlay(sys, stdin=console, stdout=console)

    def run_main(self) -> None:
        with open("/main.py") as file:
            source = file.read()
        exec(source, {"__name__": "__main__"})

    def after_interrupt(self) -> None:
        """With nobody at the console, the watchdog ends the wait."""
        while True:
            self.timeline.advance(1000000)

    def boot(self) -> None:
        board = self.board
        gc.collect()  # the finalisers of the last boot's files run while their devices are dead
        board.start()
        self.radio.start()
        self.console.received = b""
        if board.port == "esp32" and ON_MICROPYTHON:
            sys.modules["flashbdev"] = Overlay(None, bdev=board.flash)  # type: ignore[assignment]
        if self.path == _BOARD_PATH:
            # The unix port never frees its record of machine code, so loading that at each boot would leak.
            native = sys.modules.get("metlogger.native")
            self.forget_firmware()
            if native:
                sys.modules["metlogger.native"] = native
        try:
            self.files.mount_flash(board.flash)
            self.run_main()
        except KeyboardInterrupt:
            pass
        except OSError:
            if not self.timeline.unwinding:
                raise
        self.after_interrupt()

    def run(self) -> None:
        board, timeline = self.board, self.timeline
        while True:
            while not board.powered:
                timeline.advance(timeline.next_us - timeline.now_us)
            watchdog_resets = board.watchdog_resets
            try:
                self.boot()
            except PowerCut:
                pass
            except Reset:
                if self.inputs.finishing and watchdog_resets == board.watchdog_resets:
                    return
            finally:
                timeline.unwinding = None

    def report_progress(self, _: None) -> None:
        print("progress", self.timeline.now_us // 1000)
        if self.timeline.now_us > self.scenario["end_ms"] * 1000 + _LONGEST_FINISH_US:
            print("the firmware did not stop")
            raise SystemExit(1)
        wait_us = _PROGRESS_EVERY_US * (1 if self.board.powered else 144)
        self.timeline.at(self.timeline.now_us + wait_us, self.report_progress)

    def result(self) -> "dict[str, Any]":
        board = self.board
        return {
            "boots": board.boots,
            "watchdog_resets": board.watchdog_resets,
            "cuts_ms": [time_us // 1000 for time_us in board.cuts_us],
            "torn": board.torn,
            "erases": board.erases,
            "flash_writes_during_replies": board.flash_writes_during_replies,
            "direction_faults": sum(line.direction_faults for line, _ in board.rig.lines.values()),
            "form_writes": sum(getattr(sensor, "form_writes", 0) for sensor in board.rig.sensors),
            "card_writes": board.rig.card.writes,
            "outputs": self.outputs,
            "radio": self.radio.observed(),
            "power": board.power.observed(),
            "console": "".join(self.console_output),
        }


def main() -> None:
    with open(sys.argv[1]) as file:
        scenario = json.load(file)
    runner: Runner
    if scenario["options"].get("live"):
        from metlogger_bench.live import LiveRunner

        runner = LiveRunner(scenario)
    elif scenario["options"].get("meter_heap"):
        from metlogger_bench.heap_meter import MeteredRunner

        runner = MeteredRunner(scenario, Timeline())
    else:
        runner = Runner(scenario, Timeline())
    if not scenario["options"].get("live"):
        runner.report_progress(None)
    runner.run()
    runner.files.copy_out()
    with open(runner.files.host_prefix + scenario["folder"] + "/result.json", "w") as file:
        json.dump(runner.result(), file)
