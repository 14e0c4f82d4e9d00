"""The field edition's uncertainties, a single reading's in every edition, and sea-level pressure beside MetPy."""

from math import hypot
from statistics import fmean

import numpy as np
import pytest
from GTC import type_a, ureal
from metpy import calc
from metpy.units import units
from scipy import optimize

from metlogger.readings import READING
from tests.engine import (
    derivative,
    drive,
    equation_1,
    gravity,
    humidity,
    iec_60751_ohm,
    pressure,
    probe_dew_point_c,
    prt,
    sea_level_kpa,
    sensitivities,
)
from tests.field_weather import air, ramp, sampled

PROBE = {"type": "hmp155", "calibration": {"rh": {"u_a3": 1.1}, "temperature": {"u_a3": 0.095}}}
PRT = {"type": "prt", "calibration": {"u_a3": 0.07}}
BAROMETER = {"type": "ptb330", "calibration": {"u_a3": 0.024}, "temperature_from": "t", "dew_point_from": "h"}


def dew_point_uncertainty(rh, air_c, dew_point_c, **keys):
    run = drive({"h": PROBE | keys}, {"h": [humidity(rh, air_c, dew_point_c)] * 5}, "field")
    return run.column("h", "dewTempExpUncert")[0]


@pytest.mark.parametrize(("rh", "air_c"), [(100, 20), (50, 20), (15, 35), (30, 8), (95, -3), (80, -20), (70, -40)])
@pytest.mark.parametrize(
    "formula", [probe_dew_point_c, lambda rh, air_c: equation_1(rh, air_c, False)], ids=["Tdf", "Td"]
)
def test_dew_point_uncertainty_follows_the_probes_own_formula(rh, air_c, formula):
    per_degree, per_percent = derivative(lambda t: formula(rh, t), air_c), derivative(lambda x: formula(x, air_c), rh)
    expected = 2 * hypot(0.095 * per_degree, 1.1 * per_percent)
    # The samples are all alike, so those that the minute lacks add nothing.
    assert dew_point_uncertainty(rh, air_c, formula(rh, air_c)) == pytest.approx(expected, abs=0.0006)


def test_the_printed_sensitivity_can_still_be_asked_for():
    per_degree, per_percent = sensitivities(50, 20, exact=False)
    expected = 2 * hypot(0.095 * per_degree, 1.1 * per_percent)
    assert dew_point_uncertainty(50, 20, None, dew_point_sensitivity="printed") == pytest.approx(expected, abs=0.0006)


def test_calibration_error_does_not_average_away():
    values = sampled(lambda s: 20, 2, 0.5, noise=0.02)
    mean = type_a.estimate(values) + ureal(0, 0.07)
    assert air(values, 2, **PRT).column("s", "tempSingleExpUncert", 30) == [pytest.approx(2 * mean.u, abs=1e-4)]


def test_the_uncertainty_covers_samples_that_were_lost_in_a_front():
    values = sampled(lambda s: 25 - 8 * ramp(s, 0, 1800), 2, 0.5, noise=0.01)
    (row,) = air(values[:820] + [None] * 80, 2, **PRT).rows("s", 30)
    error = row["tempSingleMean"] - fmean(values)
    assert row["finalQF"] == 0
    assert 2 * hypot(row["tempSingleStdErMean"], 0.07) < error < row["tempSingleExpUncert"] < 2 * error


@pytest.mark.parametrize(("collector", "area_u"), [("funnel", 0), ("troughs", 0.01)])
@pytest.mark.parametrize("watched_s", [60, 57])
def test_every_tip_shares_the_gauges_error(collector, area_u, watched_s):
    gauge = {"type": "tipping_bucket", "tip_mm": 0.5, "collector": collector, "calibration": {"u_a1": 0.02}}
    (row,) = drive({"r": gauge}, {"r": [(READING, int(second < 40)) for second in range(watched_s)]}, "field").rows("r")
    prefix = "secPrecip" if collector == "funnel" else "TFPrecip"
    unseen_tips = 40 * (60 / watched_s - 1)
    tips = 40 + ureal(0, unseen_tips) + ureal(0, unseen_tips**0.5)
    total = tips * row[prefix + "Bulk"] / 40 * ureal(1, 0.02) * ureal(1, area_u)
    assert row[prefix + "ExpUncert"] == pytest.approx(2 * total.u, abs=0.0006)


def one_reading_of_each(edition, kpa=90.0, elevation_m=1000, air_c=15, dew_point_c=5, period_s=60):
    sensors = {"h": PROBE, "t": PRT, "y": {"type": "ysi", "calibration": {"u_a3": 0.3}}}
    sensors["p"] = BAROMETER | {"elevation_m": elevation_m, "u_elevation_m": 0.5}
    readings = {"h": humidity(50, air_c, dew_point_c), "t": prt(iec_60751_ohm(air_c))}
    readings |= {"y": (READING, 3 << 20), "p": pressure(kpa)}
    sensors = {name: keys | {"period_s": period_s} for name, keys in sensors.items()}
    return drive(sensors, {name: [reading] for name, reading in readings.items()}, edition)


@pytest.mark.parametrize("edition", ["atbd", "neon", "field"])
@pytest.mark.parametrize(("period_s", "window_min"), [(1, 1), (60, 1), (60, 30), (1800, 30)])
def test_a_window_with_one_reading_has_its_calibration_uncertainty(edition, period_s, window_min):
    run = one_reading_of_each(edition, period_s=period_s)
    row = {name: value for sensor in "htyp" for name, value in run.rows(sensor, window_min)[0].items()}
    assert [row[prefix + "ExpUncert"] for prefix in ("RH", "tempRH", "tempYSI")] == [2.2, 0.19, 0.6]
    # The 2013 budget has Student's t, and a term for aspiration.
    assert row["tempSingleExpUncert"] == pytest.approx(0.149 if edition == "atbd" else 0.14, abs=0.0005)
    assert row["staPresExpUncert"] == pytest.approx(0.0476 if edition == "atbd" else 0.048, abs=0.00005)
    assert row["dewTempExpUncert"] > 0.25 and row["corPresExpUncert"] > row["staPresExpUncert"]


def metpy_sea_level_kpa(kpa, elevation_m, air_c, dew_point_c, gravity_m_s2=9.80665):
    """The pressure at the foot of a column that MetPy finds as high as the station, at 6.5 K/km and its dew point."""
    temperatures = np.linspace(air_c + 0.0065 * elevation_m, air_c, 21) * units.degC

    def excess_m(foot_kpa):
        pressures = np.geomspace(foot_kpa, kpa, 21) * units.kPa
        moisture = calc.saturation_mixing_ratio(pressures, dew_point_c * units.degC)
        return calc.thickness_hydrostatic(pressures, temperatures, moisture).m_as("m") - geopotential_m

    geopotential_m = elevation_m * gravity_m_s2 / 9.80665
    return optimize.newton(excess_m, 101.0, tol=1e-7)


@pytest.mark.parametrize(
    ("kpa", "elevation_m", "air_c", "dew_point_c", "within_kpa"),
    [(100, 100, 15, 5, 0.001), (90, 1000, 15, 5, 0.005), (90, 1000, 30, 24, 0.01), (79, 2000, -15, -20, 0.005)],
)
def test_sea_level_pressure_beside_metpy(kpa, elevation_m, air_c, dew_point_c, within_kpa):
    conditions = kpa, elevation_m, air_c, dew_point_c
    theirs = metpy_sea_level_kpa(*conditions, gravity(40, elevation_m))
    for edition, column in (("atbd", "corPresMean"), ("neon", "corPres"), ("field", "corPres")):
        (row,) = one_reading_of_each(edition, *conditions).rows("p")
        assert row[column] == pytest.approx(theirs, abs=within_kpa)
    # With MetPy's own gravity too, the difference is far inside the stated uncertainty.
    assert abs(row["corPres"] - metpy_sea_level_kpa(*conditions)) < row["corPresExpUncert"] / 4


@pytest.mark.parametrize(("kpa", "elevation_m", "air_c"), [(100, 100, 15), (90, 1000, 30), (79, 2000, -15)])
def test_metpys_ready_made_reduction_differs_by_its_dry_column_of_one_temperature(kpa, elevation_m, air_c):
    height = elevation_m * units.m
    setting_kpa = optimize.newton(
        lambda guess: calc.altimeter_to_station_pressure(guess * units.kPa, height).m_as("kPa") - kpa, 101.0
    )
    theirs = calc.altimeter_to_sea_level_pressure(setting_kpa * units.kPa, height, air_c * units.degC).m_as("kPa")
    assert sea_level_kpa(9.80665, kpa, elevation_m, air_c, 0, lapse=0, vapour_lapse=0) == pytest.approx(
        theirs, abs=0.001
    )


@pytest.mark.parametrize("conditions", [(100, 100, 15, 5), (90, 1000, 30, 24), (79, 2000, -15, -20)])
def test_the_uncertainty_of_sea_level_pressure_beside_gtc(conditions):
    kpa, elevation_m, air_c, dew_point_c = conditions
    run = one_reading_of_each("field", *conditions)
    dew = ureal(dew_point_c, run.column("h", "dewTempExpUncert")[0] / 2)
    inputs = ureal(kpa, 0.024), ureal(elevation_m, 0.5), ureal(air_c, 0.07), dew
    result = sea_level_kpa(gravity(40, elevation_m), *inputs, ureal(0.0065, 0.0013), ureal(1.2, 0.24))
    assert run.column("p", "corPres") == [pytest.approx(result.x, abs=1e-5)]
    assert run.column("p", "corPresExpUncert") == [pytest.approx(2 * result.u, abs=1e-5)]
