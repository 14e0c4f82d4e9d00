"""Sampling: runs the drivers, and closes each UTC second into the journal. It never touches a file.

That is what lets a slow card call `pump` from inside a write, so that sampling goes on.
"""

from time import ticks_add, ticks_diff, ticks_ms

from metlogger.compat import set_up_code
from metlogger.sampling.arbiter import Arbiter
from metlogger.sampling.second import Second

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from metlogger.compat import Ticks
    from metlogger.sampling.clock import Clock
    from metlogger.sampling.sensor import Contact, Sensor
    from metlogger.storage.events import EventLog
    from metlogger.storage.journal import JournalWriter


class _Task:
    def __init__(self, start: "Callable[[], Iterator[int]]", sensor: int) -> None:
        self.start, self.sensor = start, sensor
        self.steps: Iterator[int] | None = None
        self.due_ticks = ticks_ms()
        self.awaits_scan = True
        self.once = False


class Scan:
    @set_up_code
    def __init__(self, clock: "Clock", events: "EventLog", journal: "JournalWriter", field_count: int) -> None:
        self.clock, self.journal = clock, journal
        self.second = Second(clock, events, field_count)
        self.arbiter = Arbiter(self.second, clock)
        self.sensors: list[Sensor] = []
        # Inputs read at the edges of a second, each with the index of its sensor.
        self.contacts: list[tuple[Contact, int]] = []
        self.skipped_scans = self.longest_stall_ms = 0
        self._tasks: list[_Task] = []
        self._began_ticks = self.due_ticks = ticks_ms()

    @set_up_code
    def add_task(self, start: "Callable[[], Iterator[int]]", sensor: int) -> None:
        self._tasks.append(_Task(start, sensor))

    def run_once(self, steps: "Iterator[int]") -> None:
        """Give a short job a driver's timing. Until it ends, nothing may block."""
        task = _Task(lambda: self.arbiter.holding_back(steps), -1)
        task.once = True
        self._step(task)
        self._tasks = [other for other in self._tasks if not other.once or other.steps] + [task]
        self.due_ticks = ticks_ms()
        while not self.arbiter.running and task.steps:
            self._step(task)

    def start(self) -> None:
        self.arbiter.running = True
        self._begin_second(ticks_ms())

    def pump(self) -> None:
        """Do whatever is due. Afterwards `due_ticks` says when to call again."""
        now = ticks_ms()
        if ticks_diff(now, self.due_ticks) < 0 or not self.arbiter.running:
            return
        if ticks_diff(now, self.clock.second_ticks) >= 1000:
            self._end_second(now)
            self.skipped_scans += self.clock.next_second(now)
            self._begin_second(now)
        # With one more local, MicroPython would put this call's frame on the heap.
        wait_ms = 1000
        for task in self._tasks:
            if not task.awaits_scan:
                if ticks_diff(now, task.due_ticks) >= 0:
                    self._step(task)
                    if task.awaits_scan:
                        continue
                if ticks_diff(task.due_ticks, now) < wait_ms:
                    wait_ms = ticks_diff(task.due_ticks, now)
        if ticks_diff(now, self.clock.second_ticks) + wait_ms < 1000:
            self.due_ticks = ticks_add(now, wait_ms)
        else:
            self.due_ticks = ticks_add(self.clock.second_ticks, 1000)

    def _step(self, task: _Task) -> None:
        try:
            if not task.steps:
                task.steps = task.start()
            wait_ms = next(task.steps)
        except StopIteration:
            task.steps, wait_ms = None, -1
        except Exception as error:
            # One failing driver must not take the others down.
            task.steps, wait_ms = None, -1
            self._report(task.sensor, error)
        task.awaits_scan = wait_ms < 0
        task.due_ticks = ticks_add(ticks_ms(), wait_ms)

    def _report(self, sensor: int, error: Exception) -> None:
        if sensor >= 0:
            self.sensors[sensor].faults += 1
        self.second.events.add("task_error", sensor, repr(error))

    def _begin_second(self, now: "Ticks") -> None:
        fields, self.second.time_s = self.second.fields, self.clock.time_s
        self._began_ticks = self.due_ticks = now
        fields[0] = self.clock.state
        for sensor in self.sensors:
            fields[sensor.field] = 0
        for contact, index in self.contacts:
            try:
                contact.begin_second()
            except Exception as error:
                self._report(index, error)
        for task in self._tasks:
            if task.awaits_scan and not task.once:
                task.awaits_scan, task.due_ticks = False, now

    def _end_second(self, now: "Ticks") -> None:
        end_ticks, elapsed_ms = (
            ticks_add(self.clock.second_ticks, 1000),
            max(1, ticks_diff(now, self._began_ticks)),
        )
        for contact, index in self.contacts:
            try:
                contact.end_second(end_ticks, elapsed_ms)
            except Exception as error:
                self._report(index, error)
        second = self.second
        if second.record_from_s is None or second.time_s >= second.record_from_s:
            second.record_from_s = None
            self.journal.add(second.time_s, second.fields)
        second.scans += 1
        self.arbiter.end_second()
