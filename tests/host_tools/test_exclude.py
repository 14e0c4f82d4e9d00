"""Periods that people exclude: the command, its file, and what withholds them."""

import csv
import shutil

import pytest

from metlogger_host.tables import read_exclusions, read_values, read_verdicts
from tests import bench, media
from tests.support import metlogger

STATION = bench.station_text(media.RAIN + '[sensors.air]\ntype = "prt"\nperiod_s = 60\nqc.spike = false\n')
REASON = '=Wäsche, "funnel" <b>'


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    work = tmp_path_factory.mktemp("logged")
    air = [(at, "air", f"{107 + at / 100000}") for at in range(0, 3600, 60)]
    media.execute_only(work, STATION, media.drizzle(60) + air)
    assert not metlogger("pull", "--card", work / "card", "--out", work / "data").code
    return work


@pytest.fixture
def data(logged, tmp_path):
    return shutil.copytree(logged / "data", tmp_path / "data")


def exclude(data, sensor="rain", start="20:10:30", end="20:12", reason=REASON):
    times = ["--from", f"2026-03-14T{start}", "--to", f"2026-03-14T{end}"]
    return metlogger("exclude", data, "--sensor", sensor, *times, "--reason", reason)


def rain_mm(data, window_min=1):
    return round(read_values(data, window_min)["rain", "secPrecip"].sum(), 3)


def listed(data):
    return metlogger("exclude", data, "--list").out.splitlines()


def reprocess(data, out):
    assert not metlogger("reprocess", data, "--config", data / "station.toml", "--out", out, "--jobs", 1).code


def add_events(data, *events):
    with (data / "events.csv").open("a") as file:
        file.writelines(f"2026-03-14T{time}Z,{event},,{detail}\n" for time, event, detail in events)


def test_every_window_that_it_touches_is_withheld_with_its_reason_until_it_is_undone(data):
    before = {path: path.read_bytes() for path in data.rglob("*") if path.is_file() and path.name != "lock"}
    assert not exclude(data, "RAIN").code and not exclude(data).code and len(listed(data)) == 1
    assert (rain_mm(data), rain_mm(data, 30)) == (69.6, 36)
    assert list(read_verdicts(data, 1)["rain", "secPrecip"][9:13]) == ["", *[f"excluded: {REASON}"] * 2, ""]
    assert "excluded" not in "".join(read_verdicts(data, 1)["air", "tempSingle"])
    assert before == {path: path.read_bytes() for path in before} and ",\"'=" in (data / "exclusions.csv").read_text()
    assert not metlogger("exclude", data, "--undo", listed(data)[0][:6]).code
    assert rain_mm(data) == 72 and "undone" in listed(data)[0]
    assert not exclude(data).code and rain_mm(data) == 69.6


def test_the_full_toa5_form_flags_what_is_excluded(data, tmp_path):
    exclude(data)
    assert not metlogger("export", data, "--format", "toa5", "--out", tmp_path / "out").code
    (rain,), (air,) = ((tmp_path / "out").glob(f"*_{name}_1min.dat") for name in ("rain", "air"))
    _, names, _, _, *rows = csv.reader(rain.read_text().splitlines())
    assert names[-1] == "excludedQF" and "excludedQF" not in air.read_text()
    assert [row[0][11:16] for row in rows if row[-1] != "0"] == ["20:11", "20:12"]


def test_the_report_and_the_export_give_the_reason(data, tmp_path):
    exclude(data)
    assert not metlogger("report", data).code
    page = (data / "report.html").read_text("utf-8")
    assert "rain: a period is excluded" in page and "Wäsche" in page and "funnel&quot; <b>" not in page


@pytest.mark.parametrize(
    ("words", "told"),
    [
        ({"sensor": "snow"}, "no sensor 'snow', only rain, air"),
        ({"end": "20:10:30"}, "--to must come after --from"),
        ({"reason": " "}, "give --reason"),
        ({"reason": "\x1b[2J"}, "plain text"),
    ],
)
def test_wrong_use_is_refused(data, words, told):
    result = exclude(data, **words)
    assert result.code == 2 and told in result.err and not (data / "exclusions.csv").exists()


def test_a_period_without_rows_is_kept_with_a_note(data):
    assert "Times are UTC" in exclude(data, start="13:00", end="13:30").err and len(read_exclusions(data)) == 1


def test_the_file_survives_a_spreadsheet_and_keeps_a_users_column(data):
    exclude(data)
    path = data / "exclusions.csv"
    header, row = csv.reader(path.read_text("utf-8-sig").splitlines())
    rows = [[*header, "who"], ["14.03.2026 20:10", "14.03.2026 20:12", *row[2:], "Ana"]]
    rows.append(["14.03.2026 20:40", "14.03.2026 20:41", "", "birds", "", "", "", ""])
    with path.open("w", encoding="cp1252", newline="") as file:
        csv.writer(file, delimiter=";").writerows(rows)
    assert rain_mm(data) == 68.4 and read_exclusions(data)[0].reason == REASON
    exclude(data, start="20:50", end="20:51")
    assert rain_mm(data) == 67.2 and ",Ana\n" in path.read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [(",rain,", ",rian,", "no sensor 'rian'"), (",1\n", ",2\n", "upgrade"), ("20:12", "20:02", "not after the start")],
)
def test_a_row_that_would_exclude_nothing_is_refused_at_its_line(data, old, new, told):
    exclude(data)
    (data / "exclusions.csv").write_text((data / "exclusions.csv").read_text("utf-8").replace(old, new), "utf-8")
    result = metlogger("report", data)
    assert result.code == 2 and "exclusions.csv, line 2" in result.err and told in result.err


def test_they_survive_pulls_and_follow_reprocess(logged, data, tmp_path):
    exclude(data)
    exclude(data, start="20:20", end="20:21")
    assert not metlogger("pull", "--card", logged / "card", "--out", data, "--anew").code
    reprocess(data, again := tmp_path / "again")
    assert rain_mm(data) == rain_mm(again) == 68.4
    first, second = (line[:6] for line in listed(again))
    metlogger("exclude", again, "--undo", first)
    metlogger("exclude", data, "--undo", second)
    exclude(again, start="20:30", end="20:35")
    reprocess(data, again)
    assert (rain_mm(data), rain_mm(again)) == (69.6, 66)


def test_a_visit_is_listed_and_undone_like_the_others(data, tmp_path):
    add_events(data, ("20:05:10", "visit_start", "for 600 s"))
    (unfinished,) = listed(data)
    add_events(data, ("20:05:10", "visit_start", "for 600 s; again after a restart"), ("20:07:20", "visit_end", ""))
    add_events(data, ("20:40:00", "visit_start", "for 120 s"), ("20:41:00", "visit_start", "for 120 s"))
    assert "20:15:10Z  all sensors" in unfinished and listed(data)[0][:6] == unfinished[:6]
    assert [(one.from_s - bench.START_S, one.until_s - bench.START_S) for one in read_exclusions(data)] == [
        (310, 441),
        (2400, 2580),
    ]
    assert rain_mm(data) == 64.8
    assert not metlogger("exclude", data, "--undo", unfinished[:6], "--sensor", "rain").code
    assert rain_mm(data) == 68.4 and "site visit" in read_verdicts(data, 1)["air", "tempSingle"].iloc[6]
    assert not metlogger("exclude", data, "--undo", unfinished[:6]).code and len(read_exclusions(data)) == 1
    assert "undone already" in metlogger("exclude", data, "--undo", unfinished[:6]).err
