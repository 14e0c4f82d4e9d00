"""Keep the logger alive: feed the watchdog only while it is healthy, and restart a job that fails."""

from time import ticks_diff, ticks_ms

from metlogger.compat import const, set_up_code

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from machine import WDT

    from metlogger.sampling.arbiter import Arbiter
    from metlogger.sampling.second import Second
    from metlogger.storage.store import Store

WATCHDOG_MS = 8000
_LONGEST_STEP_MS = const(4000)
_RETRY_JOB_AFTER_S = const(10)
_JAMMED_QUEUE = const(32)
_LONGEST_STORAGE_JAM_S = const(300)
_SETTLED_AFTER_S = const(3600)


class Supervisor:
    @set_up_code
    def __init__(self, watchdog: "WDT | None", second: "Second", arbiter: "Arbiter", store: "Store") -> None:
        self.watchdog, self._second, self._arbiter, self._store = watchdog, second, arbiter, store
        self.step_ticks = ticks_ms()
        self._jammed_s = 0

    def begin_step(self) -> None:
        """For work outside the loop, each step of which is bounded."""
        self.step_ticks = ticks_ms()
        if self.watchdog:
            self.watchdog.feed()

    def may_go_on(self) -> bool:
        """False when the step under way has waited so long that it should give up."""
        return ticks_diff(ticks_ms(), self.step_ticks) < _LONGEST_STEP_MS

    def after_scan(self) -> None:
        """The logger is healthy if it scans and its storage takes what it is given."""
        self._jammed_s = self._jammed_s + 1 if len(self._store.queue) > _JAMMED_QUEUE else 0
        if self.watchdog and self._jammed_s < _LONGEST_STORAGE_JAM_S:
            self.watchdog.feed()

    def supervised(self, job: "Callable[[], Iterator[bool | None]]") -> "Iterator[bool | None]":
        second = self._second
        while True:
            wait_s = _RETRY_JOB_AFTER_S
            try:
                yield from job()
            except Exception as error:
                second.events.add("task_error", -1, repr(error))
                # Only a restart mends a heap that is in pieces. One that was always too small goes on sampling.
                if isinstance(error, MemoryError) and second.scans > _SETTLED_AFTER_S:
                    self.watchdog, self._store.flush_wanted = None, True
                    # The job may be the store's, which has only until the watchdog bites.
                    wait_s = 1
            retry_scan = second.scans + wait_s
            while self._arbiter.running and second.scans < retry_scan:
                yield True
            yield True
