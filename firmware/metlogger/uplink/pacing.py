"""When the radio's calls may run, so that none of them costs a reading."""

import gc
from time import sleep_ms, ticks_add, ticks_diff, ticks_ms

from metlogger.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator
    from typing import Any

    from metlogger.compat import Ticks
    from metlogger.sampling.scan import Scan

    Steps = Iterator[bool | None]

_HURRY_MS = const(2000)
# A wedged chip holds a call for a second. Begun by now, that leaves half of the next second for its readings.
_LAST_CALL_MS = const(500)
_WAIT_FOR_IDLE_MS = const(3000)
_SLOW_CALL_MS = const(400)
_HUNG_MS = const(30000)
_SECOND_CORE_STACK_BYTES = const(10240)


class Trouble(Exception):
    """The link failed. Its text is for the event log, so it never holds a password or what a peer sent."""


class Wedged(Trouble):
    """Only switching the radio off and on will help."""


def after(wait_ms: int) -> "Ticks":
    return ticks_add(ticks_ms(), wait_ms)


def passed(deadline: "Ticks") -> bool:
    return ticks_diff(ticks_ms(), deadline) >= 0


class Pacer:
    def __init__(self, scan: "Scan", has_second_core: bool, on_hang: "Callable[[], None]") -> None:
        self._scan, self._has_second_core, self._on_hang = scan, has_second_core, on_hang
        self._hurry_until: Ticks | None = None
        self._gets_idle = True
        self.second_core_is_busy = False

    def hurry(self) -> None:
        """Something is about to happen, so the loop should look more often than once a second."""
        self._hurry_until = after(_HURRY_MS)

    def relax(self) -> None:
        self._hurry_until = None

    def in_a_hurry(self) -> bool:
        if self._hurry_until is not None and passed(self._hurry_until):
            self._hurry_until = None
        return self._hurry_until is not None

    def _is_idle(self) -> bool:
        """This second's readings are all taken, and neither a minute's end nor a clock check is near."""
        scan = self._scan
        if scan.second.time_s % 60 == 59 or scan.clock.is_checking() or scan.second.phase_ms() > _LAST_CALL_MS:
            return False
        return not scan.arbiter.replies_due and ticks_diff(scan.due_ticks, scan.clock.second_ticks) >= 1000

    def quiet(self) -> "Steps":
        """Wait for a moment for a call that is quick unless the chip is wedged."""
        arbiter, deadline = self._scan.arbiter, after(_WAIT_FOR_IDLE_MS)
        while arbiter.running:
            if self._is_idle():
                self._gets_idle = True
                break
            # Some stations always have a driver at work. They get the moments that a flash erase gets.
            self._gets_idle = self._gets_idle and not passed(deadline)
            if not self._gets_idle and arbiter.may_stall():
                break
            self.hurry()
            yield True
        self.hurry()

    def briefly(self, call: "Callable[[], Any]") -> "Generator[bool | None, None, Any]":
        """For a call that sends a packet."""
        yield from self.quiet()
        began = ticks_ms()
        try:
            return call()
        finally:
            if ticks_diff(ticks_ms(), began) > _SLOW_CALL_MS:
                raise Wedged("the radio stalls")

    def aside(self, call: "Callable[[], Any]") -> "Generator[bool | None, None, Any]":
        """For a call that is always slow: the chip's start, or a step of TLS."""
        if self._has_second_core:
            return (yield from self._on_second_core(call))
        # An ESP32's threads share one lock, which TLS keeps. So the call gets all that is left of a second.
        second = self._scan.second
        scans = second.scans
        while self._scan.arbiter.running and second.scans == scans:
            yield True
        yield from self.quiet()
        return call()

    def _on_second_core(self, call: "Callable[[], Any]") -> "Generator[bool | None, None, Any]":
        import _thread

        outcome: list[Any] = [None, None, False]

        def work() -> None:
            try:
                outcome[0] = call()
            except Exception as error:
                outcome[1] = error
            outcome[2] = True

        yield from self.quiet()
        gc.collect()
        _thread.stack_size(_SECOND_CORE_STACK_BYTES)
        _thread.start_new_thread(work, ())
        deadline, self.second_core_is_busy = after(_HUNG_MS), True
        # A busy job keeps the loop from collecting garbage, which could miss what the other core has just allocated.
        while not outcome[2] and not passed(deadline):
            sleep_ms(4)
            yield None
        if not outcome[2]:
            # That core holds the network's lock, so any other call would hang this one.
            self._on_hang()
            while not outcome[2]:
                yield True
        sleep_ms(1)  # for the core to come free
        self.second_core_is_busy = False
        if outcome[1]:
            raise outcome[1]
        return outcome[0]
