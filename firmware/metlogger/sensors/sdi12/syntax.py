"""Commands and replies as bytes. The UART carries eight bits, since stock ports drop its parity errors unseen."""

from metlogger.buses import replies
from metlogger.buses.crc import crc16
from metlogger.compat import const

_MOST_DIGITS = const(100000000)
_MOST_DECIMALS = const(7)


def _parity(byte: int) -> int:
    return 0x6996 >> ((byte ^ byte >> 4) & 15) & 1


def with_parity(text: bytes) -> bytes:
    return bytes([byte | _parity(byte) << 7 for byte in text])


def service_request(address: int) -> bytes:
    return with_parity(bytes([address, 13, 10]))


def crc_characters(text: bytes) -> bytes:
    crc = crc16(text, 0)
    return bytes([64 | crc >> 12, 64 | crc >> 6 & 63, 64 | crc & 63])


def without_noise(heard: bytes) -> bytes:
    """The line's turnaround can read as NUL or DEL, and the end of our own command can come late."""
    start = 0
    while start < len(heard) and heard[start] & 127 in (0, 33, 127):
        start += 1
    return heard[start:]


def unwrap(heard: bytes, address: int, has_crc: bool) -> tuple[int, bytes, bytes]:
    """One of `replies`, the line's characters, and those between its address and its CRC."""
    line = bytes([byte & 127 for byte in heard])
    end = len(line) - (5 if has_crc else 2)
    if end < 1 or line[0] != address or line[-2:] != b"\r\n":
        return replies.UNREADABLE, line, b""
    if with_parity(line) != heard or (has_crc and line[end:-2] != crc_characters(line[:end])):
        return replies.BAD_CHECKSUM, line, b""
    return replies.GOOD, line, line[1:end]


def announcement(body: bytes) -> "tuple[int, int] | None":
    """Seconds until the values are ready, and their count. Some sensors answer C as they would M."""
    return (int(body[:3]), int(body[3:])) if 4 <= len(body) <= 5 and body.isdigit() else None


def values(body: bytes) -> "list[int] | None":
    """Each as its digits times eight, plus its decimals. Beyond the standard's seven digits, decimals are cut."""
    found: list[int] = []
    at = 0
    while at < len(body):
        sign = body[at]
        digits = decimals = count = 0
        has_point = is_full = False
        at += 1
        while at < len(body) and body[at] not in (43, 45):
            digit = body[at] - 48
            if digit == -2 and not has_point:
                has_point = True
            elif not 0 <= digit <= 9 or (is_full and not has_point):
                return None
            else:
                count += 1
                if not is_full:
                    digits, decimals = digits * 10 + digit, decimals + has_point
                    is_full = digits * 10 >= _MOST_DIGITS or decimals == _MOST_DECIMALS
            at += 1
        if sign not in (43, 45) or not count:
            return None
        found.append((-digits if sign == 45 else digits) * 8 + decimals)
    return found


def identity(body: bytes) -> "bytes | None":
    """The version's two digits come first, then the maker, the model, and from 19 on often a serial number."""
    return body if body[:2].isdigit() and min(body) >= 32 and max(body) < 127 else None
