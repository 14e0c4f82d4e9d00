"""UTC for the scan: the processor's ticks count the seconds, and the DS3231 keeps them right."""

from time import sleep_ms, ticks_add, ticks_diff, ticks_ms

from metlogger import readings
from metlogger.compat import const, set_up_code
from metlogger.sampling.task import NEXT_SCAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from metlogger.compat import Ticks
    from metlogger.sampling.ds3231 import Ds3231
    from metlogger.storage.events import EventLog

_CHECK_EVERY_S = const(30)
_LOOK_FROM_MS = const(992)
_SEARCH_MS = const(1100)
_SHARP_MS = const(8)
_UNREMARKABLE_STEP_S = const(2)
_INSTALL_SLACK_S = const(3600)
_TICKS_ERROR_DIVISOR = const(5000)  # the processor's crystal is within 200 ppm
_FAULTS = ("", "not set, or its battery failed", "stopped", "no answer or no date", "jumped by itself")


class Clock:
    @set_up_code
    def __init__(self, rtc: "Ds3231", events: "EventLog") -> None:
        self._rtc, self._events = rtc, events
        self.time_s, self.second_ticks = 0, ticks_ms()
        self.state = readings.CLOCK_OK
        self._step_s = 0
        self._jumped = False
        # When the ticks were last tied to a clock that was trusted.
        self._tied_s: int | None = None
        self._wanted: tuple[int, Ticks] | None = None
        # Whether this second's end is wanted for a look at the DS3231, or to set it.
        self.checking = False

    @set_up_code
    def start(self, last_s: "int | None", last_state: int, earliest_s: int, was_set: bool) -> None:
        """Wait for a second to begin. Without a usable clock, go on from the journal's last one, flagged."""
        self._jumped = last_state in (readings.CLOCK_STEPPED, readings.CLOCK_STOPPED) and not was_set
        for wait_ms in self._search():
            sleep_ms(wait_ms)
        self.second_ticks = self._edge_ticks
        if self._fault:
            self.time_s = earliest_s if last_s is None else last_s + 1
        else:
            self.time_s = self._tied_s = self._edge_s
        self._started_s = self.time_s
        self.checking = self.is_checking()
        self._events.start(self._now_s)
        if last_s is None and not was_set:
            last_s = earliest_s - _INSTALL_SLACK_S
        if last_s is not None and self.time_s < last_s - _UNREMARKABLE_STEP_S:
            self._jumped = self._jumped or not was_set
            self._events.add("clock_step", -1, "by %d s" % (self.time_s - last_s))
        self._set_state(self._fault)

    def _now_s(self) -> int:
        return self.time_s

    def next_second(self, now_ticks: "Ticks") -> int:
        """Move on to the second that `now_ticks` is in. Returns how many were skipped."""
        passed = ticks_diff(now_ticks, self.second_ticks) // 1000
        self.second_ticks = ticks_add(self.second_ticks, passed * 1000)
        self.time_s += passed + self._step_s
        self._step_s = 0
        self.checking = self.is_checking()
        return passed - 1

    def set(self, time_s: int, millisecond: int) -> None:
        """The time right now. The DS3231 is written as the next second of that time begins."""
        self._wanted = time_s + 2, ticks_add(ticks_ms(), 2000 - millisecond)
        self.checking = True

    def is_checking(self) -> bool:
        return self.time_s % _CHECK_EVERY_S == _CHECK_EVERY_S // 2 or self._wanted is not None

    def run(self) -> "Iterator[int]":
        while True:
            if self._wanted:
                time_s, at_ticks = self._wanted
                while ticks_diff(at_ticks, ticks_ms()) < 0:
                    time_s, at_ticks = time_s + 1, ticks_add(at_ticks, 1000)
                yield ticks_diff(at_ticks, ticks_ms())
                if ticks_diff(ticks_ms(), at_ticks) < 50:
                    self._wanted = None
                    self.checking = self.is_checking()
                    self._rtc.write(time_s)
                    self._jumped = False
                    self._events.add("clock_set", -1, "by %d s" % self._follow(time_s, at_ticks))
                    self._set_state(0)
            elif self.checking:
                yield max(0, _LOOK_FROM_MS - ticks_diff(ticks_ms(), self.second_ticks))
                yield from self._search()
                if not self._fault and self._sharp:
                    self._check_step()
                if self._fault or self._sharp:
                    self._set_state(self._fault)
            yield NEXT_SCAN

    def _search(self) -> "Iterator[int]":
        """Find the start of the DS3231's next second, or what is wrong with it."""
        rtc = self._rtc
        began = self._edge_ticks = looked = ticks_ms()
        before_s, before = rtc.read(), rtc.seconds_register()
        self._fault = readings.CLOCK_UNSET if rtc.has_stopped() else readings.CLOCK_GARBLED
        while self._fault != readings.CLOCK_UNSET and before >= 0:
            yield 1
            now = self._edge_ticks = ticks_ms()
            if rtc.seconds_register() != before:
                self._sharp = ticks_diff(now, looked) <= _SHARP_MS
                edge_s = rtc.read()
                # Two readings that agree are not garbage.
                if edge_s is not None and before_s is not None and 0 < edge_s - before_s < 10:
                    self._edge_s, self._fault = edge_s, 0
                return
            looked = now
            if ticks_diff(now, began) > _SEARCH_MS:
                if before_s is not None:
                    self._fault = readings.CLOCK_STOPPED
                return

    def _check_step(self) -> None:
        tied = self._tied_s is not None
        since_s = self._started_s if self._tied_s is None else self._tied_s
        allowed_s = _UNREMARKABLE_STEP_S + (self.time_s - since_s) // _TICKS_ERROR_DIVISOR
        step_s = self._follow(self._edge_s, self._edge_ticks)
        if step_s:
            self._events.add("clock_step", -1, "by %d s" % step_s)
            # Time that went on from the journal is behind by the outage, but never ahead.
            self._jumped = self._jumped or (abs(step_s) if tied else -step_s) > allowed_s

    def _follow(self, edge_s: int, edge_ticks: "Ticks") -> int:
        """Take `edge_ticks` for the start of second `edge_s`. Whole seconds apply from the next scan on."""
        whole_s, shift_ms = divmod(ticks_diff(edge_ticks, self.second_ticks) + 500, 1000)
        self.second_ticks = ticks_add(self.second_ticks, shift_ms - 500)
        self._step_s = edge_s - whole_s - self.time_s
        self._tied_s = edge_s
        return self._step_s

    def _set_state(self, fault: int) -> None:
        # A chip that stood still has lost time, which only tied ticks can measure.
        if fault == readings.CLOCK_STOPPED and self._tied_s is None:
            self._jumped = True
        # The journal carries a jump over a restart, so a silent chip must not hide one.
        state = readings.CLOCK_STEPPED if self._jumped and fault in (0, readings.CLOCK_GARBLED) else fault
        if state != self.state:
            self.state = state
            self._events.add("clock_fault" if state else "clock_ok", -1, _FAULTS[state])
