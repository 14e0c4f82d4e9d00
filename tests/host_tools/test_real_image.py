"""`replay --uf2`: its refusals always, and with PICO_UF2 the stock image against the virtual board."""

import json
import os
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from metlogger_host.bench import rp2040js
from metlogger_host.bench.rp2040js.tools import find_tools
from metlogger_host.data.comparison import compare_folders
from metlogger_host.errors import DeviceError, InputError
from tests import bench
from tests.benchmarks.stations import standard_text, weather
from tests.support import metlogger, needs_uf2

BUCKET = bench.station_text('[sensors.rain]\ntype = "tipping_bucket"\ntip_mm = 0.5\n')
UF2 = Path(os.environ.get("PICO_UF2", ""))


def uf2_block(family=0xE48BFF56, address=0x10000000, count=1, data=b"MicroPython"):
    return struct.pack("<8s6I476sI", b"UF2\nWQ]\x9e", 0x2000, address, 256, 0, count, family, data, 0x0AB16F30)


def refusal(folder, content, *words, text=BUCKET, verb="replay"):
    (folder / "s.toml").write_text(text)
    if content is not None:
        (folder / "p.uf2").write_bytes(content)
    where = ["--config", folder / "s.toml", "--out", folder / "out", "--uf2", folder / "p.uf2"]
    result = metlogger(verb, folder / "trace", *where, *words)
    assert result.code == 2 and not (folder / "out").exists()
    return result.err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file"),
        (b"", "not a UF2 file"),
        (b"<html>", "not a UF2 file"),
        (uf2_block()[:100], "cut short"),
        (uf2_block(count=2), "cut short"),
        (uf2_block(count=2) + bytes(512), "damaged"),
        (uf2_block(family=0xE48BFF59), "RPI_PICO"),
        (uf2_block(address=0x100B0000), "RPI_PICO"),
        (uf2_block(data=b"blink"), "RPI_PICO"),
    ],
    ids=["absent", "empty", "page", "part", "short", "zeros", "pico2", "picow", "other"],
)
def test_a_file_that_is_no_pico_image_is_refused_by_name(tmp_path, content, cause):
    said = refusal(tmp_path, content)
    assert "p.uf2: " in said and cause in said


def test_another_board_or_interpreter_is_refused(tmp_path):
    for board in ("pico2", "picow"):
        assert 'only board = "pico"' in refusal(tmp_path, uf2_block(), text=BUCKET.replace('"pico"', f'"{board}"'))
    assert "--single-precision" in refusal(tmp_path, uf2_block(), "--single-precision")
    assert "unix MicroPython" in refusal(tmp_path, uf2_block(), "--micropython", "cpython")


def test_it_says_what_to_install_and_only_that(tmp_path, monkeypatch):
    package = tmp_path / "modules/rp2040js"
    package.mkdir(parents=True)
    (package / "package.json").write_text('{"version": "1.0.0"}')
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("NODE_PATH", str(package.parent))
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    said = refusal(tmp_path, uf2_block())
    assert "Node.js 18" in said and f'npm install --prefix "{tmp_path}" rp2040js@1.4.1' in said and "pip" not in said
    (package / "package.json").write_text('{"version": "1.4.1"}')
    monkeypatch.setitem(sys.modules, "rp2040py.device.bootrom", None)
    said = refusal(tmp_path, uf2_block())
    assert "pip install rp2040py==0.3.6" in said and "npm install" not in said


def test_translated_code_does_what_rp2040js_does_in_as_many_cycles():
    try:
        tools = find_tools()
    except InputError as error:
        pytest.skip(" ".join(str(error).split()))
    script = Path(__file__).with_name("translated_against_interpreted.cjs")
    command = [tools.node, script, Path(rp2040js.__file__).with_name("processor.cjs"), tools.rp2040js]
    found = json.loads(subprocess.run(command, check=True, capture_output=True, timeout=300).stdout)
    assert found["differences"] == [] and found["cycles"] > 50_000


@needs_uf2
def test_the_standard_station_gives_the_virtual_boards_tables(tmp_path):
    text = standard_text("atbd")
    events = weather(text, 120) + [edge for at_s in range(3, 115, 7) for edge in bench.tip(at_s + 0.95, "throughfall")]
    real, _ = bench.run(tmp_path / "real", text, events, uf2=UF2), bench.run(tmp_path / "virtual", text, events)
    result = compare_folders(tmp_path / "virtual/out", tmp_path / "real/out")
    assert result.first == [] and result.cells > 500
    assert (real.observed["boots"], real.observed["direction_faults"], real.status["skipped_scans"]) == (1, 0, "0")


@needs_uf2
def test_sdi12_and_modbus_do_not_keep_an_hmp155s_line_driven_over_its_reply(tmp_path):
    sensors = '[sensors.rh]\ntype = "hmp155"\nform = "auto"\nperiod_s = 2\n'
    sensors += '[sensors.soil]\ntype = "sdi12"\nmodel = "teros11"\nperiod_s = 2\n'
    sensors += '[sensors.sun]\ntype = "modbus"\nmodel = "sr05"\nperiod_s = 2\n'
    payloads = {"rh": bench.humidity_line(50, 20), "soil": "+1807.82+21.0", "sun": "97359 2480"}
    events = [(at, name, payload) for at in range(0, 60, 2) for name, payload in payloads.items()]
    result = bench.run(tmp_path, bench.station_text(sensors, "pico"), events, uf2=UF2)
    columns = {"rh": "RHNumPts", "soil": "soilTempNumPts", "sun": "shortRadNumPts"}
    assert [result.column(name, column) for name, column in columns.items()] == [["30"]] * 3


@needs_uf2
def test_the_pio_counts_tips_while_an_erase_has_interrupts_off(tmp_path):
    events = [(0, "card", "healthy")]
    events += [edge for number in range(700) for edge in bench.tip(1 + number * 0.31)]
    bench.run(tmp_path, BUCKET, events, uf2=UF2, options={"erase_ms": 900})
    assert sum(int(row["secPrecipNumTips"]) for row in bench.read_csv(tmp_path / "out/rain_1min.csv")) == 700
    assert max(int(row["longest_stall_ms"]) for row in bench.read_csv(tmp_path / "out/status.csv")) > 900


@needs_uf2
def test_the_watchdog_ends_a_long_hang_and_tips_are_counted_through_a_short_one(tmp_path):
    events = [(0, "card", "healthy"), (5, "logger", "hang 4"), *bench.tip(6), *bench.tip(7), (25, "logger", "hang 20")]
    result = bench.run(tmp_path, BUCKET, events, uf2=UF2)
    assert bench.read_csv(tmp_path / "out/rain_1min.csv")[0]["secPrecipNumTips"] == "2"
    assert [row["detail"] for row in result.events("boot")] == ["power", "watchdog"]


@needs_uf2
def test_a_firmware_that_cannot_start_is_reported_with_its_cause(tmp_path):
    with pytest.raises(DeviceError, match="ZeroDivisionError"):
        bench.run(tmp_path, BUCKET, bench.tip(1), uf2=UF2, installed={"main.py": b"import time; time.sleep(1); 1 / 0"})
