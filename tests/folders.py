"""Data folders for the tests of the tables API, the exports and the report."""

import csv
import shutil

import numpy as np
import pandas as pd

from metlogger_host import folder as layout
from metlogger_host.textfiles import spreadsheet_text
from tests.support import SHARED

START = "2026-03-14T23:00:00Z"
STATION = """
[station]
name = "Creek"
edition = "neon"
latitude_deg = 40

[sensors.air]
type = "prt"
height_m = 2

[sensors.rain]
type = "tipping_bucket"
tip_mm = 0.5
"""
FULL_STATION = (
    STATION
    + """
[sensors.top]
type = "prt"
height_m = 8

[sensors.rh]
type = "hmp155"
height_m = 2

[sensors.baro]
type = "ptb330"
elevation_m = 1200
temperature_from = "air"
dew_point_from = "rh"

[sensors.troughs]
type = "tipping_bucket"
collector = "troughs"
tip_mm = 0.5

[sensors.ysi]
type = "ysi"
"""
)
FULL_SENSORS = {
    "air": ["tempSingle"],
    "rain": ["secPrecip"],
    "top": ["tempSingle"],
    "rh": ["RH", "tempRH", "dewTemp"],
    "baro": ["staPres", "corPres"],
    "troughs": ["TFPrecip"],
    "ysi": ["tempYSI"],
}
AWKWARD_NAME = '=1+1,"a"/../<img src=x onerror=alert(1)></script>é'
AWKWARD_STATION = f"""
[station]
name = '{AWKWARD_NAME}'
[sensors.'{AWKWARD_NAME}']
type = "prt"
"""
TESTS = ("Null", "Gap", "Range", "Step", "Persistence", "Sigma", "Delta", "Spike", "ValidCal")
EXTRA_TESTS = {"tempSingle": ("Flow", "Heater"), "RH": ("SensorError",), "staPres": ("SensorError",)}
TYPICAL = {"RH": 60.25, "staPres": 87.31929, "corPres": 101.06794}


def stamps(times):
    return np.char.add(np.datetime_as_string(times.tz_convert(None).to_numpy("datetime64[s]")), "Z")


def _columns(prefix):
    def quality(suffix):
        return suffix[0].lower() + suffix[1:] if prefix == "tempSingle" else prefix + suffix

    if prefix.endswith("Precip"):
        cells = {"Bulk": 0.0, "ExpUncert": 0.0, "RangeQF": 0, "NullFailQM": 0.0, "ValidCalQF": -1}
        return {prefix + suffix: value for suffix, value in cells.items()}
    mean = TYPICAL.get(prefix, 12.5)
    statistics = {
        "Mean": mean,
        "Minimum": round(mean - 1, 5),
        "Maximum": round(mean + 1, 5),
        "Variance": 0.25,
    }
    statistics |= {"ExpUncert": 0.14, "StdErMean": 0.06, "NumPts": 60}
    columns = {prefix + suffix: value for suffix, value in statistics.items()}
    for test in TESTS + EXTRA_TESTS.get(prefix, ()):
        columns |= {
            quality(test + "FailQM"): 0.0,
            quality(test + "PassQM"): 100.0,
            quality(test + "NAQM"): 0.0,
        }
    columns |= {quality(suffix): 0 for suffix in ("SpikeFeasibleQM", "AlphaQM", "BetaQM", "FinalQF")}
    extra = {"tempSingle": ["consistencyQF"], "corPres": ["corPresTempQF", "corPresDewPtQF"]}
    return columns | dict.fromkeys(extra.get(prefix, []), 0)


def table(prefixes, window_min=30, rows=4, start=START, **cells):
    """A table of good rows. Each keyword replaces a column."""
    times = pd.date_range(start, periods=rows, freq=f"{window_min}min")
    columns = {
        "startDateTime": stamps(times),
        "endDateTime": stamps(times + pd.Timedelta(minutes=window_min)),
    }
    for prefix in prefixes.split() if isinstance(prefixes, str) else prefixes:
        columns |= _columns(prefix)
    columns |= {"clockQF": 0, "stationFileId": "00123456", "firmwareId": "12e45678"}
    return pd.DataFrame(columns | cells)


def write_table(path, sensor_name, window_min, *parts):
    file = path / layout.table_name(sensor_name, window_min)
    pd.concat(parts).to_csv(file, index=False, lineterminator="\n")
    return file


def make_folder(path, station=STATION, sensors=None, half_hours=4):
    path.mkdir(parents=True, exist_ok=True)
    (path / layout.MANIFEST).write_text('{"format": 1}')
    (path / layout.STATION_FILE).write_text(station, encoding="utf-8")
    for name, prefixes in (
        {"air": "tempSingle", "rain": "secPrecip"} if sensors is None else sensors
    ).items():
        write_table(path, name, 1, table(prefixes, 1, 30 * half_hours))
        write_table(path, name, 30, table(prefixes, 30, half_hours))
    return path


def full_folder(path, half_hours=4):
    return make_folder(path, FULL_STATION, FULL_SENSORS, half_hours)


def awkward_folder(path):
    return make_folder(path, AWKWARD_STATION, {AWKWARD_NAME: "tempSingle"})


def _write_log(file, columns, rows):
    with file.open("w", newline="", encoding="utf-8") as opened:
        writer = csv.DictWriter(opened, columns, lineterminator="\n")
        writer.writeheader()
        writer.writerows(
            {k: spreadsheet_text(v) if isinstance(v, str) else v for k, v in r.items()} for r in rows
        )


def _hourly(rows):
    times = stamps(pd.date_range(START, periods=len(rows), freq="h"))
    return [{"dateTime": str(time)} | row for time, row in zip(times, rows, strict=True)]


def write_events(path, *events):
    """Each event is (minutes after START, name, sensor, detail), the last two optional."""
    rows = []
    for minutes, *cells in events:
        time = (pd.Timestamp(START) + pd.Timedelta(minutes=minutes)).strftime("%Y-%m-%dT%H:%M:%SZ")
        rows.append(dict(zip(layout.EVENT_COLUMNS, (time, *cells), strict=False)))
    _write_log(path / layout.EVENTS, layout.EVENT_COLUMNS, rows)


def write_status(path, *rows):
    healthy = {"restarts": 0, "watchdog_restarts": 0, "restart_cause": "power", "skipped_scans": 0}
    healthy |= {"card_state": "ok", "clock_state": "ok", "supply_mv": 5000, "storage_errors": 0}
    full = [healthy | {"uptime_s": 3600 * hour} | row for hour, row in enumerate(rows)]
    _write_log(path / layout.STATUS, layout.STATUS_COLUMNS, _hourly(full))


def write_sensor_status(path, sensor_name, *rows):
    healthy = {"sensor": sensor_name, "timeouts": 0, "checksum_errors": 0, "faults": 0}
    _write_log(
        path / layout.SENSOR_STATUS, layout.SENSOR_STATUS_COLUMNS, _hourly([healthy | r for r in rows])
    )


def reference_folder(path, case):
    """A reference case's expected tables as a folder. The test needs `needs_shared`."""
    shutil.copytree(SHARED / "reference" / case / "expected", path, copy_function=shutil.copyfile)
    path.chmod(0o755)
    return make_folder(path, (SHARED / "reference" / case / "station.toml").read_text(encoding="utf-8"), {})
