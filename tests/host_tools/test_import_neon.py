"""`metlogger import-neon`."""

import json
import tomllib
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from metlogger_host.neon_settings.toml_editor import TomlEditor
from metlogger_host.station import load_station
from tests.support import SHARED, metlogger, needs_shared

SAMPLES = SHARED / "samples" / "neon"
SITE = '[station]\nname = "Ca\u00f1on"\n\n'
STATION = (
    SITE
    + """\
[sensors.rh]  # the probe
type = "hmp155"

# The profile.
[sensors.air]
type = "prt"

[sensors.baro]
type = "ptb330"
elevation_m = 1000

[sensors.rain]
type = "tipping_bucket"
tip_mm = 0.5  # nominal
heated = true
"""
)
TWO_PRTS = STATION + '\n[sensors.air2]\ntype = "prt"\n'
UNCERTAINTIES = {"U_CVALA1": 0.02, "U_CVALA3": 0.01, "U_CVALD1": 12}
PT100 = {"CVALA0": -245.5, "CVALA1": 2.35, "CVALA2": 0.00105}
HUMIDITY = {"CVALA0": 0.1, "CVALA1": 1.01, "CVALB0": -0.5, "CVALB1": 1.02}


def certificate(coefficients=PT100, unit="deg C", stream=0, asset=7, uncertainties=UNCERTAINTIES):
    def elements(tag, attributes, values):
        pattern = "<{0}{1}><Name>{2}</Name><Value>{3}</Value></{0}>\n"
        return "".join(pattern.format(tag, attributes, *item) for item in values.items())

    numbers = elements("CalibrationCoefficient", "", coefficients)
    numbers += elements("Uncertainty", f' units="{unit}"', uncertainties)
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<CalVal><SensorID><MxAssetID>{asset}</MxAssetID></SensorID><StreamCalVal>
{numbers}
<StreamID>{stream}</StreamID><CertificateNumber>42</CertificateNumber></StreamCalVal>
<ValidTimeRange><StartTime>2020-03-01T12:00:00.1234</StartTime><EndTime>2021-03-01T12:00:00.0000</EndTime>
</ValidTimeRange></CalVal>"""


def threshold(name, value, term="temperature", location="ABCD", context=("air",), **more):
    entry = {"threshold_name": name, "term_name": term, "location_name": location, "context": context}
    value_key = "string_value" if isinstance(value, str) else "number_value"
    return entry | {"start_date": "2000-01-01T00:00:00Z", "is_date_constrained": "N", value_key: value} | more


def step(value, **more):
    return threshold("Step Test value", value, **more)


def thresholds(*entries):
    return json.dumps({"thresholds": entries})


@pytest.fixture
def import_neon(tmp_path):
    """Run on texts. A refusal must leave the station file as it was."""

    def run(*files, station=STATION, options=()):
        config = tmp_path / "station.toml"
        before = station if isinstance(station, bytes) else station.encode()
        config.write_bytes(before)
        paths = [tmp_path / f"neon{number}" for number in range(len(files))]
        for path, content in zip(paths, files, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        result = metlogger("import-neon", *paths, "--config", config, *options)
        result.data, result.sensors = config.read_bytes(), load_station(config).sensors
        assert result.code == 0 or result.data == before
        return result

    return run


@needs_shared
def test_real_files_give_the_reference_stations_values(import_neon):
    names = ("calibration-hmp155-rh.xml", "calibration-prt.xml", "thresholds-hmp155.json")
    result = import_neon(*((SAMPLES / name).read_bytes() for name in names))
    probe = load_station(SHARED / "reference" / "arik-humidity" / "station.toml").sensors["rh"]
    prt = load_station(SHARED / "reference" / "tower-neon" / "station.toml").sensors["air2"]
    assert result.sensors["rh"].qc == probe.qc
    assert result.sensors["rh"].calibration.rh.u_a3 == probe.calibration.rh.u_a3
    for key in ("c0", "c1", "c2", "u_a1", "u_a3", "dof_a1"):
        expected = getattr(prt.calibration, key)
        assert getattr(result.sensors["air"].calibration, key) == pytest.approx(expected, rel=1e-5)
    assert result.sensors["air"].qc.range is None


def test_a_prt_certificate_adds_lines_in_its_own_table(import_neon):
    result = import_neon(certificate())
    added = """\
calibration.c0 = -245.5
calibration.c1 = 2.35
calibration.c2 = 0.00105
calibration.u_a1 = 0.02
calibration.u_a3 = 0.01
calibration.dof_a1 = 12
calibration.valid_from = 2020-03-01T12:00:00Z
calibration.valid_to = 2021-03-01T12:00:00Z
"""
    assert result.data.decode() == STATION.replace('"prt"\n', '"prt"\n' + added)
    assert "(certificate 42, asset 7)" in result.out
    assert "sensors.air.calibration.c1: not set -> 2.35" in result.out
    assert "expired on 2021-03-01" in result.err
    again = import_neon(certificate(), station=result.data)
    assert again.data == result.data
    assert "Values changed: 0; already the same: 8" in again.out


def test_an_hmp155_takes_uncertainties_and_dates_but_no_coefficients(import_neon):
    result = import_neon(
        certificate(HUMIDITY, "%", 0, uncertainties={"U_CVALA1": 1.2, "U_CVALA3": 1.1}),
        certificate(HUMIDITY, "degC", 1),
        certificate(HUMIDITY, "degC", 2, uncertainties={"U_CVALA1": 0, "U_CVALA3": 0}),
    )
    dates = {
        "valid_from": datetime(2020, 3, 1, 12, tzinfo=UTC),
        "valid_to": datetime(2021, 3, 1, 12, tzinfo=UTC),
    }
    assert tomllib.loads(result.data.decode())["sensors"]["rh"]["calibration"] == {
        "rh": {"u_a1": 1.2, "u_a3": 1.1, **dates},
        "temperature": {"u_a1": 0.02, "u_a3": 0.01, **dates},
    }


def test_a_linear_barometer_curve_replaces_a_quadratic_one(import_neon):
    station = STATION.replace("1000\n", "1000\ncalibration = { c2 = 1e-5 }\n")
    result = import_neon(certificate({"CVALA0": 0.03, "CVALA1": 0.9995}, "kPa"), station=station)
    curve = result.sensors["baro"].calibration
    assert (curve.c0, curve.c1, curve.c2, curve.u_a1, curve.dof_a1) == (0.03, 0.9995, 0, 0.02, 12)


BUCKET_THRESHOLDS = thresholds(
    *(
        threshold(name, value, "precipBulk")
        for name, value in [
            ("ExtremePrecipMax", 20),
            ("FunnelHeater", 0.3),
            ("InactiveHeater", 0.01),
            ("BaseHeater", 0.07),
        ]
    )
)


def test_a_bucket(import_neon):
    result = import_neon(certificate({"CVALA0": 0.4991}, "%"), BUCKET_THRESHOLDS)
    rain = result.sensors["rain"]
    assert b"tip_mm = 0.4991  # nominal\n" in result.data
    assert (rain.calibration.u_a1, rain.max_1min_mm, rain.heater_thresholds_v) == (
        0.02,
        20,
        [0.01, 0.07, 0.3],
    )


def test_thresholds_do_not_give_a_bucket_a_heater(import_neon):
    result = import_neon(BUCKET_THRESHOLDS, station=STATION.replace("heated = true", ""))
    assert result.sensors["rain"].heater_limits_v is None
    assert "no heater input" in result.err


def test_thresholds_for_several_sensors(import_neon):
    text = thresholds(step(0.7), step(0.2, term="barometricPressure"), step(9, context=["soil"]))
    options = [word for name in ("air", "air2", "baro") for word in ("--sensor", name)]
    result = import_neon(text, station=TWO_PRTS, options=options)
    assert [result.sensors[name].qc.step for name in ("air", "air2", "baro")] == [0.7, 0.7, 0.2]
    assert "for other sensors: temperature (soil)" in result.err


PLACES = thresholds(step(1, location="REALM"), step(2), step(3, location="CFGLOC1"), step(4, location="WXYZ"))
POSITIONS = thresholds(
    step(1, location="REALM"),
    step(2),
    step(3, location="CFGLOC2"),
    threshold("Despiking MAD", 5, location="CFGLOC1"),
)
CONTEXTS = thresholds(step(1, context=["air", "single"]), step(2, context=["air", "triple"]))
ERAS = thresholds(step(1, end_date="2020-01-01T00:00:00Z"), step(2, start_date="2020-01-01T00:00:00Z"))
WINTER = thresholds(step(1), step(2, is_date_constrained="Y", start_day_of_year=335, end_day_of_year=59))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (thresholds(step(3, location="CFGLOC1"), step(2), step(1, location="REALM")), (), 3),
        (PLACES, ("--location", "abcd"), 2),
        (PLACES, ("--location", "ABCD", "--location", "CFGLOC1"), 3),
        (PLACES, ("--location", "REALM"), 1),
        (POSITIONS, ("--location", "CFGLOC1"), 2),
        (CONTEXTS, ("--context", "triple"), 2),
        (ERAS, ("--date", "2019-12-31"), 1),
        (ERAS, ("--date", "2020-01-01"), 2),
        (WINTER, ("--date", "2021-01-15"), 2),
        (WINTER, ("--date", "2021-07-15"), 1),
    ],
)
def test_the_threshold_that_applies(import_neon, text, options, expected):
    assert import_neon(text, options=options).sensors["air"].qc.step == expected


@pytest.mark.parametrize(
    ("keys", "entry", "reason"),
    [
        ("qc.step = false", step(1), "switches it off"),
        ("period_s = 60", step(1), "at period_s = 60"),
        ("", threshold("Despiking Method", "B"), "method A"),
        ("", threshold("Despiking window step - points.", 5), "window step of 1"),
        ("", threshold("Range Threshold Soft Max", 40), "no such test: 'Range Threshold Soft Max'"),
    ],
)
def test_what_is_left_out_is_said(import_neon, keys, entry, reason):
    text = thresholds(entry, threshold("Gap Test value - # missing points", 6), threshold("Despiking MAD", 5))
    result = import_neon(text, station=STATION.replace('"prt"', f'"prt"\n{keys}'))
    tests = result.sensors["air"].qc
    assert reason in result.err
    assert (tests.gap, bool(tests.step)) == (6, False)
    assert (tests.spike is None) == ("Despiking" in entry["threshold_name"] or "period" in keys)


@pytest.mark.parametrize(
    ("files", "options", "message"),
    [
        ([certificate()], ("--sensor", "rh"), "type prt, but 'rh' is hmp155"),
        ([certificate(HUMIDITY, "degC", 1)], ("--sensor", "air"), "type hmp155, but 'air' is prt"),
        ([certificate()], ("--sensor", "ari"), "did you mean 'air'?"),
        ([certificate({"CVALA0": 0.001, "CVALA1": 1.0})], (), "fits no HMP155"),
        ([certificate({"CVALA0": 0.3, "CVALA1": 1.0}, "hPa")], (), "the unit 'hpa'"),
        ([certificate({}, uncertainties={"U_CVALR1": 0.0002})], (), "NEON's data loggers"),
        ([certificate(HUMIDITY, "degC", 0)], (), "neither an HMP155's RH"),
        ([certificate({"CVALA0": 0.5}, "%", uncertainties={"U_CVALA1": 1.9})], (), "fraction of a tip"),
        ([certificate(uncertainties={"U_CVALA1": 0.1})], (), "lacks the uncertainty U_CVALA3"),
        ([certificate(uncertainties={"U_CVALA1": 0})], (), "must be above zero"),
        ([certificate().replace("CVALA3", "CVALA1")], (), "U_CVALA1 is given twice"),
        ([certificate().replace("2.35", "NaN")], (), "CVALA1: 'NaN' is not a number"),
        ([certificate().replace("2020-03-01", "soon")], (), "ValidTimeRange/StartTime"),
        ([certificate().replace("2021", "2019")], (), "valid_to must come after"),
        ([certificate()[:-3]], (), "line 12: not valid XML"),
        (['<!DOCTYPE a [<!ENTITY b "c">]><a/>'], (), "entities"),
        (["<html/>"], (), "not a NEON certificate"),
        ([certificate(), certificate(PT100 | {"CVALA0": -245.4})], (), "give only the file that applies"),
        ([certificate(HUMIDITY, "%"), certificate(HUMIDITY, "degC", 1, asset=8)], (), "asset 8"),
        ([certificate(), "a,b"], (), "neon1: neither"),
        (['{"thresholds":\n[,]}'], (), "line 2: not valid JSON"),
        (["[]"], (), "not a NEON threshold file"),
        ([thresholds(step(1), {"term_name": "x"})], (), "threshold 2, threshold_name"),
        ([thresholds(step(True))], (), "threshold 1, number_value"),
        ([thresholds(step(None))], (), "has no number_value"),
        ([thresholds(step(-1))], (), "sensors.air.qc.step"),
        ([thresholds(step(1, term="nitrate"))], (), "it has nitrate (air)"),
        ([thresholds(step(1, context=["relative-humidity"]))], ("--sensor", "air"), "type hmp155"),
        ([thresholds(step(1, context=[]))], (), "choose 'rh' or 'air' with --sensor"),
        ([thresholds(threshold("Range Threshold Hard Min", 0))], (), "needs 'Range Threshold Hard Max'"),
        ([thresholds(step(1), step(2))], (), "is both 1.0 and 2.0; remove"),
        ([CONTEXTS], (), "--context single or triple"),
        ([CONTEXTS], ("--context", "buoy"), "the file has air, single, triple"),
        ([PLACES], (), "with --location"),
        ([PLACES], ("--location", "CFGLOC1"), "choose one site"),
        ([PLACES], ("--location", "NONE"), "no threshold is for NONE"),
        ([ERAS], (), "choose the day with --date"),
        ([ERAS], ("--date", "1999-01-01"), "no threshold applies"),
        ([WINTER], (), "choose the day with --date"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_leave_the_station_file_alone(import_neon, files, options, message):
    result = import_neon(*files, options=options)
    assert result.code == 2
    assert message in result.err


def test_one_certificate_goes_to_one_sensor(import_neon):
    assert "choose 'air' or 'air2'" in import_neon(certificate(), station=TWO_PRTS).err
    assert import_neon(certificate(), station=TWO_PRTS, options=["--sensor=air", "--sensor=air2"]).code == 2
    sensors = import_neon(certificate(), station=TWO_PRTS, options=["--sensor=air2"]).sensors
    assert (sensors["air"].calibration.c1, sensors["air2"].calibration.c1) == (None, 2.35)


def test_dry_run_and_out_keep_the_station_file(import_neon, tmp_path):
    dry = import_neon(certificate(), options=["--dry-run"])
    assert dry.data == STATION.encode()
    assert "-> 2.35" in dry.out
    assert import_neon(certificate(), options=["--out", tmp_path / "new.toml"]).data == STATION.encode()
    assert load_station(tmp_path / "new.toml").sensors["air"].calibration.c1 == 2.35
    assert import_neon(certificate(), options=["--out", tmp_path / "neon0"]).code == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends_are_kept(import_neon, encoding):
    def saved(text):
        return text.replace("\n", "\r\n").encode(encoding)

    files = (certificate({"CVALA0": 0.4991}, "%"), certificate(unit="\u00b0C"), thresholds(step(1)))
    expected = import_neon(*files).data.decode()
    assert import_neon(*map(saved, files), station=saved(STATION)).data == saved(expected)


@pytest.mark.parametrize(
    "layout",
    [
        '[sensors.air]\ntype = "prt"',
        '[sensors.air]\ntype = "prt"\ncalibration = {u_a1=1, das_dof=5} # keep\nqc = { spike = true }\n',
        '[sensors.air]\ntype = "prt"\ncalibration = {}\nqc = { spike.run = 2, null = true }\n',
        '[sensors.air]\ntype = "prt"\nqc = { spike.mad = 2, range = [1, 2] }\nCalibration.U_A1 = 1 # keep\n',
        '[sensors.air]\ntype = "prt"\n[sensors.air.calibration]\n# keep\n[sensors.air.qc.spike]\nrun = 2\n',
        '[sensors.air.qc]\nrange = [\n1, # low\n2,\n] # keep\nspike = true\n[sensors.air]\ntype = "prt"\n',
        '[sensors.air.qc.spike]\nrun = 2\n[sensors.air]\ntype = "prt"\n',
        '[sensors.air]\ntype = "prt"\n[sensors.y]\ntype = "ysi"\n[sensors.air.qc]\n  spike.run = 2 # keep\n',
        '[sensors]\nair = { type = "prt", qc = { gap = 2 } } # keep\n',
        '[sensors]\nair.type = "prt"\ny.type = "ysi"\n',
        '[SENSORS."=a.\\"b/<i>"]\nTYPE = "PRT"\n[SENSORS."=a.\\"b/<i>".QC]\nSpike = { MAD = 1 }\n',
    ],
)
def test_every_layout_of_a_station_file(import_neon, layout):
    limits = threshold("Range Threshold Hard Min", -40), threshold("Range Threshold Hard Max", 50.5)
    spike = threshold("Despiking MAD", 5), threshold("Despiking window size - points", 60)
    result = import_neon(certificate(), thresholds(*limits, *spike), station=SITE + layout)
    assert result.code == 0, result.err
    prt = next(iter(result.sensors.values()))
    assert (prt.calibration.c1, prt.calibration.u_a1) == (2.35, 0.02)
    assert (prt.qc.range, prt.qc.spike.mad, prt.qc.spike.window) == ([-40, 50.5], 5, 61)
    assert result.data.count(b"#") == layout.count("#")


@given(st.lists(st.tuples(st.sampled_from("abcde"), st.sampled_from("xyz"), st.integers(), st.booleans())))
def test_the_editor_sets_what_it_is_told_and_nothing_else(edits):
    text = "[t]\na = { x = 1 } # one\nb.x = 1\n# two\n[u]\nx = 1\n[t.c]\nx = 1\n"
    editor, expected = TomlEditor(text), tomllib.loads(text)
    for table, key, value, grouped in edits:
        editor.set(("t", table, key), value, grouped=grouped)
        expected["t"].setdefault(table, {})[key] = value
    assert tomllib.loads(editor.text) == expected
    assert "} # one\n" in editor.text
    assert "# two\n[u]\n" in editor.text
