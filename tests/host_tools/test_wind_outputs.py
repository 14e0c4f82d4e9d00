"""What the verdict, the summary, the report and the exports make of wind."""

import shutil

import netCDF4
import pandas as pd
import pytest

from metlogger_host.kinds.windsonic import line_of
from metlogger_host.kit.payloads import escape
from metlogger_host.tables import read_verdicts
from tests import bench
from tests.support import metlogger

STATION = bench.station_text('utc_offset_h = 0\n[sensors.wind]\ntype = "windsonic"\n')


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Half hours from 350 and from 20 degrees, with a gust of 18 m/s in the first. Then a calm, but for one puff."""
    events = []
    for at in range(3600):
        speed, swing = 18 if 900 <= at < 903 else 4 + at % 2 * 2, 10 * (at % 2) - 5
        events.append((at, "wind", escape(line_of(speed, (350, 20)[at // 1800] + swing))))
    events += [(at, "wind", escape(line_of(0.02 + (at == 7000), 95))) for at in range(3600, 7200)]
    return bench.run(tmp_path_factory.mktemp("wind"), STATION, events).out


def exported(data, folder, name):
    assert metlogger("export", data, "--format", name, "--out", folder).code == 0
    return folder


def test_the_verdict_says_why_a_calm_has_no_direction(data):
    assert list(read_verdicts(data)["wind", "windDir"]) == ["", "", "no value; it was calm", ""]
    assert set(read_verdicts(data)["wind", "windSpeed"]) == set(read_verdicts(data)["wind", "windGust"]) == {""}


def test_a_days_direction_is_a_vector_mean_and_its_gust_a_maximum(data, tmp_path):
    assert metlogger("summary", data, "--by", "day", "--out", tmp_path).code == 0
    (day,) = bench.read_csv(tmp_path / "wind_day.csv")
    assert (float(day["windDirMean"]), float(day["windGustMaximum"])) == (pytest.approx(5, abs=0.05), 18)


def test_ameriflux(data, tmp_path):
    (path,) = exported(data, tmp_path, "ameriflux").glob("*.csv")
    rows = pd.read_csv(path)[["WS", "WD", "WD_SIGMA", "WS_MAX"]].to_numpy().tolist()
    # The calm's first gust has the last two seconds of wind in it.
    assert (rows[0], rows[2]) == ([5.02, 350, 5, 18], [0.02, -9999, -9999, 3.34])


def test_netcdf(data, tmp_path):
    with netCDF4.Dataset(exported(data, tmp_path, "netcdf") / "Test_wind_30min.nc") as dataset:
        gust, direction = dataset["windGustMaximum"], dataset["windDirMean"]
        assert (gust.standard_name, gust.units, gust.cell_methods, gust[0]) == (
            "wind_speed_of_gust",
            "m s-1",
            "time: maximum",
            18,
        )
        assert (direction.standard_name, direction.units, direction[1]) == ("wind_from_direction", "degree", 20)


@pytest.mark.parametrize(("name", "column"), [("neon", "windGustMaximum"), ("toa5", "windGust_Max")])
def test_other_exports_have_the_gust(data, tmp_path, name, column):
    assert any(column in path.read_text() for path in exported(data, tmp_path, name).rglob("*30*.*"))


def test_neon_files_each_anemometer_once_at_a_position_of_its_own(data, tmp_path):
    folder = shutil.copytree(data, tmp_path / "data")
    (folder / "station.toml").write_text(STATION + '[sensors.cups]\ntype = "pulse_anemometer"\nm_s_per_hz = 0.1\n')
    shutil.copy(folder / "wind_30min.csv", folder / "cups_30min.csv")
    out = exported(folder, tmp_path / "out", "neon")
    filed = {path.name.split(".")[9]: path.name.split(".")[7] for path in out.glob("*_30min*basic*")}
    positions = {row["name"]: row["HOR.VER"][4:] for row in bench.read_csv(next(out.glob("*positions*")))}
    assert filed == {"WINDSONIC_30min": positions["wind"], "PULSEANEMOMETER_30min": positions["cups"]}
    assert len(list(out.glob("*_30min*basic*"))) == len(set(positions.values())) == 2


def test_the_report_takes_no_calm_for_a_fault(data):
    assert metlogger("report", data).code == 0
    page = (data / "report.html").read_text()
    assert 'data-kind="direction"' in page and 'data-kind="maximum"' in page and "most often from N" in page
    assert "has no values" not in page and "flagged or empty" not in page
