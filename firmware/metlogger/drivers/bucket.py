"""A tipping bucket's reed switch, wired to ground, and the current of its heaters."""

from time import ticks_diff, ticks_ms

from metlogger import readings
from metlogger.compat import const
from metlogger.drivers.base import Sensor
from metlogger.quality.series import filled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import Pin

    from metlogger.compat import Ticks

_REST_MS = const(50)
_SETTLED_MS = const(8)
_STUCK_S = const(10)
_RING = const(64)
_MOST_DOUBLED = const(3)
_WRAP = const(0xFFFF)


class Bucket(Sensor):
    def connect(
        self, pin: "Pin", backup_count: "Callable[[], int] | None", heater_mv: "Callable[[], int] | None"
    ) -> None:
        """`backup_count` is hardware that goes on counting tips while interrupts are off."""
        self._pin, self._backup_count, self._heater_mv = pin, backup_count, heater_mv
        self._closed = not pin()
        self._tip_ticks = filled(_RING, 0)
        self._tips = self._tips_taken = self._edges = 0
        self._last_edge_ms = ticks_ms()
        # Ticks wrap, so after a dry week the last edge's age says nothing. This says that it is old.
        self._edges_when_rested = self._edges_last_scan = self._edges_compared = 0
        self._backup_lead = backup_count() if backup_count else 0
        self._closed_s = self._excess = 0
        self._may_have_missed = False
        trigger = pin.IRQ_FALLING | pin.IRQ_RISING
        try:
            pin.irq(self._on_edge, trigger, hard=True)
        except TypeError:
            pin.irq(self._on_edge, trigger)

    def _on_edge(self, pin: "Pin") -> None:
        """Allocates nothing. Any edge after a rest in the open state is a closing, however late this runs."""
        now_ms = ticks_ms()
        rested = self._edges == self._edges_when_rested or ticks_diff(now_ms, self._last_edge_ms) >= _REST_MS
        if rested and not self._closed:
            self._tip_ticks[self._tips % _RING] = now_ms  # type: ignore[call-overload]
            self._tips = self._tips + 1 & _WRAP
        self._closed = not pin()
        self._last_edge_ms = now_ms
        self._edges = self._edges + 1 & _WRAP

    def begin_second(self) -> None:
        if self._heater_mv:
            self.scan.fields[self.field + 2] = self._heater_mv()

    def end_second(self, end_ticks: "Ticks", elapsed_ms: int) -> None:
        tips = 0
        while self._tips_taken != self._tips and ticks_diff(self._tip_ticks[self._tips_taken % _RING], end_ticks) < 0:
            self._tips_taken = self._tips_taken + 1 & _WRAP
            tips += 1
        edges = self._edges
        quiet = edges == self._edges_last_scan
        self._edges_last_scan = edges
        if quiet and ticks_diff(ticks_ms(), self._last_edge_ms) >= _REST_MS:
            self._edges_when_rested = edges
        closed = not self._pin()
        if quiet and self._closed and not closed and edges == self._edges:
            self._closed = False  # the interrupt of its opening was dropped
        tips += self._missed_tips(edges) - self._excess
        self._excess = max(0, -tips)
        self.scan.fields[self.field + 1] = tips + self._excess
        self.succeed(self._stuck_status(closed and quiet))

    def _missed_tips(self, edges: int) -> int:
        """Negative where a stall split a bounce, so that the interrupt took one closure for two."""
        if not self._backup_count:
            return 0
        self._may_have_missed = self._may_have_missed or self.scan.was_blind()
        lead = self._backup_count() - self._tips & _WRAP
        # The two counts are comparable only when no edge is on its way to one of them.
        if edges != self._edges or 0 <= ticks_diff(ticks_ms(), self._last_edge_ms) < _SETTLED_MS:
            return 0
        missed = (lead - self._backup_lead + _MOST_DOUBLED & _WRAP) - _MOST_DOUBLED
        # Hidden edges leave at least one late interrupt behind.
        believed = self._may_have_missed and edges != self._edges_compared
        self._backup_lead, self._edges_compared, self._may_have_missed = lead, edges, False
        return missed if believed and missed < _RING else 0

    def _stuck_status(self, held_closed: bool) -> int:
        was_stuck = self._closed_s >= _STUCK_S
        self._closed_s = min(self._closed_s + 1, _STUCK_S) if held_closed else 0
        stuck = self._closed_s >= _STUCK_S
        if stuck != was_stuck:
            self.faults += stuck
            self.scan.events.add("switch_stuck" if stuck else "switch_free", self.index)
        return readings.STUCK if stuck else 0
