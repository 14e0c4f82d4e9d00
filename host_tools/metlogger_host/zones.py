"""Local standard time, as an offset from UTC."""

from metlogger_host.errors import InputError


def checked_offset_h(offset_h: float, origin: str) -> float:
    if not -12 <= offset_h <= 14 or offset_h * 4 % 1:
        raise InputError(f"{origin}: {offset_h:g} is no time zone; give hours from -12 to 14, such as -7 or 5.5")
    return offset_h
