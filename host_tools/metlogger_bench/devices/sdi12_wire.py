"""The one wire of SDI-12. Its sensors hear only what keeps the standard's timing, and every breach is counted."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from metlogger_bench.timeline import Clock

_CHARACTER_US = 8333
_BREAK_US = 12000
_MARKING_US = 8330
# 7.5 ms, and the standard's tolerance.
_RELEASE_US = 7900
_SENSOR_HOLDS_US = 7500
_EARLIEST_RETRY_US = 16670
_BREAK_AFTER_US = 87000
_STANDBY_AFTER_US = 100000


def with_parity(text: bytes) -> bytes:
    return bytes([byte | bin(byte).count("1") % 2 << 7 for byte in text])


class Wire:
    """To the board it is a `SerialLine`. The interface inverts, so a zero bit is spacing."""

    def __init__(self, clock: "Clock") -> None:
        self._clock = clock
        self.character_us = self._sending_us = _CHARACTER_US
        self.sensors: list[Any] = []
        self.sent_until_us = self.reply_until_us = self.direction_faults = 0
        self.power_cut_us = -1
        self.to_board: Callable[[int, bytes], None] = lambda start_us, data: None
        self._driving = self._is_babble = False
        self._released_us = self._break_ended_us = self._command_ended_us = self._addressed = 0
        # The sensors that have had a break, and no reason since to go back to standby.
        self._awake: list[Any] = []

    def set_baud(self, baud: int) -> None:
        self.direction_faults += self._clock.now_us < self.sent_until_us - self._sending_us // 10
        self._sending_us = 10000000 // baud

    def drive(self, level: int) -> None:
        if self._driving and not level:
            self._released_us = self._clock.now_us
        self._driving = bool(level)

    def from_board(self, data: bytes) -> None:
        start_us = max(self._clock.now_us, self.sent_until_us)
        idle_us = start_us - max(self.sent_until_us, self.reply_until_us)
        self.sent_until_us = start_us + len(data) * self._sending_us
        if not self._driving or start_us < self.reply_until_us + _SENSOR_HOLDS_US:
            self.direction_faults += not (self._driving and self._is_babble)
            self._awake, self._addressed = [], -1
            return
        self.to_board(start_us, data)
        if data == b"\0":
            self._take_break(start_us, self._sending_us * 9 // 10)
            return
        address = data[0] & 127
        breaches = (
            self._sending_us != _CHARACTER_US,
            start_us < self._break_ended_us + _MARKING_US,
            start_us < self._command_ended_us + _EARLIEST_RETRY_US,
            idle_us > _BREAK_AFTER_US,
            self._addressed not in (0, -1, address),
        )
        self.direction_faults += any(breaches)
        self._addressed, self._command_ended_us = address, self.sent_until_us
        if idle_us > _STANDBY_AFTER_US or any(breaches[:2]):
            self._awake = []
        text = bytes([byte & 127 for byte in data])
        self._awake = [sensor for sensor in self._awake if sensor.address == address]
        for sensor in self._awake:
            if start_us >= self._break_ended_us + sensor.waking_us() and with_parity(text) == data:
                self._clock.at(self.sent_until_us + sensor.reply_delay_us, self._answer, (sensor, text, start_us))

    def _take_break(self, start_us: int, spacing_us: int) -> None:
        if spacing_us < _BREAK_US:
            self.direction_faults += 1
            return
        self._break_ended_us, self._addressed, self._awake = start_us + spacing_us, 0, list(self.sensors)
        for sensor in self.sensors:
            sensor.hear_break(start_us)

    def _answer(self, heard: "tuple[Any, bytes, int]") -> None:
        sensor, command, start_us = heard
        if start_us < self._released_us < self._command_ended_us:
            # Its last character was cut off, which is the logger's fault unless its power failed.
            self.direction_faults += not start_us <= self.power_cut_us <= self._command_ended_us
            return
        is_late = self._driving or self._released_us > self._command_ended_us + _RELEASE_US
        self.direction_faults += is_late
        # Entries of a station file that share an address are one sensor, which answers once.
        twins = [other for other in self._awake if other.address == sensor.address]
        if sensor is not ([other for other in twins if other.is_meant_by(command)] + twins + [None])[0]:
            return
        for other in twins:
            other.is_latest = other is sensor
        reply = sensor.obey(command, self._clock.now_us)
        self._send(sensor, b"\0" + reply[1:] if is_late and reply else reply)
        if sensor.requests_service:
            self._clock.at(
                max(sensor.ready_us, self.reply_until_us + 2 * _CHARACTER_US),
                self._request_service,
                (sensor, sensor.ready_us),
            )

    def _request_service(self, measurement: "tuple[Any, int]") -> None:
        sensor, ready_us = measurement
        if sensor.requests_service and sensor.ready_us == ready_us:
            sensor.requests_service = False
            self._awake = [other for other in self.sensors if other.address == sensor.address]
            self._send(sensor, sensor.service_request())

    def _send(self, sensor: "Any", data: bytes) -> None:
        if data and not self._driving:
            start_us = max(self._clock.now_us, self.reply_until_us)
            self.reply_until_us, self._is_babble = start_us + len(data) * _CHARACTER_US, sensor.mode == "babbling"
            self.to_board(start_us, data)
