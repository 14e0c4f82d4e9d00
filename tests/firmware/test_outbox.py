"""What a station answers for segments that are pruned, torn, damaged or renamed."""

import random
from types import SimpleNamespace

from metlogger.layout import telemetry
from metlogger.layout.telemetry import Span, State
from metlogger.storage import frames
from metlogger.storage.stream import Stream
from metlogger.uplink.outbox import Outbox
from metlogger_host.data.segments import whole_frames
from tests.mirror import Mirror

LOGGER = 0x1A2B3C4D


def segment(number, sizes, closed=False):
    rng, seed = random.Random(number), LOGGER + number
    parts = [
        frames.seal(
            seed, frames.HEADER, frames.header(LOGGER, number, frames.RAW, 1, 2**32 - 1, 2**29 - 1, 1, 2**32 - 1)
        )
    ]
    parts += [frames.seal(seed, frames.SCANS, rng.randbytes(size)) for size in sizes]
    return b"".join(parts) + frames.seal(seed, frames.CLOSED, b"") * closed


def on_card(data):
    """Stale sectors follow, with another segment's frames."""
    return (data + segment(999, [200] * 90))[: frames.SEGMENT_BYTES]


class Store:
    def __init__(self, flash, card, last_number):
        self.on_flash, self.card, self.last_number, self.errors, self.boot_id = flash, card, last_number, 0, 7
        self.flash = SimpleNamespace(logger_id=LOGGER, segments=[number << 3 | frames.RAW for number in flash])
        self.streams = [Stream(index, 0) for index in range(5)]

    def card_ok(self):
        return self.card is not None

    def read_local(self, segment, offset, size):
        return self.on_flash.get(segment >> 3, b"")[offset : offset + size]

    def read_card(self, segment, offset, size):
        return (self.card or {}).get(segment >> 3, b"")[offset : offset + size] * (segment & 7 == frames.RAW)


def collect(store, mirror=None):
    outbox, mirror = Outbox(store, True), mirror or Mirror()
    state = State(LOGGER, 7, 0, store.last_number, 0, 60, -1, store.card_ok(), 1, 1)
    while spans := mirror.spans(state, outbox.extents()):
        for payload in filter(None, outbox.messages(spans)):
            mirror.take_data(payload)
    return mirror


def frames_of(number, *copies):
    found = [frame for data in copies for frame in whole_frames(data, LOGGER + number)]
    return {frame.offset: (frame.kind, frame.payload) for frame in found}


def test_the_collector_gets_every_frame_that_either_medium_has_whole():
    rng = random.Random(1)
    for _ in range(60):
        whole = segment(1, [rng.choice((0, 40, 200, frames.LONGEST_PAYLOAD)) for _ in range(10)], rng.random() < 0.5)
        flash, card = whole[: rng.randrange(40, len(whole))], bytearray(on_card(whole))
        for _ in range(rng.randint(0, 3)):
            card[rng.randrange(len(whole))] ^= 0x55
        mirror = collect(Store({1: flash}, {1: bytes(card)}, 1))
        assert mirror.frames == {"00000001.RAW": frames_of(1, flash, bytes(card))}
        assert mirror.outcomes == {1: telemetry.ENDED}


def test_what_was_pruned_is_lost_only_once_a_card_is_there_to_say_so():
    store = Store({101: b"", 102: segment(102, [9], True)}, None, 102)
    mirror = collect(store)
    assert mirror.outcomes == dict.fromkeys(range(1, 102), telemetry.NO_CARD) | {102: telemetry.ENDED}
    store.card = {100: on_card(segment(100, [9], True))}
    collect(store, mirror)
    assert mirror.outcomes == dict.fromkeys(range(1, 100), telemetry.LOST) | dict.fromkeys(
        (100, 101, 102), telemetry.ENDED
    )
    runs = [
        telemetry.read_data(payload)[0].count for payload in Outbox(store, True).messages([Span(1, 256, 0)]) if payload
    ]
    assert runs == [64, 35, 1, 1, 1]


def test_a_file_that_gave_way_on_the_card_is_sent_as_the_segment_that_it_is():
    old = segment(1, [30, 30])
    assert collect(Store({}, {2: on_card(old)}, 2)).frames == {"00000001.RAW": frames_of(1, old)}


def test_of_an_open_segment_only_what_flash_holds_is_sent_until_the_stop():
    safe, whole = segment(1, [50]), segment(1, [50, 60])
    store = Store({1: whole}, {1: on_card(whole)}, 1)
    stream = store.streams[frames.RAW]
    stream.number, stream.on_flash, stream.base, stream.card_length = 1, True, len(safe), len(whole)
    assert collect(store).frames == {"00000001.RAW": frames_of(1, safe)}
    outbox = Outbox(store, True)
    outbox.is_final = True
    assert outbox.extents()[frames.RAW] == (1, len(whole))


def test_a_failed_read_is_not_a_segment_s_end():
    class Failing(Store):
        def read_card(self, segment, offset, size):
            self.errors += 1
            return b""

    start = segment(1, [50])
    for flash, offset in (({}, 0), ({1: start}, len(start))):
        (payload,) = filter(None, Outbox(Failing(flash, {}, 1), True).messages([Span(1, 1, offset)]))
        assert telemetry.read_data(payload)[0].outcome == telemetry.FAILED
