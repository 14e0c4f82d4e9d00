"""What must hold of every kind of sensor, and that the rest of the project leaves it to the kind."""

import re

import pytest

from metlogger_bench.devices.sensor import SensorEmulator, emulator_class
from metlogger_host.kinds import KINDS, QUANTITIES
from metlogger_host.traces.faults import Fault
from tests.bench import START_S, run, station_text
from tests.benchmarks.stations import weather
from tests.support import ROOT

MOST_FILES = 8
MOST_ON_THE_HOST = 4


def files_naming(word, folder):
    """In any case. It may be part of a name, but not of a word such as `physical`."""
    pattern = re.compile(rf"(?<![A-Za-z])(?i:{word})|(?<=[a-z]){word.capitalize()}")
    if word == "modbus":
        # The service port speaks it too, so here only the type and its modules count.
        pattern = re.compile(r'"modbus"|(kinds|sensors|devices)\.modbus')
    files = (path for path in (ROOT / folder).rglob("*.py") if pattern.search(path.read_text("utf-8")))
    return sorted(path.relative_to(ROOT).as_posix() for path in files)


@pytest.mark.parametrize("name", KINDS)
def test_few_files_name_a_sensor(name):
    word = name.rpartition("_")[2]
    host, firmware = files_naming(word, "host_tools"), files_naming(word, "firmware")
    assert f"host_tools/metlogger_host/kinds/{name}.py" in host
    assert len(host) <= MOST_ON_THE_HOST, host
    assert len(host + firmware) <= MOST_FILES, host + firmware


def test_no_output_names_a_quantity():
    """`RH` is left out, being also a field of a FORM and an AmeriFlux variable."""
    quoted = re.compile("|".join(f'"{prefix}' for prefix in QUANTITIES if prefix != "RH"))
    sources = [path for path in (ROOT / "host_tools").rglob("*.py") if path.parent.name != "kinds"]
    assert [path.name for path in sources if quoted.search(path.read_text("utf-8"))] == []


@pytest.mark.parametrize("name", KINDS)
def test_a_kind_has_its_own_name_its_own_columns_and_an_emulator(name):
    kind = KINDS[name]
    assert kind.type_name == name
    assert {"type", "calibration"} <= set(kind.keys_model.model_fields)
    assert issubclass(emulator_class(name), SensorEmulator)
    # Tables are read without their station file, so a column's name alone must tell its quantity.
    for quantity in kind.quantities:
        assert [other for other in QUANTITIES.values() if other.columns.keys() & quantity.columns.keys()] == [quantity]


def simulated(folder, sensors, duration_s, faults=()):
    text = station_text(sensors)
    return run(folder, text, weather(text, duration_s, faults))


def test_simulate_gives_each_element_its_own_resistance(tmp_path):
    sensors = "".join(f'[sensors.t{ohm}]\ntype = "prt"\nelement = "pt{ohm}"\n' for ohm in (100, 500, 1000))
    result = simulated(tmp_path, sensors, 60)
    first, *others = (float(result.column(f"t{ohm}", "tempSingleMean")[0]) for ohm in (100, 500, 1000))
    assert others == pytest.approx([first, first], abs=0.01)


def test_a_simulated_switch_that_is_normally_closed_rests_closed(tmp_path):
    sensors = '[sensors.rain]\ntype = "tipping_bucket"\ntip_mm = 0.2\nnormally_closed = true\n'
    result = simulated(tmp_path, sensors, 120, [Fault("downpour", "rain", START_S + 70, START_S + 80)])
    assert result.column("rain", "secPrecipNumTips") == ["0", "20"]
    assert (result.column("rain", "secPrecipStuckQM"), result.events("switch_stuck")) == (["0.00", "0.00"], [])
