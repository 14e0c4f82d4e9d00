"""Run the firmware's engine over a part of a journal, of several, or of none."""

from array import array
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from metlogger.engine import Engine
from metlogger.layout import records
from metlogger.replayer import Replayer, breaks_series
from metlogger.storage import frames
from metlogger.storage.journal import JournalWriter, describe, seconds
from metlogger.timebase import HALF_HOUR_S, slot_from
from metlogger_host.data.contents import span_of
from metlogger_host.data.journals import Journal
from metlogger_host.data.recalibrating import replayer_for
from metlogger_host.kinds import journalled_as
from metlogger_host.kit.engines import idle_engine

_NOWHERE = (0, 0)


class DerivedRow(NamedTuple):
    station_number: int
    window: int
    start_s: int
    payload: bytes


def _run(steps: Iterable[None]) -> None:
    for _ in steps:
        pass


def reach_s(settings: dict[str, Any]) -> int:
    """How far from a reading a row's flags can depend on it, in whole half hours."""
    delay_s = max(product.delay_s() for product in idle_engine(settings["sensors"]).products)
    return (slot_from(delay_s, HALF_HOUR_S) + 1) * HALF_HOUR_S


def _replayer(settings: dict[int, dict[str, Any]], rows: list[DerivedRow]) -> Replayer:
    def keep(sensor: int, window: int, start_s: int, clock_flag: int, cells: bytes) -> None:
        payload = records.row_payload(
            replayer.series, sensor, start_s, replayer.row_state(window, start_s, clock_flag), cells
        )
        rows.append(DerivedRow(replayer.station_number, window, start_s, payload))

    replayer = replayer_for(
        {number: station["sensors"] for number, station in settings.items()}, keep, lambda resume: None
    )
    return replayer


def from_journal(journal: Journal, from_s: int, until_s: int) -> list[DerivedRow]:
    """The rows of every series that passes through these half hours. Those near either end are not to be used."""
    rows: list[DerivedRow] = []
    replayer = _replayer(journal.settings, rows)
    before_s: int | None = None

    def pass_over(first_s: int, last_s: int) -> int:
        goes_on = first_s >= until_s and not breaks_series(replayer.last_s, first_s)
        _run(replayer.end_series(max(replayer.last_s + 1, until_s) if goes_on else replayer.last_s + 1, _NOWHERE))
        return last_s

    for stretch in journal.stretches:
        if not stretch.touches(from_s, until_s):
            before_s = pass_over(stretch.first_s, stretch.last_s)
            continue
        for frame in stretch.frames():
            first_s, last_s = span_of(frame)
            if not from_s <= first_s < until_s:
                before_s = pass_over(first_s, last_s)
                continue
            if before_s is not None:
                went_on = before_s <= first_s and not breaks_series(before_s, first_s)
                replayer.start([replayer.series, None, from_s if went_on else None, None, None], 0)
                before_s = None
            _run(replayer.follow(_NOWHERE, stretch.header.station_number, frame.kind, frame.payload))
    _run(replayer.stop_here())
    if journal.is_retired:
        _run(replayer.end_series(replayer.last_s + 1, _NOWHERE))
    return rows


def _field_spans(settings: dict[str, Any]) -> dict[tuple[str, str, str], range]:
    starts = sorted([sensor["field"] for sensor in settings["sensors"]] + [settings["fields"]])
    return {
        (sensor["name"].casefold(), *journalled_as(sensor)): range(
            sensor["field"], starts[starts.index(sensor["field"]) + 1]
        )
        for sensor in settings["sensors"]
    }


def _seconds_as(
    journal: Journal, layout: dict[str, Any], from_s: int, until_s: int
) -> Iterator[tuple[int, "array[int]"]]:
    """The journal's seconds, with each sensor's fields where another station file has them."""
    wanted = _field_spans(layout)
    for stretch in journal.stretches:
        if stretch.touches(from_s, until_s):
            recorded = _field_spans(journal.archive.settings[stretch.header.station_number])
            moves = [(0, 0)] + [
                pair for key in wanted for pair in zip(recorded.get(key, ()), wanted[key], strict=False)
            ]
            for frame in (frame for frame in stretch.frames() if frame.kind == frames.SCANS):
                fields = array("i", [0] * describe(frame.payload)[2])
                for time_s in seconds(frame.payload, fields):
                    if from_s <= time_s < until_s:
                        moved = array("i", [0] * layout["fields"])
                        for old, new in moves:
                            moved[new] = fields[old]
                        yield time_s, moved


def across_journals(journals: list[Journal], last: Journal, number: int, from_s: int, until_s: int) -> list[DerivedRow]:
    """One series from all their readings, under the station file that has this number in `last`."""
    layout = last.archive.settings[number]
    by_time = dict(pair for journal in journals for pair in _seconds_as(journal, layout, from_s, until_s))
    rows: list[DerivedRow] = []
    replayer = _replayer(last.settings, rows)
    writer = JournalWriter(
        layout["fields"], lambda payload: _run(replayer.feed(_NOWHERE, number, frames.SCANS, payload))
    )
    for time_s in sorted(by_time):
        writer.add(time_s, by_time[time_s])
    writer.flush()
    _run(replayer.end_series(replayer.last_s + 1, _NOWHERE))
    return rows


def _empty_half_hour(settings: dict[str, Any], start_s: int) -> list[tuple[int, int, int, bytes]]:
    """Each row's sensor, window, seconds from the start, and cells."""
    rows: list[tuple[int, int, int, bytes]] = []
    reach = reach_s(settings)
    engine = Engine(
        start_s - reach,
        (start_s, start_s),
        lambda sensor, window, at_s, _, cells: rows.append((sensor, window, at_s - start_s, cells)),
    )
    _run(engine.configure(settings["sensors"]))
    _run(engine.allocate())
    while engine.written_s() <= start_s:
        _run(engine.close_minute())
    return sorted(row for row in rows if row[2] < HALF_HOUR_S)


def without_readings(settings: dict[str, Any], from_s: int, until_s: int) -> Iterator[tuple[int, bytes]]:
    """The windows and payloads of the half hours of an outage. Only a calibration's dates make them differ."""
    first = _empty_half_hour(settings, from_s)
    count = (until_s - from_s) // HALF_HOUR_S
    if count > 1 and first != _empty_half_hour(settings, until_s - HALF_HOUR_S):
        middle_s = from_s + count // 2 * HALF_HOUR_S
        yield from without_readings(settings, from_s, middle_s)
        yield from without_readings(settings, middle_s, until_s)
        return
    for start_s in range(from_s, until_s, HALF_HOUR_S):
        for sensor, window, after_s, cells in first:
            yield window, records.row_payload(-1, sensor, start_s + after_s, 1 << records.SECONDS_SHIFT, cells)
