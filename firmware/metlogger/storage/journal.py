"""The raw journal's payload: consecutive seconds, each as the fields that changed since the one before."""

from struct import pack, pack_into, unpack_from

from metlogger.compat import const, set_up_code
from metlogger.quality.series import filled

try:
    from metlogger.native import pack_second, unpack_second
except (ImportError, SyntaxError, ValueError):
    from metlogger.storage.second_codec import pack_second, unpack_second

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Iterator

# A payload ends on these seconds, which bounds what a power cut costs with a card.
FLUSH_EVERY_S = 8
LONGEST_LOSS_WITHOUT_CARD_S = 120
_HEAD = const(6)


class JournalWriter:
    @set_up_code
    def __init__(self, field_count: int, post: "Callable[[bytes], None]") -> None:
        self._post = post
        self._previous = filled(field_count, 0)
        self._longest_record = field_count * 5 + 1
        self._buffer = bytearray(_HEAD + 192 + self._longest_record)
        self._length = self._first_s = self._count = 0

    def add(self, time_s: int, fields: "array[int]") -> None:
        previous = self._previous
        if time_s != self._first_s + self._count:
            self.flush()
        if not self._count:
            self._first_s, self._length = time_s, _HEAD
            for index in range(len(previous)):
                previous[index] = 0
        self._length = pack_second(fields, previous, len(previous), self._buffer, self._length)
        self._count += 1
        if time_s % FLUSH_EVERY_S == FLUSH_EVERY_S - 1 or self._length + self._longest_record > len(self._buffer):
            self.flush()

    def flush(self) -> None:
        if self._count:
            pack_into("<iBB", self._buffer, 0, self._first_s, self._count, len(self._previous))
            self._post(bytes(memoryview(self._buffer)[: self._length]))
            self._count = 0  # only now, so that a MemoryError leaves the seconds here


def stop_payload(time_s: int) -> bytes:
    return pack("<i", time_s)


def first_second(payload: bytes) -> int:
    """Of scans, or of a stop."""
    return unpack_from("<i", payload)[0]


def describe(payload: bytes) -> tuple[int, int, int]:
    """A payload's first second, and how many seconds and fields it has."""
    first_s, count, field_count = unpack_from("<iBB", payload)
    return first_s, count, field_count


def first_clock_state(payload: bytes) -> int:
    """A stop's payload has none, and gives 0."""
    return payload[_HEAD + 1] >> 1 if len(payload) > _HEAD and payload[_HEAD] & 1 else 0


def seconds(payload: bytes, fields: "array[int]") -> "Iterator[int]":
    """Yield each second's time, with its readings in `fields`."""
    first_s, count, field_count = describe(payload)
    for index in range(field_count):
        fields[index] = 0
    at = _HEAD
    for time_s in range(first_s, first_s + count):
        at = unpack_second(payload, at, fields, field_count)
        yield time_s
