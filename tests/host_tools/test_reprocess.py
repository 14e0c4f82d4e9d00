"""`reprocess`: the tables again, from the raw journal."""

import shutil
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from metlogger.storage import frames
from metlogger_host.data import reprocessing, tables_from_journals
from metlogger_host.data.segments import open_archives
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.traces.faults import Fault
from metlogger_host.traces.generation import generate
from tests import bench
from tests.bench import START_S, read_csv, station_text
from tests.support import metlogger

QC = "{ spike.window = 21, persistence.seconds = 300 }"
SENSORS = f"""
[sensors.rh]
type = "hmp155"
period_s = 10
qc = {{ rh = {QC}, temperature = {QC}, dew_point = {QC} }}

[sensors.air]
type = "prt"
period_s = 2
heated = true
calibration = {{ c0 = -242.9, c1 = 2.316, c2 = 0.00113, u_a1 = 0.02 }}
qc = {{ spike.window = 31, step = 0.5 }}

[sensors.baro]
type = "ptb330"
elevation_m = 800
temperature_from = "air"
dew_point_from = "rh"
qc.spike.window = 11
qc_reduced.spike.window = 11

[sensors.rain]
type = "tipping_bucket"
tip_mm = 0.25
heated = true
"""
STATION = station_text(SENSORS)
FAULTS = [
    ("spike", "air", 200, 202),
    ("gap", "air", 250, 270),
    ("downpour", "rain", 400, 460),
    ("heater", "air", 500, 560),
    ("power", None, 700, 790),
    ("plateau", "rh", 900, 1400),
]


def events(text, duration_s, faults):
    planned = [Fault(kind, sensor, START_S + start, START_S + end) for kind, sensor, start, end in faults]
    return [
        (ms / 1000 - START_S, *rest) for ms, *rest in generate(parse_station(text), START_S, duration_s, planned, 1)
    ]


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    return bench.run(tmp_path_factory.mktemp("logged"), STATION, events(STATION, 2000, FAULTS)).out


def reprocess(folder, tmp_path, text, *options, out="again"):
    (tmp_path / "new.toml").write_text(text)
    return metlogger("reprocess", folder, "--config", tmp_path / "new.toml", "--out", tmp_path / out, *options)


def csv_files(folder, pattern="*.csv"):
    return {path.name: path.read_bytes() for path in folder.glob(pattern)}


def test_the_same_station_file_gives_the_loggers_files_byte_for_byte(logged, tmp_path):
    assert reprocess(logged, tmp_path, STATION).code == 0
    assert len(csv_files(logged)) == 11
    assert csv_files(tmp_path / "again") == csv_files(logged)


CHANGES = {
    "calibration": STATION.replace("c0 = -242.9", "c0 = -242.7").replace("tip_mm = 0.25", "tip_mm = 0.26"),
    "threshold": STATION.replace("step = 0.5", "step = 0.01, range = [0, 11.5]").replace("= 300", "= 600"),
    "edition": STATION.replace('"atbd"', '"neon"'),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_new_setting_gives_what_a_logger_with_it_would_have(logged, tmp_path, change):
    fresh = bench.run(tmp_path / "fresh", CHANGES[change], events(STATION, 2000, FAULTS))
    assert reprocess(logged, tmp_path, CHANGES[change], "--jobs", 1).code == 0
    assert csv_files(tmp_path / "again", "*min.csv") == csv_files(fresh.out, "*min.csv")
    assert fresh.column("air", "tempSingleMean") != bench.Run(logged, {}).column("air", "tempSingleMean")


def test_sensors_are_matched_by_name_not_by_place(logged, tmp_path):
    assert reprocess(logged, tmp_path, station_text(SENSORS[SENSORS.index("[sensors.rain]") :]), "--jobs", 1).code == 0
    bulk = bench.Run(tmp_path / "again", {}).column("rain", "secPrecipNumTips")
    assert bulk == bench.Run(logged, {}).column("rain", "secPrecipNumTips")
    assert sum(int(tips or 0) for tips in bulk) >= 120


def test_the_slot_report_accounts_for_the_tables(logged, tmp_path):
    result = reprocess(logged, tmp_path, STATION, "--jobs", 1, "--slots", "2026-03-14T20:03:00", "2026-03-14T20:05:10")
    assert f"and {65 + 5 * 13} slots" in result.out
    names = "air_tempSingle baro_corPres baro_staPres rh_RH rh_dewTemp rh_tempRH"
    assert sorted(csv_files(tmp_path / "again", "*_slots.csv")) == [f"{name}_slots.csv" for name in names.split()]
    slots = read_csv(tmp_path / "again" / "air_tempSingle_slots.csv")
    assert [slots[0]["dateTime"], slots[-1]["dateTime"]] == ["2026-03-14T20:03:00Z", "2026-03-14T20:05:08Z"]
    assert (slots[10]["spikeQF"], slots[10]["stepQF"], slots[10]["kept"]) == ("1", "1", "0")
    assert {(slot["value"], slot["gapQF"], slot["rangeQF"]) for slot in slots[35:45]} == {("", "1", "-1")}
    for row, minute in zip(read_csv(logged / "air_1min.csv")[3:5], (slots[:30], slots[30:60]), strict=True):
        kept = [Decimal(slot["value"]) for slot in minute if slot["kept"] == "1"]
        assert len(kept) == int(row["tempSingleNumPts"])
        assert abs(sum(kept) / len(kept) - Decimal(row["tempSingleMean"])) <= Decimal("0.00005")
        for test in ("null", "gap", "range", "step", "persistence", "sigma", "delta", "spike", "heater", "flow"):
            for flag, share in (("1", "Fail"), ("0", "Pass"), ("-1", "NA")):
                assert f"{sum(slot[f'{test}QF'] == flag for slot in minute) / 0.3:.2f}" == row[f"{test}{share}QM"]


def test_a_period_with_no_slots_is_pointed_out(logged, tmp_path):
    assert "no final slot" in reprocess(logged, tmp_path, STATION, "--slots", "2027-01-01", "2027-01-02").err


def test_it_never_overwrites_its_input(logged, tmp_path):
    folder = shutil.copytree(logged, tmp_path / "in")
    other = shutil.copytree(logged, tmp_path / "other")
    (tmp_path / "link").symlink_to(folder)
    for out in ("in", "link", "in/raw/x", "in/stations/.."):
        result = reprocess(folder, tmp_path, CHANGES["edition"], out=out)
        assert result.code == 2
        assert "never overwrites its input" in result.err
    assert "holds what `replay` wrote" in reprocess(folder, tmp_path, CHANGES["edition"], out="other").err
    assert csv_files(folder) == csv_files(other) == csv_files(logged)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[sensors.rain]", "[sensors.gauge]", "sensors.gauge: the journal has only air, baro, rain, rh"),
        ("period_s = 2", "period_s = 3", "sensors.air: it was read every 2 s"),
        ("period_s = 2", 'adc = "max31865"', "sensors.air: it was recorded as type prt ads1220"),
        ("period_s = 2", "period_s = 2\nflow_min_rpm = 300", "no tach input was recorded"),
        ("period_s = 10", 'period_s = 10\ntemperature = "Ta"', "sensors.rh.temperature: the journal holds only"),
        ("tip_mm = 0.25", "tip_mm = 0.25\nheater_gain = 2", "were read with heater_gain = 5"),
    ],
)
def test_a_change_that_the_journal_cannot_support_is_refused(logged, tmp_path, old, new, words):
    result = reprocess(logged, tmp_path, STATION.replace(old, new))
    assert result.code == 2
    assert "new.toml: " in result.err
    assert words in result.err
    assert not (tmp_path / "again").exists()


def test_wrong_use_is_refused(logged, tmp_path):
    assert reprocess(logged, tmp_path, STATION, "--jobs", 1, out="first").code == 0
    bare = shutil.copytree(logged, tmp_path / "bare", ignore=shutil.ignore_patterns("*.RAW"))
    for folder, options, words in (
        (tmp_path, [], "not a folder that replay or pull wrote"),
        (tmp_path / "first", [], "name the folder that replay or pull wrote"),
        (bare, [], "no raw journal"),
        (logged, ["--jobs", 0], "--jobs must be"),
        (logged, ["--slots", "2026-03-15", "2026-03-14"], "TO must come after FROM"),
    ):
        result = reprocess(folder, tmp_path, STATION, *options)
        assert result.code == 2
        assert words in result.err


# Many fields a second fill segments quickly, and so give the pieces something to be cut from.
LONG = station_text(
    "".join(
        f'[sensors.air{n}]\ntype = "prt"\nperiod_s = 2\nheated = true\n'
        "qc = { spike = false, sigma = false, delta = false, persistence.seconds = 600 }\n"
        for n in range(2)
    )
)
LONG_FAULTS = [("plateau", "air0", 5000, 16000), ("heater", "air1", 18000, 19000), ("power", None, 21000, 21300)]


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    """Eight hours in two series, the second of which starts before the first has ended."""
    timeline = [*events(LONG, 8 * 3600, LONG_FAULTS), (25000, "clock", "step -600")]
    return bench.run(tmp_path_factory.mktemp("long"), LONG, timeline).out


def test_a_clock_set_back_puts_the_second_rows_in_the_overlap_file(long):
    rows, overlap = read_csv(long / "air0_1min.csv"), read_csv(long / "air0_1min.overlap.csv")
    stamps = [row["startDateTime"] for row in rows]
    assert stamps == sorted(set(stamps))
    assert 10 <= len(overlap) <= 11
    assert {row["startDateTime"] for row in overlap} <= set(stamps)


def test_several_jobs_equal_one_and_the_logger(long, tmp_path, monkeypatch):
    monkeypatch.setattr(reprocessing, "OVERLAP_SEGMENTS", 3)
    monkeypatch.setattr(tables_from_journals, "_SHORTEST_PIECE", 1)
    assert len(list(long.rglob("*.RAW"))) >= 8
    slots = ["--slots", "2026-03-14", "2026-03-16"]
    for jobs in (1, 3):
        assert reprocess(long, tmp_path, LONG, "--jobs", jobs, *slots, out=str(jobs)).code == 0
    assert csv_files(tmp_path / "3") == csv_files(tmp_path / "1")
    assert csv_files(tmp_path / "3", "*min*.csv") == csv_files(long, "*min*.csv")


@pytest.mark.parametrize(("piece", "overlap"), [(1, 0), (2, 2)])
def test_pieces_join_exactly_whether_or_not_they_meet(long, monkeypatch, piece, overlap):
    monkeypatch.setattr(reprocessing, "OVERLAP_SEGMENTS", overlap)
    (archive,) = open_archives(long / "raw")
    segments = [(segment, header.station_number) for segment, header in archive.readable(frames.RAW)]
    whole = reprocessing.Piece(
        segments, {segments[0][1]: compile_station(parse_station(LONG)).settings["sensors"]}, None
    )

    def in_order(rows):
        return sorted(rows, key=lambda row: (row.sensor, row.window))

    run_piece, runs = reprocessing.run_piece, []
    monkeypatch.setattr(reprocessing, "run_piece", lambda part: runs.append(part) or run_piece(part))
    with ThreadPoolExecutor(1) as pool:
        pieces = list(reprocessing.reprocess(whole, pool, 1, piece))
    assert in_order(row for rows in pieces for row in rows) == in_order(run_piece(whole).rows)
    joints, run_again = len(pieces) - 1, len(runs) - len(pieces)
    assert 0 < run_again < joints if overlap else run_again == joints


def test_finish_writes_the_rows_that_wait_and_damage_costs_only_its_own_readings(long, tmp_path):
    folder = shutil.copytree(long, tmp_path / "in")
    first, *_, before_last, last = sorted(folder.rglob("*.RAW"))
    before_last.unlink()
    last.unlink()
    data = first.read_bytes()
    first.write_bytes(data[:3000] + b"\xa5" * 8 + data[3008:])
    assert reprocess(folder, tmp_path, LONG, "--jobs", 1).code == 0
    assert reprocess(folder, tmp_path, LONG, "--jobs", 1, "--finish", out="finished").code == 0
    original, rows, finished = (
        read_csv(at / "air1_1min.csv") for at in (long, tmp_path / "again", tmp_path / "finished")
    )
    assert 100 < len(rows) < len(finished) and finished[: len(rows)] == rows
    changed = [new for old, new in zip(original, rows, strict=False) if old["tempSingleMean"] != new["tempSingleMean"]]
    assert 1 <= len(changed) <= 3
    assert all(float(row["nullFailQM"]) > 0 for row in changed)
