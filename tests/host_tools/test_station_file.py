"""Station files, `init` and `check`: what is accepted, and what each refusal tells the user."""

import random
import re
import typing

import pytest
from pydantic import BaseModel

from metlogger_host.bundled import EXAMPLES
from metlogger_host.errors import InputError
from metlogger_host.station import Bucket, Hmp155, Prt, Ptb330, Station, load_station, parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.station.model import Rtu
from tests import bench
from tests.support import ROOT, metlogger

SITE = '[station]\nname = "Test"\n'
PRT = '[sensors.air]\ntype = "prt"\n'
PROBE = '[sensors.rh]\ntype = "hmp155"\n'
BUCKET = '[sensors.rain]\ntype = "tipping_bucket"\ntip_mm = 0.25\n'
BAROMETER = '[sensors.baro]\ntype = "ptb330"\nelevation_m = 100\n'


@pytest.fixture
def check(tmp_path):
    def run(text):
        path = tmp_path / "station.toml"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return metlogger("check", path)

    return run


def assert_refused(result, line, *words):
    assert (result.code, result.out) == (2, "")
    assert f"station.toml, line {line}: " in result.err.splitlines()[0]
    for word in words:
        assert word in result.err


def test_init_writes_a_file_that_check_accepts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "metlogger check station.toml" in metlogger("init").out
    result = metlogger("check")
    assert result.code == 0
    for words in ("GPIO 17  air ADS1220 CS", "of 470 KiB of heap", "days on an 8 GB card", "ExpUncert will be empty"):
        assert words in result.out


def test_init_leaves_an_existing_file_alone(tmp_path):
    path = tmp_path / "station.toml"
    path.write_text("mine")
    result = metlogger("init", path)
    assert (result.code, path.read_text()) == (2, "mine")
    assert "exists already" in result.err


def test_every_setting_that_the_template_offers_is_valid():
    text = re.sub(r"(?m)^# (\[|[\w.]+ = )", r"\1", (EXAMPLES / "template.toml").read_text())
    station = compile_station(parse_station(text)).station
    assert (station.rtu.address, station.sensors["ysi"].equation, station.sensors["air"].heated) == (1, "noaa9", True)


@pytest.mark.parametrize("name", ["demo", "standard"])
def test_the_examples_fit_their_boards(name):
    assert metlogger("check", EXAMPLES / f"{name}.toml").code == 0


# What follows [station], then words of the message. The fault is on the last line.
REFUSED = [
    (PRT + "perod_s = 2", "sensors.air.perod_s: unknown key; did you mean 'period_s'?"),
    (PRT + "qc.spike = { windw = 5 }", "qc.spike.windw: unknown key; did you mean 'window'?"),
    (PROBE + "qc.temprature.step = 1", "did you mean 'temperature'?"),
    (PRT + "zzz = 1", "the choices are height_m, type"),
    (PRT + "[sensor.rh]", "did you mean 'sensors'?"),
    ('[sensors.rh]\ntype = "hmp115"', "did you mean 'hmp155'?"),
    ("[sensors.bool]", "needs a type: one of hmp155"),
    (PRT + 'adc = "ads1115"', "'ads1220' or 'max31865'"),
    (PRT + "period_s = 7", "use one of 1, 2, 3"),
    (PRT + 'height_m = "2"', "write it without quotes"),
    (PRT + "height_m = nan", "finite"),
    (PRT + "height_m = 2,5", "write decimals with a point"),
    (PRT + "height_m = 2 m", "without its unit"),
    (PRT + "height_m = .5", "a zero before"),
    (PRT + "height_m = \u22122", "plain hyphen"),
    (PRT + "height_m =\u00a02", "no-break"),
    (PRT + "heated = True", "lower case"),
    (PRT + "adc = max31865", "put text in quotes"),
    (PRT + "adc = \u201cmax31865\u201d", "straight quotes"),
    (PRT + "qc.range = [-50; 50]", "commas, not semicolons"),
    (PRT + "qc.range = [-50,5, 50]", "at most 2 items"),
    (PRT + "qc.range = [50, -50]", "larger than the one before"),
    (PRT + "calibration.valid_to = 01/02/2027", "year first"),
    (PRT + 'calibration.valid_to = "01/02/2027"', "year first"),
    (PRT + "calibration = { valid_from = 2027-01-02, valid_to = 2026-01-01 }", "valid_to must come after"),
    (PRT + "calibration = { c0 = -242.9, c1 = 2.316 }", "give c0, c1 and c2 together"),
    (PRT + "calibration = { c0 = -242.9, c1 = 2.316, c2 = -0.1 }", "must rise with resistance"),
    (PRT + "My notes", "start a title or a comment with #"),
    (PRT + "# " + "x" * 5000, "longer than the limit of 4096"),
    (PRT + "period_s = 60\nqc.persistence.seconds = 60", "sensors.air.qc.persistence: seconds must be longer"),
    (PROBE + "period_s = 60\nqc.dew_point.persistence.seconds = 30", "qc.dew_point.persistence", "period_s (60)"),
    (BAROMETER + "qc_reduced.delta.seconds = 10", "qc_reduced.delta", "at least 20"),
    (PRT + "period_s = 600\nqc.sigma = true", "at least 1200"),
    (PRT + "qc.sigma.min = 3", "min must be below max"),
    (PRT + "qc.spike.window = 3", "at least 4 slots"),
    (PRT + "period_s = 60\nqc.spike.window = 5000", "limit of two days"),
    (PRT + 'adc = "max31865"\nelement = "pt1000"\nreference_ohm = 430', "needs about 4300 ohms"),
    (PRT + 'calibration = { c0 = -256, c1 = 0.256, c2 = 0 }\nelement = "pt100"', "those of a PT1000"),
    (PRT + "reference_ohm = 2999", "from 3000 to 4300 ohms"),
    (PRT + "reference_ohm = 4301", "from 3000 to 4300 ohms"),
    (PRT + 'adc = "max31865"\nreference_ohm = 100', "from 150 to 10000 ohms"),
    (PRT + "heater_pin = 6", "not read without heated = true"),
    (PRT + "tach_pin = 7", "not read without flow_min_rpm"),
    (BUCKET + "heater_gain = 2", "not read without heated = true"),
    (BUCKET + "max_1min_mm = 0", "greater than 0"),
    (PRT + "consistency_limit_c = 2", "needs height_m"),
    ("latitude_deg = 1\n" + BAROMETER + 'temperature_from = "air"', "'air' is not a PRT or an HMP155"),
    (PROBE + "form = '4.2 XYZZY #r #n'", "sensors.rh.form"),
    (PROBE + "temperature = 'Ta'\nform = 'RH T #r #n'", "does not print the quantity"),
    ("[sensors]\nlogger.type = 'prt'", "name is taken"),
    (BUCKET + "max_30min_mm = true", "sensors.rain.max_30min_mm: should be a valid number"),
    (PRT + "cs_pin = 14", "GPIO 14 already carries DS3231 SDA; choose another pin for air ADS1220 CS"),
    (PRT + "cs_pin = 6\n" + BUCKET + "pin = 6", "GPIO 6 already carries air ADS1220 CS"),
    (PRT + "cs_pin = 25", "GPIO 25 cannot carry air ADS1220 CS; use one of 0, 1, 2"),
    (PROBE + "tx_pin = 4", "GPIO 4 cannot carry rh (RS-485) TX; use one of 0, 16\n"),
    (BUCKET + "heated = true\nheater_pin = 6", "GPIO 6 cannot carry rain heater current", "use one of 26, 27\n"),
    (PRT + "flow_min_rpm = 300\ntach_pin = 6", "a tach needs an odd GPIO"),
    (PROBE + "uart = 0\n" + BAROMETER + "uart = 1\n[rtu]", "only UART 0 and 1; none is left for Modbus RTU"),
    (BUCKET + "heater_gain = 20\nheater_thresholds_v = [0.1, 0.2, 0.3]", "lower heater_gain"),
]


@pytest.mark.parametrize("case", REFUSED, ids=[case[0].splitlines()[-1][:50] for case in REFUSED])
def test_a_fault_gets_its_line_and_what_to_change(check, case):
    text, *words = case
    assert_refused(check(SITE + text + "\n"), 3 + text.count("\n"), *words)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (SITE + 'board = "pic0"\n' + PRT, 3, "did you mean 'pico'?"),
        (SITE + "FORMAT = 2\nnew_key = 1\n" + PRT, 3, "upgrade metlogger"),
        (SITE + '[sensors.rain]\ntype = "tipping_bucket"\n', 3, "sensors.rain.tip_mm: this key is required"),
        (SITE + PRT + BAROMETER + 'temperature_from = "air"\n', 1, "latitude_deg is needed"),
        (SITE + PROBE + PROBE.replace("rh", "rh2"), 3, "each need an address of their own"),
        (SITE + PRT + PRT.replace("air", "AIR"), 3, "name is taken"),
        (SITE + PRT + "period_s = 1\nPERIOD_S = 2\n", 3, "given twice"),
    ],
)
def test_a_fault_of_a_whole_table_points_at_the_table(check, text, line, words):
    assert_refused(check(text), line, words)


def test_a_station_name_may_hold_any_text_but_control_characters(check):
    assert "Col\u00a0du\u200dLac" in check(SITE.replace("Test", "Col\u00a0du\u200dLac") + PRT).out
    assert_refused(check(SITE.replace("Test", "a\\nb") + PRT), 2, "control characters")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "a PT100, with a reference resistor of 430 ohms"),
        ("", "10 Mohm from RTDIN+ to BIAS"),
        ('element = "pt500"', "a PT500, with a reference resistor of 2150 ohms"),
        ("reference_ohm = 4300", "read as a PT1000, or as a PT100 whenever"),
        ("calibration = { c0 = -256, c1 = 0.256, c2 = 0 }", "a PT1000, with a reference resistor of 4300 ohms"),
        ("reference_ohm = 430\ncalibration = { c0 = -256, c1 = 0.256, c2 = 0 }", "off the scale of 430 ohms"),
        ("reference_ohm = 150", "draws 8.0 mA of an allowed 5.75"),
    ],
)
def test_check_says_what_a_max31865_is_taken_to_have_and_needs(check, keys, words):
    result = check(f'{SITE}{PRT}adc = "max31865"\n{keys}')
    assert (result.code, words in result.out) == (0, True), result.out


def test_the_limits_themselves_are_accepted(check):
    for keys in ("reference_ohm = 3000", "reference_ohm = 4300", "period_s = 60\nqc.persistence.seconds = 61"):
        assert check(SITE + PRT + keys).code == 0


def test_a_station_too_large_for_the_heap_fits_after_each_change_that_the_message_offers(check):
    long_window = PROBE + "qc.rh.spike.window = 14401\nqc.rh.persistence.seconds = 7200\n"
    result = check(SITE + 'board = "pico"\n' + long_window)
    assert_refused(result, 3, "KiB of heap", "has 221", "pico2", "period_s", "spike window")
    assert check(SITE + 'board = "pico2"\n' + long_window).code == 0
    assert check(SITE + long_window.replace("14401", "1801")).code == 0


@pytest.mark.parametrize(
    ("keys", "noted"),
    [
        ("form = 'RH T Ta #r #n'\ntemperature = 'T'", True),
        ("form = 'RH T Ta #r #n'", False),
        ("form = 'RH T #r #n'\ntemperature = 'T'", False),
        ("temperature = 'Ta'", False),
        ("", False),
    ],
)
def test_check_notes_a_warm_head_only_where_the_file_shows_one(check, keys, noted):
    result = check(SITE + PROBE + keys)
    assert (result.code, "warm head" in result.out) == (0, noted)


@pytest.mark.parametrize(("tip_mm", "offset_h", "notes"), [(0.254, -7, 0), (0.01, 7, 2)])
def test_check_notes_inches_and_a_time_zone_of_the_wrong_sign(check, tip_mm, offset_h, notes):
    keys = f'longitude_deg = -105\nutc_offset_h = {offset_h}\n[sensors.r]\ntype = "tipping_bucket"\ntip_mm = {tip_mm}'
    said = check(bench.station_text(keys)).out
    assert said.count("0.01 inch") + said.count("negative to the west") == notes


def test_check_notes_a_mistyped_prt_coefficient(check):
    curve = SITE + PRT + "calibration = {{ c0 = -242.96, c1 = 2.3168, c2 = {} }}"
    assert "puts 100 ohms at -10.1 C" in check(curve.format(0.0001146)).out
    assert "puts 100 ohms" not in check(curve.format(0.001146)).out


CLEAN = """\
[station]
name = "Zürich"
edition = "neon"

[sensors."température"]
type = "prt"
period_s = 10
mains_hz = 50
calibration.valid_to = 2027-03-14
"""
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "doubled cr": CLEAN.replace("\n", "\r\r\n").encode(),
    "empty rows and a title": ("# My station\n\n" + CLEAN.replace("\n", "\n \n")).encode(),
    "letter case": re.sub(r"station|sensors|type|prt|neon|period_s", lambda m: m[0].upper(), CLEAN).encode(),
    "whole floats": CLEAN.replace("0\n", "0.0\n").encode(),
    "date as text": CLEAN.replace("2027-03-14", '"2027/03/14"').encode(),
    "date with a zone": CLEAN.replace("2027-03-14", "2027-03-14T17:00:00-07:00").encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_compiles_to_the_same(tmp_path, way):
    (tmp_path / "station.toml").write_bytes(SAVED[way])
    found, clean = compile_station(load_station(tmp_path / "station.toml")), compile_station(parse_station(CLEAN))
    assert found.settings | {"station_id": 0} == clean.settings | {"station_id": 0}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "station: this key is required"),
        (b"PK\3\4\0\0\xff\xfe", "not a text file"),
        (b"#\n" * 200_000, "larger than the limit"),
        (b"a = " + b"[\n" * 5000, "nested too deeply"),
        (CLEAN.encode("utf-16")[:-1], "not valid UTF-16"),
        ((SITE + PRT + "".join(f"# {n**9:x}\n" for n in range(3000))).encode(), "shorten the comments"),
    ],
    ids=["empty", "binary", "huge", "deep", "cut short", "too long for a board"],
)
def test_what_is_no_station_file_is_refused(check, content, words):
    result = check(content)
    assert result.code == 2
    assert "station.toml" in result.err
    assert words in result.err


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    for path in (tmp_path / "none.toml", tmp_path):
        result = metlogger("check", path)
        assert result.code == 2
        assert str(path) in result.err


def models_under(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        for field in annotation.model_fields.values():
            yield from models_under(field.annotation)
    for argument in typing.get_args(annotation):
        yield from models_under(argument)


def keys_under(root):
    return sorted({field.alias or name for model in models_under(root) for name, field in model.model_fields.items()})


def test_any_key_with_any_value_compiles_or_is_refused_with_its_cause():
    source = random.Random(1)
    values = "0 1 -1 7 60 4000 0.5 1e-320 1e300 inf true false '' 'auto' 'rh' [] [1,2] ['air'] {} 2026-01-01 12:00:00"
    tables = [(PRT, Prt), (PROBE, Hmp155), (BUCKET, Bucket), (BAROMETER, Ptb330), (PRT + "[rtu]\n", Rtu)]
    outcomes = []
    for _ in range(2000):
        (sensor, model), keys = source.choice(tables), []
        while model and (not keys or source.random() < 0.9):
            keys.append(source.choice(list(model.model_fields)))
            model = next(models_under(model.model_fields[keys[-1]].annotation), None)
        line = f"{'.'.join(keys)} = {source.choice(values.split())}\n"
        try:
            outcomes.append(bool(compile_station(parse_station(SITE + sensor + line, "s.toml")).file_bytes()))
        except InputError as error:
            assert re.match(r"s\.toml, line \d+: \S.{8}", str(error)), line
    assert len(outcomes) > 200


def test_the_manual_has_every_key_and_no_other():
    text = (ROOT / "docs" / "station-file.md").read_text("utf-8")
    first_cells = " ".join(re.findall(r"(?m)^\| (`[^|]+)\|", text) + re.findall(r"(?m)^#+ .*", text))
    documented = {part for span in re.findall(r"`\[?([^`\]]+)\]?`", first_cells) for part in span.split(".")}
    assert documented - {"NAME"} == set(keys_under(Station))
