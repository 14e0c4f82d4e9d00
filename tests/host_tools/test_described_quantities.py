"""Quantities that only the station file describes, from its keys to every output."""

import math
import random
import re
import shutil
import statistics

import netCDF4
import pytest

from metlogger_host.cli import main
from metlogger_host.errors import InputError
from metlogger_host.folder import open_folder
from metlogger_host.kinds.modbus import Modbus, Registers
from metlogger_host.kinds.sdi12 import Sdi12, Value
from metlogger_host.kit.described.measures import MEASURES
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.tables import read_table, read_values
from metlogger_host.tables.verdict import Judge
from metlogger_host.traces.events import inputs_of
from tests import bench
from tests.benchmarks.stations import weather
from tests.support import ROOT

SENSORS = """
[sensors.soil]
type = "sdi12"
address = 1
model = "TEROS 12"
height_m = -0.1
quantities.soilTemp.accuracy = 0.5
[sensors.mast]
type = "sdi12"
address = 2
model = "climavue50"
quantities.precip.accuracy_pct = 5
# Names that other kinds use, for other things.
[sensors.odd]
type = "modbus"
period_s = 60
quantities.RH = { register = 0, unit = "cm", decimals = 1, measures = false, label = "<b>River height</b>" }
quantities.staPres = { register = 1, type = "float32", unit = "hPa" }
"""
SOIL_C = [10 + minute % 7 / 10 for minute in range(30)]


def mast(rain_mm, direction=0, gust=5):
    return f"+{600 + direction / 10}+{rain_mm}+0+0+3.1+{direction}+{gust}+21.5+1.2+98.76+0.455+22.0+1.0-0.5"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    events = []
    for minute in range(30):
        events += [
            (60 * minute, "soil", f"+2650+{SOIL_C[minute]:.1f}+120"),
            (60 * minute, "mast", mast(0.034 * (minute in (0, 29)), (350, 20)[minute % 2], 5 + (minute == 9))),
            (60 * minute, "odd", "153 987.6"),
        ]
    return bench.run(tmp_path_factory.mktemp("described"), bench.station_text(SENSORS), events, single_precision=True)


def exported(folder, form, out):
    assert main(["export", str(folder), "--format", form, "--out", str(out)]) == 0
    return out


def test_statistics_and_an_uncertainty_only_where_an_accuracy_is_stated(data):
    (soil,), (row,) = data.rows("soil", 30), data.rows("mast", 30)
    error = statistics.stdev(SOIL_C) / math.sqrt(30)
    assert float(soil["soilTempMean"]) == pytest.approx(statistics.mean(SOIL_C), abs=0.005)
    assert float(soil["soilTempExpUncert"]) == pytest.approx(2 * math.hypot(error, 0.5 / math.sqrt(3)), abs=0.005)
    # METER's figure for its verification clip is 0.332.
    assert (soil["VSWCMean"], soil["VSWCExpUncert"]) == ("0.3323", "")
    assert (row["windDirMean"], row["windGustMaximum"], row["airRHMean"]) == ("5.00", "6.00", "45.50")
    assert (row["precipBulk"], row["precipExpUncert"], row["precipFinalQF"]) == ("0.068", "0.004", "0")
    assert data.column("mast", "precipBulk") == ["0.034", *["0.000"] * 28, "0.034"]


def test_ameriflux_has_standard_names_in_its_own_units(data, tmp_path):
    (row,) = bench.read_csv(next(exported(data.out, "ameriflux", tmp_path).glob("*.csv")))
    wanted = {"SWC": "33.23", "SW_IN": "618.5", "P": "0.068", "WD": "5", "WS": "3.1", "WS_MAX": "6", "RH": "45.5"}
    assert {name: row[name] for name in wanted} == wanted
    assert {row[name] for name in row if name.startswith("PA_")} == {"98.76"} and "TS" in row


def test_netcdf_has_cf_names_where_they_are_known_and_invents_none(data, tmp_path):
    exported(data.out, "netcdf", tmp_path)
    with (
        netCDF4.Dataset(tmp_path / "Test_soil_30min.nc") as soil,
        netCDF4.Dataset(tmp_path / "Test_odd_30min.nc") as odd,
    ):
        assert (soil["soilTempMean"].standard_name, soil["soilTempMean"].units) == ("soil_temperature", "degC")
        assert (odd["RHMean"].units, odd["staPresMean"].units, odd["RHMean"][0]) == ("cm", "hPa", 153)
        assert "standard_name" not in {*odd["RHMean"].ncattrs(), *odd["RHStdErMean"].ncattrs()}


def test_no_output_takes_them_for_another_kinds(data, tmp_path):
    names = [path.name for path in exported(data.out, "neon", tmp_path / "neon").glob("*.csv")]
    assert {name.split(".")[4] for name in names} == {"00000"} and sum("30min" in name for name in names) == 6
    units = (exported(data.out, "toa5", tmp_path / "toa5") / "Test_odd_30min.dat").read_text().splitlines()[2]
    assert '"cm"' in units and '"hPa"' in units and "kPa" not in units
    assert main(["summary", str(data.out), "--by", "day", "--out", str(tmp_path / "days")]) == 0
    assert {"precipBulk", "windDirMean"} <= bench.read_csv(tmp_path / "days" / "mast_day.csv")[0].keys()
    assert main(["report", str(data.out), "--out", str(tmp_path / "report.html")]) == 0
    page = (tmp_path / "report.html").read_text()
    assert "soil temperature" in page.lower() and "river height" in page.lower() and "<b>river" not in page.lower()


def test_a_dropped_sensor_is_still_read_and_a_changed_unit_is_withheld(data, tmp_path):
    folder = shutil.copytree(data.out, tmp_path / "data")
    later = '[sensors.odd]\ntype = "modbus"\nquantities.RH = { register = 0, unit = "m", measures = false }'
    (folder / "station.toml").write_text(bench.station_text(later))
    values = read_values(folder).iloc[0]
    assert (values["soil", "VSWC"], values["odd", "staPres"]) == (0.3323, 987.6) and math.isnan(values["odd", "RH"])
    (why,) = next(iter(Judge(open_folder(folder)).verdicts("odd", 30).values())).why()
    assert "logged it in cm" in why
    shutil.rmtree(folder / "stations")
    with pytest.raises(InputError, match="no quantity"):
        read_table(folder, "soil")


def test_reprocess_changes_a_conversion_but_not_what_was_read(data, tmp_path, capsys):
    def reprocess(sensors):
        (tmp_path / "new.toml").write_text(bench.station_text(sensors))
        words = ["--config", tmp_path / "new.toml", "--out", tmp_path / "again", "--jobs", 1]
        return main(["reprocess", *map(str, [data.out, *words])])

    assert reprocess(SENSORS.replace('unit = "cm", decimals = 1', 'unit = "m", scale = 0.01')) == 0
    again = bench.Run(tmp_path / "again", {})
    assert again.column("odd", "RHMean", 30) == ["1.53"]
    assert [list(row.values())[:-2] for row in again.rows("mast")] == [list(r.values())[:-2] for r in data.rows("mast")]
    assert reprocess(SENSORS.replace("register = 0", "register = 9")) == 2
    assert "recorded as type modbus with registers 0 (16 bits" in capsys.readouterr().err
    assert reprocess(SENSORS.replace("address = 2", "address = 2\nperiod_s = 120")) == 2
    assert "totals of 60 s" in capsys.readouterr().err


def test_a_total_is_flagged_where_its_amount_may_be_wrong(tmp_path):
    amounts = {0: 0, 2: 0, 4: 1.7, 5: 0.1, 6: "0.1X", 7: 0, 8: 0}
    events = [(60 * minute, "mast", mast(amount)) for minute, amount in amounts.items()]
    result = bench.run(tmp_path, bench.station_text('[sensors.mast]\ntype = "sdi12"\nmodel = "climavue50"'), events)
    assert result.column("mast", "precipBulk") == ["0.000", "", "0.000", "", "1.700", "0.100", "", "0.000", "0.000"]
    assert result.column("mast", "precipFinalQF") == list("010110110")
    assert result.column("mast", "airTempFinalQF") == list("010100100")
    assert [event["detail"] for event in result.events("sensor_fault")] == ["unreadable reply"]


@pytest.mark.parametrize("edition", ["atbd", "neon", "field"])
def test_night_is_no_stuck_sensor_but_steady_sunshine_is(tmp_path, edition):
    sun = '[sensors.{}]\ntype = "modbus"\naddress = {}\nmodel = "sr05"\nperiod_s = 30\n'
    sun += "quantities.shortRad.qc.persistence.seconds = 300\n"
    events = [(at, name, text) for at in range(0, 480, 30) for name, text in (("night", "-200 0"), ("day", "50000 0"))]
    result = bench.run(
        tmp_path, bench.station_text(sun.format("night", 1) + sun.format("day", 2), edition=edition), events
    )
    assert (result.column("night", "shortRadMean")[2], result.column("night", "shortRadFinalQF")[2]) == ("-2.00", "0")
    assert result.column("day", "shortRadPersistenceFailQM")[2] == "100.00"


def test_a_sum_does_not_add_up_rounding_and_a_huge_value_fails_the_range_test(tmp_path):
    sensor = PROBE + "period_s = 5\nquantities.drops = { value = 1, decimals = 1, statistic = 'total' }\n"
    sensor += "quantities.soilTemp = { value = 2, unit = 'C' }"
    events = [(at, "p", "+0.017" + ("+9999999" if at == 5 else "+20")) for at in range(0, 60, 5)]
    (row,) = bench.run(tmp_path, bench.station_text(sensor), events).rows("p")
    assert (row["dropsBulk"], row["soilTempMean"], row["soilTempRangeFailQM"]) == ("0.2", "20.00", "8.33")


def test_simulated_weather_passes_every_test(tmp_path):
    text = bench.station_text(SENSORS)
    result = bench.run(tmp_path, text, weather(text, 120))
    # The last minute's persistence test is still undecided at the stop.
    assert read_values(result.out, 1).iloc[0].notna().all()


PROBE = '[sensors.p]\ntype = "sdi12"\n'
DEVICE = '[sensors.p]\ntype = "modbus"\n'


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (PROBE, "sensors.p: give a model (teros11"),
        (PROBE + 'model = "sr05"', "no preset has model 'sr05'"),
        (PROBE + 'model = "teros12"\naddress = "10"', "address: should be one character"),
        (PROBE + 'model = "teros12"\ncommand = "MC!"', "write M, and crc = true"),
        (
            PROBE + "quantities.a = { value = 1, decimal = 2 }",
            "quantities.a.decimal: unknown key; did you mean 'decimals'",
        ),
        (PROBE + 'quantities."a,b" = { value = 1 }', "a name begins each of its columns"),
        (PROBE + "quantities.a = { value = 1 }\nquantities.AStdEr = { value = 2 }", "a also has a column AStdErMean"),
        (PROBE + "quantities.a = { value = 1, decimals = 3, qc.range = [0, 110000] }", "can reach only 16,777.215"),
        (PROBE + "quantities.a = { value = 1, qc.step = true }", "qc.step: there is no default"),
        (PROBE + 'command = "M"\nquantities.a = { value = 10 }', "M gives at most 9 values"),
        (PROBE + "quantities.windDir = { value = 1 }", "wrong across north"),
        (PROBE + 'quantities.a = { value = 1, unit = "F", measures = "soil_temperature" }', "convert to that"),
        (PROBE + 'model = "teros12"\n[sensors.q]\ntype = "sdi12"\nmodel = "teros11"', "an address of their own"),
        (DEVICE + 'quantities.a = { register = 1, type = "int32" }\nquantities.b = { register = 2 }', "it overlaps"),
        (DEVICE + "quantities.a = { register = 1, unit = 'K', ameriflux = 'TS' }", "ameriflux: this is a mean in degC"),
        (DEVICE + "quantities.a = { register = 1, scale = 1e-320 }", "scale: should not be 0, or nearer"),
        (DEVICE + "quantities.a = { register = 1, missing = -99.9 }", "-99.9 does not fit an integer of 16 bits"),
    ],
)
def test_a_slip_is_refused_with_its_line_and_cause(keys, message):
    with pytest.raises(InputError, match=rf"line \d+: .*{re.escape(message)}"):
        compile_station(parse_station(bench.station_text(keys)))


def test_any_key_with_any_value_compiles_and_simulates_or_is_refused():
    source, compiled = random.Random(1), 0
    values = "0 1 -1 7 60 70000 0.5 1e-320 1e300 true false '' 'C' 'deg' 'total' 'direction' 'float32' [] [1,2] {}"
    for _ in range(400):
        sensor, keys, own = source.choice(
            [(PROBE + "model = 'teros11'", Sdi12, Value), (DEVICE + "model = 'smp'", Modbus, Registers)]
        )
        start, model = source.choice([("", keys), ("quantities.soilTemp.", own), ("quantities.shortRad.", own)])
        fields = source.sample(list(model.model_fields.items()), source.choice([1, 1, 2]))
        lines = [f"{start}{field.alias or name} = {source.choice(values.split())}" for name, field in fields]
        text = bench.station_text("\n".join([sensor, *lines]))
        try:
            station = compile_station(parse_station(text)).station
        except InputError as error:
            assert re.match(r"station file, line \d+: \S.{8}", str(error)), lines
            continue
        compiled += all(
            inputs_of(station)[name].action(payload) for _, name, payload in weather(text, 1) if name == "p"
        )
    assert compiled > 20


def test_the_manuals_station_is_valid_and_its_measures_are_the_programs(tmp_path, capsys):
    manual = (ROOT / "docs" / "described-sensors.md").read_text("utf-8")
    (tmp_path / "s.toml").write_text(manual.split("```toml")[1].split("```")[0])
    assert main(["check", str(tmp_path / "s.toml")]) == 0
    assert "74AHCT1G126 at 5 V" in capsys.readouterr().out
    for key, measure in MEASURES.items():
        (row,) = re.findall(rf"(?m)^\| `{key}` .*", manual)
        facts = [*measure.names.split(), *map(str, measure.limits), measure.standard_name, measure.ameriflux or ""]
        assert all(fact in row for fact in facts)
