"""A virtual board's Wi-Fi chip and the network around it, with their faults.

The option `radio` may hold `broker`, the one address and port that every connection reaches. Without it no Wi-Fi
network is in range. `ssid` and `password` are the network's; with no `ssid`, the chip joins as soon as it is up.
`patience_ms` is how long virtual time stands still for a collector, and `last_patience_s` the same after the stop.
"""

import select
import socket
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger_bench.board import Board

# Trace payloads. `half-open` and `wedged` strike once, `ok` ends the others, and any of them can hold together.
FAULTS = ("ok", "outage", "black-hole", "half-open", "slow-lookup", "partial-writes", "slow-tls", "wedged", "hung")
POWER_UP_MS = {"rp2": 900, "esp32": 300}
COMMAND_MS = 20
WEDGED_MS = 1000
_JOIN_US = 4000000
# For each record of a handshake, usually and when it is slow. An ESP32's is on the logger's own core.
_TLS_STEP_MS = {"rp2": (700, 7000), "esp32": (250, 1000)}
_PATIENCE_MS = 2000
# A live board has a console to answer.
_LIVE_PATIENCE_MS = 200
_LAST_LOOK_US = 100000
# After a stop, the logger waits two minutes for a collector.
_LAST_LOOKS = 1200
# The first of them are brief however long the patience, since each lost message uses up 150.
_BRIEF_LOOKS, _BRIEF_LOOK_MS = 450, 30


def real_socket(address: str, port: int) -> "Any":
    family, kind, _, _, target = socket.getaddrinfo(address, port, 0, socket.SOCK_STREAM)[0]
    real = socket.socket(family, kind)
    try:
        real.setsockopt(6, 1, 1)  # TCP_NODELAY
        real.settimeout(5)
        real.connect(target)
    except OSError:
        real.close()
        raise
    return real


def _acknowledge_now(real: "Any") -> None:
    """By default Mosquitto holds a packet until the last is acknowledged, which Linux puts off for 40 ms."""
    try:
        real.setsockopt(6, 12, 1)  # TCP_QUICKACK
    except OSError:
        pass


def readable(real: "Any", wait_ms: int) -> bool:
    if wait_ms and sys.platform == "linux":
        _acknowledge_now(real)
    if not hasattr(select, "poll"):
        return bool(select.select([real], [], [], wait_ms / 1000)[0])
    poller = select.poll()
    poller.register(real, select.POLLIN)
    return bool(poller.poll(wait_ms))


class Patience:
    """How long virtual time stands still for a real peer. One that is gone soon costs nothing."""

    def __init__(self, longest_ms: int) -> None:
        self._longest_ms = self.wait_ms = longest_ms

    def wait_for(self, real: "Any") -> None:
        self.wait_ms = self._longest_ms if readable(real, self.wait_ms) else self.wait_ms // 4

    def renew(self) -> None:
        self.wait_ms = self._longest_ms


class Radio:
    def __init__(self, board: "Board") -> None:
        self.board, self.timeline = board, board.timeline
        self._options = board.options.get("radio", {})
        self.broker = self._options.get("broker")
        patience_ms = self._options.get("patience_ms", _LIVE_PATIENCE_MS)
        self.for_broker, self.for_collector = Patience(max(_PATIENCE_MS, patience_ms)), Patience(patience_ms)
        self.faults: set[str] = set()
        self.sockets: list[Any] = []
        self.powered = self.on_second_core = self.in_handshake = self.clock_is_set = False
        self.wrong_password = False
        self._joined_us: int | None = None
        self.heard_us = self._on_since_us = self._on_us = self.power_ups = self.connections = self._last_looks = 0

    def start(self) -> None:
        """At each boot."""
        self.power_down()
        self.faults.discard("hung")
        self.on_second_core = self.in_handshake = self.clock_is_set = False

    def suffer(self, fault: str) -> None:
        if fault in ("outage", "black-hole", "half-open", "wedged"):
            for connection in self.sockets:
                connection.is_half_open = True
        if fault == "outage":
            self._joined_us = None
        if fault == "ok":
            self.faults &= {"wedged", "hung"}
        elif fault != "half-open":
            self.faults.add(fault)

    def block(self, duration_ms: int) -> None:
        """On the second core, the time passed before the call was made."""
        if not self.on_second_core:
            self.timeline.advance(1000 * duration_ms)

    def command(self, duration_ms: int = COMMAND_MS) -> None:
        if "hung" in self.faults:
            self.block(3600000)
        if self.powered and "wedged" in self.faults:
            self.block(WEDGED_MS)
            raise OSError(1)
        self.block(duration_ms)

    def tls_step_ms(self) -> int:
        return _TLS_STEP_MS[self.board.port]["slow-tls" in self.faults]

    def next_call_ms(self) -> int:
        if not self.powered:
            return POWER_UP_MS[self.board.port]
        return WEDGED_MS if "wedged" in self.faults else self.tls_step_ms() if self.in_handshake else COMMAND_MS

    def power_up(self) -> None:
        self.command(COMMAND_MS if self.powered else POWER_UP_MS[self.board.port])
        if not self.powered:
            self.powered, self._on_since_us = True, self.timeline.now_us
            self.power_ups += 1
            if "ssid" not in self._options:
                self.join("", None)

    def power_down(self) -> None:
        if self.powered:
            self._on_us += self.timeline.now_us - self._on_since_us
            self.faults.discard("wedged")
        self.powered, self._joined_us, self.wrong_password = False, None, False
        for connection in list(self.sockets):
            connection.drop()

    def join(self, ssid: str, password: "str | None") -> None:
        options = self._options
        in_range = self.broker and "outage" not in self.faults and options.get("ssid", ssid) == ssid
        self.wrong_password = bool(in_range) and (options.get("password", password) or "") != (password or "")
        self._joined_us = self.timeline.now_us + _JOIN_US if in_range and not self.wrong_password else None

    def is_joined(self) -> bool:
        return self._joined_us is not None and self.timeline.now_us >= self._joined_us

    def carries_packets(self) -> bool:
        return self.is_joined() and not self.faults & {"black-hole", "wedged"}

    def keep_last_pace(self, _: None = None) -> None:
        """From the stop on, real time passes whenever nothing is heard, so that a collector can finish."""
        self.timeline.at(self.timeline.now_us + _LAST_LOOK_US, self.keep_last_pace)
        if self.carries_packets() and self.timeline.now_us - self.heard_us > 3 * _LAST_LOOK_US:
            live = [connection.real for connection in self.sockets if connection.real and not connection.is_half_open]
            real_ms = 1000 * self._options.get("last_patience_s", 0) // _LAST_LOOKS
            self._last_looks += 1
            if self._last_looks <= _BRIEF_LOOKS:
                real_ms = min(real_ms, _BRIEF_LOOK_MS)
            if live:
                readable(live[0], real_ms)
            else:
                time.sleep(real_ms / 1000)

    def observed(self) -> dict[str, int]:
        on_us = self._on_us + (self.timeline.now_us - self._on_since_us) * self.powered
        return {"on_s": on_us // 1000000, "power_ups": self.power_ups, "connections": self.connections}
