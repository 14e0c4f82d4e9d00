"""Sensor flags, what each edition removes, and where a product takes its inputs from."""

import pytest

from metlogger.readings import FROZEN, HEATER_ON, MISSING, READING, SENSOR_ERROR, STUCK
from metlogger.timebase import seconds_at
from tests.engine import drive, gravity, humidity, iec_60751_ohm, only, pressure, probe_dew_point_c, prt, sea_level_kpa

EDITIONS = ["atbd", "neon"]
MONTHLY = list(range(1, 13))
SPIKE = {"window": 11, "max_missing_pct": 50}


def air(celsius, status=0, pulses=0):
    return prt(iec_60751_ohm(celsius), status, pulses)


def slots(run, name, column, per_minute=60):
    """A metric of each minute as a count."""
    return [round(percent * per_minute / 100) for percent in run.column(name, column)]


def same_qc(**tests):
    return dict.fromkeys(("rh", "temperature", "dew_point"), only(**tests))


def pick(row, *columns):
    return tuple(row[column] for column in columns)


@pytest.mark.parametrize(
    ("edition", "period", "on", "flagged"),
    [
        ("atbd", 1, [(10, 31)], [21 + 11, 0, 0, 0, 0, 0]),
        ("atbd", 1, [(0, 120), (130, 132)], [60, 60, 60, 0, 0, 0]),  # coming on again does not shorten it
        ("atbd", 1, [(0, 40), (50, 100)], [60, 60, 5, 0, 0, 0]),
        ("atbd", 10, [(9, 21)], [5, 0, 0, 0, 0, 0]),
        ("neon", 1, [(10, 31)], [50, 60, 60, 60, 15, 0]),
        ("neon", 10, [(0, 10)], [6, 6, 6, 6, 0, 0]),
    ],
)
def test_the_heater_flag_outlasts_the_heater(edition, period, on, flagged):
    readings = {s: air(5, HEATER_ON * any(start <= s < end for start, end in on)) for s in range(360)}
    run = drive({"t": {"type": "prt", "period_s": period, "heated": True, "qc": only()}}, {"t": readings}, edition)
    assert slots(run, "t", "heaterFailQM", 60 // period) == slots(run, "t", "alphaQM", 60 // period) == flagged
    assert run.column("t", "tempSingleNumPts") == [60 // period - count for count in flagged]


@pytest.mark.parametrize(("outage_s", "cooling_s"), [(120, 90), (7200, 1830)])
def test_a_heater_seen_on_before_an_outage_stayed_on_for_up_to_an_hour(outage_s, cooling_s):
    readings = dict.fromkeys(range(60), air(5, HEATER_ON))
    readings |= dict.fromkeys(range(60 + outage_s, 60 + outage_s + 2000), air(5))
    run = drive({"t": {"type": "prt", "heated": True, "qc": only()}}, {"t": readings})
    assert sum(slots(run, "t", "heaterFailQM")) == 60 + cooling_s
    assert run.column("t", "heaterNAQM")[1 : 1 + outage_s // 60] == [100] * (outage_s // 60)


@pytest.mark.parametrize("edition", EDITIONS)
def test_a_slow_fan_empties_the_window_and_raises_the_final_flag_only_in_neon(edition):
    sensor = {"type": "prt", "flow_min_rpm": 300, "qc": only(null=True)}
    readings = [air(5, pulses=10)] * 60 + [air(5, pulses=9)] * 60 + [prt(None, pulses=0)] * 30 + [None] * 30
    rows = drive({"t": sensor}, {"t": readings}, edition).rows("t")
    assert [pick(row, "flowFailQM", "flowNAQM", "heaterNAQM", "tempSingleNumPts", "finalQF") for row in rows] == [
        (0, 0, 100, 60, 0),
        (100, 0, 100, 0, int(edition == "neon")),
        (50, 50, 100, 0, 1),
    ]


def test_flow_is_judged_on_the_whole_slots_pulses():
    readings = {s: air(5, pulses=(100 if s < 30 else 99) * (s % 10 == 7)) for s in range(60)}
    run = drive({"t": {"type": "prt", "period_s": 10, "flow_min_rpm": 300}}, {"t": readings})
    assert run.column("t", "flowFailQM") == [50]


@pytest.mark.parametrize(
    ("means", "expected"),
    [
        ((10, 12.9999, 15.9998), [0, 0, 0]),
        ((10, 13, 14), [1, 0, 0]),
        ((10, 20, 10), [1, 1, 1]),
        ((10, None, 10), [-1, -1, -1]),
        ((None, 10, 20), [-1, 1, 1]),
    ],
)
def test_consistency_follows_height_and_not_the_files_order(means, expected):
    sensors = {f"m{z}": {"type": "prt", "height_m": z, "consistency_limit_c": 3, "qc": only()} for z in (4, 6, 2)}
    sensors["apart"] = {"type": "prt", "height_m": 3}
    readings = {f"m{z}": [air(mean)] * z for z, mean in zip((2, 4, 6), means, strict=True) if mean is not None}
    run = drive(sensors, readings | {"apart": [air(10)]})
    for window_min in (1, 30):
        rows = [run.rows(name, window_min)[0] for name in ("m2", "m4", "m6", "apart")]
        assert [row["consistencyQF"] for row in rows] == [*expected, -1]
        assert [row["finalQF"] for row in rows[:3]] == [0, 0, 0]


REMOVING = {
    "atbd": {"RH": "step persistence", "tempRH": "step persistence", "dewTemp": "step persistence"}
    | {"tempSingle": "range spike", "staPres": "range spike", "tempYSI": "range"},
    "neon": {"RH": "step persistence", "tempYSI": "range"}
    | dict.fromkeys(("tempRH", "dewTemp", "tempSingle", "staPres"), "range step persistence"),
}
FAILING = {
    "range": [0, 25],
    "step": 5,
    "persistence": {"change": 2, "seconds": 20},
    "sigma": {"seconds": 20, "min": 0.4},
    "delta": {"seconds": 20, "min": 2},
    "spike": SPIKE,
}


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize("test", FAILING)
def test_what_each_edition_leaves_out_of_the_mean(edition, test):
    values = [30 if second == 30 else 20 + second % 3 / 10 for second in range(60)]
    qc = only(**{test: FAILING[test]})
    sensors = {
        "h": {"type": "hmp155", "qc": same_qc(**{test: FAILING[test]})},
        "t": {"type": "prt", "qc": qc},
        "p": {"type": "ptb330", "period_s": 1, "elevation_m": 0, "qc": qc},
        "y": {"type": "ysi", "period_s": 1, "equation": "conus", "qc": qc},
    }
    makers = {"h": lambda v: humidity(v, v, v), "t": air, "p": pressure}
    makers["y"] = lambda v: (READING, round((v + 65.929) / 194.45 * 2**23))
    run = drive(sensors, {name: [make(value) for value in values] for name, make in makers.items()}, edition)
    row = {column: value for name in sensors for column, value in run.rows(name)[0].items()}
    for prefix, removing in REMOVING[edition].items():
        failed = round(0.6 * row[test + "FailQM" if prefix == "tempSingle" else f"{prefix}{test.title()}FailQM"])
        assert failed
        assert row[prefix + "NumPts"] == 60 - failed * (test in removing.split()), prefix


@pytest.mark.parametrize("edition", EDITIONS)
def test_flags_pass_on_to_dew_point_in_atbd(edition):
    readings = [humidity(50, 20, 9)] * 60
    readings[10] = humidity(60, 20, 9)  # a step in RH: three slots
    readings[20] = humidity(50, MISSING, 9)  # null; its step is -1
    readings[30] = humidity(MISSING, 21, 9)  # a step in temperature outranks RH's -1
    row = drive({"h": {"type": "hmp155", "qc": same_qc(null=True, step=0.5)}}, {"h": readings}, edition).rows("h")[0]
    found = [round(0.6 * row[f"dewTemp{name}QM"]) for name in ("StepFail", "StepNA", "NullFail", "Alpha", "Beta")]
    assert (found, row["dewTempNumPts"]) == (([6, 1, 2, 7, 1], 54) if edition == "atbd" else ([0] * 5, 60))


def test_feasible_spikes_stay_the_quantitys_own():
    qc = same_qc(spike={"window": 21, "max_missing_pct": 50})
    readings = [humidity(70 if 20 <= s < 24 or s == 40 else 50, 20, 9) for s in range(60)]
    run = drive({"h": {"type": "hmp155", "qc": qc}}, {"h": readings})
    columns = ("RHSpikeFeasibleQM", "dewTempSpikeFeasibleQM", "dewTempSpikeFailQM")
    assert [slots(run, "h", column) for column in columns] == [[4], [0], [1]]


@pytest.mark.parametrize("edition", EDITIONS)
def test_sensor_errors_count_against_the_hmp155_and_not_the_barometer(edition):
    statuses = [SENSOR_ERROR] * 6 + [SENSOR_ERROR | FROZEN] * 3 + [0] * 48
    barometer = {"type": "ptb330", "period_s": 1, "elevation_m": 0, "qc": only()}
    readings = {"h": [humidity(50, 20, 9, s) for s in statuses], "p": [pressure(100, s) for s in statuses]}
    run = drive({"h": {"type": "hmp155", "qc": same_qc()}, "p": barometer}, readings, edition)
    row = run.rows("h")[0] | run.rows("p")[0]
    for prefix in ("RH", "staPres"):
        assert pick(row, prefix + "SensorErrorFailQM", prefix + "SensorErrorNAQM") == (15, 5)
    for prefix, alpha in (("RH", 15), ("tempRH", 15), ("dewTemp", 15), ("staPres", 0)):
        assert pick(row, prefix + "NumPts", prefix + "AlphaQM", prefix + "BetaQM") == (54, alpha, 0)


def test_a_buoy_has_one_slot_a_minute_and_no_step_or_spike_test():
    readings = {60 * minute + 5: humidity(50 + 3 * (minute % 5), 20 + minute, minute) for minute in range(30)}
    readings |= {2: humidity(MISSING, 19, 0, SENSOR_ERROR), 40: humidity(99, 40, 39)}
    run = drive({"h": {"type": "hmp155", "period_s": 60, "calibration": {"rh": {"u_a1": 1.5}}}}, {"h": readings})
    columns = ("RHMean", "tempRHMean", "RHNumPts", "RHVariance", "RHExpUncert", "RHStepNAQM", "RHSpikeNAQM")
    assert pick(run.rows("h")[0], *columns) == (50, 19, 1, None, 3, 100, 100)
    assert pick(run.rows("h", 30)[0], "RHMean", "RHNumPts", "RHFinalQF") == (56, 30, 0)


def test_dew_point_is_computed_only_where_the_line_has_none():
    lines = [(55, 21), (90, -15), (30, 8), (55, 21, 3), (55, 21, MISSING), (0, 21), (MISSING, 21), (55, MISSING)]
    run = drive({"h": {"type": "hmp155", "period_s": 60, "qc": same_qc()}}, {"h": [humidity(*line) for line in lines]})
    computed = [round(probe_dew_point_c(*line), 3) for line in lines[:3]]
    assert run.column("h", "dewTempMean") == [*computed, 3, None, None, None, None]


def sea_level_station(**keys):
    barometer = {"type": "ptb330", "elevation_m": 800, "qc": only(), "qc_reduced": only()} | keys
    return {
        "p": barometer,
        "t": {"type": "prt", "period_s": 10, "qc": only(null=True)},
        "h": {"type": "hmp155", "period_s": 10, "qc": same_qc(null=True)},
    }


def reduced(air_c, dew_c):
    return pytest.approx(sea_level_kpa(gravity(40, 800), 92, 800, air_c, dew_c), abs=1e-5)


def sea_level(run, edition, window_min=1):
    value = "corPresMean" if edition == "atbd" else "corPres"
    return [pick(row, value, "corPresTempQF", "corPresDewPtQF") for row in run.rows("p", window_min)]


@pytest.mark.parametrize("edition", EDITIONS)
def test_temperature_comes_from_the_first_source_with_a_mean(edition):
    readings = {
        "p": [pressure(92)] * 24,
        "t": [air(10)] * 6 + [air(17)] + [None] * 17,
        "h": [humidity(50, 25, 9)] * 18,
    }
    run = drive(sea_level_station(temperature_from=["t", "h"], monthly_dew_point_c=MONTHLY), readings, edition)
    assert sea_level(run, edition) == [
        (reduced(10, 3), 0, 0),
        (reduced(17, 3), 1, 0),
        (reduced(25, 3), 0, 0),
        (None, 1, 0),
    ]
    assert sea_level(run, edition, 30) == [(reduced(11, 3), 1, 0)]
    if edition == "neon":
        assert run.column("p", "corPresFinalQF") == [0, 1, 0, 1]
    else:
        assert run.column("p", "corPresNumPts", 30) == [18]


@pytest.mark.parametrize("edition", EDITIONS)
def test_the_monthly_dew_point_turns_with_the_utc_month(edition):
    sensors = sea_level_station(temperature_from="t", monthly_dew_point_c=MONTHLY)
    readings = {"p": [pressure(92)] * 186, "t": [air(15)] * 186}
    run = drive(sensors, readings, edition, start_s=seconds_at(2026, 12, 31, 23, 30))
    assert sea_level(run, edition)[29:] == [(reduced(15, 12), 0, 0), (reduced(15, 1), 0, 0)]


@pytest.mark.parametrize("edition", EDITIONS)
@pytest.mark.parametrize("monthly", [{}, {"monthly_dew_point_c": MONTHLY}])
def test_a_measured_dew_point_and_the_flagged_monthly_fall_back(edition, monthly):
    readings = {"p": [pressure(92)] * 18, "t": [air(15)] * 18, "h": [humidity(50, 25, 13)] * 7}
    run = drive(sea_level_station(temperature_from="t", dew_point_from="h", **monthly), readings, edition)
    last = reduced(15, 3) if monthly else None
    assert sea_level(run, edition) == [(reduced(15, 13), 0, 0), (reduced(15, 13), 0, 1), (last, 0, 1)]


def test_the_reduced_series_has_its_own_tests():
    keys = {"qc": only(range=[80, 95]), "qc_reduced": only(null=True, range=[87, 102])}
    readings = {"p": [pressure(kpa) for kpa in (92, 96, 94, 92, 92, 92)], "t": [air(15)] * 6}
    row = drive(sea_level_station(temperature_from="t", monthly_dew_point_c=MONTHLY, **keys), readings).rows("p")[0]
    columns = ("staPresNumPts", "corPresNumPts", "corPresNullFailQM", "corPresRangeFailQM", "corPresMean")
    assert pick(row, *columns) == (5, 4, 16.67, 16.67, reduced(15, 3))


def test_a_stuck_barometer_can_leave_sea_level_pressure_unflagged_in_atbd():
    sensors = sea_level_station(temperature_from="t", monthly_dew_point_c=MONTHLY, qc={}, qc_reduced={})
    run = drive(sensors, {"p": [pressure(92)] * 540, "t": [air(10 + slot / 200) for slot in range(540)]})
    assert pick(run.rows("p", 30)[1], "staPresDeltaFailQM", "staPresFinalQF", "corPresFinalQF") == (100, 1, 0)


@pytest.mark.parametrize("edition", EDITIONS)
def test_calibration_dates_are_reported_for_every_sensor_and_remove_nothing(edition):
    dates = {"valid_from": "2026-03-14T20:00:30Z", "valid_to": "2026-03-14T20:02:00Z"}
    sensors = sea_level_station(temperature_from="t", monthly_dew_point_c=MONTHLY, calibration=dates)
    sensors["t"]["calibration"] = dates
    sensors["h"]["calibration"] = {"rh": dates}
    sensors["y"] = {"type": "ysi", "calibration": dates, "qc": only()}
    sensors["r"] = {"type": "tipping_bucket", "tip_mm": 0.5, "calibration": dates}
    one = {"h": humidity(50, 9, 1), "t": air(9), "p": pressure(92), "y": (READING, 3 << 20), "r": (READING, 0)}
    run = drive(sensors, {name: dict.fromkeys(range(180), reading) for name, reading in one.items()}, edition)
    prefixes = [("h", "RH"), ("h", "dewTemp"), ("p", "staPres"), ("y", "tempYSI")]
    for name, prefix in prefixes + [("p", "corPres")] * (edition == "atbd"):
        found = [pick(row, prefix + "ValidCalFailQM", prefix + "NumPts", prefix + "FinalQF") for row in run.rows(name)]
        assert found == [(50, 6, 0), (0, 6, 0), (100, 6, 0)], prefix
    assert run.column("t", "validCalFailQM") == [50, 0, 100]
    assert run.column("h", "tempRHValidCalNAQM") == [100] * 3
    assert run.column("r", "secPrecipValidCalQF") == [1, 0, 1]


@pytest.mark.parametrize("edition", EDITIONS)
def test_rain_above_its_limit_and_a_half_hour_that_passes_all_the_same(edition):
    sensor = {"type": "tipping_bucket", "tip_mm": 0.5, "calibration": {"u_a1": 0.02}}
    run = drive({"r": sensor}, {"r": {0: (READING, 48), 60: (READING, 49), 1800: (READING, 301)}}, edition)
    columns, kept = ("secPrecipBulk", "secPrecipRangeQF"), edition == "neon"
    assert [pick(row, *columns) for row in run.rows("r")[:2]] == [(24, 0), (24.5 if kept else None, 1)]
    assert [pick(row, *columns) for row in run.rows("r", 30)] == [(48.5, 0), (150.5 if kept else None, 1)]
    assert run.column("r", "secPrecipExpUncert")[1] == (0.14 if kept else None)


def test_dry_unwatched_and_stuck_minutes_differ_and_heater_states_include_their_upper_limit():
    readings = {s: (READING, 0, (50, 51, 60, 61, 260, 261)[s % 6]) for s in range(60)}
    readings |= dict.fromkeys(range(120, 150), (READING | STUCK, 0, 0))
    rows = drive({"r": {"type": "tipping_bucket", "tip_mm": 0.5, "heated": True}}, {"r": readings}).rows("r")
    found = [pick(row, "secPrecipBulk", "secPrecipNullFailQM", "secPrecipStuckQM") for row in rows]
    assert found == [(0, 0, 0), (None, 100, 0), (0, 50, 50)]
    assert [rows[0][f"secPrecipHeater{state}QM"] for state in range(4)] == [16.67, 33.33, 33.33, 16.67]
