"""A running logger's service port, through minimalmodbus. docs/service-port.md has the register map."""

import argparse
import random
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import minimalmodbus

from metlogger.layout import records, registers
from metlogger.storage import frames, station_file
from metlogger_host.board.ports import (
    CONSOLE_BAUD,
    add_port_argument,
    find_board,
    open_port,
    parse_framing,
    seconds_argument,
)
from metlogger_host.data.segments import whole_frames
from metlogger_host.errors import DeviceError

CHUNK_BYTES = 240
_TRIES = 4
_MOST_LATE_REPLIES = 100
_MOST_VALUES = 62
_CONSOLE_ADVICE = (
    "If mpremote or Thonny has stopped it, reset the board; if it has no firmware yet, run `metlogger flash`; "
    "if this is its RTU port, add --rtu ADDRESS"
)
_RTU_ADVICE = "Check --rtu, --baud and --framing against [rtu] in its station file, and try swapping A and B"


class NotAvailableError(DeviceError):
    """The logger understood the request and refused it."""


class StorageError(DeviceError):
    """The logger could not read its own storage."""


@dataclass(frozen=True)
class Identity:
    firmware_id: int
    station_id: int
    logger_id: int
    sensor_count: int
    station_number: int
    last_number: int
    has_card: int
    is_logging: int
    open_numbers: tuple[int, ...]


class _Instrument(minimalmodbus.Instrument):  # type: ignore[misc]
    """Returns as soon as a reply is whole. The base class waits out its time-out for function 20 or a refusal."""

    in_step = False

    def _communicate(self, request: bytes, number_of_bytes_to_read: int) -> bytes:
        port = self.serial
        port.reset_input_buffer()
        if self.mode == minimalmodbus.MODE_RTU:
            time.sleep(max(0.002, 40 / port.baudrate))
        port.write(request)
        for _ in range(_MOST_LATE_REPLIES):
            reply = self._read_rtu(port) if self.mode == minimalmodbus.MODE_RTU else self._read_ascii(port)
            if not reply:
                break
            if len(reply) == number_of_bytes_to_read or (self.in_step and not self._holds_registers(reply)):
                return reply
        raise minimalmodbus.NoResponseError("no answer")

    def _holds_registers(self, reply: bytes) -> bool:
        return reply[1:2] == b"\x03" if self.mode == minimalmodbus.MODE_RTU else reply[3:5] == b"03"

    def get_in_step(self) -> None:
        """A reply does not name its request, so a late one would pass for the next. Read past any such.

        No other request asks for an odd number of registers, so this one's reply is known by its length.
        """
        self.read_registers(registers.NAME, random.randrange(3, 64, 2))
        self.in_step = True

    def _read_ascii(self, port: Any) -> bytes:
        if not port.read_until(b":", 4096).endswith(b":"):
            return b""
        head = port.read(6)
        try:
            return b":" + head + port.read(2 * self._rest(bytes.fromhex(head.decode())) + 4)  # type: ignore[no-any-return]
        except ValueError:
            return b":" + head  # type: ignore[no-any-return]

    def _read_rtu(self, port: Any) -> bytes:
        head = port.read(3)
        return head + (port.read(self._rest(head) + 2) if head else b"")  # type: ignore[no-any-return]

    def _rest(self, head: bytes) -> int:
        """How many bytes of a reply follow its first three, checksum apart."""
        return 0 if len(head) < 3 or head[1] & 0x80 else 3 if head[1] == 16 else head[2]


class Logger:
    def __init__(self, port: Any, rtu_address: int | None, tries: int = _TRIES) -> None:
        mode = minimalmodbus.MODE_ASCII if rtu_address is None else minimalmodbus.MODE_RTU
        self._instrument = _Instrument(port, rtu_address or 1, mode)
        self._port_name, self._tries = port.port, tries
        self._advice = _CONSOLE_ADVICE if rtu_address is None else _RTU_ADVICE

    def _ask(self, function: int, payload: bytes) -> bytes:
        failure: Exception | None = None
        for _ in range(self._tries):
            try:
                if not self._instrument.in_step:
                    self._instrument.get_in_step()
                return bytes(self._instrument._perform_command(function, payload))
            except minimalmodbus.IllegalRequestError as error:
                raise NotAvailableError(f"{self._port_name}: the logger refused the request ({error})") from None
            except minimalmodbus.SlaveDeviceBusyError:
                failure = None
                time.sleep(0.25)
            except minimalmodbus.SlaveReportedException:
                failure = StorageError(f"{self._port_name}: the logger cannot read its card or flash")
                time.sleep(0.25)
            except (minimalmodbus.ModbusException, ValueError) as error:
                failure, self._instrument.in_step = error, False
            except OSError as error:
                raise DeviceError(f"{self._port_name}: the connection was lost ({error})") from None
        if isinstance(failure, StorageError):
            raise failure
        if failure is None:
            raise NotAvailableError(f"{self._port_name}: the logger is busy catching up")
        raise DeviceError(f"{self._port_name}: no logger answers ({failure}). {self._advice}")

    def _bytes(self, address: int, size: int) -> bytes:
        return self._ask(3, struct.pack(">HH", address, size // 2))[1:]

    def values(self, address: int, count: int) -> list[int | None]:
        data = b"".join(
            self._bytes(address + 2 * at, 4 * min(_MOST_VALUES, count - at)) for at in range(0, count, _MOST_VALUES)
        )
        return [None if value == registers.NO_VALUE else value for value in struct.unpack(f">{count}i", data)]

    def unsigned(self, address: int, count: int) -> list[int]:
        return list(struct.unpack(f">{count}I", self._bytes(address, 4 * count)))

    def text(self, address: int, size: int) -> str:
        return self._bytes(address, size).rstrip(b"\0").decode(errors="ignore")

    def identity(self) -> Identity:
        count = len(registers.Identity._fields)
        values = self.unsigned(registers.IDENTITY, count + len(frames.EXTENSIONS))
        fields = registers.Identity(*values[:count])._asdict()
        if fields.pop("signature") != registers.SIGNATURE or fields.pop("map_version") < registers.MAP_VERSION:
            raise DeviceError(f"{self._port_name}: this Modbus device is not a metlogger")
        return Identity(**fields, open_numbers=tuple(values[count:]))

    def now(self) -> registers.Time:
        return registers.Time(*self.unsigned(registers.CLOCK, len(registers.Time._fields)))

    def health(self) -> records.Health:
        """What is unknown is -1."""
        values = self.values(registers.STATUS, len(records.Health._fields))
        return records.Health(*(-1 if value is None else value for value in values))

    def live(self, base: int) -> tuple[registers.Live, list[int | None]]:
        """With the values of the last reading. `base` is the start of the sensor's block."""
        count = len(registers.Live._fields)
        values = self.values(base + registers.LIVE, count + registers.LIVE_VALUES)
        return registers.Live(*values[:count]), values[count:]

    def later_values(self, base: int, count: int) -> list[int | None]:
        """Of a last reading that has `count` values, those that `live` does not give."""
        return self.values(base + registers.LATER_VALUES, max(0, count - registers.LIVE_VALUES))

    def reply(self, address: int) -> bytes | None:
        """From a sensor's LAST_REPLY or QUESTION block. None while a question is unanswered."""
        data = self._bytes(address, 4 + registers.REPLY_BYTES)
        (length,) = struct.unpack(">i", data[:4])
        return None if length < 0 else data[4 : 4 + length]

    def put_question(self, base: int, question: bytes) -> None:
        self._ask(16, struct.pack(">HHB", base + registers.QUESTION, len(question) // 2, len(question)) + question)

    def row(self, address: int) -> tuple[int, list[int | None]] | None:
        """A row's start in Unix seconds, and its clock flag and cells. None if there is none yet."""
        count = len(registers.RowBlock._fields)
        for _ in range(_TRIES):
            head = registers.RowBlock(*self.unsigned(address, count))
            cells = self.values(address + registers.REGISTERS_A_VALUE * count, head.length)
            # It takes several requests, between which a newer row may come.
            if list(head) == self.unsigned(address, count):
                return (head.unix_s, cells) if head.length else None
        return None

    def clock(self) -> tuple[float, int]:
        """How many seconds the logger is ahead of this computer, and its clock's state."""
        readings = []
        for _ in range(5):
            before = time.time()
            now = self.now()
            after = time.time()
            readings.append((after - before, now.unix_s + now.millisecond / 1000 - (before + after) / 2, now.state))
        return min(readings)[1:]

    def set_clock(self, unix_s: float) -> None:
        self._ask(16, struct.pack(">HHBII", registers.CLOCK, 4, 8, *divmod(round(unix_s * 1000), 1000)))

    def visit(self) -> registers.Visit:
        return registers.Visit(*self.unsigned(registers.VISIT, len(registers.Visit._fields)))

    def mark_visit(self, length_s: int) -> None:
        """It lasts this long from now; 0 ends it."""
        self._ask(16, struct.pack(">HHBI", registers.VISIT, 2, 4, length_s))

    def read_segment(self, number: int, offset: int) -> bytes:
        """Up to CHUNK_BYTES from an offset, padded with zeros; nothing where the logger has no more."""
        even = offset - offset % 2
        request = struct.pack(">BBHHH", 7, 6, (number - 1) % registers.FILE_NUMBERS + 1, even // 2, CHUNK_BYTES // 2)
        try:
            return self._ask(20, request)[3 + offset - even :]
        except NotAvailableError:
            return b""

    def settings(self, identity: Identity) -> dict[str, Any]:
        """The compiled station file that it runs."""
        data = b""
        while len(data) < frames.SEGMENT_BYTES and (chunk := self.read_segment(identity.station_number, len(data))):
            data += chunk
            found = whole_frames(data, identity.logger_id + identity.station_number)
            parts = b"".join(frame.payload for frame in found if frame.kind == frames.STATION_PART)
            if station_file.is_whole(parts):
                return station_file.parse(parts)
        raise DeviceError(f"{self._port_name}: the logger's copy of its station file is damaged; flash it again")


def add_connection_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_argument(parser)
    parser.add_argument("--timeout", type=seconds_argument, default=2, metavar="SECONDS", help="for each reply")
    parser.add_argument(
        "--rtu",
        type=int,
        nargs="?",
        const=1,
        choices=range(1, 248),
        metavar="ADDRESS",
        help="Modbus RTU on --port, in place of the USB console",
    )
    parser.add_argument("--baud", type=int, default=19200, help="with --rtu")
    parser.add_argument("--framing", type=parse_framing, default="8E1", help="with --rtu")


@contextmanager
def connect(args: argparse.Namespace) -> Iterator[Logger]:
    line = (
        (CONSOLE_BAUD, args.timeout)
        if args.rtu is None
        else (args.baud, args.timeout + 2800 / max(1, args.baud), args.framing)
    )
    with open_port(find_board(args.port), *line) as port:
        yield Logger(port, args.rtu)
