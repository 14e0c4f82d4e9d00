"""Times as people write them, and as the tools write them. Everything is UTC."""

import argparse
import re
from datetime import UTC, datetime, timedelta

from metlogger.timebase import UNIX_EPOCH_S

FIRST_YEAR, LAST_YEAR = 2000, 2084
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*")
_DATE_AND_TIME = re.compile(
    r"(?P<date>.+?)(?:[T ,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?P<second>:\d\d(?:[.,]\d+)?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?)?"
)


def _year_month_day(text: str) -> tuple[int, int, int]:
    parts = re.findall(r"\d+|[A-Z]+", _WEEKDAY.sub("", text))
    names = [part for part in parts if part[:3].lower() in _MONTHS]
    numbers = sorted((part for part in parts if part.isdigit()), key=len)
    if len(parts) == 3 and names and len(numbers) == 2 and len(numbers[1]) == 4:
        return int(numbers[1]), _MONTHS.index(names[0][:3].lower()) + 1, int(numbers[0])
    if len(parts) == len(numbers) == 3 and len(parts[0]) == 4:
        return int(parts[0]), int(parts[1]), int(parts[2])
    if len(parts) == len(numbers) == 3 and len(parts[2]) == 4:
        first, second, year = map(int, parts)
        if "." in text or first > 12 or first == second:
            return year, second, first
        if second > 12:
            return year, first, second
    raise ValueError


def parse_ms(text: str) -> int:
    """Unix milliseconds. A time with no zone is UTC."""
    try:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            if len(text) > 80 or not (found := _DATE_AND_TIME.fullmatch(" ".join(text.upper().split()))):
                raise
            hour = int(found["hour"] or 0)
            if found["half"]:
                if not 1 <= hour <= 12:
                    raise
                hour = hour % 12 + 12 * (found["half"] == "PM")
            zone = found["zone"] if found["zone"] and found["zone"][0] in "+-" else ""
            year, month, day = _year_month_day(found["date"])
            clock = f"{hour:02}:{found['minute'] or '00'}{found['second'] or ''}"
            moment = datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T{clock}{zone}")
    except ValueError:
        ambiguous = re.match(r"\s*(0?\d|1[012])[/-](0?\d|1[012])[/-]\d", text)
        cause = "could be day first or month first" if ambiguous else "is not a time"
        raise ValueError(f"{text[:40]!r} {cause}; write it as 2026-03-14T20:00:00.000Z") from None
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(f"the year {moment.year} is outside the logger's {FIRST_YEAR} to {LAST_YEAR}")
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) // timedelta(milliseconds=1)


def time_argument(text: str) -> int:
    """For argparse: Unix seconds."""
    try:
        return parse_ms(text) // 1000
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def format_unix(unix_s: int) -> str:
    return (_EPOCH + timedelta(seconds=unix_s)).isoformat()[:19] + "Z"


def format_ms(unix_ms: int) -> str:
    return f"{format_unix(unix_ms // 1000)[:19]}.{unix_ms % 1000:03}Z"


def format_logger_time(time_s: int) -> str:
    return format_unix(time_s + UNIX_EPOCH_S)


def parse_logger_time(text: str) -> int:
    """The reverse of `format_logger_time`."""
    return (datetime.fromisoformat(text) - _EPOCH) // timedelta(seconds=1) - UNIX_EPOCH_S
