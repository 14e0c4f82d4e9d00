"""A tipping bucket's reed switch, wired to ground, and the current of its heaters.

"Closed" here is the switch's state during a tip, which for a normally closed one is open.
"""

from time import sleep_ms, ticks_diff, ticks_ms

from metlogger import readings
from metlogger.compat import const, set_up_code
from metlogger.quality.series import filled
from metlogger.sampling.sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import Pin

    from metlogger.compat import Ticks
    from metlogger.sensors.connector import Connector

    from .settings import DriverSettings

# A tip is a closure this long, after this rest from the last such closure, and this long after the last tip began.
_LEAST_CLOSED_MS = const(12)
_REST_MS = const(50)
_LEAST_APART_MS = const(200)
# A filter has waited out the rest before its output opens.
_FILTERED_REST_MS = const(2)
# Closing edges within this time of the first are one pulse: its bounce, and a filter's delay.
_PULSE_MS = const(25)
_DECIDED_MS = const(40)
_SETTLED_MS = const(15)
_PIO_QUEUE = const(8)
_STUCK_S = const(10)
_RING = const(64)
_MOST_DOUBLED = const(3)
_WRAP = const(0xFFFF)


def _is_within(since_ms: "Ticks", span_ms: int) -> bool:
    return 0 <= ticks_diff(ticks_ms(), since_ms) < span_ms


class Bucket(Sensor):
    @set_up_code
    def connect(
        self,
        pin: "Pin",
        backup_count: "Callable[[], int] | None",
        heater_mv: "Callable[[], int] | None",
        tipped_level: int = 0,
        filtered: bool = False,
    ) -> None:
        """`backup_count` is hardware that goes on counting tips while interrupts are off."""
        self._pin, self._backup_count, self._heater_mv = pin, backup_count, heater_mv
        self._tipped_level, self._rest_ms = tipped_level, _FILTERED_REST_MS if filtered else _REST_MS
        self._closed = pin() == tipped_level
        self._armed = not self._closed
        self._tip_ticks = filled(_RING, 0)
        self._tips = self._tips_taken = self._edges = self._pulses = self._others_taken = 0
        self._last_edge_ms = self._pulse_ms = self._tip_ms = self._opened_ms = ticks_ms()
        # Ticks wrap, so after a dry week the last edge's age says nothing. This says that it is old.
        self._edges_when_old = self._edges_last_scan = self._edges_compared = 0
        self._backup_lead = backup_count() if backup_count else 0
        self._closed_s = self._excess = self._minute_s = self._tips_in_minute = self._tips_since_boot = 0
        self._may_have_missed = False
        # The count of edges at which nothing was left to decide, or -1.
        self._edges_when_dry = -1
        trigger = pin.IRQ_FALLING | pin.IRQ_RISING
        try:
            pin.irq(self._on_edge, trigger, hard=True)
        except TypeError:
            pin.irq(self._on_edge, trigger)

    def _on_edge(self, pin: "Pin") -> None:
        """Allocates nothing. Any edge in the open state is a closing, however late this runs."""
        now_ms = ticks_ms()
        old = self._edges == self._edges_when_old
        if not self._closed:
            if old or not (_is_within(self._tip_ms, _LEAST_APART_MS) or _is_within(self._opened_ms, self._rest_ms)):
                self._armed = True
            if self._armed and (old or not _is_within(self._pulse_ms, _PULSE_MS)):
                self._tip_ticks[self._tips % _RING] = self._pulse_ms = now_ms  # type: ignore[call-overload]
                self._pulses = self._pulses + 1 & _WRAP
        elif not self._is_fresh(_LEAST_CLOSED_MS):
            if self._armed:
                self._tips, self._tip_ms = self._tips + 1 & _WRAP, self._last_edge_ms
            self._armed, self._opened_ms = False, now_ms
        self._closed = pin() == self._tipped_level
        self._last_edge_ms = now_ms
        self._edges = self._edges + 1 & _WRAP

    def _is_fresh(self, span_ms: int) -> bool:
        return _is_within(self._last_edge_ms, span_ms) and self._edges != self._edges_when_old

    def begin_second(self) -> None:
        if self._heater_mv:
            self.second.fields[self.field + 2] = self._heater_mv()

    def end_second(self, end_ticks: "Ticks", elapsed_ms: int) -> None:
        if self._edges == self._edges_when_dry and self._pin() != self._tipped_level:
            lead = self._backup_count() - self._tips & _WRAP if self._backup_count else self._backup_lead
            if self._edges == self._edges_when_dry:
                self._backup_lead, self.second.fields[self.field + 1] = lead, 0
                self._tally(0)
                self.succeed()
                return
        self._count_tips(end_ticks)

    def _count_tips(self, end_ticks: "Ticks") -> None:
        # A pulse that began in this minute belongs to it, so wait to see whether it is a tip.
        while (
            self.second.time_s % 60 == 59
            and _is_within(self._pulse_ms, _DECIDED_MS)
            and ticks_diff(self._pulse_ms, end_ticks) < 0
        ):
            sleep_ms(1)
        edges = self._edges
        quiet = edges == self._edges_last_scan
        self._edges_last_scan = edges
        closed = self._pin() == self._tipped_level
        if quiet and closed != self._closed and edges == self._edges:
            self._on_edge(self._pin)  # its interrupt was dropped
        elif quiet and not self._is_fresh(_LEAST_APART_MS):
            self._edges_when_old = edges
        settling = self._closed and self._is_fresh(_SETTLED_MS)
        # A closure that is long enough counts before it ends. Read in this order, an edge meanwhile can only delay it.
        total = self._tips + (self._closed and self._armed and not self._is_fresh(_LEAST_CLOSED_MS))
        tips = 0
        while (
            total - self._tips_taken - 1 & _WRAP < _RING
            and ticks_diff(self._tip_ticks[self._tips_taken % _RING], end_ticks) < 0
        ):
            self._tips_taken = self._tips_taken + 1 & _WRAP
            tips += 1
        self._may_have_missed = self._may_have_missed or self.second.was_blind()
        # The hardware's count is comparable only when no closure is on its way to one of the two.
        tips += (0 if settling else self._reconcile(edges, total, tips)) - self._excess
        self._excess = max(0, -tips)
        self.second.fields[self.field + 1] = tips + self._excess
        self._tally(tips + self._excess)
        self.succeed(self._stuck_status(closed and quiet))
        is_open = not (closed or self._closed or self._excess or self._may_have_missed) and total == self._tips_taken
        self._edges_when_dry = edges if is_open and edges == self._edges_when_old == self._edges_compared else -1

    def _tally(self, tips: int) -> None:
        minute_s = self.second.time_s - self.second.time_s % 60
        self._tips_in_minute = tips + (self._tips_in_minute if minute_s == self._minute_s else 0)
        self._minute_s = minute_s
        self._tips_since_boot += tips

    def live_values(self, from_engine: list[int], engine_minute_s: int) -> list[int]:
        """The engine is seconds behind, or minutes in a recovery. Only it knows the tips from before a restart."""
        tips = max(self._tips_in_minute, from_engine[0] if engine_minute_s == self._minute_s else 0)
        return [tips, self.second.fields[self.field + 2], self._tips_since_boot]

    def _reconcile(self, edges: int, total: int, new_tips: int) -> int:
        """Counts the rejected pulses. Returns the tips missed: negative where a stall made a pulse look like one."""
        lead = self._backup_count() - total & _WRAP if self._backup_count else self._backup_lead
        undecided = self._armed and total == self._tips and _is_within(self._pulse_ms, _PULSE_MS)
        others = self._pulses - total - undecided
        if edges != self._edges:
            return 0
        missed = (lead - self._backup_lead + _MOST_DOUBLED & _WRAP) - _MOST_DOUBLED
        # Hidden edges leave at least one late interrupt behind, and hardware with a full queue counts too few.
        believed = self._may_have_missed and edges != self._edges_compared and missed < _RING
        if not believed or (missed < 0 and new_tips > _PIO_QUEUE):
            missed = 0
        self._backup_lead, self._edges_compared, self._may_have_missed = lead, edges, False
        self.rejected_pulses += max(0, (others - self._others_taken + _RING & _WRAP) - _RING - missed)
        self._others_taken = others
        return missed

    def _stuck_status(self, held_closed: bool) -> int:
        was_stuck = self._closed_s >= _STUCK_S
        self._closed_s = min(self._closed_s + 1, _STUCK_S) if held_closed else 0
        stuck = self._closed_s >= _STUCK_S
        if stuck != was_stuck:
            self.faults += stuck
            self.second.events.add("switch_stuck" if stuck else "switch_free", self.index)
        return readings.STUCK if stuck else 0


@set_up_code
def connect(connector: "Connector") -> Bucket:
    settings: DriverSettings = connector.driver
    bucket, on_rp2 = Bucket(*connector.place), connector.board["port"] == "rp2"
    gpio, counter, level = settings["pin"], settings["counter"], int(settings.get("normally_closed", 0))
    backup: Callable[[], int] | None = None
    if counter >= 0 and on_rp2:
        from .counter_rp2 import TipCounter

        backup = TipCounter(counter, connector.switch(gpio), level).value
    elif counter >= 0:
        backup = connector.esp32_pulse_counter(counter, gpio, level)
    heater = settings["heater"]
    heater_mv = None if heater is None else connector.millivolts(heater, settings["heater_gain_milli"], 4)
    bucket.connect(connector.switch(gpio), backup, heater_mv, level, not on_rp2)
    connector.watch(bucket)
    return bucket
