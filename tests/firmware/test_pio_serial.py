"""Serial ports in PIO: who gets one, and that it loses nothing."""

import os
from pathlib import Path

import pytest

from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from tests import bench
from tests.benchmarks.stations import weather
from tests.support import needs_uf2

PROBE = '[sensors.{}]\ntype = "hmp155"\nform = "auto"\n'
BAROMETER = '[sensors.{}]\ntype = "ptb330"\nform = "auto"\nelevation_m = 0\n'
BUCKET = '[sensors.{}]\ntype = "tipping_bucket"\ntip_mm = 0.5\n'
TWO_UARTS = BAROMETER.format("one") + "period_s = 60\n" + BAROMETER.format("two") + "period_s = 60\n"


def compiled(sensors, board="pico"):
    return compile_station(parse_station(bench.station_text(sensors, board)))


def machines(station):
    return [port.get("pio") for port in station.settings["board"]["serial"]]


def test_one_more_port_moves_no_other_signal():
    before = PROBE.format("rh") + BAROMETER.format("baro") + BUCKET.format("rain")
    old, new = compiled(before), compiled(before + BAROMETER.format("spare"))
    assert old.wiring.signals.items() < new.wiring.signals.items() and not new.wiring.problems
    assert machines(new) == [None, None, [7, 6]]


def test_the_rtu_port_keeps_a_uart():
    station = compiled(PROBE.format("rh") + BAROMETER.format("baro") + "[rtu]\n")
    assert station.settings["rtu"]["uart"] == 1 and machines(station) == [None, [7, 6]]
    assert not station.wiring.problems


def test_a_pico_w_leaves_the_radio_its_block_and_refuses_what_does_not_fit():
    ports = TWO_UARTS + PROBE.format("rh") + BUCKET.format("a")
    assert machines(compiled(ports + BUCKET.format("b"), "picow"))[0] == [3, 2]
    for too_much in (BUCKET.format("b") + BUCKET.format("c"), BUCKET.format("b") + "normally_closed = true\n"):
        ((place, cause),) = compiled(ports + too_much, "picow").wiring.problems
        assert place == ("sensors", "rh") and "too little PIO" in cause


def test_an_esp32_is_still_refused():
    ((_, cause),) = compiled(TWO_UARTS + PROBE.format("rh"), "esp32s3").wiring.problems
    assert "only UART 1 and 2" in cause


def test_its_clocks_are_never_stopped():
    sleepy = '[power]\nsleep = "deepest"\n'
    assert "sleep" in compiled(TWO_UARTS + sleepy).settings["board"]
    assert "sleep" not in compiled(TWO_UARTS + PROBE.format("rh") + sleepy).settings["board"]


def run_third_port(folder, framing, baud, **settings):
    """An RS-485 probe and an RS-232 barometer in PIO, in one block with a bucket."""
    line = f'framing = "{framing}"\nbaud = {baud}\n'
    sensors = TWO_UARTS + PROBE.format("rh") + line + BAROMETER.format("baro") + "period_s = 1\n" + line
    sensors += (
        "".join(BUCKET.format(name) for name in ("rain", "b", "c")) + BUCKET.format("d") + "normally_closed = true"
    )
    events = [(second, "rh", bench.humidity_line(40 + second / 10, 5, 0)) for second in range(60)]
    events += [(second, "baro", rf"P={1000 + second / 100:.2f} hPa\r\n") for second in range(60)] + bench.tip(5)
    result = bench.run(folder, bench.station_text(sensors), events, **settings)
    (rh,), (baro,) = result.rows("rh"), result.rows("baro")
    assert (rh["RHNumPts"], rh["RHMean"], baro["staPresNumPts"], baro["staPresMean"]) == (
        "60",
        "42.95",
        "60",
        "100.02950",
    )
    assert result.column("rain", "secPrecipNumTips") == ["1"] and result.observed["direction_faults"] == 0


@pytest.mark.parametrize(
    ("framing", "baud", "linked"), [("7e1", 4800, True), ("8o1", 19200, False), ("8n2", 115200, False)]
)
def test_sensors_are_read_through_pio(tmp_path, framing, baud, linked):
    run_third_port(tmp_path, framing, baud, linked=linked)


@needs_uf2
@pytest.mark.parametrize(("framing", "baud"), [("7e1", 4800), ("8n1", 19200)])
def test_the_stock_image_reads_sensors_through_pio(tmp_path, framing, baud):
    run_third_port(tmp_path, framing, baud, uf2=Path(os.environ["PICO_UF2"]))


def run_addressed_buses(folder, others, **settings):
    """SDI-12's break changes the speed for one character, and its wire is let go within 7.5 ms."""
    sensors = '[sensors.soil]\ntype = "sdi12"\nmodel = "teros12"\naddress = "1"\nperiod_s = 10\n'
    sensors += '[sensors.sun]\ntype = "modbus"\nmodel = "sr05"\nperiod_s = 2\n'
    text = bench.station_text(others + sensors)
    result = bench.run(folder, text, weather(text, 60), **settings)
    assert (result.column("soil", "soilTempNumPts"), result.column("sun", "shortRadNumPts")) == (["6"], ["30"])
    assert result.observed["direction_faults"] == 0


def test_sdi12_and_modbus_through_pio(tmp_path):
    run_addressed_buses(tmp_path, TWO_UARTS)


@needs_uf2
@pytest.mark.parametrize("others", ["", TWO_UARTS], ids=["UARTs", "PIO"])
def test_the_stock_image_speaks_sdi12_and_modbus(tmp_path, others):
    run_addressed_buses(tmp_path, others, uf2=Path(os.environ["PICO_UF2"]))
