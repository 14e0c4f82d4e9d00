"""Share one line among its sensors, so that one which is silent or slow costs only its own readings.

Sensors that answered last time go first, the one whose slot ends soonest before the others. Nothing waits for a sensor
beyond the moment at which one of those would lose a slot.
"""

from time import ticks_add, ticks_diff, ticks_ms

from metlogger import heap
from metlogger.compat import const, set_up_code
from metlogger.sampling.task import NEXT_SCAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from metlogger.buses.serial_link import SerialLink

_LOOK_FOR_QUESTIONS_MS = const(20)
_QUESTIONS_LAST_S = const(5)
_ROOM_FOR_A_QUESTION_MS = const(400)
_LOOK_AGAIN_MS = const(4)
_MARGIN_MS = const(100)
_LONGEST_NOISE_MS = const(300)
_PUT_OFF_AT_MOST_S = const(120)
_LONGEST_TURN_MS = const(1800000)
_PERIOD_BITS = const(12)


class Turns:
    @set_up_code
    def __init__(self, link: "SerialLink", sensors: "list[Any]") -> None:
        self.link, self.sensors, self.second = link, sensors, sensors[0].second
        for sensor in sensors:
            sensor.line = self
        # What `metlogger scan` wants asked of any address. The answer is None until it is known.
        self.question = b""
        self.answer: bytes | None = b""
        self._turns, self._asked_scan = 0, -_QUESTIONS_LAST_S
        self._deadline_ticks = ticks_ms()
        # How long the last try kept the line, where that cannot be cut short.
        self.try_ms = 0

    def read(self, sensor: "Any") -> "Iterator[int]":
        raise NotImplementedError

    def find_answer(self, question: bytes) -> "Iterator[int]":
        """Set `answer` to what came, if anything did."""
        raise NotImplementedError

    def is_ready(self, sensor: "Any") -> bool:
        return bool(sensor.wants_turn())

    def rest(self) -> "Iterator[int]":
        yield NEXT_SCAN

    def left_ms(self) -> int:
        """Of the present turn."""
        return ticks_diff(self._deadline_ticks, ticks_ms())

    def _spare_ms(self, whose: "Any") -> int:
        """The least time that is to spare at any sound sensor's deadline, after all the readings due by then."""
        phase_ms = self.second.phase_ms()
        # By deadline and period, which most sensors share.
        needs_ms: dict[int, int] = {}
        for sensor in self.sensors:
            if sensor is not whose and not sensor.failures_in_a_row:
                sensor.wants_turn()
                period_s, line_ms = sensor.period_s, sensor.line_ms
                due_s = sensor.due_s()
                if sensor.is_filled() or 1000 * due_s - phase_ms < line_ms:
                    due_s += period_s
                key = due_s << _PERIOD_BITS | period_s
                needs_ms[key] = needs_ms.get(key, 0) + min(line_ms, 500 * period_s)
        spare_ms = _LONGEST_TURN_MS
        for deadline in needs_ms:
            left_ms = 1000 * (deadline >> _PERIOD_BITS) - phase_ms
            for key in needs_ms:
                earlier_s = (deadline >> _PERIOD_BITS) - (key >> _PERIOD_BITS)
                if earlier_s >= 0:
                    left_ms -= needs_ms[key] * (1 + earlier_s // (key & (1 << _PERIOD_BITS) - 1))
            spare_ms = min(spare_ms, left_ms)
        return spare_ms - _MARGIN_MS

    def begin_turn(self, whose: "Any" = None) -> int:
        """Returns how long it may last."""
        left_ms = self._spare_ms(whose)
        if whose:
            # On a crowded line, cutting a sound sensor's usual time short would only waste what it had.
            left_ms = min(
                max(left_ms, 0 if whose.failures_in_a_row else whose.line_ms + _MARGIN_MS), whose.slot_left_ms()
            )
        self._deadline_ticks = ticks_add(ticks_ms(), left_ms)
        return left_ms

    def await_quiet(self, gap_ms: int, longest_ms: int = _LONGEST_NOISE_MS) -> "Iterator[int]":
        """Drop what came unasked, and do not talk over it unless it has no end."""
        link, began = self.link, ticks_ms()
        link.end = 0
        while link.receive() and ticks_diff(ticks_ms(), began) < longest_ms:
            link.end = 0
            yield gap_ms
        link.end = 0

    def _is_put_off(self, sensor: "Any") -> bool:
        """A reply cannot be stopped, so one in trouble is not asked just before another's time."""
        is_recent = self.second.scans - sensor.tried_scan < _PUT_OFF_AT_MOST_S
        if not sensor.failures_in_a_row or not is_recent or sensor.is_away():
            return False
        return self._spare_ms(sensor) < sensor.try_ms

    def _next_sensor(self) -> "Any":
        best, best_rank = None, (0, 0)
        for sensor in self.sensors:
            if self.is_ready(sensor) and not self._is_put_off(sensor):
                rank = 1801 if sensor.failures_in_a_row else sensor.due_s(), sensor.turn
                if best is None or rank < best_rank:
                    best, best_rank = sensor, rank
        return best

    def await_room(self, sending_ms: int) -> "Iterator[int]":
        """Before a command. The scan at a second's end, or a collection, would make the line's release late."""
        left_ms = 1000 - self.second.phase_ms()
        if left_ms <= sending_ms + _LOOK_AGAIN_MS:
            yield max(0, left_ms) + _LOOK_AGAIN_MS
        heap.make_room()

    def drive(self, level: int) -> None:
        link = self.link
        assert link.direction
        link.direction(level)
        link.driving = bool(level)
        link.arbiter.transmitting += 1 if level else -1

    def run(self) -> "Iterator[int]":
        """On a Pico a step can take 10 ms, so none is taken while another line is waiting to be let go."""
        link = self.link
        for wait_ms in self._take_turns():
            yield wait_ms
            while link.arbiter.transmitting and not link.driving:
                yield _LOOK_AGAIN_MS

    def _take_turns(self) -> "Iterator[int]":
        second, arbiter = self.second, self.link.arbiter
        while True:
            if arbiter.quiet_wanted_s > 2:
                yield 10  # flash is written only between replies, and a full line leaves no other gap
            sensor = self._next_sensor()
            if sensor:
                self._turns = sensor.turn = (self._turns + 1) & 0xFFFFFFF
                self.begin_turn(sensor)
                yield from self.read(sensor)
                # Alone, it is in nobody's way.
                sensor.try_ms = max(self.try_ms, sensor.line_ms) if len(self.sensors) > 1 else 0
                sensor.tried_scan = second.scans
                yield 1  # no reply is due now, so the logger can stop
            elif self.question and self.begin_turn() > _ROOM_FOR_A_QUESTION_MS:
                question, self.question = self.question, b""
                yield from self.find_answer(question)
                self.answer, self._asked_scan = None if self.question else self.answer or b"", second.scans
            elif second.scans - self._asked_scan < _QUESTIONS_LAST_S:
                yield _LOOK_FOR_QUESTIONS_MS
            else:
                yield from self.rest()
