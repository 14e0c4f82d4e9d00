"""What `metlogger debias` computes and chooses. test_debias_files.py covers how files are spelled."""

import csv
import io
import json
import struct

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from metlogger_host.snotel.equation import POLYNOMIALS, REGIONS, debias_c
from metlogger_host.snotel.numbers import is_marked, marked_text
from tests.support import SHARED, metlogger, needs_shared

SAMPLES = SHARED / "samples" / "snotel"
AVERAGE_C = "Air Temperature Average (degC)"
ZERO_C = "-1.3201"
ZERO_F = "29.6301"
TWO_STATIONS = f"""\
# Data for the following site(s) are contained in this file:
#\tSNOTEL 11: Elk Flat #2, CO
#\tSNOTEL 112: Marmot Pass, WA
Date,Elk Flat #2 (11) Snow Depth (in),Elk Flat #2 (11) {AVERAGE_C},Marmot Pass (112) {AVERAGE_C}
2020-01-01,0.0,0.0,0.0
2020-01-02,0.0,0.0,
2020-01-03,0.0,0.0,0.0
"""


@pytest.fixture
def debias(tmp_path):
    """Run on a text. The result has the output as `text`, which is None if nothing was written."""

    def run(text, *options):
        source, out = tmp_path / "in.csv", tmp_path / "out.csv"
        source.write_bytes(text.encode())
        out.unlink(missing_ok=True)
        result = metlogger("debias", source, "--region", "conus", "--out", out, *options)
        assert source.read_bytes() == text.encode()
        assert out.exists() == (result.code == 0)
        result.text = out.read_bytes().decode() if out.exists() else None
        return result

    return run


def awdb(*values, code="TOBS", duration="HOURLY", unit="degF", triplet="11:CO:SNTL"):
    element = {"elementCode": code, "ordinal": 1, "durationName": duration, "storedUnitCode": unit}
    entries = [{"date": f"2020-01-01 {hour:02}:00", **value} for hour, value in enumerate(values)]
    return {"stationTriplet": triplet, "data": [{"stationElement": element, "values": entries}]}


def rows(text):
    return list(csv.reader(line for line in text.splitlines() if not line.startswith("#")))


def test_the_specified_checks():
    assert debias_c(0, "conus", "noaa9") == pytest.approx(-1.3161, abs=5e-5)
    assert debias_c(10, "alaska", "noaa9") == pytest.approx(9.9681, abs=5e-5)


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize("equation", POLYNOMIALS)
def test_no_wild_value_folds_back_into_the_range(region, equation):
    corrected = {tenths / 10: debias_c(tenths / 10, region, equation) for tenths in range(-2000, 3000)}
    kept = {stored: value for stored, value in corrected.items() if value is not None}
    assert len(kept) > 1100
    assert all(abs(value - stored) < 2.5 for stored, value in kept.items())
    assert list(kept.values()) == sorted(kept.values())


@pytest.mark.parametrize(
    ("options", "stored", "expected"),
    [
        ((), "0", ZERO_C),
        (("--region", "alaska"), "10", "9.9701"),
        (("--equation", "NOAA5"), "0", "-1.2701"),
        (("--equation", "snow5"), "0", "-1.1601"),
    ],
)
def test_region_and_equation(debias, options, stored, expected):
    result = debias(f"Date,{AVERAGE_C}\n2020-01-01,{stored}\n", "--all", *options)
    assert rows(result.text)[1][1] == expected


@needs_shared
def test_bear_lake_agrees_with_nrcs(debias):
    names = ("tavg", "tmin", "tmax")
    options = [word for name in names for word in ("--column", f"{name}_before_degC")]
    result = debias((SAMPLES / "bear_lake_322_before_after_nrcs_debias.csv").read_text(), "--all", *options)
    table = pd.read_csv(io.StringIO(result.text))
    errors_f = pd.concat(table[f"{n}_before_degC"] * 1.8 + 32 - table[f"{n}_after_degF"] for n in names)
    assert errors_f.count() == 150
    assert errors_f.abs().max() < 0.15


@needs_shared
@pytest.mark.parametrize("name", ["reportgen_daily_multistation_2025export.csv", "r_mangled_daily_CO_335_2023.csv"])
def test_real_tables_change_in_their_temperatures_only(debias, name):
    text = (SAMPLES / name).read_bytes().decode()
    result = debias(text, "--all")
    before, after = (pd.read_csv(io.StringIO(one), comment="#") for one in (text, result.text))
    temperatures = [column for column in before if "Air" in column]
    expected = before[temperatures].map(
        lambda f: debias_c((f - 32) / 1.8, "conus", "noaa9") * 1.8 + 32, na_action="ignore"
    )
    pd.testing.assert_frame_equal(after[temperatures], expected, atol=0.0052, rtol=0)
    pd.testing.assert_frame_equal(after.drop(columns=temperatures), before.drop(columns=temperatures))
    assert len(result.text.splitlines()) == len(text.splitlines())
    assert "already corrected" in debias(result.text, "--all").err


@needs_shared
def test_real_awdb_reply(debias):
    text = (SAMPLES / "awdb_rest_hourly_tobs_excerpt.json").read_text()
    result = debias(text, "--from", "2026-11-10 23:00", "--station", "1050")
    expected_f = debias_c((39.7 - 32) / 1.8, "conus", "noaa9") * 1.8 + 32
    assert result.text == text.replace("39.7", f"{expected_f:.2f}01")


@pytest.mark.parametrize("station", ["11", "11:CO:SNTL", "elk flat 2", "Elk Flat #2 (11)"])
def test_only_the_chosen_station_and_period_change(debias, station):
    result = debias(TWO_STATIONS, "--station", station, "--from", "2020-01-02", "--to", "2020-01-02")
    assert result.text == TWO_STATIONS.replace("02,0.0,0.0,", f"02,0.0,{ZERO_C},")
    assert "Elk Flat #2 (11), air temperature average: 1 corrected from 2020-01-02 to 2020-01-02" in result.out


def test_the_last_day_is_whole_and_hours_are_exact(debias):
    stamps = ["2020-01-01 11:00", "2020-01-01 12:00", "2020-01-02 23:00", "2020-01-03 00:00"]
    text = "Date,Air Temperature Observed (degF)\n" + "".join(f"{stamp},32\n" for stamp in stamps)
    result = debias(text, "--from", "2020-01-01T12:00", "--to", "2020-01-02")
    assert [row[1] for row in rows(result.text)[1:]] == ["32", ZERO_F, ZERO_F, "32"]


def test_runs_for_other_stations_and_periods_add_up_to_one_run(debias):
    text = debias(TWO_STATIONS, "--all", "--station", "112").text
    text = debias(text, "--to", "2020-01-01", "--station", "11").text
    overlap = debias(text, "--from", "2020-01-01", "--station", "11")
    assert overlap.code == 2
    assert "line 5: already corrected" in overlap.err
    assert "Elk Flat #2 (11): 1 values from 2020-01-01 to 2020-01-01" in overlap.err
    assert debias(text, "--from", "2020-01-02", "--station", "11").text == debias(TWO_STATIONS, "--all").text


def test_the_mark_survives_other_programs(debias):
    table = pd.read_csv(io.StringIO(debias(TWO_STATIONS, "--all").text), skiprows=3)
    saved = table.iloc[2:].to_csv(sep=";", decimal=",")
    assert "already corrected" in debias(saved, "--all").err
    assert debias(saved, "--all", "--ignore-marks").code == 0


@given(st.floats(-67, 140))
def test_every_output_is_marked_even_in_single_precision(value):
    written = float(marked_text(value, "."))
    assert abs(written - value) < 0.0052
    assert is_marked(written)
    assert is_marked(struct.unpack("f", struct.pack("f", written))[0])


def test_no_snotel_value_looks_marked_in_either_unit():
    stored = [tenths / 10 for tenths in range(-1000, 1500)]
    converted = [value for one in stored for value in (one, (one - 32) / 1.8, one * 1.8 + 32)]
    assert not any(is_marked(round(value, decimals)) for value in converted for decimals in range(1, 9))


def test_values_outside_the_range_are_left_and_counted(debias):
    # -64 F is inside -55 C before the correction, and outside after it.
    values = ["2148.6", "-99.9", "-64.0", "1e999", "-60.3"]
    text = "Date,TOBS (degF)\n" + "".join(f"2020-01-01,{value}\n" for value in values)
    result = debias(text, "--all")
    assert [row[1] for row in rows(result.text)[1:]] == [*values[:4], "-62.4501"]
    assert "4 left outside -55..60 C" in result.out
    assert "1 corrected values were -60.3 F" in result.err


@pytest.mark.parametrize("flag", ["QC Flag", "(degF) QC Flag", "Quality Control Flag"])
def test_values_that_nrcs_corrected_are_left(debias, flag):
    name = "Air Temperature Observed"
    text = (
        f"Date,A (1) {name} (degF) Start of Day Values,A (1) {name} {flag} Start of Day Values,"
        f"A (1) {name} QA Flag,B (2) {name} (degF)\n2020-01-01,32,C,A,32\n2020-01-02,32,V,A,32\n"
    )
    result = debias(text, "--all")
    assert [row[1:] for row in rows(result.text)[1:]] == [
        ["32", "C", "A", ZERO_F],
        [ZERO_F, "V", "A", ZERO_F],
    ]
    assert "1 left with NRCS's flag C" in result.out


@pytest.mark.parametrize(
    "name",
    [
        "Change In Air Temperature Average (degC)",
        "Median Air Temperature Average (1991-2020) (degC)",
        "Normal (1991-2020) Air Temperature Average (degC)",
        "Air Temperature Average % of Median (1991-2020)",
        "Soil Temperature Observed -2in (degC)",
    ],
)
def test_other_temperatures_are_left(debias, name):
    result = debias(f"Date,{name},{AVERAGE_C}\n2020-01-01,0,0\n", "--all")
    assert rows(result.text)[1] == ["2020-01-01", "0", ZERO_C]
    assert (name in result.err) == ("Air" in name)


def test_names_respelled_by_r(debias):
    text = '"","Date","Elk.Flat..2..11..Air.Temperature.Maximum..degF.","air_temperature_minimum_deg_f"\n'
    result = debias(text + '"1","2020-01-01",32,32\n', "--all", "--station", "11")
    assert result.text == text + f'"1","2020-01-01",{ZERO_F},32\n'
    assert debias(result.text, "--all", "--column", "air_temperature_minimum_deg_f").text.count(ZERO_F) == 2


SNOTELR = """\
"network","state","site_name","description","site_id","date","temperature_max","temperature_mean"
"SNTL","CO","elk flat ","Upper ""Elk"",
west",11,"2020-01-01",0,NA
"SNTL","AK","moose bend ","x",900,"2020-01-01",10,NA
"""


def test_snotelr_with_two_regions(debias):
    assert "moose bend (900) is in Alaska and elk flat (11) is not" in debias(SNOTELR, "--all").err
    text = debias(SNOTELR, "--all", "--station", "Elk Flat").text
    result = debias(text, "--all", "--station", "900", "--region", "alaska")
    assert result.text == SNOTELR.replace(",0,NA", f",{ZERO_C},NA").replace(",10,NA", ",9.9701,NA")
    assert "CHECK THE REGION" not in result.err


def test_a_region_that_contradicts_the_file_is_called_out(debias):
    assert "CHECK THE REGION: moose bend (900) is in AK" in debias(SNOTELR, "--all", "--station", "900").err


def test_snotelr_in_fahrenheit_is_not_taken_for_celsius(debias):
    text = "date,temperature_max\n2020-07-01,32\n2020-07-02,55\n"
    assert "look like Fahrenheit; give --unit" in debias(text, "--all").err
    assert rows(debias(text, "--all", "--unit", "f").text)[1][1] == ZERO_F


def test_metloom_takes_each_rows_unit(debias):
    text = (
        "datetime,site,geometry,AVG AIR TEMP,AVG AIR TEMP_units,AIR TEMP,AIR TEMP_units\n"
        "2020-01-01 08:00:00+00:00,11:CO:SNTL,POINT Z (-105 40 9500),32.0,degF,,\n"
        "2020-01-02 08:00:00+00:00,11:CO:SNTL,POINT Z (-105 40 9500),,,0.0,degC\n"
        "2020-01-02 08:00:00+00:00,12:CO:SNTL,POINT Z (-105 40 9500),32.00,degF,,\n"
    )
    result = debias(text, "--to", "2020-01-02", "--station", "11:CO:SNTL")
    assert result.text == text.replace(",32.0,", f",{ZERO_F},").replace(",0.0,", f",{ZERO_C},")


@pytest.mark.parametrize("comment", ["#\tSNOTEL 123: Elk Flat, CO", "# Elk Flat (123)"])
def test_a_single_station_is_known_from_the_comments(debias, comment):
    text = f"{comment}\nDate,{AVERAGE_C}\n2020-01-01,0\n"
    assert ZERO_C in debias(text, "--all", "--station", "123").text
    assert "it has Elk Flat (123)" in debias(text, "--all", "--station", "12").err


@pytest.mark.parametrize("indent", [None, 2])
def test_awdb_changes_only_the_chosen_values(debias, indent):
    def document(first):
        values = [{"value": first, "origValue": 32, "note": '"-1" \\'}, {"value": 32, "qcFlag": "C"}, {}]
        others = [awdb({"value": 32}, code="SNWD", unit="in"), awdb({"value": 32}, triplet="12:CO:SNTL")]
        return json.dumps([*others, awdb(*values, {"value": None})], indent=indent)

    result = debias(document(32), "--all", "--station", "11")
    assert result.text == document(float(ZERO_F))
    assert "already corrected" in debias(result.text, "--all").err


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TWO_STATIONS, (), "name the period"),
        (TWO_STATIONS, ("--all", "--to", "2020-01-01"), "not both"),
        (TWO_STATIONS, ("--from", "2020-01-02", "--to", "2020-01-01"), "later than"),
        (TWO_STATIONS, ("--from", "1/2/2020"), "2015-02-23"),
        (TWO_STATIONS, ("--from", "2021-01-01"), "they run from 2020-01-01 to 2020-01-03"),
        (TWO_STATIONS, ("--all", "--station", "11", "--station", "1"), "no air temperatures of station 1;"),
        (TWO_STATIONS, ("--all", "--station", "11:WA:SNTL"), "no air temperatures of station 11;"),
        (TWO_STATIONS, ("--all", "--unit", "F"), "leave out --unit F"),
        (TWO_STATIONS, ("--all", "--column", "nope"), "no column is named 'nope'"),
        ("Date,A (1) TMAX (C),A (2) TMAX (C)\n2020-01-01,0,0\n", ("--all", "--station", "A"), "its number"),
        ("Date,TMAX (C)\n2020-01-01,0\n", ("--all", "--station", "11"), "leave out --station"),
        ("Date,TMAX\n2020-01-01,0\n", ("--all",), "give --unit F or --unit C"),
        ("date,AIR TEMP,AIR TEMP_units\n2020-01-01,270,K\n", ("--all",), "the unit 'K'"),
        (json.dumps([awdb({"value": 1}, duration="MONTHLY")]), ("--all",), "only hourly and daily"),
        (json.dumps([awdb({"value": 1}, unit="volt")]), ("--all",), "'volt'"),
        (json.dumps([awdb({"value": "1"})]), ("--all",), "without quotes"),
        (json.dumps([awdb({"value": 1}, code="WTEQ")]), ("--all",), "no air temperature values"),
        ('[{"stationTriplet": 1}]', ("--all",), "not an AWDB data reply"),
        ('[{"value": 1, "Value": 2}]', ("--all",), "same key twice"),
        ('[{"a":\n1,}]', ("--all",), "line 2: not valid JSON"),
        pytest.param("[" * 100_000, ("--all",), "not valid JSON", id="deep"),
    ],
)
def test_refusals(debias, text, options, message):
    result = debias(text, *options)
    assert result.code == 2
    assert message in result.err


@pytest.mark.parametrize("out", ["in.csv", "link.csv", "new/../in.csv"])
def test_the_input_is_never_overwritten(tmp_path, out):
    source = tmp_path / "in.csv"
    source.write_text(TWO_STATIONS)
    (tmp_path / "link.csv").hardlink_to(source)
    result = metlogger("debias", source, "--region", "conus", "--all", "--out", tmp_path / out)
    assert result.code == 2
    assert source.read_text() == TWO_STATIONS
