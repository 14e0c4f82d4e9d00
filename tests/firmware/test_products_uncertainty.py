"""Each budget, as the tables print it, against GTC's propagation, and rain against NEON's published tables."""

import random
from math import sqrt
from statistics import fmean, variance

import pytest
from GTC import type_a, ureal
from scipy import stats

from metlogger.readings import READING
from tests.bench import read_csv
from tests.engine import (
    ADS1220_OHM_PER_CODE,
    drive,
    equation_1,
    gravity,
    humidity,
    only,
    pressure,
    prt,
    sea_level_kpa,
    sensitivities,
)
from tests.support import SHARED, needs_shared

EDITIONS = ["atbd", "neon"]
HMP155 = {
    "type": "hmp155",
    "calibration": {"rh": {"u_a1": 1.3, "u_a3": 0.9}, "temperature": {"u_a1": 0.25, "u_a3": 0.08}},
    "qc": {"rh": only(), "temperature": only(), "dew_point": only(range=[-115, 70])},
}
CURVE = {"c0": -242.5, "c1": 2.29, "c2": 0.0013, "u_a1": 0.06, "dof_a1": 4, "u_a3": 0.02}
DAS = {"das_u_r1": 0.0003, "das_u_r3": 0.0002, "das_offset_ohm": 0.007, "das_dof": 9}
PRT = {"type": "prt", "calibration": CURVE | DAS, "qc": only()}
BAROMETER = {
    "type": "ptb330",
    "elevation_m": 1500,
    "calibration": {"c0": 0.03, "c1": 0.9992, "c2": 4e-6, "u_a1": 0.03, "dof_a1": 3, "u_a3": 0.02},
    "qc": only(),
    "qc_reduced": only(),
}


def printed(value, decimals):
    """Equal but for the table's rounding, and the 0.002 % of the firmware's t."""
    return pytest.approx(value, abs=0.5 * 10**-decimals + 2e-5 * abs(value))


def natural(values):
    """The mean, with its standard error."""
    return type_a.estimate(values) if len(values) > 1 else ureal(values[0], 0)


def with_student_t(result):
    return stats.t.ppf(0.975, result.df) * result.u


def last_budget(run, sensor=0):
    return run.engine.products[sensor].quantities[0].windows[1].budget


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize("sensitivity", ["printed", "exact"])
@pytest.mark.parametrize(("count", "coldest"), [(1, 12), (1, -12), (2, 12), (150, 12), (150, -3)])
def test_hmp155(edition, sensitivity, count, coldest):
    rng = random.Random(count)
    airs = [round(rng.uniform(coldest, coldest + 6), 3) for _ in range(count)]
    rhs = [round(rng.uniform(30, 90), 3) for _ in airs]
    dews = [round(equation_1(rh, air, False), 3) for rh, air in zip(rhs, airs, strict=True)]
    samples = list(zip(rhs, airs, dews, strict=True))
    run = drive({"h": HMP155 | {"dew_point_sensitivity": sensitivity}}, {"h": [humidity(*s) for s in samples]}, edition)
    for row, part in ((run.rows("h")[-1], samples[count // 60 * 60 :]), (run.rows("h", 30)[0], samples)):
        rh, air, dew = (natural(values) for values in zip(*part, strict=True))
        rh_error, air_error = (ureal(0, u) for u in ((0.9, 0.08) if count > 1 else (1.3, 0.25)))
        pairs = [sensitivities(*sample[:2], sensitivity == "exact") for sample in part]
        if edition == "atbd":
            per_degree, per_percent = max(pairs, key=lambda pair: (0.25 * pair[0]) ** 2 + (1.3 * pair[1]) ** 2)
        else:
            per_degree, per_percent = map(max, zip(*pairs, strict=True))
        assert row["RHExpUncert"] == printed(2 * (rh + rh_error).u, 2)
        assert row["tempRHExpUncert"] == printed(2 * (air + air_error).u, 3)
        assert row["dewTempExpUncert"] == printed(2 * (dew + per_degree * air_error + per_percent * rh_error).u, 3)
        for prefix, result, decimals in (("RH", rh, 2), ("tempRH", air, 3), ("dewTemp", dew, 3)):
            assert row[prefix + "Mean"] == printed(result.x, decimals)
            assert row[prefix + "StdErMean"] == (printed(result.u, decimals) if count > 1 else None)
            assert row[prefix + "Variance"] == (printed(result.v * len(part), decimals) if count > 1 else None)


def test_a_slot_removed_from_dew_point_lends_it_no_sensitivity():
    kept = [humidity(80, 10, 6.7)] * 5
    runs = [drive({"h": HMP155}, {"h": [*kept, last]}, "neon") for last in (None, humidity(3, 10, 99))]
    assert runs[0].column("h", "dewTempExpUncert") == runs[1].column("h", "dewTempExpUncert") != [None]


def calibrated(ohm):
    return CURVE["c2"] * ohm * ohm + CURVE["c1"] * ohm + CURVE["c0"]


def resistances(count, spread=8):
    rng = random.Random(count)
    return [prt(rng.uniform(100, 100 + spread))[1] * ADS1220_OHM_PER_CODE for _ in range(count)]


def prt_independent(ohms):
    samples = [calibrated(ureal(r, 0.0003 * r + 0.007, 9)) + ureal(0, 0.06, 4) + ureal(0, 0.028, 100) for r in ohms]
    return sum(samples) / len(samples)


def prt_systematic(ohms):
    u_a, u_r = (0.02, 0.0002) if len(ohms) > 1 else (0.06, 0.0003)
    top = calibrated(ureal(max(ohms), u_r * max(ohms) + 0.007))
    return natural([round(calibrated(r), 4) for r in ohms]) + ureal(0, u_a) + (top - top.x)


@pytest.mark.parametrize(
    ("edition", "keys", "independent"),
    [
        ("atbd", {}, True),
        ("neon", {}, False),
        ("atbd", {"uncertainty": "systematic"}, False),
        ("neon", {"uncertainty": "independent"}, True),
    ],
)
@pytest.mark.parametrize("count", [1, 2, 7, 200])
def test_prt_and_station_pressure(edition, keys, independent, count):
    ohms, raw = resistances(count), [84 + 0.01 * (slot * 7 % 13) for slot in range(count)]
    sensors = {"t": PRT | keys, "p": BAROMETER | keys | {"period_s": 1}}
    run = drive(sensors, {"t": [prt(r) for r in ohms], "p": [pressure(p) for p in raw]}, edition)
    kpas = [round(4e-6 * p * p + 0.9992 * p + 0.03, 5) for p in raw]
    if independent:
        results = [prt_independent(ohms), sum(ureal(p, 0.03, 3) for p in kpas) / count]
    else:
        results = [prt_systematic(ohms), natural(kpas) + ureal(0, 0.02 if count > 1 else 0.03)]
    for index, (name, prefix, decimals) in enumerate((("t", "tempSingle", 4), ("p", "staPres", 5))):
        row, result = run.rows(name, 30)[0], results[index]
        assert row[prefix + "Mean"] == pytest.approx(result.x, abs=10**-decimals)
        assert row[prefix + "ExpUncert"] == printed(with_student_t(result) if independent else 2 * result.u, decimals)
        assert last_budget(run, index)[:2] == pytest.approx((result.u, result.df if independent else 100), rel=1e-4)


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("count", [1, 3, 40])
def test_sea_level_pressure(edition, measured, count):
    source = {"dew_point_from": "h"} if measured else {"monthly_dew_point_c": [0, 0, 14, *[0] * 9]}
    barometer = BAROMETER | source | {"u_elevation_m": 0.4, "temperature_from": ["t"]}
    barometer["calibration"] = {"u_a1": 0.03, "dof_a1": 3, "u_a3": 0.02}
    ohms, kpas = resistances(count), [84 + 0.05 * (slot * 7 % 13) for slot in range(count)]
    readings = {"t": [prt(r) for r in ohms], "p": [pressure(p) for p in kpas]}
    readings["h"] = {60 * minute + 1: humidity(70, 22, 16.3) for minute in range(7)}
    run = drive({"p": barometer, "t": PRT | {"period_s": 10}, "h": HMP155}, readings, edition)
    for window_min, part in ((1, slice(6)), (30, slice(None))):
        row = run.rows("p", window_min)[0]
        dew = (16.3, run.rows("h", window_min)[0]["dewTempExpUncert"] / 2) if measured else (14, 6)
        air = (prt_independent if edition == "atbd" else prt_systematic)(ohms[part])

        def reduced(station, air=air, dew=dew):
            others = [(1500, 0.4, 100), (air.x, air.u, air.df), (*dew, 100), (0.0065, 0.0013, 100), (1.2, 0.24, 100)]
            return sea_level_kpa(gravity(40, 1500), station, *(ureal(*other) for other in others))

        if edition == "neon":
            result = reduced(natural(kpas[part]) + ureal(0, 0.02 if count > 1 else 0.03))
            assert row["corPres"] == pytest.approx(result.x, abs=1e-5)
            assert row["corPresExpUncert"] == printed(2 * result.u, 5)
            continue
        samples = [reduced(ureal(kpa, 0.03, 3)) for kpa in kpas[part]]
        values = [sample.x for sample in samples]
        found = [row["corPres" + name] for name in ("Mean", "Minimum", "Maximum")]
        assert found == pytest.approx([fmean(values), min(values), max(values)], abs=1e-5)
        assert row["corPresExpUncert"] == printed(with_student_t(sum(samples) / len(samples)), 5)
        assert row["corPresVariance"] == (printed(variance(values), 5) if count > 1 else None)
        assert row["corPresStdErMean"] == (printed(natural(values).u, 5) if count > 1 else None)


def test_the_systematic_budget_for_the_reduced_series():
    keys = {"uncertainty": "systematic", "temperature_from": "h", "monthly_dew_point_c": [5] * 12, "u_elevation_m": 1}
    kpas = [84.0, 84.3, 84.1]
    sensors = {"p": BAROMETER | keys | {"calibration": {"u_a1": 0.05, "u_a3": 0.02}}, "h": HMP155}
    run = drive(sensors, {"p": [pressure(p) for p in kpas], "h": [humidity(50, 15, 4)] * 2})
    others = [ureal(*other) for other in ((1500, 1), (15, 0.08), (5, 6), (0.0065, 0.0013), (1.2, 0.24))]
    result = sea_level_kpa(gravity(40, 1500), natural(kpas) + ureal(0, 0.02), *others)
    assert run.column("p", "corPresExpUncert") == [printed(2 * result.u, 5)]


@pytest.mark.parametrize("count", [1, 6])
def test_ysi(count):
    codes = [3_000_000 + 40_000 * slot for slot in range(count)]
    sensor = {"type": "ysi", "equation": "conus", "calibration": {"u_a1": 0.5, "u_a3": 0.3}}
    run = drive({"y": sensor}, {"y": [(READING, code) for code in codes]})
    result = natural([round(194.45 * code / 2**23 - 65.929, 3) for code in codes]) + ureal(0, 0.3 if count > 1 else 0.5)
    assert run.column("y", "tempYSIExpUncert") == [printed(2 * result.u, 3)]


def test_without_calibration_uncertainties_none_is_stated():
    barometer = {"type": "ptb330", "elevation_m": 10, "temperature_from": "t", "monthly_dew_point_c": [5] * 12}
    sensors = {"h": {"type": "hmp155"}, "t": {"type": "prt"}, "p": barometer, "y": {"type": "ysi"}}
    sensors["r"] = {"type": "tipping_bucket", "tip_mm": 0.5}
    one = {"h": humidity(50, 9, 1), "t": prt(104), "p": pressure(100), "y": (READING, 3 << 20), "r": (READING, 1)}
    for edition in EDITIONS:
        run = drive(sensors, {name: [reading] * 3 for name, reading in one.items()}, edition)
        cells = [cell for name in sensors for cell in run.rows(name)[0].items()]
        assert [value for column, value in cells if column.endswith("ExpUncert")] == [None] * 8
        assert all(value for column, value in cells if column.endswith(("Bulk", "corPres", "corPresMean", "NumPts")))


def rain(collector, tip_mm, u_a1, tips, edition="atbd"):
    """Bulk and U of one minute for each number of tips."""
    sensor = {"type": "tipping_bucket", "collector": collector, "tip_mm": tip_mm, "calibration": {"u_a1": u_a1}}
    run = drive({"r": sensor}, {"r": {60 * minute: (READING, count) for minute, count in enumerate(tips)}}, edition)
    prefix = "TFPrecip" if collector == "troughs" else "secPrecip"
    return [(row[prefix + "Bulk"], row[prefix + "ExpUncert"]) for row in run.rows("r")]


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize("collector", ["funnel", "troughs"])
def test_rain(edition, collector):
    tips, shared = [0, 1, 2, 45], ureal(0.5, 0.5 * 0.02)

    def tip():
        if collector == "troughs":
            return ureal(0.5, 0.5 * 0.02) * 32429 / ureal(251400, 2514)
        return shared if edition == "atbd" else ureal(0.5, 0.5 * 0.02)

    totals = [sum((tip() for _ in range(count)), ureal(0, 0)) for count in tips]
    assert rain(collector, 0.5, 0.02, tips, edition) == [(printed(t.x, 3), printed(2 * t.u, 3)) for t in totals]


@needs_shared
@pytest.mark.parametrize(
    ("table", "prefix", "collector", "area"),
    [("SECPRE", "secPrecip", "funnel", 1), ("THRPRE", "TFPrecip", "troughs", 32429 / 251400)],
)
def test_rain_reproduces_neons_published_tables(table, prefix, collector, area):
    (path,) = (SHARED / "samples" / "neon").glob(f"*ABBY*{table}_30min*")
    published = sorted({(float(row[prefix + "Bulk"]), float(row[prefix + "ExpUncert"])) for row in read_csv(path)})
    tips = [0]
    for bulk, _ in published[1:]:
        tips.append(round(bulk * tips[-1] / published[len(tips) - 1][0]) if tips[-1] else 1)
    assert len(tips) > 10

    def fitted(column, per_unit):
        """The middle of what every row allows, given its rounding."""
        rows = [(row[column], per_unit(n)) for row, n in zip(published, tips, strict=True) if n]
        return (max((y - 0.0005) / x for y, x in rows) + min((y + 0.0005) / x for y, x in rows)) / 2

    depth = fitted(0, lambda n: n)
    if collector == "funnel":
        u_a1 = fitted(1, lambda n: 2 * n * depth)
    else:
        u_a1 = sqrt(fitted(1, lambda n: 2 * sqrt(n) * depth) ** 2 - 0.01**2)
    assert rain(collector, round(depth / area, 6), u_a1, tips) == published
