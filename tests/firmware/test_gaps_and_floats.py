"""Faults that other loggers and quality libraries shipped: beside gaps, and in 32-bit floats."""

import ast
import struct

import pytest

from metlogger_host.bench import single_precision
from metlogger_host.data.comparison import compare_folders
from tests import bench
from tests.benchmarks.stations import standard_text, weather
from tests.engine import drive, only, pressure


def barometer(series, **tests):
    """One slot a minute, so each row shows one slot's flags."""
    sensors = {"p": {"type": "ptb330", "period_s": 60, "elevation_m": 0, "qc": only(**tests)}}
    return drive(sensors, {"p": [kpa and pressure(kpa) for kpa in series]})


def verdicts(run, test):
    """F for fail, . for pass and - for not run."""
    ends = {"F": "FailQM", ".": "PassQM", "-": "NAQM"}
    return "".join(mark for row in run.rows("p") for mark, end in ends.items() if row[f"staPres{test}{end}"] == 100)


def test_good_points_beside_a_gap_are_neither_missing_nor_failed():
    """field failure 33: where a test lacks neighbours it is not run, and the value stays."""
    series = [100 + index % 3 / 1000 for index in range(12)]
    series = [*series, None, None, 100.001, None, None, *series]
    run = barometer(series, null=True, step=0.1, spike={"window": 5, "max_missing_pct": 10})
    assert run.column("p", "staPresMean") == series
    assert verdicts(run, "Null") == "............FF.FF............"
    assert verdicts(run, "Step") == "............-----............"
    assert verdicts(run, "Spike")[2:-2] == "........---------........"


@pytest.mark.parametrize(
    ("slots", "fails"),
    [("xxxxx", False), ("xxxxxxxx", True), ("xx xx xx", True), ("x   x", False), ("x        x", False)],
)
def test_a_flat_line_fails_by_its_length_in_time_from_boot_and_across_holes(slots, fails):
    """field failure 34"""
    run = barometer([100 if slot == "x" else None for slot in slots], persistence={"seconds": 360})
    assert [mark == "F" for mark in verdicts(run, "Persistence")] == [fails and slot == "x" for slot in slots]


def test_a_reading_prints_the_same_bytes_with_32_bit_floats(tmp_path):
    """field failure 27"""
    text = bench.station_text('[sensors.rh]\ntype = "hmp155"\n[sensors.baro]\ntype = "ptb330"\nelevation_m = 0\n')
    events = [(second, "rh", bench.humidity_line(80.26, 20.3, 16.7)) for second in range(60)]
    events += [(second, "baro", r"1013.257 hPa\r\n") for second in range(0, 60, 10)]
    single, double = (bench.run(tmp_path / str(on), text, events, single_precision=on) for on in (True, False))
    assert (single.column("rh", "RHMean"), single.column("baro", "staPresMean")) == (["80.26"], ["101.32570"])
    for table in ("rh_1min.csv", "baro_1min.csv"):
        assert (single.out / table).read_bytes() == (double.out / table).read_bytes()


@pytest.mark.parametrize("bits", [-4, 4])
def test_results_hold_when_every_literal_is_parsed_four_bits_off(tmp_path, monkeypatch, bits):
    """field failure 28"""
    rewrite, nudged = single_precision.rewrite, []

    def misparsed(source):
        tree = ast.parse(source)
        for node in ast.walk(tree):
            # Halves and whole numbers are parsed exactly.
            if isinstance(node, ast.Constant) and isinstance(node.value, float) and node.value % 0.5:
                word = struct.unpack("i", struct.pack("f", node.value))[0]
                node.value = struct.unpack("f", struct.pack("i", word + bits))[0]
                nudged.append(node.value)
        return rewrite(ast.unparse(tree))

    text = standard_text("atbd")
    events = weather(text, 180)
    exact = bench.run(tmp_path / "exact", text, events)
    monkeypatch.setattr(single_precision, "rewrite", misparsed)
    comparison = compare_folders(exact.out, bench.run(tmp_path / "off", text, events, single_precision=True).out)
    assert len(nudged) > 20 and comparison.cells > 1000 and comparison.first == []
