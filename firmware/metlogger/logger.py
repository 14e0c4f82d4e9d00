"""The logger's life: log until the stop switch closes, then write every pending row and let go of the card."""

from time import sleep_ms

import machine

from metlogger import restarts
from metlogger.compat import const, set_up_code
from metlogger.layout.records import status_payload
from metlogger.storage import card, frames, journal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger.loop import Loop
    from metlogger.recovery import Processor
    from metlogger.sampling.scan import Scan
    from metlogger.service.ports import Ports
    from metlogger.status import Status
    from metlogger.supervisor import Supervisor
    from metlogger.uplink.link import Uplink

_FIRST_STATUS_AFTER_S = const(90)


class Logger:
    """`boot.build` makes it. No part is given it."""

    @set_up_code
    def __init__(
        self,
        scan: "Scan",
        processor: "Processor",
        status: "Status",
        ports: "Ports",
        loop: "Loop",
        supervisor: "Supervisor",
        stop_switch: "machine.Pin",
    ) -> None:
        self.scan, self.processor, self.store, self.ports = scan, processor, status.store, ports
        self.view, self._loop, self.supervisor, self.stop_switch = status, loop, supervisor, stop_switch
        self._hour: int | None = None
        self.uplink: Uplink | None = None

    def run(self) -> None:
        loop, supervisor = self._loop, self.supervisor
        loop.jobs = [supervisor.supervised(job) for job in (self.store.run, self.processor.run, self.ports.run)]
        if self.uplink:
            loop.jobs.append(supervisor.supervised(self.uplink.run))
        try:
            if self.stop_switch():
                loop.sample(self._after_scan, self._tidy, (self.uplink or self.ports).wait)
                loop.keep_sampling()  # the status collects garbage, so an RS-485 driver must be off first
                self._post_status()
                self.scan.second.events.add("stop")
            loop.stop_sampling()
            self.store.post(
                frames.RAW, frames.STOP, journal.stop_payload(self.scan.clock.time_s), self.store.station_number
            )
            self._finish_jobs(self.uplink)
        except KeyboardInterrupt:
            # Unless a tool takes over feeding it, the watchdog restarts the logger, which then recovers.
            self._save_journal()
            raise
        except MemoryError as error:
            # Outside any job, so nothing can go on. Without the engine's rings there is room to say so.
            self.scan.arbiter.running = False
            loop.jobs.clear()
            self.processor.replayer.engine = None
            self.scan.second.events.add("task_error", -1, repr(error))
            self._save_journal()
            machine.reset()
        restarts.leave_note(restarts.EXPECTED)
        while not supervisor.watchdog and not self.stop_switch():
            loop.work()
            self.ports.wait(50)
        machine.reset()

    def _save_journal(self) -> None:
        """The next boot makes the pending rows from it."""
        self._loop.stop_sampling()
        self._loop.jobs = [self.store.run()]
        self._finish_jobs(None)
        restarts.leave_note(restarts.EXPECTED)

    def _after_scan(self) -> bool:
        """False when the stop switch is closed."""
        self.store.tick()
        self.supervisor.after_scan()
        if self.stop_switch():
            return True
        sleep_ms(5)  # not a spike on the wire
        return bool(self.stop_switch())

    def _tidy(self) -> bool:
        scan, replayer = self.scan, self.processor.replayer
        # Just before a minute closes, so that what lasts of its rows lies low and leaves the top of the heap whole.
        if not scan.arbiter.may_collect((replayer.last_s + 1 + journal.FLUSH_EVERY_S) // 60):
            return False
        second = scan.second
        if second.time_s // 3600 != self._hour and second.scans > _FIRST_STATUS_AFTER_S:
            self._hour = second.time_s // 3600
            second.events.new_hour()
            self._post_status()  # which collects too, and is enough for one step
        else:
            scan.arbiter.collect(replayer.engine is not None)
        return True

    def _post_status(self) -> None:
        self.store.post_event(frames.STATUS, status_payload(self.view.health(), self.scan.sensors))

    def _finish_jobs(self, uplink: "Uplink | None") -> None:
        store = self.store
        for _ in range(2):
            self.supervisor.begin_step()
            while self._loop.work():
                self.supervisor.begin_step()
            store.flush_wanted = True
        if uplink:
            uplink.finish(self._loop.work, self.supervisor.begin_step, self.stop_switch)
        if store.card and store.card_ok():
            store.card.unmount(card.ABSENT)
        store.card = None
