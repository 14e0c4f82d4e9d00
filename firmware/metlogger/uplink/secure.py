"""TLS on a connection. The broker must prove its name by a certificate from the station's own authority."""

import io
from binascii import a2b_base64

import machine
import tls  # type: ignore[import-not-found,unused-ignore]

from metlogger.compat import const
from metlogger.timebase import calendar
from metlogger.uplink.pacing import Trouble, after, passed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger.uplink.connection import Connection
    from metlogger.uplink.pacing import Steps

_HANDSHAKE_MS = const(90000)
_RECORD_HEAD = const(5)
_PIECE_BYTES = const(1024)


class _Pipe(io.IOBase):  # type: ignore[misc,unused-ignore]
    """All that TLS sees of the network, so that its slow steps touch no socket and come one at a time."""

    def __init__(self) -> None:
        self.arrived = self.leaving = b""

    def readinto(self, buffer: bytearray) -> "int | None":
        count = min(len(buffer), len(self.arrived))
        buffer[:count], self.arrived = self.arrived[:count], self.arrived[count:]
        return count or None

    def write(self, data: bytes) -> int:
        self.leaving += bytes(data)
        return len(data)

    def ioctl(self, request: int, argument: int) -> int:
        return 0


class SecureConnection:
    """As a `Connection` that has begun. `authorities` are DER in base 64. `time_s` is for the certificate's dates."""

    def __init__(self, plain: "Connection", name: str, authorities: list[str], time_s: int) -> None:
        self._plain, self._pipe, self._piece = plain, _Pipe(), bytearray(_PIECE_BYTES)
        year, month, day, hour, minute, second = calendar(time_s)
        machine.RTC().datetime((year, month, day, 0, hour, minute, second, 0))
        # Not `ssl`, which verifies nothing unless it is told to.
        context: Any = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
        context.verify_mode = tls.CERT_REQUIRED
        try:
            for authority in authorities:
                context.load_verify_locations(a2b_base64(authority))
            self._session: Any = context.wrap_socket(self._pipe, server_hostname=name, do_handshake_on_connect=False)
        except (ValueError, OSError) as error:
            raise Trouble("TLS cannot start: %s" % error)
        self._verified = False

    def _flush(self) -> "Steps":
        data, self._pipe.leaving = self._pipe.leaving, b""
        yield from self._plain.transmit(data)

    def _take(self, most: int) -> int:
        count = self._plain.receive(self._piece if most >= _PIECE_BYTES else memoryview(self._piece)[:most])
        if count:
            self._pipe.arrived += self._piece[:count]
        return count

    def _shake_hands(self, first: bytes) -> "Steps":
        """TLS sends `first` once it has verified the broker. It gets one record at a time, to keep its steps short."""
        pipe, deadline, left = self._pipe, after(_HANDSHAKE_MS), 0
        while True:
            try:
                if (yield from self._plain.pacer.aside(lambda: self._session.write(first))):
                    return
            except ValueError as error:
                raise Trouble(str(error).strip().split("\n")[0])  # the library's own words on the certificate
            except OSError as error:
                raise Trouble("TLS failed with error %s" % error.errno)
            yield from self._flush()
            if not left:
                while len(pipe.arrived) < _RECORD_HEAD and not passed(deadline):
                    yield None if self._take(_RECORD_HEAD - len(pipe.arrived)) else True
                left = int.from_bytes(pipe.arrived[3:_RECORD_HEAD], "big")
            while left and len(pipe.arrived) < _PIECE_BYTES and not passed(deadline):
                count = self._take(left)
                left -= count
                yield None if count else True
            if passed(deadline):
                raise Trouble("the broker does not finish TLS")

    def transmit(self, data: bytes) -> "Steps":
        if not self._verified:
            yield from self._shake_hands(data[:1])
            self._verified, data = True, data[1:]
        while data:
            count = self._session.write(data)
            if not count:
                raise Trouble("TLS stalls")
            data = data[count:]
        yield from self._flush()

    def receive(self, buffer: bytearray) -> int:
        count: int | None = self._session.readinto(buffer)
        if count is None and not self._pipe.arrived and self._take(_PIECE_BYTES):
            count = self._session.readinto(buffer)
        if count == 0:
            raise Trouble("the broker closed the connection")
        return count or 0

    def end(self) -> "Steps":
        self._session.close()
        yield from self._plain.end()
