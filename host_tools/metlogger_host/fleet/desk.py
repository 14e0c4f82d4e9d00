"""Takes the stations' messages, and answers each state once what came before it is on the disk."""

import logging
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass

from metlogger.layout import telemetry
from metlogger.layout.telemetry import Span
from metlogger.storage import frames
from metlogger.timebase import UNIX_EPOCH_S
from metlogger_host.fleet import limits
from metlogger_host.fleet.foreman import Foreman
from metlogger_host.fleet.ledger import RAW, Ledger, Station, has_gone_back
from metlogger_host.fleet.limits import Limits, RefusedError
from metlogger_host.fleet.messages import Offer, read_delivery, read_offer
from metlogger_host.fleet.mirror import Mirror

# Mosquitto queues 1,000 messages for a client by default, and drops the rest. No more are asked for at once.
_MOST_MESSAGES_ASKED = 800
# A slow station is no threat to that queue, so after this time it no longer counts.
_ASKED_S = 2
_MESSAGE_BYTES = 1000
# A station that is asked and sends nothing of use is answered more slowly.
_FRUITLESS_ROUNDS, _FRUITLESS_S = 5, 1
# A logger that has stopped is acknowledged once its tables are written, or after this time.
_LAST_TABLES_S, _LOOK_AGAIN_S = 20, 0.1
# Tables wait for all that a station offers, since a part of it could give other rows; but no longer than this.
_LONGEST_WAIT_S = 1800
_TELL_REFUSAL_EVERY_S = 600
_log = logging.getLogger(__name__)


@dataclass
class _Round:
    offer: Offer
    came_s: float
    not_before_s: float
    is_hurried: bool = False


def _messages(spans: list[Span], offer: Offer) -> int:
    """About how many will answer."""
    sizes = (offer.lengths.get(span.number, frames.SEGMENT_BYTES) * span.count - span.offset for span in spans)
    return 1 + min(telemetry.MOST_DATA_A_ROUND, sum(1 + max(0, size) // _MESSAGE_BYTES for size in sizes))


class Desk:
    def __init__(self, ledger: Ledger, foreman: Foreman, allowed: Limits) -> None:
        self._ledger, self._foreman, self._allowed = ledger, foreman, allowed
        self._names = {name.casefold() for name in ledger.stations}
        self._offers = {name: read_offer(bytes.fromhex(found.state)) for name, found in ledger.stations.items()}
        self._unanswered: dict[str, _Round] = {}
        self._asked: dict[str, tuple[int, float]] = {}
        self._fruitless: dict[str, int] = {}
        # The last that was no known station's.
        self.refusal, self.refused_s = "", 0.0
        self._told_s: dict[str, float] = {}
        self.is_disk_full = False

    def receive(self, topic: str, payload: bytes, is_retained: bool) -> None:
        root, name, leaf = [*topic.split("/", 2), "", ""][:3]
        station = self._ledger.stations.get(name)
        try:
            if root != telemetry.ROOT or not payload:  # an empty one only clears a retained message
                return
            if leaf == telemetry.STATE:
                self._take_state(station or self._new_station(name), payload, is_retained)
            elif leaf == telemetry.DATA and station and not is_retained:
                self._take_data(station, payload)
        except RefusedError as error:
            self._refuse(station, name, str(error))

    def _refuse(self, station: Station | None, name: str, cause: str) -> None:
        now_s, text = time.time(), f"{name[:70]!a}: {cause}"
        if station:
            station.refusal, station.refused_s = cause, now_s
            self._ledger.touch(station)
        else:
            self.refusal, self.refused_s = text, now_s
        key = name if station else ""
        if now_s - self._told_s.get(key, 0) > _TELL_REFUSAL_EVERY_S:
            self._told_s[key] = now_s
            _log.warning(f"refused a message from {text}")

    def _new_station(self, name: str) -> Station:
        limits.check_name(name)
        if name.casefold() in self._names:
            raise RefusedError("another station's name differs only in case, and some disks would give them one folder")
        if len(self._names) >= self._allowed.stations:
            raise RefusedError(f"there are {len(self._names):,} stations already; raise --max-stations")
        return Station(name)

    def _take_state(self, station: Station, payload: bytes, is_retained: bool) -> None:
        offer, name, now_s = read_offer(payload), station.name, time.monotonic()
        # A broker that was killed can bring back an old one.
        if is_retained and station.state and not _is_as_new(offer, self._offers[name]):
            return
        if not station.state:
            _log.info(f"{name}: a new station")
        elif not is_retained:
            self._note_sharing(station, offer)
        self._start_again_if_gone_back(station)
        Mirror(self._ledger, station, offer, time.time())
        self._names.add(name.casefold())
        self._offers[name], station.state = offer, payload.hex()
        if not is_retained:
            station.heard_s = time.time()
            station.clock_ahead_s = round(offer.state.time_s + UNIX_EPOCH_S - station.heard_s)
        self._asked.pop(name, None)
        wait_s = _FRUITLESS_S * (self._fruitless.get(name, 0) >= _FRUITLESS_ROUNDS)
        self._unanswered.setdefault(name, _Round(offer, now_s, now_s + wait_s)).offer = offer

    def _note_sharing(self, station: Station, offer: Offer) -> None:
        """A board that was replaced does not come back. One that does is running beside the other."""
        last_id, now_s = self._offers[station.name].state.logger_id, time.time()
        if offer.state.logger_id != last_id and str(offer.state.logger_id) in station.loggers:
            if now_s - station.shared_s > _TELL_REFUSAL_EVERY_S:
                _log.warning(f"{station.name}: two loggers use this account")
            station.shared_s, station.shared_with = now_s, last_id

    def _start_again_if_gone_back(self, station: Station) -> None:
        """All that the logger has and the folder lacks is wanted again."""
        if station.has_folder and has_gone_back(station.folder(self._ledger.root), station.last_files):
            _log.warning(f"{station.name}: its {RAW}/ lacks what was collected; asking again from the start")
            self._ledger.sql.execute("delete from segments where station = ?", (station.name,))
            station.loggers, station.has_folder, station.raw_bytes, station.table_bytes = {}, False, 0, 0
            station.last_files = {}
            station.ready_id = station.examined_id = station.done_id
            self._foreman.forgive(station)

    def is_over_limit(self, station: Station) -> bool:
        return station.raw_bytes + station.table_bytes >= self._allowed.station_bytes

    def _take_data(self, station: Station, payload: bytes) -> None:
        delivery, offer = read_delivery(payload), self._offers[station.name]
        is_current = (delivery.data.logger_id, delivery.data.boot_id) == (offer.state.logger_id, offer.state.boot_id)
        has_room = not (self.is_disk_full or self.is_over_limit(station))
        if is_current and has_room and Mirror(self._ledger, station, offer, time.time()).take(delivery):
            self._fruitless.pop(station.name, None)

    def look_at_disk(self) -> None:
        root, was_full = self._ledger.root, self.is_disk_full
        self.is_disk_full = shutil.disk_usage(root).free < limits.LEAST_FREE_BYTES
        if self.is_disk_full and not was_full:
            _log.warning(f"{root}: the disk is nearly full; the stations keep their data until there is room")

    def release_overdue(self) -> None:
        for station in self._ledger.stations.values():
            # Until a logger has been heard out once, its earlier stations' data could pass for this one's.
            is_known = all(logger.was_acknowledged for logger in station.loggers.values())
            if is_known and station.waiting_since_s and time.time() - station.waiting_since_s > _LONGEST_WAIT_S:
                self._release(station, None)

    def _release(self, station: Station, logger_id: int | None) -> None:
        station.ready_id, station.ready_logger = station.last_id, logger_id
        station.waiting_since_s, station.has_news = None, False
        self._ledger.touch(station)
        self._foreman.consider(station)

    def _may_acknowledge(self, station: Station, mirror: Mirror, waiting: _Round) -> bool:
        state = waiting.offer.state
        mirror.logger.was_acknowledged = True
        self._fruitless.pop(station.name, None)
        if station.last_id > station.ready_id and (station.has_news or not state.is_logging):
            self._release(station, state.logger_id)
        if state.is_logging or not self._foreman.is_filing(station):
            return True
        self._foreman.consider(station, hurry=not waiting.is_hurried)
        waiting.is_hurried, waiting.not_before_s = True, time.monotonic() + _LOOK_AGAIN_S
        return time.monotonic() > waiting.came_s + _LAST_TABLES_S

    def has_work(self) -> bool:
        return bool(self._unanswered)

    def answer(self, publish: Callable[[str, bytes], None]) -> bool:
        """Commits the ledger first. False if nothing in it had changed."""
        now_s, answers = time.monotonic(), []
        self._asked = {name: asked for name, asked in self._asked.items() if asked[1] > now_s}
        room = _MOST_MESSAGES_ASKED - sum(count for count, _ in self._asked.values())
        for name, waiting in list(self._unanswered.items()):
            if room <= 0:
                break
            station, state = self._ledger.stations[name], waiting.offer.state
            if self.is_disk_full or self.is_over_limit(station):
                del self._unanswered[name]
                continue
            if waiting.not_before_s > now_s:
                continue
            mirror = Mirror(self._ledger, station, waiting.offer, time.time())
            spans = mirror.spans()
            if spans is None or not (spans or self._may_acknowledge(station, mirror, waiting)):
                continue
            mirror.note_asked(spans)
            if spans:
                self._asked[name] = _messages(spans, waiting.offer), now_s + _ASKED_S
                self._fruitless[name] = self._fruitless.get(name, 0) + 1
                room -= self._asked[name][0]
            del self._unanswered[name]
            want = telemetry.Want(state.logger_id, state.boot_id, state.round)
            answers.append((telemetry.topic(name, telemetry.WANT), telemetry.want_payload(want, spans)))
        has_changed = self._ledger.commit()
        for topic, payload in answers:
            publish(topic, payload)
        return has_changed


def _is_as_new(offer: Offer, known: Offer) -> bool:
    if offer.state[:2] == known.state[:2]:
        return bool(offer.state.round >= known.state.round)
    return bool(offer.state.time_s > known.state.time_s)
