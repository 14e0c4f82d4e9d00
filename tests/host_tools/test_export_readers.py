"""The exports, read by the packages that their users have."""

import socket

import camp2ascii
import neonutilities
import numpy as np
import pandas as pd
import pytest
import toa5
import xarray as xr

from metlogger_host.tables import read_values
from tests.folders import STATION, awkward_folder, full_folder, make_folder, table, write_table
from tests.support import metlogger

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    """neonutilities asks NEON for an issue log and a citation, and goes on without them."""

    def refuse(*_, **__):
        raise OSError("this test has no network")

    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(socket.socket, "connect", refuse)


def export(folder, *words):
    result = metlogger("export", folder, "--out", folder / "out", "--format", *words)
    assert result.code == 0, result.err
    return result


def stack(product, **options):
    return neonutilities.stack_by_table(str(product), savepath="envt", progress=False, **options)


def test_stack_by_table_takes_each_product_and_package(tmp_path):
    folder = full_folder(tmp_path)
    write_table(folder, "air", 30, table("tempSingle", start="2026-03-31T23:00Z", tempSingleMean=[1, 2, 3, 4]))
    export(folder, "neon", "--site", "CPER", "--domain", "D10")
    products = sorted(path for path in (folder / "out").iterdir() if path.is_dir())
    assert len(products) == 10
    stacked = {product.name: stack(product) for product in products}
    assert {"SECPRE_1min", "THRPRE_30min", "sensor_positions_00006"} <= stacked["NEON_DP1.00006.001_basic"].keys()
    for package in ("basic", "expanded"):
        air = stacked[f"NEON_DP1.00002.001_{package}"]["SAAT_30min"]
        assert air["tempSingleMean"].tolist() == [1, 2, 3, 4, 12.5, 12.5, 12.5, 12.5]
        assert air["verticalPosition"].tolist() == ["010"] * 4 + ["020"] * 4
        assert (set(air["siteID"]), "alphaQM" in air) == ({"CPER"}, package == "expanded")
        assert air["startDateTime"][2] == pd.Timestamp("2026-04-01T00:00Z")
    # It has deleted what it stacked, but not the files beside the folders.
    data, variables = (next((folder / "out").glob(name)) for name in ("*BP_30min*basic*", "*00004.001.variables*"))
    assert neonutilities.read_table_neon(str(data), str(variables))["staPresMean"].tolist() == [87.31929] * 4


def test_a_month_that_has_grown_is_stacked_once(tmp_path):
    for half_hours in (3, 5):
        export(make_folder(tmp_path, half_hours=half_hours), "neon")
    assert len(stack(tmp_path / "out/NEON_DP1.00002.001_basic")["SAAT_30min"]) == 5


@pytest.mark.parametrize("make", [full_folder, awkward_folder, lambda path: full_folder(path, half_hours=0)])
@pytest.mark.parametrize("form", [[], ["--basic"]])
def test_camp2ascii_reads_each_file_as_pytoa5_does_or_the_export_says_why_not(tmp_path, make, form):
    notes = export(make(tmp_path), "toa5", *form).err
    for path in (tmp_path / "out").iterdir():
        if f"camp2ascii cannot read {path.name}" in notes:
            assert not form
            with pytest.raises(Exception):  # noqa: B017
                camp2ascii.toa5_to_pandas(path)
            continue
        found = camp2ascii.toa5_to_pandas(path, index_col="TIMESTAMP")
        expected = toa5.read_pandas(path, col_trans=lambda column: column.name)
        assert (list(found), list(found.index)) == (list(expected), list(expected.index))
        numbers = expected.select_dtypes("number").drop(columns=["stationFileId", "firmwareId"], errors="ignore")
        np.testing.assert_array_equal(found[numbers.columns].replace(-9999, np.nan), numbers)


@pytest.mark.parametrize("form", [[], ["--basic"]])
def test_camp2ascii_keeps_the_fractions_of_rain_that_starts_dry(tmp_path, form):
    write_table(make_folder(tmp_path), "rain", 30, table("secPrecip", secPrecipBulk=[None, 0, 0.254, 2]))
    export(tmp_path, "toa5", *form)
    path = tmp_path / "out" / ("Creek_30min_basic.dat" if form else "Creek_rain_30min.dat")
    np.testing.assert_array_equal(camp2ascii.toa5_to_pandas(path)["secPrecip_Tot"], [np.nan, 0, 0.254, 2])


@pytest.fixture
def doubtful(tmp_path):
    """The second half hour fails NEON's flag, and the third only the verdict."""
    folder = make_folder(tmp_path, STATION + '[sensors."a b"]\ntype = "prt"\n')
    (folder / "air_1min.csv").unlink()
    write_table(folder, "air", 30, table("tempSingle", finalQF=[0, 1, 0, 0], flowFailQM=[0, 0, 90, 0]))
    write_table(folder, "a b", 30, table("tempSingle", rows=1, start="2026-03-15T01:00Z", tempSingleMean=12.25))
    assert read_values(folder)["air", "tempSingle"].isna().tolist() == [False, True, True, False, True]
    return folder


def test_the_basic_form_has_one_column_of_usable_values_for_each_quantity(doubtful):
    assert "Creek_30min_basic.dat, and written as NAN: 2" in export(doubtful, "toa5", "--basic").err
    found = camp2ascii.toa5_to_pandas(doubtful / "out/Creek_30min_basic.dat", index_col="TIMESTAMP")
    assert sorted(found) == ["RECORD", "secPrecip_Tot", "tempSingle_a_b_Avg", "tempSingle_air_Avg"]
    np.testing.assert_array_equal(found["tempSingle_air_Avg"], [12.5, np.nan, np.nan, 12.5, np.nan])
    assert found["tempSingle_a_b_Avg"].dropna().to_dict() == {pd.Timestamp("2026-03-15 01:30"): 12.25}


def test_neon_keeps_its_flags_and_counts_what_only_the_verdict_withholds(doubtful):
    assert "1 values in the 30-minute table of 'air' pass NEON's flags" in export(doubtful, "neon").err
    path = next((doubtful / "out").glob("*010.030.SAAT*basic*"))
    assert pd.read_csv(path)["finalQF"].tolist() == [0, 1, 0, 0]


def test_netcdf_has_the_verdict_beside_each_value(doubtful):
    export(doubtful, "netcdf")
    with xr.open_dataset(doubtful / "out/Creek_air_30min.nc") as air:
        assert "tempSingleWithheld" in air.tempSingleMean.ancillary_variables.split()
        assert (air.tempSingleWithheld == 0).values.tolist() == [True, False, False, True]
        meanings = dict(
            zip(air.tempSingleWithheld.flag_meanings.split(), air.tempSingleWithheld.flag_masks, strict=True)
        )
        assert air.tempSingleWithheld[2] == meanings["flow"]
