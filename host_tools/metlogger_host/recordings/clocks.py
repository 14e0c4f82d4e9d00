"""A recording's times: how they are written, and what they are in UTC."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from metlogger_host.errors import InputError
from metlogger_host.recordings.job import Job, Reading, Readings, Stamp
from metlogger_host.station.loading import suggestion
from metlogger_host.times import parse_ms

DAY_MS = 86_400_000
# No zone changes its offset but on a quarter of an hour.
_QUARTER_MS = 900_000
_ZONED = re.compile(r":\d\d(?:[.,]\d+)? ?(?:[AP]M)? ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$", re.IGNORECASE)
_OFFSET = re.compile(r"(?:UTC|GMT|Z)?(?:([+-]?)(\d\d?)(?::?([0-5]\d)|(\.\d\d?))?)?", re.IGNORECASE)


def parse_stamp(text: str) -> Stamp:
    """Raises ValueError."""
    text = text.strip()
    # A Campbell logger can be set to call midnight the end of the day before.
    day_before, is_24 = re.subn(r"(?<=[ T])24:00(?=(:00)?$)", "00:00", text)
    return Stamp(parse_ms(day_before) + is_24 * DAY_MS, bool(_ZONED.search(text)), not re.search(r":\d\d[.,]\d", text))


def parse_zone(text: str) -> tzinfo:
    """An IANA name in any case, or an offset such as UTC-07:00, -7 or 5.5. Raises ValueError."""
    if text.strip() and (found := _OFFSET.fullmatch(text.strip().replace("\u2212", "-"))):
        hours = int(found[2] or 0) + int(found[3] or 0) / 60 + float(found[4] or 0)
        if hours <= 14:
            return timezone(timedelta(hours=-hours if found[1] == "-" else hours))
    names = {name.lower(): name for name in available_timezones()}
    if text.lower() not in names:
        near = suggestion(text, [name for name in names.values() if "/" in name])
        hint = near if near.startswith("did you") else "give one such as America/Denver, or UTC-07:00"
        raise ValueError(f"{text[:40]!r} is no time zone; {hint}")
    return ZoneInfo(names[text.lower()])


@lru_cache(64)
def _offsets_ms(zone: tzinfo, quarter: int) -> tuple[int, int]:
    """Before and after any change of the clocks that touches this quarter of an hour."""
    wall = datetime.fromtimestamp(quarter * _QUARTER_MS // 1000, UTC).replace(tzinfo=zone)
    before, after = (wall.replace(fold=fold).utcoffset() or timedelta() for fold in (0, 1))
    return before // timedelta(milliseconds=1), after // timedelta(milliseconds=1)


def in_utc(path: Path, readings: Readings, job: Job) -> Iterator[tuple[int, Reading]]:
    """In the hour that comes twice, a reading is from the second once the stamps have gone back."""
    # Readings of that hour with nothing before them wait for what follows.
    waiting: list[tuple[int, int, Reading]] = []
    last_wall_ms, went_back, is_anchored = None, False, False
    for reading in readings:
        wall_ms = reading.stamp.ms
        if reading.stamp.is_utc or not job.zone:
            if not reading.stamp.is_utc:
                job.remark("the times name no zone, and were taken as UTC. If they are local, give --timezone")
            yield wall_ms + reading.offset_ms, reading
            continue
        before_ms, after_ms = _offsets_ms(job.zone, wall_ms // _QUARTER_MS)
        if before_ms < after_ms:
            cause = f"{job.zone} skips this time, so the clock kept no daylight saving; give --timezone as an offset"
            raise InputError.at(path, reading.line, cause)
        first_ms, second_ms = (wall_ms + reading.offset_ms - offset_ms for offset_ms in (before_ms, after_ms))
        twice = before_ms > after_ms
        if last_wall_ms is not None and wall_ms - last_wall_ms > 2 * (before_ms - after_ms) > 0:
            is_anchored = False
        went_back = twice and (went_back or _went_back(last_wall_ms, reading, before_ms - after_ms))
        last_wall_ms = wall_ms
        if twice and not went_back and not is_anchored:
            waiting.append((first_ms, second_ms, reading))
            continue
        yield from ((first if went_back else second, held) for first, second, held in waiting)
        waiting, is_anchored = [], True
        yield second_ms if went_back else first_ms, reading
    if waiting:
        cause = f"{job.zone} has this time twice, and nothing here says which; give --timezone as an offset"
        raise InputError.at(path, waiting[0][2].line, cause)


def _went_back(last_wall_ms: int | None, reading: Reading, change_ms: int) -> bool:
    """An hourly table only repeats its stamp."""
    if last_wall_ms is None:
        return False
    is_hourly = reading.length_ms >= change_ms and not reading.offset_ms % reading.length_ms
    return reading.stamp.ms < last_wall_ms - 60_000 or (is_hourly and reading.stamp.ms == last_wall_ms)
