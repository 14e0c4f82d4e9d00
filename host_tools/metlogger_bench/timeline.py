"""Virtual time. It moves only when the firmware waits or a device takes time."""

from heapq import heappop, heappush

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    class Clock(Protocol):
        @property
        def now_us(self) -> int: ...

        def at(self, time_us: int, action: Callable[[Any], None], argument: Any = None) -> None: ...


NEVER = 1 << 60


class PowerCut(BaseException):
    """Unwinds the firmware, which cannot catch it."""


class Reset(BaseException):
    """Carries the cause that `machine.reset_cause` will report."""


class Timeline:
    def __init__(self) -> None:
        self.now_us = 0
        self.next_us = NEVER
        self._queue: list[tuple[int, int, Callable[[Any], None], Any]] = []
        self._order = 0
        # The power cut or reset that is unwinding the firmware. A failing `close` can displace it on the way.
        self.unwinding: BaseException | None = None

    def at(self, time_us: int, action: "Callable[[Any], None]", argument: "Any" = None) -> None:
        self._order += 1
        heappush(self._queue, (time_us, self._order, action, argument))
        self.next_us = self._queue[0][0]

    def advance(self, duration_us: int) -> None:
        if self.unwinding:
            raise self.unwinding
        end_us = self.now_us + duration_us
        queue = self._queue
        while self.next_us <= end_us:
            time_us, _, action, argument = heappop(queue)
            self.next_us = queue[0][0] if queue else NEVER
            if time_us > self.now_us:
                self.now_us = time_us
            action(argument)
        if end_us > self.now_us:
            self.now_us = end_us
