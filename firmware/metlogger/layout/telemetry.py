"""The messages between a station and its collector; see docs/telemetry-protocol.md.

Each starts with its version. A record only ever gains fields, at its end. Readers raise ValueError.
"""

from collections import namedtuple
from struct import calcsize, pack, unpack_from

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

VERSION = 1

# Topics are ROOT/USERNAME/LEAF.
ROOT = "metlogger"
STATE = "state"
WANT = "want"
DATA = "data"
LATEST = "latest"
# Not a message: the note on flash that says why a stop ended before the collector had everything.
UNSENT_NOTE = "unsent"
# Nor are these: the service port's words for a link that has no trouble to name.
STARTING = "starting"
OK = "ok"

MOST_SPANS = 16
MOST_NUMBERS_A_SPAN = 256
LONGEST_WANT = 256
LONGEST_DATA = 1664
# A station answers one want with no more messages than this.
MOST_DATA_A_ROUND = 32
# Segment files have names of eight digits.
HIGHEST_NUMBER = 99999999

# On the wire, an `Extent` for each stream comes before the fields.
State = namedtuple(
    "State",
    [
        "logger_id",
        "boot_id",
        "round",
        "last_number",
        "time_s",
        "interval_s",
        "supply_mv",
        "has_card",
        "sends_journal",
        "is_logging",
    ],
)
_STATE = "<IIIIiIiBBB"
# A stream's open segment, or 0, and how much of it no power cut can take back.
Extent = namedtuple("Extent", ["number", "length"])
_EXTENT = "<IH"
_STREAMS = 5

# On the wire, a count and that many `Span` come before the fields.
Want = namedtuple("Want", ["logger_id", "boot_id", "round"])
_WANT = "<III"
# `count` segments from `number` on: the first from `offset`, and the others from their start.
Span = namedtuple("Span", ["number", "count", "offset"])
_SPAN = "<IHH"

# On the wire: the size of these fields, the fields, the segment's header frame, and whole frames from `offset` on.
Data = namedtuple("Data", ["logger_id", "boot_id", "number", "count", "asked", "offset", "outcome", "header_bytes"])
_DATA = "<IIIHHHBB"

# Outcomes: what comes after the frames of a `Data`.
MORE = 0
OPEN = 1
ENDED = 2
LOST = 3
NO_CARD = 4
WITHHELD = 5
FAILED = 6


def topic(username: str, leaf: str) -> str:
    return "%s/%s/%s" % (ROOT, username, leaf)


def _fields(layout: str, payload: bytes, at: int) -> "Any":
    if payload and payload[0] != VERSION:
        raise ValueError("protocol version %d" % payload[0])
    if len(payload) < at + calcsize(layout):
        raise ValueError("cut short")
    return unpack_from(layout, payload, at)


def state_payload(state: State, extents: "Sequence[Extent]") -> bytes:
    return bytes([VERSION]) + b"".join([pack(_EXTENT, *extent) for extent in extents]) + pack(_STATE, *state)


def read_state(payload: bytes) -> tuple[State, list[Extent]]:
    size = calcsize(_EXTENT)
    extents = [Extent(*_fields(_EXTENT, payload, 1 + size * stream)) for stream in range(_STREAMS)]
    return State(*_fields(_STATE, payload, 1 + size * _STREAMS)), extents


def want_payload(want: Want, spans: "Sequence[Span]") -> bytes:
    return bytes([VERSION, len(spans)]) + b"".join([pack(_SPAN, *span) for span in spans]) + pack(_WANT, *want)


def read_want(payload: bytes) -> tuple[Want, list[Span]]:
    count, size = _fields("B", payload, 1)[0], calcsize(_SPAN)
    if count > MOST_SPANS:
        raise ValueError("too many spans")
    spans = [Span(*_fields(_SPAN, payload, 2 + size * index)) for index in range(count)]
    for span in spans:
        if not (0 < span.count <= MOST_NUMBERS_A_SPAN and 0 < span.number <= HIGHEST_NUMBER + 1 - span.count):
            raise ValueError("span out of range")
    return Want(*_fields(_WANT, payload, 2 + size * count)), spans


def data_payload(data: Data, header: bytes, frames: bytes) -> bytes:
    return bytes([VERSION, calcsize(_DATA)]) + pack(_DATA, *data) + header + frames


def read_data(payload: bytes) -> tuple[Data, bytes, bytes]:
    """With the header frame and the frames, whose checksums the reader must still test."""
    data = Data(*_fields(_DATA, payload, 2))
    at = 2 + payload[1]
    if payload[1] < calcsize(_DATA) or len(payload) < at + data.header_bytes:
        raise ValueError("cut short")
    return data, payload[at : at + data.header_bytes], payload[at + data.header_bytes :]
