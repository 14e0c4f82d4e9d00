"""A segment's frames, and the little that must be known of them to tell which times the segment bears on."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from metlogger.layout import records
from metlogger.replayer import begins_anew
from metlogger.storage import frames, journal

# Beyond any time that a logger can stamp.
BEFORE_ALL_S, AFTER_ALL_S = -1800 << 21, 1800 << 21


@dataclass(frozen=True)
class Frame:
    offset: int
    kind: int
    payload: bytes

    @property
    def end(self) -> int:
        return self.offset + len(self.payload) + frames.OVERHEAD


def whole_frames(data: bytes, seed: int) -> Iterator[Frame]:
    """Damage costs only the frames that it touches."""
    offset = data.find(frames.MAGIC)
    while offset >= 0:
        size = frames.frame_size(data[offset : offset + 4])
        payload = frames.unseal(seed, data[offset : offset + size])
        if payload is not None:
            yield Frame(offset, data[offset + 1], payload)
        offset = data.find(frames.MAGIC, offset + (1 if payload is None else size))


def span_of(frame: Frame) -> tuple[int, int]:
    """The first and last second of a journal frame. A stop has only its time."""
    if frame.kind == frames.STOP:
        return (journal.first_second(frame.payload),) * 2
    first_s, count, _ = journal.describe(frame.payload)
    return first_s, first_s + count - 1


class Run(NamedTuple):
    """Consecutive seconds of the journal, or a stop."""

    first_s: int
    until_s: int
    is_stop: bool
    # Its stamps are a guess, so those that come again are of other readings.
    is_guessed: bool


def _runs(found: Iterable[Frame]) -> list[Run]:
    runs: list[Run] = []
    for frame in found:
        if frame.kind in (frames.SCANS, frames.STOP):
            (first_s, last_s), is_stop = span_of(frame), frame.kind == frames.STOP
            if runs and runs[-1].until_s == first_s and not (is_stop or runs[-1].is_stop):
                runs[-1] = Run(runs[-1].first_s, last_s + 1, False, runs[-1].is_guessed)
            else:
                runs.append(Run(first_s, last_s + 1, is_stop, begins_anew(first_s, frame.payload)))
    return runs


def times_in(found: Iterable[Frame]) -> Iterator[int]:
    """The ends of what each frame of readings or rows covers. A row gives only its start."""
    for frame in found:
        if frame.kind in (frames.SCANS, frames.STOP):
            yield from span_of(frame)
        elif frame.kind == frames.ROW:
            yield records.read_row_head(frame.payload).start_s
        elif frame.kind == frames.GAP:
            yield from records.read_gap(frame.payload)


class Contents(NamedTuple):
    size: int
    crc: int
    # It has every frame from its header to its closing one, so no other copy can add to it.
    is_whole: bool
    earliest_s: int
    latest_s: int
    runs: list[Run]

    @classmethod
    def of(cls, data: bytes, seed: int) -> "Contents":
        found = list(whole_frames(data, seed))
        times = list(times_in(found))
        is_closed = bool(found) and found[-1].kind == frames.CLOSED
        return cls(
            size=len(data),
            crc=zlib.crc32(data),
            is_whole=is_closed and sum(frame.end - frame.offset for frame in found) == found[-1].end,
            earliest_s=min(times, default=AFTER_ALL_S),
            latest_s=max(times, default=BEFORE_ALL_S),
            runs=_runs(found),
        )
