"""Collect garbage, and leave the heap quick to allocate from."""

import gc

from metlogger.compat import const

_ROOMY_WORDS = const(768)
_MOST_CRUMBS = const(1500)


def collect() -> None:
    """MicroPython seeks a call's frame from the lowest free block on, which can take a millisecond.

    Filling the crumbs below the first roomy hole with garbage makes that search start in the hole.
    """
    gc.collect()
    try:
        roomy = id((None,) * _ROOMY_WORDS)
    except MemoryError:
        return
    for _ in range(_MOST_CRUMBS):
        if id(object()) > roomy:
            return
