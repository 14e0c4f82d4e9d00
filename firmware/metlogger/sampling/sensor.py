"""What every driver is built on: when its slot is due, and its counts of failures."""

from metlogger import readings
from metlogger.compat import const, set_up_code

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from metlogger.compat import Ticks
    from metlogger.sampling.second import Second

    class Contact(Protocol):
        """An input that is read at the edges of each second, and needs no task."""

        def begin_second(self) -> None: ...

        def end_second(self, end_ticks: Ticks, elapsed_ms: int) -> None: ...


TRIES_A_SLOT = 3
FAILURES_TO_REPORT = 3
_RETRY_EVERY_S = const(5)


class Sensor:
    @set_up_code
    def __init__(self, second: "Second", index: int, field: int, period_s: int) -> None:
        self.second, self.index, self.field, self.period_s = second, index, field, period_s
        self.timeouts = self.checksum_errors = self.faults = self.failures_in_a_row = self.rejected_pulses = 0
        self.serial_number = ""
        self.last_status = 0
        self.last_reading_s: int | None = None
        # Seconds until the next try, or -1 once the slot is filled.
        self._rest_s = self._tries = self._seen_s = 0

    def is_due(self) -> bool:
        """True until the slot is filled, with rests after failures. Call it once a second."""
        time_s = self.second.time_s
        if (
            time_s % self.period_s == 0
            or not self.in_slot()
            # A reading from before the clock went back, or before the journal began, may be in no row.
            or time_s < self._seen_s
            or time_s >= (self.second.record_from_s or time_s + 1)
        ):
            self._rest_s = self._tries = 0
        elif self._rest_s > 0:
            self._rest_s -= 1
        self._seen_s = time_s
        return not self._rest_s

    def in_slot(self) -> bool:
        """A reading that comes after its slot has ended must be dropped."""
        return self.second.time_s // self.period_s == self._seen_s // self.period_s

    def live_values(self, from_engine: list[int], engine_minute_s: int) -> list[int]:
        """What `status` shows. A counter knows better than the engine, which is in that minute, or -1 in none."""
        return from_engine

    def reply(self, to_question: bool) -> "bytes | None":
        """What it last sent, as it came. Or the answer to `ask`, which is None until that is known."""
        return b""

    def ask(self, question: bytes) -> bool:
        """Have any address on its line asked, between readings. False if its line cannot do that."""
        return False

    def succeed(self, status: int = 0) -> None:
        self._rest_s = -1
        self.last_status, self.last_reading_s = status | readings.READING, self.second.time_s
        self.second.fields[self.field] |= self.last_status
        if self.failures_in_a_row >= FAILURES_TO_REPORT:
            self.second.events.add("sensor_back", self.index)
        self.failures_in_a_row = 0

    def fail(self, event: str, detail: str, status: int = 0) -> None:
        self._tries += 1
        self._rest_s = 0 if self._tries < TRIES_A_SLOT else _RETRY_EVERY_S
        self.second.fields[self.field] |= status
        self.failures_in_a_row += 1
        if self.failures_in_a_row == FAILURES_TO_REPORT:
            self.second.events.add(event, self.index, detail)
