"""A serial port on an rp2's PIO, with the methods of `machine.UART` that drivers use.

DMA moves every character, so none is lost while an erase has interrupts off or garbage is collected.
"""

from array import array
from time import sleep_us, ticks_diff, ticks_us

import rp2  # type: ignore[import-not-found]
from machine import Pin

from metlogger.buses.pio_programs import CYCLES_A_BIT, RECEIVE, TRANSMIT
from metlogger.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger.layout.station import SerialPort

# In characters, of two bytes each.
_RING = const(512)
_RING_ADDRESS_BITS = const(10)
_LONGEST_WRITE = const(288)
# The top four bits of an RP2350's count are a mode.
_TRANSFERS = const(0xFFFFFFF)
_RENEW_BELOW = const(0x8000000)
_HALF_WORDS = const(1)
_SET_Y = const(0xE040)
_TX_QUEUE = const(0x10)
# Bits are shifted in from the left, so a character is in its word's upper half.
_RX_QUEUE = const(0x22)


def _register(machine: int, first: int) -> int:
    return 0x50200000 + (machine >> 2 << 20) + first + 4 * (machine & 3)


def _tx_request(machine: int) -> int:
    """The number by which a machine asks DMA for a word. That for taking one away is four more."""
    return (machine >> 2 << 3) + (machine & 3)


class PioUart:
    """A break, an overrun, or a character with wrong parity or no stop bit reads as NUL, which no reply can hold."""

    def __init__(self, port: "SerialPort") -> None:
        self._data_bits, self._parity, stop_bits = port["framing"]
        self._checked_bits = self._data_bits + (self._parity is not None)
        self._frame_bits = 1 + self._checked_bits + stop_bits
        self._sending_us, self._sent_ticks = 0, ticks_us()
        receiver, transmitter = port["pio"]
        assert receiver is not None
        self._rx_pin = Pin(port["rx"], Pin.IN, Pin.PULL_UP)
        self._receiver = rp2.StateMachine(receiver)
        self._transmitter = None
        if transmitter is not None:
            self._transmitter, self._tx_pin = rp2.StateMachine(transmitter), Pin(port["tx"])
        self.init(port["baud"])
        if transmitter is not None:
            self._frames = array("H", range(_LONGEST_WRITE))
            dma = self._tx_dma = rp2.DMA()
            control = dma.pack_ctrl(size=_HALF_WORDS, inc_write=False, treq_sel=_tx_request(transmitter))
            dma.config(write=_register(transmitter, _TX_QUEUE), ctrl=control)
        self._start_ring(receiver)

    def _start_ring(self, receiver: int) -> None:
        """DMA wraps only at a multiple of the ring's size, and twice that size holds one such ring."""
        # The stubs lack DMA's registers.
        dma: Any = rp2.DMA()
        self._rx_dma = dma
        dma.write = self._ring = array("H", range(2 * _RING))
        self._first = -dma.write % (2 * _RING) // 2
        self._taken = self._waiting = 0
        self._transfers_left = _TRANSFERS
        control = dma.pack_ctrl(
            size=_HALF_WORDS,
            inc_read=False,
            ring_size=_RING_ADDRESS_BITS,
            ring_sel=True,
            treq_sel=_tx_request(receiver) + 4,
        )
        start = dma.write + 2 * self._first
        dma.config(read=_register(receiver, _RX_QUEUE), write=start, count=_TRANSFERS, ctrl=control, trigger=True)

    def init(self, baudrate: int) -> None:
        self._baud, rate_hz = baudrate, CYCLES_A_BIT * baudrate
        self._receiver.init(RECEIVE, freq=rate_hz, in_base=self._rx_pin, push_thresh=self._checked_bits + 1)
        self._receiver.exec(_SET_Y | self._checked_bits)
        self._receiver.active(1)
        if self._transmitter:
            self._transmitter.init(TRANSMIT, freq=rate_hz, out_base=self._tx_pin, pull_thresh=self._frame_bits)
            self._transmitter.active(1)

    def _framed(self, byte: int) -> int:
        """What follows the start bit: data, parity and one stop bit."""
        byte &= (1 << self._data_bits) - 1
        if self._parity is not None:
            byte |= (0x6996 >> ((byte ^ byte >> 4) & 15) & 1 ^ self._parity) << self._data_bits
        return byte | 1 << self._checked_bits

    def any(self) -> int:
        dma = self._rx_dma
        left = dma.count
        self._waiting += self._transfers_left - left
        self._transfers_left = left
        if left < _RENEW_BELOW:
            # The machine's own queue covers this moment. Stopping clears the count, but not the address.
            dma.active(0)
            self._waiting += (dma.write // 2 - self._taken - self._waiting) % _RING
            dma.count = self._transfers_left = _TRANSFERS
            dma.active(1)
        if self._waiting > _RING:
            self._taken = (self._taken + self._waiting - 1) % _RING
            self._waiting = 1
            self._ring[self._first + self._taken] = 0
        return self._waiting

    def readinto(self, buffer: "bytearray | memoryview", count: int = _RING) -> "int | None":
        count = min(count, len(buffer), self.any())
        ring, shift, mask = self._ring, 15 - self._checked_bits, (1 << self._data_bits) - 1
        for index in range(count):
            frame = ring[self._first + (self._taken + index) % _RING] >> shift
            buffer[index] = frame & mask if frame == self._framed(frame) else 0
        self._taken = (self._taken + count) % _RING
        self._waiting -= count
        return count or None

    def read(self, count: int = _RING) -> "bytes | None":
        buffer = bytearray(min(count, self.any()))
        return bytes(buffer) if self.readinto(buffer) else None

    def write(self, data: "bytes | bytearray | memoryview") -> int:
        """It waits only if the last write has not left yet."""
        self.flush()
        count = min(len(data), _LONGEST_WRITE)
        for index in range(count):
            self._frames[index] = self._framed(data[index]) << 1 | 4 << self._checked_bits
        if count:
            self._tx_dma.config(read=self._frames, count=count, trigger=True)
            self._sent_ticks = ticks_us()
            # A cycle may pass before the first bit. In two steps, to stay a small integer.
            self._sending_us = (
                count * (self._frame_bits * 16000000 // self._baud + 1) + 1000000 // self._baud
            ) // 16 + 2
        return count

    def flush(self) -> None:
        elapsed_us = ticks_diff(ticks_us(), self._sent_ticks)
        if 0 <= elapsed_us < self._sending_us:
            sleep_us(self._sending_us - elapsed_us)
        self._sending_us = 0
