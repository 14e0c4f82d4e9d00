"""What `metlogger scan` learns of one address."""

from collections.abc import Callable
from dataclasses import dataclass

# An address, a function, a register and a count go in, and what the line answered comes out.
Ask = Callable[[int, int, int, int], bytes]


@dataclass(frozen=True)
class Find:
    """`lines` are its keys in a station file, after `type`."""

    summary: str
    name: str
    lines: list[str]
