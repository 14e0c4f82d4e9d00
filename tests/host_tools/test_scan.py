"""`scan` and `status` on a running logger with both kinds of line."""

import json
import re

import pytest

from metlogger_host.bench.run import BenchSettings
from metlogger_host.bench.virtual_board import LiveSettings, VirtualBoard
from metlogger_host.cli import main
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.traces.text import write_trace
from tests import bench

STATION = bench.station_text(
    """
[sensors.rh]
type = "hmp155"
form = "auto"
period_s = 10
[sensors.mast]
type = "sdi12"
address = "1"
model = "climavue50"
period_s = 10
[sensors.sun]
type = "modbus"
model = "sr05"
""",
    "pico2",
)
PAYLOADS = {
    "rh": bench.humidity_line(45, 21),
    "mast": "+612+0+0+0+3.1+350+5+21.5+1.2+98.76+0.455+22.0+1.0-0.5",
    "sun": "97359 2480",
}
STRANGERS = {
    "mast": [
        {"address": 50, "command": "M", "reading": b"+1+2".hex(), "identity": "13METER   TER11 301T11-00019674"},
        {"address": 97, "command": "M", "reading": b"+1.25-3".hex(), "identity": "13ACME    WELL  100"},
    ],
    "sun": [
        {"address": 3, "registers": [[4, 0]], "reading": "0259"},
        {"address": 4, "registers": [[3, 77]], "reading": "0000"},
    ],
}


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    trace = tmp_path_factory.mktemp("scan") / "input.trace"
    write_trace(trace, [(1000 * (bench.START_S + at), *pair) for at in range(0, 7200, 10) for pair in PAYLOADS.items()])
    settings = BenchSettings(
        bench.interpreter(), emulators={name: {"strangers": each} for name, each in STRANGERS.items()}
    )
    live = LiveSettings(
        compile_station(parse_station(STATION)),
        trace=trace,
        as_stamped=True,
        speed=5,
        start_s=bench.START_S,
        bench=settings,
    )
    with VirtualBoard(live) as board:
        board.run_until(bench.START_S + 75)
        yield board.console


def test_scan_prints_lines_that_the_station_file_takes(port, capsys):
    assert main(["scan", "--port", port, "--addresses", "0-4,a"]) == 0
    printed = capsys.readouterr().out
    assert re.search("1: CAMPBELL CLIM50 .*; logged as mast", printed) and "rh last said RH= 45.000" in printed
    sensors = compile_station(parse_station(STATION + printed)).station.sensors
    found = {name: (keys.type, keys.address, keys.model) for name, keys in list(sensors.items())[3:]}
    assert found == {
        "teros11_2": ("sdi12", "2", "teros11"),
        "probe_a": ("sdi12", "a", None),
        "smp_3": ("modbus", 3, "smp"),
        "device_4": ("modbus", 4, None),
    }
    assert [keys.decimals for keys in sensors["probe_a"].quantities.values()] == [2, 0]


def test_status_shows_every_value_and_each_last_reply(port, capsys):
    assert main(["status", "--port", port, "--json"]) == 0
    sensors = json.loads(capsys.readouterr().out)["sensors"]
    assert sensors["rh"]["last_reply"] == PAYLOADS["rh"]
    assert sensors["mast"]["last_reply"].startswith("1" + PAYLOADS["mast"])
    assert sensors["sun"]["last_reply"].startswith("01 03 04 00 01 7c 4f")
    assert (sensors["mast"]["live"]["airPres"], sensors["mast"]["live"]["tiltWest"]) == ("98.760", "-0.500")
    assert sensors["mast"]["provisional"]["windDirMean"] == "350.00"
    assert [sensor["timeouts"] for sensor in sensors.values()] == [0, 0, 0]
    assert main(["status", "--port", port]) == 0
    assert re.search(r"shortRad 973.59 W/m2.*\n.*\n  last reply   01 03", capsys.readouterr().out)


@pytest.mark.parametrize("addresses", ["", "0-", "1-2-3", "300", "?"])
def test_addresses_that_no_line_has_are_refused(addresses, capsys):
    assert main(["scan", "--port", "unused", "--addresses", addresses]) == 2
    assert "--addresses" in capsys.readouterr().err
