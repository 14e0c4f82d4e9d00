"""Every stream goes to the card within seconds, and to internal flash every two minutes.

Both hold the same segments byte for byte. Flash keeps the recent past, so that recovery works with the
card out; a card that comes back is given what it missed.
"""

import os

from metlogger.compat import const, set_up_code
from metlogger.storage import card as cards
from metlogger.storage import frames
from metlogger.storage.journal import LONGEST_LOSS_WITHOUT_CARD_S
from metlogger.storage.stream import RowStream, Stream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator

    from metlogger.storage.flash import Flash

    Job = Iterator[bool | None]

# Less the seconds that a journal frame gathers, and a wait for a quiet moment.
_TO_FLASH_EVERY_S = LONGEST_LOSS_WITHOUT_CARD_S - 16
_ROWS_TO_FLASH_EVERY_S = const(600)
_LOOK_FOR_CARD_EVERY_S = const(5)
_RETRY_BAD_CARD_EVERY_S = const(60)
_SOUND_AFTER_S = const(30)
_LONGEST_QUEUE = const(64)
# What four littlefs blocks hold besides their pointers, less the frame that closes a segment.
_FILLED_BYTES = const(16360)
_CARD_EVENTS = ("card_ok", "card_absent", "card_failing", "card_full")


def _always() -> bool:
    return True


def _ignore(event: str) -> None:
    pass


class Store:
    """`post` may be called at any moment; `run` does the writing, in small steps."""

    @set_up_code
    def __init__(self, flash: "Flash", card: "cards.Card | None", firmware_id: int) -> None:
        self.flash, self.card = flash, card
        self.rows = RowStream(frames.MINUTES, 1664), RowStream(frames.HALF_HOURS, 512)
        raw, events = Stream(frames.RAW, 1792), Stream(frames.EVENTS, 256)
        self.streams = Stream(frames.STATION, 0), raw, self.rows[1], self.rows[0], events
        self.last_number = flash.segments[-1] >> 3 if flash.segments else 0
        self.needed_raw = 0
        self.errors = 0
        self.queue: list[tuple[int, int, bytes, int]] = []
        self.backlog: list[int] = []
        self.flush_wanted = False
        # Boot sets these two: whether flash may stall the processor now, and the event log.
        self.may_stall: Callable[[], bool] = _always
        self.report: Callable[[str], None] = _ignore
        # A flash that fails cannot claim a number, so a later boot may use it again. This tells the two apart.
        self.boot_id = int.from_bytes(os.urandom(4), "little") >> 3
        # The number and the id of the station file that is running.
        self.station_number = self.station_id = 0
        self._firmware_id = firmware_id
        self._same_on_card = -1
        self._card_wait_s = 0
        self._reported_state = -1

    def post(self, stream: int, kind: int, payload: bytes, station_number: int) -> None:
        if len(self.queue) < _LONGEST_QUEUE:
            self.queue.append((stream, kind, payload, station_number))
        else:
            self.errors += 1

    def post_scans(self, payload: bytes) -> None:
        self.post(frames.RAW, frames.SCANS, payload, self.station_number)

    def post_event(self, kind: int, payload: bytes) -> None:
        self.post(frames.EVENTS, kind, payload, self.station_number)

    def tick(self) -> None:
        """Once a second."""
        self._card_wait_s -= 1
        for stream in self.streams:
            if stream.length > stream.base:
                stream.waiting_s += 1

    def run(self) -> "Job":
        """Yields True while it waits."""
        raw = self.streams[frames.RAW]
        while True:
            if self.card and self.card.counting:
                self._count_card(self.card)
                yield None
            elif self.card and self.card.state != cards.OK and self._card_wait_s <= 0:
                self.mount_card()
                yield None
            if self.queue:
                yield from self.append(*self.queue[0])
                self.queue.pop(0)
                yield None
            if self.card_ok() and raw.card_length < raw.length:
                yield from self._mirror()
                if not self.card_ok():
                    continue
            if self.queue:
                continue
            if self.flush_wanted:
                yield from self.flush(frames.EVENTS)
                self.flush_wanted = False
            for stream in self.streams:
                if stream.waiting_s >= _TO_FLASH_EVERY_S and (
                    stream.waiting_s >= _ROWS_TO_FLASH_EVERY_S or not (stream.on_flash and stream in self.rows)
                ):
                    yield from self.flush(stream.index)
                    # Back to flash as soon as it works.
                    if not stream.on_flash and (yield from self._claim(stream)):
                        yield from self._open_segment(stream, stream.station_number)
            if self.backlog and self.card_ok():
                yield from self._copy_backlog()
            elif not (self.card and self.card.counting):
                yield True

    def append(self, index: int, kind: int, payload: bytes, station_number: int) -> "Job":
        stream, size = self.streams[index], len(payload) + frames.OVERHEAD
        yield from self._make_buffer_room(stream, size)
        usable = stream.length and (stream.on_flash or self.card_ok())
        if not (usable and stream.length + size <= _FILLED_BYTES and station_number == stream.station_number):
            yield from self._open_segment(stream, station_number)
        yield from self._add(stream, kind, payload)
        stream.note(kind, payload)

    def _make_buffer_room(self, stream: Stream, size: int) -> "Job":
        """What neither medium will take stays in the buffer for as long as there is room for it."""
        if stream.length > stream.base and stream.length - stream.base + size > len(stream.buffer):
            yield from self.flush(stream.index)
            if stream.length > stream.base:
                stream.on_flash, stream.base = False, stream.length
                if stream.card_length < stream.length:
                    self.report("data_dropped")

    def _add(self, stream: Stream, kind: int, payload: bytes) -> "Job":
        frame = frames.seal(self.flash.logger_id + stream.number, kind, payload)
        yield from self._make_buffer_room(stream, len(frame))
        if len(frame) > len(stream.buffer):
            stream.buffer = bytearray(len(frame))
        at = stream.length - stream.base
        stream.buffer[at : at + len(frame)] = frame
        stream.length += len(frame)
        if kind == frames.HEADER:
            stream.head = frame

    def close_segment(self, stream: Stream) -> "Job":
        """Its last frame tells a collector that no more will come."""
        # A segment is empty if there was no heap for its header, and then it is left so.
        if stream.length:
            yield from self._add(stream, frames.CLOSED, b"")
            yield from self._make_buffer_room(stream, frames.SEGMENT_BYTES)

    def _claim(self, stream: Stream) -> "Generator[bool | None, None, bool]":
        """An empty file on flash claims the next number before the card uses it."""
        yield from self._make_room()
        yield from self._stall_time()
        return self._append_to_flash(self.last_number + 1 << 3 | stream.index, b"")

    def _open_segment(self, stream: Stream, station_number: int) -> "Job":
        yield from self.close_segment(stream)
        claimed = yield from self._claim(stream)
        stream.number, stream.station_number, stream.on_flash = self._next_number(), station_number, True
        stream.base = stream.length = stream.card_length = 0
        logger_id, station_id = self.flash.logger_id, self.station_id if station_number == self.station_number else 0
        header = frames.header(
            logger_id, stream.number, stream.index, station_number, self._firmware_id, self.boot_id, claimed, station_id
        )
        for kind, payload in [(frames.HEADER, header)] + stream.preamble():
            yield from self._add(stream, kind, payload)

    def _next_number(self) -> int:
        self.last_number += 1
        return self.last_number

    def _stall_time(self) -> "Job":
        yield None
        while not self.may_stall():
            yield True

    def _append_to_flash(self, segment: int, data: "bytes | memoryview") -> bool:
        try:
            self.flash.append(segment, data)
        except OSError:
            self._flash_failed()
            return False
        return True

    def _flash_failed(self) -> None:
        self.errors += 1
        self.report("flash_error")

    def _make_room(self) -> "Job":
        try:
            while True:
                self.flash.measure()
                mirrored = self.card_ok() and not self.backlog
                segment = self.flash.expendable(self.needed_raw, mirrored)
                if segment is None:
                    return
                yield from self._stall_time()
                self.flash.remove(segment)
                if not mirrored and segment & 7 != frames.EVENTS:
                    self.report("data_dropped")
                yield None
        except OSError:
            self._flash_failed()

    def flush(self, last_stream: int) -> "Job":
        """Put a stream, and those before it, on both media."""
        yield from self._mirror()
        for stream in self.streams[: last_stream + 1]:
            stream.waiting_s = 0
            if stream.length > stream.base and stream.on_flash:
                yield from self._stall_time()
                segment = stream.number << 3 | stream.index
                if self._append_to_flash(segment, memoryview(stream.buffer)[: stream.length - stream.base]):
                    stream.base = stream.length
                else:
                    # Trying again is safe only if nothing landed.
                    stream.on_flash = self.flash.size(segment) == stream.base

    def card_ok(self) -> bool:
        return self.card is not None and self.card.state == cards.OK

    def mount_card(self) -> None:
        if not self.card:
            return
        # Without heap for the card, the job must still get on to flash.
        self._card_wait_s, self._same_on_card = _RETRY_BAD_CARD_EVERY_S, -1
        try:
            self.card.mount()
            self.card.next_number = self._next_number
            self.last_number = max(self.last_number, self.card.last_number())
            self.card.measure()
        except (OSError, UnicodeError) as error:
            self._card_failed(error)
            return
        self._card_wait_s = 0
        for stream in self.streams:
            stream.card_length = 0
        open_numbers = [stream.number for stream in self.streams]
        self.backlog = [segment for segment in self.flash.segments if segment >> 3 not in open_numbers]
        # Station files first, since nothing can be read without them; then the most valuable rows.
        self.backlog.sort(key=lambda segment: (segment & 7 == frames.RAW, segment & 7, segment))

    def _count_card(self, card: "cards.Card") -> None:
        try:
            if card.count_on():
                self.mount_card()
        except OSError as error:
            self._card_failed(error)

    def _card_failed(self, error: Exception) -> None:
        if self.card and not self.card.counting:
            was_ok = self.card.state == cards.OK
            self.card.fail(error)
            absent = self.card.state == cards.ABSENT
            self.errors += was_ok or not absent
            # A card that was swapped between two writes only needs starting again. One just mounted is at fault.
            swapped = self._card_wait_s < -_SOUND_AFTER_S and self.card.state != cards.FULL
            self._card_wait_s = 0 if swapped else _LOOK_FOR_CARD_EVERY_S if absent else _RETRY_BAD_CARD_EVERY_S
            self._report_card(self.card.state)

    def _report_card(self, state: int) -> None:
        if state != self._reported_state:
            self._reported_state = state
            self.report(_CARD_EVENTS[state])

    def _to_card(self, segment: int, start: int, end: int) -> "Job":
        if not self.card:
            return
        dropped = self.card.dropped
        try:
            for _ in self.card.write(segment, start, end, self.read_local):
                yield None
                # A reader may have found the card gone meanwhile.
                if not self.card_ok():
                    return
            if not start and self.card.free_mib >= 0:
                self.card.measure()
        except (OSError, UnicodeError) as error:
            self._card_failed(error)
        if self.card.dropped != dropped:
            self.report("data_dropped")

    def _mirror(self) -> "Job":
        for stream in self.streams:
            if self.card_ok() and stream.card_length < stream.length:
                segment = stream.number << 3 | stream.index
                yield from self._to_card(segment, stream.card_length, stream.length)
                # The copy passes over sectors that begin in what a failed flash lacks.
                if not stream.on_flash and stream.card_length < stream.base and self.card_ok():
                    yield from self._to_card(segment, stream.base, stream.length)
                if self.card_ok():
                    stream.card_length = stream.length
                    # Only the journal is sure to have needed a write.
                    if stream.index == frames.RAW:
                        self._report_card(cards.OK)
                yield None

    def _copy_backlog(self) -> "Job":
        segment = self.backlog.pop(0)
        size = self.flash.size(segment)
        if size:
            yield from self._to_card(segment, 0, size)
        yield None

    def read_local(self, segment: int, offset: int, size: int) -> bytes:
        """Up to `size` bytes from flash and the buffer."""
        stream = self.streams[segment & 7]
        is_open = segment >> 3 == stream.number
        data = b""
        if not is_open or offset < stream.base:
            try:
                data = self.flash.read(segment, offset, size)
            except OSError:
                self._flash_failed()
        if is_open and not data and offset < stream.base:
            data = stream.head[offset : offset + size]  # for the next card, if flash has none of it
        start = offset + len(data) - stream.base
        if is_open and start >= 0:
            end = min(offset + size, stream.length) - stream.base
            data += bytes(memoryview(stream.buffer)[start : max(start, end)])
        return data

    def read_card(self, segment: int, offset: int, size: int) -> bytes:
        stream = self.streams[segment & 7]
        if segment >> 3 == stream.number:
            size = min(size, stream.card_length - offset)
        if not self.card or not self.card_ok() or size <= 0:
            return b""
        try:
            if segment != self._same_on_card:
                head = cards.head_of(segment, self.read_local)
                if self.card.read(segment, 0, len(head)) != head:
                    return b""  # another boot's segment with the same number
                self._same_on_card = segment
            return self.card.read(segment, offset, size)
        except OSError as error:
            self._card_failed(error)
            return b""

    def read_frame(self, segment: int, offset: int) -> "tuple[int, bytes] | None":
        """The kind and payload of a frame, from whichever medium has it whole."""
        for source in (self.read_local, self.read_card):
            head = source(segment, offset, 4)
            size = frames.frame_size(head)
            seed = self.flash.logger_id + (segment >> 3)
            payload = frames.unseal(seed, source(segment, offset, size)) if size else None
            if payload is not None:
                return head[1], payload
        return None

    @set_up_code
    def read_segment(self, segment: int) -> "Iterator[tuple[int, bytes]]":
        offset = 0
        while True:
            frame = self.read_frame(segment, offset)
            if not frame:
                return
            offset += len(frame[1]) + frames.OVERHEAD
            yield frame

    def may_be(self, number: int, stream: int) -> bool:
        """False for a number that flash shows to belong to another stream."""
        for segment in self.flash.segments:
            if segment >> 3 == number:
                return segment & 7 == stream
        return True

    @set_up_code
    def newest_first(self, stream: int) -> "Iterator[int]":
        """A stream's latest segments: those on flash, and any that only the card took."""
        numbers = self.flash.numbers(stream)
        newest_on_flash = self.flash.segments[-1] >> 3 if self.flash.segments else 0
        numbers.extend(range(max(newest_on_flash, self.last_number - 200) + 1, self.last_number + 1))
        return (number << 3 | stream for number in numbers[::-1])
