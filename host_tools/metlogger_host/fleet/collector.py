"""The collector: one loop that listens, answers, keeps the workers fed, and says how the fleet is."""

import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from metlogger_host.data.segments import logger_name
from metlogger_host.errors import InputError
from metlogger_host.fleet import OVERVIEW, PAGE, PRIVATE
from metlogger_host.fleet.desk import Desk
from metlogger_host.fleet.foreman import Foreman
from metlogger_host.fleet.holes import Holes
from metlogger_host.fleet.ledger import Ledger, Station, database_path
from metlogger_host.fleet.limits import Limits
from metlogger_host.fleet.link import Broker, Link
from metlogger_host.fleet.messages import read_offer
from metlogger_host.fleet.overview import HEARTBEAT_S, Overview, StationView
from metlogger_host.fleet.page import write_page
from metlogger_host.progress import progress_bar

_BUSY_WAIT_S, _IDLE_WAIT_S = 0.01, 0.25
# The overview is written when something has changed, but gets no more than this share of the time.
_OVERVIEW_SHARE, _OVERVIEW_EVERY_S = 0.005, 1
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    broker: Broker
    out: Path
    allowed: Limits = field(default_factory=Limits)
    workers: int = 2
    examine_every_s: float = 900
    least_v: float | None = None


class _Collector:
    def __init__(self, settings: Settings, ledger: Ledger, foreman: Foreman) -> None:
        self._settings, self._ledger, self._foreman = settings, ledger, foreman
        self._desk, self._holes = Desk(ledger, foreman, settings.allowed), Holes(ledger)
        self.link = Link(settings.broker, self._desk.receive)
        self._written_s, self._may_write_s = -float(HEARTBEAT_S), 0.0
        self._has_changed, self._written_troubles = True, self._troubles()

    def _troubles(self) -> tuple[str, str, bool]:
        """What the overview shows that is not in the ledger."""
        return self.link.trouble, self._desk.refusal, self._desk.is_disk_full

    def turn(self) -> None:
        is_busy = self._desk.has_work() or self._foreman.is_working()
        self._desk.look_at_disk()
        self.link.turn(_BUSY_WAIT_S if is_busy else _IDLE_WAIT_S)
        self._has_changed |= self._desk.answer(self.link.publish) or self._written_troubles != self._troubles()
        self._foreman.turn()
        now_s = time.monotonic()
        if now_s >= self._may_write_s and (self._has_changed or now_s >= self._written_s + HEARTBEAT_S):
            began_s = time.process_time()
            self._desk.release_overdue()
            self.write_overview(True)
            self._ledger.give_back_space()
            rest_s = (time.process_time() - began_s) / _OVERVIEW_SHARE
            self._written_s, self._may_write_s = now_s, now_s + min(max(rest_s, _OVERVIEW_EVERY_S), HEARTBEAT_S)

    def finish(self, is_urgent: Callable[[], bool]) -> None:
        """Write the tables that are due."""
        self.link.close()
        self._foreman.hurry_tables()
        total = self._foreman.jobs_left()
        with progress_bar("tables", total) as bar:
            while (left := self._foreman.jobs_left()) and not is_urgent():
                bar.update(max(0, total - left - bar.n))
                self._foreman.turn()
                self._foreman.hurry_tables()
                self._ledger.commit()
                time.sleep(_BUSY_WAIT_S)

    def _view(self, station: Station) -> StationView:
        state, holes = read_offer(bytes.fromhex(station.state)).state, self._holes.of(station)
        logger = station.loggers.get(str(state.logger_id))
        counts: Counter[str] = Counter()
        for hole in holes:
            counts[hole.state] += hole.last + 1 - hole.first
        return StationView(
            name=station.name,
            logger=logger_name(state.logger_id),
            heard_s=None if station.heard_s is None else int(station.heard_s),
            interval_s=state.interval_s,
            supply_mv=state.supply_mv if state.supply_mv >= 0 else None,
            clock_ahead_s=station.clock_ahead_s,
            is_logging=bool(state.is_logging),
            segments_behind=station.segments_behind,
            holes=dict(counts),
            hole_s=max((hole.since_s for hole in holes), default=0),
            is_over_limit=self._desk.is_over_limit(station),
            problem=station.problem,
            refusal=station.refusal,
            refused_s=int(station.refused_s),
            findings=station.findings,
            times_asked=logger.times_asked if logger else 0,
            shared_s=int(station.shared_s),
            shared_with=logger_name(station.shared_with) if station.shared_s else "",
        )

    def write_overview(self, is_running: bool) -> None:
        self._has_changed, self._written_troubles = False, self._troubles()
        overview = Overview(
            written_s=int(time.time()),
            is_running=is_running,
            broker=str(self.link.broker),
            broker_trouble=self.link.trouble,
            is_disk_full=self._desk.is_disk_full,
            refusal=self._desk.refusal,
            refused_s=int(self._desk.refused_s),
            least_v=self._settings.least_v,
            stations=[self._view(station) for station in self._ledger.stations.values()],
        )
        self._ledger.commit()
        try:
            overview.write(self._ledger.root)
            write_page(overview, self._ledger.root)
        except (OSError, InputError) as error:
            _log.warning(f"the fleet's page is not written: {error}")


def _prepare(out: Path) -> None:
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise InputError.at(out, None, "this is a file, or inside one; name a folder")
    if (out / "metlogger.json").exists():
        raise InputError.at(out, None, "this is one station's folder; name the folder that is to hold all of them")
    (out / PRIVATE).mkdir(parents=True, exist_ok=True)


def collect(settings: Settings, stops: Callable[[], int]) -> None:
    """Runs until `stops` gives 1, and then writes the tables that are due unless it gives more."""
    out = settings.out
    _prepare(out)
    try:
        with ExitStack() as stack:
            stack.enter_context(FileLock(out / PRIVATE / "lock", timeout=1))
            for name in (OVERVIEW, PAGE):
                for left in out.glob(f".*.part.{name}"):
                    left.unlink()
            ledger = stack.enter_context(closing(Ledger(out)))
            foreman = Foreman(ledger, settings.allowed, settings.workers, settings.examine_every_s)
            stack.callback(foreman.close)
            collector = _Collector(settings, ledger, foreman)
            stack.callback(collector.link.close)
            while not stops():
                collector.turn()
            collector.finish(lambda: stops() > 1)
            collector.write_overview(False)
    except Timeout:
        raise InputError.at(out, None, "another collector is writing this folder") from None
    except sqlite3.DatabaseError as error:
        advice = f"If it is damaged, delete the files in {PRIVATE}; what the folders lack is then asked for again"
        raise InputError.at(database_path(out), None, f"{error}. {advice}") from None
