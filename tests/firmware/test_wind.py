"""Wind's statistics and tests, in the engine, against scipy and numpy."""

import random

import numpy as np
import pytest
from scipy.stats import circmean, circstd

from metlogger.readings import READING, SENSOR_ERROR
from metlogger_host.errors import InputError
from tests.engine import Drive, compiled, drive

EDITIONS = ("atbd", "neon", "field")
BLOCKED = (READING | SENSOR_ERROR,)


def second(speeds, bearing):
    speeds = speeds if isinstance(speeds, list) else [speeds]
    return (
        READING,
        len(speeds),
        -1 if bearing is None else round(100 * bearing) % 36000,
        *(round(1000 * s) for s in speeds),
    )


def breeze(count, speed=5, bearing=200, seed=1):
    source = random.Random(seed)
    return [second(speed + source.uniform(-0.4, 0.4), bearing + source.uniform(-9, 9)) for _ in range(count)]


def sonic(seconds, edition="neon", **keys):
    return drive({"wind": {"type": "windsonic", **keys}}, {"wind": seconds}, edition)


def apart(one, other):
    return abs((one - other + 180) % 360 - 180)


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize("rate", [1, 2, 4])
def test_means_spread_and_gusts_are_those_of_the_samples(edition, rate):
    source = np.random.default_rng(rate)
    speeds = np.round(1 + source.gamma(6, 0.8, 1800 * rate), 2)
    bearings = np.round(source.normal(np.linspace(-25, 25, 1800), 14) % 360, 2)
    result = sonic([second(list(s), b) for s, b in zip(speeds.reshape(-1, rate), bearings, strict=True)], edition)
    gusts = np.concatenate([np.zeros(3 * rate - 1), np.convolve(speeds, np.ones(3 * rate) / (3 * rate), "valid")])
    for window_min in (1, 30):
        rows, size = result.rows("wind", window_min), 60 * window_min
        assert len(rows) == 1800 // size
        for row, own, gust, angles in zip(
            rows, speeds.reshape(len(rows), -1), gusts.reshape(len(rows), -1), bearings.reshape(-1, size), strict=True
        ):
            assert (row["windSpeedMean"], row["windGustMaximum"]) == pytest.approx((own.mean(), gust.max()), abs=0.0061)
            assert apart(row["windDirMean"], circmean(angles, 360)) < 0.0061
            assert row["windDirVariance"] ** 0.5 == pytest.approx(circstd(angles, 360), rel=0.01)
            assert [row[prefix + "FinalQF"] for prefix in ("windSpeed", "windDir", "windGust")] == [0, 0, 0]


@pytest.mark.parametrize(
    ("bearings", "mean", "spread"),
    [((359, 1), 0, 1), ((359.99, 0.01), 0, 0.01), ((123.45,), 123.45, 0), ((90, 270), None, 103.92)],
)
def test_direction_at_its_edges(bearings, mean, spread):
    (row,) = sonic([second(5, bearings[at % len(bearings)]) for at in range(60)]).rows("wind")
    assert (row["windDirMean"], row["windDirVariance"]) == (mean, pytest.approx(spread**2, rel=1e-3, abs=0.005))


def test_a_gust_across_a_minutes_edge_belongs_to_the_minute_in_which_it_ends():
    seconds = [second([4.0] * 4, 90) for _ in range(120)]
    seconds[58:62] = [second(s, 90) for s in ([4, 4, 4, 16], [16] * 4, [16] * 4, [16, 16, 16, 4])]
    assert sonic(seconds).column("wind", "windGustMaximum") == [9, 16]


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize("wild", [45, 200, 99999])
def test_a_wild_speed_is_in_no_mean_and_no_gust_even_in_the_next_minute(edition, wild):
    seconds = breeze(120)
    seconds[58] = second(wild, 20)
    for row in sonic(seconds, edition).rows("wind"):
        assert row["windSpeedMaximum"] < 5.5 and row["windGustMaximum"] < 5.5 and row["windDirVariance"] < 50


@pytest.mark.parametrize("edition", EDITIONS)
def test_the_gust_of_a_window_that_was_mostly_missed_is_flagged(edition):
    seconds = [second(3 + at % 2, 10 + at % 7) if at < 70 or at >= 120 else None for at in range(180)]
    rows = sonic(seconds, edition=edition)
    assert (rows.column("wind", "windGustMaximum")[1], rows.column("wind", "windGustFinalQF")) == (3.67, [0, 1, 0])


def test_no_gust_reaches_across_a_missing_second():
    seconds = [second(3, 90)] * 58 + [second(15, 90)] * 2 + [None] + [second(15, 90)] + [second(3, 90)] * 58
    assert sonic(seconds).column("wind", "windGustMaximum") == [11, 7]


@pytest.mark.parametrize("edition", EDITIONS)
def test_calm_is_not_stuck_and_leaves_no_direction_to_miss(edition):
    seconds = breeze(30) + [second(0, None)] * 1740 + [second(0.3, 10)] * 1800 + breeze(30, seed=2)
    rows = sonic(seconds, edition).rows("wind")
    assert {row[prefix + "FinalQF"] for row in rows for prefix in ("windSpeed", "windDir", "windGust")} == {0}
    assert [(row["windSpeedCalmQM"], row["windDirCalmWindQF"], row["windDirNumPts"]) for row in rows[:2]] == [
        (50, 0, 30),
        (100, 1, 0),
    ]
    assert (rows[1]["windSpeedMean"], rows[1]["windDirMean"], rows[1]["windDirNullFailQM"]) == (0, None, 0)
    assert apart(rows[-1]["windDirMean"], 200) < 3


def test_a_rotor_that_stands_for_too_long_is_flagged():
    rows = sonic([second(0, None)] * 900 + breeze(60), longest_still_h=0.2).rows("wind")
    assert [row["windSpeedFinalQF"] for row in rows] == [0] * 12 + [1] * 3 + [0]


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize("stuck_at", [0, 120])
def test_a_frozen_vane_in_wind_is_flagged_at_north_too(edition, stuck_at):
    source = random.Random(3)
    frozen = [second(source.uniform(4, 6), stuck_at + source.uniform(-0.6, 0.6)) for _ in range(1200)]
    result = sonic(breeze(60) + frozen + breeze(60), edition)
    assert result.column("wind", "windDirFinalQF") == [0] + [1] * 20 + [0]
    assert set(result.column("wind", "windSpeedFinalQF")) == {0}


def test_a_frozen_speed_spoils_all_three():
    rows = sonic(breeze(60) + breeze(1) * 720 + breeze(60, 7, 100)).rows("wind")
    assert {row[prefix + "FinalQF"] for row in rows[1:-1] for prefix in ("windSpeed", "windDir", "windGust")} == {1}


def test_a_step_in_direction_is_the_short_way_round():
    bearings = [355, 5] * 15 + [90] * 30
    (row,) = sonic([second(5, b) for b in bearings], qc={"direction": {"step": 30}}).rows("wind")
    assert row["windDirStepFailQM"] == 3.33


def test_longer_slots_hold_means_and_keep_the_gust():
    seconds = {at: second(12 if 29 <= at < 32 else 2, 350 + 20 * (at % 2)) for at in range(60)}
    (row,) = sonic(seconds, period_s=10, north_offset_deg=-5).rows("wind")
    assert [row[name] for name in ("windSpeedNumPts", "windSpeedMean", "windDirMean", "windGustMaximum")] == [
        6,
        2.5,
        355,
        12,
    ]


def test_a_blocked_path_is_the_sensors_error():
    (row,) = sonic(breeze(45) + [BLOCKED] * 15).rows("wind")
    for prefix in ("windSpeed", "windDir", "windGust"):
        assert (row[prefix + "SensorErrorFailQM"], row[prefix + "FinalQF"]) == (25, 1)


def test_uncertainty_joins_the_calibration_and_the_scatter():
    calibration = {"u_a1": 0.3, "u_speed_pct": 4, "u_direction_deg": 2}
    (row,) = sonic([second(10 + at % 2 * 2 - 1, at % 2 * 20 - 10) for at in range(60)], calibration=calibration).rows(
        "wind"
    )
    assert row["windSpeedExpUncert"] == pytest.approx(2 * (0.5**2 + 1 / 59) ** 0.5, abs=0.005)
    assert row["windDirExpUncert"] == pytest.approx(2 * (2**2 + 100 / 59) ** 0.5, abs=0.01)
    assert row["windGustExpUncert"] == pytest.approx(2 * np.hypot(0.3, 0.04 * 31 / 3), abs=0.005)


@pytest.mark.parametrize("edition", ["neon", "field"])
def test_every_checkpoint_gives_the_same_rows(edition):
    source = random.Random(5)
    seconds = (
        breeze(1798)
        + [second(70, 0)]
        + breeze(301)
        + [second(source.uniform(3, 6), source.uniform(-0.5, 0.5)) for _ in range(2400)]
    )
    seconds += [second(0, None)] * 2400 + breeze(298) + [second(19, 200)] * 2 + breeze(1900)
    sensors, readings = (
        compiled({"wind": {"type": "windsonic", "longest_still_h": 0.5}}, edition),
        {"wind": dict(enumerate(seconds))},
    )
    whole = Drive(sensors).feed(readings, 9060)
    assert len(whole.checkpoints) >= 4
    for checkpoint in whole.checkpoints:
        again = Drive(sensors, resume=checkpoint).feed(readings, 9060)
        assert again.emitted == [row for row in whole.emitted if row[2] >= checkpoint[0]]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"qc": {"direction": {"spike": True}}}, "north for a jump"), ({"period_s": 120}, "at most 60 s")],
)
def test_what_cannot_work_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        compiled({"wind": {"type": "windsonic", **keys}})
