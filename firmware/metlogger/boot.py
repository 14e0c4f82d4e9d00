"""Start the logger: find its station file, open its storage, wire its parts together, and run it."""

import gc
import sys
from time import sleep_ms, ticks_diff, ticks_ms

import machine
import vfs

from metlogger import restarts, wiring
from metlogger.buses.analog import millivolts
from metlogger.buses.pins import make_spi, make_uart, switch
from metlogger.logger import Logger
from metlogger.loop import Loop
from metlogger.recovery import Processor, last_scan
from metlogger.replayer import LONGEST_FILLED_GAP_S
from metlogger.sampling.clock import Clock
from metlogger.sampling.ds3231 import Ds3231, open_bus
from metlogger.sampling.scan import Scan
from metlogger.sensors.kinds import product_class
from metlogger.service.ports import Ports
from metlogger.status import Status
from metlogger.storage import frames, station_file
from metlogger.storage.card import Card
from metlogger.storage.events import EventLog
from metlogger.storage.flash import MOST_SEGMENTS, ROOT, Flash
from metlogger.storage.journal import JournalWriter
from metlogger.storage.sdcard import SdCard
from metlogger.storage.store import Store
from metlogger.supervisor import WATCHDOG_MS, Supervisor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger.layout.station import I2cPins, StationSettings

BOOT_ONLY = True
_LONGEST_DELAYED_START_S = 60
_MOST_SEGMENTS_IN_LARGE_READS = 900


def _open_flash() -> Flash:
    """An ESP32 mounts up to 30 MiB with reads of 32 bytes and a map of 1 MiB, so a search for room takes seconds."""
    try:
        from flashbdev import bdev  # type: ignore[import-not-found,unused-ignore]

        larger = vfs.VfsLfs2(bdev, readsize=512, lookahead=1024)  # type: ignore[abstract]
    except (ImportError, OSError):
        return Flash(MOST_SEGMENTS)
    vfs.umount("/")
    vfs.mount(larger, "/")
    return Flash(_MOST_SEGMENTS_IN_LARGE_READS)


def _last_good(store: Store) -> tuple[bytes, int]:
    for segment in store.newest_first(frames.STATION):
        data = station_file.read_stored(store, segment >> 3)
        if station_file.is_whole(data):
            return data, segment >> 3
    return b"", 0


def _choose_station_file(store: Store, events: EventLog, path: str) -> "tuple[StationSettings, bytes, str]":
    """The settings, the file if it is new to the storage, and its path if the installed one is whole."""
    data = station_file.read_installed(path)
    stored, store.station_number = _last_good(store)
    if not station_file.is_whole(data):
        if not stored:
            raise OSError("%s is missing or damaged: run `metlogger flash`" % path)
        data, path = stored, ""
        events.add("config_fallback", -1, "the station file is damaged")
    settings: Any = station_file.parse(data)
    return settings, b"" if data == stored else data, path


def _keep_spike_window(settings: "StationSettings") -> None:
    """It is the engine's one large piece. Once the journal has been read, the heap may have no stretch so long."""
    size = 0
    for sensor in settings["sensors"]:
        for quantity in sensor["product"].get("quantities", ()):
            size = max(size, quantity["tests"].get("spike", (0,))[0])
    if size:
        from metlogger.quality import spike

        try:
            spike.window_for(size)
        except MemoryError:
            pass  # sampling must start; the engine asks again, and reports it


def _wire(store: Store, events: EventLog, settings: "StationSettings", path: str, firmware_id: int) -> Logger:
    board = settings["board"]
    stop_switch = switch(board["stop"])
    sleep_ms(1)
    # With the stop switch closed this is a maintenance boot, which never arms the watchdog.
    watchdog = machine.WDT(timeout=WATCHDOG_MS) if stop_switch() else None
    sleep = board.get("sleep")
    if sleep:
        from metlogger.sleep.clocks import set_clocks

        set_clocks(sleep["state"])
    clock = Clock(wiring.make_rtc(board), events)
    scan = Scan(clock, events, JournalWriter(settings["fields"], store.post_scans), settings["fields"])
    supervisor = Supervisor(watchdog, scan.second, scan.arbiter, store)
    wiring.connect_sensors(scan, settings)
    scan.add_task(clock.run, -1)
    store.may_stall = scan.arbiter.may_stall
    processor = Processor(store, station_file.sensor_loader(store, path))
    status = Status(firmware_id, store, scan, processor)
    status.name = settings["name"]
    status.supply_mv = millivolts(*board["supply"]) if board["supply"] else None
    rtu = settings["rtu"]
    if sleep and sleep["state"] == "light":
        from metlogger.sleep.light import SleepingPorts

        ports: Ports = SleepingPorts(status, scan, supervisor, sleep)
    else:
        ports = Ports(status, rtu, make_uart(rtu) if rtu else None)
    if board["port"] == "rp2":
        ports.poll_tick_ms = 0
    for sensor in settings["sensors"]:
        supervisor.begin_step()
        product_class(sensor["product"]["kind"])
    loop = Loop(scan, supervisor)
    _, _, _, _, cs = board["card"]
    card_spi, card_cs = make_spi(board["card"], 0), machine.Pin(cs, machine.Pin.OUT, value=1)
    store.card = Card(SdCard(card_spi, card_cs, loop.keep_sampling), store.flash.logger_id)
    logger = Logger(scan, processor, status, ports, loop, supervisor, stop_switch)
    if "visit_pin" in board:
        status.load_visit().watch_button(switch(board["visit_pin"]), board["visit_s"])
    return logger


def _start_clock(logger: Logger, installed_s: int) -> None:
    clock, events = logger.scan.clock, logger.scan.second.events
    last_s, last_state = last_scan(logger.store)
    logger.supervisor.begin_step()
    step = station_file.read_installed("%s/%s.txt" % (ROOT, restarts.CLOCK_WAS_SET)).decode()
    if step:
        events.add("clock_set", -1, "by %s s" % step)
    was_set = restarts.take_note(restarts.CLOCK_WAS_SET)
    gc.collect()
    clock.start(last_s, last_state, installed_s, was_set)
    if last_s is not None and clock.time_s - last_s > LONGEST_FILLED_GAP_S:
        events.add("outage", -1, "%d days without rows" % ((clock.time_s - last_s) // 86400))


def _add_uplink(logger: Logger, radio: bytes, port: str) -> None:
    """A MicroPython that was built without a network must still log."""
    try:
        from metlogger.uplink.link import Uplink

        logger.uplink = Uplink(radio, logger.scan, logger.view, logger.ports.wait, port)
    except (ImportError, MemoryError) as error:
        logger.scan.second.events.add("task_error", -1, repr(error))


def _forget_boot_code() -> None:
    """Nothing needs it again, and its heap is worth having."""
    modules = sys.modules
    for name, module in list(modules.items()):
        if name.startswith("metlogger.") and "BOOT_ONLY" in module.__dict__:
            package, leaf = name.rsplit(".", 1)
            del modules[name]
            delattr(modules[package], leaf)
            module.__dict__.clear()


def build(folder: str, fell_back: bool) -> Logger:
    """`folder` holds station.bin, and install.txt: the firmware's id, a time, and whether to wait for it."""
    try:
        words = station_file.read_installed(folder + "install.txt").split()
        firmware_id, installed_s, delayed = [int(word) for word in words]
    except ValueError:
        firmware_id = installed_s = delayed = 0
    # Collecting as we go packs what lasts into the holes, and leaves the top of the heap whole for the rings.
    gc.collect()
    store = Store(_open_flash(), None, firmware_id)
    events = EventLog(store.post_event)
    store.report = events.add
    settings, new_file, path = _choose_station_file(store, events, folder + "station.bin")
    gc.collect()
    _keep_spike_window(settings)
    logger = _wire(store, events, settings, path, firmware_id)
    station_id, port = settings["station_id"], settings["board"]["port"]
    settings.clear()  # type: ignore[attr-defined]
    gc.collect()
    _, _, cause = logger.view.restarts = restarts.count_this_one()
    events.add("boot", -1, restarts.CAUSES[cause])
    if fell_back:
        restarts.leave_note(restarts.IMAGE_DAMAGED)
        events.add("config_fallback", -1, "the firmware image is damaged")
    begin_step = logger.supervisor.begin_step
    begin_step()
    store.mount_card()
    if new_file:
        store.station_number = store.last_number + 1
        for _ in station_file.store_copy(store, new_file):
            begin_step()
    store.station_id = station_id
    radio = station_file.read_installed(folder + "radio.json")
    if radio:
        begin_step()
        _add_uplink(logger, radio, port)
    begin_step()
    _start_clock(logger, installed_s)
    visit = station_file.read_installed("%s/%s.txt" % (ROOT, restarts.VISIT))
    if visit:
        logger.view.load_visit().resume(visit)
    # A start that seems further off than this is the clock's fault, and no reason to record nothing.
    if delayed and 0 < installed_s - logger.scan.clock.time_s <= _LONGEST_DELAYED_START_S:
        logger.scan.second.record_from_s = installed_s
    _forget_boot_code()
    return logger


def set_clock(pins: "I2cPins", time_s: int, wait_ms: int) -> "int | None":
    """For `metlogger flash`: `time_s` begins in `wait_ms`. Returns the step, if the chip had a time before."""
    began = ticks_ms()
    Flash()  # makes the folder for the note
    rtc = Ds3231(open_bus(pins), pins)
    late_s = max(0, (ticks_diff(ticks_ms(), began) - wait_ms + 999) // 1000)
    sleep_ms(wait_ms + 1000 * late_s - ticks_diff(ticks_ms(), began))
    before_s = None if rtc.has_stopped() else rtc.read()
    try:
        rtc.write(time_s + late_s)
    except OSError:
        return None
    step_s = None if before_s is None else time_s + late_s - before_s
    restarts.leave_note(restarts.CLOCK_WAS_SET, "" if step_s is None else str(step_s))
    return step_s
