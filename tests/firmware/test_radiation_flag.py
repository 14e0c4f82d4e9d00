"""The HMP155's radiation flag, from its neighbours' means."""

import pytest

from metlogger_host.errors import InputError
from metlogger_host.kinds.windsonic import line_of
from metlogger_host.kit.payloads import escape
from metlogger_host.tables import read_verdicts
from tests import bench
from tests.engine import compiled

PROBE = '[sensors.rh]\ntype = "hmp155"\nform = "auto"\n'
WIND = '[sensors.wind]\ntype = "windsonic"\n'
SUN = (
    '[sensors.sun]\ntype = "sdi12"\naddress = "1"\nperiod_s = 10\nquantities.shortRad = { value = 1, unit = "W/m2" }\n'
)
SENSORS = {
    "wind": {"type": "windsonic"},
    "sun": {"type": "sdi12", "address": "1", "quantities": {"shortRad": {"value": 1, "unit": "W/m2"}}},
}


@pytest.mark.parametrize("edition", ["atbd", "field"])
def test_low_wind_under_strong_sun_marks_all_three_and_withholds_none(tmp_path, edition):
    minutes = [(1.9, 710), (2.1, 710), (1.9, 690), (None, 900), (1, None), (0, 900)]
    events = []
    for at in range(360):
        (speed, sun), wobble = minutes[at // 60], (at // 10 % 2 - 0.5) / 5
        events.append((at, "rh", bench.humidity_line(50 + at / 50, 20 + at / 100, 9 + at / 100)))
        events += [] if speed is None else [(at, "wind", escape(line_of(speed and speed + wobble, at)))]
        events += [] if sun is None or at % 10 else [(at, "sun", f"+{sun + 9 * wobble:.1f}")]
    result = bench.run(
        tmp_path, bench.station_text(PROBE + WIND + SUN, "pico2", edition), events, linked=edition == "field"
    )
    for prefix in ("RH", "tempRH", "dewTemp"):
        assert result.column("rh", prefix + "RadiationQF") == ["1", "0", "0", "-1", "-1", "1"]
    assert result.column("rh", "tempRHAlphaQM")[0] == "0.00"
    # In so short a record, `atbd` raises every final flag for its spike test.
    assert edition == "atbd" or read_verdicts(result.out, 1)["rh", "tempRH"].iloc[0] == ""


def inputs(sensors, **keys):
    return compiled({"rh": {"type": "hmp155", **keys}} | sensors)[0]["product"].get("wind_and_sun")


def test_it_is_on_only_with_both_inputs_and_reads_the_nearest():
    assert inputs({"wind": SENSORS["wind"]}) is None and inputs(SENSORS, radiation_flag=False) is None
    tower = {
        "top": {"type": "windsonic", "height_m": 30},
        "low": {"type": "windsonic", "height_m": 3},
        "sun": SENSORS["sun"],
    }
    assert inputs(tower, height_m=2)[0] == [2, 0, 2_000_000]
    assert inputs(tower, height_m=2, radiation_flag={"wind_from": "top", "wind_below_m_s": 3})[0] == [1, 0, 3_000_000]


@pytest.mark.parametrize(
    ("given", "cause"), [(True, "no sensor of this station measures irradiance"), ({"wind_from": "rh"}, "'rh' is not")]
)
def test_asking_for_it_without_its_inputs_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        inputs({"wind": SENSORS["wind"]}, radiation_flag=given)
