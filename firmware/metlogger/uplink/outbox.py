"""The stored segments as a collector asks for them: whole frames, from whichever medium has them."""

from metlogger.compat import const
from metlogger.layout import telemetry
from metlogger.layout.records import read_header
from metlogger.storage import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from metlogger.storage.card import Source
    from metlogger.storage.store import Store
    from metlogger.storage.stream import Stream

    # A header frame, an offset, the frames there, and an outcome.
    Piece = tuple[bytes, int, bytes, int]

# The longest frame fits, and with a header it fits the longest message.
_FRAMES_BYTES = const(1560)
_LONGEST_HEADER = const(64)
_SEARCH_BYTES = const(512)
_LONGEST_MISSING_RUN = const(64)


def _whole_frames(data: bytes, seed: int) -> tuple[bytes, bool]:
    """Those at its start, and whether the last closes the segment."""
    end = kind = 0
    while kind != frames.CLOSED:
        size = frames.frame_size(data[end : end + 4])
        if not size or frames.unseal(seed, data[end : end + size]) is None:
            break
        kind = data[end + 1]
        end += size
    return data[:end], kind == frames.CLOSED


def _next_start(source: "Source", segment: int, offset: int) -> int:
    """The first place from `offset` on that is not sure to start no frame."""
    data = source(segment, offset, _SEARCH_BYTES + 3)
    at = data.find(bytes([frames.MAGIC]))
    while 0 <= at < _SEARCH_BYTES:
        if frames.frame_size(data[at : at + 4]):
            return offset + at
        at = data.find(bytes([frames.MAGIC]), at + 1)
    return offset + _SEARCH_BYTES if len(data) > _SEARCH_BYTES else frames.SEGMENT_BYTES


class Outbox:
    def __init__(self, store: "Store", sends_journal: bool) -> None:
        self._store, self.sends_journal = store, sends_journal
        self._sources = store.read_local, store.read_card
        # Once the logger has stopped, no more writes can tear the card's last sector.
        self.is_final = False

    def _offered(self, stream: "Stream") -> int:
        on_card = stream.card_length if self._store.card_ok() else 0
        return max(stream.base, on_card if self.is_final else 0) if stream.on_flash else on_card

    def extents(self) -> list[telemetry.Extent]:
        return [telemetry.Extent(stream.number, self._offered(stream)) for stream in self._store.streams]

    def messages(self, spans: list[telemetry.Span]) -> "Iterator[bytes | None]":
        """Each payload for a want, and None between steps of work."""
        store = self._store
        for number, count, asked in spans:
            end = min(number + count, store.last_number + 1)
            while number < end:
                header, offset, data, outcome = yield from self._piece(number, asked)
                run = 1
                if outcome in (telemetry.LOST, telemetry.NO_CARD) and not header:
                    while number + run < end and run < _LONGEST_MISSING_RUN:
                        if (yield from self._piece(number + run, 0)) != (b"", 0, b"", outcome):
                            break
                        run += 1
                fields = store.flash.logger_id, store.boot_id, number, run, asked, offset, outcome, len(header)
                yield telemetry.data_payload(telemetry.Data(*fields), header, data)
                number, asked = (number, offset + len(data)) if outcome == telemetry.MORE else (number + run, 0)

    def _piece(self, number: int, asked: int) -> "Generator[None, None, Piece]":
        store = self._store
        errors, had_card = store.errors, store.card_ok()
        header, offset, data, outcome = yield from self._read(number, asked, had_card)
        # A failed read, or a card that came or went, must not pass for a segment's end.
        if (store.errors != errors or store.card_ok() != had_card) and not (data and offset == asked):
            return b"", asked, b"", telemetry.FAILED
        return header, offset, data, outcome

    def _find(self, number: int) -> "Generator[None, None, int]":
        """The segment with this number, or 0 if no medium has a file for it."""
        store = self._store
        yield
        for stream in store.streams:
            if stream.number == number:
                return number << 3 | stream.index
        for segment in store.flash.segments:
            if segment >> 3 == number:
                return segment
        for index in (frames.RAW, frames.MINUTES, frames.HALF_HOURS, frames.EVENTS, frames.STATION):
            if store.read_card(number << 3 | index, 0, 1):
                return number << 3 | index
            yield
        return 0

    def _header(self, segment: int) -> tuple[bytes, int]:
        """Its frame, and the seed of the checksums. A file that gave way on the card keeps its old number inside."""
        logger_id = self._store.flash.logger_id
        for source in self._sources:
            frame = source(segment, 0, _LONGEST_HEADER)
            frame = frame[: frames.frame_size(frame)]
            if len(frame) > frames.OVERHEAD and frame[1] == frames.HEADER:
                number = read_header(frame[4:-4]).number
                if number and 0 < number <= telemetry.HIGHEST_NUMBER and frames.unseal(logger_id + number, frame):
                    return frame, logger_id + number
        return b"", logger_id + (segment >> 3)

    def _read(self, number: int, asked: int, has_card: bool) -> "Generator[None, None, Piece]":
        segment = yield from self._find(number)
        if not segment:
            return b"", asked, b"", telemetry.LOST if has_card else telemetry.NO_CARD
        stream = self._store.streams[segment & 7]
        is_open = stream.number == number
        end = self._offered(stream) if is_open else frames.SEGMENT_BYTES
        header, seed = self._header(segment) if end else (b"", 0)
        if header and stream.index == frames.RAW and not self.sends_journal:
            return header, asked, b"", telemetry.WITHHELD
        offset = asked
        while offset < end:
            yield
            for source in self._sources:
                data, is_closed = _whole_frames(source(segment, offset, min(_FRAMES_BYTES, end - offset)), seed)
                if data and not header:
                    return b"", asked, b"", telemetry.LOST  # nothing says whose frames these are
                if data:
                    at_end = is_open and offset + len(data) == end
                    outcome = telemetry.ENDED if is_closed else telemetry.OPEN if at_end else telemetry.MORE
                    return header, offset, data, outcome
            offset = min([_next_start(source, segment, offset + 1) for source in self._sources])
        if is_open:
            return header, max(asked, end), b"", telemetry.OPEN
        return header, asked, b"", telemetry.ENDED if has_card else telemetry.NO_CARD
