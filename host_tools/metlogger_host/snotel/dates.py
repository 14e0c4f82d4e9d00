"""Dates as spreadsheets and scripts spell them. The order of day and month is never guessed."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta

from metlogger_host.snotel.record import Hints, Source

# A spreadsheet's day numbers count from one of two days, and its CSV does not say which.
_DAY_NUMBER_EPOCHS = {"excel": datetime(1899, 12, 30), "excel1904": datetime(1904, 1, 1)}
DATE_ORDERS = ("mdy", "dmy", "ymd", *_DAY_NUMBER_EPOCHS)
FIRST_YEAR, LAST_YEAR = 1900, 2100
_MAX_STAMP_CHARS = 80
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? ")
_CLOCK = re.compile(
    r"(?:t|,? )(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt|[a-z]{1,2}[sd]t)?(?:[+-]\d\d(?::?\d\d)?)?$"
)
_DAY = re.compile(r"(\d{1,4}|[a-z]{3,9})[-/., ]+(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})", re.ASCII)
_COMPACT_DAY = re.compile(r"(\d{4})(\d\d)(\d\d)", re.ASCII)
_ORDINAL_ENDING = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b")


def _split_clock(text: str) -> tuple[str, timedelta]:
    clock = _CLOCK.search(text)
    if not clock:
        return text, timedelta()
    hours = int(clock[1])
    if hours > (12 if clock[4] else 24):
        raise ValueError(text)
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4] == "p")
    return text[: clock.start()], timedelta(hours=hours, minutes=int(clock[2]), seconds=int(clock[3] or 0))


def _day(year: str, month: str, day: str) -> datetime:
    if len(year) not in (2, 4):
        raise ValueError(year)
    # As POSIX reads two-digit years; SNOTEL's sensors came after 1969.
    full_year = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= 69 else 2000)
    if not FIRST_YEAR <= full_year <= LAST_YEAR:
        raise ValueError(year)
    return datetime(full_year, _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month), int(day))


def _from_day_number(text: str, epoch: datetime) -> datetime | None:
    if not re.fullmatch(r"[1-6]\d{4}(?:[.,]\d+)?", text, re.ASCII):
        return None
    return epoch + timedelta(minutes=round(float(text.replace(",", ".")) * 1440))


def parse_stamp(text: str, order: str) -> datetime | None:
    """The time as written, whatever its zone. `order` counts only where the text leaves it open."""
    if len(text) > _MAX_STAMP_CHARS:
        return None
    if order in _DAY_NUMBER_EPOCHS:
        return _from_day_number(text, _DAY_NUMBER_EPOCHS[order])
    try:
        if len(text) in (10, 16) and text[4] == text[7] == "-" and text[10:11] in ("", " "):
            stamp = datetime.fromisoformat(text)
            return stamp.replace(tzinfo=None) if FIRST_YEAR <= stamp.year <= LAST_YEAR else None
    except ValueError:
        pass
    try:
        day_text, clock = _split_clock(_WEEKDAY.sub("", " ".join(text.lower().split())))
        found = _DAY.fullmatch(_ORDINAL_ENDING.sub("", day_text)) or _COMPACT_DAY.fullmatch(day_text)
        if not found:
            return None
        if found[1].isalpha():
            order = "mdy"
        elif len(found[1]) == 4:
            order = "ymd"
        elif found[2].isalpha() and (order == "mdy" or len(found[3]) == 4):
            order = "dmy"
        parts = dict(zip(order, found.groups(), strict=True))
        return _day(parts["y"], parts["m"], parts["d"]) + clock
    except ValueError:
        return None


def _unreadable(text: str) -> str:
    cause = f"cannot read {text[:40]!r} as a day from {FIRST_YEAR} to {LAST_YEAR}"
    return f"{cause}; the records must be hourly or daily, with dates such as 2015-02-23"


def read_stamps(source: Source, offsets: Mapping[str, int], hints: Hints) -> Mapping[str, datetime | None]:
    """The time of each of a column's stamps, given with where each first occurs."""
    fitting: dict[str, dict[str, datetime]] = {}
    misfits: list[str] = []
    for order in (hints.date_order,) if hints.date_order else DATE_ORDERS:
        stamps: dict[str, datetime] = {}
        for text in offsets:
            if (stamp := parse_stamp(text, order)) is None:
                misfits.append(text)
                break
            stamps[text] = stamp
        else:
            if stamps not in fitting.values():
                fitting[order] = stamps
            if all(text[:4].isdecimal() and text[4:5] == "-" for text in offsets):
                break  # year first reads the same in every order
    if not fitting:
        text = max(misfits, key=offsets.__getitem__)
        if not any(parse_stamp(text, order) for order in DATE_ORDERS):
            raise source.error(offsets[text], _unreadable(text))
        other = f"--date-order {hints.date_order}" if hints.date_order else "the dates above it"
        raise source.error(offsets[text], f"the date {text!r} is not written in the order of {other}")
    first, *others = fitting.values()
    if not others:
        return first
    if not hints.needs_dates:
        return dict.fromkeys(offsets)
    text = next(text for text in offsets if first[text] != others[0][text])
    raise source.error(
        offsets[text],
        f"{text!r} may be {first[text].date()} or {others[0][text].date()}; "
        f"say which with --date-order {' or '.join(fitting)}",
    )
