"""Feed the journal to the engine: after a restart from the last resume point, then as it is written."""

import gc
import json

from metlogger.cells import decode, encode
from metlogger.quality.series import filled
from metlogger.readings import CLOCK_OK
from metlogger.replayer import Replayer
from metlogger.storage import frames, journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from metlogger.storage.store import Store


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
    def __init__(self, store: "Store", load_sensors: "Callable[[int], list[dict[str, Any]] | None]") -> None:
        self._store = store
        self.replayer = Replayer(load_sensors, self._post_row, self._post_resume)
        self.caught_up = False
        self._marks_known = False

    def _post_row(self, sensor: int, window: int, start_s: int, clock_flag: int, cells: bytes) -> None:
        stream, series = self._store.rows[window], self.replayer.series
        if not stream.has(series, sensor, start_s):
            payload = encode((series, sensor, start_s, clock_flag)) + cells
            self._store.post(stream.index, frames.ROW, payload, self.replayer.station_number)

    def _post_resume(self, resume: "list[Any]") -> None:
        payload = json.dumps(resume, separators=(",", ":")).encode()
        if len(payload) <= frames.LONGEST_PAYLOAD:
            self._store.post(frames.MINUTES, frames.RESUME, payload, self.replayer.station_number)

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
        self._marks_known = True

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
        number, offset = resume[1] if resume else (min(store.flash.numbers(frames.RAW) or [1]), 0)
        replayer.start(resume, minutes.series)
        store.needed_raw = number
        station_number = None
        while True:
            segment = number << 3 | frames.RAW
            if number > store.last_number or (number == raw.number and offset >= raw.length):
                self.caught_up = True
                yield True
                continue
            self.caught_up = False
            frame = store.may_be(number, frames.RAW) and store.read_frame(segment, offset if station_number else 0)
            if not frame:
                if number == raw.number:
                    offset = raw.length  # neither medium kept these bytes
                else:
                    number, offset, station_number = number + 1, 0, None
            elif not station_number:
                station_number = decode(frame[1])[4]
            else:
                for _ in replayer.feed((number, offset), station_number, frame[0], frame[1]):
                    if not replayer.engine:
                        gc.collect()  # so that small objects fill small holes, and leave the large ones to the rings
                    yield None
                    while len(store.queue) > 8:
                        yield True
                offset += len(frame[1]) + frames.OVERHEAD
                if minutes.resume is not resume_text:
                    # The one before is the newest resume point that is sure to have reached flash.
                    store.needed_raw = resume[1][0] if resume else store.needed_raw
                    resume_text = minutes.resume
                    resume = json.loads(resume_text)
            yield None
