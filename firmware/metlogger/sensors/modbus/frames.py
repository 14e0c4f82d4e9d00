"""A request to read registers, and its reply among whatever else the line carried."""

from struct import pack, unpack_from

from metlogger.buses import replies
from metlogger.buses.crc import crc16
from metlogger.compat import const

# Turning the line round can read as a byte or two.
_MOST_NOISE = const(2)


def request(address: int, function: int, register: int, count: int) -> bytes:
    body = pack(">BBHH", address, function, register, count)
    return body + pack("<H", crc16(body, 0xFFFF))


def find_reply(heard: bytes, sent: bytes) -> "tuple[int | None, bytes]":
    """One of `replies`, or None for silence; and the frame, which may be an exception, or else all that came."""
    echo_at = heard.find(sent, 0, len(sent) + _MOST_NOISE)
    if echo_at >= 0:
        heard = heard[echo_at + len(sent) :]
    result = replies.UNREADABLE if len(heard) > _MOST_NOISE else None
    for at in range(len(heard) - 4):
        if heard[at] == sent[0] and heard[at + 1] & 127 == sent[1]:
            size = 5 if heard[at + 1] & 128 else 5 + heard[at + 2]
            if at + size <= len(heard) and (heard[at + 1] & 128 or heard[at + 2] == 2 * sent[5]):
                if not crc16(heard[at : at + size], 0xFFFF):
                    return replies.GOOD, heard[at : at + size]
                result = replies.BAD_CHECKSUM
    return result, heard


def exception_code(frame: bytes) -> "int | None":
    return frame[2] if frame[1] & 128 else None


def numbers(frame: bytes, widths: list[int]) -> list[int]:
    """Each as one signed integer. What its registers mean is left to the product, so `reprocess` can change it."""
    found, at = [], 3
    for width in widths:
        found.append(unpack_from(">i" if width > 1 else ">h", frame, at)[0])
        at += 2 * width
    return found
