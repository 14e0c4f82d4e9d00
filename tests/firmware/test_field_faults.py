"""In the field edition a fault's samples leave the mean, and a row that it spoils is flagged."""

import random
from math import pi, sin
from statistics import fmean

import pytest

from metlogger.readings import READING, SENSOR_ERROR, STUCK
from tests.engine import drive, humidity, iec_60751_ohm, pressure, prt
from tests.field_weather import (
    HOUR_S,
    air,
    barometer,
    changed,
    flagged,
    frozen,
    probe,
    sampled,
    shifted,
    thermistor,
)


def warming(period_s, hours, resolution=0.001):
    return sampled(lambda s: 10 + 2 * s / HOUR_S, period_s, hours, 0.02, resolution)


def humid(period_s, hours, resolution=0.001):
    return sampled(lambda s: 60 + 5 * sin(s / 2000), period_s, hours, 0.05, resolution, seed=2)


def falling(period_s, hours, resolution=0.01):
    return sampled(lambda s: 1005 - 0.8 * s / HOUR_S, period_s, hours, 0.02, resolution)


@pytest.mark.parametrize(("period_s", "length_s"), [(1, 1), (1, 20), (2, 120), (10, 60), (60, 120)])
@pytest.mark.parametrize("offset", [-120, -3, 30])
def test_wild_samples_and_only_those_leave_the_mean(period_s, length_s, offset):
    true = warming(period_s, 0.5)
    wild = shifted(true, period_s, 600, 600 + length_s, offset)
    (row,) = air(wild, period_s).rows("s", 30)
    kept = [value for value, seen in zip(true, wild, strict=True) if value == seen]
    assert (row["tempSingleNumPts"], row["finalQF"]) == (len(kept), 0)
    assert row["tempSingleMean"] == pytest.approx(fmean(kept), abs=2e-4)


def test_dew_point_loses_the_samples_that_its_inputs_lose():
    rhs, temperatures = shifted(humid(10, 0.5), 10, 300, 360, 90), shifted(warming(10, 0.5), 10, 900, 960, 4)
    (row,) = probe(rhs, temperatures, 10).rows("s", 30)
    assert [row[prefix + "NumPts"] for prefix in ("RH", "tempRH", "dewTemp")] == [174, 174, 168]


@pytest.mark.parametrize("period_s", [10, 60])
def test_an_offset_fails_until_it_ends(period_s):
    values = shifted(warming(period_s, 4), period_s, 2400, 9600, -7)
    assert flagged(air(values, period_s), "finalQF") == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("period_s", [180, 600])
def test_between_slow_slots_an_offset_the_size_of_a_front_fails_when_it_ends(period_s):
    values = shifted(warming(period_s, 5), period_s, 1800, 12600, 5)
    assert flagged(air(values, period_s), "finalQF") == [1, 2, 3, 4, 5, 6]


def test_a_gust_just_after_an_offset_begins_does_not_excuse_it():
    values = shifted(shifted(warming(60, 4), 60, 2400, 9600, 9), 60, 2580, 10**6, 1.3)
    assert flagged(air(values, 60), "finalQF") == [1, 2, 3, 4, 5]


def test_an_offset_that_ends_a_calm_is_no_catching_up():
    calm = frozen(falling(60, 6, 0.1), 60, 1800, 7200)
    run = barometer(shifted(calm, 60, 7200, 14400, 9), 60)
    assert {4, 5, 6, 7} <= set(flagged(run, "staPresFinalQF"))


def test_a_large_offset_is_no_catching_up_however_long_the_calm():
    calm = frozen(falling(60, 9, 0.1), 60, 1800, 6 * HOUR_S)
    run = barometer(shifted(calm, 60, 6 * HOUR_S, 8 * HOUR_S, 13), 60)
    assert set(range(1, 16)) <= set(flagged(run, "staPresFinalQF"))


def test_a_new_level_is_accepted_after_three_hours():
    assert flagged(air(shifted(warming(60, 5), 60, 2400, 10**6, 7), 60), "finalQF") == [1, 2, 3, 4, 5, 6, 7]


def test_a_sensor_that_settles_back_is_trusted_again():
    values = [value - 5 * (at >= 240) * 0.8 ** max(0, at - 240) for at, value in enumerate(warming(10, 2))]
    run = air(values, 10)
    assert min(run.column("s", "tempSingleMinimum", 30)[1:]) > 10.6
    assert run.column("s", "tempSingleNumPts", 30)[2:] == [180, 180]


@pytest.mark.parametrize("period_s", [10, 60])
def test_a_loose_contact_is_flagged_and_then_forgiven(period_s):
    chance = random.Random(3)
    values = changed(warming(period_s, 3), period_s, 2100, 5000, lambda value, _: value + chance.gauss(0, 4))
    assert flagged(air(values, period_s), "finalQF") == [1, 2]


def test_a_loose_contact_fails_around_its_one_large_jump():
    values = warming(60, 1.5)
    for at, error in enumerate((-1.3, -2.7, -2.3, -2, -1.7, 0.5, -4, 0, -0.6, -2.6), 39):
        values[at] += error
    assert flagged(air(values, 60), "finalQF") == [1]


@pytest.mark.parametrize(
    ("errors", "half_hours"),
    [((0, -5.5, 5.3, 1.5, -1, 6.5, 4.5, 0, -2.5, -2), [2, 3]), ((0, -3, -7, -8, -7, -6, -2), [])],
    ids=["loose contact", "squall"],
)
def test_between_slow_slots_swings_to_and_fro_are_a_loose_contact(errors, half_hours):
    values = warming(300, 4)
    for at, error in enumerate(errors, 13):
        values[at] += error
    assert flagged(air(values, 300), "finalQF") == half_hours


def test_a_coarse_reading_that_catches_up_three_units_after_a_long_rest_was_frozen():
    values = frozen(sampled(lambda s: 10 + s / 8000, 5, 1.5, resolution=0.1), 5, 1500, 3700)
    assert flagged(air(values, 5), "finalQF") == [0, 1]


def test_whole_hpa_that_catch_up_two_units_after_a_long_rest_were_frozen():
    wobbling = [1000 + slot // 5 % 2 for slot in range(60)]
    assert flagged(barometer(wobbling + [1000] * 90 + [999] * 30, 60), "staPresFinalQF") == []
    assert flagged(barometer(wobbling + [1000] * 90 + [998] * 30, 60), "staPresFinalQF") == [2, 3, 4]


@pytest.mark.parametrize("period_s", [2, 60, 300])
def test_a_probe_whose_two_quantities_stand_still_together_is_frozen_sooner(period_s):
    """Each ends where it began, so neither gives itself away."""
    rhs = sampled(lambda s: 60 + 0.5 * sin(s * pi / 900), period_s, 1.5, 0.02, 0.1, seed=2)
    temperatures = sampled(lambda s: 10 + 0.3 * sin(s * pi / 900), period_s, 1.5, 0.02, 0.1)
    still_rhs, still_temperatures = (frozen(values, period_s, 1800, 3600) for values in (rhs, temperatures))
    for pair in ((still_rhs, temperatures), (rhs, still_temperatures)):
        assert flagged(probe(*pair, period_s), "dewTempFinalQF") == []
    run = probe(still_rhs, still_temperatures, period_s)
    for prefix in ("RH", "tempRH", "dewTemp"):
        assert run.column("s", prefix + "NumPts", 30)[1] == 0 and 1 in flagged(run, prefix + "FinalQF")


@pytest.mark.parametrize("period_s", [2, 60])
def test_a_short_freeze_leaves_the_mean(period_s):
    run = air(frozen(warming(period_s, 1.5), period_s, 2160, 3240), period_s)
    assert run.column("s", "persistenceFailQM") == [0] * 36 + [100] * 18 + [0] * 36
    assert flagged(run, "finalQF") == [1]


@pytest.mark.parametrize("flicker", [0, 1e-5])
def test_a_frozen_ysi_is_flagged(flicker):
    chance, fractions = random.Random(1), sampled(lambda s: 0.38 + s / 10**6, 10, 3, 1e-4, 1e-6)
    fractions = changed(fractions, 10, 2400, 6900, lambda _, first: first + chance.choice((-flicker, flicker)))
    assert flagged(thermistor(fractions, 10), "tempYSIFinalQF") == [1, 2, 3]


@pytest.mark.parametrize("rh", [100.0, 101.5, 70.0])
@pytest.mark.parametrize("period_s", [10, 60, 600])
def test_a_probe_frozen_from_the_start_is_flagged_even_in_fog(rh, period_s):
    slots = 4200 // period_s
    run = probe([rh] * slots, [8.0] * slots, period_s)
    assert [flagged(run, prefix + "FinalQF") for prefix in ("RH", "tempRH", "dewTemp")] == [[0, 1, 2]] * 3


def test_a_probe_that_freezes_in_fog_is_flagged():
    temperatures = frozen(warming(60, 3), 60, 3600, 7200)
    for rhs in ([100.0] * 180, sampled(lambda s: 101.5, 60, 3, 0.05)):
        run = probe(rhs, temperatures, 60)
        assert [flagged(run, prefix + "FinalQF") for prefix in ("RH", "tempRH", "dewTemp")] == [[2, 3]] * 3


def test_a_coarse_temperature_that_stands_still_with_a_frozen_humidity_is_frozen_too():
    temperatures = frozen(sampled(lambda s: 10 + s / 20000, 60, 3, 0.03, 0.1), 60, 3600, 7200)
    assert flagged(probe(humid(60, 3), temperatures, 60), "tempRHFinalQF") == []
    assert flagged(probe(frozen(humid(60, 3), 60, 3600, 7200), temperatures, 60), "tempRHFinalQF") == [2, 3]


@pytest.mark.parametrize("resolution", [0.1, 0.01])
@pytest.mark.parametrize(("until_h", "half_hours"), [(2.5, range(2, 5)), (9, range(2, 12))])
def test_a_barometer_that_freezes_is_flagged_from_the_start_of_it(resolution, until_h, half_hours):
    values = frozen(falling(60, 6, resolution), 60, HOUR_S + 240, until_h * HOUR_S)
    assert flagged(barometer(values, 60), "staPresFinalQF") == list(half_hours)


def station(hpas, temperatures, status=0, **keys):
    sensor = {"type": "ptb330", "period_s": 60, "elevation_m": 1000, "monthly_dew_point_c": [0] * 12}
    sensors = {"s": sensor | {"temperature_from": "t"} | keys, "t": {"type": "prt", "period_s": 60}}
    readings = {
        "s": [pressure(hpa / 10 - 10, status) for hpa in hpas],
        "t": [prt(iec_60751_ohm(c)) for c in temperatures],
    }
    return drive(sensors, readings, "field")


def test_sea_level_pressure_fails_with_each_of_its_inputs():
    hpas, temperatures = falling(60, 1.5), warming(60, 1.5)
    assert flagged(station(hpas, temperatures), "corPresFinalQF") == []
    assert flagged(station([1000.0] * 90, temperatures), "corPresFinalQF") == [0, 1, 2]
    assert flagged(station(hpas, frozen(temperatures, 60, 2000, 3000)), "corPresFinalQF") == [1]
    erring = station(hpas, temperatures, SENSOR_ERROR)
    assert flagged(erring, "staPresFinalQF") == flagged(erring, "corPresFinalQF") == [0, 1, 2]
    assert erring.column("s", "staPresMean", 30) == [None] * 3


def test_a_stopped_fan_raises_the_final_flag():
    readings = [prt(iec_60751_ohm(value), pulses=30 * (at < 40)) for at, value in enumerate(warming(60, 1))]
    run = drive({"s": {"type": "prt", "period_s": 60, "flow_min_rpm": 300}}, {"s": readings}, "field")
    assert flagged(run, "finalQF") == [1]


def test_a_half_hour_of_rain_fails_with_its_minute():
    seconds = {second: (READING, {100: 40, 2000: 100, 4000: 90}.get(second, 0)) for second in range(5400)}
    run = drive({"s": {"type": "tipping_bucket", "tip_mm": 0.254}}, {"s": seconds}, "field")
    assert run.column("s", "secPrecipRangeQF", 30) == [0, 1, 0]
    assert run.column("s", "secPrecipBulk", 30) == [10.16, 25.4, 22.86]


def test_the_uncertainty_of_rain_covers_a_tip_that_a_stuck_switch_may_hide():
    seconds = {second: (READING | STUCK * (1910 <= second < 1930), second % 1800 == 100) for second in range(3600)}
    gauge = {"type": "tipping_bucket", "tip_mm": 0.254, "calibration": {"u_a1": 0.02}}
    sound, stuck = drive({"s": gauge}, {"s": seconds}, "field").column("s", "secPrecipExpUncert", 30)
    assert sound == 0.01 and 0.254 < stuck < 0.27


def test_thresholds_that_are_typed_apply_as_typed():
    rising, burst = warming(60, 1), shifted(warming(60, 1), 60, 2400, 3000, 5)
    assert flagged(air(rising, 60, qc={"range": [-5, 11]}), "finalQF") == [1]
    assert flagged(air(rising, 60, qc={"step": 0.01}), "finalQF") == [0, 1]
    assert flagged(air(rising, 60, qc={"sigma": {"max": 0.01}}), "finalQF") == [0, 1]
    assert flagged(air(burst, 60, qc={"step": True, "spike": True}), "finalQF") == [1]
    assert flagged(air(burst, 60, qc={"step": False, "spike": False}), "finalQF") == []
    assert flagged(air([5.0] * 120, 60, qc={"persistence": False}), "finalQF") == []
    typed = {"rh": {"persistence": {"seconds": 1200}}}
    assert flagged(probe([100.0] * 60, rising, 60, qc=typed), "RHFinalQF") == [0, 1]
    limited = station(falling(60, 1), rising, qc_reduced={"range": [90, 95]})
    assert (flagged(limited, "staPresFinalQF"), flagged(limited, "corPresFinalQF")) == ([], [0, 1])


def test_a_dew_point_that_the_probe_garbles_is_a_spike():
    pairs = zip(humid(10, 0.5), warming(10, 0.5), strict=True)
    readings = [humidity(rh, air_c, air_c - 7 + 20 * (at == 50)) for at, (rh, air_c) in enumerate(pairs)]
    (row,) = drive({"s": {"type": "hmp155", "period_s": 10}}, {"s": readings}, "field").rows("s", 30)
    assert (row["RHNumPts"], row["dewTempNumPts"]) == (180, 179)
