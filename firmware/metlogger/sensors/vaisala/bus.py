"""Poll the instruments on one UART, and in the time left over bring any of them into line.

Each second goes first to the probes that answered last time, then to the doubtful ones, then to chores. Doubtful
probes whose reply delay is known are all asked, briefly; of the others, one a second is waited for.
Whatever finds no room is first in its turn next time, so that nothing waits for ever.
"""

from binascii import crc32
from time import ticks_diff, ticks_ms

from metlogger import heap
from metlogger.buses import replies
from metlogger.compat import const, set_up_code
from metlogger.sampling.task import NEXT_SCAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from metlogger.buses.serial_link import SerialLink
    from metlogger.compat import Ticks
    from metlogger.sampling.second import Second
    from metlogger.sensors.vaisala.instrument import Vaisala

_END_OF_POLLS_MS = const(985)
_LAST_CHORE_MS = const(620)
_LAST_DOUBTFUL_POLL_MS = const(400)
_LAST_PATIENT_POLL_MS = const(500)
# Beyond the longest reply delay that a Vaisala guide lets one set.
_PATIENCE_MS = const(1100)
_PATIENT_EVERY_S = const(300)
_STARVED_AFTER_S = const(3)
_FAILURES_TO_FORGET = const(10)
# Yielded by a chore that may be left until the next second's polls are done.
_PAUSE = const(-2)


def _setting(dump: bytes, name: bytes) -> bytes:
    start = dump.find(name)
    return dump[start:].split(b"\r")[0].split(b":", 1)[-1].strip() if start >= 0 else b""


def _canonical(form: bytes) -> bytes:
    return b"".join(form.upper().replace(b"\\", b"#").replace(b"#RN", b"#R#N").replace(b">", b"").split())


class VaisalaBus:
    @set_up_code
    def __init__(self, second: "Second", link: "SerialLink", probes: "list[Vaisala]") -> None:
        self._second, self._link, self._probes = second, link, probes
        self._next_chore = self._first_sound = self._first_doubtful = 0
        self._chore: Iterator[int] | None = None
        # The scans in which the doubtful probes and the chores last had their chance.
        self._doubtful_scan = self._chore_scan = self._wait_ms = 0
        # A poll whose reply may yet come, and whose it is if there is only one.
        self._unanswered_ticks: Ticks | None = None
        self._unanswered: Vaisala | None = None
        self._pausing = self._polled = False

    def run(self) -> "Iterator[int]":
        second, link, probes = self._second, self._link, self._probes
        count = len(probes)
        due = [False] * count
        self._chore = None
        while True:
            if link.arbiter.quiet_wanted_s > 2:
                yield 10  # flash is written only between replies, and a full bus leaves no other gap
            time_s, first, first_doubtful = second.time_s, self._first_sound, self._first_doubtful
            for index in range(count):
                due[index] = probes[index].is_due()
            self._polled = crowded = False
            self._chore = self._chore or self._pick_chore()
            if not self._chore and True not in due:
                self._chore_scan = second.scans
                yield NEXT_SCAN
                continue
            for turn in range(3 * count):
                doubtful, brief = turn >= count, count <= turn < 2 * count
                index = (turn + (0 if brief else first_doubtful if doubtful else first)) % count
                probe = probes[index]
                if not due[index] or probe.doubtful != doubtful:
                    continue
                # What is left of this second, which a long reply may already have overrun.
                left_ms = _END_OF_POLLS_MS - second.phase_ms() if second.time_s == time_s else -1000
                if brief and not self._may_ask_briefly(probe, left_ms):
                    continue
                due[index] = False
                if brief:
                    timeout_ms, probe.reply_ms, self._polled = probe.wait_ms, 20, True
                elif doubtful:
                    self._first_doubtful = index
                    timeout_ms = self._doubtful_timeout_ms(probe, left_ms)
                    if not timeout_ms:
                        break
                    probe.reply_ms = 20
                elif probe.fits(left_ms, not self._polled):
                    timeout_ms, self._polled = max(probe.timeout_ms, probe.wait_ms), True
                else:
                    if not crowded:
                        self._first_sound, crowded = index, True
                    if (time_s + 1) % probe.period_s == 0:
                        probe.note_crowding()
                    continue
                began, unsure = ticks_ms(), self._may_hear_late_reply()
                for wait_ms in link.ask(probe.poll, timeout_ms, probe):
                    if wait_ms is None:
                        break
                    yield wait_ms
                self._judge(probe, began, unsure)
                if doubtful and not brief:
                    self._first_doubtful = index + (not self._pausing)
                    if link.result is None or self._pausing:
                        break
                if True not in due:
                    break
            if self._may_do_chore(time_s):
                while self._chore:
                    # Chores make garbage, and a collection would keep another bus's driver on over its reply.
                    wait_ms = 2 if link.arbiter.transmitting and not link.driving else next(self._chore, None)
                    if wait_ms is None:
                        self._chore = None
                    elif wait_ms == _PAUSE:
                        break
                    else:
                        yield wait_ms
                self._chore_scan = second.scans
            if second.time_s == time_s:
                yield NEXT_SCAN

    def _may_hear_late_reply(self) -> bool:
        if (
            self._unanswered_ticks is not None
            and not 0 <= ticks_diff(ticks_ms(), self._unanswered_ticks) < _PATIENCE_MS
        ):
            self._unanswered_ticks, self._pausing = None, False
        return self._unanswered_ticks is not None

    def _note_timed(self, probe: "Vaisala") -> None:
        """A probe that is alone can always be waited for."""
        if len(self._probes) > 1:
            probe.timed_scan = self._second.scans

    def _may_ask_briefly(self, probe: "Vaisala", left_ms: int) -> bool:
        if not probe.is_timed() or (self._may_hear_late_reply() and self._pausing):
            return False
        return left_ms > probe.wait_ms + (_END_OF_POLLS_MS - _LAST_CHORE_MS if self._chore else 20)

    def _doubtful_timeout_ms(self, probe: "Vaisala", left_ms: int) -> int:
        """How long to wait for a probe that failed or was never read, or 0 if it is not to be polled now."""
        scans = self._second.scans
        if self._may_hear_late_reply() and self._pausing:
            return 0
        # Failing polls must leave time for the set-up that would cure them.
        if self._chore and scans - self._chore_scan > _STARVED_AFTER_S and self._doubtful_scan > self._chore_scan:
            return 0
        used_ms, timeout_ms = _END_OF_POLLS_MS - left_ms, probe.wait_ms
        no_room = left_ms < timeout_ms + 20 or (self._chore and used_ms > _LAST_DOUBTFUL_POLL_MS)
        if no_room and (self._polled or left_ms < 200) and scans - self._doubtful_scan <= _STARVED_AFTER_S:
            return 0
        self._doubtful_scan = scans
        # Now and then, wait long enough to learn any reply delay: often after boot, when sensors start too.
        if scans >= probe.patient_scan + (0 if used_ms < _LAST_PATIENT_POLL_MS else 10):
            probe.patient_scan = scans + min(_PATIENT_EVERY_S, max(4, scans))
            return max(timeout_ms, probe.timeout_ms, _PATIENCE_MS)
        return timeout_ms if self._chore else max(timeout_ms, min(probe.timeout_ms, left_ms - 40))

    def _is_surely_from(self, probe: "Vaisala") -> bool:
        return probe.parser.address >= 0 or (self._unanswered is probe and probe.last_reading_s is not None)

    def _judge(self, probe: "Vaisala", began: "Ticks", unsure: bool) -> None:
        """`unsure` if the reply could be a late one to an earlier poll."""
        result, doubtful = self._link.result, probe.doubtful
        if result is None:
            if not probe.is_timed():
                self._unanswered = None if unsure and self._unanswered is not probe else probe
                self._unanswered_ticks = began
        elif not unsure:
            if doubtful:
                probe.learn_delay(self._link.delay_ms, result == replies.GOOD or len(self._probes) > 1)
            if result == replies.GOOD:
                self._note_timed(probe)
                probe.patient_scan = self._second.scans + _PATIENT_EVERY_S
        elif result == replies.GOOD and doubtful and len(self._probes) > 1 and not self._is_surely_from(probe):
            # Let the bus fall quiet, then ask again.
            self._unanswered_ticks, self._pausing, probe.patient_scan = began, True, 0
            return
        if result == replies.GOOD:
            probe.deliver(ticks_diff(ticks_ms(), began))
        else:
            probe.reject(result)

    def _may_do_chore(self, time_s: int) -> bool:
        second = self._second
        self._chore = self._chore or self._pick_chore()
        if not self._chore:
            self._chore_scan = second.scans
            return False
        if second.scans - self._chore_scan > _STARVED_AFTER_S:
            return True
        last_ms = min(_LAST_CHORE_MS, 900 - 2 * self._wait_ms) if self._polled else _LAST_CHORE_MS
        return second.time_s == time_s and second.phase_ms() < last_ms and not self._link.arbiter.quiet_wanted_s

    def _pick_chore(self) -> "Iterator[int] | None":
        for probe in self._probes:
            if probe.wants_set_up or probe.wants_identity or self._link.heard_unasked:
                break
        else:
            return None
        for _ in range(len(self._probes)):
            self._next_chore = (self._next_chore + 1) % len(self._probes)
            probe = self._probes[self._next_chore]
            self._wait_ms = probe.wait_ms
            if probe.polled and (probe.wants_set_up or self._link.heard_unasked):
                probe.wants_set_up = self._link.heard_unasked = False
                return self._set_up(probe)
            if probe.wants_identity and not probe.doubtful:
                probe.wants_identity = False
                return self._identify(probe)
        return None

    def _ask(self, command: str, timeout_ms: int = 0) -> "Iterator[int]":
        """A command that often goes unanswered gets no more than the probe's known delay."""
        heap.make_room()
        for wait_ms in self._link.ask((command + "\r").encode(), max(timeout_ms, self._wait_ms)):
            if wait_ms is None:
                return
            yield wait_ms

    def _open(self, probe: "Vaisala") -> "Iterator[int]":
        if probe.address is not None:
            yield from self._ask("OPEN %d" % probe.address)
            # The reply names the probe, so its delay is surely this probe's.
            if b" %d line opened" % probe.address in self._link.reply():
                probe.learn_delay(self._link.delay_ms, True)
                self._note_timed(probe)

    def _close(self, probe: "Vaisala") -> "Iterator[int]":
        if probe.address is not None:
            yield from self._ask("CLOSE")

    def _set_up(self, probe: "Vaisala") -> "Iterator[int]":
        """From RUN, STOP or POLL to answering polls in the right FORM. No stored mode is changed."""
        link = self._link
        yield from self._ask("S")
        if len(self._probes) > 1:
            yield from self._ask("CLOSE")  # a probe in STOP mode would answer the others' polls too
        yield _PAUSE
        if probe.finds_address and probe.failures_in_a_row > _FAILURES_TO_FORGET:
            probe.set_address(None)  # its replacement may have another
        if probe.address is None and probe.failures_in_a_row:
            yield from self._ask("VERS")
            if link.result is None:
                yield from self._find_address(probe)
                if probe.address is None:
                    return
            yield _PAUSE
        if probe.form or (probe.silent and len(self._probes) > 1):
            yield from self._open(probe)
            if probe.form and (probe.address is None or link.result is not None or not probe.silent):
                yield from self._set_form(probe, probe.form)
            yield from self._close(probe)

    def _set_form(self, probe: "Vaisala", form: str) -> "Iterator[int]":
        """The setting is in the sensor's flash, so it is written only if it reads back twice as another."""
        link, wanted, shown = self._link, _canonical(b":" + form.encode()), b""
        # A bare FORM makes a barometer wait for a new one.
        query = "FORM ?" if probe.barometer else "FORM"
        for again in range(2):
            yield from self._ask(query, probe.timeout_ms)
            before, shown = shown, _canonical(b":" + link.reply())
            if link.result is None or shown.endswith(wanted) or (again and shown != before):
                return
        if probe.may_write_form(crc32(shown) & 0xFFFFFF):
            yield from self._ask("FORM " + form, probe.timeout_ms)
            yield from self._ask(query, probe.timeout_ms)
            probe.form_shown = crc32(_canonical(b":" + link.reply())) & 0xFFFFFF

    def _find_address(self, probe: "Vaisala") -> "Iterator[int]":
        """A lone sensor that ignores commands may be in POLL mode, most likely at the factory's address."""
        yield from self._ask("OPEN 0")
        if b"opened" in self._link.reply():
            probe.set_address(0)
            return
        yield from self._ask("??")
        address = _setting(self._link.reply(), b"Address")
        if address.isdigit():
            probe.set_address(int(address))

    def _identify(self, probe: "Vaisala") -> "Iterator[int]":
        yield from self._open(probe)
        yield from self._ask("?", probe.timeout_ms)
        serial_number = _setting(self._link.reply(), b"Serial number")[:16]
        probe.serial_number = bytes([byte for byte in serial_number if 32 < byte < 127]).decode()
        yield from self._close(probe)


@set_up_code
def poller(link: "SerialLink", probes: "list[Vaisala]") -> "Callable[[], Iterator[int]]":
    return VaisalaBus(probes[0].second, link, probes).run
