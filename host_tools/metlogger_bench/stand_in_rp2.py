"""The `rp2` module of a virtual board: enough of PIO to run a program that watches or drives one pin."""

from metlogger_bench import stand_in_machine
from metlogger_bench.stand_in_dma import DMA as DMA
from metlogger_bench.stand_in_power import SYSTEM_HZ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BLOCK_INSTRUCTIONS = 32
_LONGEST_DELAY = 31
_SET_Y = 0xE040


class PIO:
    JOIN_RX = 2
    SHIFT_RIGHT = 1
    OUT_HIGH = 3


class _Instruction:
    def __init__(self, name: str, operands: "tuple[Any, ...]") -> None:
        self.name, self.operands, self.delay = name, operands, 0

    def __getitem__(self, delay: int) -> None:
        if delay > _LONGEST_DELAY:
            raise ValueError("delay too large")
        self.delay = delay


class _Program:
    def __init__(self, fifo_join: int, settings: dict[str, int]) -> None:
        self.settings = settings
        self.fifo_depth = 8 if fifo_join == PIO.JOIN_RX else 4
        self.instructions: list[_Instruction] = []
        self.labels: dict[str, int] = {}

    def label(self, name: str) -> None:
        self.labels[name] = len(self.instructions)

    def recorder(self, name: str) -> "Callable[..., _Instruction]":
        def record(*operands: "Any") -> _Instruction:
            self.instructions.append(_Instruction(name, operands))
            return self.instructions[-1]

        return record


def asm_pio(fifo_join: int = 0, **settings: int) -> "Callable[[Any], _Program]":
    def assemble(function: "Any") -> _Program:
        program = _Program(fifo_join, settings)
        names: dict[str, Any] = {name: name for name in ("pin", "pins", "x", "y", "x_dec", "y_dec", "noblock")}
        for name in ("wait", "set", "jmp", "push", "mov", "nop", "in_", "out"):
            names[name] = program.recorder(name)
        names["label"] = program.label
        function.__globals__.update(names)
        function()
        return program

    return assemble


class StateMachine:
    """It catches up with the time only when its pin changes or its FIFO is read."""

    def __init__(
        self,
        number: int,
        program: "_Program | None" = None,
        freq: int = 0,
        in_base: "Any" = None,
        jmp_pin: "Any" = None,
    ) -> None:
        self._block = number // 4
        self.programs: set[_Program] = set()
        self._scratch = {"x": 0, "y": 0}
        self.enabled = False
        # Set by a DMA channel that serves it, which must know of a change of speed.
        self.before_change: Callable[[], None] = lambda: None
        if number in stand_in_machine.board.state_machines:
            raise ValueError("StateMachine %d has another use" % number)
        stand_in_machine.board.state_machines[number] = self
        if program:
            self.init(program, freq, in_base=in_base, jmp_pin=jmp_pin)

    def init(self, program: _Program, freq: int, **settings: "Any") -> None:
        if not SYSTEM_HZ // 65536 < freq <= SYSTEM_HZ:
            raise ValueError("freq out of range")
        self.before_change()
        self.programs.add(program)
        block = [other for number, other in stand_in_machine.board.state_machines.items() if number // 4 == self._block]
        loaded = {each for machine in block for each in machine.programs}
        if sum(len(each.instructions) for each in loaded) > _BLOCK_INSTRUCTIONS:
            raise OSError(12)
        self._program, self.rate_hz, self._settings = program, freq, settings
        self._cycle_us = 1000000 / freq if 1000000 % freq else 1000000 // freq
        self.pin = settings.get("in_base") or settings["out_base"]
        self._level = self.pin.net.level
        self._at = self._shifted = self._shift_count = 0
        self._time_us: float = 0
        self._fifo: list[int] = []
        self._driven: list[tuple[float, int]] = []
        self.enabled = False

    def exec(self, instruction: int) -> None:
        if instruction & ~31 != _SET_Y:
            raise NotImplementedError("the bench executes only `set y`")
        self._scratch["y"] = instruction & 31

    def active(self, on: int) -> None:
        self.enabled = bool(on)
        if "jmp_pin" in self._settings:
            self._time_us = stand_in_machine.board.power.clocked_us()
            self.pin.net.counters.append(self._run)

    def rx_fifo(self) -> int:
        self._run(self._level)
        return len(self._fifo)

    def get(self) -> int:
        return self._fifo.pop(0)

    def words_for(self, levels: list[int], bit_us: float) -> list[int]:
        """What it pushes while its pin, which was high, takes these levels in turn."""
        self._time_us, self._level = -bit_us, 1
        for index, level in enumerate(levels):
            self._run_until(index * bit_us)
            self._level = level
        self._run_until(len(levels) * bit_us)
        if self._program.instructions[self._at].name != "wait":
            raise OSError("the state machine would miss the next start bit")
        words, self._fifo = self._fifo, []
        return words

    def edges_for(self, word: int) -> tuple[list[tuple[float, int]], float]:
        """When it drives its pin to which level after it pulls a word, and when it wants the next."""
        self._time_us, self._driven = 0, []
        self._shifted, self._shift_count = word, self._settings["pull_thresh"]
        self._run_until(1000000)
        return self._driven, self._time_us

    def _run(self, new_level: int) -> None:
        self._run_until(stand_in_machine.board.power.clocked_us())
        self._level = new_level

    def _run_until(self, now_us: float) -> None:
        program = self._program
        while self._time_us < now_us:
            instruction = program.instructions[self._at]
            name, operands, following = instruction.name, instruction.operands, self._at + 1
            if name == "wait" and self._level != operands[0]:
                self._time_us = now_us
                break
            if name == "set":
                self._scratch[operands[0]] = operands[1]
            elif name == "mov":
                self._scratch[operands[0]] = self._scratch[operands[1]]
            elif name == "push":
                self._push()
            elif name == "in_":
                self._shift_in()
            elif name == "out":
                if not self._shift_count or not program.settings.get("autopull"):
                    break
                self._shift_out()
            elif name == "jmp":
                taken = len(operands) == 1 or self._level
                if len(operands) > 1 and operands[0] != "pin":
                    taken = self._scratch[operands[0][0]]
                    self._scratch[operands[0][0]] -= 1
                if taken:
                    following = program.labels[operands[-1]]
            self._at = following % len(program.instructions)
            self._time_us += (1 + instruction.delay) * self._cycle_us

    def _push(self) -> None:
        if len(self._fifo) < self._program.fifo_depth:
            self._fifo.append(self._shifted)
        self._shifted = self._shift_count = 0

    def _shift_in(self) -> None:
        settings = self._program.settings
        if settings.get("in_shiftdir"):
            self._shifted = self._shifted >> 1 | self._level << 31
        else:
            self._shifted = self._shifted << 1 | self._level
        self._shift_count += 1
        if settings.get("autopush") and self._shift_count == self._settings["push_thresh"]:
            self._push()

    def _shift_out(self) -> None:
        right = self._program.settings.get("out_shiftdir")
        self._driven.append((self._time_us, (self._shifted if right else self._shifted >> 31) & 1))
        self._shifted = self._shifted >> 1 if right else self._shifted << 1
        self._shift_count -= 1
