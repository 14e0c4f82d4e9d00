"""One sensor on a shared line: whether it wants a turn, and what became of its last one."""

from time import ticks_diff, ticks_ms

from metlogger import readings
from metlogger.buses import replies
from metlogger.compat import const, set_up_code
from metlogger.layout.registers import REPLY_BYTES
from metlogger.sampling.sensor import FAILURES_TO_REPORT, Sensor

from .conversion import ABSENT, AFTER_GAP, AFTER_LOSS, Conversion

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .settings import LineSettings, Settings
    from .turns import Turns

# Room for a retry or two, besides the time that a reading takes.
_LATE_MARGIN_S = const(5)
_CROWDED = "its line had no time for it; raise period_s"


class Instrument(Sensor):
    line: "Turns"
    # Of the time that a reading takes, so much leaves the line to others.
    away_s = 0

    @set_up_code
    def describe(self, driver: "LineSettings", product: "Settings") -> None:
        self.address, self._reads_late = driver["address"], driver["reads_late"]
        self._status_number = product["status_number"]
        self._conversions = [(each["about"][0], Conversion(self.field, each)) for each in product["quantities"]]
        # How long its last reading took, and kept the line; how long its last try did; and when it last had a turn.
        self.took_ms = self.line_ms = self.try_ms = self.turn = self.tried_scan = 0
        self.reply_heard = self._replies = b""
        # Whether an amount may have gone with a reply that was not understood.
        self.lost_reply = False
        self._slot = self._looked_scan = self._looked_slot = -1
        self._is_due = False
        # What was wrong with its last reading, and is in the events.
        self._flaws: list[str] = []
        self._trouble = "", ""

    def hear(self, reply: bytes) -> None:
        self._replies = self.reply_heard = (self._replies + reply)[:REPLY_BYTES]

    def slot_left_ms(self) -> int:
        return 1000 * (self.period_s - self.second.time_s % self.period_s) - self.second.phase_ms()

    def is_away(self) -> bool:
        """Whether it is measuring, and has left the line to others."""
        return False

    def due_s(self) -> int:
        """From the start of this second until it must be done with the line."""
        return self.period_s - self.second.time_s % self.period_s - (0 if self.is_away() else self.away_s)

    def is_filled(self) -> bool:
        return self.last_reading_s is not None and self.last_reading_s // self.period_s == self._looked_slot

    def wants_turn(self) -> bool:
        second = self.second
        if second.scans != self._looked_scan:
            slot = second.time_s // self.period_s
            if slot == self._looked_slot + 1 and self.last_reading_s is not None and not self.is_filled():
                self._explain_lost_slot()
            self._looked_scan, self._looked_slot, self._is_due = second.scans, slot, self.is_due()
        return self._is_due and (not self._reads_late or self.slot_left_ms() <= 1000 * _LATE_MARGIN_S + self.took_ms)

    def _explain_lost_slot(self) -> None:
        if not self.failures_in_a_row and self._slot < self._looked_slot:
            self.second.events.add("bus_crowded", self.index, _CROWDED)
        # Long tries can use up a long slot before there are enough of them to be reported.
        elif 0 < self.failures_in_a_row < FAILURES_TO_REPORT <= self.period_s:
            self.failures_in_a_row, self._flaws = FAILURES_TO_REPORT, []
            self.second.events.add(self._trouble[0], self.index, self._trouble[1])

    def fail(self, event: str, detail: str, status: int = 0) -> None:
        self._trouble = event, detail
        super().fail(event, detail, status)

    def begin(self) -> None:
        self._slot, self._began_ticks, self._replies = self.second.time_s // self.period_s, ticks_ms(), b""
        self._had_time = self.slot_left_ms() > self.took_ms

    def deliver(self, numbers: "list[int | None]", flaw: str = "") -> None:
        """`numbers` are as the journal takes them, with None for one that did not come."""
        second, status = self.second, AFTER_LOSS if self.lost_reply else 0
        self.line_ms = ticks_diff(ticks_ms(), self._began_ticks)
        self.took_ms = self.line_ms + 1000 * self.away_s
        if second.time_s // self.period_s != self._slot:
            self.give_up("its reading came after its slot; raise period_s", True)
            return
        if self.last_reading_s is None or self.last_reading_s // self.period_s != self._slot - 1:
            status |= AFTER_GAP
        for index, number in enumerate(numbers):
            second.fields[self.field + 1 + index] = number or 0
            if number is None:
                status |= ABSENT << index
        flaws = [flaw] if flaw else []
        if self._status_number is not None and numbers[self._status_number]:
            flaws.insert(0, "its status is %d" % (numbers[self._status_number] or 0))
        self._is_due = self.lost_reply = False
        self.succeed(status)
        for name, conversion in self._conversions:
            if conversion.value(second.fields) == readings.MISSING:
                flaws.append(name + ": " + conversion.flaw)
        if flaws:
            self.faults += 1
            # For `status` alone: the product judges each quantity by itself.
            self.last_status |= readings.SENSOR_ERROR
        elif self._flaws:
            second.events.add("sensor_back", self.index)
        # A quantity that never has a value must not hide a later fault.
        for each in flaws:
            if each not in self._flaws:
                second.events.add("sensor_fault", self.index, each)
                break
        self._flaws = flaws

    def reject(self, result: "int | None", cause: str = "") -> None:
        """`result` is None for silence. With a `cause`, the reply was whole and of no use."""
        self._is_due = False
        if result is None:
            self.timeouts += 1
            self.fail("sensor_silent", "")
        elif cause:
            self.faults += 1
            self.fail("sensor_fault", cause)
        else:
            self.checksum_errors += 1
            cause = "wrong checksum" if result == replies.BAD_CHECKSUM else "unreadable reply"
            self.fail("sensor_fault", cause, readings.UNREADABLE)
        # Its return is reported as the end of all its trouble, so a flaw that remains must be said again.
        if self.failures_in_a_row >= FAILURES_TO_REPORT:
            self._flaws = []

    def give_up(self, cause: str, is_timed: bool = False) -> None:
        """The slot ran out. If no slot could be long enough for `took_ms`, that is said at once.

        `is_timed` if `took_ms` is the time that it needs, and not only the most that it might.
        """
        self.lost_reply = True
        if (is_timed or not self._had_time) and not self.failures_in_a_row and self.took_ms < 1000 * self.period_s:
            # Others kept it waiting. Were it now to count as in trouble, they could do so in every slot.
            self._is_due = False
            # Its very first reading only shows how early it must begin.
            if self.last_reading_s is not None or not self._had_time:
                self.second.events.add("bus_crowded", self.index, _CROWDED)
            return
        if self.failures_in_a_row < FAILURES_TO_REPORT and self.took_ms > 1000 * self.period_s:
            self.failures_in_a_row = FAILURES_TO_REPORT - 1
        self.reject(replies.GOOD, cause)

    def reply(self, to_question: bool) -> "bytes | None":
        return self.line.answer if to_question else self.reply_heard

    def ask(self, question: bytes) -> bool:
        self.line.question, self.line.answer = question, None
        return True
