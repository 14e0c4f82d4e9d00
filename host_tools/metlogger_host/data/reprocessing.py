"""Run a raw journal through the firmware's engine again, on all cores.

The engine's state reaches back without bound, so the journal cannot simply be cut up. Each piece starts cold
and runs on into the next; where two pieces reach the same resume point, all that follows is the same, and they
are joined there. A piece that never meets its predecessor is run again from that one's last resume point.
"""

import copy
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass, field, replace
from typing import Any

from metlogger.engine import Engine
from metlogger.layout import records
from metlogger.layout.records import ResumePoint
from metlogger.quality import flags
from metlogger.readings import MISSING
from metlogger.replayer import Replayer
from metlogger.rows.quantity import Quantity
from metlogger.storage import frames
from metlogger_host.data.recalibrating import quantities_of as quantities_of
from metlogger_host.data.recalibrating import replayer_for
from metlogger_host.data.segments import Segment
from metlogger_host.errors import DeviceError, InputError
from metlogger_host.kinds import KINDS, journalled_as

# A third kind of row besides the two windows: one minute of one quantity's slots.
SLOTS = 2
OVERLAP_SEGMENTS = 20


@dataclass(frozen=True)
class Row:
    series: int
    window: int
    sensor: int
    start_s: int
    # For a window, the clock flag and the cells. For slots: the quantity, and each slot's time, value and flags.
    content: Any
    # As a logger stores it, with the clock flag.
    state: int = 0

    def payload(self) -> bytes:
        return records.row_payload(
            self.series, self.sensor, self.start_s, self.state | self.content[0], bytes(self.content[1])
        )


@dataclass(frozen=True)
class Piece:
    segments: list[tuple[Segment, int]]
    # By the number of the station file under which they were recorded.
    sensors: dict[int, list[dict[str, Any]]]
    slots_s: tuple[int, int] | None
    finish: bool = False
    resume: list[Any] | None = None
    # A stop is only a gap, unless it is the journal's last frame.
    ends_journal: bool = True


@dataclass
class Outcome:
    rows: list[Row] = field(default_factory=list)
    resumes: list[ResumePoint] = field(default_factory=list)


def map_onto(recorded: dict[str, Any], wanted: dict[str, Any], path: str) -> list[dict[str, Any]]:
    """The new station's sensors, reading the fields that the old one recorded under the same names."""
    by_name = {sensor["name"].casefold(): sensor for sensor in recorded["sensors"]}
    sensors = copy.deepcopy(wanted["sensors"])
    for sensor in sensors:
        old = by_name.get(sensor["name"].casefold())
        # Past the recorded fields, every status is zero: no reading.
        sensor["field"] = old["field"] if old else recorded["fields"]
        cause = _mismatch(old, sensor) if old else None
        if cause:
            raise InputError.at(path, None, f"sensors.{sensor['name']}: {cause}")
    return list(sensors)


def _mismatch(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    if journalled_as(old) != journalled_as(new):
        return f"it was recorded as type {' '.join(journalled_as(old))}".strip()
    if new["product"]["period_s"] % old["product"]["period_s"]:
        return f"it was read every {old['product']['period_s']} s; period_s must be a multiple of that"
    for key in KINDS[new["type"]].optional_inputs:
        if old["driver"].get(key) is None and new["driver"].get(key) is not None:
            return f"no {key} input was recorded"
    return None


def applied_on_the_board(recorded: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    """Changes to the keys that act before the journal is written, and that no reprocessing can undo."""
    by_name = {sensor["name"].casefold(): sensor for sensor in recorded["sensors"]}
    for new in wanted["sensors"]:
        old = by_name.get(new["name"].casefold(), new)
        if old["type"] == new["type"]:
            for key, cause in KINDS[new["type"]].applied_on_the_board(old["driver"], new["driver"]):
                yield f"sensors.{new['name']}.{key}: {cause}"


def _report_slots(engine: Engine, replayer: Replayer, span_s: tuple[int, int], rows: list[Row]) -> None:
    """Note each minute's slots as the engine accepts them."""

    def watch(sensor: int, number: int, quantity: Quantity) -> None:
        accept = quantity.accept_minute

        def accept_minute(start_s: int) -> None:
            series, words = quantity.channel.series, quantity.channel.words
            slots = []
            for index in range(series.count if span_s[0] - 60 < start_s < span_s[1] else 0):
                time_s, value, word = (series.first + index) * series.period_s, series.values[index], words[index]
                if span_s[0] <= time_s < min(span_s[1], engine.stop_s or span_s[1]) and engine.is_written(0, start_s):
                    word |= (flags.ALL & ~quantity.enabled & ~word) << flags.NOT_RUN
                    kept = not word & (quantity.removing | flags.EMPTY)
                    slots.append((time_s, None if value == MISSING else value, word, kept))
            if slots:
                rows.append(Row(replayer.series, SLOTS, sensor, start_s, (number, slots)))
            accept(start_s)

        quantity.accept_minute = accept_minute  # type: ignore[method-assign]

    for product in engine.products:
        for number, quantity in enumerate(quantities_of(product)):
            watch(product.index, number, quantity)


def run_piece(piece: Piece) -> Outcome:
    outcome = Outcome()

    def keep_row(sensor: int, window: int, start_s: int, clock_flag: int, cells: bytes) -> None:
        state = replayer.row_state(window, start_s, clock_flag)
        outcome.rows.append(Row(replayer.series, window, sensor, start_s, (clock_flag, cells), state))

    def keep_resume(resume: list[Any]) -> None:
        outcome.resumes.append(ResumePoint(*copy.deepcopy(resume)))

    replayer = replayer_for(piece.sensors, keep_row, keep_resume)
    from_position = tuple(ResumePoint(*piece.resume).position) if piece.resume else ()
    replayer.start(piece.resume, 0)
    watched, position = None, (0, 0)
    for segment, station_number in piece.segments:
        for frame in segment.frames():
            position = segment.order, frame.offset
            if frame.kind in (frames.SCANS, frames.STOP) and position >= from_position:
                for _ in replayer.follow(position, station_number, frame.kind, frame.payload):
                    if piece.slots_s and replayer.engine and replayer.engine is not watched:
                        watched = replayer.engine
                        _report_slots(watched, replayer, piece.slots_s, outcome.rows)
    for _ in replayer.stop_here() if piece.ends_journal else ():
        pass
    if piece.finish:
        for _ in replayer.end_series(replayer.last_s + 1, position):
            pass
    return outcome


def _is_before(row: Row, resume: ResumePoint) -> bool:
    """Between two series a resume point has no origin, and all of the earlier one precedes it."""
    is_written = row.series == resume.series and resume.origin_s is not None and row.start_s < resume.written_s
    return bool(row.series < resume.series or is_written)


def _renumbered(outcome: Outcome, shift: int) -> Outcome:
    rows = [replace(row, series=row.series + shift) for row in outcome.rows]
    return Outcome(rows, [resume._replace(series=resume.series + shift) for resume in outcome.resumes])


def _outcomes(pieces: list[Piece], pool: Executor, workers: int) -> Iterator[Outcome]:
    """In order, with only a few in memory."""
    running: list[Future[Outcome]] = []
    try:
        for piece in pieces:
            running.append(pool.submit(run_piece, piece))
            if len(running) > workers:
                yield running.pop(0).result()
        yield from (future.result() for future in running)
    except BrokenExecutor:
        raise DeviceError("a worker was killed, perhaps for lack of memory; try fewer --jobs") from None


def reprocess(whole: Piece, pool: Executor, workers: int, piece_segments: int) -> Iterator[list[Row]]:
    """Yields, for each piece, rows exactly as one run through the whole journal gives them."""
    segments = whole.segments
    starts = range(0, max(1, len(segments) - OVERLAP_SEGMENTS), piece_segments)
    ends = [*(start + OVERLAP_SEGMENTS for start in starts[1:]), len(segments)]
    pieces = [
        replace(
            whole,
            segments=segments[start:end],
            finish=whole.finish and end == len(segments),
            ends_journal=end == len(segments),
        )
        for start, end in zip(starts, ends, strict=True)
    ]
    outcomes = _outcomes(pieces, pool, workers)
    current = next(outcomes)
    for end, piece, following in zip(ends[1:], pieces[1:], outcomes, strict=True):
        met = (
            (ours, theirs)
            for ours in current.resumes[-1:]
            for theirs in following.resumes
            if ours._replace(series=theirs.series) == theirs
        )
        joint, theirs = next(met, (None, None))
        if joint and theirs:
            following = _renumbered(following, joint.series - theirs.series)
        else:
            joint = current.resumes[-1] if current.resumes else None
            again = [pair for pair in segments[:end] if not joint or pair[0].order >= joint.position[0]]
            following = run_piece(replace(piece, segments=again, resume=list(joint) if joint else None))
        yield [row for row in current.rows if joint and _is_before(row, joint)]
        rows = [row for row in following.rows if not (joint and _is_before(row, joint))]
        later = (
            following.resumes[following.resumes.index(joint) + 1 :] if joint in following.resumes else following.resumes
        )
        current = Outcome(rows, [joint, *later] if joint else later)
    yield current.rows
