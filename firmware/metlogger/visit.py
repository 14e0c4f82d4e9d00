"""A technician's visit, as events that the host makes an exclusion of. Only a visit or a button loads this."""

import machine

from metlogger import restarts
from metlogger.compat import const
from metlogger.layout import records, registers
from metlogger.storage import frames
from metlogger.timebase import UNIX_EPOCH_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger.sampling.scan import Scan
    from metlogger.storage.store import Store

# Its events must not be dropped as repeats, so it bounds their rate itself.
_MOST_MARKS_AN_HOUR = const(30)
# Longer than any stall that the watchdog allows.
_CLOCK_STEP_S = const(20)
# A spike on the button's wire does not last from one scan to the next.
_PRESSED_SCANS = const(2)


class Visit:
    def __init__(self, scan: "Scan", store: "Store") -> None:
        self._scan, self._store = scan, store
        self._from_s = self._until_s = self._seen_s = self._scans = self._hour = self._marks = 0
        self._is_on, self._is_saved = False, True
        self._button: machine.Pin | None = None
        # A button that is down from the start is stuck, and marks nothing.
        self._pressed_scans, self._button_s = _PRESSED_SCANS, 0

    def watch_button(self, pin: "machine.Pin", length_s: int) -> None:
        self._button, self._button_s = pin, length_s

    def resume(self, note: bytes) -> None:
        """The start is logged again, since the restart may have come before it was stored."""
        try:
            self._from_s, self._until_s = [int(word) for word in note.split()]
        except ValueError:
            return
        self._is_on, self._seen_s = True, self._scan.clock.time_s
        self._log(self._from_s, records.VISIT_START, "for %d s; again after a restart" % (self._until_s - self._from_s))
        if self._seen_s < self._from_s:
            self._end(self._until_s, "timed out")

    def state(self) -> registers.Visit:
        return registers.Visit(
            left_s=max(1, self._until_s - self._scan.clock.time_s) if self._is_on else 0,
            unix_s=self._from_s + UNIX_EPOCH_S if self._is_on else 0,
            is_saved=int(self._is_saved),
        )

    def mark(self, length_s: int, how: str = "") -> bool:
        """Let it last this long from now; 0 ends it. False if the logger is stopped, or was asked too often."""
        now_s = self._scan.clock.time_s
        if now_s // 3600 != self._hour:
            self._hour, self._marks = now_s // 3600, 0
        if not self._scan.arbiter.running or (length_s and self._marks >= _MOST_MARKS_AN_HOUR):
            return False
        self._follow_clock(now_s)
        if length_s:
            self._marks += 1
            self._start(now_s, length_s, how)
        elif self._is_on:
            self._end(now_s, "")
        return True

    def _log(self, time_s: int, name: str, detail: str) -> None:
        self._store.post_event(frames.EVENT, records.event_payload(time_s, name, -1, detail))
        self._store.flush_wanted = True

    def _start(self, now_s: int, length_s: int, how: str) -> None:
        if not self._is_on:
            self._from_s = now_s
        self._until_s, self._is_on, self._is_saved = now_s + length_s, True, False
        self._log(now_s, records.VISIT_START, "for %d s%s" % (length_s, how))

    def _end(self, time_s: int, detail: str) -> None:
        self._is_on = self._is_saved = False
        self._log(time_s, records.VISIT_END, detail)

    def _follow_clock(self, now_s: int) -> None:
        """Technicians set clocks. The visit then has a part under each set of stamps."""
        seen_s, self._seen_s = self._seen_s, now_s
        if self._is_on and seen_s < self._until_s and not 0 <= now_s - seen_s <= _CLOCK_STEP_S:
            self._end(seen_s, "the clock was stepped")
            self._start(now_s, self._until_s - seen_s, "; after a clock step")
        if self._is_on and now_s >= self._until_s:
            self._end(self._until_s, "timed out")

    def step(self) -> None:
        """Call it at least once a second, where a job may run."""
        scan = self._scan
        if scan.second.scans != self._scans:
            self._scans = scan.second.scans
            self._follow_clock(scan.clock.time_s)
            is_down = self._button is not None and not self._button()
            self._pressed_scans = min(self._pressed_scans + 1, _PRESSED_SCANS + 1) if is_down else 0
            if self._pressed_scans == _PRESSED_SCANS:
                # It shows nothing, so a second press must not end a visit or cut it short.
                self.mark(max(self._button_s, self.state().left_s), "; by the button")
        if not self._is_saved and scan.arbiter.may_stall():
            restarts.leave_note(restarts.VISIT, "%d %d" % (self._from_s, self._until_s) if self._is_on else "")
            self._is_saved = True
