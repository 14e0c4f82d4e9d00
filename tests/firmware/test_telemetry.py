"""The whole firmware with its radio, against a real broker."""

import json
import struct

import pytest

from metlogger.layout import registers, telemetry
from metlogger_host.bench.broker import has_tls, with_broker
from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.bench.run import BenchSettings
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from tests.bench import ascii_frame, humidity_line, interpreter, run, station_text, tip
from tests.benchmarks.stations import weather as generated_weather
from tests.broker import PATIENT, certificate, mosquitto
from tests.mirror import frames_in, mirroring

SENSORS = """
[sensors.rh]
type = "hmp155"
[sensors.air]
type = "prt"
[sensors.rain]
type = "tipping_bucket"
tip_mm = 0.5
"""
PASSWORD, WIFI_PASSWORD = "c0rrect-h0rse", "b4ttery-st4ple"
ACCOUNTS = {"test": PASSWORD, "collector": "another"}
LINKED = interpreter().is_micropython
COLLECTOR = ("collector", "another")


def weather(minutes):
    events = [(second, "rh", humidity_line(50 + second % 7 / 10, -3.25)) for second in range(60 * minutes)]
    events += [(second, "air", f"{100 + second % 5 / 100}") for second in range(0, 60 * minutes, 3)]
    return events + [edge for at_s in range(20, 60 * minutes - 5, 37) for edge in tip(at_s + 0.4)]


def send(folder, broker, minutes, faults=(), keys='broker = "192.0.2.7:1883"', board="pico2w", radio=None, **settings):
    text = station_text(f"{SENSORS}[mqtt]\n{keys}\n", board, "neon")
    compiled, bench = compile_station(parse_station(text)), BenchSettings(**{"interpreter": interpreter()} | settings)
    if "ca_file" in keys and not has_tls(bench.interpreter):
        pytest.skip("this MicroPython has no TLS")
    if broker:
        bench = with_broker(bench, compiled, broker.address, **PATIENT | (radio or {}))
    return run(folder, text, weather(minutes) + list(faults), **vars(bench))


def radio_faults(*faults):
    return [(at_s, "logger", f"radio {fault}") for at_s, fault in faults]


def causes(result):
    return [event["detail"] for event in result.events("telemetry_down")]


def assert_no_reading_lost(result, minutes):
    assert result.column("rh", "RHNullFailQM") == ["0.00"] * minutes
    assert result.column("air", "nullFailQM") == ["0.00"] * minutes
    assert sum(map(int, result.column("rain", "secPrecipNumTips"))) == len(range(20, 60 * minutes - 5, 37))
    assert (result.status["skipped_scans"], result.observed["boots"]) == ("0", 1)


def assert_delivered(result, mirror):
    assert result.observed["unsent"] is None
    assert mirror.frames == frames_in(result.out / "raw")


def test_a_broker_alone_is_enough(tmp_path):
    with mosquitto(tmp_path) as broker, mirroring(broker) as mirror:
        result = send(tmp_path, broker, 4)
    assert_delivered(result, mirror)
    assert_no_reading_lost(result, 4)
    assert result.observed["radio"]["connections"] == 1
    assert [state.is_logging for state in (mirror.states[0], mirror.states[-1])] == [1, 0]
    messages = dict(mirror.messages)
    latest = json.loads(messages["metlogger/test/latest"])
    assert (latest["time"][:16], latest["rh_tempRH"], latest["supply_v"]) == (
        "2026-03-14T20:03",
        -3.25,
        pytest.approx(12.6, 0.01),
    )
    entity = json.loads(messages["homeassistant/sensor/test/rh_tempRH/config"])
    assert entity["value_template"] == "{{ value_json['rh_tempRH'] }}"
    assert (entity["state_topic"], entity["unit_of_measurement"]) == ("metlogger/test/latest", "°C")
    assert {topic.split("/")[3] for topic in messages if "config" in topic} == latest.keys() - {"time", "clockQF"}


@pytest.mark.parametrize("board", ["pico2w", "esp32s3"])
def test_no_fault_of_the_radio_costs_a_reading(tmp_path, board):
    faults = radio_faults(
        *((0, "slow-lookup"), (0, "slow-tls"), (0, "partial-writes"), (1, "half-open")),
        *((200, "wedged"), (400, "outage"), (480, "ok"), (560, "black-hole"), (620, "ok")),
    )
    with mosquitto(tmp_path, accounts=ACCOUNTS, tls=True) as broker, mirroring(broker, COLLECTOR) as mirror:
        keys = f'broker = "localhost"\nca_file = "{broker.ca}"\npassword = "{PASSWORD}"\ninterval_s = 20\n'
        keys += f'wifi_ssid = "hut"\nwifi_password = "{WIFI_PASSWORD}"'
        result = send(tmp_path, broker, 11, faults, keys, board, {"password": WIFI_PASSWORD}, linked=LINKED)
    assert_no_reading_lost(result, 11)
    assert_delivered(result, mirror)
    assert result.observed["radio"]["connections"] >= 4
    assert result.observed["radio"]["power_ups"] >= 3
    assert result.events("telemetry_down")


def test_power_cuts_and_a_card_that_is_out(tmp_path):
    faults = [(100.5, "logger", "power off"), (110, "logger", "power on"), (111, "card", "removed")]
    faults += [(200, "card", "inserted"), (230, "logger", "cut in write 3"), (260, "logger", "power on")]
    faults += [(350, "logger", "power off")]
    with mosquitto(tmp_path) as broker, mirroring(broker) as mirror:
        result = send(tmp_path, broker, 6, faults, linked=LINKED)
    assert_delivered(result, mirror)
    assert len({state.boot_id for state in mirror.states}) == 4
    assert telemetry.NO_CARD in {
        telemetry.read_data(body)[0].outcome for topic, body in mirror.messages if topic.endswith("data")
    }


@pytest.mark.parametrize("limit", ["message_size_limit", "max_packet_size"])
def test_a_broker_that_drops_the_data_is_named_and_is_not_sent_it_without_end(tmp_path, limit):
    with mosquitto(tmp_path, f"{limit} 600") as broker, mirroring(broker) as mirror:
        result = send(tmp_path, broker, 3, radio={"last_patience_s": 0})
    assert_no_reading_lost(result, 3)
    assert causes(result)[-1] == "the data does not reach the collector"
    assert result.observed["unsent"]
    assert len(mirror.states) < 60


def test_the_radio_is_off_between_intervals_and_the_journal_can_stay(tmp_path):
    with mosquitto(tmp_path) as broker, mirroring(broker) as mirror:
        result = send(
            tmp_path, broker, 11, keys='broker = "hut.local"\ninterval_s = 300\njournal = false\nhome_assistant = false'
        )
    assert result.observed["radio"]["power_ups"] == 4
    assert result.observed["radio"]["on_s"] < 4 * 10
    assert mirror.frames == {name: held for name, held in frames_in(result.out / "raw").items() if "RAW" not in name}
    assert not [topic for topic, _ in mirror.messages if topic.startswith("homeassistant")]


@pytest.mark.parametrize("fault", ["authority", "name"])
def test_a_broker_that_cannot_prove_itself_gets_no_password(tmp_path, fault):
    with mosquitto(tmp_path, accounts=ACCOUNTS, tls=True) as broker:
        ca = certificate(tmp_path, "other")[0] if fault == "authority" else broker.ca
        name = "localhost" if fault == "authority" else "elsewhere"
        keys = f'broker = "{name}"\nca_file = "{ca}"\npassword = "{PASSWORD}"'
        result = send(tmp_path, broker, 2, radio_faults((110, "outage")), keys)
        assert "New client" not in broker.log.read_text()
    assert "certificate" in causes(result)[0]


def test_tls_on_cpython_too(tmp_path):
    with mosquitto(tmp_path, tls=True) as broker, mirroring(broker) as mirror:
        keys = f'broker = "127.0.0.1"\nca_file = "{broker.ca}"'
        assert_delivered(send(tmp_path, broker, 1, keys=keys, interpreter=find_interpreter("cpython")), mirror)


def test_a_radio_that_hangs_leaves_the_logger_running(tmp_path):
    result = send(tmp_path, None, 3, radio_faults((0, "hung")))
    assert_no_reading_lost(result, 3)
    assert causes(result) == ["the radio hangs until the next restart"]


def test_without_the_option_no_network_is_reached(tmp_path):
    with mosquitto(tmp_path) as broker:
        before = broker.log.read_text().count("New connection")
        result = send(tmp_path, None, 2, keys=f'broker = "{broker.address}"')
        assert broker.log.read_text().count("New connection") == before
    assert_no_reading_lost(result, 2)
    assert causes(result) == ["cannot join the Wi-Fi network"]


def test_a_radio_that_hangs_an_esp32_is_not_tried_again_at_once(tmp_path):
    result = send(tmp_path, None, 4, radio_faults((0, "hung"), (60, "hung")), board="esp32s3")
    boots = [event["detail"] for event in result.events("boot") if event["dateTime"] < "2026-03-14T20:04"]
    assert boots == ["power", "watchdog"]
    assert result.column("rh", "RHNullFailQM")[2:] == ["0.00"] * 2


def test_a_wrong_wifi_password_is_named_in_the_log_and_on_the_service_port(tmp_path):
    ask = ascii_frame(struct.pack(">BBHH", 1, 4, registers.TELEMETRY, registers.TELEMETRY_BYTES // 2))
    typed = [(100, "logger", "console " + ask.decode().replace("\r\n", r"\r\n"))]
    keys = f'broker = "host"\nwifi_ssid = "hut"\nwifi_password = "{WIFI_PASSWORD}"'
    with mosquitto(tmp_path) as broker:
        result = send(tmp_path, broker, 2, typed, keys, radio={"password": "another", "last_patience_s": 0})
    assert causes(result) == ["Wi-Fi refuses the password"]
    assert b"Wi-Fi refuses the password\0" in bytes.fromhex(result.observed["console"].strip()[1:])


def test_a_sensor_that_streams_loses_no_slot(tmp_path):
    text = station_text('[sensors.wind]\ntype = "windsonic"\n[mqtt]\nbroker = "host"\ninterval_s = 10', "pico2w")
    events = [*generated_weather(text, 180), *radio_faults((30, "wedged"), (100, "wedged"))]
    with mosquitto(tmp_path) as broker, mirroring(broker) as mirror:
        compiled = compile_station(parse_station(text))
        settings = with_broker(BenchSettings(interpreter()), compiled, broker.address, **PATIENT)
        result = run(tmp_path, text, events, **vars(settings))
    assert_delivered(result, mirror)
    assert result.column("wind", "windSpeedNullFailQM") == ["0.00"] * 3
    assert int(result.status["longest_stall_ms"]) >= 1000
    assert json.loads(dict(mirror.messages)["metlogger/test/latest"])["wind_windSpeed"] > 0
