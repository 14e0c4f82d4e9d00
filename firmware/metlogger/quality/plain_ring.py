"""A series' last minutes, as they are. It stands in for `packed_ring` where there is no machine code."""

from array import array

from metlogger.compat import allocation_code


class Ring:
    @allocation_code
    def __init__(self, per_minute: int, minutes: int) -> None:
        self._per_minute, self._next = per_minute, 0
        self._minutes = [array("i", range(per_minute)) for _ in range(minutes)]

    def append(self, values: "array[int]") -> None:
        self._minutes[self._next][:] = values
        self._next = (self._next + 1) % len(self._minutes)

    def read(self, back: int, out: "array[int]", start: int, end: int) -> None:
        per_minute = self._per_minute
        minute, at = divmod(self._next * per_minute - back, per_minute)
        while start < end:
            count = min(end - start, per_minute - at)
            out[start : start + count] = self._minutes[minute][at : at + count]
            minute, at, start = minute + 1, 0, start + count
