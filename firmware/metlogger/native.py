"""The hot loops, as machine code. Importing this fails where there is no emitter for them."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    ptr8 = Any
    ptr16 = Any
    ptr32 = Any


@micropython.viper
def replace(keys: ptr32, length: int, old: int, new: int):  # type: ignore[no-untyped-def]  # noqa: ANN201
    """`metlogger.quality.sorted_window.replace`."""
    wanted = old
    if new > old:
        wanted += 1
    hole = 0
    high = length
    while hole < high:
        middle = (hole + high) >> 1
        if keys[middle] < wanted:
            hole = middle + 1
        else:
            high = middle
    if new > old:
        while hole < length:
            key = keys[hole]
            if key >= new:
                break
            keys[hole - 1] = key
            hole += 1
        hole -= 1
    else:
        while hole > 0:
            key = keys[hole - 1]
            if key <= new:
                break
            keys[hole] = key
            hole -= 1
    keys[hole] = new


@micropython.viper
def sort(keys: ptr32, length: int):  # type: ignore[no-untyped-def]  # noqa: ANN201
    """`metlogger.quality.sorted_window.sort`, by Shell's method."""
    for index in range(length):
        keys[index] = keys[index] + 0x1000000 & 0x1FFFFFF
    gap = length
    while gap > 1:
        gap = gap * 3 >> 3 | 1
        index = gap
        while index < length:
            key = keys[index]
            hole = index - gap
            while hole >= 0 and keys[hole] > key:
                keys[hole + gap] = keys[hole]
                hole -= gap
            keys[hole + gap] = key
            index += 1


@micropython.viper
def select(keys: ptr32, low: int, high: int, rank: int):  # type: ignore[no-untyped-def]  # noqa: ANN201
    """Of the values from `low` to `high` inclusive, put the one of this rank in place, and the lesser before it."""
    chance = 1
    while low < high:
        # The middle value would be the worst of pivots for a window that holds the day's maximum.
        chance = chance * 1101 + 12345 & 0x7FFF
        pivot = keys[low + ((high - low >> 1) * (chance >> 7) >> 7)]
        first = low
        last = high
        while low <= high:
            # This bit of a difference is its sign, whether or not the machine extends that of a value.
            while keys[low] - pivot & 0x2000000:
                low += 1
            while pivot - keys[high] & 0x2000000:
                high -= 1
            if low <= high:
                key = keys[low]
                keys[low] = keys[high]
                keys[high] = key
                low += 1
                high -= 1
        if rank <= high:
            low = first
        elif rank >= low:
            high = last
        else:
            break


@micropython.viper
def pack_minute(values: ptr32, count: int, record: ptr8) -> int:
    """Write a record of `metlogger.quality.packed_ring`, and return its length."""
    width = 1
    least = 26 * count
    tried = 1
    while tried * count < least and tried < 25:
        bits = tried * count
        most = (1 << tried) - 2
        for index in range(1, count):
            if values[index] - values[index - 1] + (most >> 1) & 0x3FFFFFF > most:
                bits += 25
        if bits < least:
            least = bits
            width = tried
        tried += 1
    record[1] = width
    escape = (1 << width) - 1
    at = 2
    bits = 0
    held = 0
    for index in range(count):
        code = escape
        if index:
            code = values[index] - values[index - 1] + (escape >> 1) & 0x3FFFFFF
        size = width
        while size:
            is_escape = code >= escape and size == width
            held |= (escape if is_escape else code) << bits
            bits += size
            while bits >= 8:
                record[at] = held
                held = held >> 8 & 0xFFFFFF
                bits -= 8
                at += 1
            size = 25 if is_escape else 0
            code = values[index] + 0x1000000 & 0x1FFFFFF
    record[at] = held
    if bits:
        at += 1
    record[0] = at
    return at


@micropython.viper
def unpack_minutes(pieces, start: int, per_minute: int, skip: int, out: ptr32, index: int, end: int):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN201
    """From the record at `start` on, pass over `skip` values, and put the next in `out` from `index` to `end`."""
    while index < end:
        at = start
        data = ptr8(pieces[at >> 8])
        start += data[at & 255]
        if skip >= per_minute:
            skip -= per_minute
            continue
        left = per_minute
        width = size = 8
        escape = -1
        bits = held = value = 0
        while left and index < end:
            while bits < size:
                at += 1
                if not at & 255:
                    data = ptr8(pieces[at >> 8])
                held |= data[at & 255] << bits
                bits += 8
            code = held & (1 << size) - 1
            bits -= size
            held = held >> size & (1 << bits) - 1
            if escape < 0:
                width = size = code
                escape = (1 << width) - 1
                continue
            if size == 25:
                value = code - 0x1000000
                size = width
            elif code == escape:
                size = 25
                continue
            else:
                value += code - (escape >> 1)
            left -= 1
            if skip:
                skip -= 1
            else:
                out[index] = value
                index += 1


@micropython.viper
def read_shaped(data: ptr8, start: int, shape: ptr8, length: int, numbers) -> bool:  # type: ignore[no-untyped-def]  # noqa: ANN001
    """Read a line into `numbers`, if it has this shape. `metlogger.sensors.vaisala.form` makes shapes."""
    total = summed = value = 0
    for index in range(length):
        byte = data[start + index]
        code = shape[index]
        total += byte
        if code < 0x80:
            if byte != code:
                return False
            summed = total
            continue
        digit = byte - 48
        if code & 0x40 and byte > 64:
            digit = (byte | 32) - 87
            if digit < 10 or digit > 15:
                return False
        elif digit < 0 or digit > 9 or value > 200000000:
            return False
        value = value * (16 if code & 0x40 else 10) + digit
        if code & 0x20:
            if not code & 0x40:
                numbers[code & 7] = 0 - value if code & 0x10 else value
            elif value != summed & (1 << 4 * (code & 7)) - 1:
                return False
            value = 0
    return True


@micropython.viper
def pack_second(fields: ptr32, previous: ptr32, count: int, buffer: ptr8, length: int) -> int:
    """`metlogger.storage.second_codec.pack_second`."""
    mask_at = 0
    for index in range(count):
        if not index & 7:
            mask_at = length
            buffer[length] = 0
            length += 1
        change = fields[index] - previous[index]
        if change:
            previous[index] = fields[index]
            buffer[mask_at] |= 1 << (index & 7)
            token = change << 1 ^ 0 - (change >> 31 & 1)
            while token:
                rest = token >> 7 & 0x1FFFFFF
                buffer[length] = token & 127 | (128 if rest else 0)
                length += 1
                token = rest
    return length


@micropython.viper
def unpack_second(payload: ptr8, at: int, fields: ptr32, count: int) -> int:
    """`metlogger.storage.second_codec.unpack_second`."""
    mask = 0
    for index in range(count):
        if not index & 7:
            mask = payload[at]
            at += 1
        if mask & 1:
            byte = payload[at]
            sign = 0 - (byte & 1)
            size = byte >> 1 & 63
            shift = 6
            while byte > 127:
                at += 1
                byte = payload[at]
                size |= (byte & 127) << shift
                shift += 7
            at += 1
            fields[index] += size ^ sign
        mask >>= 1
    return at


@micropython.viper
def crc16(data: ptr8, length: int) -> int:
    """`metlogger.storage.sdcard.plain_crc16`."""
    crc = 0
    for index in range(length):
        mixed = (crc >> 8) ^ data[index]
        mixed ^= mixed >> 4
        crc = ((crc << 8) ^ (mixed << 12) ^ (mixed << 5) ^ mixed) & 0xFFFF
    return crc
