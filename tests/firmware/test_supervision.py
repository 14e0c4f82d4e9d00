"""The watchdog, the status table, the event log, and falling back from damaged files."""

import hashlib

import pytest

from metlogger.cells import decode
from metlogger.storage import frames
from metlogger.storage.events import EventLog
from metlogger.storage.flash import KEPT_EVENT_SEGMENTS
from metlogger_host.bench.run import install_note
from metlogger_host.board.image import build_image, native_architecture
from metlogger_host.bundled import MAIN_PY, firmware_id
from metlogger_host.errors import DeviceError
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.traces.faults import Fault
from tests import bench, media
from tests.bench import START_S, humidity_line
from tests.benchmarks.stations import weather
from tests.media import RAIN, RAIN_STATION, drizzle, outage, stamps, tips

needs_littlefs = pytest.mark.skipif(not bench.interpreter().is_micropython, reason="needs littlefs")


def compiled(text):
    return compile_station(parse_station(text))


def main_after(code):
    """A main.py that does some mischief first."""
    return {"main.py": code.encode() + b"\n" + MAIN_PY.read_bytes()}


def on_second_boot(**copies):
    """Each file takes the content of another, as `metlogger flash` or damage would leave it."""
    pairs = [(name.replace("_", "."), source) for name, source in copies.items()]
    return main_after(
        f"import os\nif 'data' in os.listdir('/'):\n for name, source in {pairs!r}:\n"
        "  with open('/' + source, 'rb') as old, open('/' + name, 'wb') as new:\n   new.write(old.read())"
    )


def spoilt(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


def causes(result):
    return [row["detail"] for row in result.events("boot")]


def test_a_hung_loop_is_reset_and_each_restart_has_its_cause(tmp_path):
    """field failure 11"""
    events = [(121, "logger", "hang 600"), (241, "logger", "hang 600"), *outage(361, 362)]
    events += [(479.5, "logger", "stop switch closed"), (481, "logger", "stop switch open")]
    result = bench.run(tmp_path, RAIN_STATION, [*drizzle(10), *events])
    assert result.observed["watchdog_resets"] == 2
    assert causes(result) == ["power", "watchdog", "watchdog", "power", "reset"]
    assert [result.status[name] for name in ("restarts", "watchdog_restarts", "restart_cause")] == ["4", "2", "reset"]
    # One tip falls in each hang, and the row says that the bucket was not watched.
    assert tips(result) == [6, 6, 5, 6, 5, 6, 6, 6, 6, 6]
    assert all(10 < float(share) < 20 for share in result.column("rain", "secPrecipNullFailQM")[2:5:2])


def test_a_short_stall_is_counted_as_skipped_scans_and_loses_no_tip(tmp_path):
    result = bench.run(tmp_path, RAIN_STATION, [*drizzle(2), (62.5, "logger", "hang 5")])
    assert result.observed["boots"] == 1 and tips(result) == [6, 6]
    assert result.status["skipped_scans"] == "4"


def test_a_loop_that_scans_but_cannot_store_is_reset(tmp_path):
    """field failure 11"""
    jam = """
import machine
from metlogger.storage.store import Store
if not hasattr(Store, "sound"):
    Store.sound = Store.append
def append(self, index, *others):
    if index == 1 and machine.reset_cause() == machine.PWRON_RESET and self.streams[1].length > 200:
        raise MemoryError
    return self.sound(index, *others)
Store.append = append
"""
    result = bench.run(tmp_path, RAIN_STATION, drizzle(13), allow_task_errors=True, installed=main_after(jam))
    assert causes(result) == ["power", "watchdog"]
    assert result.column("rain", "startDateTime") == stamps(13)
    assert tips(result)[0] == tips(result)[-1] == 6 and tips(result)[5] is None


@pytest.mark.parametrize("method", ["connect", "read_resistance", "deliver"])
def test_a_driver_that_raises_takes_no_other_down(tmp_path, method):
    text = bench.station_text('[sensors.air]\ntype = "prt"\n[sensors.rh]\ntype = "hmp155"\n' + RAIN)
    events = [(0, "air", "107.8"), *[(second, "rh", humidity_line(40, 20, 6)) for second in range(120)], *drizzle(2)]
    broken = main_after(f"from metlogger.sensors.adcs.ads1220 import Ads1220\nAds1220.{method} = lambda *_: 1 // 0")
    result = bench.run(tmp_path, text, events, allow_task_errors=True, installed=broken)
    assert result.column("air", "tempSingleMean") == ["", ""] and result.column("air", "finalQF") == ["1", "1"]
    assert result.column("rh", "RHNumPts") == ["60", "60"] and tips(result) == [6, 6]
    errors = result.events("task_error")
    assert 1 <= len(errors) <= 8 and {row["sensor"] for row in errors} == {"air"}
    assert "ZeroDivisionError" in errors[0]["detail"] and result.observed["boots"] == 1


def test_the_status_table_tells_what_happened(tmp_path):
    text = bench.station_text('[sensors.rh]\ntype = "hmp155"\n' + RAIN)
    faults = [Fault("gap", "rh", START_S + 100, START_S + 110), Fault("noise", "rh", START_S + 130, START_S + 132)]
    result = bench.run(tmp_path, text, weather(text, 180, faults), options={"supply_mv": 11800, "erase_ms": 200})
    status = result.status
    assert status["dateTime"] == stamps(4)[-1] and 180 + 42 <= int(status["uptime_s"]) <= 180 + 44
    wanted = {"restarts": "0", "watchdog_restarts": "0", "skipped_scans": "0", "storage_errors": "0"}
    assert (wanted | {"restart_cause": "power", "card_state": "ok", "clock_state": "ok"}).items() <= status.items()
    assert abs(int(status["supply_mv"]) - 11800) <= 9  # one count of the ADC
    assert 0 <= int(status["processing_lag_s"]) <= 9
    if bench.interpreter().is_micropython:
        assert 200 <= int(status["longest_stall_ms"]) < 1000 and int(status["free_heap_bytes"]) > 0
        assert 1268 < int(status["flash_free_kib"]) < 1376 and 2540 < int(status["card_free_mib"]) < 2560
    probe = result.sensor_status("rh")
    assert (probe["timeouts"], probe["checksum_errors"], len(probe["serial_number"])) == ("10", "2", 8)
    assert list(result.sensor_status("rain").values())[2:] == ["0", "0", "0", "", "0"]


def test_the_event_log_takes_128_events_an_hour_at_most():
    posted = []
    log = EventLog(lambda _, payload: posted.append(payload))
    log.start(lambda: 77)
    for hour in (1, 2):
        for index in range(5000):
            log.add("sensor_fault", index % 50, "\u00e9" * 500)
        assert len(posted) == 128 * hour
        log.new_hour()
    assert max(map(len, posted)) < 140 and decode(posted[1][1 + posted[1][0] :]) == [77, 1]


def test_flash_keeps_only_the_latest_events_and_the_card_all(tmp_path):
    restarts = [event for at_s in range(20, 180, 20) for event in outage(at_s, at_s + 1)]
    run = media.run(tmp_path, RAIN_STATION, [*drizzle(4), *restarts])
    on_card = run.numbers("card", frames.EVENTS)
    assert len(on_card) == 9 and run.numbers("flash", frames.EVENTS) == on_card[-KEPT_EVENT_SEGMENTS:]
    assert run.read("card").status["restarts"] == "8"


@pytest.mark.parametrize("damage", ["bit", "cut short", "empty"])
def test_a_damaged_station_file_falls_back_to_the_last_good_one(tmp_path, damage):
    data = compiled(RAIN_STATION.replace("0.2", "0.4")).file_bytes()
    bad = {"bit": spoilt(data, data.index(b"400000")), "cut short": data[:-5], "empty": b""}[damage]
    installed = {"next": bad, **on_second_boot(station_bin="next")}
    result = bench.run(tmp_path, RAIN_STATION, [*drizzle(4), *outage(121, 122)], installed=installed)
    assert result.column("rain", "secPrecipBulk") == ["1.200"] * 4
    assert [row["detail"] for row in result.events("config_fallback")] == ["the station file is damaged"]


def test_with_no_good_station_file_it_says_what_to_do(tmp_path):
    with pytest.raises(DeviceError, match="missing or damaged: run `metlogger flash`"):
        bench.run(tmp_path, RAIN_STATION, drizzle(1), installed={"station.bin": b"nonsense"})


@needs_littlefs
@pytest.mark.parametrize("damage", ["sizes", "code", "cut short"])
def test_a_damaged_firmware_image_falls_back_to_the_one_before(tmp_path, damage):
    architecture = native_architecture(bench.interpreter().mpy_word)
    old = build_image(compiled(RAIN_STATION), architecture, install_note(START_S, True))
    new = build_image(compiled(RAIN_STATION.replace("0.2", "0.4")), architecture, install_note(START_S, True))
    bad = {"sizes": spoilt(new, new.index(b" ")), "code": spoilt(new, 9000), "cut short": new[:9000]}[damage]
    installed = {"metlogger.img": bad, "metlogger.old": old, "station.bin": None, "install.txt": None}
    result = bench.run(tmp_path, RAIN_STATION, drizzle(2), installed=installed)
    assert result.column("rain", "secPrecipBulk") == ["1.200"] * 2
    assert [row["detail"] for row in result.events("config_fallback")] == ["the firmware image is damaged"]


def test_each_row_names_the_station_file_and_firmware_that_made_it(tmp_path):
    texts = [RAIN_STATION, RAIN_STATION.replace("0.2", "0.4")]
    installed = {"next": compiled(texts[1]).file_bytes(), "note": b"%d 0 0" % 0xFEEDC0DE}
    installed |= on_second_boot(station_bin="next", install_txt="note")
    result = bench.run(tmp_path, texts[0], [*drizzle(4), *outage(120.5, 121)], installed=installed)
    ids = [hashlib.sha256(text.encode()).hexdigest()[:8] for text in texts]
    found = [(row["secPrecipBulk"], row["stationFileId"], row["firmwareId"]) for row in result.rows("rain")]
    # The new firmware finishes the minute that was pending, by the station file under which it was measured.
    assert found[:2] == [("1.200", ids[0], f"{firmware_id():08x}"), ("1.200", ids[0], "feedc0de")]
    assert found[2:] == [("2.400", ids[1], "feedc0de")] * 2
    assert [(result.out / "stations" / f"{name}.toml").read_text() for name in ids] == texts


@pytest.mark.parametrize(("failing_s", "causes_wanted"), [(100, ["power"]), (3700, ["power", "watchdog"])])
def test_a_heap_that_runs_out_after_an_hour_is_mended_by_a_restart(tmp_path, failing_s, causes_wanted):
    """field failure 30"""
    mischief = main_after(
        "import time\nfrom metlogger.service.ports import Ports\n"
        "def run(ports):\n"
        f" while ports._station._scan.second.scans != {failing_s}:\n  yield True\n"
        " raise MemoryError\n"
        "Ports.run = run"
    )
    result = bench.run(tmp_path, RAIN_STATION, drizzle(64), installed=mischief, allow_task_errors=True)
    assert causes(result) == causes_wanted and "MemoryError" in result.events("task_error")[0]["detail"]
    assert result.column("rain", "startDateTime") == stamps(64)


@pytest.mark.parametrize("inserted_min", [2, 62])
def test_no_heap_for_a_card_that_comes_back_costs_no_reading_and_is_reported(tmp_path, inserted_min):
    mischief = main_after("""
import machine
from metlogger.storage.card import Card
mounts = []
def mount(card, mount=Card.mount):
    if mounts and machine.reset_cause() == machine.PWRON_RESET:
        card._device.start()
        raise MemoryError
    mounts.append(mount(card))
Card.mount = mount
""")
    events = [(0, "card", "removed"), (60 * inserted_min + 15, "card", "inserted"), *drizzle(inserted_min + 2)]
    result = bench.run(tmp_path, RAIN_STATION, events, installed=mischief, allow_task_errors=True)
    assert "MemoryError" in result.events("task_error")[0]["detail"]
    # A restart's few seconds can hold one tip.
    assert sum(tips(result)) >= 6 * (inserted_min + 2) - 1


@pytest.mark.parametrize("card", ["inserted", "removed"])
def test_a_heap_that_runs_out_in_the_scan_itself_costs_no_reading_and_is_reported(tmp_path, card):
    mischief = main_after("""
import machine
from metlogger.storage.store import Store
from metlogger.storage.journal import describe
failed = [machine.reset_cause() != machine.PWRON_RESET]
def post_scans(store, payload):
    if not failed[0] and sum(describe(payload)[:2]) % 1800 == 96:
        failed[0] = True
        raise MemoryError
    store.post(1, 3, payload, store.station_number)
Store.post_scans = post_scans
""")
    events = [(0, "card", card), *drizzle(3), *bench.tip(91.5)]
    result = bench.run(tmp_path, RAIN_STATION, events, installed=mischief, allow_task_errors=True)
    assert causes(result) == ["power", "reset"] and "MemoryError" in result.events("task_error")[0]["detail"]
    assert tips(result) == [6, 7, 6]
