"""Numbers and times as the report words them."""

import math
from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def time_text(seconds: int, pattern: str = "%Y-%m-%d %H:%M") -> str:
    return (_EPOCH + timedelta(seconds=int(seconds))).strftime(pattern)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def duration_text(seconds: float) -> str:
    if seconds < 2 * 3600:
        return f"{seconds / 60:.0f} min"
    hours = seconds / 3600
    return f"{hours:.1f} h" if hours < 48 else f"{hours / 24:,.1f} days"


def percent_text(part: float, whole: float) -> str:
    """Rounded down, so that 100 means all."""
    return f"{math.floor(1000 * part / whole) / 10:g} %"


def unit_text(unit: str) -> str:
    return "" if unit == "1" else unit.replace("degree", "deg").replace("deg", "\N{DEGREE SIGN}")
