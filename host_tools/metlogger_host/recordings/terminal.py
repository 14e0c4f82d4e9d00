"""A terminal's log or a NIDAS dump: one reading a line, among banners, prompts and echoes."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from metlogger_host.errors import InputError
from metlogger_host.kit.dialect import Dialect, Misfit
from metlogger_host.recordings.clocks import DAY_MS
from metlogger_host.recordings.job import Job, Line, Reading, Readings, Stamp
from metlogger_host.recordings.line_stamps import Since, Stamped, StampReader, after_unread_stamp, as_bytes, banner_time

_LINES_TO_LOOK_AT = 200
_COLOUR_OR_CURSOR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_ALL_DIGITS_ALIKE = bytes.maketrans(b"123456789", b"0" * 9)
_CUT_SHORT = Misfit("the recording starts or ends inside it")


def _shape(data: bytes) -> bytes:
    return data.translate(_ALL_DIGITS_ALIKE).strip()


def _is_part(part: bytes, whole: bytes, of_its_start: bool) -> bool:
    """The rest of a number can pass for a number."""
    part, whole = _shape(part), _shape(whole)
    return part != whole and (whole.startswith(part) if of_its_start else whole.endswith(part))


def _turns(garbled: bytes, good: bytes) -> int:
    """How many readings a line was. A lost line end joins two."""
    shape = _shape(garbled)
    if len(good) // 2 < len(garbled) < 1.5 * len(good):
        return int(b"0" in shape)
    return round(len(garbled) / len(good)) if b"0" in shape and _shape(good)[:3] in shape else 0


def _stamp_reader(job: Job) -> StampReader:
    prints_time = "TIME" in str(getattr(job.sensor.keys, "form", "")).upper()
    return StampReader(bare_times=not (job.period_s or prints_time))


class _Log:
    def __init__(self, path: Path, job: Job, has_stamps: bool) -> None:
        self._path, self._job, self._has_stamps = path, job, has_stamps
        self._stamps = _stamp_reader(job)
        self._dialects: dict[str, Dialect] = {}
        self._ids_understood: set[str] = set()
        self._start: Stamp | None = None
        self._asked_for_start = False
        self._time_of_day: Stamp | None = None
        # The stamp of a line that held no reading, which the next line may lack.
        self._spare: Stamped | None = None
        self._count = 0
        self._last_good = b""
        # The first line since the last reading that was none, in a log without stamps.
        self._break_line: int | None = None
        self._told_of_break = False
        # A session's first reading waits for the second, which shows whether it is whole.
        self._first: tuple[Reading, bytes] | None = None

    def _given_start(self) -> Stamp | None:
        """--start holds for a file's first session, in place of its banner."""
        asked, self._asked_for_start = self._asked_for_start, True
        return None if asked else self._job.next_start()

    def _need_start(self, number: int, lacks: str) -> Stamp:
        self._start = self._start or self._given_start()
        if not self._start:
            raise InputError.at(self._path, number, f"the lines have no {lacks}; give --start, once for each such file")
        return self._start

    def _dated(self, number: int, stamp: Stamp) -> Stamp:
        """A time of day that goes far back has passed midnight."""
        self._start = self._start or self._given_start()
        before = self._time_of_day or (None if self._start else self._job.last_time_of_day)
        if before:
            ms = before.ms - before.ms % DAY_MS + stamp.ms
            ms += DAY_MS * (ms < before.ms - DAY_MS // 12)
        else:
            start = self._need_start(number, "date")
            if start.is_utc and self._job.zone:
                raise InputError.at(self._path, number, "the lines have local times; give --start as their date")
            ms = start.ms - start.ms % DAY_MS + stamp.ms
            ms += DAY_MS * (ms < start.ms - DAY_MS // 2)
        self._time_of_day = self._job.last_time_of_day = stamp._replace(ms=ms)
        return self._time_of_day

    def _time_of(self, number: int, stamped: Stamped | None) -> tuple[Stamp, int]:
        if not stamped:
            self._count += 1
            start = self._need_start(number, "stamps")
            return start._replace(coarse=False), round((self._count - 1) * self._job.step_ms(self._path))
        if stamped.since == Since.START:
            return self._need_start(number, "date")._replace(coarse=False), stamped.stamp.ms
        return self._dated(number, stamped.stamp) if stamped.since == Since.MIDNIGHT else stamped.stamp, 0

    def _judge(self, line: Line, stamped: Stamped | None, data: bytes) -> tuple[str, Misfit | None]:
        sample_id = stamped.sample_id if stamped else ""
        if sample_id not in self._dialects:
            self._dialects[sample_id] = self._job.sensor.dialect()
        dialect = self._dialects[sample_id]
        payload = dialect.payload(data)
        if not line.whole and _is_part(data, self._last_good, of_its_start=True):
            return payload, _CUT_SHORT
        misfit = dialect.misfit(payload)
        # The stamp may be the sensor's own, and part of its reading.
        if misfit and stamped and line.text[0].isdigit() and not sample_id:
            whole = dialect.payload(as_bytes(line.text))
            payload, misfit = (payload, misfit) if dialect.misfit(whole) else (whole, None)
        if not misfit and self._has_stamps and not stamped:
            return payload, Misfit("it has no stamp")
        if not misfit:
            self._ids_understood.add(sample_id)
        if len(self._ids_understood) > 1:
            ids = " and ".join(sorted(self._ids_understood))
            raise InputError.at(self._path, line.number, f"both {ids} could be this sensor; choose one with --id")
        return payload, misfit

    def _check_unstamped(self, line: Line) -> None:
        """A parser of labelled lines passes over what is before the first label."""
        rest = None if self._job.period_s else after_unread_stamp(line.text)
        if rest and not (dialect := self._job.sensor.dialect()).misfit(dialect.payload(as_bytes(rest))):
            cause = (
                f"{line.text.removesuffix(rest).strip()[:40]!r} looks like a stamp, of a form that is not read. Write "
                "the stamps as 2026-03-14 20:00:00, or give --start and --period to do without them"
            )
            raise InputError.at(self._path, line.number, cause)
        if self._break_line and not self._told_of_break:
            self._told_of_break = True
            self._job.remark(
                f"{self._path}, line {self._break_line}: other text comes between the readings. If the sensor was "
                "stopped there, all later times are too early; cut the file, and give each part its --start"
            )

    def _stamp_of(self, line: Line) -> tuple[Stamped | None, bytes]:
        try:
            stamped = self._stamps.read(line.text)
        except ValueError as error:
            if line.whole:
                raise InputError.at(self._path, line.number, str(error)) from None
            stamped = None
        self._has_stamps = self._has_stamps or stamped is not None
        return (stamped, stamped.rest) if stamped else (self._spare, as_bytes(line.text))

    def release_first(self, following: bytes = b"") -> Readings:
        if self._first:
            (reading, data), self._first = self._first, None
            if _is_part(data, following, of_its_start=False):
                self._job.understanding.add_misfit(self._path, reading.line, reading.payload, _CUT_SHORT)
            else:
                self._job.understanding.add_understood()
                yield reading

    def read(self, line: Line) -> Readings:
        if start := banner_time(line.text):
            yield from self.release_first()
            self._start, self._count, self._last_good = self._given_start() or start, 0, b""
            self._time_of_day = self._break_line = None
            return
        if self._stamps.take_header(line.text):
            return
        stamped, data = self._stamp_of(line)
        if stamped and stamped.sample_id and self._job.sample_id not in (None, stamped.sample_id):
            return
        self._spare = stamped
        if not data.strip(b" \t>\0\x1a"):
            return
        payload, misfit = self._judge(line, stamped, data)
        if misfit:
            self._job.understanding.add_misfit(self._path, line.number, line.text, misfit)
            # A garbled reading took its turn, but a command or its answer did not.
            if self._last_good and not stamped:
                turns = _turns(data, self._last_good)
                self._count += turns
                self._break_line = self._break_line or (None if turns else line.number)
            return
        if not stamped:
            self._check_unstamped(line)
        self._spare = stamped if stamped and stamped.lasts else None
        stamp, offset_ms = self._time_of(line.number, stamped)
        reading = Reading(stamp, line.number, payload, offset_ms=offset_ms)
        if self._last_good:
            yield from self.release_first(data)
            self._job.understanding.add_understood()
            yield reading
        else:
            self._first = reading, data
        self._last_good = data


def _is_stamped(text: str, job: Job) -> bool:
    try:
        return _stamp_reader(job).read(text) is not None
    except ValueError:
        return True


def read_log(path: Path, lines: Iterator[Line], job: Job) -> Readings:
    plain = (line._replace(text=_COLOUR_OR_CURSOR.sub("", line.text)) for line in lines if line.text.strip())
    head = list(itertools.islice(plain, _LINES_TO_LOOK_AT))
    log = _Log(path, job, any(_is_stamped(line.text, job) for line in head))
    for line in itertools.chain(head, plain):
        yield from log.read(line)
    yield from log.release_first()
