"""The `tls` module of a virtual board: the interpreter's real TLS 1.2, with a board's slow handshake."""

import io
import sys

from metlogger_bench import stand_in_network

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PROTOCOL_TLS_CLIENT = 0
CERT_REQUIRED = 2
_ON_MICROPYTHON = sys.implementation.name == "micropython"
_RECORD_HEAD = 5
try:
    _library: "Any" = __import__("tls" if _ON_MICROPYTHON else "ssl")
except ImportError:
    _library = None


class _Timed(io.IOBase):
    """The stream under a session. Each whole record of the handshake costs a step."""

    def __init__(self, stream: "Any") -> None:
        self._stream, self._record = stream, b""

    def readinto(self, buffer: bytearray) -> "int | None":
        radio = stand_in_network.radio
        count: int | None = self._stream.readinto(buffer)
        if count and radio.in_handshake:
            self._record += bytes(buffer[:count])
            while len(self._record) >= (end := _RECORD_HEAD + int.from_bytes(self._record[3:5], "big")):
                self._record = self._record[end:]
                radio.block(radio.tls_step_ms())
        return count

    def write(self, data: bytes) -> "Any":
        return self._stream.write(data)

    def ioctl(self, request: int, argument: int) -> int:
        return 0


class _OpenSslSession:
    """On CPython."""

    def __init__(self, stream: _Timed, name: str, authorities: list[bytes]) -> None:
        context = _library.SSLContext(_library.PROTOCOL_TLS_CLIENT)
        context.maximum_version = _library.TLSVersion.TLSv1_2
        context.load_verify_locations(cadata=b"".join(authorities))
        self._stream, self._incoming, self._outgoing = stream, _library.MemoryBIO(), _library.MemoryBIO()
        self._session = context.wrap_bio(self._incoming, self._outgoing, server_hostname=name)

    def _try(self, call: "Any", *arguments: "Any") -> "Any":
        buffer = bytearray(4096)
        self._incoming.write(buffer[: self._stream.readinto(buffer) or 0])
        try:
            return call(*arguments)
        except _library.SSLWantReadError:
            return None
        except _library.SSLCertVerificationError as error:
            raise ValueError("The certificate is refused: " + error.verify_message) from None
        finally:
            self._stream.write(self._outgoing.read())

    def write(self, data: bytes) -> "Any":
        return self._try(self._session.write, data)

    def readinto(self, buffer: bytearray) -> "Any":
        return self._try(self._session.read, len(buffer), buffer)

    def close(self) -> None:
        pass


class _Session:
    def __init__(self, session: "Any") -> None:
        self._session, self.readinto = session, session.readinto
        stand_in_network.radio.in_handshake = True

    def write(self, data: bytes) -> "Any":
        radio = stand_in_network.radio
        if not radio.clock_is_set:
            raise ValueError("\nThe certificate validity starts in the future\n")
        count = self._session.write(data)
        radio.in_handshake = radio.in_handshake and not count
        return count

    def close(self) -> None:
        stand_in_network.radio.in_handshake = False
        self._session.close()


class SSLContext:
    def __init__(self, protocol: int) -> None:
        self.verify_mode = CERT_REQUIRED
        self._authorities: list[bytes] = []

    def load_verify_locations(self, authority: bytes) -> None:
        self._authorities.append(authority)

    def wrap_socket(self, stream: "Any", server_hostname: str, do_handshake_on_connect: bool) -> _Session:
        if not _library:
            raise ValueError("this MicroPython has no TLS")
        if not _ON_MICROPYTHON:
            return _Session(_OpenSslSession(_Timed(stream), server_hostname, self._authorities))
        context = _library.SSLContext(_library.PROTOCOL_TLS_CLIENT)
        context.verify_mode = self.verify_mode
        for authority in self._authorities:
            context.load_verify_locations(authority)
        timed, wait = _Timed(stream), do_handshake_on_connect
        return _Session(context.wrap_socket(timed, server_hostname=server_hostname, do_handshake_on_connect=wait))
