"""The journal is the truth. Where a logger's rows do not match the readings that the host holds, make them again."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from metlogger.timebase import HALF_HOUR_S, MINUTE_S
from metlogger_host.bundled import firmware_id
from metlogger_host.data import deriving
from metlogger_host.data.comparison import agree
from metlogger_host.data.journals import Journal
from metlogger_host.data.notes import Notes, Reason
from metlogger_host.data.rows import RowPool, StoredRow, Window, best_of_each_series, half_hour
from metlogger_host.progress import progress_over

REMADE = Reason("remade", "made again from the journal, which has readings that the logger's rows lack or split")
RETESTED = Reason("remade", "tested again, now that the journal has more of the readings around them")
JOINED = Reason("joined", "made from the readings on both sides of a change of station file, logger or series")
REPEATED = Reason(
    "repeated", "the clock was set back; the rows hold all tips, but only the first readings of this time"
)
_UNREMARKABLE_REPEAT_S = 2
# Apart from any that a logger uses.
_REMADE_SERIES = 1 << 40


def _spans(half_hours: Iterable[int], margin_s: int) -> list[list[int]]:
    spans: list[list[int]] = []
    for start_s in sorted(half_hours):
        if spans and start_s - margin_s <= spans[-1][1]:
            spans[-1][1] = start_s + HALF_HOUR_S + margin_s
        else:
            spans.append([start_s - margin_s, start_s + HALF_HOUR_S + margin_s])
    return spans


def _says_the_same(ours: StoredRow, theirs: StoredRow) -> bool:
    """A board rounds to single precision, which is no reason to replace its row."""
    layout = ours.origin.layout
    if (layout.names, ours.clock_flag) != (theirs.origin.layout.names, theirs.clock_flag):
        return False
    return all(map(agree, layout.names, layout.texts(ours.cells), layout.texts(theirs.cells)))


def _with_readings(rows: list[StoredRow]) -> list[StoredRow]:
    return [row for row in rows if row.seconds or row.share_read]


class _Audit:
    """Holds a logger's rows against the seconds of its journal."""

    def __init__(self, pool: RowPool, source: int, journal: Journal, reach_s: int) -> None:
        self.doubtful: set[int] = set()
        # By half hour, the series whose rows have readings that the journal has not.
        self._beyond_journal: dict[int, set[int]] = {}
        self._reach_s = reach_s
        self._journal = journal
        last_s = journal.stretches[-1].last_s
        self._tail_s = range(half_hour(last_s) - reach_s - HALF_HOUR_S, last_s + 1)
        rows_a_half_hour: Counter[int] = Counter()
        for window, rows in pool.of_source(source):
            rows_a_half_hour[window.half_hour_s] += 1
            self._look_at(window, rows)
        first_s = journal.stretches[0].first_s
        for start_s, sensors in journal.sensors_a_half_hour.items():
            from_s = first_s if half_hour(first_s) == start_s else start_s
            until_s = last_s if half_hour(last_s) == start_s else start_s + HALF_HOUR_S - 1
            minutes = len(range(from_s // MINUTE_S, max(until_s - 1, from_s) // MINUTE_S + 1))
            waits = start_s in self._tail_s and not (journal.is_retired or journal.ends_in_stop)
            if rows_a_half_hour[start_s] < sensors * (minutes + 1) and not waits:
                self.doubtful.add(start_s)

    def _look_at(self, window: Window, rows: list[StoredRow]) -> None:
        journal, half_hour_s = self._journal, window.half_hour_s
        held_s, best = journal.seconds_in(window.start_s, window.span_s), best_of_each_series(rows)
        for row in best:
            least_s = row.seconds
            if least_s is None:
                least_s = round(row.share_read * window.span_s) if row.origin.counts else int(row.share_read > 0)
            if least_s > held_s:
                self._beyond_journal.setdefault(half_hour_s, set()).add(row.series)
        if not held_s:
            return
        if any(row.seconds is None for row in best):
            is_sound = len(rows) == 1 and journal.seconds_in(half_hour_s, HALF_HOUR_S) == HALF_HOUR_S
        else:
            is_final = half_hour_s in self._tail_s or not any(row.is_cut_short for row in best)
            is_sound = len(best) == 1 and best[0].seconds == held_s and is_final
        if not is_sound:
            self.doubtful.add(half_hour_s)

    def reason_to_replace(self, window: Window, stored: list[StoredRow], derived: list[StoredRow]) -> Reason | None:
        around = range(window.half_hour_s - self._reach_s, window.start_s + self._reach_s + 1, HALF_HOUR_S)
        beyond_journal = {series for start_s in around for series in self._beyond_journal.get(start_s, ())}
        has_surroundings = not beyond_journal
        if not stored:
            return REMADE if has_surroundings or _with_readings(derived) else None
        best = best_of_each_series(stored)
        by_seconds = all(row.seconds is not None for row in best)

        def amounts(rows: list[StoredRow]) -> list[float]:
            return [(row.seconds or 0) if by_seconds else round(row.share_read * HALF_HOUR_S) for row in rows]

        # Where the journal is whole, rows that add up to more than it must share readings.
        may_lack = any(row.series in beyond_journal for row in best)
        had, has = sum(amounts(best)) if may_lack else max(amounts(best)), sum(amounts(derived))
        ours, theirs = _with_readings(derived) or derived[:1], _with_readings(best) or best[:1]
        if has < had or (len(ours) == len(theirs) and all(map(_says_the_same, ours, theirs))):
            return None
        if has > had or len(theirs) > 1:
            return REMADE
        return RETESTED if by_seconds and has_surroundings else None


def reach_of(journal: Journal) -> int:
    return max(map(deriving.reach_s, journal.settings.values()))


def remake(pool: RowPool, source: int, journal: Journal, notes: Notes) -> list[list[int]]:
    """`source` is the journal's logger in the pool. Returns the periods that the engine ran through, each in one go."""
    if not journal.stretches:
        return []
    reach_s, own_notes = reach_of(journal), Notes()
    audit = _Audit(pool, source, journal, reach_s)
    spans = _spans(audit.doubtful, reach_s)
    for from_s, until_s in progress_over("remake", spans):
        derived: dict[Window, list[StoredRow]] = {}
        for made in deriving.from_journal(journal, from_s - 2 * reach_s, until_s + reach_s):
            if from_s <= made.start_s < until_s:
                settings = journal.settings[made.station_number]
                window, row = pool.parse(source, settings, firmware_id(), made.window, made.payload)
                derived.setdefault(window, []).append(row._replace(series=_REMADE_SERIES + row.series))
        for window, rows in sorted(derived.items()):
            stored = [row for row in pool.at(window) if row.origin.source == source]
            if reason := audit.reason_to_replace(window, stored, rows):
                pool.remove(window, source)
                for row in rows:
                    pool.add(window, row)
                own_notes.add_rows(rows[-1].origin.name, window.window, window.start_s, reason)
    notes.all += own_notes.all
    return spans


def note_repeats(journal: Journal, notes: Notes) -> None:
    for from_s, until_s in journal.repeats:
        if until_s - from_s > _UNREMARKABLE_REPEAT_S:
            notes.add(from_s, until_s, REPEATED)


def _without_tests(settings: Any) -> Any:
    if isinstance(settings, dict):
        return {key: _without_tests(value) for key, value in settings.items() if key not in ("tests", "group")}
    return [_without_tests(value) for value in settings] if isinstance(settings, list) else settings


def join_split_windows(pool: RowPool, journals: list[Journal], notes: Notes) -> None:
    """Means do not add up as totals do, so a window that two series share is made from both one's readings.

    That needs the same calibration on both sides, and no second twice. The pool's sources index `journals`,
    and rows of station files that those do not have now are left as they are.
    """
    made: dict[tuple[int, int, int], dict[Window, StoredRow]] = {}
    for window in pool.shared_windows():
        parts = _with_readings(best_of_each_series(pool.at(window)))
        if len(parts) < 2 or any(part.origin.counts for part in parts):
            continue
        last, sources = parts[-1].origin, [journals[source] for source in {part.origin.source for part in parts}]
        minutes = range(window.start_s, window.start_s + window.span_s, MINUTE_S)
        if any(_without_tests(part.origin.product) != _without_tests(last.product) for part in parts) or any(
            sum(journal.seconds_a_minute[minute_s] for journal in sources) > MINUTE_S for minute_s in minutes
        ):
            continue
        journal, start_s = journals[last.source], window.half_hour_s
        own = [pair for pair in journal.settings.items() if pair[1]["station_id"] == last.station_id]
        if not own:
            continue
        number, settings = own[0]
        if (last.source, number, start_s) not in made:
            reach_s = deriving.reach_s(settings)
            rows = deriving.across_journals(sources, journal, number, start_s - 2 * reach_s, start_s + 2 * reach_s)
            made[last.source, number, start_s] = dict(
                pool.parse(last.source, settings, firmware_id(), row.window, row.payload)
                for row in rows
                if half_hour(row.start_s) == start_s
            )
        joined = made[last.source, number, start_s].get(window)
        if joined and _holds_all(joined, parts):
            pool.remove(window)
            pool.add(window, joined)
            notes.add_rows(last.name, window.window, window.start_s, JOINED)


def _holds_all(joined: StoredRow, parts: list[StoredRow]) -> bool:
    if any(part.seconds is None for part in parts):
        return joined.share_read >= sum(part.share_read for part in parts) - 1e-9
    return (joined.seconds or 0) >= sum(part.seconds or 0 for part in parts)
