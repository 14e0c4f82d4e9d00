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


def make_keys(size: int) -> "array[int]":
    """CPython searches a list twice as fast, since its items are objects already."""
    return list(range(size)) if _CAN_INSERT else array("i", range(size))  # type: ignore[return-value]


def slide(keys: "array[int]", length: int, leaving: "array[int]", arriving: "array[int]", count: int) -> None:
    """`replace`, for the first `count` of these values."""
    missing = MISSING
    if _CAN_INSERT:
        for old, new in zip(leaving[:count], arriving):
            del keys[bisect_left(keys, old - missing, 0, length)]
            keys.insert(bisect_left(keys, new - missing, 0, length - 1), new - missing)
        return
    for index in range(count):
        replace(keys, length, leaving[index] - missing, arriving[index] - missing)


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
