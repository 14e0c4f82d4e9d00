"""AmeriFlux's half-hourly file."""

import pandas as pd
import pytest

from tests.folders import STATION, full_folder, make_folder, reference_folder, table, write_table
from tests.support import metlogger, needs_shared


def export(folder, *options):
    result = metlogger("export", folder, "--format", "ameriflux", "--out", folder / "out", *options)
    assert result.code == 0
    (path,) = (folder / "out").glob("*.csv")
    return path, result.err


def test_stamps_are_local_standard_time_and_flagged_values_are_gone(tmp_path):
    folder = make_folder(tmp_path, STATION.replace("[station]", "[station]\nutc_offset_h = -7"))
    start = "2026-07-01T06:00Z"
    cells = {"tempSingleMean": [1.25, 2, None, 4], "finalQF": [0, 1, 1, 0]}
    write_table(folder, "air", 30, table("tempSingle", start=start, **cells))
    cells = {"secPrecipRangeQF": [0, 0, 1, 0], "secPrecipNullFailQM": [0, 0.11, 0, 50]}
    write_table(folder, "rain", 30, table("secPrecip", start=start, secPrecipBulk=[0, 0.5, 200, 1], **cells))
    path, notes = export(folder, "--site", "US-Crk")
    assert path.name == "US-Crk_HH_202606302300_202607010100.csv"
    assert path.read_text().splitlines() == [
        "TIMESTAMP_START,TIMESTAMP_END,TA,P",
        "202606302300,202606302330,1.25,0",
        "202606302330,202607010000,-9999,0.5",
        "202607010000,202607010030,-9999,-9999",
        "202607010030,202607010100,4,-9999",
    ]
    assert "written as -9999: 3" in notes
    assert "ARE UTC" not in notes


def test_an_unknown_offset_and_site_are_announced_and_kept_with_the_file(tmp_path):
    path, notes = export(make_folder(tmp_path, STATION.replace("[station]", "[station]\nlongitude_deg = -105")))
    assert path.name.startswith("XX-CRE_HH_202603142300")
    for text in (notes, path.with_suffix(".txt").read_text()):
        assert "TIME STAMPS ARE UTC" in text
        assert "placeholder" in text


def test_an_unflagged_mean_with_out_of_range_samples_is_removed_with_its_reason(tmp_path):
    folder = make_folder(tmp_path, STATION.replace("neon", "atbd"))
    write_table(folder, "rh", 30, table("RH tempRH", tempRHRangeFailQM=[0, 3.33, 0, 0]))
    path = export(folder)[0]
    assert pd.read_csv(path)["TA_2_1_1"].tolist() == [12.5, -9999, 12.5, 12.5]
    why = "1, the first at 2026-03-14 23:30 UTC: out-of-range samples are in the mean"
    assert why in path.with_suffix(".txt").read_text()


def test_the_option_overrides_the_station_file_even_with_zero(tmp_path):
    folder = make_folder(tmp_path, STATION.replace("[station]", "[station]\nutc_offset_h = 5.5"))
    assert "_HH_202603142300_" in export(folder, "--utc-offset", "0")[0].name


def test_rain_around_local_midnight_counts_once_in_its_own_day(tmp_path):
    """field failure 8"""
    folder = make_folder(tmp_path)
    write_table(folder, "rain", 30, table("secPrecip", secPrecipBulk=[1, 2, 4, 8]))
    found = pd.read_csv(export(folder, "--utc-offset", "0.5")[0])
    assert found.groupby(found["TIMESTAMP_START"] // 10000)["P"].sum().to_dict() == {
        20260314: 1,
        20260315: 14,
    }


def test_holes_are_filled_and_untrusted_stamps_do_not_stretch_the_file(tmp_path):
    folder = make_folder(tmp_path, sensors={})
    unset = table("tempSingle", start="2000-01-01T00:00Z", clockQF=1)
    write_table(folder, "air", 30, unset, table("tempSingle"), table("tempSingle", start="2026-03-24T23:00Z"))
    path, notes = export(folder)
    found = pd.read_csv(path)
    assert found["TA"].tolist() == [12.5] * 4 + [-9999] * 476 + [12.5] * 4
    assert found["TIMESTAMP_START"].tolist()[1:] == found["TIMESTAMP_END"].tolist()[:-1]
    assert "clock was not trusted" in notes


def test_sensors_of_one_variable_are_numbered_from_the_top(tmp_path):
    folder = full_folder(tmp_path)
    write_table(folder, "top", 30, table("tempSingle", tempSingleMean=8))
    path, _ = export(folder)
    found = pd.read_csv(path)
    assert list(found)[2:] == ["TA_1_1_1", "TA_1_2_1", "TA_1_2_2", "TA_2_1_1", "RH", "PA", "P", "THROUGHFALL"]
    assert found[["TA_1_1_1", "PA"]].iloc[0].tolist() == [8, 87.31929]
    assert "TA_1_1_1: Air temperature in degC from sensor 'top'; height 8 m" in path.with_suffix(".txt").read_text()


@needs_shared
@pytest.mark.parametrize(("case", "spoilt_row"), [("tower-atbd", 3), ("tower-neon", 0)])
def test_reference_towers_keep_their_unflagged_values_but_for_a_slow_fan_and_wild_samples(tmp_path, case, spoilt_row):
    folder = reference_folder(tmp_path / "in", case)
    found = pd.read_csv(export(folder)[0])
    air, rh = pd.read_csv(folder / "air1_30min.csv"), pd.read_csv(folder / "rh_30min.csv")
    air.loc[spoilt_row, "finalQF"] = 1
    assert found["TA_1_3_1"].tolist() == air["tempSingleMean"].where(air["finalQF"] == 0, -9999).tolist()
    assert found["RH"].tolist() == rh["RHMean"].where(rh["RHFinalQF"] == 0, -9999).tolist()
