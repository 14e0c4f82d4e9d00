"""A WindSonic in continuous mode: it sends each line of the trace at its time, and hears nothing."""

from binascii import unhexlify

from metlogger_bench.devices.sensor import SensorEmulator

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger_bench.board import Board, Rig

_SECOND_US = 1000000


class Emulator(SensorEmulator):
    def attach(self, rig: "Rig") -> None:
        self._line, self._clock = rig.line_of_bus(self.pins["bus"]), rig.clock
        self._busy_until_us = 0
        self._before_the_trace = b""

    def reading(self, board: "Board", words: list[str]) -> None:
        data = unhexlify(words[0]) if words else b""
        # The feed shows the first line at time zero too, for the logger's warm-up.
        self._before_the_trace = b"" if self._clock.now_us else data
        if self._before_the_trace:
            self._clock.at(_SECOND_US // 2, self._repeat)
        else:
            self._send(data)

    def _repeat(self, _: None) -> None:
        if self._before_the_trace:
            self._send(self._before_the_trace)
            self._clock.at(self._clock.now_us + _SECOND_US, self._repeat)

    def _send(self, data: bytes) -> None:
        """What the wire has no time for within a second is never sent."""
        start_us = max(self._clock.now_us, self._busy_until_us)
        if data and start_us < self._clock.now_us + _SECOND_US:
            self._busy_until_us = start_us + len(data) * self._line.character_us
            self._line.to_board(start_us, data)
