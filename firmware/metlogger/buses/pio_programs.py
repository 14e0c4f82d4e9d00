"""The PIO programs of a serial port. Every port shares them, whatever its speed and framing."""

import rp2  # type: ignore[import-not-found]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    # The assembler supplies these while it runs a program's function.
    anything: Any
    label = wait = mov = nop = in_ = out = jmp = pin = pins = x = y = x_dec = anything  # noqa: F821

CYCLES_A_BIT = 16


def _receive() -> None:
    # y + 1 bits after the start bit, each at its middle. A line that is held low gives one character.
    wait(1, pin, 0)
    wait(0, pin, 0)
    mov(x, y)[7]
    label("bit")
    nop()[13]
    in_(pins, 1)
    jmp(x_dec, "bit")


def _transmit() -> None:
    # A word is a whole character. With none to send, the pin keeps the last stop bit.
    out(pins, 1)[15]


RECEIVE = rp2.asm_pio(in_shiftdir=rp2.PIO.SHIFT_RIGHT, autopush=True, fifo_join=rp2.PIO.JOIN_RX)(_receive)
TRANSMIT = rp2.asm_pio(out_init=rp2.PIO.OUT_HIGH, out_shiftdir=rp2.PIO.SHIFT_RIGHT, autopull=True)(_transmit)
