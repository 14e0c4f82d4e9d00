"""Keep a window's values in order as one leaves and one comes. `metlogger.native` has faster twins."""

from array import array

from metlogger.readings import MISSING

try:
    from bisect import bisect_left  # type: ignore[import-not-found]
except ImportError:

    def bisect_left(items: "array[int]", item: int, low: int, high: int) -> int:  # type: ignore[misc]
        while low < high:
            middle = (low + high) >> 1
            if items[middle] < item:
                low = middle + 1
            else:
                high = middle
        return low


# MicroPython's arrays cannot.
_CAN_INSERT = hasattr(array("i"), "insert")


def sort(keys: "array[int]", length: int) -> None:
    """Turn values into keys, in order."""
    keys[:length] = array("i", sorted(value - MISSING for value in keys[:length]))


def select(keys: "array[int]", low: int, high: int, rank: int) -> None:
    keys[low : high + 1] = array("i", sorted(keys[low : high + 1]))


def replace(keys: "array[int]", length: int, old: int, new: int) -> None:
    if _CAN_INSERT:
        del keys[bisect_left(keys, old, 0, length)]
        keys.insert(bisect_left(keys, new, 0, length - 1), new)
        return
    # Only keys strictly between the two move, so ties cost nothing.
    view = memoryview(keys)
    if new > old:
        hole = bisect_left(keys, old + 1, 0, length) - 1
        place = bisect_left(keys, new, hole, length) - 1
        view[hole:place] = view[hole + 1 : place + 1]
    elif new < old:
        hole = bisect_left(keys, old, 0, length)
        place = bisect_left(keys, new + 1, 0, hole)
        view[place + 1 : hole + 1] = view[place:hole]
    else:
        return
    keys[place] = new
