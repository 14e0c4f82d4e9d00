"""NEON portal files, held against the portal's own."""

import re

import pandas as pd
import pytest

from tests.folders import (
    AWKWARD_NAME,
    awkward_folder,
    full_folder,
    make_folder,
    reference_folder,
    table,
    write_table,
)
from tests.support import SHARED, metlogger, needs_shared

SAMPLES = SHARED / "samples" / "neon"


def export(folder, *options):
    result = metlogger("export", folder, "--format", "neon", "--out", folder / "out", *options)
    assert result.code == 0
    return folder / "out"


def only(folder, pattern):
    (path,) = folder.glob(pattern)
    return path


def cells(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return export(full_folder(tmp_path_factory.mktemp("full")), "--site", "cper", "--domain", "10")


def test_files_are_named_by_product_position_window_and_month(full):
    assert sorted(path.name for path in full.glob("*_30min*basic*")) == [
        f"NEON.D10.CPER.DP1.{middle}_30min.2026-03.basic.20260315T010000Z.csv"
        for middle in (
            "00000.001.000.010.030.YSI",
            "00002.001.000.010.030.SAAT",
            "00002.001.000.020.030.SAAT",
            "00004.001.000.010.030.BP",
            "00006.001.000.010.030.SECPRE",
            "00006.001.001.000.030.THRPRE",
            "00098.001.000.010.030.RH",
        )
    ]
    positions = cells(only(full, "*00002.001.sensor_positions*"))[["HOR.VER", "name", "zOffset"]]
    assert positions.to_numpy().tolist() == [["000.010", "air", "2.0"], ["000.020", "top", "8.0"]]


def test_the_variables_file_describes_every_column_of_every_file(full):
    variables = pd.concat(cells(path) for path in full.glob("*.variables.*"))
    assert (variables["description"] != "").all()
    paths = list(full.glob("*min.2026*"))
    assert len(paths) == 28
    for path in paths:
        table_name, _, package = path.name.split(".")[9:12]
        rows = variables[(variables["table"] == table_name) & variables["downloadPkg"].isin(["basic", package])]
        found = cells(path)
        assert list(found) == rows["fieldName"].tolist()
        for name, rounding in zip(rows["fieldName"][2:], rows["pubFormat"][2:], strict=True):
            number = r"-?\d+" + ("" if rounding == "integer" else rf"\.\d{{{rounding.count('#')}}}")
            assert all(re.fullmatch(number, cell) for cell in found[name] if cell), (path.name, name)


def test_empty_and_single_point_rows_follow_the_portal(tmp_path):
    folder = make_folder(tmp_path)
    empty = {f"tempSingle{name}": None for name in ("Mean", "Minimum", "Maximum", "ExpUncert")}
    spreads = {"tempSingleVariance": None, "tempSingleStdErMean": None, "rows": 1}
    write_table(
        folder,
        "air",
        30,
        table("tempSingle", tempSingleNumPts=1, **spreads),
        table("tempSingle", start="2026-03-14T23:30Z", tempSingleNumPts=0, finalQF=1, **empty, **spreads),
        table("tempSingle", rows=1, start="2026-03-15T00:30Z", tempSingleMean="-0.0000"),
    )
    assert only(export(folder), "*SAAT_30min*basic*").read_bytes().decode().split("\n")[1:] == [
        '"2026-03-14T23:00:00Z","2026-03-14T23:30:00Z",12.5000,11.5000,13.5000,0.0000,1.0000,0.1400,,0',
        '"2026-03-14T23:30:00Z","2026-03-15T00:00:00Z",,,,,,,,1',
        '"2026-03-15T00:00:00Z","2026-03-15T00:30:00Z",,,,,,,,1',
        '"2026-03-15T00:30:00Z","2026-03-15T01:00:00Z",0.0000,11.5000,13.5000,0.2500,60.0000,0.1400,0.0600,0',
        "",
    ]


def test_rain_around_the_end_of_a_month_counts_once_in_its_own_month(tmp_path):
    """field failure 8"""
    folder = make_folder(tmp_path)
    rain = table("secPrecip", 1, start="2026-03-31T23:58Z", secPrecipBulk=[1, 2, 4, 8])
    write_table(folder, "rain", 1, table("secPrecip", 1, start="2001-01-01T00:00Z"), rain)
    paths = export(folder).glob("*SECPRE_1min*basic*")
    totals = {path.name.split(".")[10]: pd.read_csv(path)["secPrecipBulk"].sum() for path in paths}
    assert totals == {"2001-01": 0, "2026-03": 3, "2026-04": 12}


def test_an_untrusted_clock_and_unwatched_rain_are_flagged_in_the_basic_package(tmp_path):
    folder = make_folder(tmp_path)
    write_table(folder, "air", 30, table("tempSingle", clockQF=[0, 1, 0, 0]))
    write_table(folder, "rain", 30, table("secPrecip", clockQF=[0, 1, 0, 0], secPrecipNullFailQM=[0, 0, 1, 40]))
    out = export(folder)
    assert cells(only(out, "*SAAT_30min*basic*"))["finalQF"].tolist() == ["0", "1", "0", "0"]
    assert cells(only(out, "*SECPRE_30min*basic*"))["secPrecipSciRvwQF"].tolist() == ["", "1", "", "1"]


def test_a_barometer_without_sea_level_pressure_has_it_empty_and_flagged(tmp_path):
    found = cells(only(export(make_folder(tmp_path, sensors={"baro": "staPres"})), "*BP_30min*basic*"))
    assert found[["staPresFinalQF", "corPres", "corPresFinalQF"]].iloc[0].tolist() == ["0", "", "1"]


def test_a_sensor_that_changed_type_goes_to_both_products(tmp_path):
    folder = make_folder(tmp_path, sensors={})
    write_table(folder, "air", 30, table("tempYSI", rows=1), table("tempSingle", rows=1, start="2026-03-14T23:30Z"))
    out = export(folder)
    assert cells(only(out, "*YSI_30min*basic*"))["tempYSIFinalQF"].tolist() == ["0", "1"]
    assert cells(only(out, "*SAAT_30min*basic*"))["tempSingleMean"].tolist() == ["", "12.5000"]


def test_defaults_and_leftovers_of_an_earlier_export_are_announced(tmp_path):
    export(make_folder(tmp_path))
    notes = metlogger("export", make_folder(tmp_path, half_hours=5), "--format", "neon", "--out", tmp_path / "out").err
    for expected in ("named for D00", "named for CREE", "earlier export"):
        assert expected in notes


def test_names_stay_text(tmp_path):
    positions = cells(only(export(awkward_folder(tmp_path)), "*sensor_positions*"))
    assert positions[["name", "referenceName"]].iloc[0].tolist() == ["'" + AWKWARD_NAME] * 2


def shape(line):
    """A row with its digits hidden, keeping quotes, empty cells and the number of decimals."""
    return re.sub(r"\d", "9", re.sub(r"(?<=,)-?\d+", "9", line))


@needs_shared
@pytest.mark.parametrize(
    "pattern",
    [
        "*.RH_30min*basic*",
        "*010.030.SAAT_30min*basic*",
        "*BP_1min*basic*",
        "*BP_30min*basic*",
        "*THRPRE_30min*expanded*",
        "*SECPRE_30min*expanded*",
    ],
)
def test_header_and_rounding_are_those_of_the_portals_files(tower, pattern):
    theirs = only(SAMPLES, pattern).read_bytes().decode().split("\n")
    ours = only(tower, pattern).read_bytes().decode().split("\n")
    assert ours[0] == theirs[0]
    assert shape(ours[1]) in {shape(line) for line in theirs}


@needs_shared
def test_variables_and_positions_are_laid_out_as_the_portals(full):
    compared = ["table", "fieldName", "dataType", "units", "downloadPkg", "pubFormat"]
    ours = pd.concat(cells(path) for path in full.glob("*.variables.*"))
    theirs = pd.concat(cells(path) for path in SAMPLES.glob("*variables*"))
    theirs = theirs[theirs["downloadPkg"].isin(["basic", "expanded"])]
    names = set(ours["table"]) - {"YSI_1min", "YSI_30min"}
    assert len(names) == 10
    for name in names:
        rows = [variables[variables["table"] == name][compared].to_numpy().tolist() for variables in (ours, theirs)]
        assert rows[0] == rows[1]
    for pattern in ("*00004.001.variables*", "*00004.001.sensor_positions*"):
        assert list(cells(only(full, pattern))) == list(cells(only(SAMPLES, pattern)))


@pytest.fixture(scope="module", params=["tower-atbd", "tower-neon"])
def tower(request, tmp_path_factory):
    return export(reference_folder(tmp_path_factory.mktemp("tower") / "in", request.param))


@needs_shared
def test_the_reference_towers_numbers_are_unchanged(tower):
    for name, pattern in (("baro", "*BP"), ("rh", "*.RH"), ("air2", "*020.001.SAAT"), ("rain", "*SECPRE")):
        ours = pd.read_csv(only(tower, pattern + "_1min*expanded*"))
        source = pd.read_csv(tower.parent / f"{name}_1min.csv").rename(columns={"corPresMean": "corPres"})
        same = [column for column in ours if column in source and not column.endswith(("NumPts", "Variance"))]
        assert len(same) >= 9
        pd.testing.assert_frame_equal(ours[same], source[same], check_dtype=False, check_exact=True)
