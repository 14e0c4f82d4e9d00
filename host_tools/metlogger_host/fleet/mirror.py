"""The collector's side of docs/telemetry-protocol.md for one logger: what to ask for, and what came."""

import os
from enum import IntEnum
from pathlib import Path
from typing import Any

from metlogger.layout import telemetry
from metlogger.layout.telemetry import Span
from metlogger.storage import frames
from metlogger_host.data.segments import header_of, segment_path
from metlogger_host.errors import InputError
from metlogger_host.fleet import limits
from metlogger_host.fleet.ledger import RAW, Ledger, Logger, Station
from metlogger_host.fleet.limits import RefusedError
from metlogger_host.fleet.messages import Delivery, Offer, whole_length

LOST, NO_CARD, UNREAD, DAMAGED = "lost", "no_card", "unread", "damaged"
_WINDOW = telemetry.MOST_NUMBERS_A_SPAN
_TRIES_AT_ONCE, _RETRY_S = 3, 300
# What a line in the ledger and a file cost besides their content, towards a station's limit.
_LINE_BYTES, _FILE_BYTES = 128, 4096


class Wake(IntEnum):
    """What makes the collector ask for a segment again."""

    NOW = 0
    GROWTH = 1
    CARD = 2
    JOURNAL = 3
    TIME = 4
    BOOT = 5


def held_segment(raw: Path, logger_id: int, number: int) -> tuple[int, bool]:
    """How much of it the folder has unbroken, and whether no copy could add to that."""
    seed = (logger_id + number) % 2**32
    for stream in range(len(frames.EXTENSIONS)):
        try:
            with segment_path(raw, logger_id, number, stream).open("rb") as file:
                data = file.read(frames.SEGMENT_BYTES)
            header, length = header_of(data, raw), whole_length(data, seed)
        except (OSError, InputError):
            continue
        return length, bool(header and header.claimed and data[:length].endswith(frames.seal(seed, frames.CLOSED, b"")))
    return 0, False


class Mirror:
    def __init__(self, ledger: Ledger, station: Station, offer: Offer, now_s: float) -> None:
        self._ledger, self._station, self._now_s = ledger, station, int(now_s)
        self._state, self._lengths = offer
        key = str(self._state.logger_id)
        earlier = sum(logger.next_number - 1 for other, logger in station.loggers.items() if other != key)
        if earlier + self._state.last_number > limits.MOST_SEGMENTS:
            raise RefusedError(f"it has more than {limits.MOST_SEGMENTS:,} segments")
        if key not in station.loggers:
            if len(station.loggers) >= limits.MOST_LOGGERS:
                raise RefusedError(f"more than {limits.MOST_LOGGERS} loggers have used this account")
            station.loggers[key] = Logger(self._state.boot_id, self._state.has_card)
        self.logger = station.loggers[key]
        ledger.touch(station)

    def _sql(self, statement: str, where: str, *values: object) -> list[Any]:
        """On this logger's segments."""
        text = f"{statement} where station = ?1 and logger = ?2 and {where}"
        return self._ledger.sql.execute(text, (self._station.name, self._state.logger_id, *values)).fetchall()

    def _wake(self, wake: Wake, where: str = "1", *values: object) -> None:
        self._sql(f"update segments indexed by by_wake set wake = {Wake.NOW}", f"wake = {wake} and {where}", *values)

    def _wake_what_changed(self) -> None:
        state, logger = self._state, self.logger
        if state.boot_id != logger.boot_id:
            self._sql(
                "delete from segments", f"wake = {Wake.BOOT} and hole = '' and number <= ?", logger.claimed_number
            )
            self._wake(Wake.BOOT, "number > ?", logger.claimed_number)
            self._wake(Wake.GROWTH)
            self._wake(Wake.TIME)
        if state.has_card:
            self._wake(Wake.CARD)
            # It may be an earlier card, with what the last one lacked.
            if not logger.has_card:
                self._wake(Wake.BOOT, f"hole = '{LOST}'")
                anew = f"update segments indexed by holes set wake = {Wake.NOW}, held = 0, offered = 0, is_damaged = 0"
                self._sql(anew, "hole != '' and is_damaged")
        if state.sends_journal:
            self._wake(Wake.JOURNAL)
        self._wake(Wake.TIME, "retry_s <= ?", self._now_s)
        logger.boot_id, logger.has_card = state.boot_id, state.has_card
        lengths = "select number, max(held, offered) from segments indexed by by_wake"
        for number, had in self._sql(lengths, f"wake = {Wake.GROWTH}"):
            if self._lengths.get(number, had + 1) > had:
                self._sql(f"update segments set wake = {Wake.NOW}", "number = ?", number)

    def _add_new_numbers(self, room: int) -> None:
        """Those that a pull has already brought whole are settled."""
        logger_id, raw = self._state.logger_id, self._station.folder(self._ledger.root) / RAW
        numbers = range(self.logger.next_number, self._state.last_number + 1)[:room]
        has_raw = bool(numbers) and os.path.isdir(raw)
        for number in numbers:
            length, is_whole = held_segment(raw, logger_id, number) if has_raw else (0, False)
            if is_whole:
                self._station.raw_bytes += _FILE_BYTES + length
            else:
                values = self._station.name, logger_id, number
                self._ledger.sql.execute("insert into segments (station, logger, number) values (?, ?, ?)", values)
                self._station.raw_bytes += _LINE_BYTES
        self.logger.next_number += len(numbers)

    def _wanted(self) -> list[tuple[int, int]]:
        where = f"wake = {Wake.NOW} and number <= ? order by number limit {_WINDOW}"
        found = self._sql("select number, held from segments indexed by by_wake", where, self._state.last_number)
        return [(number, held) for number, held in found if self._lengths.get(number) != 0]

    def spans(self) -> list[Span] | None:
        """What to ask for. None if it must look further before it knows."""
        self._wake_what_changed()
        wanted = self._wanted()
        if self.logger.next_number <= self._state.last_number and len(wanted) < _WINDOW // 2:
            self._add_new_numbers(_WINDOW - len(wanted))
            wanted = self._wanted()
        unseen = max(0, self._state.last_number + 1 - self.logger.next_number)
        self._station.segments_behind = unseen + sum(number not in self._lengths for number, _ in wanted)
        spans: list[Span] = []
        for number, held in wanted:
            if spans and not held and spans[-1].number + spans[-1].count == number:
                spans[-1] = spans[-1]._replace(count=spans[-1].count + 1)
            elif len(spans) < telemetry.MOST_SPANS:
                spans.append(Span(number, 1, held))
        return spans if spans or not unseen else None

    def note_asked(self, spans: list[Span]) -> None:
        """A station sends the first span first, so one that stays first is not getting through."""
        place, logger = [spans[0].number, spans[0].offset] if spans else [], self.logger
        logger.times_asked = logger.times_asked + 1 if spans and place == logger.asked_from else 0
        logger.asked_from = place

    def take(self, delivery: Delivery) -> bool:
        """False if it is of no use: repeated, out of order, or not asked for."""
        data = delivery.data
        is_run = not delivery.header and data.outcome in (telemetry.LOST, telemetry.NO_CARD)
        where = f"wake = {Wake.NOW} and number between ? and ?"
        last = data.number + (data.count - 1 if is_run else 0)
        found = self._sql("select number, header, held, tries, is_damaged from segments", where, data.number, last)
        return sum(self._take(delivery, *segment) for segment in found) > 0

    def _take(self, delivery: Delivery, number: int, header: bytes, held: int, tries: int, is_damaged: int) -> bool:
        data, end = delivery.data, delivery.data.offset + len(delivery.frames)
        is_another = bool(delivery.header) and delivery.header_frame != header
        if is_another:
            header, held, is_damaged = delivery.header_frame, 0, False
            self._station.raw_bytes += _FILE_BYTES
            self._sql(
                "update segments set header = ?4, held = 0, offered = 0, is_damaged = 0", "number = ?3", number, header
            )
        if delivery.header and delivery.header.claimed:
            self.logger.claimed_number = max(self.logger.claimed_number, delivery.header.number)
        if data.asked > held and (delivery.header or delivery.frames):
            return is_another
        if grew := end > held and bool(delivery.frames):
            # Without a header, nothing tells which file the frames belong in.
            is_damaged = is_damaged or data.offset > held or not delivery.header
            held, tries = end, 0
            if delivery.header:
                self._put_in_inbox(delivery)
        elif data.outcome == telemetry.MORE and data.offset <= held:
            return is_another
        elif data.outcome == telemetry.MORE:
            held, is_damaged = data.offset, True
        wake, hole = self._what_next(delivery, tries)
        hole = hole or DAMAGED * bool(is_damaged)
        if wake == Wake.BOOT and not hole and delivery.header and delivery.header.claimed:
            self._sql("delete from segments", "number = ?", number)
            return True
        # An offer that it does not honour is not asked for again.
        offered = self._lengths.get(number, 0) if wake == Wake.GROWTH and not grew else 0
        changes = (
            "wake = ?4, since_s = iif(hole = ?5, since_s, ?6), hole = ?5, retry_s = ?7, tries = ?8, held = ?9, "
            "offered = ?10, is_damaged = ?11"
        )
        failed = data.outcome >= telemetry.NO_CARD and wake in (Wake.NOW, Wake.TIME)
        values = wake, hole, self._now_s, self._now_s + _RETRY_S, tries + failed, held, offered, is_damaged
        self._sql(f"update segments set {changes}", "number = ?3", number, *values)
        return grew or wake != Wake.GROWTH

    def _what_next(self, delivery: Delivery, tries: int) -> tuple[Wake, str]:
        outcome = delivery.data.outcome
        if outcome == telemetry.NO_CARD and not self._state.has_card:
            # With a header, flash had all but the last seconds before a power cut.
            return Wake.CARD, "" if delivery.header else NO_CARD
        if outcome == telemetry.WITHHELD and not self._state.sends_journal:
            return Wake.JOURNAL, ""
        usual = {
            telemetry.MORE: (Wake.NOW, ""),
            telemetry.OPEN: (Wake.GROWTH, ""),
            telemetry.ENDED: (Wake.BOOT, ""),
            telemetry.LOST: (Wake.BOOT, LOST),
        }
        return usual.get(outcome, (Wake.NOW, "") if tries < _TRIES_AT_ONCE else (Wake.TIME, UNREAD))

    def _put_in_inbox(self, delivery: Delivery) -> None:
        station = self._station
        values = station.name, delivery.header_frame, delivery.data.offset, delivery.frames
        added = self._ledger.sql.execute("insert into inbox values (null, ?, ?, ?, ?)", values)
        station.last_id = added.lastrowid or 0
        station.raw_bytes += len(delivery.frames)
        station.waiting_since_s = station.waiting_since_s or self._now_s
        station.has_news |= bool(delivery.header and delivery.header.stream != frames.RAW)
