"""A TCP connection that never waits."""

import socket
from errno import EINPROGRESS

from metlogger.compat import const
from metlogger.uplink.pacing import Trouble, after, passed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger.uplink.pacing import Pacer, Steps

_SEND_MS = const(20000)


class Connection:
    def __init__(self, pacer: "Pacer") -> None:
        self.pacer = pacer
        self._socket: Any = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        self._socket.setblocking(False)

    def begin(self, address: str, port: int) -> "Steps":
        """The first `transmit` waits for the connection to be made."""
        try:
            yield from self.pacer.briefly(lambda: self._socket.connect((address, port)))
        except OSError as error:
            if error.errno != EINPROGRESS:
                raise

    def transmit(self, data: bytes) -> "Steps":
        rest, deadline = memoryview(data), after(_SEND_MS)
        while len(rest):
            count = yield from self.pacer.briefly(lambda: self._socket.write(rest))  # noqa: B023
            if passed(deadline):
                raise Trouble("the broker cannot be reached")
            rest = rest[count or 0 :]
            yield None if count else True

    def receive(self, buffer: "bytearray | memoryview") -> int:
        """How many bytes had come."""
        count: int | None = self._socket.readinto(buffer)
        if count == 0:
            raise Trouble("the broker closed the connection")
        return count or 0

    def end(self) -> "Steps":
        yield from self.pacer.quiet()
        self._socket.close()
