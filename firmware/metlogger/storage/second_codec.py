"""One second of the journal: for each eight fields a mask of those that changed, and each change as a zigzag varint.

`metlogger.native` has faster twins.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array


def pack_second(fields: "array[int]", previous: "array[int]", count: int, buffer: bytearray, length: int) -> int:
    """Brings `previous` up to date, and returns the buffer's new length."""
    mask_at = 0
    for index in range(count):
        if not index & 7:
            mask_at = length
            buffer[length] = 0
            length += 1
        change = fields[index] - previous[index]
        if change:
            previous[index] += change
            buffer[mask_at] |= 1 << (index & 7)
            token = 2 * change if change > 0 else -2 * change - 1
            while token > 127:
                buffer[length] = token & 127 | 128
                length += 1
                token >>= 7
            buffer[length] = token
            length += 1
    return length


def unpack_second(payload: bytes, at: int, fields: "array[int]", count: int) -> int:
    """Returns where the next second begins."""
    mask = 0
    for index in range(count):
        if not index & 7:
            mask = payload[at]
            at += 1
        if mask & 1:
            token = shift = 0
            while payload[at] > 127:
                token |= (payload[at] & 127) << shift
                shift += 7
                at += 1
            token |= payload[at] << shift
            at += 1
            change = ~(token >> 1) if token & 1 else token >> 1
            try:
                fields[index] += change
            except OverflowError:
                # The twin that wrote it subtracts in 32 bits, and a Modbus number can use them all.
                fields[index] += change - (1 << 32) if change > 0 else change + (1 << 32)
        mask >>= 1
    return at
