"""The wires between a UART and its sensors: byte timing, and on RS-485 direction, echo and collisions."""

from metlogger_bench.devices.vaisala import REPLY_DELAY_US as REPLY_DELAY_US
from metlogger_bench.devices.vaisala import RUN_INTERVAL_US, START_UP_US

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from metlogger_bench.devices.vaisala import VaisalaEmulator
    from metlogger_bench.timeline import Clock


class SerialLine:
    def __init__(self, clock: "Clock", character_us: int, half_duplex: bool, local_echo: bool) -> None:
        self._clock = clock
        self.character_us = character_us
        self.sensors: list[VaisalaEmulator] = []
        self._half_duplex, self._local_echo = half_duplex, local_echo
        self._driving = False
        self._driven_since_us = 0
        self.sent_until_us = self.reply_until_us = 0
        self.direction_faults = 0
        # A command that a power cut broke off is lost, but is no fault of the logger's.
        self.power_cut_us = -1
        # Called with the time at which the first of these bytes starts.
        self.to_board: Callable[[int, bytes], None] = lambda start_us, data: None
        self._streaming = False
        self._resets_timed: dict[VaisalaEmulator, int] = {}

    def notice_modes(self) -> None:
        """Call when a sensor may have gone into RUN mode, or been reset."""
        for sensor in self.sensors:
            if sensor.resets != self._resets_timed.get(sensor, 0):
                self._resets_timed[sensor] = sensor.resets
                self._clock.at(self._clock.now_us + START_UP_US, self._start_up, (sensor, sensor.resets))
        if not self._streaming:
            self._streaming = True
            self._clock.at(self._clock.now_us + RUN_INTERVAL_US // 4, self._stream)

    def _start_up(self, reset: "tuple[VaisalaEmulator, int]") -> None:
        sensor, number = reset
        if sensor.mode == "reset" and sensor.resets == number:
            self._send([sensor.start_up()])
            self.notice_modes()

    def drive(self, level: int) -> None:
        if level and not self._driving:
            self._driven_since_us = self._clock.now_us
        elif not level and self._driving and self._clock.now_us < self.sent_until_us:
            self._driven_since_us = self.sent_until_us  # the last character is cut off
        self._driving = bool(level)

    def from_board(self, data: bytes) -> None:
        start_us = max(self._clock.now_us, self.sent_until_us)
        self.sent_until_us = start_us + len(data) * self.character_us
        if self._half_duplex and (not self._driving or start_us < self.reply_until_us):
            self.direction_faults += not self._driving
            return
        if self._half_duplex and self._local_echo:
            self.to_board(start_us, data)
        for delay_us in {sensor.reply_delay_us for sensor in self.sensors}:
            self._clock.at(self.sent_until_us + delay_us, self._answer, (start_us, self.sent_until_us, data, delay_us))

    def _answer(self, sent: tuple[int, int, bytes, int]) -> None:
        start_us, end_us, data, delay_us = sent
        if self._half_duplex and start_us < self._driven_since_us <= end_us:
            self.direction_faults += not start_us <= self.power_cut_us <= end_us
            return
        replies = [sensor.receive(data) for sensor in self.sensors if sensor.reply_delay_us == delay_us]
        self.direction_faults += self._driving and any(replies)
        self._send(replies)

    def _stream(self, _: None) -> None:
        self._streaming = any(sensor.mode == "run" for sensor in self.sensors)
        if self._streaming:
            self._clock.at(self._clock.now_us + RUN_INTERVAL_US, self._stream)
        self._send([sensor.streamed() for sensor in self.sensors])

    def _send(self, replies: list[bytes]) -> None:
        data = b""
        for reply in replies:
            data = bytes(a & b for a, b in zip(data, reply[1:])) if reply and data else data or reply
        if data:
            if self._driving:
                data = b"\x00\x15" + data[4:]
            start_us = max(self._clock.now_us, self.reply_until_us)
            self.reply_until_us = start_us + len(data) * self.character_us
            self.to_board(start_us, data)
