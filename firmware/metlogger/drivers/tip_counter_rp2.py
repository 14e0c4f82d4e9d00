"""The tip rule in PIO, which goes on running while a flash write has interrupts off."""

import rp2  # type: ignore[import-not-found]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from machine import Pin

    # The assembler supplies these while it runs the program's function.
    anything: Any
    label = wait = set = jmp = push = pin = x = x_dec = noblock = anything  # noqa: F821


def _program() -> None:
    label("closed")
    wait(1, pin, 0)
    set(x, 31)
    label("resting")  # 32 turns of 1.5 ms, open at each
    jmp(pin, "open")
    jmp("closed")
    label("open")
    jmp(x_dec, "resting")[4]
    wait(0, pin, 0)
    push(noblock)


class TipCounter:
    def __init__(self, machine_id: int, switch: "Pin") -> None:
        program = rp2.asm_pio(fifo_join=rp2.PIO.JOIN_RX)(_program)
        self._machine = rp2.StateMachine(machine_id, program, freq=4000, in_base=switch, jmp_pin=switch)
        self._machine.active(1)
        self._count = 0

    def value(self) -> int:
        while self._machine.rx_fifo():
            self._machine.get()
            self._count = self._count + 1 & 0xFFFF
        return self._count
