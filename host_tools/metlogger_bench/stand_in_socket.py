"""The `socket` module of a virtual board. Whatever address a connection names, it reaches only the run's broker."""

from errno import EAGAIN, ECONNRESET, EHOSTUNREACH, EINPROGRESS

from metlogger_bench import stand_in_network
from metlogger_bench.radio import WEDGED_MS, readable, real_socket

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

AF_INET = 2
SOCK_STREAM = 1
SOCK_DGRAM = 2
_SLOW_LOOKUP_MS = 14000
_ROUND_TRIP_MS = 30
_EVERY_NAME = (192, 0, 2, 7)
# lwIP on an rp2 holds a write for ten seconds when unacknowledged data has used up its memory.
_LWIP_MEMORY_BYTES = 6400
_OUT_OF_MEMORY_MS = 10000
_ENOMEM = 12
_EAGER_US = 100000


def _lookup_ms() -> int:
    return _SLOW_LOOKUP_MS if "slow-lookup" in stand_in_network.radio.faults else _ROUND_TRIP_MS


def getaddrinfo(host: str, port: int, *rest: int) -> "list[Any]":
    radio = stand_in_network.radio
    if not host.replace(".", "").isdigit():
        radio.block(_lookup_ms() if radio.carries_packets() else _SLOW_LOOKUP_MS)
        if not radio.carries_packets():
            raise OSError(-2)
        host = "%d.%d.%d.%d" % _EVERY_NAME
    return [(AF_INET, SOCK_STREAM, 0, "", (host, port))]


def socket(family: int, kind: int) -> "Any":
    return _Datagrams() if kind == SOCK_DGRAM else _Stream()


class _Socket:
    def __init__(self) -> None:
        self._radio, self._blocks = stand_in_network.radio, True

    def setblocking(self, blocks: bool) -> None:
        self._blocks = blocks

    def _send_packet(self) -> None:
        if not self._radio.is_joined():
            raise OSError(EHOSTUNREACH)
        self._radio.block(WEDGED_MS if "wedged" in self._radio.faults else 1)

    def _nothing_yet(self) -> None:
        if self._blocks:
            self._radio.block(3600000)


class _Datagrams(_Socket):
    """Only the name server answers, with an alias and then an address."""

    def __init__(self) -> None:
        super().__init__()
        self._replies: list[tuple[int, bytes]] = []

    def sendto(self, query: bytes, target: tuple[str, int]) -> int:
        self._send_packet()
        if self._radio.carries_packets() and target in ((stand_in_network.NAME_SERVER, 53), ("224.0.0.251", 5353)):
            alias = b"\xc0\x0c\0\5\0\1\0\0\0\x3c\0\4\1a\xc0\x0c"
            address = b"\1a\xc0\x0c\0\1\0\1\0\0\0\x3c\0\4" + bytes(_EVERY_NAME)
            reply = query[:2] + b"\x81\x80\0\1\0\2\0\0\0\0" + query[12:] + alias + address
            self._replies.append((self._radio.timeline.now_us + 1000 * _lookup_ms(), reply))
        return len(query)

    def recv(self, size: int) -> bytes:
        if not self._replies or self._radio.timeline.now_us < self._replies[0][0]:
            self._nothing_yet()
            raise OSError(EAGAIN, "")
        return self._replies.pop(0)[1][:size]

    def close(self) -> None:
        pass


class _Stream(_Socket):
    def __init__(self) -> None:
        super().__init__()
        self.real: Any = None
        # Then writes seem to work, and nothing ever comes.
        self.is_half_open = False
        self._connected_us: int | None = None
        self._unacknowledged = self._looked_us = self._answer_us = 0
        self._wrote = self._may_wait = False

    def connect(self, target: tuple[str, int]) -> None:
        radio = self._radio
        getaddrinfo(*target)
        self._send_packet()
        radio.sockets.append(self)
        if radio.carries_packets():
            self._connected_us = radio.timeline.now_us + 1000 * _ROUND_TRIP_MS
            try:
                self.real = real_socket(*radio.broker)
                radio.connections += 1
            except OSError:
                pass
        if not self._blocks:
            raise OSError(EINPROGRESS, "")

    def _is_connected(self) -> bool:
        if self._connected_us is None or self._radio.timeline.now_us < self._connected_us:
            self._nothing_yet()
            return False
        if not (self.real or self.is_half_open):
            raise OSError(ECONNRESET, "")
        return True

    def _share(self, size: int) -> int:
        board = self._radio.board
        return board.random(size + 1) * bool(board.random(4)) if "partial-writes" in self._radio.faults else size

    def write(self, data: bytes) -> "int | None":
        if not self._is_connected():
            return None
        self._send_packet()
        count = self._share(len(data))
        if self.is_half_open:
            self._unacknowledged += count
            if self._unacknowledged > _LWIP_MEMORY_BYTES:
                self._radio.block(_OUT_OF_MEMORY_MS)
                raise OSError(_ENOMEM, "")
        elif count:
            count, self._wrote = self.real.send(bytes(data[:count])), True
            self._answer_us = self._radio.timeline.now_us + 1000 * _ROUND_TRIP_MS
        return count or None

    def _wait_in_real_time(self) -> None:
        """The broker answers each write. If the logger goes on looking eagerly, it awaits the collector."""
        radio = self._radio
        if self._wrote:
            radio.for_broker.wait_for(self.real)
        elif self._may_wait and radio.timeline.now_us - self._looked_us < _EAGER_US:
            radio.for_collector.wait_for(self.real)
            self._may_wait = False
        self._looked_us = radio.timeline.now_us

    def readinto(self, buffer: bytearray) -> "int | None":
        radio = self._radio
        if not self._is_connected() or self.is_half_open or radio.timeline.now_us < self._answer_us:
            self._nothing_yet()
            return None
        self._wait_in_real_time()
        asked, self._wrote = self._wrote, False
        if not readable(self.real, 0):
            self._nothing_yet()
            return None
        if not (asked or self._may_wait):
            radio.for_collector.renew()
            radio.for_broker.renew()
        data = self.real.recv(max(1, self._share(len(buffer))))
        buffer[: len(data)] = data
        self._may_wait, radio.heard_us = True, radio.timeline.now_us
        radio.block(1)
        return len(data)

    def drop(self) -> None:
        if self.real:
            self.real.close()
        if self in self._radio.sockets:
            self._radio.sockets.remove(self)
        self.real, self.is_half_open = None, False

    def close(self) -> None:
        self.drop()
        if "wedged" in self._radio.faults:
            self._radio.block(WEDGED_MS)
