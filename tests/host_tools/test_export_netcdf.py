"""netCDF files, read back with xarray and held to the CF conventions by IOOS's checker."""

import numpy as np
import pytest
import xarray as xr
from compliance_checker.suite import CheckSuite

from metlogger_host.tables import read_tables
from tests.folders import (
    AWKWARD_NAME,
    FULL_SENSORS,
    FULL_STATION,
    awkward_folder,
    make_folder,
    reference_folder,
    table,
    write_table,
)
from tests.support import metlogger, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore:The ioos_sos checker is deprecated")


def export(folder):
    assert metlogger("export", folder, "--format", "netcdf", "--out", folder / "out").code == 0
    return folder / "out"


def cf_complaints(path):
    """Errors, warnings and suggestions alike, from the checker's bundled table of standard names."""
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(str(path)) as dataset:
        results, crashes = suite.run_all(dataset, ["cf:1.8"])["cf:1.8"]
    assert len(results) > 10
    failed = [r for r in results if (r.value[0] < r.value[1] if isinstance(r.value, tuple) else not r.value)]
    return [*crashes, *((result.name, result.msgs) for result in failed)]


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    station = FULL_STATION.replace("[station]", "[station]\nlongitude_deg = -105.5")
    folder = make_folder(tmp_path_factory.mktemp("full"), station, {})
    for name, prefixes in FULL_SENSORS.items():
        # The checker's time grows with the square of the variables, and all metrics are described alike.
        write_table(folder, name, 30, table(prefixes).filter(regex=r"(?i)(?<!QM)$|SpikeFailQM|NullFailQM"))
    return export(folder)


@pytest.mark.parametrize("sensor", ["air", "rain", "rh", "baro", "troughs", "ysi"])
def test_the_cf_checker_has_no_complaint(full, sensor):
    assert cf_complaints(full / f"Creek_{sensor}_30min.nc") == []


def test_values_have_standard_names_bounds_and_a_place(full):
    data = xr.load_dataset(full / "Creek_air_30min.nc")
    mean = data["tempSingleMean"]
    assert [mean.attrs[key] for key in ("standard_name", "units", "cell_methods")] == [
        "air_temperature",
        "degC",
        "time: mean",
    ]
    assert [float(mean[name]) for name in ("latitude", "longitude", "height")] == [40, -105.5, 2]
    bounds = data[data["time"].attrs["bounds"]].to_numpy()
    assert bounds[1].astype("datetime64[m]").astype(str).tolist() == ["2026-03-14T23:30", "2026-03-15T00:00"]
    assert data["firmwareId"].to_numpy().tolist() == ["12e45678"] * 4
    rain = xr.load_dataset(full / "Creek_rain_30min.nc")["secPrecipBulk"].attrs
    assert (rain["standard_name"], rain["cell_methods"]) == (
        "lwe_thickness_of_precipitation_amount",
        "time: sum",
    )


def test_each_quantity_names_its_own_flags_and_uncertainty(full):
    data = xr.load_dataset(full / "Creek_rh_30min.nc")
    ancillary = set(data["tempRHMean"].attrs["ancillary_variables"].split())
    assert {"tempRHFinalQF", "tempRHExpUncert", "tempRHSpikeFailQM", "clockQF"} <= ancillary
    assert "RHFinalQF" not in ancillary
    assert data["tempRHFinalQF"].attrs["standard_name"] == "aggregate_quality_flag"
    assert data["tempRHExpUncert"].attrs["units"] == "K"


def test_all_empty_and_header_only_tables_read_back(tmp_path):
    """field failure 36"""
    folder = make_folder(tmp_path, half_hours=0)
    write_table(folder, "air", 30, table("tempSingle", tempSingleMean=None, finalQF=[1, 1, None, 1]))
    out = export(folder)
    data = xr.load_dataset(out / "Creek_air_30min.nc")
    assert data["tempSingleMean"].isnull().all()
    np.testing.assert_array_equal(data["finalQF"], [1, 1, np.nan, 1])
    assert xr.load_dataset(out / "Creek_air_1min.nc").sizes["time"] == 0


def test_names_stay_text_and_no_place_is_made_up(tmp_path):
    path = next(export(awkward_folder(tmp_path)).glob("*_30min.nc"))
    data = xr.load_dataset(path)
    assert data.attrs["station_name"] == data.attrs["sensor_name"] == AWKWARD_NAME
    assert list(data.coords) == ["time"]


@needs_shared
def test_every_number_of_the_reference_tower_reads_back(tmp_path):
    folder = reference_folder(tmp_path / "in", "tower-neon")
    out = export(folder)
    assert cf_complaints(out / "TOWER_rain_1min.nc") == []
    for name, expected in read_tables(folder, 1).items():
        data = xr.load_dataset(out / f"TOWER_{name}_1min.nc")
        np.testing.assert_array_equal(data["time"], expected.index.tz_convert(None))
        for column in expected.columns.drop("endDateTime"):
            np.testing.assert_allclose(data[column], expected[column], rtol=1e-7 if column.endswith("QM") else 0)
