"""Make the pins and buses that a compiled station describes."""

import machine
from machine import Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from metlogger.layout.station import CardPins, SerialPort, SpiPins

BOOT_ONLY = True


def switch(gpio: int) -> Pin:
    """Switches go to ground: an RP2350 input with a pull-down can stick."""
    return Pin(gpio, Pin.IN, Pin.PULL_UP)


def make_spi(pins: "SpiPins | CardPins", phase: int) -> "machine.SPI":
    bus, sck, mosi, miso = pins[:4]
    return machine.SPI(bus, 1000000, polarity=0, phase=phase, sck=Pin(sck), mosi=Pin(mosi), miso=switch(miso))


def make_uart(port: "SerialPort") -> "tuple[machine.UART, Pin | None, int]":
    """The UART, its RS-485 direction pin, and the microseconds that a character takes."""
    direction = None if port["direction"] is None else Pin(port["direction"], Pin.OUT, value=0)
    bits, parity, stop = port["framing"]
    uart: Any
    if "pio" in port:
        from metlogger.buses.pio_uart import PioUart

        uart = PioUart(port)
    else:
        uart = machine.UART(
            port["uart"],
            baudrate=port["baud"],
            bits=bits,
            parity=parity,
            stop=stop,
            tx=Pin(port["tx"]),
            rx=switch(port["rx"]),
            rxbuf=512,
            txbuf=288,
            timeout=0,
        )
    return uart, direction, (1 + bits + stop + (parity is not None)) * 1000000 // port["baud"] + 1


def esp32_pulse_counter(unit: int, gpio: int, rising: int) -> "Callable[[], int]":
    kind = machine.Counter  # type: ignore[attr-defined]
    return kind(unit, switch(gpio), edge=kind.RISING if rising else kind.FALLING, filter_ns=12000).value
