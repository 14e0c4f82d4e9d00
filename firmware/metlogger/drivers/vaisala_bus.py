"""Poll the instruments on one UART, and in the time left over bring any of them into line."""

from metlogger.compat import const
from metlogger.drivers import line
from metlogger.drivers.base import NEXT_SCAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from metlogger.drivers.serial_link import SerialLink
    from metlogger.drivers.vaisala import Vaisala
    from metlogger.scan import Scan

_ALL_TIMEOUTS_MS = const(480)
_LEAST_TIMEOUT_MS = const(120)
_LAST_POLL_MS = const(820)
_LAST_CHORE_MS = const(620)
_LAST_DOUBTFUL_POLL_MS = const(400)
_COMMAND_TIMEOUT_MS = const(120)
_FAILURES_TO_FORGET = const(10)
# Yielded by a chore that may be left until the next second's polls are done.
_PAUSE = const(-2)


def _setting(dump: bytes, name: bytes) -> bytes:
    start = dump.find(name)
    return dump[start:].split(b"\r")[0].split(b":", 1)[-1].strip() if start >= 0 else b""


def _canonical(form: bytes) -> bytes:
    return b"".join(form.upper().replace(b"\\", b"#").replace(b"#RN", b"#R#N").replace(b">", b"").split())


class VaisalaBus:
    def __init__(self, scan: "Scan", link: "SerialLink", probes: "list[Vaisala]") -> None:
        self._scan, self._link, self._probes = scan, link, probes
        self._timeout_ms = max(_LEAST_TIMEOUT_MS, _ALL_TIMEOUTS_MS // len(probes))
        self._next_chore = 0

    def run(self) -> "Iterator[int]":
        scan, link, probes = self._scan, self._link, self._probes
        due = [False] * len(probes)
        chore = None
        while True:
            time_s = scan.time_s
            for index in range(len(probes)):
                due[index] = probes[index].is_due()
            # Those that failed last time go last, so that their time-outs delay no other, and take turns.
            for turn in range(2 * len(probes)):
                index = turn if turn < len(probes) else (turn + time_s) % len(probes)
                probe = probes[index]
                if not due[index] or (turn < len(probes) and probe.failures_in_a_row):
                    continue
                due[index] = False
                # Failing polls must leave time for the set-up that would cure them.
                doubtful = probe.failures_in_a_row and (chore or probe.wants_set_up)
                if scan.time_s != time_s or scan.phase_ms() > (_LAST_DOUBTFUL_POLL_MS if doubtful else _LAST_POLL_MS):
                    continue
                for wait_ms in link.ask(probe.poll, self._timeout_ms, probe):
                    if wait_ms is None:
                        break
                    yield wait_ms
                if link.result != line.GOOD:
                    probe.reject(link.result)
                elif probe.in_slot():
                    probe.accept()
            if scan.time_s == time_s and scan.phase_ms() < _LAST_CHORE_MS and not scan.quiet_wanted_s:
                chore = chore or self._pick_chore()
                while chore:
                    wait_ms = next(chore, None)
                    if wait_ms is None:
                        chore = None
                    elif wait_ms == _PAUSE:
                        break
                    else:
                        yield wait_ms
            if scan.time_s == time_s:
                yield NEXT_SCAN

    def _pick_chore(self) -> "Iterator[int] | None":
        self._next_chore = (self._next_chore + 1) % len(self._probes)
        probe = self._probes[self._next_chore]
        if probe.wants_set_up or self._link.heard_unasked:
            probe.wants_set_up = self._link.heard_unasked = False
            return self._set_up(probe)
        if probe.wants_identity and probe.last_reading_s is not None and not probe.failures_in_a_row:
            probe.wants_identity = False
            return self._identify(probe)
        return None

    def _ask(self, command: str) -> "Iterator[int]":
        for wait_ms in self._link.ask((command + "\r").encode(), _COMMAND_TIMEOUT_MS):
            if wait_ms is None:
                return
            yield wait_ms

    def _open(self, probe: "Vaisala") -> "Iterator[int]":
        if probe.address is not None:
            yield from self._ask("OPEN %d" % probe.address)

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
            yield _PAUSE
        if probe.form:
            yield from self._open(probe)
            # A bare FORM makes a PTB330 wait for a new one.
            yield from self._ask("FORM ?" if probe.barometer else "FORM")
            # The setting is in the sensor's flash, so it is written only when it differs.
            wanted = _canonical(b":" + probe.form.encode())
            if link.result is not None and not _canonical(b":" + link.reply()).endswith(wanted):
                yield from self._ask("FORM " + probe.form)
            yield from self._close(probe)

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
        yield from self._ask("?")
        serial_number = _setting(self._link.reply(), b"Serial number")[:16]
        probe.serial_number = "".join(chr(byte) for byte in serial_number if 32 < byte < 127)
        yield from self._close(probe)
