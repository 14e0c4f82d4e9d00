"""TOA5 files, read back with pytoa5."""

import csv

import numpy as np
import pandas as pd
import pytest
import toa5

from metlogger_host.tables import read_tables
from tests.folders import AWKWARD_NAME, awkward_folder, make_folder, reference_folder, table, write_table
from tests.support import metlogger, needs_shared


def export(folder, format_name="toa5"):
    assert metlogger("export", folder, "--format", format_name, "--out", folder / "out").code == 0
    return folder / "out"


def read(path):
    return toa5.read_pandas(path, col_trans=lambda column: column.name)


def header(path):
    with path.open(newline="", encoding="utf-8") as file:
        return toa5.read_header(csv.reader(file, strict=True))


def test_lines_are_quoted_and_ended_as_campbell_does(tmp_path):
    folder = make_folder(tmp_path)
    write_table(folder, "rain", 30, table("secPrecip", rows=3, secPrecipBulk=["0.000", None, "10.500"]))
    lines = (export(folder) / "Creek_rain_30min.dat").read_bytes().decode().split("\r\n")
    assert lines[1].startswith('"TIMESTAMP","RECORD","secPrecip_Tot",')
    assert lines[2].startswith('"TS","RN","mm",')
    assert lines[3].startswith('"","","Tot",')
    assert lines[4:] == [
        '"2026-03-14 23:30:00",0,0.0,0.0,0,0.0,-1,0,"00123456","12e45678"',
        '"2026-03-15 00:00:00",1,"NAN",0,0,0,-1,0,"00123456","12e45678"',
        '"2026-03-15 00:30:00",2,10.5,0,0,0,-1,0,"00123456","12e45678"',
        "",
    ]


def test_a_ramp_shows_that_a_row_is_the_mean_of_the_interval_before_its_stamp(tmp_path):
    """field failure 31"""
    ramp = pd.Series(np.arange(7200) / 100, pd.date_range("2026-03-14 23:00", periods=7200, freq="s"))
    folder = make_folder(tmp_path)
    write_table(folder, "air", 30, table("tempSingle", tempSingleMean=ramp.resample("30min").mean().to_numpy()))
    path = export(folder) / "Creek_air_30min.dat"
    assert header(path)[1][2] == ("tempSingle_Avg", "degC", "Avg")
    expected = ramp.resample("30min", label="right").mean()
    assert read(path)["tempSingle_Avg"].to_dict() == pytest.approx(expected.to_dict())


def test_the_stamp_is_neons_end_time(tmp_path):
    """field failure 32"""
    folder = make_folder(tmp_path)
    write_table(folder, "air", 1, table("tempSingle", 1, 90, tempSingleMean=range(90)))
    ours = read(export(folder) / "Creek_air_1min.dat")["tempSingle_Avg"]
    neon = pd.read_csv(next(export(folder, "neon").glob("*SAAT_1min*basic*")), index_col="endDateTime")
    assert ours.set_axis(ours.index.strftime("%Y-%m-%dT%H:%M:%SZ")).to_dict() == neon["tempSingleMean"].to_dict()


def test_all_nan_and_header_only_files_read_back(tmp_path):
    """field failure 36"""
    folder = make_folder(tmp_path, half_hours=0)
    write_table(folder, "air", 30, table("tempSingle", tempSingleMean=None))
    out = export(folder)
    assert read(out / "Creek_air_30min.dat")["tempSingle_Avg"].isna().tolist() == [True] * 4
    assert read(out / "Creek_air_1min.dat").empty


def test_names_stay_text(tmp_path):
    environment, _ = header(next(export(awkward_folder(tmp_path)).glob("*_30min.dat")))
    assert environment.station_name == "'" + AWKWARD_NAME
    assert environment.table_name == f"'{AWKWARD_NAME}_30min"


def test_sea_level_pressure_of_both_editions_is_one_field(tmp_path):
    folder = make_folder(tmp_path)
    later = table("staPres", rows=1, start="2031-01-01T00:00Z", corPres=99.5, corPresFinalQF=0)
    write_table(folder, "baro", 30, table("staPres corPres", rows=1), later)
    found = read(export(folder) / "Creek_baro_30min.dat")
    assert found["corPres_Avg"].tolist() == [101.06794, 99.5]
    assert found["RECORD"].tolist() == [0, 1]


@needs_shared
@pytest.mark.parametrize("case", ["tower-atbd", "tower-neon"])
def test_every_number_of_the_reference_towers_reads_back(tmp_path, case):
    folder = reference_folder(tmp_path / "in", case)
    out = export(folder)
    for name, expected in read_tables(folder, 1).items():
        found = read(out / f"TOWER_{name}_1min.dat")
        np.testing.assert_array_equal(found.drop(columns="RECORD"), expected.drop(columns="endDateTime"))
