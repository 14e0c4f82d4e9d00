"""`emulate` and `record`, facing each other over a pty in real time."""

import contextlib
import re
import subprocess
import sys
import time

import pytest
import serial

from metlogger_host.traces.text import write_trace
from tests import bench
from tests.support import metlogger

PROBES = """
[sensors.low]
type = "hmp155"
form = "auto"
address = 1
[sensors.high]
type = "hmp155"
form = "auto"
address = 2
"""
BAROMETER = '[sensors.baro]\ntype = "ptb330"\nform = "auto"\nelevation_m = 10\nperiod_s = 1\n'


@contextlib.contextmanager
def emulated(*words):
    """Yields the pty's name, and what was printed before it."""
    command = [sys.executable, "-m", "metlogger_host", "emulate", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            said = [process.stdout.readline()]
            while said[-1] and not said[-1].startswith("Listening on"):
                said.append(process.stdout.readline())
            yield said[-1].split()[-1], "".join(said)
        finally:
            process.kill()


def humidity(second):
    events = [(0, "low", bench.humidity_line(40 + second / 8, -second / 50, -9))]
    return events + [(0, "high", bench.humidity_line(70 - second / 8, 5 + second / 50))] * (second != 3)


def pressure(second):
    return [(0, "baro", rf"P= {1000 + second / 100:.2f} hPa\r\n")]


@pytest.mark.parametrize(("sensors", "readings"), [(PROBES, humidity), (BAROMETER, pressure)], ids=["rs485", "rs232"])
def test_a_record_of_an_emulation_replays_to_the_tables_of_its_source(tmp_path, sensors, readings):
    station, start_s, count = tmp_path / "station.toml", int(time.time()) + 8, 8
    station.write_text(bench.station_text(sensors))
    events = [(1000 * (start_s + second), *event[1:]) for second in range(count) for event in readings(second)]
    write_trace(tmp_path / "source.trace", events)
    with emulated("--config", station, "--trace", tmp_path / "source.trace", "--as-stamped") as (port, _):
        seconds = start_s + count - 0.5 - time.time()
        result = metlogger(
            "record", "--config", station, "--port", port, "--out", tmp_path / "got.trace", "--seconds", seconds
        )
    assert result.out.endswith(f"Wrote {len(events)} readings\n"), result.err
    tables = {}
    for name in ("source", "got"):
        assert not metlogger("replay", tmp_path / f"{name}.trace", "--config", station, "--out", tmp_path / name).code
        tables[name] = {path.name: path.read_bytes() for path in (tmp_path / name).glob("*min.csv")}
    assert tables["got"] == tables["source"] != {}


def test_generated_weather_streams_in_run_mode_and_faults_are_announced(tmp_path):
    with emulated("--type", "hmp155", "--mode", "run", "--faults", "spike") as (port, said):
        assert "spike on rh" in said
        with serial.Serial(port, timeout=10) as line:
            assert line.readline().startswith(b"RH=")
        result = metlogger("record", "--type", "hmp155", "--port", port, "--out", tmp_path / "t.gz", "--seconds", 4)
        assert (result.code, (tmp_path / "t.gz").read_bytes()[:2]) == (0, b"\x1f\x8b")
        again = metlogger("record", "--type", "hmp155", "--port", port, "--out", tmp_path / "t.gz")
        assert (again.code, "left alone" in again.err) == (2, True)


def test_a_line_that_only_echoes_gives_advice_and_no_trace(tmp_path):
    result = metlogger("record", "--type", "hmp155", "--port", "loop://", "--out", tmp_path / "t", "--seconds", 2)
    assert (result.code, "swapping A and B" in result.err, (tmp_path / "t").exists()) == (1, True, False)


@pytest.mark.parametrize(("kind", "payload"), [("sdi12", r"\+[\d.]+\+[\d.]+\+[\d.]+"), ("modbus", r"-?\d+ -?\d+")])
def test_a_sensor_that_the_station_file_describes_is_emulated_and_recorded(tmp_path, kind, payload):
    with emulated("--type", kind) as (port, _):
        result = metlogger("record", "--type", kind, "--port", port, "--out", tmp_path / "t", "--seconds", 5.5)
    lines = (tmp_path / "t").read_text().splitlines()[1:]
    assert result.code == 0 and all(re.fullmatch(payload, line.split("\t")[2]) for line in lines)
