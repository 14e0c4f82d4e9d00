"""The SDI-12 recorder on the virtual board, against a wire that enforces the standard's timing."""

import pytest

from metlogger.buses import replies
from metlogger.sensors.sdi12 import syntax
from metlogger_bench.devices.sdi12 import Instrument
from metlogger_bench.devices.sdi12_wire import Wire, with_parity
from metlogger_bench.timeline import Timeline
from tests import bench


def probe(name, address, period_s=10, more=""):
    return f"""
[sensors.{name}]
type = "sdi12"
address = "{address}"
period_s = {period_s}
quantities.soilTemp = {{ value = 2, unit = "C", decimals = 2, qc.range = [-40, 60] }}
{more}
"""


def readings(name, period_s=10, until_s=120, payload="+1807.82+21.{digit}+1", from_s=0):
    return [(at, name, payload.format(digit=at // period_s % 2)) for at in range(from_s, until_s, period_s)]


def run(folder, sensors, events, **settings):
    result = bench.run(folder, bench.station_text(sensors), events, **settings)
    assert (result.observed["direction_faults"], result.observed["flash_writes_during_replies"]) == (0, 0)
    assert result.status["skipped_scans"] == "0"
    return result


def details(result, sensor):
    return [(e["event"], e["detail"]) for e in result.events() if e["sensor"] == sensor]


@pytest.mark.parametrize(("text", "check"), [(b"0+3.14", b"OqZ"), (b"0", b"AP@"), (b"0+12.09", b"G\x7fq")])
def test_the_standards_crcs(text, check):
    assert syntax.crc_characters(text) == check
    assert syntax.unwrap(with_parity(text + check + b"\r\n"), 48, True)[::2] == (replies.GOOD, text[1:])


def test_every_command_reads_each_slot_on_one_wire(tmp_path):
    commands = {"a": "", "b": 'command = "M2"\ncrc = true', "c": 'command = "C"', "d": 'command = "R3"\ncrc = false'}
    sensors = "".join(probe(name, name, more=keys) for name, keys in commands.items())
    # The same sensor as a, asked something else; and 20 values, which take several D commands.
    sensors += probe("e", "a", more='command = "C1"\nquantities.last = { value = 20, decimals = 6 }')
    events = [event for name in commands for event in readings(name)]
    events += readings("e", payload="+1+21.{digit}" + "-1234.567" * 17 + "-1.234567")
    result = run(tmp_path, sensors, events, linked=True)
    for name in "abcde":
        assert result.column(name, "soilTempMean") == ["21.05"] * 2
        assert result.column(name, "soilTempNumPts") == ["6"] * 2
        assert result.column(name, "soilTempFinalQF") == ["0"] * 2
        assert not details(result, name)
    assert result.column("e", "lastMean") == ["-1.234567"] * 2
    assert result.sensor_status("b")["serial_number"] == "E4820098"


def test_a_lone_sensor_can_be_read_every_second_and_a_silent_slot_costs_only_itself(tmp_path):
    events = [event for event in readings("a", 1) if event[0] not in (30, 70, 71, 72, 73, 74)]
    result = run(tmp_path, probe("a", 0, 1), events)
    assert result.column("a", "soilTempNumPts") == ["59", "55"]
    assert details(result, "a") == [("sensor_silent", ""), ("sensor_back", "")]


@pytest.mark.parametrize("mode", ["drowsy", "no request", "stray del"])
def test_a_harmless_trouble_costs_nothing(tmp_path, mode):
    result = run(tmp_path, probe("a", 1), [*readings("a", until_s=60), (0, "a.mode", mode)])
    assert (result.column("a", "soilTempNumPts"), details(result, "a")) == (["6"], [])


@pytest.mark.parametrize(
    ("mode", "event", "detail"),
    [
        ("unplugged", "sensor_silent", ""),
        ("babbling", "sensor_fault", "unreadable reply"),
        ("slow", "sensor_fault", "it takes up to 120 s; raise period_s, or use command C"),
        ("noisy", "sensor_fault", "wrong checksum"),
        ("short crc", "sensor_fault", "wrong checksum"),
        ("dropped digit", "sensor_fault", "wrong checksum"),
        ("short count", "sensor_fault", "it announced 3 values and sent 2"),
    ],
)
def test_a_sensor_in_trouble_costs_only_its_own_readings(tmp_path, mode, event, detail):
    events = readings("bad", until_s=180) + readings("quick", 4, 180) + readings("other", until_s=180)
    events += [(59.9, "bad.mode", mode), (119.9, "bad.mode", "normal")]
    result = run(tmp_path, probe("bad", 1) + probe("quick", 2, 4) + probe("other", 3, more='command = "C"'), events)
    assert result.column("bad", "soilTempNumPts") == ["6", "0", "6"]
    assert details(result, "bad") == [(event, detail), ("sensor_back", "")]
    assert result.column("quick", "soilTempNumPts") == ["15"] * 3
    assert result.column("other", "soilTempNumPts") == ["6"] * 3


def test_a_long_concurrent_measurement_leaves_the_wire_to_others(tmp_path):
    sensors = probe("long", 1, 60, 'command = "C"') + probe("quick", 2, 2)
    events = readings("long", 60) + readings("quick", 2)
    result = run(tmp_path, sensors, events, emulators={"long": {"measuring_ms": 12000}})
    assert result.column("long", "soilTempMean") == ["21.00", "21.10"]
    assert result.column("quick", "soilTempNumPts") == ["30", "30"]


def test_a_long_concurrent_measurement_does_not_keep_a_sensor_from_coming_back(tmp_path):
    sensors = probe("long", 1, 60, 'command = "C"') + probe("quick", 2, 5) + probe("a", 3)
    events = readings("long", 60) + readings("quick", 5) + [event for event in readings("a") if event[0] != 70]
    result = run(tmp_path, sensors, events, emulators={"long": {"measuring_ms": 12000}})
    assert result.column("a", "soilTempNumPts") == ["6", "5"]
    assert result.sensor_status("long")["serial_number"] == "E4820049"


def test_a_babbler_does_not_crowd_out_a_concurrent_measurement(tmp_path):
    sensors = probe("bad", 1, 60) + probe("good", 2, 10, 'command = "C"')
    events = [*readings("bad", 60, 180), *readings("good", 10, 180)]
    events += [(59.9, "bad.mode", "babbling"), (175, "bad.mode", "normal")]
    result = run(tmp_path, sensors, events, emulators={"good": {"measuring_ms": 3000}})
    assert result.column("good", "soilTempNumPts") == ["6"] * 3


def test_many_slow_sensors_fit_between_the_readings_of_a_quick_one(tmp_path):
    names = "abcdefgh"
    sensors = probe("quick", 2, 2) + "".join(probe(name, name, 60) for name in names)
    events = readings("quick", 2, 60) + [event for name in names for event in readings(name, 60, 60)]
    result = bench.run(tmp_path, bench.station_text(sensors), events)
    assert [result.column(name, "soilTempNumPts")[0] for name in ("quick", *names)] == ["30", *"1" * len(names)]


@pytest.mark.parametrize(("stall_at_s", "flag"), [(55.04, "1"), (55.09, "0")], ids=["in the command", "in the reply"])
def test_a_stall_flags_a_total_only_if_it_cost_a_reply(tmp_path, stall_at_s, flag):
    sensors = probe("a", 1, 60, 'crc = false\nquantities.rain = { value = 3, statistic = "total" }')
    events = [*readings("a", 60), (60 + stall_at_s, "logger", "hang 1")]
    result = bench.run(tmp_path, bench.station_text(sensors), events)
    assert (result.column("a", "rainBulk"), result.column("a", "rainFinalQF")) == (["1.00"] * 2, ["0", flag])


def test_a_sensor_that_gives_no_identity_is_said_to_have_no_crc(tmp_path):
    result = run(tmp_path, probe("a", 1), readings("a", until_s=60), emulators={"a": {"identity": "?"}})
    assert result.column("a", "soilTempNumPts") == ["6"]
    assert details(result, "a") == [("no_crc", "it gives no identity, so it is read without")]


def test_a_crc_is_asked_only_of_a_sensor_that_can_give_one(tmp_path):
    emulators = {"old": {"identity": "12EMULATEDSENSOR100"}, "liar": {"has_crc": False}}
    result = run(tmp_path, probe("old", 1) + probe("liar", 2), readings("old") + readings("liar"), emulators=emulators)
    assert result.column("old", "soilTempNumPts") == result.column("liar", "soilTempNumPts") == ["6", "6"]
    assert not details(result, "old") and details(result, "liar")[-1][0] == "no_crc"


def test_values_that_are_no_values_are_left_out_and_explained(tmp_path):
    more = "quantities.big = { value = 1, decimals = 2 }\nquantities.third = { value = 3, decimals = 0 }"
    payloads = ["+101325.25+20+1", "+1-9999+1", "+1+20+1", "+1234567+20+1", "+1+20+1", "+1+20", "+1+20+1", "+1+2O+1"]
    result = run(tmp_path, probe("a", 1, 60, more), [(60 * at, "a", text) for at, text in enumerate(payloads)])
    assert result.column("a", "bigMean") == ["101325.25", "1.00", "1.00", "", "1.00", "1.00", "1.00", ""]
    assert result.column("a", "soilTempMean") == ["20.00", "", *["20.00"] * 5, ""]
    assert result.column("a", "thirdFinalQF") == list("00000101")
    assert result.column("a", "soilTempSensorErrorFailQM")[:3] == ["0.00", "100.00", "0.00"]
    assert [detail for event, detail in details(result, "a") if event == "sensor_fault"] == [
        "soilTemp: the sensor has no value",
        "big: too large for its decimals",
        "third: the reply lacks it",
        "unreadable reply",
    ]


def test_light_sleep_and_an_esp32_lose_no_reading(tmp_path):
    for board, power in (("pico", '[power]\nsleep = "deepest"\n'), ("esp32s3", "")):
        result = bench.run(tmp_path / board, bench.station_text(power + probe("a", 1), board), readings("a"))
        assert result.column("a", "soilTempNumPts") == ["6", "6"]


class Recorder:
    """Drives the emulated wire by hand, to show that it is as strict as the tests above take it to be."""

    def __init__(self):
        self.time, self.heard = Timeline(), b""
        self.wire = Wire(self.time)
        self.wire.sensors.append(Instrument({"address": 48, "command": "M", "reading": b"+1".hex()}))
        self.wire.to_board = self._hear
        self.time.advance(1_000_000)

    def _hear(self, start_us, data):
        self.heard += bytes(byte & 127 for byte in data)

    def ask(self, command, break_baud=600, marking_ms=9, release_ms=1, wait_ms=80, parity=with_parity):
        self.wire.drive(1)
        if break_baud:
            self.wire.set_baud(break_baud)
            self.wire.from_board(b"\0")
            self.time.advance(self.wire.sent_until_us - self.time.now_us)
            self.wire.set_baud(1200)
            self.time.advance(1000 * marking_ms)
        self.wire.from_board(parity(command))
        self.heard = b""
        self.time.advance(self.wire.sent_until_us - self.time.now_us + 1000 * release_ms)
        self.wire.drive(0)
        self.time.advance(1000 * wait_ms)
        return self.heard


@pytest.mark.parametrize(
    "slip", [{"break_baud": 0}, {"break_baud": 1200}, {"marking_ms": 5}, {"release_ms": 9}, {"release_ms": -3}]
)
def test_the_emulated_wire_punishes_bad_timing(slip):
    good, bad = Recorder(), Recorder()
    assert (good.ask(b"0M!"), good.wire.direction_faults) == (b"00011\r\n", 0)
    assert bad.ask(b"0M!", **slip) != b"00011\r\n" and bad.wire.direction_faults


def test_the_emulated_sensor_wants_parity_and_is_aborted_by_a_break():
    recorder = Recorder()
    assert recorder.ask(b"0I!", parity=bytes) == b""
    assert recorder.ask(b"0M!") + recorder.ask(b"0D0!") == b"00011\r\n0\r\n"
    assert recorder.ask(b"0M!", wait_ms=220) + recorder.ask(b"0D0!", break_baud=0) == b"00011\r\n0\r\n0+1\r\n"
