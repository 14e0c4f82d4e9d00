"""Processes that work on stations' folders. What a station sent is first made sense of there, within limits."""

import contextlib
import io
import multiprocessing
import os
import signal
import sys
import threading
import time
from multiprocessing.connection import Connection

from tqdm import tqdm

from metlogger_host.errors import MetloggerError
from metlogger_host.fleet import limits
from metlogger_host.fleet.jobs import Job, Outcome
from metlogger_host.locking import FolderBusyError


def _confine(job: Job) -> None:
    if sys.platform != "win32":
        import resource

        for kind, most in (
            (resource.RLIMIT_DATA, limits.WORKER_MEMORY_BYTES),
            (resource.RLIMIT_FSIZE, job.largest_file_bytes),
        ):
            with contextlib.suppress(ValueError, OSError):  # the system's own limit is lower
                resource.setrlimit(kind, (most, resource.getrlimit(kind)[1]))
        # It ends a worker whose collector was killed, too.
        signal.alarm(job.longest_s + 1)


def _serve(pipe: Connection) -> None:
    # A collector that is told to stop still needs its workers.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    # Its own is a named semaphore, which a kill would leave behind.
    tqdm.set_lock(threading.RLock())
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            job, outcome, said = pipe.recv(), Outcome(), io.StringIO()
            _confine(job)
            began_s = time.process_time()
            with contextlib.redirect_stderr(said):
                _attempt(job, outcome)
            if sys.platform != "win32":
                signal.alarm(0)
            outcome.notes = [line for line in said.getvalue().splitlines() if line.startswith("note: ")][:10]
            outcome.cpu_s = time.process_time() - began_s
            pipe.send(outcome)


def _attempt(job: Job, outcome: Outcome) -> None:
    # Imported here, so that only the workers pay for them, and for pandas only once they need it.
    try:
        if job.examines:
            from metlogger_host.fleet.examining import open_findings

            outcome.findings = open_findings(job.folder)
        else:
            from metlogger_host.fleet.filing import file_inbox

            file_inbox(job, outcome)
    except FolderBusyError:
        outcome.is_busy = True
    except (MetloggerError, OSError) as error:
        outcome.problem = str(error)[:400]
    except Exception as error:
        outcome.problem = f"its data cannot be read ({type(error).__name__}: {str(error)[:200]})"


class Worker:
    """Its process starts with its first job, and again after one that ended it."""

    def __init__(self) -> None:
        self.job: Job | None = None
        self._began_s = 0.0
        self._running: tuple[multiprocessing.process.BaseProcess, Connection] | None = None

    def start(self, job: Job) -> None:
        if not (self._running and self._running[0].is_alive()):
            self.kill()
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            self._running = context.Process(target=_serve, args=(theirs,)), ours
            self._running[0].start()
            theirs.close()
        self.job, self._began_s = job, time.monotonic()
        with contextlib.suppress(OSError):  # `finished` then finds it dead
            self._running[1].send(job)

    def finished(self) -> tuple[Job, Outcome] | None:
        if not (self.job and self._running):
            return None
        job, pipe, took_s = self.job, self._running[1], time.monotonic() - self._began_s
        try:
            if not pipe.poll() and took_s < job.longest_s:
                return None
            outcome = pipe.recv() if pipe.poll() else None
        except (EOFError, OSError):
            outcome = None
        if outcome is None:
            self.kill()
            cause = f"took over {job.longest_s} s" if took_s >= job.longest_s else "was killed, perhaps for its memory"
            outcome = Outcome(problem=f"the work on its folder {cause}", cpu_s=took_s)
        self.job = None
        return job, outcome

    def kill(self) -> None:
        if self._running:
            process, pipe = self._running
            process.kill()
            process.join()
            pipe.close()
        self._running = self.job = None
