"""The bench's side of the emulated RP2040: its board and devices, joined to the pins of chip.cjs."""

import contextlib
import json
import os
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from metlogger_bench.board import Board
from metlogger_bench.inputs import Inputs
from metlogger_bench.media import FLASH_BLOCK, NorFlash
from metlogger_bench.timeline import NEVER, PowerCut, Timeline
from metlogger_host.bench.rp2040_console import ServedConsole
from metlogger_host.bench.rp2040js.media import Media
from metlogger_host.bench.rp2040js.tools import FILESYSTEM_BYTES, FILESYSTEM_OFFSET, find_tools, read_program
from metlogger_host.errors import DeviceError

_FIRST_ANALOG_GPIO = 26
_CLOCK_REGISTERS = 19
_ERASE = 6
# The watchdog's REASON register.
_POWER_ON, _TIMED_OUT = 0, 1
# Only a whole block goes to a device in one piece.
_SHORTEST_BLOCK = 32


class _Inputs(Inputs):
    hold_program: Callable[[int], None]

    def hang(self, duration_s: int, words: list[str]) -> None:
        self.hold_program(duration_s)


class Pico(ServedConsole):
    """`scenario` is the bench's. Its folder's feed.txt plays, and its flash.img and card.img are the media."""

    def __init__(self, uf2: Path, scenario: dict[str, Any], media: Media) -> None:
        tools, folder = find_tools(), Path(scenario["folder"])
        (folder / "program.bin").write_bytes(read_program(uf2))
        self.time = Timeline()
        board = self.board = Board(scenario, self.time)
        os.truncate(folder / "flash.img", FILESYSTEM_BYTES)
        # What the USB console has sent, and the time spent running instructions, as against waiting or erasing.
        self.received = bytearray()
        self.busy_s = 0.0
        # Whether the logger has stopped at the feed's end.
        self.finished = False
        self._commands: list[list[Any]] = []
        self._answer: Any = None
        self._bauds: dict[int, float] = {}
        self._levels_sent: dict[int, tuple[int, int]] = {}
        self._reset_reason = _POWER_ON
        self._switches = [
            scenario["board"]["stop"],
            *(gpio for each in board.rig.emulators for gpio in each.switches()),
        ]
        setup = self._wire(scenario) | {
            "rp2040js": str(tools.rp2040js),
            "bootrom": tools.bootrom,
            "program": str(folder / "program.bin"),
            "filesystem": str(folder / "flash.img"),
            "filesystem_offset": FILESYSTEM_OFFSET,
            "seed": 1 + board.random(1 << 30),
        }
        (folder / "chip.json").write_text(json.dumps(setup))
        self._feed = (folder / "feed.txt").open()
        self._inputs = _Inputs(board, scenario, self._feed, media, self)  # type: ignore[arg-type]
        self._inputs.hold_program = partial(self._command, "hang")
        self._handlers: dict[str, Callable[..., Any]] = {
            "time": lambda: None,
            "pin": lambda gpio, level: board.set_level(board.net(gpio), level),
            "usb": lambda data: self.received.extend(bytes.fromhex(data)),
            "uart": self._transmit,
            "spi": self._exchange,
            "latch": self._latch_clock,
            "store": self._set_clock,
            "erase": lambda offset, _: not self._flash.ioctl(_ERASE, offset // FLASH_BLOCK),
            "program": lambda offset, data: not self._flash.writeblocks(0, bytearray.fromhex(data), offset),
            "reset": self._reset,
        }
        self._errors = folder / "chip.log"
        with self._errors.open("wb") as errors:
            command = [tools.node, str(Path(__file__).with_name("chip.cjs")), str(folder / "chip.json")]
            self._node: Any = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors)
        self._listen()

    def _wire(self, scenario: dict[str, Any]) -> dict[str, Any]:
        board, rig = self.board, self.board.rig
        bus, _, scl = scenario["board"]["rtc"]
        board.net(scl).listeners.append(rig.rtc.clock_edge)
        for gpio in self._switches:
            board.net(gpio).listeners.append(partial(self._command, "pin", gpio))
        for number, (line, _) in rig.lines.items():
            line.to_board = partial(self._receive, number)
        chip_selects = [list(rig.spi.get(number, ())) for number in range(2)]
        # Each with the level that it has while nothing drives it.
        outputs = [(gpio, 1) for gpio in (scl, *chip_selects[0], *chip_selects[1])]
        outputs += [(direction, 0) for _, direction in rig.lines.values() if direction is not None]
        character_us = {number: line.character_us for number, (line, _) in rig.lines.items()}
        pio_ports = [port for port in scenario["board"]["serial"] if "pio" in port]
        return {
            "outputs": outputs,
            "character_us": character_us,
            "any_baud": [number for number, (line, _) in rig.lines.items() if hasattr(line, "set_baud")],
            "i2c": bus,
            "chip_selects": chip_selects,
            "pio_ports": pio_ports,
        }

    def _command(self, *words: Any) -> None:
        self._commands.append([self.time.now_us, *words])

    def _receive(self, number: int, start_us: int, data: bytes) -> None:
        self._commands.append([start_us, "uart", number, data.hex()])

    def _transmit(self, number: int, data: str, baud: float) -> None:
        if number in self.board.rig.lines:
            line = self.board.rig.lines[number][0]
            baud = round(baud, -1)
            if hasattr(line, "set_baud") and baud != self._bauds.get(number):
                self._bauds[number] = baud
                line.set_baud(int(baud))
            line.from_board(bytes.fromhex(data))

    def _exchange(self, bus: int, mode: int, sent: str) -> str:
        """The bytes that come back, and any after them that are already certain, which saves the chip a turn."""
        device, data = self.board.selected.get(bus), bytes.fromhex(sent)
        if not device or mode != device.spi_phase:
            return ("55" if device else "ff") * len(data)
        pieces = [data] if len(data) >= _SHORTEST_BLOCK else [bytes([byte]) for byte in data]
        reply = b"".join(device.exchange(piece) for piece in pieces)
        return (reply + device.promised() if device is self.board.rig.card else reply).hex()

    def _latch_clock(self, address: int) -> list[int] | None:
        rtc = self.board.rig.rtc
        with contextlib.suppress(OSError):
            return list(rtc.read(0, _CLOCK_REGISTERS)) if address == rtc.address else None
        return None

    def _set_clock(self, written: str) -> None:
        data = bytes.fromhex(written)
        with contextlib.suppress(OSError):
            self.board.rig.rtc.write(data[0], data[1:])

    def _reset(self, reason: int) -> None:
        self.board.watchdog_resets += reason == _TIMED_OUT
        self.finished = self._inputs.finishing and reason != _TIMED_OUT
        self._reset_reason = reason
        self.board.halt()

    def _boot(self) -> None:
        self.board.start()
        self._flash = NorFlash(self.board, self.board.flash_image, True)
        self._answer, self._commands, self._levels_sent = {"reason": self._reset_reason}, [], {}
        for gpio in self._switches:
            self._command("pin", gpio, self.board.net(gpio).level)

    def _send_levels(self) -> None:
        """Voltages and fan speeds have no listeners, so each turn looks for changes."""
        for gpio, net in self.board.nets.items():
            if net.microvolts or net.since_us or gpio in self._levels_sent:
                levels = net.microvolts, net.pulses_a_minute_milli
                if levels != self._levels_sent.get(gpio):
                    self._levels_sent[gpio] = levels
                    if net.since_us:
                        self._command("tach", gpio, net.pulses_a_minute_milli / 1000)
                    else:
                        code = max(0, min(4095, round(net.microvolts * 4095 / 3_300_000)))
                        self._command("analog", gpio - _FIRST_ANALOG_GPIO, code)

    def _listen(self) -> list[list[Any]]:
        line = self._node.stdout.readline()
        if not line:
            self._node.wait()
            said = self._errors.read_text(errors="replace").strip() or f"Node ended with status {self._node.returncode}"
            raise DeviceError(f"the emulated RP2040 stopped after {self.time.now_us / 1e6:.3f} s: {said}")
        busy_us, *events = json.loads(line)
        self.busy_s = busy_us / 1e6
        return list(events)

    def _take_turn(self, until_us: int) -> None:
        time = self.time
        self._send_levels()
        reply = [time.now_us, min(time.next_us, until_us), self._answer, *self._commands]
        self._commands, self._answer = [], None
        with contextlib.suppress(BrokenPipeError):
            os.write(self._node.stdin.fileno(), json.dumps(reply).encode() + b"\n")
        try:
            for time_us, name, *words in self._listen():
                time.advance(max(0, time_us - time.now_us))
                self._answer = self._handlers[name](*words)
        except PowerCut:
            time.unwinding, self._reset_reason = None, _POWER_ON

    def run_until(self, time_s: float) -> None:
        """Or until the logger has finished. Time in which the processor waits, or has no power, is skipped."""
        board, time, until_us = self.board, self.time, min(NEVER, round(time_s * 1e6))
        while time.now_us < until_us and not self.finished:
            if board.running:
                self._take_turn(until_us)
            elif board.powered:
                self._boot()
            else:
                time.advance(max(0, min(time.next_us, until_us) - time.now_us))

    def step(self, longest_us: int = 2000) -> None:
        self.run_until((self.time.now_us + longest_us) / 1e6)

    def send(self, data: bytes) -> None:
        if data:
            self._command("usb", data.hex())

    type_in = send

    def close(self) -> None:
        self._feed.close()
        self._node.kill()
        self._node.communicate()
