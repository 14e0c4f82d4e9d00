"""Feed the journal to the engine: after a restart from the last resume point, then as it is written."""

import gc
import json

from metlogger.cells import encode
from metlogger.compat import const, set_up_code
from metlogger.engine import SPANS_S
from metlogger.layout.records import Header, ResumePoint, read_header, row_payload
from metlogger.quality.series import filled
from metlogger.readings import CLOCK_OK
from metlogger.replayer import Replayer
from metlogger.storage import frames, journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from metlogger.storage.store import Store

_RESUME_IN_GAP_EVERY_S = const(43200)


@set_up_code
def last_scan(store: "Store") -> "tuple[int | None, int]":
    """The time and clock state of the last second in the journal."""
    for segment in store.newest_first(frames.RAW):
        last = None
        for kind, payload in store.read_segment(segment):
            if kind == frames.SCANS:
                last = payload
        if last:
            fields = filled(journal.describe(last)[2], 0)
            return list(journal.seconds(last, fields))[-1], fields[0]
    return None, CLOCK_OK


class Processor:
    @set_up_code
    def __init__(self, store: "Store", load_sensors: "Callable[[int], list[dict[str, Any]] | None]") -> None:
        self._store = store
        self.replayer = Replayer(load_sensors, self._post_row, self._post_resume)
        self.caught_up = False
        self._marks_known = self._stopping = self._past_marks = False

    def _post_row(self, sensor: int, window: int, start_s: int, clock_flag: int, cells: bytes) -> None:
        stream, replayer = self._store.rows[window], self.replayer
        if stream.has(replayer.series, sensor, start_s):
            return
        # Days of empty rows would push real ones out of flash, so one frame stands for them all.
        if not replayer.gap_s[0] <= start_s < replayer.gap_s[1]:
            payload = row_payload(
                replayer.series, sensor, start_s, replayer.row_state(window, start_s, clock_flag), cells
            )
            self._store.post(stream.index, frames.ROW, payload, replayer.station_number)
        elif stream.gap_s != replayer.gap_s:
            stream.gap_s = replayer.gap_s
            self._store.post(stream.index, frames.GAP, encode(stream.gap_s), replayer.station_number)

    def _post_resume(self, resume: "list[Any]") -> None:
        (from_s, until_s), written_s = self.replayer.gap_s, ResumePoint(*resume).written_s
        # The next boot goes on from before the stop, to make one row of each window that it split.
        if self._stopping or (from_s < written_s < until_s and written_s % _RESUME_IN_GAP_EVERY_S):
            return
        payload = json.dumps(resume, separators=(",", ":")).encode()
        if len(payload) <= frames.LONGEST_PAYLOAD:
            self._store.post(frames.MINUTES, frames.RESUME, payload, self.replayer.station_number)

    @set_up_code
    def _read_marks(self) -> "Iterator[None]":
        for stream in self._store.rows:
            for segment in self._store.newest_first(stream.index):
                whole = False
                for kind, payload in self._store.read_segment(segment):
                    stream.note(kind, payload)
                    whole = whole or kind == frames.MARKS
                    yield
                if whole:
                    break
                yield
        self._marks_known = True

    def _get_past_marks(self, position: tuple[int, int], first_s: int) -> "Iterator[None]":
        """Rows made from readings that are out of reach now must not make this boot's look like duplicates."""
        replayer, rows = self.replayer, self._store.rows
        now_s = max(first_s, replayer.last_s + 1) if replayer.engine else first_s
        if rows[0].is_ahead(replayer.series, now_s - SPANS_S[0] + 1) or rows[1].is_ahead(
            replayer.series, now_s - SPANS_S[1] + 1
        ):
            yield from replayer.move_on(max(rows[0].series, rows[1].series) + 1, position)

    def _steps(self, position: tuple[int, int], header: Header, kind: int, payload: bytes) -> "Iterator[None]":
        replayer, store = self.replayer, self._store
        of_this_boot = header.boot_id == store.boot_id
        if kind == frames.SCANS:
            first_s = journal.first_second(payload)
            if of_this_boot and not self._past_marks:
                yield from self._get_past_marks(position, first_s)
                self._past_marks = True
            # A number that flash could not claim may be out of order. The host puts such readings in their place.
            if not of_this_boot and header.claimed == 0 and first_s <= replayer.last_s:
                return
        yield from replayer.follow(position, header.station_number, kind, payload)
        if kind == frames.STOP and of_this_boot:
            self._stopping = True
            yield from replayer.stop_here()

    def run(self) -> "Iterator[bool | None]":
        """Yields True while it waits."""
        store, replayer = self._store, self.replayer
        minutes, raw = store.rows[0], store.streams[frames.RAW]
        if not self._marks_known:
            yield from self._read_marks()
        while store.queue:
            yield True
        resume_text = minutes.resume
        resume = json.loads(resume_text)
        number, offset = ResumePoint(*resume).position if resume else (min(store.flash.numbers(frames.RAW) or [1]), 0)
        replayer.start(resume, minutes.series)
        store.needed_raw = number
        header = None
        while True:
            segment = number << 3 | frames.RAW
            if number > store.last_number or (number == raw.number and offset >= raw.length):
                self.caught_up = True
                yield True
                continue
            self.caught_up = False
            frame = store.may_be(number, frames.RAW) and store.read_frame(segment, offset if header else 0)
            if not frame:
                if number == raw.number:
                    offset = raw.length  # neither medium kept these bytes
                else:
                    number, offset, header = number + 1, 0, None
            elif not header:
                header = read_header(frame[1])
            else:
                for _ in self._steps((number, offset), header, frame[0], frame[1]):
                    if not replayer.engine:
                        yield None  # parsing the station is stall enough
                        gc.collect()  # so that small objects fill small holes, and leave the large ones to the rings
                    yield None
                    while len(store.queue) > 8:
                        yield True
                offset += len(frame[1]) + frames.OVERHEAD
                if minutes.resume is not resume_text:
                    # The one before is the newest resume point that is sure to have reached flash.
                    store.needed_raw = ResumePoint(*resume).position[0] if resume else store.needed_raw
                    resume_text = minutes.resume
                    resume = json.loads(resume_text)
            yield None
