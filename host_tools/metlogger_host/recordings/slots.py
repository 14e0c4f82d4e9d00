"""Give each reading a slot of its own, where its stamp only just misses that."""

import itertools
from collections.abc import Iterator
from statistics import fmean, median

from metlogger_host.recordings.job import Job
from metlogger_host.recordings.ordering import Timed

_READINGS_TO_LOOK_AT = 500
# Of a period: how far a stamp may be moved, and how far the readings' pace may be from it.
_REACH = 0.4
_LEEWAY = 0.25


def _pace_ms(readings: list[Timed]) -> float | None:
    """The usual time between two. Stamps without a fraction give it only on average."""
    steps = [after.unix_ms - before.unix_ms for before, after in itertools.pairwise(readings)]
    usual_ms = median(steps) if steps else 0
    return fmean(step for step in steps if step <= 1.5 * usual_ms + 2000 * readings[0].coarse) if steps else None


def _in_own_slots(readings: Iterator[Timed], period_ms: int, job: Job) -> Iterator[Timed]:
    before: Timed | None = None
    taken, moved = -2, 0
    for reading, following in itertools.pairwise(itertools.chain(readings, [None])):
        assert reading
        slot, into_ms = divmod(reading.unix_ms, period_ms)
        unix_ms = reading.unix_ms
        is_next = before is not None and unix_ms - before.unix_ms < 1.5 * period_ms
        is_crowded = following is not None and following.unix_ms // period_ms == slot
        if slot == taken + 2 and into_ms < _REACH * period_ms and (is_next or is_crowded):
            unix_ms = slot * period_ms - 1
        elif slot == taken and period_ms - into_ms - 1000 * reading.coarse < _REACH * period_ms:
            unix_ms = (slot + 1) * period_ms
        moved += unix_ms != reading.unix_ms
        before, taken = reading, max(taken, unix_ms // period_ms)
        yield reading._replace(unix_ms=unix_ms)
    if moved:
        job.remark(
            f"the stamps straddle the edge of a slot, so {moved:,} were moved over it, each to a slot of its own"
        )


def one_a_slot(readings: Iterator[Timed], job: Job) -> Iterator[Timed]:
    """Further readings in a slot stay, for a station file with a shorter period. No two keep the same time."""
    period_s = job.sensor.keys.period_s
    head = list(itertools.islice(readings, _READINGS_TO_LOOK_AT))
    readings, pace_ms = itertools.chain(head, readings), _pace_ms(head)
    is_faster = pace_ms is not None and pace_ms < 1000 * period_s * (1 - _LEEWAY)
    if pace_ms is not None and pace_ms > 1000 * period_s * (1 + _LEEWAY):
        job.remark(
            f"the readings are {pace_ms / 1000:.3g} s apart, but period_s is {period_s}, so slots will be empty and "
            f"rows flagged. Look at `period_s` in [sensors.{job.sensor.name}]"
        )
    last_ms, unread = -1, 0
    for reading in readings if is_faster else _in_own_slots(readings, 1000 * period_s, job):
        unix_ms = max(reading.unix_ms, last_ms + 1)
        unread += unix_ms // (1000 * period_s) == last_ms // (1000 * period_s)
        last_ms = unix_ms
        yield reading._replace(unix_ms=unix_ms)
    if unread:
        job.remark(
            f"{unread:,} readings are not the first in their slot of period_s = {period_s}, so no table has them"
        )
