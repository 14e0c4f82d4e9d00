"""How release 0.1.0 unpacked a series' slots."""

from array import array
from collections.abc import Sequence

from metlogger.readings import MISSING

_NO_OFFSET = 0x7FFFF


def plain_unpack(
    offsets: Sequence[int], tags: Sequence[int], start: int, end: int, low: int, out: "array[int]", at: int
) -> None:
    for index in range(start, end):
        offset = tags[index] >> 5 << 16 | offsets[index]
        out[index + at - start] = MISSING if offset == _NO_OFFSET else low + offset
