"""The scoreboard runs, its faults do something, and it counts what it says it does."""

import random

import numpy as np
import pandas as pd
import pytest

from tests.benchmarks.scoreboard import faults
from tests.benchmarks.scoreboard.__main__ import main
from tests.benchmarks.scoreboard.records import Record
from tests.benchmarks.scoreboard.scoring import Score


def weather():
    """Six hours, a row a minute."""
    minutes, noise = np.arange(360), np.random.default_rng(1).normal(size=(3, 360))
    columns = {
        "air_c": 10 + minutes / 60 + 0.02 * noise[0],
        "rh_pct": 70 - minutes / 30 + 0.2 * noise[1],
        "kpa": 98 + minutes / 1000 + 0.002 * noise[2],
        "rain_mm": faults.TIP_MM * (minutes % 2),
    }
    return pd.DataFrame(columns, pd.date_range("2018-04-07", periods=360, freq="min")).round(3)


@pytest.fixture
def records(tmp_path):
    rows = weather().to_csv(header=False)
    (tmp_path / "FCRmet.csv").write_text(f"TOA5\nTIMESTAMP,AirTC_Avg,RH,BP_kPa_Avg,Rain_mm_Tot\nunits\nkinds\n{rows}")
    return str(tmp_path)


def test_a_record_is_scored_from_its_file(records, capsys):
    main([records, "--only", "Falling Creek, 7 April", "--tuning", "--methods", "field", "--rounds", "1"])
    cells = dict(line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()[2:])
    # Seven quantities in nine half hours.
    assert cells["**Good withheld**, clean records"] == "0.00 % of 63"
    detectable, others = (cells[f"**Wrong passed**, {kind} faults"] for kind in ("detectable", "undetectable"))
    assert detectable.startswith("0 of ") and detectable != "0 of 0"
    assert not others.startswith("0 of ")


def test_a_file_without_the_records_days_is_named(records):
    with pytest.raises(SystemExit, match=r"FCRmet\.csv: no readings for Falling Creek, 9 April"):
        main([records, "--only", "Falling Creek, 9 April", "--tuning", "--methods", "field"])


def test_a_record_that_is_absent_is_named(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main([str(tmp_path), "--only", "Golden"])
    assert "found no rmis_weather_data.csv" in capsys.readouterr().err


@pytest.mark.parametrize("kind", faults.DETECTABLE | faults.UNDETECTABLE, ids=lambda kind: kind.__name__)
def test_a_fault_changes_readings_and_only_where_it_says(kind):
    record = Record("generated", 60, weather())
    clean, spoilt = faults.Sensors(record), faults.Sensors(record)
    sensor = (faults.DETECTABLE | faults.UNDETECTABLE)[kind][0]
    ((_, spot),) = faults.seed(spoilt, {kind: (sensor,)}, random.Random(2))
    same = [np.isclose(clean.values[name], spoilt.values[name], rtol=0, atol=5e-4) for name in clean.values]
    changed = np.flatnonzero(~np.all(same, axis=0))
    assert spot.start <= changed.min() and changed.max() < spot.end


def test_wrong_means_beyond_the_rows_own_uncertainty():
    values, uncertainty = np.array([50, np.nan, 52, 52, np.nan, 60]), np.array([1, 1, 1, 3, 1, 1])
    fault = "burst", faults.Spot(None, "rh", 60, None, 150)
    score = Score()
    score.add("generated", {"RH": (values, uncertainty)}, {"RH": np.full(6, 50.0)}, [fault], 30, "beside faults")
    assert (score.good["beside faults"], score.withheld["beside faults"]) == (3, 1)
    assert (score.touched["burst"], score.wrong) == (3, {"burst": 1, "none": 1})
