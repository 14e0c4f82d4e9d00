"""The data folder that `replay`, `pull` and `reprocess` write. docs/data.md describes it."""

import json
from dataclasses import dataclass
from pathlib import Path

from metlogger.layout.records import Health, SensorHealth
from metlogger_host.errors import InputError
from metlogger_host.splicing import finish_commit
from metlogger_host.station import Station, load_station
from metlogger_host.textfiles import file_stem

FOLDER_FORMAT = 1
MANIFEST = "metlogger.json"
STATION_FILE = "station.toml"
RAW = "raw"
EVENTS = "events.csv"
NOTES = "notes.csv"
EXCLUSIONS = "exclusions.csv"
STATUS = "status.csv"
SENSOR_STATUS = "sensor_status.csv"
WINDOWS_MIN = (1, 30)

EVENT_COLUMNS = ("dateTime", "event", "sensor", "detail")
NOTE_COLUMNS = ("dateTime", "endDateTime", "note", "sensor", "detail")
STATUS_COLUMNS = ("dateTime", *Health._fields[1:])
SENSOR_STATUS_COLUMNS = ("dateTime", "sensor", *SensorHealth._fields)


def table_name(sensor_name: str, window_min: int) -> str:
    return f"{file_stem(sensor_name)}_{window_min}min.csv"


@dataclass(frozen=True)
class Folder:
    path: Path
    station: Station

    def table_path(self, sensor_name: str, window_min: int) -> Path:
        return self.path / table_name(sensor_name, window_min)


def check_format(path: Path) -> None:
    """Refuse a folder that is not ours, or that a later release wrote. Finish a pull that was killed as it ended."""
    finish_commit(path)
    manifest = path / MANIFEST
    if not manifest.is_file():
        inner = min(path.glob(f"*/{MANIFEST}"), default=None)
        advice = f". Name one of the folders in it, such as {inner.parent}" if inner else ""
        raise InputError.at(path, None, f"not a folder that replay or pull wrote: it has no {MANIFEST}{advice}")
    try:
        found = json.loads(manifest.read_bytes())["format"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError.at(manifest, None, f'damaged; it should hold {{"format": {FOLDER_FORMAT}}}') from None
    if found != FOLDER_FORMAT:
        raise InputError.at(manifest, None, f"format {found} is from a later release; upgrade metlogger")


def open_folder(path: Path) -> Folder:
    check_format(path)
    return Folder(path, load_station(path / STATION_FILE))
