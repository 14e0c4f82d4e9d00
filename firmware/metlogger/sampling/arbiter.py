"""The one place that says when work may block the processor, erase flash or collect garbage."""

import gc

from metlogger import heap
from metlogger.compat import const, set_up_code

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from metlogger.sampling.clock import Clock
    from metlogger.sampling.second import Second

_LAST_STALL_MS = const(700)
_LONGEST_WAIT_FOR_QUIET_S = const(3)
_CLOCK_CHECK_FROM_MS = const(850)
_COLLECT_EVERY_S = const(70)
_COLLECT_AFTER_STEPS = const(200)
_FRAMES_BYTES = const(768)


class Arbiter:
    """Buses say what they are in the middle of, and the loop and the store ask."""

    @set_up_code
    def __init__(self, second: "Second", clock: "Clock") -> None:
        self._second, self._clock = second, clock
        self.running = False
        # How many buses await a reply, and how many drive a line that they must let go of on time.
        self.replies_due = self.transmitting = 0
        # How long an erase has been waiting. Buses then leave it a gap.
        self.quiet_wanted_s = 0
        # Steps of work since garbage was collected.
        self.steps = self._steps_at_fill = self._minute = 0
        self._collected_scan = -_COLLECT_EVERY_S

    def may_block(self) -> bool:
        """Whether a job may take a step, which can last tens of milliseconds."""
        if not self.running:
            return True
        return not (self.transmitting or (self._clock.checking and self._second.phase_ms() > _CLOCK_CHECK_FROM_MS))

    def holding_back(self, steps: "Iterator[int]") -> "Iterator[int]":
        self.transmitting += 1
        try:
            yield from steps
        finally:
            self.transmitting -= 1

    def may_stall(self) -> bool:
        """Whether flash may be erased, with interrupts off: no reply is due, and no minute is about to end."""
        if not self.running:
            return True
        second = self._second
        in_time = second.phase_ms() < _LAST_STALL_MS or self.quiet_wanted_s > _LONGEST_WAIT_FOR_QUIET_S
        quiet = in_time and not self.replies_due and second.time_s % 60 != 59 and not self._clock.checking
        self.quiet_wanted_s = 0 if quiet else self.quiet_wanted_s or 1
        return quiet

    def may_collect(self, open_minute: int) -> bool:
        """Ask when nothing is urgent, so that the heap never forces it. It is due once for each `open_minute`."""
        overdue = self._second.scans - self._collected_scan > _COLLECT_EVERY_S
        if overdue or self.steps > _COLLECT_AFTER_STEPS or open_minute != self._minute:
            self._minute = open_minute
            return True
        # The frames of that work left a hole below its garbage, where every search would now start.
        if self.steps != self._steps_at_fill:
            self._steps_at_fill = self.steps
            heap.fill(_FRAMES_BYTES)
            heap.make_room()  # for the seconds until the next work
        return False

    def collect(self, has_rings: bool) -> None:
        """Until the engine has its rings, the open top of the heap is kept for them."""
        self.steps = self._steps_at_fill = 0
        self._collected_scan = self._second.scans
        (heap.collect if has_rings else gc.collect)()

    def free_heap_bytes(self) -> int:
        gc.collect()
        self.steps = _COLLECT_AFTER_STEPS + 1  # for `heap.collect`, since this one undid its work
        return gc.mem_free()

    def end_second(self) -> None:
        if self.quiet_wanted_s:
            self.quiet_wanted_s += 1
        # Jobs that are still at work may have used the heap up, and a look at the clock goes on into the next second.
        # A collection must not fall inside the next command, where it would keep an RS-485 driver on over the reply.
        if self.steps != self._steps_at_fill or self._clock.checking:
            heap.make_room()
