"""Decides which station's folder a free worker takes next."""

import logging
import time

from metlogger_host.fleet import limits
from metlogger_host.fleet.jobs import Job, Outcome
from metlogger_host.fleet.ledger import Ledger, Station
from metlogger_host.fleet.limits import Limits, printable
from metlogger_host.fleet.workers import Worker

# A folder rests for this many times the work that it took, so that no station can keep a worker to itself.
_REST = 10
_BUSY_RETRY_S, _FIRST_RETRY_S, _LONGEST_RETRY_S = 1, 2, 3600
# Examining reads a folder's whole record, so for all stations together it gets this share of one core.
_EXAMINING_SHARE = 0.25
_log = logging.getLogger(__name__)


class Foreman:
    def __init__(self, ledger: Ledger, allowed: Limits, workers: int, examine_every_s: float) -> None:
        self._ledger, self._allowed, self._examine_every_s = ledger, allowed, examine_every_s
        self._workers = [Worker() for _ in range(workers)]
        # By station, and whether it is to examine. Jobs start in the order in which they came.
        self._queue: dict[tuple[str, bool], None] = {}
        self._not_before_s: dict[tuple[str, bool], float] = {}
        self._retry_s: dict[str, float] = {}
        for station in ledger.stations.values():
            self.consider(station)

    def consider(self, station: Station, hurry: bool = False) -> None:
        for examines, is_due in enumerate((station.ready_id > station.done_id, station.done_id > station.examined_id)):
            key = station.name, bool(examines)
            if is_due and (self._examine_every_s or not examines):
                self._queue[key] = None
            if hurry and station.name not in self._retry_s:
                self._not_before_s.pop(key, None)
        if hurry:
            self._put_off_examining(station)

    def _put_off_examining(self, station: Station) -> None:
        """It only reads, and can hold the folder for longer than a logger that has stopped will wait."""
        for worker in self._workers:
            if worker.job and worker.job.examines and worker.job.name == station.name:
                worker.kill()
                self._not_before_s[station.name, True] = time.monotonic() + self._examine_every_s

    def forgive(self, station: Station) -> None:
        """Its next job need not wait for an earlier one's failure."""
        self._retry_s.pop(station.name, None)
        self._not_before_s.pop((station.name, False), None)

    def is_filing(self, station: Station) -> bool:
        return station.ready_id > station.done_id and station.name not in self._retry_s

    def jobs_left(self) -> int:
        """Those under way, and those that could start now."""
        now_s = time.monotonic()
        due = sum(self._not_before_s.get(key, 0) <= now_s for key in self._queue)
        return due + sum(bool(worker.job) for worker in self._workers)

    def is_working(self) -> bool:
        return any(worker.job for worker in self._workers)

    def hurry_tables(self) -> None:
        for key in self._queue:
            if not key[1] and key[0] not in self._retry_s:
                self._not_before_s.pop(key, None)

    def turn(self) -> None:
        """Call it only when the ledger is committed, since the workers read that."""
        for worker in self._workers:
            if done := worker.finished():
                self._record(*done)
        for worker in self._workers:
            if not worker.job:
                if not (job := self._next_job()):
                    return
                worker.start(job)

    def _next_job(self) -> Job | None:
        now_s, taken = time.monotonic(), {worker.job.name for worker in self._workers if worker.job}
        due = (key for key in self._queue if key[0] not in taken and self._not_before_s.get(key, 0) <= now_s)
        if not (key := next(due, None)):
            return None
        del self._queue[key]
        station, examines = self._ledger.stations[key[0]], key[1]
        if (station.done_id <= station.examined_id) if examines else (station.ready_id <= station.done_id):
            return self._next_job()
        return Job(
            root=self._ledger.root,
            name=station.name,
            folder=station.folder(self._ledger.root),
            up_to_id=station.done_id if examines else station.ready_id,
            examines=examines,
            logger_id=station.ready_logger,
            had_folder=station.has_folder,
            last_files=station.last_files,
            longest_s=limits.JOB_S + limits.JOB_S_PER_MIB * (station.raw_bytes >> 20),
            largest_file_bytes=self._allowed.station_bytes,
        )

    def _record(self, job: Job, outcome: Outcome) -> None:
        station, rest_s = self._ledger.stations[job.name], _REST * outcome.cpu_s
        self._ledger.touch(station)
        if outcome.is_busy:
            rest_s = _BUSY_RETRY_S
        elif job.examines:
            station.examined_id = job.up_to_id
            station.findings = [f"Its report fails: {outcome.problem}"] if outcome.problem else outcome.findings
            rest_s = max(self._examine_every_s, outcome.cpu_s * len(self._ledger.stations) / _EXAMINING_SHARE)
        else:
            rest_s = max(rest_s, self._record_filing(station, job, outcome))
        self._not_before_s[job.name, job.examines] = time.monotonic() + rest_s
        self.consider(station)

    def _record_filing(self, station: Station, job: Job, outcome: Outcome) -> float:
        """Returns how long to leave a folder that fails."""
        if outcome.is_stored:
            self._ledger.remove_from_inbox(station, job.up_to_id)
            station.has_folder, station.last_files = True, outcome.last_files or station.last_files
        for line in outcome.notes:
            _log.info(f"{station.name}: {printable(line)}")
        if outcome.problem and outcome.problem != station.problem:
            _log.warning(f"{station.name}: its tables are not up to date: {printable(outcome.problem)}")
        station.problem = outcome.problem
        if outcome.problem:
            last_s = self._retry_s.get(station.name, _FIRST_RETRY_S / 2)
            self._retry_s[station.name] = min(2 * last_s, _LONGEST_RETRY_S)
        else:
            self._retry_s.pop(station.name, None)
            station.done_id, station.table_bytes = job.up_to_id, outcome.table_bytes
        return self._retry_s.get(station.name, 0)

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()
