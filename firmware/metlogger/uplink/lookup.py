"""A name's IPv4 address, by DNS. The stock `getaddrinfo` can block for longer than the watchdog waits."""

import os
import socket

from metlogger.compat import const
from metlogger.uplink.pacing import Trouble, after, passed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from metlogger.uplink.pacing import Pacer

_TRIES = const(4)
_TRY_MS = const(5000)
_LONGEST_REPLY = const(512)
_ADDRESS_RECORD = b"\0\1\0\1"
_MULTICAST = ("224.0.0.251", 5353)


def query_for(name: str) -> bytes:
    labels = b"".join([bytes([len(label)]) + label.encode() for label in name.split(".")])
    return os.urandom(2) + b"\1\0\0\1\0\0\0\0\0\0" + labels + b"\0" + _ADDRESS_RECORD


def address_in(reply: bytes, query: bytes) -> "str | None":
    """None unless it answers this query with an address. Names are stepped over, so no pointer is followed."""
    at = len(query)
    if reply[:2] != query[:2] or reply[12:at].lower() != query[12:].lower() or reply[2] < 128 or reply[3] & 15:
        return None
    for _ in range(reply[7]):
        while at < len(reply) and 0 < reply[at] < 192:
            at += 1 + reply[at]
        at += 2 if reply[at : at + 1] >= b"\xc0" else 1
        record = reply[at : at + 14]
        if len(record) < 14:
            break
        size = record[8] << 8 | record[9]
        if record[:2] == b"\0\1" and size == 4:
            return "%d.%d.%d.%d" % tuple(record[10:])
        at += 10 + size
    return None


def look_up(pacer: "Pacer", name: str, server: str) -> "Generator[bool | None, None, str]":
    query, target = query_for(name), _MULTICAST if name.endswith(".local") else (server, 53)
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.setblocking(False)
        for _ in range(_TRIES):
            yield from pacer.briefly(lambda: udp.sendto(query, target))
            deadline = after(_TRY_MS)
            while not passed(deadline):
                yield True
                try:
                    address = address_in(udp.recv(_LONGEST_REPLY), query)
                except OSError:
                    continue
                if address:
                    return address
    finally:
        udp.close()
    raise Trouble("the broker's name has no address")
