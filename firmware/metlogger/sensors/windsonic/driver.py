"""A reading is a second's lines: how many speeds, the mean bearing in 0.01 degree or -1, and the speeds in mm/s.

The sensor keeps its own time, so a second may have a line more or less than its rate. Any count but 1 and 2 is
spread over four quarters.
"""

from struct import pack_into

from metlogger import readings
from metlogger.buses import replies
from metlogger.compat import const, set_up_code
from metlogger.quality.circular import turned
from metlogger.quality.series import filled
from metlogger.sampling.sensor import Sensor
from metlogger.sampling.task import NEXT_SCAN

from .line import NOTHING, OTHER_FORMAT, SENSOR_FAULT, Lines

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from machine import UART

    from metlogger.compat import Ticks
    from metlogger.sensors.connector import Connector

# Small steps keep other buses on time, and few of them bound what a babbling line can cost.
_BYTES_A_STEP = const(32)
_STEPS_A_LOOK = const(6)
_LOOK_EVERY_MS = const(300)
_LAST_LOOK_MS = const(900)
_MOST_LINES = const(8)
_STALE_AFTER_MS = const(2000)
_FULL_TURN = const(36000)
_STATUSES = {1: "axis 1 failed", 2: "axis 2 failed", 4: "both axes failed", 8: "NVM error", 9: "ROM error"}


class Listener(Sensor):
    @set_up_code
    def connect(self, uart: "UART") -> None:
        self._uart, self._lines, self._bytes = uart, Lines(), bytearray(_BYTES_A_STEP)
        self._speeds, self._bearings = filled(_MOST_LINES, 0), filled(_MOST_LINES, 0)
        # Lines in hand, and of them those that came before the last look and those held over.
        self._count = self._early = self._held = 0
        self._rate = self._last_fresh = self._fault = 0
        self._trouble = NOTHING
        self._is_stale = True
        self._last, self._last_length = bytearray(40), 0

    def reply(self, to_question: bool) -> bytes:
        return bytes(self._last[: self._last_length])

    def _step(self) -> bool:
        count = min(self._uart.any(), _BYTES_A_STEP)
        if count:
            self._uart.readinto(self._bytes, count)
        lines, is_kept = self._lines, False
        for index in range(count):
            result = lines.take(self._bytes[index])
            if result == NOTHING:
                continue
            if result == replies.GOOD:
                at = min(self._count, _MOST_LINES - 1)
                self._speeds[at], self._bearings[at], self._count = lines.speed_mm_s, lines.bearing, at + 1
            else:
                self._note(result)
            if result != replies.UNREADABLE:
                self._keep(lines.text, lines.length)
            elif not (self._count or is_kept):
                is_kept = True
                self._keep(self._bytes, count)
        return count == _BYTES_A_STEP

    def _keep(self, data: bytearray, length: int) -> None:
        """For `status`. Unlike a slice, this copy allocates nothing."""
        pack_into("40s", self._last, 0, data)
        self._last_length = length

    def _note(self, result: int) -> None:
        """Stray bytes count once a slot, and do not hide a trouble that says more."""
        if result == SENSOR_FAULT:
            self.faults += 1
            self._fault = self._lines.status
        elif result != replies.UNREADABLE or self._trouble == NOTHING:
            self.checksum_errors += 1
        if self._trouble == NOTHING or result != replies.UNREADABLE:
            self._trouble = result

    def listen(self) -> "Iterator[int]":
        while True:
            for look_ms in range(_LOOK_EVERY_MS, _LAST_LOOK_MS + 1, _LOOK_EVERY_MS):
                yield max(0, look_ms - self.second.phase_ms())
                for _ in range(_STEPS_A_LOOK):
                    if not self._step():
                        break
                    yield 1
            self._early = self._count
            yield NEXT_SCAN

    def begin_second(self) -> None:
        """What piled up during a boot or a stall is of other seconds."""
        if self._is_stale:
            self._uart.read(self._uart.any())
            self._count = self._early = self._held = 0

    def end_second(self, end_ticks: "Ticks", elapsed_ms: int) -> None:
        self._is_stale = elapsed_ms > _STALE_AFTER_MS
        if not self._is_stale:
            self._step()
        count, fresh = self._count, self._count - self._held
        if fresh and fresh == self._last_fresh:
            self._rate = fresh
        # One line a second, near the second's end, would leave some seconds two and others none.
        self._held = int(self._rate == 1 and count == 2 and self._early == 1)
        if count:
            self._record(count - self._held)
        self._speeds[0], self._bearings[0] = self._speeds[1], self._bearings[1]
        self._count, self._early, self._last_fresh = self._held, 0, fresh
        if (self.second.time_s + 1) % self.period_s == 0:
            self._end_slot()

    def _record(self, count: int) -> None:
        fields, speeds, at = self.second.fields, self._speeds, self.field
        fields[at + 1] = count if count < 3 else 4
        first, turns, known = -1, 0, 0
        for index in range(count):
            if self._bearings[index] >= 0:
                first = self._bearings[index] if first < 0 else first
                turns, known = turns + turned(first, self._bearings[index], _FULL_TURN), known + 1
        fields[at + 2] = (first + (2 * turns + known) // (2 * known)) % _FULL_TURN if known else -1
        for quarter in range(4):
            total = 0
            if count >= 3:
                for part in range(quarter * count, quarter * count + count):
                    total += speeds[part >> 2]
                total = (total + count // 2) // count
            elif quarter < count:
                total = speeds[quarter]
            fields[at + 3 + quarter] = total
        self.succeed()

    def _end_slot(self) -> None:
        trouble, self._trouble = self._trouble, NOTHING
        if self.last_reading_s is not None and 0 <= self.second.time_s - self.last_reading_s < self.period_s:
            return
        if trouble == NOTHING:
            self.timeouts += 1
            self.fail("sensor_silent", "")
        elif trouble == SENSOR_FAULT:
            status = readings.READING | readings.SENSOR_ERROR | self._fault << readings.DETAIL_SHIFT
            self.fail("sensor_fault", "status %02X: %s" % (self._fault, _STATUSES.get(self._fault, "unknown")), status)
        elif trouble == replies.BAD_CHECKSUM:
            self.fail("sensor_fault", "wrong checksum", readings.UNREADABLE)
        else:
            cause = "it sends U and V" if trouble == OTHER_FORMAT else "unreadable; check baud"
            self.fail("sensor_fault", cause + ", set format M2", readings.UNREADABLE)


@set_up_code
def connect(connector: "Connector") -> Sensor:
    listener = Listener(*connector.place)
    listener.connect(connector.serial_port(connector.driver["bus"]))
    connector.run(listener.listen)
    connector.watch(listener)
    return listener
