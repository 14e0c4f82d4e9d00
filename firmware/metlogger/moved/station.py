"""`Station`, which is made empty and then given its parts, on top of the classes that it was split into."""

from typing import Any

from metlogger.logger import Logger
from metlogger.loop import Loop
from metlogger.moved.finder import forwarded
from metlogger.recovery import Processor
from metlogger.status import Status
from metlogger.storage import frames, station_file
from metlogger.supervisor import Supervisor


class Station(Status):
    store: Any
    events: Any
    scan: Any
    ports: Any
    stop_switch: Any
    _scan, _processor = forwarded("scan"), forwarded("processor")
    run_once, longest_stall_ms = forwarded("scan.run_once"), forwarded("scan.longest_stall_ms")
    watchdog = forwarded("_supervisor.watchdog")

    def __init__(self, firmware_id: int) -> None:
        self.firmware_id, self.name, self.installed_path = firmware_id, "", ""
        self.number = self.station_id = 0
        self.restarts, self.supply_mv = (0, 0, 0), None
        self.telemetry, self.visit = "", None
        missing: Any = None
        self._supervisor = Supervisor(None, missing, missing, missing)
        self._loop: Loop | None = None

    def post_scans(self, payload: bytes) -> None:
        self.store.post(frames.RAW, frames.SCANS, payload, self.number)

    def post_event(self, kind: int, payload: bytes) -> None:
        self.store.post(frames.EVENTS, kind, payload, self.number)

    def begin_step(self) -> None:
        self._supervisor.begin_step()

    def keep_sampling(self) -> bool:
        return self._loop.keep_sampling() if self._loop else self._supervisor.may_go_on()

    def status(self) -> list[int]:
        return list(self.health())

    def run(self) -> None:
        scan, store = self.scan, self.store
        store.station_number, store.station_id = self.number, self.station_id
        self.processor = Processor(store, station_file.sensor_loader(store, self.installed_path))
        self._supervisor = Supervisor(self.watchdog, scan.second, scan.arbiter, store)
        self._loop = Loop(scan, self._supervisor)
        Logger(scan, self.processor, self, self.ports, self._loop, self._supervisor, self.stop_switch).run()
