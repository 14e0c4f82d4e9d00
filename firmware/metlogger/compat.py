"""The few names that differ between MicroPython and CPython."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    # Opaque to a type checker, which so refuses arithmetic that would break when the ticks wrap.
    from _mpy_shed.time_mp import _TicksMs

    Ticks = _TicksMs

if sys.implementation.name == "micropython":
    from micropython import const
else:

    def const(value: int) -> int:  # type: ignore[misc]
        return value


__all__ = ("Ticks", "const")
