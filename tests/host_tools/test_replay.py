"""`replay`, `verify`, `simulate` and `demo`, as commands."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from metlogger_host.bench import replay as replaying
from metlogger_host.bench import single_precision
from metlogger_host.bundled import EXAMPLES
from metlogger_host.data.comparison import agree
from metlogger_host.folder import table_name
from metlogger_host.traces.faults import KINDS
from metlogger_host.traces.text import write_trace
from tests.bench import START_S, humidity_line, interpreter, read_csv, station_text
from tests.support import ROOT, metlogger

CHOSEN = os.environ.get("METLOGGER_MICROPYTHON")
ON = ["--micropython", CHOSEN] if CHOSEN else []
PROBE = '[sensors.rh]\ntype = "hmp155"\nform = "auto"\nperiod_s = 10\n'
HUGE = PROBE.replace("10", "1") + "".join(f"qc.{q}.spike.window = 86401\n" for q in ("rh", "temperature", "dew_point"))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*min.csv")}


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    """Two minutes of RH 50.0, 50.1, ..., replayed into `out`."""
    folder = tmp_path_factory.mktemp("short")
    (folder / "s.toml").write_text(station_text(PROBE))
    write_trace(folder / "t", [(1000 * (START_S + 10 * n), "rh", humidity_line(50 + n / 10, 20)) for n in range(12)])
    assert metlogger("replay", folder / "t", "--config", folder / "s.toml", "--out", folder / "out", *ON).code == 0
    return folder


def replay(short, out, *options, trace=None, config=None):
    return metlogger(
        "replay", trace or short / "t", "--config", config or short / "s.toml", "--out", out, *ON, *options
    )


def verify(short, expected, *options):
    return metlogger("verify", short / "t", "--config", short / "s.toml", "--expected", expected, *ON, *options)


def test_replay_writes_the_documented_folder(short):
    out = short / "out"
    names = "events.csv metlogger.json raw rh_1min.csv rh_30min.csv sensor_status.csv station.toml stations status.csv"
    assert sorted(path.name for path in out.iterdir()) == names.split()
    assert (out / "station.toml").read_text() == (short / "s.toml").read_text()
    assert [(row["startDateTime"], row["RHMean"], row["RHNumPts"]) for row in read_csv(out / "rh_1min.csv")] == [
        ("2026-03-14T20:00:00Z", "50.25", "6"),
        ("2026-03-14T20:01:00Z", "50.85", "6"),
    ]


def test_bad_input_leaves_earlier_output_alone(short, tmp_path):
    out = shutil.copytree(short / "out", tmp_path / "out")
    (tmp_path / "bad").write_text((short / "t").read_text() + "2026-03-14T20:02:00Z\trh\n")
    (tmp_path / "empty").write_text("# metlogger trace 1\n")
    (tmp_path / "bad.toml").write_text(station_text(PROBE + "perod_s = 1"))
    for result, words in (
        (replay(short, out, trace=tmp_path / "bad"), "bad, line 14: "),
        (replay(short, out, trace=tmp_path / "empty"), "empty: the trace has no events"),
        (replay(short, out, trace=tmp_path / "none"), "none: No such file"),
        (replay(short, out, trace=tmp_path), str(tmp_path)),
        (replay(short, out, config=tmp_path / "bad.toml"), "bad.toml, line 10: "),
        (replay(short, out, "--micropython", tmp_path / "none"), "no such MicroPython"),
        (replay(short, out, "--micropython", sys.executable), "not a unix MicroPython"),
        (replay(short, out, "--linked", "--single-precision"), "does not go with"),
        (replay(short, out / "events.csv"), "name a folder"),
    ):
        assert result.code == 2
        assert words in result.err
    assert contents(out) == contents(short / "out")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("raw/mine.txt", "", "metlogger did not make this"),
        ("status.csv/mine.txt", "", "status.csv: this is in the way"),
        ("metlogger.json", '{"format": 1, "made_by": "pull"}', "what `pull` wrote"),
        ("metlogger.json", '{"format": 1, "files": 5}', "damaged"),
        ("metlogger.json", "[" * 100_000, "damaged"),
        ("metlogger.json", '{"format": 2}', "upgrade metlogger"),
    ],
    ids=["raw", "folder", "pulled", "bad list", "bad json", "later"],
)
def test_a_folder_that_holds_something_else_is_refused(short, tmp_path, name, content, words):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(content)
    before, result = contents(tmp_path), replay(short, tmp_path)
    assert (result.code, contents(tmp_path)) == (2, before)
    assert words in result.err


def test_a_disk_that_fills_up_leaves_earlier_output_alone(short, tmp_path, monkeypatch):
    out, copy = shutil.copytree(short / "out", tmp_path / "out"), shutil.copyfile
    (tmp_path / "s.toml").write_text(station_text(PROBE + "qc.rh.range = [0, 50]"))

    def copy_until_full(source, target, **options):
        if str(target).startswith(str(out)) and str(target).endswith("rh_30min.csv"):
            raise OSError(28, "No space left on device", str(target))
        return copy(source, target, **options)

    monkeypatch.setattr(shutil, "copyfile", copy_until_full)
    result = replay(short, out, config=tmp_path / "s.toml")
    assert (result.code, contents(out)) == (2, contents(short / "out"))
    assert f"{out}: No space left on device" in result.err


def test_a_second_run_removes_stale_tables_and_keeps_the_users_files(short, tmp_path):
    out = shutil.copytree(short / "out", tmp_path / "out")
    for name in ("notes.csv", "report.html", "station.toml"):
        (out / name).write_text("mine")
    (tmp_path / "s.toml").write_text(station_text(PROBE.replace(".rh]", ".probe]")))
    (tmp_path / "t").write_text((short / "t").read_text().replace("\trh\t", "\tprobe\t"))
    assert replay(short, out, trace=tmp_path / "t", config=tmp_path / "s.toml").code == 0
    assert set(tables(out)) == {"probe_1min.csv", "probe_30min.csv"}
    assert [path.read_text() for path in (out / "notes.csv", *out.glob("station-*.toml"))] == ["mine", "mine"]
    assert not (out / "report.html").exists()
    assert not list(out.glob(".*"))


def test_a_station_too_large_for_any_board_still_gets_its_rows(short, tmp_path):
    probes = [HUGE.replace(".rh]", f".{name}]") + f"address = {at}\n" for at, name in enumerate(["rh", *"bcd"], 1)]
    (tmp_path / "s.toml").write_text(station_text("".join(probes)))
    assert replay(short, tmp_path / "out", config=tmp_path / "s.toml").code == 0
    assert [row["RHMean"] for row in read_csv(tmp_path / "out" / "rh_1min.csv")] == ["50.25", "50.85"]


@pytest.mark.skipif(CHOSEN == "cpython", reason="CPython's heap has no limit")
def test_a_firmware_that_runs_out_of_heap_is_no_success(short, tmp_path, monkeypatch):
    monkeypatch.setattr(replaying, "heap_bytes", lambda compiled: -2700 * 1024)
    (tmp_path / "s.toml").write_text(station_text(HUGE))
    result = replay(short, tmp_path / "out", config=tmp_path / "s.toml")
    assert result.code == 1
    assert "rows may be missing: MemoryError" in result.err


def test_verify_passes_on_the_loggers_own_tables(short):
    result = verify(short, short / "out")
    assert result.code == 0
    assert "cells of 2 tables agree" in result.out


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("RHMean\n2026-03-14T20:01:00Z,50.88", "rh_1min.csv 2026-03-14T20:01:00Z RHMean: expected 50.88, found 50.85"),
        ("RHFinalQF\n2026-03-14T20:00:00Z,0", "rh_1min.csv 2026-03-14T20:00:00Z RHFinalQF: expected 0, found 1"),
        ("RHMean\n2026-03-14T20:02:00Z,50", "2026-03-14T20:02:00Z: the logger wrote no such row"),
        ("RHMedian\n2026-03-14T20:00:00Z,50", "the logger wrote no column RHMedian"),
    ],
    ids=["mean", "flag", "row", "column"],
)
def test_verify_names_one_difference_and_exits_1(short, tmp_path, table, words):
    (tmp_path / "rh_1min.csv").write_text(f"startDateTime,{table}\n")
    result = verify(short, tmp_path)
    assert result.code == 1
    assert words in result.out
    assert "FAILED: 1 differences" in result.out


def test_verify_reads_expected_tables_that_a_spreadsheet_saved(short, tmp_path):
    table = "startDateTime,endDateTime,RHMean\r\n2026-03-14 20:00,2026-03-14 20:01,50.27\r\n,,\r\n"
    (tmp_path / "rh_1min.csv").write_bytes(table.encode("utf-8-sig"))
    assert "OK: 3 cells" in verify(short, tmp_path).out


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("startDateTime,RHMean\n", "no rows to compare with"),
        ("startDateTime;RHMean\n", "line 1: a table's header starts with startDateTime and a comma"),
        ("startDateTime,RHMean\n2026-03-14T20:00:00Z,50,25\n", "line 2: 3 cells, where the header has 2"),
        ("startDateTime,RHMean\nnoon,50\n", "line 2: 'noon' is not a time"),
        ("startDateTime,RHMean\n2026-03-14T20:01:00Z,1\n2026-03-14T20:00:00Z,1\n", "line 3: rows must be in time"),
    ],
)
def test_verify_refuses_bad_expected_tables_before_it_replays(short, tmp_path, table, words):
    (tmp_path / "rh_1min.csv").write_text(table)
    result = verify(short, tmp_path)
    assert (result.code, result.out) == (2, "")
    assert words in result.err


def test_verify_does_not_write_over_the_expected_tables(short):
    assert "would overwrite the expected" in verify(short, short / "out", "--out", short / "out").err


@pytest.mark.parametrize(
    ("column", "found", "near", "far"),
    [
        ("RHNumPts", "60", "60.0", "59"),
        ("RHFinalQF", "0", "0.0", "1"),
        ("RHMean", "", "", "0"),
        ("RHMean", "50.00", "50.02", "50.021"),
        ("RHMean", "50.00", "50", "NaN"),
        ("RHAlphaQM", "1.67", "1.66", "1.65"),
        ("corPres", "101.00000", "101.00005", "101.00006"),
        ("staPresMean", "101.00000", "101.00002", "101.00003"),
        ("RHVariance", "100.00", "100.10", "100.11"),
    ],
)
def test_the_tolerances(column, found, near, far):
    assert agree(column, near, found)
    assert not agree(column, far, found)


def test_single_precision_rounds_every_step():
    source = """
from math import sqrt
tenth, lost, root, whole = 0.1, (1.0 + 1e-8) - 1.0, sqrt(2), 2**24 + 1
total = 16777216.0
total += 1
shared = items = [1]
items += [2]
"""
    found = {}
    exec(single_precision.rewrite(source), found)
    names = ("tenth", "lost", "root", "whole", "total", "shared")
    assert [found[name] for name in names] == [13421773 / 2**27, 0, 11863283 / 2**23, 2**24 + 1, 2**24, [1, 2]]


def test_single_precision_reaches_the_firmware_on_the_bench(tmp_path):
    """An uncertainty this large has more digits than 32 bits hold."""
    calibration = "calibration.temperature = { u_a1 = 987654.321 }"
    (tmp_path / "s.toml").write_text(station_text(PROBE + calibration))
    write_trace(tmp_path / "t", [(1000 * START_S, "rh", humidity_line(50, 20))])
    found = []
    for options in ([], ["--single-precision"]):
        result = replay(tmp_path, tmp_path / "out", *options)
        assert ("rounded to single precision" in result.out) == bool(options)
        found.append(float(read_csv(tmp_path / "out" / "rh_1min.csv")[0]["tempRHExpUncert"]))
    assert found[0] == 1975308.642 or "single" in interpreter().description
    assert 0.001 < abs(found[1] - 1975308.642) < 1


def test_cpython_says_so_and_gives_the_same_tables(tmp_path):
    faults = ",".join(kind for kind in KINDS if kind not in ("power", "clock"))
    assert metlogger("simulate", "--out", tmp_path / "t", "--hours", 0.15, "--faults", faults).code == 0
    assert replay(tmp_path, tmp_path / "a", config=EXAMPLES / "demo.toml").code == 0
    result = replay(tmp_path, tmp_path / "b", "--micropython", "cpython", config=EXAMPLES / "demo.toml")
    assert "Emulated board on CPython" in result.out
    assert len(tables(tmp_path / "a")) == 14
    assert tables(tmp_path / "b") == tables(tmp_path / "a")


def test_with_no_micropython_wheel_the_bench_falls_back_and_says_so(short, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "micropython_unix", None)
    result = metlogger("replay", short / "t", "--config", short / "s.toml", "--out", tmp_path)
    assert "CPython, with plain folders for storage (this system has no MicroPython wheel)" in result.out
    assert tables(tmp_path) == tables(short / "out")


NAMES = ['"a" b', '"q"', "<b>x</b>", "../../up", "=1+1", "c:\\d,e;f", "# ö'%41"]


def test_odd_names_stay_text_in_every_file_and_path(tmp_path):
    sensors = "".join(f"[sensors.{json.dumps(name)}]\ntype = 'ysi'\n" for name in NAMES)
    config, out, again = tmp_path / "s.toml", tmp_path / "a" / "b" / "out", tmp_path / "a" / "b" / "again"
    config.write_text(f"[station]\nname = '=cmd|\"/<i>..'\n{sensors}")
    assert metlogger("simulate", "--config", config, "--out", tmp_path / "t", "--hours", 0.02).code == 0
    assert replay(tmp_path, out).code == 0
    slots = ["--slots", "2026-05-14", "2026-05-15"]
    assert metlogger("reprocess", out, "--config", config, "--out", again, "--jobs", 1, *slots).code == 0
    assert {path.parent for path in tmp_path.rglob("*.csv")} == {out, again}
    assert len(list(again.glob("*_slots.csv"))) == len(NAMES)
    for folder in (out, again):
        assert not any(path.name[0] in "=." or set(path.name) & set('<>:"\\') for path in folder.iterdir())
        assert [read_csv(folder / table_name(name, 1))[0]["tempYSINumPts"] for name in NAMES] == ["6"] * len(NAMES)
        shown = {row["sensor"] for row in read_csv(folder / "sensor_status.csv")}
        assert shown == set(NAMES) - {"=1+1"} | {"'=1+1"}
        assert (folder / "station.toml").read_text() == config.read_text()


PRT = '[sensors.x]\ntype = "prt"\nheated = true\nflow_min_rpm = 300\nqc.spike.window = 21\nqc.delta.seconds = 20\n'
OWN_FORM = '[sensors.x]\ntype = "hmp155"\n'
BUCKET = '[sensors.x]\ntype = "tipping_bucket"\ntip_mm = 0.5\n'
SONIC = '[sensors.x]\ntype = "windsonic"\n'
SOIL = '[sensors.x]\ntype = "sdi12"\nmodel = "teros12"\naddress = "1"\nperiod_s = 10\n'
# The station, and the column or event in which the fault must show.
SHOWS = {
    "spike": (PRT, "spikeFailQM"),
    "step": (PRT, "stepFailQM"),
    "range": ('[sensors.x]\ntype = "ysi"\n', "tempYSIRangeFailQM"),
    "gap": ('[sensors.x]\ntype = "ptb330"\nelevation_m = 900\n', "staPresGapFailQM"),
    "plateau": (OWN_FORM + "qc.rh.persistence = { change = 0.001, seconds = 30 }", "RHPersistenceFailQM"),
    "asterisks": (OWN_FORM, "RHSensorErrorFailQM"),
    "error": (OWN_FORM + 'form = "auto"', "RHSensorErrorFailQM"),
    "noise": (OWN_FORM, "RHNullFailQM"),
    "purge": (OWN_FORM, "RHSensorErrorFailQM"),
    "heater": (PRT, "heaterFailQM"),
    "fan": (PRT, "flowFailQM"),
    "stuck": (BUCKET, "secPrecipStuckQM"),
    "downpour": (BUCKET, "secPrecipRangeQF"),
    "frozen-vane": (SONIC + "qc.direction.persistence = { change = 0.1, seconds = 60 }", "windDirPersistenceFailQM"),
    "blocked": (SONIC, "windSpeedSensorErrorFailQM"),
    "babble": (SOIL, "soilTempNullFailQM"),
    "slow": (SOIL, "soilTempNullFailQM"),
    "power": (BUCKET, "secPrecipNullFailQM"),
    "card": (BUCKET, "card_absent"),
    "clock": (BUCKET, "clockQF"),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_simulated_fault_shows_in_the_replay_at_its_time(tmp_path, kind):
    sensors, sign = SHOWS[kind]
    (tmp_path / "s.toml").write_text(station_text(sensors))
    made = metlogger(
        "simulate", "--config", tmp_path / "s.toml", "--out", tmp_path / "t", "--hours", 0.2, "--faults", kind
    )
    assert replay(tmp_path, tmp_path / "out").code == 0
    if kind == "card":
        times = [row["dateTime"] for row in read_csv(tmp_path / "out" / "events.csv") if row["event"] == sign]
    else:
        times = [row["endDateTime"] for row in read_csv(tmp_path / "out" / "x_1min.csv") if float(row[sign]) > 0]
    assert 0 < len(times) < 9
    assert times[0] >= made.out.split()[0]


def test_simulate_follows_its_seed(tmp_path):
    def trace(name, seed):
        assert metlogger("simulate", "--out", tmp_path / name, "--hours", 0.02, "--seed", seed).code == 0
        return (tmp_path / name).read_bytes()

    assert trace("a.gz", 1) == trace("b.gz", 1) != trace("c.gz", 2)
    assert trace("a.gz", 1)[:2] == b"\x1f\x8b"


def test_simulate_says_which_faults_cannot_happen(short, tmp_path):
    options = ["--hours", 0.02, "--faults", "Fan, gap,gap"]
    result = metlogger("simulate", "--config", short / "s.toml", "--out", tmp_path / "t", *options)
    assert "with 1 faults" in result.out
    assert "can have these faults: fan" in result.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--faults", "spkie"], "did you mean 'spike'?"),
        (["--hours", "nan"], "--hours must be between"),
        (["--hours", "1e9"], "--hours must be between"),
        (["--start", "01/02/2026"], "day first or month first"),
        (["--start", "2084-12-31T23:00"], "past 2084"),
    ],
)
def test_simulate_refuses_bad_options_and_keeps_the_old_trace(tmp_path, options, words):
    (tmp_path / "t").write_text("earlier")
    result = metlogger("simulate", "--out", tmp_path / "t", *options)
    assert (result.code, (tmp_path / "t").read_text()) == (2, "earlier")
    assert words in result.err


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_an_output_file_never_takes_the_place_of_a_device_or_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert metlogger("simulate", "--out", tmp_path / "pipe", "--hours", 0.02).code == 2
    assert (tmp_path / "pipe").is_fifo()


def test_demo(tmp_path):
    result = metlogger("demo", "--out", tmp_path, *ON)
    assert result.code == 0, result.err
    for words in ("spike", "gap", "sigma", "flow", "stuck", str(tmp_path / "SENSOR_1min.csv"), "report.html"):
        assert words in result.out
    assert [len(read_csv(path)) for path in tmp_path.glob("*_1min.csv")] == [360] * 7
    assert "Demo tower" in (tmp_path / "report.html").read_text("utf-8")


def test_a_wheel_works_outside_the_checkout(short, tmp_path):
    offline = ["--no-build-isolation", "--no-index"] if importlib.util.find_spec("hatchling") else []
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", *offline, "-w", tmp_path, ROOT], check=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")

    def python(*words):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        done = subprocess.run([sys.executable, *words], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    places = "import metlogger_bench as b; from metlogger_host.bundled import *; print(b, BOARDS, MAIN_PY, EXAMPLES)"
    assert python("-c", places).count(str(tmp_path / "site")) == 4
    python("-m", "metlogger_host", "init")
    assert "is valid" in python("-m", "metlogger_host", "check")
    python("-m", "metlogger_host", "replay", short / "t", "--config", short / "s.toml", "--out", "out", *ON)
    assert tables(tmp_path / "out") == tables(short / "out")
