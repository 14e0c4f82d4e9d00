"""`reprocess --change`: two sensors are exchanged in the middle of a half hour, and the weather stays as it is."""

import json

import pytest

from metlogger_host.bundled import short_id
from tests import bench, media
from tests.bench import read_csv
from tests.support import metlogger

SWAP_S, SWAP = 2400, "2026-03-14T20:40:00Z"
_NO_TESTS = "{ persistence = false, spike = false }"
_SENSORS = f"""
[sensors.air]
type = "prt"
period_s = 10
qc = {_NO_TESTS}
[sensors.baro]
type = "ptb330"
form = "auto"
period_s = 10
elevation_m = 1500
temperature_from = ["air"]
monthly_dew_point_c = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]
qc = {_NO_TESTS}
[sensors.rain]
type = "tipping_bucket"
tip_mm = TIP
[sensors.air.calibration]
c0 = OFFSET
c1 = 2.5
c2 = 0
u_a1 = UNCERTAINTY
u_a3 = UNCERTAINTY
DATES
[sensors.rain.calibration]
DATES
"""


def station(tip_mm, offset_c, uncertainty_c, dates):
    text = _SENSORS.replace("TIP", str(tip_mm)).replace("OFFSET", str(offset_c)).replace("DATES", dates)
    return bench.station_text(text.replace("UNCERTAINTY", str(uncertainty_c)), edition="neon")


# The old probe has 104 ohm at 10 C, and the new one 108.
OLD, NEW = station(0.2, -250, 0.3, f"valid_to = {SWAP}"), station(0.25, -260, 0.01, f"valid_from = {SWAP}")


@pytest.fixture(scope="module", params=["left running", "flashed"])
def work(request, tmp_path_factory):
    work = tmp_path_factory.mktemp("dated")
    (work / "old.toml").write_text(OLD)
    (work / "new.toml").write_text(NEW)
    events = media.drizzle(90) + [(at, "air", "104" if at < SWAP_S else "108") for at in range(0, 5400, 10)]
    events += [(at, "baro", r"850.00\r\n") for at in range(0, 5400, 10)]
    settings = {}
    if request.param == "flashed":
        events += [(SWAP_S - 4.5, "logger", "stop switch closed"), (SWAP_S - 2, "logger", "stop switch open")]
        events += media.outage(SWAP_S - 2.1, SWAP_S - 1)
        other = bench.compile_station(bench.parse_station(NEW)).file_bytes()
        settings = {
            "installed": {"new.bin": other},
            "options": {"visits": [[1000 * (SWAP_S + 43), "install", "new.bin"]]},
        }
    media.execute_only(work, OLD, events, **settings)
    assert not metlogger("pull", "--card", work / "card", "--out", work / "data").code
    result = reprocess(work, "out", "--config", work / "old.toml", "--change", SWAP, work / "new.toml")
    assert not result.code and "changes air, rain" in result.err, result.err
    return work


def reprocess(work, out, *words):
    return metlogger("reprocess", work / "data", "--out", work / out, "--jobs", 1, *words)


def column(work, table, name):
    return [row[name] for row in read_csv(work / "out" / f"{table}.csv")]


def test_every_sample_has_its_own_probes_calibration(work):
    for table in ("air_1min", "air_30min"):
        for name in ("Mean", "Minimum", "Maximum"):
            assert [float(text) for text in column(work, table, f"tempSingle{name}")] == pytest.approx(
                [10] * (90 if "1min" in table else 3), abs=0.001
            )
        assert set(column(work, table, "stepFailQM")) == set(column(work, table, "validCalFailQM")) == {"0.00"}
    assert int(column(work, "air_30min", "tempSingleNumPts")[1]) >= 178 and not list(work.glob("out/*overlap*"))
    reduced = [float(text) for table in ("baro_1min", "baro_30min") for text in column(work, table, "corPres") if text]
    assert len(reduced) == 93 and max(reduced) - min(reduced) < 0.0001


def test_rows_name_their_file_and_the_shared_half_hour_has_the_larger_uncertainty(work):
    old_id, new_id = (f"{short_id(text.encode()):08x}" for text in (OLD, NEW))
    assert column(work, "air_1min", "stationFileId") == [old_id] * 40 + [new_id] * 50
    assert column(work, "air_30min", "stationFileId") == [old_id, old_id, new_id]
    assert [round(float(text), 1) for text in column(work, "air_30min", "tempSingleExpUncert")] == [0.6, 0.6, 0]
    assert (work / "out/station.toml").read_text() == NEW and (work / f"out/stations/{old_id}.toml").read_text() == OLD
    assert not metlogger("report", work / "out").code
    page = (work / "out/report.html").read_text("utf-8")
    assert "Other settings took over" in page and "calibration of air ended" not in page and "ran outside" not in page


def test_each_tip_has_its_own_gauges_depth(work):
    assert column(work, "rain_30min", "secPrecipBulk") == ["36.000", "42.000", "45.000"]
    assert column(work, "rain_1min", "secPrecipBulk") == ["1.200"] * 40 + ["1.500"] * 50
    assert set(column(work, "rain_30min", "secPrecipValidCalQF")) == {"0"}


def test_neither_a_pull_nor_a_second_run_undoes_it(work):
    before = {path: path.read_bytes() for path in (work / "out").glob("*.csv")}
    assert "pull into the folder that it read" in metlogger("pull", "--card", work / "card", "--out", work / "out").err
    assert "made with --change" in reprocess(work, "out", "--config", work / "new.toml").err
    assert not reprocess(work, "out").code and before == {path: path.read_bytes() for path in before}
    assert json.loads((work / "out/metlogger.json").read_text())["periods"][1][0] == SWAP


@pytest.mark.parametrize(
    ("time", "text", "told"),
    [
        ("2026-03-14T20:40:30", NEW, "not on a whole minute"),
        ("soon", NEW, "is not a time"),
        (SWAP, NEW.replace("1500", "1510"), "one elevation"),
        (SWAP, NEW.replace('"neon"', '"atbd"'), "edition"),
        (SWAP, NEW.replace("sensors.rain", "sensors.snow"), "must have the sensors"),
    ],
    ids=range(5),
)
def test_what_one_folder_cannot_hold_is_refused(work, time, text, told):
    (work / "other.toml").write_text(text)
    result = reprocess(work, "refused", "--config", work / "old.toml", "--change", time, work / "other.toml")
    assert result.code == 2 and told in result.err and not (work / "refused").exists()
