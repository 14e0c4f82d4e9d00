"""As much of MQTT 3.1.1 as a station needs: one subscription, and one message in flight.

With more in flight, a Pico's network stack can run out of buffers, and a write then blocks for ten seconds.
"""

from struct import pack

from metlogger.compat import const
from metlogger.uplink.pacing import Trouble, after, passed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger.uplink.pacing import Steps

_CONNECT = const(0x10)
_CONNACK = const(0x20)
_PUBLISH = const(0x30)
_PUBACK = const(0x40)
_SUBSCRIBE = const(0x82)
_SUBACK = const(0x90)
_AT_LEAST_ONCE = const(2)
_CLEAN_SESSION = const(0x02)
_HAS_PASSWORD = const(0x40)
_HAS_USERNAME = const(0x80)
_REPLY_MS = const(20000)
_CHUNK_BYTES = const(256)
# A longer packet is read and thrown away.
LONGEST_PACKET = 384
_LAST_PACKET_ID = const(65535)
# Near the end, so that every boot crosses the wrap and not just one that lasts for weeks.
_FIRST_PACKET_ID = const(65530)


def _field(text: str) -> bytes:
    data = text.encode()
    return pack(">H", len(data)) + data


def _packet(kind: int, head: bytes, payload: bytes = b"") -> bytes:
    size, start = len(head) + len(payload), bytearray([kind])
    while size > 127:
        start.append(size & 127 | 128)
        size >>= 7
    start.append(size)
    return bytes(start) + head + payload


class Client:
    def __init__(self) -> None:
        self._packet_id = _FIRST_PACKET_ID
        self._chunk = bytearray(_CHUNK_BYTES)
        self._connection: Any = None
        self._held = self._topic = self._reply = b""
        self._to_skip = self._awaited = 0
        # It is given each message on the subscribed topic.
        self.on_message: Any = None

    def log_in(self, connection: "Any", client_id: str, username: str, password: str, keep_alive_s: int) -> "Steps":
        self._connection, self._held, self._to_skip = connection, b"", 0
        flags = _CLEAN_SESSION | _HAS_USERNAME | (_HAS_PASSWORD if password else 0)
        head = _field("MQTT") + pack(">BBH", 4, flags, keep_alive_s) + _field(client_id) + _field(username)
        yield from self._exchange(_packet(_CONNECT, head, _field(password) if password else b""), _CONNACK)
        if self._reply[1]:
            refused = self._reply[1] in (4, 5)
            raise Trouble("the broker refuses " + ("the username or password" if refused else "the connection"))

    def subscribe(self, topic: str) -> "Steps":
        self._topic = _field(topic)
        yield from self._exchange(_packet(_SUBSCRIBE, self._next_id() + self._topic, b"\0"), _SUBACK)
        if self._reply[2:] != b"\0":
            raise Trouble("the broker refuses the subscription")

    def publish(self, topic: str, payload: bytes, retain: bool) -> "Steps":
        """The acknowledgement shows that the link works, and no more."""
        return self._exchange(
            _packet(_PUBLISH | _AT_LEAST_ONCE | retain, _field(topic) + self._next_id(), payload), _PUBACK
        )

    def log_out(self) -> "Steps":
        yield from self._connection.transmit(b"\xe0\0")

    def forget_connection(self) -> None:
        self._connection = None

    def _next_id(self) -> bytes:
        self._packet_id = self._packet_id % _LAST_PACKET_ID + 1
        return pack(">H", self._packet_id)

    def _exchange(self, packet: bytes, reply_kind: int) -> "Steps":
        self._awaited = reply_kind
        yield from self._connection.transmit(packet)
        deadline = after(_REPLY_MS)
        while True:
            busy = self.listen_once()
            if not self._awaited:
                return
            if passed(deadline):
                raise Trouble("the broker does not answer")
            yield None if busy else True

    def listen_once(self) -> bool:
        """Take in one chunk, if any has come."""
        count = self._connection.receive(self._chunk)
        if count:
            self._held += self._chunk[:count]
            while self._split_off_packet():
                pass
        return bool(count)

    def _split_off_packet(self) -> bool:
        skipped = min(self._to_skip, len(self._held))
        held = self._held = self._held[skipped:]
        self._to_skip -= skipped
        size = 0
        for at in range(1, min(5, len(held))):
            size |= (held[at] & 127) << 7 * (at - 1)
            if held[at] < 128:
                end = at + 1 + size
                if size <= LONGEST_PACKET:
                    if len(held) < end:
                        return False
                    self._take(held[0], held[at + 1 : end])
                self._to_skip = end
                return True
        if len(held) >= 5:
            raise Trouble("the broker does not speak MQTT")
        return False

    def _take(self, kind: int, body: bytes) -> None:
        if kind | 1 == _PUBLISH | 1:  # retained or not
            if self._topic and body.startswith(self._topic):
                self.on_message(body[len(self._topic) :])
        elif kind == self._awaited and len(body) >= 2 and (kind == _CONNACK or body[:2] == pack(">H", self._packet_id)):
            self._awaited, self._reply = 0, body
