"""Cells, frames and the journal: what goes in comes out, and no damage passes for data."""

import contextlib
import random
from array import array
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from metlogger.cells import decode, encode
from metlogger.readings import LARGEST, MISSING
from metlogger.storage import frames, journal, station_file
from metlogger_host.data import segments
from tests.media import load

LOGGER, NUMBER = 0x1234ABCD, 7
SEED = LOGGER + NUMBER
Store = load("metlogger.storage.store", **{"metlogger.storage.card": SimpleNamespace()}).Store


def segment_of(rng):
    """Its bytes, and its frames by offset. The payloads are full of things that look like a frame's start."""
    contents = [(frames.HEADER, frames.header(LOGGER, NUMBER, frames.RAW, 1, 0xFFFFFFFF))]
    contents += [(frames.SCANS, bytes(rng.choices(b"\xa7\3\0\0\5\xff", k=rng.randrange(90)))) for _ in range(12)]
    data, found = b"", {}
    for kind, payload in contents:
        found[len(data)] = kind, payload
        data += frames.seal(SEED, kind, payload)
    return data, found


def damaged(rng, data):
    """A wrong bit, a torn write over erased, blank or stale bytes, or a short file."""
    at, size = rng.randrange(len(data)), rng.choice((1, 4, 40, 512))
    patch = rng.choice([bytes([data[at] ^ 1 << rng.randrange(8)]), bytes(size), b"\xff" * size, rng.randbytes(size)])
    return data[:at] if rng.random() < 0.1 else data[:at] + patch + data[at + len(patch) :]


def untouched(found, data, bad):
    ends = {at: at + len(payload) + frames.OVERHEAD for at, (_, payload) in found.items()}
    return {at: frame for at, frame in found.items() if bad[at : ends[at]] == data[at : ends[at]]}


class OneSegment:
    logger_id, segments = LOGGER, ()

    def __init__(self, data):
        self.read = lambda _, offset, size: data[offset : offset + size]


@given(st.lists(st.tuples(st.none() | st.just(0) | st.integers(-(2**62), 2**62), st.sampled_from([1, 2, 127, 128]))))
def test_cells_come_back(runs):
    cells = [cell for cell, count in runs for _ in range(count)][:1000]
    assert decode(encode(cells)) == cells


def test_any_bytes_decode_to_a_bounded_row():
    rng = random.Random(1)
    for _ in range(1500):
        cells = decode(bytes(rng.choices(rng.choice([range(256), b"\0\x7f", b"\xff\x80\1"]), k=rng.randrange(400))))
        assert len(cells) < 1024 + 128 and all(abs(cell or 0) < 2**77 for cell in cells)


def journal_of(rng, width):
    payloads, written, time_s = [], [], rng.randrange(-(2**29), 2**31 - 10**6)
    writer, fields = journal.JournalWriter(width, payloads.append), array("i", [0] * width)
    for _ in range(60):
        time_s += rng.choice([1] * 12 + [0, -3, 2, 1000])
        for index in rng.sample(range(width), rng.choice((0, 1, width))):
            fields[index] = rng.choice((0, 1, MISSING, LARGEST, rng.randint(MISSING, LARGEST)))
        writer.add(time_s, fields)
        written.append((time_s, list(fields)))
    writer.flush()
    return payloads, written


def test_the_journal_gives_back_every_second_in_frames_of_eight_at_most():
    rng = random.Random(2)
    for width in (1, 7, 8, 9, 16, 17, 65, 255):
        payloads, written = journal_of(rng, width)
        fields = array("i", [99] * width)
        assert [(at, list(fields)) for payload in payloads for at in journal.seconds(payload, fields)] == written
        assert all(len(payload) <= frames.LONGEST_PAYLOAD and journal.describe(payload)[1] <= 8 for payload in payloads)


def test_a_journal_payload_of_nonsense_ends_at_once():
    """Only a frame with a good checksum gets this far, so an error will do."""
    rng, finished = random.Random(3), 0
    payloads, _ = journal_of(rng, 9)
    for _ in range(1000):
        payload = rng.choice(payloads)
        payload = payload[:4] + (damaged(rng, payload[4:]) + b"\0\0")
        with contextlib.suppress(IndexError, OverflowError):
            assert len(list(journal.seconds(payload, array("i", [0] * 255)))) == payload[4]
            finished += 1
    assert 0 < finished < 1000


def test_every_wrong_bit_and_every_other_segments_seed_is_refused():
    frame = frames.seal(SEED, frames.ROW, bytes(range(40)))
    assert frames.unseal(SEED, frame) == bytes(range(40))
    for bit in range(8 * len(frame)):
        assert frames.unseal(SEED, (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))) is None
    assert all(frames.unseal(SEED, frame[:size]) is None for size in range(len(frame)))
    assert all(frames.unseal(SEED + other, frame) is None for other in range(-500, 500) if other)


def test_the_host_finds_the_undamaged_frames_and_the_firmware_those_before_the_damage():
    rng = random.Random(4)
    for _ in range(600):
        data, found = segment_of(rng)
        bad = damaged(rng, damaged(rng, data) or b"\0")
        whole = untouched(found, data, bad)
        assert {frame.offset: (frame.kind, frame.payload) for frame in segments.whole_frames(bad, SEED)} == whole
        assert segments.header_of(bad, "x") == (segments.header_of(data, "x") if 0 in whole else None)
        first_bad = min(found.keys() - whole.keys(), default=len(data))
        read = Store(OneSegment(bad), None, 0).read_segment(NUMBER << 3 | frames.RAW)
        assert list(read) == [frame for at, frame in found.items() if at < first_bad]


def test_noise_is_neither_a_frame_nor_a_header_nor_a_station_file():
    rng = random.Random(5)
    noises = [b"", b"\xa7" * frames.SEGMENT_BYTES, b"\xa7\1\0\6" * 4096]
    noises += [b"\xa7\1" + bytes([rng.randrange(40), 0]) + rng.randbytes(rng.randrange(60)) for _ in range(3000)]
    for noise in noises:
        assert not list(segments.whole_frames(noise, SEED)) and segments.header_of(noise, "x") is None
        assert not station_file.is_whole(noise)


def test_two_damaged_copies_mend_each_other(tmp_path):
    rng = random.Random(6)
    for attempt in range(60):
        data, found = segment_of(rng)
        copies, path = [damaged(rng, data), damaged(rng, data)], tmp_path / str(attempt)
        for copy in copies:
            segments.add_copy(path, SEED, copy)
        merged = {frame.offset: (frame.kind, frame.payload) for frame in segments.whole_frames(path.read_bytes(), SEED)}
        assert merged == untouched(found, data, copies[0]) | untouched(found, data, copies[1])
