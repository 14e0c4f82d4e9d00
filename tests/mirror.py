"""The least that a collector can be: it follows docs/telemetry-protocol.md in memory, to test the board on its own."""

import contextlib
import socket
import threading

from paho.mqtt import client as paho

from metlogger.layout import telemetry
from metlogger.storage import frames
from metlogger_host.data.segments import header_of, whole_frames


class Mirror:
    def __init__(self):
        self.offsets, self.outcomes, self.frames = {}, {}, {}
        self.states, self.messages = [], []

    def take_data(self, payload):
        assert len(payload) <= telemetry.LONGEST_DATA
        data, head, body = telemetry.read_data(payload)
        header = header_of(head, "message")
        if body:
            found = list(whole_frames(body, header.logger_id + header.number))
            assert sum(frame.end - frame.offset for frame in found) == len(body)
            held = self.frames.setdefault(frames.file_name(header.number, header.stream), {})
            held.update({data.offset + frame.offset: (frame.kind, frame.payload) for frame in found})
        if data.asked == self.offsets.get(data.number, 0):
            self.offsets[data.number] = data.offset + len(body)
            self.outcomes.update(dict.fromkeys(range(data.number, data.number + data.count), data.outcome))

    def spans(self, state, extents):
        settled = {telemetry.ENDED, telemetry.LOST, telemetry.WITHHELD} | (
            set() if state.has_card else {telemetry.NO_CARD}
        )
        lengths = dict(extents)
        return [
            telemetry.Span(number, 1, self.offsets.get(number, 0))
            for number in range(1, state.last_number + 1)
            if self.outcomes.get(number) not in settled and self.offsets.get(number, 0) < lengths.get(number, 1 << 16)
        ][: telemetry.MOST_SPANS]

    def on_message(self, client, _, message):
        self.messages.append((message.topic, message.payload))
        user, leaf = message.topic.split("/")[1:3]
        if leaf == telemetry.DATA:
            self.take_data(message.payload)
        elif leaf == telemetry.STATE:
            state, extents = telemetry.read_state(message.payload)
            self.states.append(state)
            want = telemetry.Want(state.logger_id, state.boot_id, state.round)
            client.publish(
                telemetry.topic(user, telemetry.WANT), telemetry.want_payload(want, self.spans(state, extents))
            )


def frames_in(raw):
    """As `Mirror.frames`, of a folder's raw/."""
    found = {}
    for path in raw.glob("*/*.*"):
        seed = int(path.parent.name, 16) + int(path.stem)
        found[path.name] = {
            frame.offset: (frame.kind, frame.payload) for frame in whole_frames(path.read_bytes(), seed)
        }
    return found


@contextlib.contextmanager
def mirroring(broker, account=None, mirror=None):

    mirror, subscribed = mirror or Mirror(), threading.Event()
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message, client.on_subscribe = mirror.on_message, lambda *_: subscribed.set()
    if account:
        client.username_pw_set(*account)
    if hasattr(broker, "ca"):
        client.tls_set(str(broker.ca))
    client.connect("127.0.0.1", broker.port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe("#")
    client.loop_start()
    try:
        assert subscribed.wait(30)
        yield mirror
    finally:
        client.disconnect()
        client.loop_stop()
