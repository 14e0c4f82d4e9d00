"""The telemetry job: get to the broker, answer the collector, and try again when either fails.

Nothing that arrives is anything but a request to read segments. docs/telemetry-protocol.md has the exchange.
"""

import json

from metlogger import restarts
from metlogger.compat import const
from metlogger.layout import telemetry
from metlogger.storage.flash import ROOT
from metlogger.storage.station_file import read_installed
from metlogger.uplink import dashboard
from metlogger.uplink.connection import Connection
from metlogger.uplink.lookup import look_up
from metlogger.uplink.mqtt import Client
from metlogger.uplink.outbox import Outbox
from metlogger.uplink.pacing import Pacer, Trouble, Wedged, after, passed
from metlogger.uplink.wifi import Wifi

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from metlogger.compat import Ticks
    from metlogger.layout.radio import RadioSettings
    from metlogger.sampling.scan import Scan
    from metlogger.status import Status
    from metlogger.uplink.pacing import Steps

# By then the engine has its rings, which need the heap in one piece.
_START_AFTER_MS = const(30000)
# If it is the radio that hangs the board, the logger must still get most of its readings.
_START_AFTER_WATCHDOG_MS = const(1800000)
_LOOK_EVERY_MS = const(20)
_IDLE_LOOK_MS = const(500)
_ANSWER_MS = const(15000)
_UNANSWERED_TO_GIVE_UP = const(3)
# More than the four times that a collector asks for what cannot be read.
_SAME_WANTS_TO_SLOW_DOWN = const(8)
_FIRST_RETRY_MS = const(5000)
_LONGEST_RETRY_MS = const(300000)
_FAILURES_TO_RESTART_RADIO = const(3)
_FAILURES_TO_REPORT = const(2)
_LONGEST_VISIT_MS = const(900000)
_STOP_PATIENCE_MS = const(120000)
_SWITCH_OFF_MS = const(3000)
_DISCOVERY_EVERY_MS = const(86400000)
_NO_COLLECTOR = "no collector answers"
_DROPPED = "the data does not reach the collector"


class Uplink:
    def __init__(self, text: bytes, scan: "Scan", status: "Status", wait: "Callable[[int], bool]", port: str) -> None:
        """`text` is radio.json, and `wait` is how the loop would wait without a radio."""
        settings: RadioSettings = json.loads(text)
        self._settings, self._scan, self._status, self._wait = settings, scan, status, wait
        self._pacer = Pacer(scan, port == "rp2", self._note_hang)
        self._wifi = Wifi(self._pacer, settings["wifi_ssid"], settings["wifi_password"])
        self._outbox, self._client = Outbox(status.store, settings["journal"]), Client()
        self._client.on_message = self._take_want
        self._connection: Any = None
        self._address: str = settings["host"] if settings["is_address"] else ""
        self._round = self._failures = 0
        # The collector's answer in this round, once it has come.
        self._spans: list[telemetry.Span] | None = None
        # The place from which it last asked, and how many times in a row that was sent.
        self._sent_from, self._times_sent = (0, 0), 0
        self._discovery_due: Ticks | None = None
        # Once the logger has stopped: when to give up, and whether the collector has everything.
        self._give_up: Ticks | None = None
        self._delivered = False
        self._reported, status.telemetry = "", telemetry.STARTING
        unsent = read_installed("%s/%s.txt" % (ROOT, telemetry.UNSENT_NOTE))
        if restarts.take_note(telemetry.UNSENT_NOTE):
            scan.second.events.add("telemetry_unsent", -1, unsent.decode())

    def wait(self, wait_ms: int) -> bool:
        if not self._pacer.in_a_hurry():
            return self._wait(wait_ms)
        self._wait(min(wait_ms, _LOOK_EVERY_MS))
        return True

    def run(self) -> "Steps":
        """It stands still while a stop stores the last rows."""
        store = self._status.store
        for step in self._keep_in_touch():
            if self._outbox.is_final and not store.card_ok():
                store.card = None  # or the store would start to write on one that a visitor has just put in
            yield step
            while not self._scan.arbiter.running and self._give_up is None:
                yield True

    def finish(self, work: "Callable[[], bool]", feed: "Callable[[], None]", switch: "Callable[[], Any]") -> None:
        """After a stop, send what is left. The card is only read, so it may be taken out meanwhile."""
        self._outbox.is_final, self._give_up = True, after(_STOP_PATIENCE_MS)
        self._next_round()
        while not (self._delivered or passed(self._give_up) or switch()):
            feed()
            if not work():
                self._wait(_LOOK_EVERY_MS)
        self._give_up = None
        if not self._delivered:
            cause = "the stop switch opened too soon" if switch() else "the radio does not answer"
            state = self._status.telemetry
            restarts.leave_note(telemetry.UNSENT_NOTE, cause if state in (telemetry.STARTING, telemetry.OK) else state)
        deadline = after(_SWITCH_OFF_MS)
        for _ in () if self._pacer.second_core_is_busy else self._leave(True):
            if passed(deadline):
                break
            feed()
            self._wait(_LOOK_EVERY_MS)

    def _rest(self, deadline: "Ticks") -> "Steps":
        """A stop ends it early."""
        was_final = self._outbox.is_final
        self._pacer.relax()
        while not passed(deadline) and was_final == self._outbox.is_final:
            yield True

    def _keep_in_touch(self) -> "Steps":
        settings = self._settings
        yield True
        yield from self._leave(False)  # in case this job has failed before
        if not self._outbox.is_final:
            by_watchdog = self._status.restarts[2] == restarts.WATCHDOG
            yield from self._rest(after(_START_AFTER_WATCHDOG_MS if by_watchdog else _START_AFTER_MS))
        while True:
            next_visit, wedged = after(1000 * settings["interval_s"]), False
            final = self._outbox.is_final
            try:
                yield from self._visit()
            except (Trouble, OSError, MemoryError) as error:
                wedged = isinstance(error, Wedged)
                self._fail(_cause(error))
            stays_on = settings["always_on"] or (self._outbox.is_final and not self._delivered)
            yield from self._leave(wedged or not stays_on or self._failures % _FAILURES_TO_RESTART_RADIO == 0)
            if self._outbox.is_final:
                yield from self._rest(after(_FIRST_RETRY_MS if final else 0))
            elif stays_on:
                yield from self._rest(after(min(_LONGEST_RETRY_MS, _FIRST_RETRY_MS << min(6, self._failures))))
            else:
                yield from self._rest(next_visit if not passed(next_visit) else after(1000 * settings["interval_s"]))

    def _fail(self, cause: str) -> None:
        self._failures += 1
        self._status.telemetry = cause
        if self._failures >= _FAILURES_TO_REPORT or not self._settings["always_on"]:
            self._report(cause)

    def _note_hang(self) -> None:
        self._status.telemetry = "the radio hangs until the next restart"
        self._report(self._status.telemetry)

    def _report(self, cause: str) -> None:
        """Only changes, and nothing after a stop, when the log is closed."""
        if cause != self._reported and not self._outbox.is_final:
            self._reported = cause
            self._scan.second.events.add("telemetry_down" if cause else "telemetry_ok", -1, cause)

    def _leave(self, switch_off: bool) -> "Steps":
        connection, self._connection = self._connection, None
        self._client.forget_connection()
        try:
            if connection:
                yield from connection.end()
            if switch_off:
                yield from self._wifi.switch_off()
        except (OSError, MemoryError) as error:
            self._fail(_cause(error))

    def _connect(self) -> "Steps":
        settings = self._settings
        yield from self._wifi.join()
        if not settings["is_address"]:
            try:
                self._address = yield from look_up(self._pacer, settings["host"], self._wifi.name_server())
            except Trouble as error:
                # The last address is worth a try when only the name server is down.
                if not self._address or isinstance(error, Wedged):
                    raise
        self._connection = Connection(self._pacer)
        yield from self._connection.begin(self._address, settings["port"])
        if settings["authorities"]:
            from metlogger.uplink.secure import SecureConnection

            yield from self._pacer.quiet()
            time_s = self._scan.clock.time_s
            self._connection = SecureConnection(self._connection, settings["host"], settings["authorities"], time_s)
        client_id, username = "metlogger%08X" % self._status.store.flash.logger_id, settings["username"]
        keep_alive_s = min(65535, 120 + settings["interval_s"] * settings["always_on"])
        yield from self._client.log_in(self._connection, client_id, username, settings["password"], keep_alive_s)
        yield from self._client.subscribe(telemetry.topic(username, telemetry.WANT))

    def _visit(self) -> "Steps":
        """One connection. With `always_on`, only a failure or a stop ends it."""
        settings, client = self._settings, self._client
        yield from self._connect()
        if settings["always_on"]:
            self._discovery_due = None  # the broker may have restarted, and forgotten it
        leave, unanswered = after(_LONGEST_VISIT_MS), 0
        latest_due = after(0)
        while True:
            if passed(latest_due) and not self._outbox.is_final:
                latest_due = after(1000 * settings["interval_s"])
                yield from self._publish_latest()
            announced = self._round
            yield from self._publish_state()
            self._failures = 0
            yield from self._listen(after(_ANSWER_MS), announced)
            if announced != self._round:
                continue
            unanswered = unanswered + 1 if self._spans is None else 0
            in_vain = not unanswered and self._is_sent_in_vain()
            if not unanswered or unanswered >= _UNANSWERED_TO_GIVE_UP:
                cause = _NO_COLLECTOR if unanswered else _DROPPED if in_vain else ""
                self._status.telemetry = cause or telemetry.OK
                self._report(cause)
            if self._outbox.is_final:
                if self._spans == []:
                    break
            elif not settings["always_on"]:
                if self._spans == [] or unanswered >= _UNANSWERED_TO_GIVE_UP or passed(leave):
                    break
            elif not self._spans and not 0 < unanswered < _UNANSWERED_TO_GIVE_UP:
                self._spans = None
                self._pacer.relax()
                yield from self._listen(latest_due, announced)
            if self._spans:
                yield from self._answer(self._spans, in_vain)
            if in_vain:
                if not (settings["always_on"] or self._outbox.is_final):
                    break
                yield from self._rest(after(_ANSWER_MS) if self._outbox.is_final else latest_due)
        acknowledged = self._outbox.is_final
        yield from client.log_out()
        self._delivered = acknowledged

    def _is_sent_in_vain(self) -> bool:
        """A broker acknowledges what it drops for its size or its ACLs. Only the collector's asking again shows it."""
        place = (self._spans[0].number, self._spans[0].offset) if self._spans else (0, 0)
        if place != self._sent_from or not self._spans:
            self._sent_from, self._times_sent = place, 0
        return self._times_sent >= _SAME_WANTS_TO_SLOW_DOWN

    def _listen(self, deadline: "Ticks", announced: int) -> "Steps":
        """Until the collector answers, or a stop begins another round."""
        next_look = after(_IDLE_LOOK_MS)
        while self._spans is None and announced == self._round and not passed(deadline):
            busy = False
            if self._pacer.in_a_hurry() or passed(next_look):
                next_look, busy = after(_IDLE_LOOK_MS), self._client.listen_once()
            yield None if busy else True

    def _take_want(self, payload: bytes) -> None:
        store = self._status.store
        try:
            want, spans = telemetry.read_want(payload)
        except ValueError:
            return
        if tuple(want) == (store.flash.logger_id, store.boot_id, self._round) and not self._spans:
            self._spans = spans

    def _next_round(self) -> None:
        self._round, self._spans = self._round + 1, None

    def _answer(self, spans: list[telemetry.Span], in_vain: bool) -> "Steps":
        topic, left = telemetry.topic(self._settings["username"], telemetry.DATA), telemetry.MOST_DATA_A_ROUND
        self._next_round()
        self._times_sent += 1
        for payload in self._outbox.messages(spans):
            if payload:
                yield from self._client.publish(topic, payload, False)
                if self._give_up is not None and not in_vain:
                    self._give_up = after(_STOP_PATIENCE_MS)
                left -= 1
                if not left:
                    return
            yield None

    def _publish_state(self) -> "Steps":
        settings, status, store = self._settings, self._status, self._status.store
        state = telemetry.State(
            store.flash.logger_id,
            store.boot_id,
            self._round,
            store.last_number,
            self._scan.clock.time_s,
            settings["interval_s"],
            status.supply_mv() if status.supply_mv else -1,
            int(store.card_ok()),
            int(settings["journal"]),
            int(not self._outbox.is_final),
        )
        self._spans = self._spans or None  # an acknowledgement of an earlier state says nothing of this one
        payload = telemetry.state_payload(state, self._outbox.extents())
        return self._client.publish(telemetry.topic(settings["username"], telemetry.STATE), payload, True)

    def _publish_latest(self) -> "Steps":
        settings, status, clock = self._settings, self._status, self._scan.clock
        # After a fall back to an earlier station file, the sensors are not the ones that these describe.
        entities = settings["entities"] if settings["station_id"] == status.store.station_id else []
        if settings["home_assistant"] and (self._discovery_due is None or passed(self._discovery_due)):
            for entity in entities:
                topic, message = dashboard.discovery(settings, status.name, entity)
                yield from self._client.publish(topic, message, True)
            self._discovery_due = after(_DISCOVERY_EVERY_MS)
        yield from self._pacer.quiet()
        text = ""
        for part in dashboard.latest(status, entities, clock.time_s, clock.state):
            text += part
            yield None
        yield from self._client.publish(telemetry.topic(settings["username"], telemetry.LATEST), text.encode(), True)


def _cause(error: Exception) -> str:
    if isinstance(error, OSError):
        return "no connection to the broker (error %s)" % error.errno
    return "too little memory for the radio" if isinstance(error, MemoryError) else str(error)
