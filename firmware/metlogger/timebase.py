"""Logger time: whole UTC seconds since 2020, which stay small integers on a 32-bit board until 2054."""

UNIX_EPOCH_S = 1577836800
MINUTE_S = 60
HALF_HOUR_S = 1800
_DAYS_FROM_MARCH_1996 = 8706


def seconds_at(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: int = 0) -> int:
    """Logger time of a date from 2000 to 2099, in which every fourth year is a leap year."""
    # Years that start in March end with the leap day.
    years, months = divmod((year - 1996) * 12 + month - 3, 12)
    days = years * 1461 // 4 + (153 * months + 2) // 5 + day - 1 - _DAYS_FROM_MARCH_1996
    return ((days * 24 + hour) * 60 + minute) * 60 + second


def calendar(time_s: int) -> tuple[int, int, int, int, int, int]:
    """Year, month, day, hour, minute and second: the inverse of `seconds_at`."""
    days = time_s // 86400 + _DAYS_FROM_MARCH_1996
    years = (days * 4 + 3) // 1461
    days -= years * 1461 // 4
    months = (5 * days + 2) // 153
    return (
        1996 + years + (months >= 10),
        (months + 2) % 12 + 1,
        days - (153 * months + 2) // 5 + 1,
        time_s // 3600 % 24,
        time_s // 60 % 60,
        time_s % 60,
    )


def slot_from(time_s: int, period_s: int) -> int:
    """The first slot that starts at or after a time."""
    return -(-time_s // period_s)
