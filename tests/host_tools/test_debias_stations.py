"""`debias` on tables of several stations and networks."""

import json

import pytest

from tests.support import SHARED, metlogger, needs_shared

DONE = "-1.3201"
TITLE = "# Bear Lake (322)\n"


@pytest.fixture
def debias(tmp_path):
    def run(text, *words):
        (tmp_path / "in").write_text(text)
        result = metlogger("debias", tmp_path / "in", "--region", "conus", "--all", "--out", tmp_path / "out", *words)
        result.text = (tmp_path / "out").read_text() if (tmp_path / "out").exists() else None
        return result

    return run


def corrected(text):
    """`!` marks each value that must change, and `?` each that must stay."""
    return text.replace("!", "0.0").replace("?", "0.0"), text.replace("!", DONE).replace("?", "0.0")


def series(triplet, value):
    element = {"elementCode": "TOBS", "storedUnitCode": "degC"}
    entry = {"stationElement": element, "values": [{"date": "2020-01-01", "value": 7}]}
    return json.dumps({"stationTriplet": triplet, "data": [entry]}).replace(": 7", f": {value}")


@pytest.mark.parametrize(
    "text",
    [
        "Date,site,TAVG (C),datasource\n2020-01-01,9:CA:SNTL,!,NRCS\n2020-01-01,ABC,?,CDEC\n"
        "2020-01-01,7:CA:SCAN,?,NRCS\n",
        "Date,site,TAVG (C)\n2020-01-01,9:CA:SNTL,!\n2020-01-01,ABC,?\n",
        "Date,where,TAVG (C)\n2020-01-01,9_CA_SNTL,!\n2020-01-01,9_CA_MSNT,?\n",
        "Date,Station Id,Network Code,TAVG (C)\n2020-01-01,9,sntl,!\n2020-01-01,8,SNTLT,?\n2020-01-01,7,,?\n",
        "Date,site,kind,TAVG (C)\n2020-01-01,9,SNOTEL,!\n2020-01-01,8,my own mast,?\n",
        "#\tSNOTEL 9: Elk, CO\n#\tSCAN 2197: Cper, CO\nDate,Elk (9) TAVG (C),Cper (2197) TAVG (C)\n2020-01-01,!,?\n",
        "Date,SNOTEL 9 TAVG (C),SCAN 2197 TAVG (C)\n2020-01-01,!,?\n",
        "Date,site,TAVG (C)\n2020-01-01,Coop Creek,!\n2020-01-01,Estes Park RAWS,?\n2020-01-01,Nunn (scan),?\n",
        "Date,site,TAVG (C)\n2020-01-01,USS0005J39S,!\n2020-01-01,USC00052759,?\n",
        "Date,site,TAVG (C)\n2020-01-01,9,!\n2020-01-01,TUM,?\n",
        "Date,site,owner,TAVG (C)\n2020-01-01,9,NRCS,!\n2020-01-01,8,NOAA,?\n",
        f"[{series('7:CA:SCAN', '?')}, {series('9:CA:SNTL', '!')}]",
    ],
)
def test_only_snotel_stations_are_corrected(debias, text):
    before, after = corrected(text)
    result = debias(before)
    assert (result.text, "not in SNOTEL" in result.out) == (after, True)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date,site,TAVG (C),datasource\n2020-01-01,9,0,NRCS\n2020-01-01,ABC,0,CDEC\n", ["--station", "ABC"]),
        ("Date,site,TAVG (C)\n2020-01-01,9:CA:SNTL,0\n", ["--station", "9:CA:SCAN"]),
        (" Colorado SCAN Site CPER - NRCS\nSite Id,Date,Time,TOBS.I-1 (degC)\n2197,2020-01-01,,0\n", []),
    ],
)
def test_asking_for_another_network_is_refused(debias, text, words):
    result = debias(text, *words)
    assert (result.code, result.text, "only SNOTEL stations" in result.err) == (2, None, True)


def test_nrcss_older_names_are_read_and_its_other_elements_left(debias):
    before, after = corrected(
        " Colorado (PST) SNOTEL Site BEAR LAKE - NRCS\n\n"
        "Site Id,Date,Time,TOBS.I-1 (degC) ,TOBS.I-2:120 (degC) ,TMIN.D-1 (degC) ,STO.I-1:-2 (degC) ,\n"
        "322,2010-01-01,,!,!,!,?,\n322,2010-01-01,23:59,!,-99.9,!,?,\n"
    )
    assert debias(before, "--station", 322).text == after


@pytest.mark.parametrize("heading", ["stn", "Site_No", "StationName", "SNOTEL ID", "station.number", "sitecode"])
def test_the_station_column_is_known_by_many_headings(debias, heading):
    before, after = corrected(f"{TITLE}Date,{heading},TAVG (C)\n2020-01-01,322.0,!\n2020-01-01,412,?\n")
    assert debias(before, "--station", 322).text == after


@pytest.mark.parametrize("labels", [("322:CO:SNTL", "412:CO:SNTL"), ("Bear Lake (322)", "Copeland Lake (412)")])
def test_or_by_what_it_holds(debias, labels):
    before, after = corrected(f"{TITLE}Date,x,TAVG (C)\n2020-01-01,{labels[0]},!\n2020-01-02,{labels[1]},?\n")
    assert debias(before, "--station", 322).text == after


@pytest.mark.parametrize(
    "rows", ["2020-01-01,322,!\n2020-01-01,412,?\n", "2020-01-01,Bear Lake,!\n2020-01-02,Copeland Lake,?\n"]
)
def test_an_unknown_heading_is_refused_until_it_is_named(debias, rows):
    before, after = corrected(f"{TITLE}Date,Ort,TAVG (C)\n{rows}")
    station = rows.split(",")[1]
    refusal = debias(before, "--station", station)
    assert (refusal.code, refusal.text, "--station-column" in refusal.err) == (2, None, True)
    assert debias(before, "--station", station, "--station-column", "ort").text == after


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{TITLE}Date,TAVG (C)\n2020-01-01,0\n2020-01-01,1\n", "line 4: an earlier row has this date"),
        (f"{TITLE}Date,TAVG (C),TAVG (C)\n2020-01-01,0,1\n", "is there twice"),
        (f"{TITLE}Date,TAVG (C)\n2020-01-01,0\n# Copeland Lake (412)\n2020-01-02,1\n", "named below the header"),
        ("Date,site,TAVG (C)\n2020-01-01,322,0\n2020-01-02,,0\n", "line 3: this row names no station"),
        ("Date,site,TAVG (C)\n2020-01-01,SNOTEL 322,0\n2020-01-02,Bear Lake,0\n", "Bear Lake may be of 322 too"),
        ("Date,site,TAVG (C)\n2020-01-01,322,0\nUtah SCAN Site X\n2020-01-01,2197,0\n", "line 3: another network"),
        ("Date,site,plot,TAVG (C)\n2020-01-01,322,a,0\n2020-01-01,322,b,0\n", "--station-column"),
    ],
)
def test_stations_that_cannot_be_told_apart_are_refused(debias, text, cause):
    result = debias(text, "--station", 322)
    assert (result.code, result.text, cause in result.err) == (2, None, True)


def test_a_number_like_scans_is_pointed_out(debias):
    assert "CHECK THE NETWORK: 2197" in debias("Date,site,TAVG (C)\n2020-01-01,9,0\n2020-01-01,2197,0\n").err


def test_a_row_that_is_there_twice_is_no_second_station(debias):
    before, after = corrected(f"{TITLE}Date,Hour,TOBS (C)\n2020-01-01,1,!\n2020-01-01,1,!\n2020-01-01,2,!\n")
    assert debias(before, "--station", 322).text == after


@needs_shared
def test_the_shared_cases(debias):
    mixed = debias((SHARED / "faults/snotel/metloom-mixed.csv").read_text()).text
    assert [line.split(",")[2] for line in mixed.splitlines()[1:]] == ["29.6301", "32.0"]
    assert debias((SHARED / "faults/snotel/old-nrcs.csv").read_text()).text.count(DONE) == 2
