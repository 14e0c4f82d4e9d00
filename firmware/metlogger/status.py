"""Snapshots of the running logger. With the store, they are all that the service port sees of it."""

from metlogger.compat import set_up_code
from metlogger.layout import records, registers
from metlogger.readings import FROZEN, MISSING
from metlogger.storage import card
from metlogger.timebase import UNIX_EPOCH_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from metlogger.recovery import Processor
    from metlogger.rows.product import Product
    from metlogger.sampling.scan import Scan
    from metlogger.storage.store import Store
    from metlogger.visit import Visit


class Status:
    @set_up_code
    def __init__(self, firmware_id: int, store: "Store", scan: "Scan", processor: "Processor") -> None:
        self.firmware_id, self.store, self._scan, self._processor = firmware_id, store, scan, processor
        # What the service may do besides looking: let go of its line on time.
        self.run_once = scan.run_once
        # Boot fills these in. `restarts` is their count, the watchdog's share and the last one's cause.
        self.name, self.restarts = "", (0, 0, 0)
        self.supply_mv: Callable[[], int] | None = None
        # How the radio is doing, if there is one.
        self.telemetry = ""
        self.visit: Visit | None = None

    def identity(self) -> registers.Identity:
        store = self.store
        return registers.Identity(
            signature=registers.SIGNATURE,
            map_version=registers.MAP_VERSION,
            firmware_id=self.firmware_id,
            station_id=store.station_id,
            logger_id=store.flash.logger_id,
            sensor_count=len(self._scan.sensors),
            station_number=store.station_number,
            last_number=store.last_number,
            has_card=int(store.card_ok()),
            is_logging=int(self._scan.arbiter.running),
        )

    def health(self, epoch_s: int = 0) -> records.Health:
        scan, store, replayer = self._scan, self.store, self._processor.replayer
        count, by_watchdog, cause = self.restarts
        return records.Health(
            free_heap_bytes=scan.arbiter.free_heap_bytes(),
            time_s=scan.clock.time_s + epoch_s,
            uptime_s=scan.second.scans + scan.skipped_scans,
            restarts=count,
            watchdog_restarts=by_watchdog,
            restart_cause=cause,
            skipped_scans=scan.skipped_scans,
            longest_stall_ms=scan.longest_stall_ms,
            flash_free_kib=store.flash.free_bytes >> 10 if store.flash.size_bytes else -1,
            card_state=store.card.state if store.card else card.ABSENT,
            card_free_mib=store.card.free_mib if store.card and store.card_ok() else -1,
            storage_errors=store.errors,
            supply_mv=self.supply_mv() if self.supply_mv else -1,
            clock_state=scan.clock.state,
            processing_lag_s=max(0, scan.second.time_s - replayer.last_s) if replayer.engine else -1,
        )

    def now(self) -> registers.Time:
        clock = self._scan.clock
        seconds, millisecond = divmod(self._scan.second.phase_ms(), 1000)
        return registers.Time(unix_s=clock.time_s + seconds + UNIX_EPOCH_S, millisecond=millisecond, state=clock.state)

    def set_clock(self, time_s: int, millisecond: int) -> bool:
        """False if the logger is stopped, and so cannot."""
        if self._scan.arbiter.running:
            self._scan.clock.set(time_s, millisecond)
        return self._scan.arbiter.running

    def load_visit(self) -> "Visit":
        if not self.visit:
            from metlogger.visit import Visit

            self.visit = Visit(self._scan, self.store)
        return self.visit

    def serial_number(self, index: int) -> str:
        return self._scan.sensors[index].serial_number

    def reply(self, index: int, to_question: bool) -> "bytes | None":
        return self._scan.sensors[index].reply(to_question)

    def ask(self, index: int, question: bytes) -> bool:
        return 0 <= index < len(self._scan.sensors) and self._scan.sensors[index].ask(question)

    def _product(self, index: int) -> "Product | None":
        """None while the journal of an earlier station file is being finished, since that has other sensors."""
        replayer = self._processor.replayer
        is_current = replayer.station_number == self.store.station_number
        return replayer.engine.products[index] if replayer.engine and is_current else None

    def live(self, index: int) -> "list[int | None]":
        """A sensor's `registers.Live`, and what follows it."""
        sensor, product = self._scan.sensors[index], self._product(index)
        read_s, values = sensor.last_reading_s, [MISSING] * registers.LIVE_VALUES
        if product and read_s is not None and not sensor.last_status & FROZEN:
            fields = self._scan.second.fields[:]
            fields[sensor.field] = sensor.last_status
            values = product.live_values(fields)
            values += [MISSING] * (registers.LIVE_VALUES - len(values))
        if read_s is not None:
            values = sensor.live_values(values, product.windows.minute_s if product else -1)
        live = registers.Live(
            timeouts=sensor.timeouts,
            checksum_errors=sensor.checksum_errors,
            faults=sensor.faults,
            unix_s=None if read_s is None else read_s + UNIX_EPOCH_S,
            status=sensor.last_status,
        )
        shown = [None if value == MISSING else value for value in values]
        shown.insert(registers.LIVE_VALUES, sensor.rejected_pulses)
        return list(live) + shown

    def provisional_row(self, index: int) -> "tuple[int, list[int | None]] | None":
        """Its start, and the clock flag and cells; no cells if there is no row yet. None while catching up."""
        product = self._product(index)
        if product and not self._processor.caught_up:
            return None
        if not product or product.windows.minute_s <= product.windows.origin_s:
            return 0, []
        return product.provisional_s(), [int(bool(self._scan.clock.state))] + product.provisional()  # type: ignore[operator]

    def final_row(self, index: int, window: int) -> "tuple[int, list[int | None]]":
        """As `provisional_row`."""
        row = self.store.rows[window].last_rows.get(index)
        if not row or not self._product(index):
            return 0, []
        head = records.read_row_head(row)
        return head.start_s, [head.state & records.CLOCK_SUSPECT] + records.read_row_cells(row)
