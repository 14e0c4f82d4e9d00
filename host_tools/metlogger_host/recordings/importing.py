"""From files of any format to the events of a trace."""

import gzip
import heapq
import itertools
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from metlogger_host.errors import InputError
from metlogger_host.progress import progress_bar
from metlogger_host.recordings import terminal, toa5
from metlogger_host.recordings.clocks import DAY_MS, in_utc
from metlogger_host.recordings.job import Job, Line, Reading, Readings, Stamp
from metlogger_host.recordings.ordering import Sorter, Timed
from metlogger_host.recordings.slots import one_a_slot
from metlogger_host.station.rules import folded
from metlogger_host.traces import text as trace_text
from metlogger_host.traces.coverage import Recorded, as_comment, read_coverage
from metlogger_host.traces.events import LONGEST_SILENCE_DAYS

Event = tuple[int, str, str]
_TITLE_LINES = 20
_LINES_A_STEP = 5000
_BOOT_MS = 45_000
_TRACE = re.compile(r'\s*"?#\s*metlogger\s+trace\b', re.IGNORECASE)
_BINARY_TABLE = re.compile(r'"TOB[123]"')
_OFF, _ON = ("logger", "power off"), ("logger", "power on")


def _lines(path: Path) -> Iterator[Line]:
    """Line noise can run on without an end, and comes in pieces."""
    number = 1
    with path.open("rb") as file, progress_bar(f"read {path.name}", path.stat().st_size or None) as bar:
        try:
            text = trace_text.text_of(file)
            while line := text.readline(trace_text.LONGEST_LINE):
                yield Line(number, line.rstrip("\n").lstrip("\ufeff"), line.endswith("\n"))
                number += line.endswith("\n")
                if number % _LINES_A_STEP == 0 and file.seekable():
                    bar.update(file.tell() - bar.n)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError.at(path, number, f"the gzip data is damaged or cut short ({error})") from None
        except UnicodeError:
            raise InputError.at(path, number, "the text's encoding is damaged; save it as UTF-8") from None


def _read_trace(path: Path, job: Job) -> Readings:
    """Its lines stay whether or not they are understood: they are what the sensor showed."""
    dialect, name = job.sensor.dialect(), folded(job.sensor.name)
    for line in trace_text.read_lines(path):
        if folded(line.input) == name:
            if misfit := dialect.misfit(line.payload):
                job.understanding.add_misfit(path, line.number, line.payload, misfit)
            else:
                job.understanding.add_understood()
            yield Reading(Stamp(line.unix_ms, is_utc=True), line.number, line.payload)


def _coverage_of_trace(path: Path) -> list[Recorded]:
    if (spans := read_coverage(path)) is not None:
        return spans
    first_ms = last_ms = None
    for line in trace_text.read_lines(path):
        first_ms, last_ms = first_ms or line.unix_ms, line.unix_ms
    return [Recorded.around(first_ms, last_ms)] if first_ms and last_ms else []


def _add_file(path: Path, job: Job, sorter: Sorter) -> list[Recorded]:
    """Returns when it had gauges recorded."""
    lines, rows_before = _lines(path), len(sorter)
    head = list(itertools.islice(lines, _TITLE_LINES))
    table_at = next((at for at, line in enumerate(head) if toa5.FIRST_LINE.match(line.text)), None)
    if head and _BINARY_TABLE.match(head[0].text):
        raise InputError.at(path, 1, "this is a binary table; convert it to TOA5 with CardConvert or camp2ascii")
    if is_trace := any(_TRACE.match(line.text) for line in head):
        readings, name = _read_trace(path, job), folded(job.sensor.name)
        sorter.add_others(line[1:] for line in trace_text.read_lines(path) if folded(line.input) != name)
    elif table_at is not None:
        readings = toa5.read_table(path, itertools.chain(head[table_at:], lines), job)
    else:
        readings = terminal.read_log(path, itertools.chain(head, lines), job)
    sorter.add(path, in_utc(path, readings, job))
    if is_trace:
        return _coverage_of_trace(path)
    span_ms = sorter.span_ms(rows_before) if job.sensor.dialect().counts else None
    return [Recorded.around(*span_ms, job.sensor.name)] if span_ms else []


def _sampled(readings: Iterator[Timed], job: Job, others_end_ms: int) -> Iterator[Event]:
    """An input that would keep its last value is told of each gap."""
    name, gap, period_ms = job.sensor.name, job.sensor.dialect().gap, 1000 * job.sensor.keys.period_s
    for reading, following in itertools.pairwise(itertools.chain(one_a_slot(readings, job), [None])):
        assert reading
        yield reading.unix_ms, name, reading.payload
        next_ms = reading.unix_ms - reading.unix_ms % period_ms + period_ms
        # After the last, an event in the next minute would add a row.
        is_gap = following.unix_ms >= next_ms + period_ms if following else next_ms % 60_000 or next_ms <= others_end_ms
        if gap and is_gap and reading.payload != gap:
            yield next_ms, name, gap


def _counted(readings: Iterator[Timed], job: Job) -> Iterator[Event]:
    """No pulse looks like a dry spell, so the logger is off wherever a table has no row."""
    watched_ms = None
    for reading in readings:
        if reading.payload:
            yield reading.unix_ms, job.sensor.name, reading.payload
            continue
        if watched_ms is not None and reading.unix_ms > watched_ms:
            job.remark("where the table has no total, the trace turns the logger off, so that no gap passes for zero")
            yield watched_ms, *_OFF
        if watched_ms is None or reading.unix_ms > watched_ms:
            yield reading.unix_ms, *_ON
        watched_ms = reading.unix_ms + reading.length_ms
    if watched_ms is not None:
        yield watched_ms - 1, *_ON


def _with_long_pauses_off(events: Iterator[Event]) -> Iterator[Event]:
    """A replay refuses to run through them."""
    last: Event | None = None
    powered = True
    for event in events:
        if last and powered and event[0] - last[0] > LONGEST_SILENCE_DAYS * DAY_MS:
            yield last[0] - last[0] % 60_000 + 120_000, *_OFF
            yield event[0] - _BOOT_MS, *_ON
        powered = event[1:] == _ON or (powered and event[1:] != _OFF)
        yield (last := event)


def import_files(paths: Sequence[Path], job: Job, out: Path) -> tuple[int, int]:
    """Returns the Unix milliseconds of the trace's first and last events."""
    span: list[int] = []
    with closing(Sorter(job)) as sorter:
        coverage = [recorded for path in paths for recorded in _add_file(path, job, sorter)]
        if not job.understanding.understood:
            advice = job.understanding.advice() or "there is no line for it in these files"
            raise InputError(f"{job.understanding}, so no trace was written. {advice}")
        dialect = job.sensor.dialect()
        if dialect.source.period_s:
            own = _sampled(sorter.readings(), job, sorter.others_end_ms())
        elif dialect.counts:
            own = _counted(sorter.readings(), job)
        else:
            own = ((reading.unix_ms, job.sensor.name, reading.payload) for reading in sorter.readings())

        def events() -> Iterator[Event]:
            with progress_bar("write", None, " events") as bar:
                for event in _with_long_pauses_off(heapq.merge(own, sorter.others(), key=lambda event: event[0])):
                    span[1:] = [event[0]] * (1 if span else 2)
                    bar.update()
                    yield event
            if not span:
                raise InputError(f"every value of {job.sensor.name} is missing, so no trace was written")

        trace_text.write_trace(out, events(), f"Made by metlogger import-log. {as_comment(coverage)}")
    return span[0], span[1]
