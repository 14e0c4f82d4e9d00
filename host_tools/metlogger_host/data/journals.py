"""One logger's raw journal on the host: its segments in the order in which they were written, and what they hold."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from metlogger.readings import CLOCK_OK
from metlogger.replayer import breaks_series
from metlogger.storage import frames, journal
from metlogger.timebase import HALF_HOUR_S, MINUTE_S
from metlogger_host.data.contents import BEFORE_ALL_S, Frame, Run
from metlogger_host.data.contents import span_of as span_of
from metlogger_host.data.segments import Archive, Header, Segment
from metlogger_host.progress import progress_over


class Stretch(NamedTuple):
    """A segment of the journal, with the times of its first and last seconds, and its earliest and latest."""

    segment: Segment
    header: Header
    first_s: int
    last_s: int
    earliest_s: int
    latest_s: int

    def touches(self, from_s: int, until_s: int) -> bool:
        return self.earliest_s < until_s and self.latest_s >= from_s

    def frames(self) -> Iterator[Frame]:
        return (frame for frame in self.segment.frames() if frame.kind in (frames.SCANS, frames.STOP))


def _in_order_written(stretches: list[Stretch], reuses_numbers: bool) -> list[Stretch]:
    """Numbers give the order, except those that flash could not claim. There the time does."""
    boots: dict[object, list[Stretch]] = {}
    for stretch in stretches:
        boot_id = stretch.header.boot_id
        boots.setdefault(stretch.segment if boot_id is None else boot_id, []).append(stretch)
    ordered: list[list[Stretch]] = []

    def is_doubtful(boot: list[Stretch]) -> bool:
        return reuses_numbers if boot[0].header.boot_id is None else not boot[0].header.claimed

    for boot in boots.values():
        at = len(ordered)
        while at and is_doubtful(boot) and ordered[at - 1][0].first_s > boot[-1].last_s:
            at -= 1
        # Of two boots that began with one number, the one that claimed it came later.
        if at and not is_doubtful(ordered[at - 1]) and ordered[at - 1][0].segment.number == boot[0].segment.number:
            at -= boot[0].header.boot_id is not None
        ordered.insert(at, boot)
    return [stretch for boot in ordered for stretch in boot]


class Journal:
    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        # What rows are made with, by station number. `reprocess` puts its own here.
        self.settings: dict[int, dict[str, Any]] = archive.settings
        # Another logger may have gone on after it, so its last rows must not wait for more.
        self.is_retired = False
        self.ends_in_stop = False
        # The counts of seconds begin at this half hour. Set it before they are first asked for.
        self.counts_from_s = BEFORE_ALL_S
        # Seconds that came twice in one series, after a clock was set back a little.
        self.repeats: list[list[int]] = []
        # The other seconds, as from, until and the number of sensors; and the repeated ones, by their minute.
        self._taken: list[tuple[int, int, int]] = []
        self._repeated: Counter[int] = Counter()
        self._last: tuple[int, int] | None = None
        stretches, runs = [], {}
        for segment, header in progress_over("journal", list(archive.readable(frames.RAW))):
            held = segment.contents()
            if held.runs:
                first_s, last_s = held.runs[0].first_s, held.runs[-1].until_s - 1
                stretches.append(Stretch(segment, header, first_s, last_s, held.earliest_s, held.latest_s))
                runs[id(segment)] = held.runs
        self.stretches = _in_order_written(stretches, archive.reuses_numbers())
        for stretch in self.stretches:
            self._follow(stretch.header.station_number, runs[id(stretch.segment)])

    def _follow(self, station_number: int, runs: list[Run]) -> None:
        """Each second counts in the minute whose row the engine makes it part of."""
        for time_s, until_s, is_stop, is_guessed in runs:
            self.ends_in_stop = is_stop
            if is_stop:
                continue
            number, last_s = self._last or (None, 0)
            if number != station_number or (is_guessed and time_s <= last_s) or breaks_series(last_s, time_s):
                last_s = time_s - 1
            next_s = last_s + 1
            if time_s < next_s:
                self.repeats.append([time_s, min(until_s, next_s)])
                self._repeated[next_s - next_s % MINUTE_S] += min(until_s, next_s) - time_s
            self._taken.append((max(time_s, next_s), until_s, len(self.settings[station_number]["sensors"])))
            self._last = station_number, max(next_s, until_s) - 1

    def _taken_in(self, span_s: int) -> Iterator[tuple[int, int, int]]:
        """The start of each window that has seconds, how many, and the number of sensors."""
        for from_s, until_s, sensors in self._taken:
            if until_s > (from_s := max(from_s, self.counts_from_s)):
                for start_s in range(from_s - from_s % span_s, until_s, span_s):
                    yield start_s, min(until_s, start_s + span_s) - max(from_s, start_s), sensors

    @cached_property
    def seconds_a_minute(self) -> Counter[int]:
        counts = self._repeated.copy()
        for start_s, seconds, _ in self._taken_in(MINUTE_S):
            counts[start_s] += seconds
        return counts

    @cached_property
    def sensors_a_half_hour(self) -> dict[int, int]:
        return {start_s: sensors for start_s, _, sensors in self._taken_in(HALF_HOUR_S)}

    def placed_segments(self) -> list[tuple[Segment, int]]:
        """Each with its place in the journal, and the number of its station file."""
        return [
            (replace(stretch.segment, place=place), stretch.header.station_number)
            for place, stretch in enumerate(self.stretches)
        ]

    def surely_ended_before(self, other: "Journal") -> bool:
        """Before the other's last boot, by a clock that was trusted."""
        last = other.stretches[-1]
        boot_s = next(found.first_s for found in other.stretches if found.header.boot_id == last.header.boot_id)
        scans = (
            frame for found in self.stretches[::-1] for frame in [*found.frames()][::-1] if frame.kind == frames.SCANS
        )
        is_trusted = all(journal.first_clock_state(frame.payload) == CLOCK_OK for frame in islice(scans, 1))
        return is_trusted and self.stretches[-1].last_s <= boot_s

    def seconds_in(self, start_s: int, span_s: int) -> int:
        return sum(self.seconds_a_minute[minute_s] for minute_s in range(start_s, start_s + span_s, MINUTE_S))


def open_journals(archives: list[Archive], latest_ids: Collection[str] = ()) -> list[Journal]:
    """`latest_ids` are the loggers whose data came last, if that is known. A clock alone cannot tell."""
    journals = [Journal(archive) for archive in archives]
    held = [found for found in journals if found.stretches]
    for found in held:
        found.is_retired = not all(other is found or other.surely_ended_before(found) for other in held)
        found.is_retired |= len(held) > 1 and bool(latest_ids) and found.archive.name not in latest_ids
    return journals
