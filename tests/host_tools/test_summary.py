"""Days and months: right sums, the right time zone, and holes that say so."""

import numpy as np
import pandas as pd
import pytest

from metlogger_host.summary import summarise
from tests.bench import read_csv
from tests.folders import AWKWARD_NAME, STATION, awkward_folder, make_folder, table, write_table
from tests.support import metlogger

FIRST = "2026-01-31T00:00Z"


def write_both(folder, sensor, prefix, minutes, halves):
    write_table(folder, sensor, 1, table(prefix, 1, 2880, FIRST, **minutes))
    write_table(folder, sensor, 30, table(prefix, 30, 96, FIRST, **halves))


def at(rows, usual, changed):
    return [changed.get(row, usual) for row in range(rows)]


@pytest.fixture
def folder(tmp_path):
    """Two days across a month's end. It warms by 0.01 C a minute, and 0.5 mm falls in each hour's first minute."""
    folder = make_folder(tmp_path / "in", STATION.replace("latitude", "utc_offset_h = -7\nlatitude"), {})
    celsius = np.arange(2880) / 100
    by_window = [celsius.reshape(-1, size) for size in (1, 30)]
    air = [
        {"tempSingleMean": c.mean(1), "tempSingleMinimum": c.min(1) - 0.1, "tempSingleMaximum": c.max(1) + 0.1}
        for c in by_window
    ]
    write_both(folder, "air", "tempSingle", *air)
    write_rain(folder)
    return folder


def write_rain(folder, minutes=(), halves=()):
    usual = [{"secPrecipBulk": 0.5 * (np.arange(rows) % (rows // 48) == 0)} for rows in (2880, 96)]
    write_both(folder, "rain", "secPrecip", usual[0] | dict(minutes), usual[1] | dict(halves))


def summary(folder, sensor, by="day", *options):
    result = metlogger("summary", folder, "--by", by, "--out", folder.parent / "out", *options)
    assert result.code == 0, result.err
    return read_csv(folder.parent / "out" / f"{sensor}_{by}.csv")


def test_whole_days_have_their_means_extremes_and_totals(folder):
    assert summary(folder, "air")[0] == {
        "startDateTime": "2026-01-31T00:00:00Z",
        "endDateTime": "2026-02-01T00:00:00Z",
        "tempSingleMean": "7.1950",
        "tempSingleMinimum": "-0.1000",
        "tempSingleMaximum": "14.4900",
        "tempSingleExpUncert": "0.1400",
        "tempSingleNumPts": "2880",
        "tempSingleCompleteQM": "100.00",
    }
    days = [list(row.values())[2:] for row in summary(folder, "rain")]
    assert days == [["12.000", "0.000", "100.00", "0", ""]] * 2


def test_a_month_that_the_record_only_touches_is_incomplete(folder):
    january, february = summary(folder, "rain", "month")
    assert [january[f"secPrecip{name}"] for name in ("Bulk", "CompleteQM", "IncompleteQF")] == ["12.000", "3.22", "1"]
    assert february["secPrecipNote"] == "incomplete: 27 days not counted"
    assert "2 of its 2 totals have holes" in metlogger("summary", folder, "--by", "month", "--out", folder).err


@pytest.mark.parametrize(
    ("options", "first", "totals"),
    [
        (["--local"], "2026-01-30T00:00:00-07:00", [3.5, 12, 8.5]),
        (["--utc-offset", 5.75], "2026-01-31T00:00:00+05:45", [9.5, 12, 2.5]),
    ],
)
def test_local_days_begin_at_local_midnight_even_within_a_half_hour(folder, options, first, totals):
    days = summary(folder, "rain", "day", *options)
    assert days[0]["startDateTime"] == first
    assert [float(day["secPrecipBulk"]) for day in days] == totals
    assert days[1]["secPrecipCompleteQM"] == "100.00"


def test_a_failed_minute_is_left_out_and_named_and_its_half_hours_other_rain_is_kept(folder):
    bulk = 0.5 * (np.arange(2880) % 60 == 0) + at(2880, 0, {70: 25})
    write_rain(folder, {"secPrecipRangeQF": at(2880, 0, {70: 1}), "secPrecipBulk": bulk})
    day = summary(folder, "rain")[0]
    assert (day["secPrecipBulk"], day["secPrecipCompleteQM"], day["secPrecipIncompleteQF"]) == ("12.000", "99.93", "1")
    assert day["secPrecipNote"].endswith("60 s not counted. Left out 60 s with 25.000 mm: the total is above its limit")


def test_minutes_do_not_stand_in_for_a_half_hour_above_its_limit(folder):
    write_rain(folder, halves={"secPrecipRangeQF": at(96, 0, {2: 1})})
    assert summary(folder, "rain")[0]["secPrecipBulk"] == "11.500"


@pytest.mark.parametrize(("missed_pct", "complete"), [(0.06, "99.99"), (50, "98.95")])
def test_rain_counted_around_an_outage_stays_in_a_total_that_says_it_has_a_hole(folder, missed_pct, complete):
    write_rain(folder, halves={"secPrecipNullFailQM": at(96, 0, {2: missed_pct})})
    day = summary(folder, "rain")[0]
    assert (day["secPrecipBulk"], day["secPrecipCompleteQM"], day["secPrecipIncompleteQF"]) == ("12.000", complete, "1")


def test_a_day_without_rows_has_no_total_and_an_untrusted_stamp_makes_no_day(folder):
    (folder / "rain_1min.csv").unlink()
    lost = table("secPrecip", 30, 1, "2000-01-01T00:00Z", clockQF=1, secPrecipBulk=3)
    write_table(folder, "rain", 30, lost, table("secPrecip", 30, 48, FIRST))
    assert [(day["secPrecipBulk"], day["secPrecipCompleteQM"]) for day in summary(folder, "rain")] == [
        ("0.000", "100.00"),
        ("", "0.00"),
    ]


def test_a_wild_sample_that_leaves_the_mean_usable_is_no_days_extreme(folder):
    minutes = {"tempSingleMaximum": at(2880, 13.5, {40: 50}), "stepFailQM": at(2880, 0, {40: 6.67})}
    write_both(folder, "air", "tempSingle", minutes, {"tempSingleMaximum": at(96, 13.5, {1: 50})})
    day = summarise(folder)["air"].loc[pd.Timestamp(FIRST)]
    assert (day["tempSingleMaximum"], day["tempSingleCompleteQM"]) == (13.5, 100)


def test_a_sensor_read_every_ten_minutes_is_complete(folder):
    empty = np.arange(2880) % 10 > 0
    write_both(folder, "air", "tempSingle", {"tempSingleMean": np.where(empty, np.nan, 12.5), "finalQF": 1 * empty}, {})
    assert summary(folder, "air")[0]["tempSingleCompleteQM"] == "100.00"


def test_bad_use_is_explained_and_an_awkward_name_stays_in_its_folder(tmp_path):
    folder = awkward_folder(tmp_path / "in")
    assert "utc_offset_h" in metlogger("summary", folder, "--local", "--out", tmp_path / "out").err
    assert metlogger("summary", folder, "--utc-offset", "nan", "--out", tmp_path / "out").code == 2
    assert metlogger("summary", folder, "--out", tmp_path / "out").code == 0
    assert [path.name.endswith(AWKWARD_NAME[-1] + "_day.csv") for path in (tmp_path / "out").iterdir()] == [True]
