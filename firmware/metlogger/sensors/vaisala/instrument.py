"""One instrument on a serial line: what to ask it, how it has been answering, and when to give up on it."""

from struct import pack_into

from metlogger import readings
from metlogger.buses import replies
from metlogger.compat import const, set_up_code
from metlogger.sampling.sensor import FAILURES_TO_REPORT, Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger.sensors.vaisala.form import Form
    from metlogger.sensors.vaisala.labelled import Labelled
    from metlogger.sensors.vaisala.settings import SerialSettings

_DELAY_MARGIN_MS = const(130)
_UNTIMED_MS = const(60000)
# A lost slot weighs as much as this many readings, so that the odd one lost to a chore is not reported.
_CROWDING_WEIGHT = const(20)
_CROWDING_TO_REPORT = const(120)
_AWAY_S = const(60)
_KEPT_BYTES = const(96)


class Vaisala(Sensor):
    @set_up_code
    def configure(self, settings: "SerialSettings") -> None:
        self.barometer = settings["barometer"]
        self.form: str | None = settings["form"]
        self.parser: Form | Labelled
        if self.form:
            from metlogger.sensors.vaisala import form

            self.parser = form.Form(settings["steps"] or [])
        else:
            from metlogger.sensors.vaisala import labelled

            self.parser = labelled.Labelled(self.barometer)
        self.finds_address = settings["address"] is None
        self.set_address(settings["address"])
        self.timeout_ms: int = settings.get("reply_timeout_ms", 500)
        # As learnt: its reply delay, a time-out that just covers that, and when to look for a whole line.
        self.delay_ms, self.wait_ms, self.reply_ms = 0, self.timeout_ms, 20
        # The lesser of the last two polls' times, which one stall does not stretch.
        self._poll_ms, self._took_ms = 0, _UNTIMED_MS
        self.timed_scan = -_AWAY_S
        self.patient_scan = self._crowding = self._flawed_in_a_row = 0
        # Writes since the last good line, when the next may be, and a digest of what read back after the last.
        self._form_writes = self._form_scan = self.form_shown = self.heard_scan = 0
        self.polled = self.silent = False
        self._kept, self._kept_start, self._kept_end = bytearray(_KEPT_BYTES), 0, 0
        # Until a poll has brought a good line, and again after one that has not.
        self.doubtful = True
        self.wants_set_up = self.wants_identity = True

    def set_address(self, address: "int | None") -> None:
        self.address = address
        self.poll = b"SEND\r" if address is None else ("SEND %d\r" % address).encode()

    def reply(self, to_question: bool) -> bytes:
        return bytes(self._kept[self._kept_start : self._kept_end])

    def parse(self, data: bytearray, start: int, end: int) -> int:
        # Unlike a slice, this copy allocates nothing.
        pack_into("96s", self._kept, 0, data)
        self._kept_start, self._kept_end = start, end
        result, self.heard_scan = self.parser.parse(data, start, end), self.second.scans
        # On a shared bus, a late reply from another probe.
        if result == replies.GOOD and self.address is not None and self.parser.address not in (-1, self.address):
            return replies.UNREADABLE
        return result

    def learn_delay(self, delay_ms: int, may_shorten: bool) -> None:
        wait_ms = delay_ms + min(self.timeout_ms, _DELAY_MARGIN_MS)
        if may_shorten or wait_ms > self.wait_ms:
            self.delay_ms, self.wait_ms = delay_ms, wait_ms

    def is_timed(self) -> bool:
        """Whether `wait_ms` is sure to cover its delay. After a silence it may come back as a slower one."""
        return self.second.scans - self.timed_scan < _AWAY_S

    def _outlasts_slot(self) -> bool:
        return self._poll_ms > 1000 * self.period_s - 100

    def fits(self, left_ms: int, is_first: bool) -> bool:
        """Whether to poll with this much of the second left. Only its first poll may run into the next."""
        later_ms = 1000 * (self.period_s - 1 - self.second.time_s % self.period_s)
        return self._poll_ms <= left_ms or (is_first and (self._poll_ms <= left_ms + later_ms or self._outlasts_slot()))

    def note_crowding(self) -> None:
        self._crowding += _CROWDING_WEIGHT
        if self._crowding >= _CROWDING_TO_REPORT:
            self._crowding = -3600 * _CROWDING_WEIGHT  # an hour of lost seconds before it is said again
            self.second.events.add(
                "bus_crowded", self.index, "a poll takes %d ms; raise baud or period_s" % self._poll_ms
            )

    def may_write_form(self, shown: int) -> bool:
        """For a FORM that reads back as another. Writes that bring no good line come ever further apart."""
        scans = self.heard_scan = self.second.scans
        if (scans < self._form_scan) if self._form_writes else shown == self.form_shown:
            return False
        if self._form_writes == 1:
            self.second.events.add("sensor_fault", self.index, "its FORM does not take; try another form, or auto")
        self._form_scan = scans + (10 << 2 * min(self._form_writes, 8))
        self._form_writes += 1
        return True

    def deliver(self, took_ms: int) -> None:
        """A good line. One that comes after its slot counts only if no poll could be quicker than a slot."""
        late = not self.in_slot()
        usual = self._outlasts_slot() and took_ms < self._poll_ms + 300
        self._poll_ms, self._took_ms = min(took_ms, self._took_ms), took_ms
        self._form_writes, self.polled, self.silent, self.doubtful = 0, True, False, False
        if late:
            self.note_crowding()
        elif self._crowding > 0:
            self._crowding -= 1
        if usual or not late:
            self.accept()

    def accept(self) -> None:
        """Put the line that was just parsed into the second's fields, and `report` it."""
        raise NotImplementedError

    def report(self, status: int, starred: bool, flaw: str) -> None:
        """`starred` if asterisks stand for a logged value. `flaw` is anything else that spoils a column."""
        error_digits = self.parser.error_digits
        if starred or error_digits:
            status |= readings.SENSOR_ERROR
            self.faults += 1
        self.succeed(status | error_digits << readings.DETAIL_SHIFT)
        self._note_flaw("it prints asterisks for a value" if starred else flaw)

    def _note_flaw(self, flaw: str) -> None:
        """Lines can be read and still leave a column empty or coarse."""
        if not flaw and self._flawed_in_a_row >= FAILURES_TO_REPORT:
            self.second.events.add("sensor_back", self.index)
        self._flawed_in_a_row = self._flawed_in_a_row + 1 if flaw else 0
        if self._flawed_in_a_row == FAILURES_TO_REPORT:
            self.second.events.add("sensor_fault", self.index, flaw)

    def reject(self, result: "int | None") -> None:
        """`result` is None for silence."""
        self.polled, self.silent, self.doubtful = True, result is None, True
        if result is None:
            self.timeouts += 1
            if self.last_reading_s is None and not self.is_timed():
                self.wait_ms = max(self.wait_ms, self.timeout_ms)
            # Its replacement must not wait for a FORM.
            if self.second.scans - self.heard_scan > _AWAY_S:
                self._form_writes = self.form_shown = 0
            self.fail("sensor_silent", "")
        else:
            self.checksum_errors += 1
            cause = "wrong checksum" if result == replies.BAD_CHECKSUM else "unreadable reply"
            self.fail("sensor_fault", cause, readings.UNREADABLE)
        # A sensor in RUN mode can seem to answer every other poll.
        if self.failures_in_a_row % 10 == 2 or (self.silent and self.timeouts % 10 == 0):
            # On a shared bus, a short silence is not worth the time that a set-up takes from the others.
            self.wants_set_up |= not self.silent or self.second.scans - self.timed_scan > _AWAY_S // 2
        # It may come back as another instrument.
        if self.second.time_s - (self.last_reading_s or 0) >= _AWAY_S:
            self.wants_identity = True
