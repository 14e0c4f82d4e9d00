"""Start the logger: find its station file, open its storage, wire its parts together, and run it."""

import gc
import sys
from time import sleep_ms

import machine

from metlogger import restarts, wiring
from metlogger.clock import Clock
from metlogger.drivers.sdcard import SdCard
from metlogger.engine import product_class
from metlogger.replayer import LONGEST_FILLED_GAP_S
from metlogger.scan import Scan
from metlogger.service.ports import Ports
from metlogger.station import WATCHDOG_MS, Station
from metlogger.storage import frames, station_file
from metlogger.storage.card import Card
from metlogger.storage.events import EventLog
from metlogger.storage.flash import Flash
from metlogger.storage.journal import JournalWriter
from metlogger.storage.recovery import last_scan
from metlogger.storage.store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _last_good(store: Store) -> tuple[bytes, int]:
    for segment in store.newest_first(frames.STATION):
        data = station_file.read_stored(store, segment >> 3)
        if station_file.is_whole(data):
            return data, segment >> 3
    return b"", 0


def _choose_station_file(station: Station, path: str) -> "tuple[dict[str, Any], bytes]":
    """The settings, and the file if it is new to the storage."""
    data = station_file.read_installed(path)
    stored, station.number = _last_good(station.store)
    if not station_file.is_whole(data):
        if not stored:
            raise OSError("%s is missing or damaged: run `metlogger flash`" % path)
        data = stored
        station.events.add("config_fallback", -1, "the station file is damaged")
    else:
        station.installed_path = path
    return station_file.parse(data), b"" if data == stored else data


def build(folder: str, fell_back: bool) -> Station:
    """`folder` holds station.bin, and install.txt with the firmware's id and the time of installing."""
    try:
        firmware_id, installed_s, delayed = [
            int(word) for word in station_file.read_installed(folder + "install.txt").split()
        ]
    except ValueError:
        firmware_id = installed_s = delayed = 0
    station = Station(firmware_id)
    flash = Flash()
    store = station.store = Store(flash, None, firmware_id)
    events = station.events = EventLog(lambda kind, data: store.post(frames.EVENTS, kind, data, station.number))
    store.report = events.add
    settings, new_file = _choose_station_file(station, folder + "station.bin")
    if fell_back:
        restarts.leave_note(restarts.IMAGE_DAMAGED)
        events.add("config_fallback", -1, "the firmware image is damaged")
    board = settings["board"]
    station.stop_switch = wiring.switch(board["stop"])
    sleep_ms(1)
    # With the stop switch closed this is a maintenance boot, which never arms the watchdog.
    if station.stop_switch():
        station.watchdog = machine.WDT(timeout=WATCHDOG_MS)
    clock = Clock(wiring.make_rtc(board), events)
    journal = JournalWriter(settings["fields"], station.post_scans)
    scan = station.scan = Scan(clock, events, journal, settings["fields"])
    scan.record_from_s = installed_s if delayed else None
    wiring.connect_sensors(scan, settings)
    scan.add_task(clock.run, -1)
    store.may_stall = scan.may_stall
    station.restarts = restarts.count_this_one()
    station.name, station.station_id = settings["name"], settings["station_id"]
    station.supply_mv = wiring.millivolts(*board["supply"]) if board["supply"] else None
    rtu = settings["rtu"]
    station.ports = Ports(station, rtu, wiring.make_uart(rtu) if rtu else None)
    for sensor in settings["sensors"]:
        station.begin_step()
        product_class(sensor["product"]["kind"])
    card_spi, card_cs = (
        wiring.make_spi(board["card"], 0),
        machine.Pin(board["card"][4], machine.Pin.OUT, value=1),
    )
    store.card = Card(SdCard(card_spi, card_cs, station.keep_sampling), flash.logger_id)
    station.begin_step()
    store.mount_card()
    if new_file:
        station.number = store.last_number + 1
        for _ in station_file.store_copy(store, new_file):
            station.begin_step()
    station.begin_step()
    last_s, last_state = last_scan(store)
    station.begin_step()
    events.add("boot", -1, restarts.CAUSES[station.restarts[2]])
    was_set = restarts.take_note(restarts.CLOCK_WAS_SET)
    gc.collect()
    clock.start(last_s, last_state, installed_s, was_set)
    if last_s is not None and clock.time_s - last_s > LONGEST_FILLED_GAP_S:
        events.add("outage", -1, "%d days without rows" % ((clock.time_s - last_s) // 86400))
    # Nothing needs this module again, and its heap is worth having.
    for name in ("boot", "wiring"):
        sys.modules.pop("metlogger." + name, None)
        delattr(sys.modules["metlogger"], name)
    return station
