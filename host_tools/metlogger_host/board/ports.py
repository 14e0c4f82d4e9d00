"""Find and open a serial port, with advice when that fails."""

import argparse
import contextlib
import errno
import os

import serial
from serial.tools import list_ports

from metlogger_host.errors import DeviceError, InputError

# Raspberry Pi, Espressif, MicroPython, and the USB-to-serial chips of ESP32 boards.
_NATIVE_USB_VENDORS = (0x2E8A, 0x303A, 0xF055)
_BRIDGE_VENDORS = (0x10C4, 0x1A86)
CONSOLE_BAUD = 115200
PORT_VARIABLE = "METLOGGER_PORT"


def add_port_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", help="a device or a pyserial URL; by default, $METLOGGER_PORT or the one attached board"
    )


def find_board(port: str | None) -> str:
    if port := port or os.environ.get(PORT_VARIABLE):
        return port
    attached = list_ports.comports()
    for vendors in (_NATIVE_USB_VENDORS, _BRIDGE_VENDORS):
        boards = sorted(found.device for found in attached if found.vid in vendors)
        if len(boards) == 1:
            return boards[0]
        if boards:
            raise InputError(f"more than one board is attached ({', '.join(boards)}); choose one with --port")
    raise DeviceError(
        "no board found. Plug it in with a USB cable that carries data, and check that it has MicroPython "
        "(micropython.org/download); or name its port with --port. `metlogger virtual-board` stands in for one"
    )


def parse_framing(text: str) -> tuple[int, str, int]:
    """For argparse: 7E1 and the like."""
    if len(text) != 3 or text[0] not in "78" or text[1].upper() not in "NEO" or text[2] not in "12":
        raise argparse.ArgumentTypeError(f"{text!r} is not data bits, parity and stop bits, as in 7E1")
    return int(text[0]), text[1].upper(), int(text[2])


def seconds_argument(text: str) -> float:
    if not 0 < float(text) <= 86400:
        raise argparse.ArgumentTypeError("a time-out is more than 0 and at most 86400 seconds")
    return float(text)


def _is_pty(port: str) -> bool:
    return os.path.realpath(port).startswith(("/dev/pts/", "/dev/ttys"))


def release_lines(port: serial.Serial) -> None:
    """An ESP32 is held in reset while RTS is on and DTR is off, and Windows drops DTR first as a port closes."""
    # A pty has no such lines, and a board that has gone takes no orders.
    with contextlib.suppress(OSError):
        port.rts = False
        port.dtr = False


def _open_without_reset(port: serial.Serial) -> serial.Serial:
    """RTS is on only while DTR is. Both end up on: a Pico needs DTR, and DTR alone selects an ESP32's boot loader."""
    port.rts = False
    port.open()
    with contextlib.suppress(OSError):
        port.rts = True
        port.dtr = True  # Windows's own USB driver sends RTS only along with DTR
    close = port.close

    def close_without_reset() -> None:
        if port.is_open:
            release_lines(port)
        close()

    port.close = close_without_reset  # type: ignore[method-assign]
    return port


def open_port(port: str, baud: int, timeout_s: float, framing: tuple[int, str, int] = (8, "N", 1)) -> serial.Serial:
    # A pty has no wire, and refuses parity.
    bits, parity, stop = (8, "N", 1) if _is_pty(port) else framing
    try:
        unopened = serial.serial_for_url(
            port,
            baud,
            bytesize=bits,
            parity=parity,
            stopbits=stop,
            timeout=timeout_s,
            write_timeout=5,
            exclusive=True,
            do_not_open=True,
        )
        return _open_without_reset(unopened)
    except ValueError as error:
        raise InputError(f"{port}: {error}") from None
    except OSError as error:
        if error.errno in (errno.EBUSY, errno.EAGAIN) or "Access is denied" in str(error):
            advice = "the port is busy. Close the terminal, Thonny or mpremote that has it open"
        elif error.errno == errno.EACCES:
            advice = "no permission. Join the port's group (sudo usermod -aG dialout $USER), then log in again"
        elif error.errno == errno.ENOENT:
            advice = "no such port. Check the cable, or leave out --port to look for the board"
        else:
            advice = f"cannot open it ({error}). Check the port's name and the cable"
        raise DeviceError(f"{port}: {advice}") from None
