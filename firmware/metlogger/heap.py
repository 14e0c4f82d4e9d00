"""Collect garbage, and leave the heap quick to allocate from."""

import gc

from metlogger.compat import const

_LEFT_FREE_BYTES = const(26 * 1024)
_MOST_FILLED_BYTES = const(64 * 1024)
_EMPTY_LIST_BYTES = const(32)
_TIGHT_BYTES = const(44 * 1024)
_LEAST_THRESHOLD_BYTES = const(8 * 1024)
_ROOM_WORDS = const(192)
# A stretch this long that is mostly free is taken for the open top of the heap. The latest rows lie scattered there.
_STRETCH_BYTES = const(3072)
_MOSTLY_BYTES = const(2304)


def collect() -> None:
    """MicroPython seeks room for a call's frame from the lowest free block on, which can take a millisecond.

    Filling the crumbs between lasting objects with garbage starts that search in the open top of the heap.
    """
    gc.collect()
    free = gc.mem_free()
    if free < _TIGHT_BYTES:
        # What lasts is strewn as far as garbage ever reaches. Collecting early costs time, and keeps a stretch whole.
        gc.threshold(max(free * 2 // 3, _LEAST_THRESHOLD_BYTES))
    else:
        gc.threshold(-1)
        fill(min(free - _LEFT_FREE_BYTES, _MOST_FILLED_BYTES))


def make_room() -> None:
    """Bring on now any collection that the next few allocations would. A cleared list frees its room at once."""
    try:
        ([None] * _ROOM_WORDS).clear()
    except MemoryError:
        pass  # it has collected, and smaller pieces will do


def fill(size: int) -> None:
    """Fill the lowest free blocks with garbage, but not the open top of the heap."""
    began_at = filled = 0
    for _ in range(size // _EMPTY_LIST_BYTES):
        at = id([])
        if not 0 <= at - began_at < _STRETCH_BYTES:
            began_at, filled = at, 0
        filled += _EMPTY_LIST_BYTES
        if filled > _MOSTLY_BYTES:
            return
