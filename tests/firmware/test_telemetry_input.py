"""What the network sends is bounded: no bytes raise anything but the link's own failure, or grow a buffer."""

import importlib
import random
import sys
import time
from struct import pack

import pytest

from metlogger.layout import telemetry
from metlogger_bench import stand_in_time
from metlogger_bench.timeline import Timeline


@pytest.fixture
def uplink(monkeypatch):
    """Imports a module of it, on a clock that moves at each look."""
    timeline = Timeline()
    monkeypatch.setattr(stand_in_time, "timeline", timeline)
    monkeypatch.setattr(time, "ticks_ms", lambda: timeline.advance(10_000) or stand_in_time.ticks_ms(), raising=False)
    for name in ("sleep_ms", "ticks_add", "ticks_diff"):
        monkeypatch.setattr(time, name, getattr(stand_in_time, name), raising=False)
    yield lambda name: importlib.import_module(f"metlogger.uplink.{name}")
    for name in [name for name in sys.modules if name.startswith("metlogger.uplink")]:
        del sys.modules[name]


class Wire:
    """A broker that acknowledges everything, and can be made to say more."""

    def __init__(self, rng):
        self.rng, self.incoming, self.ids = rng, b"", []

    def transmit(self, packet):
        body = packet[2 + (packet[1] > 127) :]
        if packet[0] == 0x10:
            self.incoming += b"\x20\2\0\0"
        elif packet[0] == 0x82:
            self.incoming += b"\x90\3" + body[:2] + b"\0"
        else:
            self.ids.append(int.from_bytes(body[2 + body[1] :][:2], "big"))
            self.incoming += b"\x40\2" + pack(">H", self.ids[-1])
        yield

    def receive(self, buffer):
        count = min(len(self.incoming), self.rng.randint(1, len(buffer)))
        buffer[:count], self.incoming = self.incoming[:count], self.incoming[count:]
        return count


def connected(mqtt, seed):
    client, wire, heard = mqtt.Client(), Wire(random.Random(seed)), []
    client.on_message = heard.append
    list(client.log_in(wire, "id", "user", "", 60))
    list(client.subscribe("want"))
    return client, wire, heard


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice((0, 1, 1, 3, 99))] = rng.choice(
            (rng.randbytes(rng.randint(0, 3)), b"\xff" * 5, b"\xc0")
        )
    return bytes(data)


def test_the_packet_id_wraps_and_is_never_zero(uplink):
    client, wire, _ = connected(uplink("mqtt"), 1)
    for _ in range(8):
        list(client.publish("t", b"x", False))
    assert wire.ids == [65532, 65533, 65534, 65535, 1, 2, 3, 4]


def test_only_short_messages_on_its_own_topic_are_heard(uplink):
    mqtt = uplink("mqtt")
    client, wire, heard = connected(mqtt, 2)
    for topic, payload in ((b"want", b"1"), (b"want", bytes(100_000)), (b"wants", b"2"), (b"want", b"3")):
        wire.incoming += mqtt._packet(0x30, pack(">H", len(topic)) + topic, payload)
    while client.listen_once():
        assert len(client._held) <= mqtt.LONGEST_PACKET + 5
    assert heard == [b"1", b"3"]


def test_a_flood_does_not_put_off_a_time_out(uplink):
    client, wire, _ = connected(uplink("mqtt"), 3)
    wire.transmit = lambda packet: iter(())
    wire.receive = lambda buffer: buffer.__setitem__(slice(0, 4), b"\x40\2\0\7") or 4
    with pytest.raises(uplink("pacing").Trouble, match="does not answer"):
        list(client.publish("t", b"x", False))


def test_any_stream_from_the_broker(uplink):
    mqtt, trouble, outcomes = uplink("mqtt"), uplink("pacing").Trouble, set()
    sound = mqtt._packet(0x30, b"\0\4want", bytes(200)) + b"\x40\2\0\1\xd0\0\x90\3\0\1\0"
    for seed in range(1500):
        client, wire, heard = connected(mqtt, seed)
        wire.incoming = mutated(wire.rng, sound * 3)
        try:
            while client.listen_once():
                assert len(client._held) <= mqtt.LONGEST_PACKET + 5
            outcomes.add(len(heard))
        except trouble:
            outcomes.add("refused")
    assert outcomes >= {0, 1, 2, 3, "refused"}


def test_any_want():
    rng, accepted = random.Random(4), 0
    sound = telemetry.want_payload(telemetry.Want(1, 2, 3), [telemetry.Span(5, 2, 700)] * 3)
    for _ in range(5000):
        try:
            _, spans = telemetry.read_want(mutated(rng, sound))
        except ValueError:
            continue
        accepted += 1
        assert len(spans) <= telemetry.MOST_SPANS
        assert all(span.number > 0 and span.number + span.count <= 10**8 and span.count <= 256 for span in spans)
    assert 100 < accepted < 4900


def test_any_reply_from_a_name_server(uplink):
    lookup, rng = uplink("lookup"), random.Random(5)
    query = lookup.query_for("mqtt.example.org")
    alias, address = b"\xc0\x0c\0\5\0\1\0\0\0\1\0\4\1a\xc0\x11", b"\1a\xc0\x11\0\1\0\1\0\0\0\1\0\4\xc0\0\2\7"
    sound = query[:2] + b"\x81\x80\0\1\0\2\0\0\0\0" + query[12:].upper() + alias + address
    assert lookup.address_in(sound, query) == "192.0.2.7"
    assert lookup.address_in(sound, lookup.query_for("mqtt.example.com")) is None
    assert lookup.address_in(bytes([sound[0] ^ 1]) + sound[1:], query) is None
    for _ in range(5000):
        found = lookup.address_in(mutated(rng, sound), query)
        assert found is None or [0 <= int(part) < 256 for part in found.split(".")] == [True] * 4
