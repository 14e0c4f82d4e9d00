"""A station's messages, checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from metlogger.layout import telemetry
from metlogger.storage import frames
from metlogger_host.data.segments import Header, header_of
from metlogger_host.errors import InputError
from metlogger_host.fleet import limits
from metlogger_host.fleet.limits import RefusedError


class Offer(NamedTuple):
    state: telemetry.State
    # By the number of each open segment.
    lengths: dict[int, int]


class Delivery(NamedTuple):
    data: telemetry.Data
    header: Header | None
    header_frame: bytes
    frames: bytes


@contextmanager
def _reading(what: str, payload: bytes, longest: int) -> Iterator[None]:
    if len(payload) > longest:
        raise RefusedError(f"{what} of {len(payload):,} bytes is over the limit of {longest:,}")
    if payload[:1] > bytes([telemetry.VERSION]):
        raise RefusedError(f"{what} has protocol version {payload[0]}; if a logger sent it, upgrade metlogger here")
    try:
        yield
    except (ValueError, IndexError, InputError) as error:
        raise RefusedError(f"{what} is unreadable: {error}") from None


def read_offer(payload: bytes) -> Offer:
    with _reading("a state", payload, limits.LONGEST_STATE):
        state, extents = telemetry.read_state(payload)
    return Offer(state, {extent.number: extent.length for extent in extents if extent.number})


def whole_length(data: bytes, seed: int) -> int:
    """How far sound frames lie end to end."""
    at = 0
    while (size := frames.frame_size(data[at : at + 4])) and frames.unseal(seed, data[at : at + size]) is not None:
        at += size
    return at


def read_delivery(payload: bytes) -> Delivery:
    with _reading("a data message", payload, telemetry.LONGEST_DATA):
        data, header_frame, body = telemetry.read_data(payload)
        if not (data.asked <= data.offset <= frames.SEGMENT_BYTES - len(body)) or data.outcome > telemetry.FAILED:
            raise ValueError("a field is out of range")
        if not 0 < data.count <= telemetry.MOST_NUMBERS_A_SPAN:
            raise ValueError("its count is out of range")
        if not header_frame:
            return Delivery(data, None, b"", body)
        header = header_of(header_frame, "its header")
        if not header or header.logger_id != data.logger_id or len(header_frame) != frames.frame_size(header_frame):
            raise ValueError("its header is not this logger's")
        if header.stream >= len(frames.EXTENSIONS) or not 0 < header.number <= telemetry.HIGHEST_NUMBER:
            raise ValueError("its header is out of range")
        if whole_length(body, (header.logger_id + header.number) % 2**32) != len(body):
            raise ValueError("a checksum fails")
        if body and not (body.startswith(header_frame) if data.offset == 0 else data.offset >= len(header_frame)):
            raise ValueError("its frames overlap its header")
    return Delivery(data, header, header_frame, body)
