"""Measurements by M, C and R. A reading is the sensor's values as it wrote them."""

from struct import unpack
from time import ticks_add, ticks_diff, ticks_ms

from metlogger.buses import replies
from metlogger.compat import const, set_up_code
from metlogger.sampling.sensor import FAILURES_TO_REPORT
from metlogger.sampling.task import NEXT_SCAN
from metlogger.sensors.described.instrument import Instrument

from . import syntax
from .wire import Wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from metlogger.buses.serial_link import SerialLink
    from metlogger.compat import Ticks
    from metlogger.sensors.connector import Connector

    from .settings import DriverSettings

# A service request may come at the very end of the time that was announced.
_GRACE_MS = const(60)
_IDENTIFYING_MS = const(400)
_CRC_TRIALS = const(2)
_IDENTITY_TRIES = const(3)


class Probe(Instrument):
    @set_up_code
    def configure(self, settings: "DriverSettings") -> None:
        self.letter, self._group = settings["command"][0], settings["command"][1:]
        self._places, self._count = settings["values"], settings["count"]
        self.crc, self._chooses_crc = bool(settings["crc"]), settings["crc"] is None
        # How often a CRC may yet be tried in vain; or -1 once one has passed.
        self._crc_trials = _CRC_TRIALS
        self._identity, self.wants_identity = b"", True
        # How often in a row it was asked for its identity in vain.
        self._identity_misses = 0
        # Of the measurement under way: how many values it will have and, after a C, when.
        self.announced = 0
        self.ready_ticks: Ticks | None = None

    def command(self) -> str:
        return self.letter + "C" * self.crc + self._group

    def is_away(self) -> bool:
        return self.ready_ticks is not None

    def go_away(self, wait_s: int) -> None:
        now = ticks_ms()
        self.ready_ticks, self.away_s, self._left_ticks = ticks_add(now, 1000 * wait_s), wait_s, now

    def come_back(self) -> None:
        """The time since it left is not its own time on the line."""
        self.ready_ticks = None
        self._began_ticks = ticks_add(self._began_ticks, ticks_diff(ticks_ms(), self._left_ticks))

    def miss_identity(self) -> None:
        self._identity_misses += 1
        if self._identity_misses == _IDENTITY_TRIES and self._chooses_crc and not self.crc:
            self.second.events.add("no_crc", self.index, "it gives no identity, so it is read without")

    def identify(self, identity: bytes) -> None:
        self._identity_misses = 0
        if identity != self._identity:
            self._identity, self._crc_trials = identity, _CRC_TRIALS
        self.serial_number = (identity[19:].strip() or identity[10:16].strip())[:16].decode()
        # The CRC came with version 1.3.
        if self._chooses_crc and identity[:2] >= b"13":
            self.crc = self._crc_trials != 0
            if not self.crc:
                self.second.events.add("no_crc", self.index, "its CRC does not work, so it is read without")

    def accept(self, values: list[int]) -> None:
        if self.crc:
            self._crc_trials = -1
        # Its CRC depends on that answer.
        self.wants_identity = self.wants_identity or 0 < self._identity_misses < _IDENTITY_TRIES
        if self._count and len(values) != self._count:
            self.reject(replies.GOOD, "it sends %d values, not %d" % (len(values), self._count))
        else:
            self.deliver([values[place - 1] if place <= len(values) else None for place in self._places])

    def reject(self, result: "int | None", cause: str = "") -> None:
        super().reject(result, cause)
        # It may come back as another sensor. But one whose CRC has worked is never trusted without it while it talks.
        if self.failures_in_a_row >= FAILURES_TO_REPORT and (result is None or self._crc_trials > 0):
            self.wants_identity, self._identity_misses = True, 0
            if self._chooses_crc and self.crc:
                self.crc, self._crc_trials = False, self._crc_trials - (self._crc_trials > 0)


class Recorder(Wire):
    def _is_measuring(self, address: int) -> bool:
        """Any command to that address would abort it."""
        return any(probe.address == address and probe.is_away() for probe in self.sensors)

    def _has_time_for(self, address: int) -> bool:
        return not self._is_measuring(address) and self.begin_turn() > _IDENTIFYING_MS

    def is_ready(self, sensor: Probe) -> bool:
        wants_turn = sensor.wants_turn()
        if sensor.ready_ticks is not None:
            return ticks_diff(ticks_ms(), sensor.ready_ticks) >= 0
        return wants_turn and not self._is_measuring(sensor.address)

    def read(self, sensor: Probe) -> "Iterator[int]":
        self.is_patient = not sensor.failures_in_a_row or len(self.sensors) == 1
        if sensor.ready_ticks is None:
            sensor.begin()
            if sensor.letter == "R":
                yield from self._read_at_once(sensor)
                return
            yield from self._start(sensor)
        else:
            sensor.come_back()
        if sensor.announced and sensor.ready_ticks is None:
            values: list[int] = []
            count, sensor.announced = sensor.announced, 0
            yield from self._collect(sensor.address, sensor.crc, count, values, sensor.hear)
            if self.result == replies.GOOD and len(values) == count:
                sensor.accept(values)
                return
            sensor.lost_reply = True
            cause = "it announced %d values and sent %d" % (count, len(values))
            sensor.reject(self.result, cause if self.result == replies.GOOD else "")

    def _read_at_once(self, probe: Probe) -> "Iterator[int]":
        yield from self.ask(probe.address, probe.command(), syntax.values, probe.crc)
        probe.lost_reply = probe.lost_reply or self.repeated
        if self.heard:
            probe.hear(self.heard)
        if self.result == replies.GOOD and self.content:
            probe.accept(self.content)
        else:
            self._reject_command(probe)

    def _reject_command(self, probe: Probe) -> None:
        probe.reject(self.result, "it has no values for %s!" % probe.command() if self.result == replies.GOOD else "")

    def _start(self, probe: Probe) -> "Iterator[int]":
        """Leaves `announced` at 0 unless there will be values to collect."""
        probe.announced = 0
        yield from self.ask(probe.address, probe.command(), syntax.announcement, False)
        probe.lost_reply = probe.lost_reply or self.repeated
        if self.result != replies.GOOD or not self.content[1]:
            if self.heard:
                probe.hear(self.heard)
            self._reject_command(probe)
            return
        wait_s, count = self.content
        if probe.letter == "C":
            if 1000 * wait_s >= probe.slot_left_ms():
                probe.took_ms = 1000 * wait_s + probe.line_ms
                probe.give_up("it takes %d s; raise period_s" % wait_s, True)
                return
            probe.go_away(wait_s)
        elif wait_s:
            yield from self.await_request(probe.address, 1000 * wait_s + _GRACE_MS)
            if self.result is None:
                probe.took_ms = 1000 * wait_s
                probe.give_up("it takes up to %d s; raise period_s, or use command C" % wait_s)
                return
        probe.announced = count

    def _collect(
        self, address: int, crc: bool, count: int, values: list[int], hear: "Callable[[bytes], None]"
    ) -> "Iterator[int]":
        """Only D is ever repeated from here on: another M would reset what the sensor has added up."""
        page = empty = 0
        # An empty reply means that it aborted, unless that was a service request that came late.
        while len(values) < count and page < 10 and empty < 2:
            yield from self.ask(address, "D%d" % page, syntax.values, crc)
            if self.heard:
                hear(self.heard)
            if self.result != replies.GOOD:
                return
            values += self.content
            page, empty = page + bool(self.content), empty + (not self.content)

    def rest(self) -> "Iterator[int]":
        wait_ms = NEXT_SCAN
        for probe in self.sensors:
            if probe.ready_ticks is not None:
                due_ms = max(1, min(ticks_diff(probe.ready_ticks, ticks_ms()), 1000 - self.second.phase_ms()))
                wait_ms = due_ms if wait_ms < 0 else min(wait_ms, due_ms)
            elif probe.wants_identity and probe.is_filled() and self._has_time_for(probe.address):
                probe.wants_identity = False
                yield from self.ask(probe.address, "I", syntax.identity, False, 1)
                if self.result == replies.GOOD:
                    probe.identify(self.content)
                else:
                    probe.miss_identity()
                return
        yield wait_ms

    def find_answer(self, question: bytes) -> "Iterator[int]":
        """Its identity; or with a function of 1, the lines of a measurement, unless the station logs that address."""
        address, function, _, _ = unpack(">BBHH", question)
        if not 47 < address < 123 or self._is_measuring(address):
            return
        if not function:
            yield from self.ask(address, "I", syntax.identity, False, 1)
            self.answer = self.heard
        elif all(probe.address != address for probe in self.sensors):
            yield from self.ask(address, "M", syntax.announcement, False, 1)
            if self.result == replies.GOOD:
                lines: list[bytes] = []
                wait_s, count = self.content
                yield from self.await_request(address, 1000 * min(wait_s, 30))
                if self.result is not None:
                    yield from self._collect(address, False, count, [], lambda line: lines.append(line))
                self.answer = b"".join(lines)


@set_up_code
def poller(link: "SerialLink", probes: list[Probe]) -> "Callable[[], Iterator[int]]":
    return Recorder(link, probes).run


@set_up_code
def connect(connector: "Connector") -> Probe:
    probe = Probe(*connector.place)
    probe.describe(connector.driver, connector.product)
    probe.configure(connector.driver)
    connector.join_serial_bus(connector.driver["bus"], probe, poller)
    return probe
