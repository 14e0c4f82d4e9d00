"""The field edition keeps every sample of weather that the papers' tests take for a fault."""

from math import cos, pi, sin

import pytest

from tests.field_weather import HOUR_S, air, barometer, flagged, probe, ramp, sampled


def keeps_all(run, values, *prefixes):
    for prefix in prefixes:
        assert sum(run.column("s", prefix + "NumPts", 30)) == len(values)
        assert flagged(run, "finalQF" if prefix == "tempSingle" else prefix + "FinalQF") == []


@pytest.mark.parametrize("period_s", [2, 10, 60, 300, 600])
@pytest.mark.parametrize(("fall_c", "minutes"), [(3, 2), (8, 10), (-12, 5), (20, 30)])
def test_a_front_is_kept(period_s, fall_c, minutes):
    values = sampled(lambda s: 25 - s / 7200 - fall_c * ramp(s, 2000, 60 * minutes), period_s, 1.5, noise=0.01)
    keeps_all(air(values, period_s), values, "tempSingle")


@pytest.mark.parametrize("period_s", [5, 60, 300])
@pytest.mark.parametrize("resolution", [0.1, 0.001])
def test_a_squall_and_its_passing_are_kept(period_s, resolution):
    def squall(time_s):
        return ramp(time_s, 1500, 600) - ramp(time_s, 3000, 900)

    rhs = sampled(lambda s: 50 + sin(s / 400) + 45 * squall(s), period_s, 1.5, 0.03, resolution)
    temperatures = sampled(lambda s: 30 + s / HOUR_S - 9 * squall(s), period_s, 1.5, 0.01, resolution)
    keeps_all(probe(rhs, temperatures, period_s), rhs, "RH", "tempRH", "dewTemp")
    hpas = sampled(lambda s: 1000 - s / HOUR_S + 4 * squall(s), period_s, 1.5, 0.01, resolution)
    keeps_all(barometer(hpas, period_s), hpas, "staPres")


@pytest.mark.parametrize("period_s", [10, 60, 600])
@pytest.mark.parametrize(("saturated", "air_c"), [(100.0, 8), (101.5, 21), (103.2, 3), (97.4, -4)])
@pytest.mark.parametrize("resolution", [0.1, 0.01])
def test_fog_is_kept(period_s, saturated, air_c, resolution):
    rhs = sampled(lambda s: saturated - 8 + 8 * ramp(s, 0, 1800), period_s, 4, resolution=0.1)
    temperatures = sampled(lambda s: air_c - 0.15 * s / HOUR_S, period_s, 4, 0.005, resolution)
    keeps_all(probe(rhs, temperatures, period_s), rhs, "RH", "tempRH", "dewTemp")


@pytest.mark.parametrize("period_s", [10, 60, 600])
@pytest.mark.parametrize(("resolution", "noise"), [(0.1, 0), (0.1, 0.02), (0.01, 0), (0.01, 0.005)])
def test_calm_pressure_is_kept(period_s, resolution, noise):
    """At a turn of the daily tide, 0.1 hPa takes over two hours."""
    values = sampled(lambda s: 1000.04 + 0.6 * cos(pi * (s / HOUR_S - 4) / 6), period_s, 8, noise, resolution)
    keeps_all(barometer(values, period_s), values, "staPres")


@pytest.mark.parametrize("period_s", [10, 60])
@pytest.mark.parametrize(("resolution", "noise"), [(0.0001, 0.002), (0.03, 0.003)])
def test_a_calm_frosty_night_is_kept(period_s, resolution, noise):
    values = sampled(lambda s: 0.2 - 0.08 * s / HOUR_S, period_s, 5, noise, resolution)
    keeps_all(air(values, period_s), values, "tempSingle")


def test_pressure_in_whole_hpa_may_rest_however_many_steps_it_has_made():
    for wobbles in range(60, 72):
        hpas = [1000 + slot % 2 for slot in range(wobbles)] + [1002] * 60 + [1003] * 60 + [1004] * 60
        assert flagged(barometer(hpas, 60), "staPresFinalQF")[:-1] == []


def test_a_row_does_not_wait_for_tests_that_have_no_doubt():
    values = sampled(lambda s: 10 + s / HOUR_S, 10, 1.25, noise=0.02)
    assert [written_s % 7200 for written_s, _, _ in air(values, 10).checkpoints] == [1800, 3600]


def test_means_of_coarse_readings_may_rest_time_after_time():
    """They move in hundredths, and rest on tenths."""
    rests = zip((21.6, 21.5, 21.4, 21.3), (12, 40, 35, 45), strict=True)
    values = [value for level, count in rests for value in (level + 0.04, level + 0.01, *[level] * count)][:120]
    keeps_all(air(values, 60), values, "tempSingle")


def test_a_short_rest_of_humidity_that_can_hide_nothing_is_kept():
    rhs = sampled(lambda s: 80 + s / HOUR_S + 0.6 * (s >= 2400), 60, 1, 0.05, 0.01)
    rhs[30:40] = [rhs[30]] * 10
    keeps_all(probe(rhs, sampled(lambda s: 10 + s / HOUR_S, 60, 1, 0.02), 60), rhs, "RH")
