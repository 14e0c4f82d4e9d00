"""A series' last minutes, as the steps from each value to the next: about a byte a slot, and exact.

A minute's record is its length, a width in bits, and a code of that width for each slot. The highest code says that
the value itself follows in 25 bits, which serves a spike or a lost sample. Each minute takes the width that makes it
shortest. The records follow each other through small pieces, which a heap can still supply after months of use.
"""

from metlogger.compat import allocation_code, const
from metlogger.native import pack_minute, unpack_minutes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

# `unpack_minutes` counts on this size.
_PIECE_BYTES = const(256)
# 60 values of 26 bits, after two bytes.
_RECORD = bytearray(198)


class Ring:
    @allocation_code
    def __init__(self, per_minute: int, minutes: int) -> None:
        self._per_minute, self._minutes = per_minute, minutes
        # Made now, they lie together. Restless air needs more of them later.
        self._pieces = [bytearray(_PIECE_BYTES) for _ in range(minutes * per_minute // _PIECE_BYTES + 1)]
        self._start = self._end = self._held = 0

    def append(self, values: "array[int]") -> None:
        pieces = self._pieces
        if self._held == self._minutes:
            self._held -= 1
            self._start += pieces[0][self._start]
            if self._start >= _PIECE_BYTES:
                self._start -= _PIECE_BYTES
                self._end -= _PIECE_BYTES
                pieces.append(pieces.pop(0))
        record = memoryview(_RECORD)[: pack_minute(values, self._per_minute, _RECORD)]
        while record:
            piece, at = divmod(self._end, _PIECE_BYTES)
            if piece == len(pieces):
                pieces.append(bytearray(_PIECE_BYTES))
            size = min(len(record), _PIECE_BYTES - at)
            pieces[piece][at : at + size] = record[:size]
            record = record[size:]
            self._end += size
        self._held += 1

    def read(self, back: int, out: "array[int]", start: int, end: int) -> None:
        """Fill `out` from `start` to `end`, beginning `back` slots before the end of the last minute."""
        skip = self._held * self._per_minute - back
        unpack_minutes(self._pieces, self._start, self._per_minute, skip, out, start, end)
