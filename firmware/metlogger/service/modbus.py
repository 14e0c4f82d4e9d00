"""Modbus requests in, replies out, whatever the framing. docs/service-port.md has the register map."""

from struct import pack, unpack

from metlogger.compat import const
from metlogger.layout import registers
from metlogger.storage import frames
from metlogger.timebase import UNIX_EPOCH_S, seconds_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from metlogger.status import Status

_ILLEGAL_FUNCTION = const(1)
_ILLEGAL_ADDRESS = const(2)
_ILLEGAL_VALUE = const(3)
_DEVICE_FAILURE = const(4)
_BUSY = const(6)
_MOST_REGISTERS = const(125)
_MOST_RECORD_WORDS = const(120)


class Refusal(Exception):
    """Carries a Modbus exception code."""


def _packed(values: "Sequence[int | None]") -> bytes:
    """32 bits each, high word first. Ids and Unix times from 2038 on use the sign bit."""
    words = bytearray()
    for value in values:
        fits = value is not None and registers.NO_VALUE < value <= 0xFFFFFFFF
        words += pack(">I", (value if fits else registers.NO_VALUE) & 0xFFFFFFFF)  # type: ignore[operator]
    return bytes(words)


def answer(station: "Status", request: bytes, may_set_clock: bool) -> bytes:
    """The reply to a function code and its data."""
    function = request[0]
    try:
        if function in (3, 4):
            return request[:1] + _read_registers(station, request)
        if function == 20:
            return request[:1] + _read_file_record(station, request)
        if function == 16 and may_set_clock:
            if request[1:3] == pack(">H", registers.VISIT):
                _mark_visit(station, request)
            else:
                (_put_question if len(request) == 12 else _set_clock)(station, request)
            return request[:5]
        raise Refusal(_ILLEGAL_FUNCTION)
    except Refusal as refusal:
        return bytes([function | 0x80, refusal.args[0]])


def _read_registers(station: "Status", request: bytes) -> bytes:
    if len(request) != 5 or request[3] or not 0 < request[4] <= _MOST_REGISTERS:
        raise Refusal(_ILLEGAL_VALUE)
    address, size = request[1] << 8 | request[2], 2 * request[4]
    start, block = _sensor_block(station, address) if address >= registers.SENSORS else _logger_block(station, address)
    data = block[2 * (address - start) :][:size]
    if len(data) < size:
        raise Refusal(_ILLEGAL_ADDRESS)
    return bytes([size]) + data


def _text(text: str, size: int) -> bytes:
    return (text.encode() + bytes(size))[:size]


def _logger_block(station: "Status", address: int) -> tuple[int, bytes]:
    if address >= registers.TELEMETRY and station.telemetry:
        return registers.TELEMETRY, _text(station.telemetry, registers.TELEMETRY_BYTES)
    if address >= registers.VISIT:
        return registers.VISIT, _packed(station.visit.state() if station.visit else (0, 0, 1))
    if address >= registers.CLOCK:
        return registers.CLOCK, _packed(station.now())
    if address >= registers.STATUS:
        return registers.STATUS, _packed(station.health(UNIX_EPOCH_S))
    if address >= registers.NAME:
        return registers.NAME, _text(station.name, registers.NAME_BYTES)
    return registers.IDENTITY, _packed(list(station.identity()) + [stream.number for stream in station.store.streams])


def _sensor_block(station: "Status", address: int) -> tuple[int, bytes]:
    index, offset = divmod(address - registers.SENSORS, registers.SENSOR_STRIDE)
    if index >= station.identity().sensor_count:
        raise Refusal(_ILLEGAL_ADDRESS)
    base = address - offset
    if offset < registers.SERIAL_NUMBER:
        return base + registers.LIVE, _packed(station.live(index))
    if offset < registers.LAST_REPLY:
        return base + registers.SERIAL_NUMBER, _text(station.serial_number(index), registers.SERIAL_NUMBER_BYTES)
    if not registers.PROVISIONAL_ROW <= offset < registers.QUESTION:
        start = registers.LAST_REPLY if offset < registers.QUESTION else registers.QUESTION
        reply = station.reply(index, start == registers.QUESTION)
        return base + start, pack(">i128s", -1 if reply is None else min(len(reply), 128), reply or b"")
    if offset < registers.MINUTE_ROW:
        start, row = registers.PROVISIONAL_ROW, station.provisional_row(index)
    elif offset < registers.HALF_HOUR_ROW:
        start, row = registers.MINUTE_ROW, station.final_row(index, 0)
    else:
        start, row = registers.HALF_HOUR_ROW, station.final_row(index, 1)
    if not row:
        raise Refusal(_BUSY)
    start_s, cells = row[0], row[1][: registers.MOST_ROW_CELLS]
    head = registers.RowBlock(length=len(cells), unix_s=start_s + UNIX_EPOCH_S if cells else None)
    return base + start, _packed(list(head) + cells)


def _put_question(station: "Status", request: bytes) -> None:
    index, offset = divmod((request[1] << 8 | request[2]) - registers.SENSORS, registers.SENSOR_STRIDE)
    if offset != registers.QUESTION or request[3:6] != b"\0\3\6" or not station.ask(index, request[6:]):
        raise Refusal(_ILLEGAL_ADDRESS)


def _set_clock(station: "Status", request: bytes) -> None:
    if request[1:6] != pack(">HHB", registers.CLOCK, 4, 8) or len(request) != 14:
        raise Refusal(_ILLEGAL_ADDRESS)
    unix_s, millisecond = unpack(">II", request[6:])
    time_s = unix_s - UNIX_EPOCH_S
    if millisecond > 999 or not seconds_at(2000, 1, 2) <= time_s < seconds_at(2085, 12, 31):
        raise Refusal(_ILLEGAL_VALUE)
    if not station.set_clock(time_s, millisecond):
        raise Refusal(_BUSY)


def _mark_visit(station: "Status", request: bytes) -> None:
    if request[3:6] != b"\0\2\4" or len(request) != 10:
        raise Refusal(_ILLEGAL_ADDRESS)
    length_s = unpack(">I", request[6:])[0]
    if length_s > registers.LONGEST_VISIT_S:
        raise Refusal(_ILLEGAL_VALUE)
    if not station.load_visit().mark(length_s):
        raise Refusal(_BUSY)


def _read_file_record(station: "Status", request: bytes) -> bytes:
    """A file is a segment of the logger's own storage, so no request can name any other."""
    if len(request) != 9 or request[1] != 7:
        raise Refusal(_ILLEGAL_VALUE)
    reference, file_number, record, words = unpack(">BHHH", request[2:])
    if reference != 6 or not file_number or not 0 < words <= _MOST_RECORD_WORDS:
        raise Refusal(_ILLEGAL_ADDRESS)
    store = station.store
    number = store.last_number - (store.last_number - file_number) % registers.FILE_NUMBERS
    offset, size, errors = 2 * record, 2 * words, store.errors
    for stream in range(len(frames.EXTENSIONS)):
        if number > 0 and offset < frames.SEGMENT_BYTES and store.may_be(number, stream):
            segment = number << 3 | stream
            data = store.read_local(segment, offset, size)
            if len(data) < size:
                data += store.read_card(segment, offset + len(data), size - len(data))
            # A collector must not take a failed read for the segment's end.
            if store.errors != errors:
                raise Refusal(_DEVICE_FAILURE)
            if data:
                return bytes([size + 2, size + 1, 6]) + data + bytes(size - len(data))
    raise Refusal(_ILLEGAL_ADDRESS)
