"""Run the engine on a station's readings, write its tables, and ask the verdict."""

import csv
import tempfile
from array import array
from pathlib import Path

import numpy as np
import pandas as pd

from metlogger import readings
from metlogger.cells import decode
from metlogger.engine import Engine
from metlogger_host.data.columns import Layout
from metlogger_host.folder import Folder
from metlogger_host.station import parse_station
from metlogger_host.station.products import compile_sensors
from metlogger_host.tables.verdict import Judge
from metlogger_host.times import format_logger_time
from tests.benchmarks.scoreboard.faults import TIP_MM
from tests.engine import ADS1220_OHM_PER_CODE, ORIGIN_S, iec_60751_ohm

LATITUDE_DEG = 40
# Standard uncertainties of NEON's calibrations. The PRT's includes its data acquisition.
U = {"rh": 1.1, "probe": 0.095, "air": 0.071, "baro": 0.0237, "rain": 0.019}
_FAN_PULSES_A_SECOND = 30
_SENSORS = {
    "rh": 'type = "hmp155"\ncalibration.rh.u_a3 = {rh}\ncalibration.temperature.u_a3 = {probe}',
    "air": 'type = "prt"\nheated = true\nflow_min_rpm = 300\nuncertainty = "systematic"\ncalibration.u_a3 = {air}',
    "baro": 'type = "ptb330"\nuncertainty = "systematic"\ncalibration.u_a3 = {baro}\nu_elevation_m = 1',
    "rain": f'type = "tipping_bucket"\ntip_mm = {TIP_MM}\ncalibration.u_a1 = {{rain}}',
}


def station_text(sensors, edition, elevation_m):
    text = f'[station]\nname = "Scoreboard"\nedition = "{edition}"\nlatitude_deg = {LATITUDE_DEG}\n'
    for name in sensors.names:
        text += f"[sensors.{name}]\n{_SENSORS[name].format(**U)}\n"
        text += f"period_s = {sensors.period_s}\n" * (name != "rain")
        if name == "baro":
            text += f"elevation_m = {elevation_m}\n"
            text += 'temperature_from = "air"\ndew_point_from = "rh"\n' * ("rh" in sensors.names)
    return text


def _journal_fields(sensors, name):
    """One row a slot, as the sensor's driver fills a second."""
    values, states = sensors.values, sensors.states
    status = np.where(np.isnan(values[name]), 0, readings.READING)
    if name == "rh":
        status |= readings.NO_DEW_POINT | states["purge"] * (readings.FROZEN | readings.SENSOR_ERROR)
        return [status, values["rh"] * 1000, values["probe"] * 1000, 0 * status]
    if name == "air":
        codes = np.minimum(np.vectorize(iec_60751_ohm)(values["air"]) / ADS1220_OHM_PER_CODE, 2**23 - 1)
        return [status | states["heater"] * readings.HEATER_ON, codes, ~states["fan"] * _FAN_PULSES_A_SECOND]
    if name == "baro":
        return [status | states["error"] * readings.SENSOR_ERROR, np.minimum(values["baro"] * 10**5, readings.LARGEST)]
    return [status | states["stuck"] * readings.STUCK, values["rain"], 0 * status]


def _rows(sensors, compiled, start_s):
    rows = []
    engine = Engine(start_s, (start_s, start_s), lambda *row: rows.append(row))
    list(engine.configure(compiled))
    list(engine.allocate())
    with np.errstate(invalid="ignore"):
        columns = [np.zeros(sensors.slots), *(c for name in sensors.names for c in _journal_fields(sensors, name))]
    seconds = np.nan_to_num(np.column_stack(columns), nan=readings.MISSING).round().astype(int)
    gauge = engine.products[-1] if "rain" in sensors.names else None
    for slot, second in enumerate(seconds.tolist()):
        time_s, fields = start_s + slot * sensors.period_s, array("i", second)
        while time_s >= engine.minute_s + 60:
            list(engine.close_minute())
        if gauge:
            fields[gauge.field + 1] = max(0, fields[gauge.field + 1])
        engine.take(time_s, fields)
        if gauge:
            # A gauge is watched in every second, though its record has one row a slot.
            fields[gauge.field + 1] = 0
            for later_s in range(time_s + 1, time_s + sensors.period_s):
                gauge.take(later_s, fields)
    list(engine.finish(start_s + sensors.slots * sensors.period_s))
    return rows


def _write_table(path, layout, rows, span_s):
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["startDateTime", "endDateTime", *layout.names])
        for _, _, start_s, _, cells in rows:
            stamps = format_logger_time(start_s), format_logger_time(start_s + span_s)
            writer.writerow([*stamps, *layout.texts(decode(cells))])


def half_hours(edition, sensors, elevation_m):
    """By prefix: each half hour's usable value or NaN, and its expanded uncertainty."""
    station = parse_station(station_text(sensors, edition, elevation_m))
    compiled = compile_sensors(station)
    rows = _rows(sensors, compiled, ORIGIN_S)
    found = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Folder(Path(scratch), station)
        for index, sensor in enumerate(compiled):
            for window, window_min in enumerate((1, 30)):
                own = [row for row in rows if row[:2] == (index, window)]
                _write_table(
                    folder.table_path(sensor["name"], window_min), Layout(sensor["product"]), own, 60 * window_min
                )
        judge = Judge(folder)
        for name in sensors.names:
            table = pd.read_csv(folder.table_path(name, 30))
            for quantity, verdict in judge.verdicts(name, 30).items():
                found[quantity.prefix] = (
                    verdict.usable_values().to_numpy(),
                    table[quantity.uncertainty_column].to_numpy(),
                )
    return found
