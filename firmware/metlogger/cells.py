"""A row's cells as bytes. Varint tokens: 0 then a count of zeros, 1 for no value, else zigzag + 1."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


def encode(cells: "Sequence[int | None]") -> bytes:
    out = bytearray()
    in_zeros = False
    for cell in cells:
        if cell == 0:
            if in_zeros and out[-1] < 127:
                out[-1] += 1
            else:
                out += b"\0\1"
        else:
            token = 1 if cell is None else 2 * cell + 1 if cell > 0 else -2 * cell
            while token > 127:
                out.append(token & 127 | 128)
                token >>= 7
            out.append(token)
        in_zeros = cell == 0
    return bytes(out)


def decode(data: "bytes | memoryview", limit: int = 1024) -> "list[int | None]":
    """The first `limit` cells, or a few more if they end in zeros."""
    cells: list[int | None] = []
    token = shift = 0
    in_zeros = False
    for byte in data:
        token |= (byte & 127) << shift
        if byte > 127 and shift < 70:
            shift += 7
            continue
        if in_zeros:
            cells.extend([0] * (token & 127))
        elif token:
            cells.append(None if token == 1 else token >> 1 if token & 1 else -(token >> 1))
        in_zeros = not token and not in_zeros
        token = shift = 0
        if len(cells) >= limit:
            break
    return cells


def rounded(numerator: int, denominator: int) -> int:
    """A ratio to the nearest integer, halves going up."""
    return (2 * numerator + denominator) // (2 * denominator)
