"""The verdict withholds what the final flag misses, and keeps the weather."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest

from metlogger_host.tables import read_table, read_values, read_verdicts, reader
from tests import bench
from tests.folders import FULL_SENSORS, full_folder, make_folder, table, write_table
from tests.support import ROOT

JUMPED = "the reading jumped further than weather can"


@pytest.fixture
def folder(tmp_path):
    return full_folder(tmp_path, half_hours=2)


def change(folder, sensor, window_min, **cells):
    write_table(folder, sensor, window_min, table(FULL_SENSORS[sensor], window_min, 60 // window_min, **cells))


def why(folder, sensor, prefix, window_min=30):
    reasons = read_verdicts(folder, window_min)[sensor, prefix]
    assert (reasons == "").equals(read_values(folder, window_min)[sensor, prefix].notna())
    return reasons.tolist()


def minutes(usual, changed):
    return [changed.get(minute, usual) for minute in range(60)]


@pytest.mark.parametrize(
    ("sensor", "prefix", "cells", "reason"),
    [
        ("air", "tempSingle", {"flowFailQM": [9.9, 96.67]}, "the shield's fan ran slow"),
        ("air", "tempSingle", {"finalQF": [0, 1], "persistenceFailQM": 50}, "the reading is stuck"),
        ("air", "tempSingle", {"finalQF": [0, 1], "consistencyQF": 1, "validCalFailQM": 100}, "flag is raised"),
        ("air", "tempSingle", {"finalQF": [0, None]}, "its final flag was erased"),
        ("air", "tempSingle", {"clockQF": [0, 1]}, "the clock was not trusted"),
        ("baro", "staPres", {"staPresSensorErrorFailQM": 5, "staPresNumPts": [171, 180]}, "reported an error"),
        ("baro", "corPres", {"staPresFinalQF": [0, 1]}, "the station pressure that it is made from is withheld"),
        ("baro", "corPres", {"corPresDewPtQF": [0, 1]}, "its dew point input is absent or flagged"),
        ("rh", "RH", {"RHRangeFailQM": 0.17, "RHNumPts": 1796, "RHMaximum": [61, 150]}, "out-of-range samples"),
        ("rh", "RH", {"RHRangeFailQM": 3.33, "RHNumPts": [1740, 1796]}, "out-of-range samples are in the mean"),
        ("rh", "dewTemp", {"RHFinalQF": [0, 1], "RHPersistenceFailQM": 99}, "the relative humidity that it is made"),
        ("rain", "secPrecip", {"secPrecipNullFailQM": [9, 10]}, "part of it was not counted (not watched)"),
        ("rain", "secPrecip", {"secPrecipRangeQF": [0, 1]}, "the total is above its limit"),
    ],
)
def test_a_row_is_withheld_with_its_reason_and_its_near_twin_is_not(folder, sensor, prefix, cells, reason):
    change(folder, sensor, 30, **cells)
    kept, withheld = why(folder, sensor, prefix)
    assert kept == ""
    assert reason in withheld


def test_sea_level_pressure_shares_the_verdict_on_another_sensors_mean(folder):
    change(folder, "air", 30, flowFailQM=[0, 90])
    change(folder, "top", 30, flowFailQM=[90, 0])
    assert why(folder, "baro", "corPres") == ["", "the air temperature of 'air' that it is made from is withheld"]
    assert why(folder, "baro", "staPres") == ["", ""]


def test_a_half_hour_of_rain_is_withheld_for_a_minute_above_its_limit(folder):
    change(folder, "rain", 1, secPrecipRangeQF=minutes(0, {59: 1}), secPrecipNullFailQM=minutes(0, {5: 33}))
    assert why(folder, "rain", "secPrecip") == ["", "one of its minutes is above its limit"]


def test_a_run_of_wild_values_within_range_is_withheld_from_its_jump_to_its_return(folder):
    change(folder, "air", 1, tempSingleMean=minutes(12.5, {40: 20, 41: 35, 42: 35, 43: 28}))
    assert why(folder, "air", "tempSingle", 1) == minutes("", dict.fromkeys(range(40, 44), JUMPED))
    assert why(folder, "air", "tempSingle") == ["", JUMPED]


def test_a_front_is_kept_however_fast_and_a_step_of_the_same_size_is_not(folder):
    fallen = {minute: 12.5 - 4 * min(minute - 39, 2) for minute in range(40, 60)}
    change(folder, "air", 1, tempSingleMean=minutes(12.5, fallen))
    assert why(folder, "air", "tempSingle") == ["", ""]
    change(folder, "air", 1, tempSingleMean=minutes(12.5, fallen), stepFailQM=minutes(0, {40: 3.33}))
    assert why(folder, "air", "tempSingle") == ["", JUMPED]


@pytest.mark.parametrize(("uncertainty", "expected"), [(0.14, ["", JUMPED]), (None, [JUMPED, JUMPED])])
def test_wild_samples_spoil_a_half_hour_unless_they_are_far_within_its_uncertainty(folder, uncertainty, expected):
    spiked = {"tempSingleMaximum": minutes(13, {10: 30, 40: 30}), "stepFailQM": minutes(0, {10: 6.67, 40: 6.67})}
    change(folder, "air", 1, tempSingleMean=minutes(12.5, {10: 12.8, 40: 13.1}), **spiked)
    change(folder, "air", 30, tempSingleExpUncert=uncertainty)
    assert why(folder, "air", "tempSingle") == expected
    assert why(folder, "air", "tempSingle", 1).count(JUMPED) == 2


def test_parts_in_any_order_with_dates_that_only_the_whole_file_settles_give_the_same(folder, monkeypatch):
    rows = table("tempSingle", 30, 480, "2026-03-04T00:00Z", flowFailQM=np.arange(480) % 20)
    write_table(folder, "air", 30, rows)
    whole = read_verdicts(folder)
    for name in ("startDateTime", "endDateTime"):
        rows[name] = pd.to_datetime(rows[name]).dt.strftime("%d/%m/%Y %H:%M")
    write_table(folder, "air", 30, rows[200:400], rows[:200], rows[400:])
    monkeypatch.setattr(reader, "_BLOCK_CHARS", 30_000)
    assert read_verdicts(folder).equals(whole)
    assert whole["air", "tempSingle"].str.contains("fan").sum() == 240


@pytest.mark.parametrize("edition", ["atbd", "neon"])
def test_the_firmwares_own_rows_are_right_or_withheld(tmp_path, edition):
    sensor = '[sensors.rh]\ntype = "hmp155"\nform = "auto"\nperiod_s = 10\nqc.rh.spike = false\n'
    events = []
    for at_s in range(0, 9000, 10):
        wave = 0.2 * math.sin(at_s * math.pi / 300)
        rh = 150 if 2400 <= at_s < 2460 else 50 + wave
        celsius = 45 if 4200 <= at_s < 4320 else 20 + wave
        events.append((at_s, "rh", bench.humidity_line(rh, celsius)))
    out = bench.run(tmp_path, bench.station_text(sensor, edition=edition), events).out
    rows, values = read_table(out, "rh")[1:4], read_values(out)["rh"][1:4]
    assert rows[["RHFinalQF", "tempRHFinalQF"]].to_numpy().sum() == 0
    assert values["RH"].fillna(-1).tolist() == pytest.approx([-1, 50, 50], abs=0.01)
    assert values["tempRH"].fillna(-1).tolist() == pytest.approx([20, -1, 20], abs=0.01)
    assert values["dewTemp"].notna().tolist() == [False, False, True]


def test_a_folder_of_the_first_release_gets_a_verdict(tmp_path):
    old = make_folder(shutil.copytree(ROOT / "tests/stored/format_1/tables", tmp_path / "old"), sensors={})
    reasons, values = read_verdicts(old, 1), read_values(old, 1)
    assert (reasons == "").equals(values.notna())
    assert 0 < values.count().sum() < values.size
