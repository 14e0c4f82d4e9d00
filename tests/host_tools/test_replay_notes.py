"""What `replay` says of a trace that it can play, but not as the user may think."""

import pytest

from metlogger_host.station import parse_station
from metlogger_host.traces.audit import Audit
from metlogger_host.traces.events import read_events
from metlogger_host.traces.text import write_trace
from tests import bench
from tests.support import metlogger

PROBE = '[sensors.rh]\ntype = "hmp155"\n'
BAROMETER = '[sensors.baro]\ntype = "ptb330"\nelevation_m = 10\n'
PRT = '[sensors.air]\ntype = "prt"\n'


def write(folder, sensors, events):
    write_trace(folder / "in", sorted((round(1000 * (bench.START_S + at)), *rest) for at, *rest in events))
    (folder / "station.toml").write_text(bench.station_text(sensors))


def replay(folder, trace="in"):
    return metlogger("replay", folder / trace, "--config", folder / "station.toml", "--out", folder / "out")


@pytest.fixture
def audit(tmp_path, capsys):
    def said(sensors, events):
        write(tmp_path, sensors, events)
        station = parse_station(bench.station_text(sensors))
        list(read_events(tmp_path / "in", station, audit=(auditor := Audit(tmp_path / "in", station))))
        auditor.tell()
        return capsys.readouterr()

    return said


def test_it_counts_the_lines_that_the_logger_takes_and_shows_another(tmp_path):
    lines = ["1013.25 hPa", "1013.25 1013.24 1013.26", "P= 1013.25 hPa", "PTB330 / 1.14", "1013.25"]
    write(tmp_path, BAROMETER, [(10 * at, "baro", line + r"\r\n") for at, line in enumerate(lines)])
    result = replay(tmp_path)
    assert (result.code, "baro: 3 of 5 lines understood" in result.out) == (0, True)
    assert bench.read_csv(tmp_path / "out/baro_1min.csv")[0]["staPresNumPts"] == "3"
    for expected in ("in, line 3", "`form` in [sensors.baro]", lines[1]):
        assert expected in result.err


def test_another_probes_lines_point_to_the_address(audit):
    sensors = PROBE + """address = 2\nform = 'ADDR " " 3.1 RH " " T #r #n'\n"""
    assert "`address`" in audit(sensors, [(0, "rh", r"03  50.0  20.0\r\n")]).err


def test_straddling_stamps_are_pointed_out_and_import_log_keeps_them_all(tmp_path):
    stamps = (0.998, 2.003, 2.998, 4.003, 4.998)
    write(tmp_path, PROBE, [(at, "rh", bench.humidity_line(50 + n / 10, 20)) for n, at in enumerate(stamps)])
    assert "straddle the second, so 2 of 5 readings" in replay(tmp_path).err
    words = ("--config", tmp_path / "station.toml", "--sensor", "rh", "--out", tmp_path / "even")
    assert metlogger("import-log", tmp_path / "in", *words).code == 0
    assert "straddle" not in replay(tmp_path, "even").err
    row = bench.read_csv(tmp_path / "out/rh_1min.csv")[0]
    assert (row["RHNumPts"], row["RHMean"]) == ("5", "50.20")


def test_a_faster_sensor_does_not_straddle(audit):
    assert audit(PROBE, [(0.6 * at, "rh", bench.humidity_line(50, 20)) for at in range(20)]).err == ""


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([(1081, "air", "100.1")], "a hole of 18 min from 2026-03-14T20:00:01Z"),
        ([(31, "card", "healthy")], "a hole of 30 s"),
        ([(11, "air", "100"), (42, "air", "100")], "2 holes, 40 s in all, the longest of 30 s from"),
        ([(1, "air", "open"), (1081, "air", "100.1")], ""),
        ([(1, "logger", "power off"), (1080, "logger", "power on"), (1081, "air", "100.1")], ""),
        ([(2, "air", "100.1")], ""),
    ],
)
def test_a_hole_in_an_analog_input(audit, events, expected):
    said = audit(PRT, [(0, "air", "100"), *events]).err
    assert expected in said
    assert bool(said) == bool(expected)
