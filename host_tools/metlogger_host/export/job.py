"""What every format's writer is given."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from metlogger_host.folder import WINDOWS_MIN, Folder
from metlogger_host.quantities import independent_budget
from metlogger_host.tables import read_table, sensor_names
from metlogger_host.tables.verdict import Judge
from metlogger_host.textfiles import file_stem

# With the longest sensor name, fully escaped, a file name stays within 255 bytes.
_MAX_STATION_STEM_BYTES = 48


@dataclass(frozen=True)
class Options:
    site: str | None = None
    domain: str | None = None
    utc_offset_h: float | None = None


@dataclass
class Job:
    folder: Folder
    options: Options
    staging: Path
    out: Path
    notes: list[str] = field(default_factory=list)
    _station_file_ids: set[str] = field(default_factory=set)

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.folder)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def table(self, sensor_name: str, window_min: int, columns: Collection[str] | None = None) -> pd.DataFrame:
        table = read_table(self.folder, sensor_name, window_min, columns)
        if "stationFileId" in table:
            self._station_file_ids |= set(table["stationFileId"].unique()) - {""}
        return table

    def tables(self) -> Iterator[tuple[str, int, pd.DataFrame]]:
        """One at a time, because a year of all of them would not fit a laptop's memory."""
        for window_min in WINDOWS_MIN:
            for name in sensor_names(self.folder, window_min):
                yield name, window_min, self.table(name, window_min)

    def height_m(self, sensor_name: str) -> float | None:
        sensor = self.folder.station.sensors.get(sensor_name)
        return sensor.height_m if sensor else None

    def site_letters(self, count: int) -> str:
        """The start of the station's name, for a site code that the user did not give."""
        decomposed = unicodedata.normalize("NFKD", self.folder.station.site.name).upper()
        return re.sub("[^A-Z]", "", decomposed)[:count].ljust(count, "X")

    def table_file(self, sensor_name: str, window_min: int, extension: str) -> Path:
        name = self.folder.station.site.name
        while len(file_stem(name).encode()) > _MAX_STATION_STEM_BYTES:
            name = name[:-1]
        return self.staging / f"{file_stem(name)}_{file_stem(sensor_name)}_{window_min}min.{extension}"

    def note_uncertainty_budget(self) -> None:
        station = self.folder.station
        if names := [repr(name) for name in station.sensors if independent_budget(station, name)]:
            self.note(
                f"the uncertainty of {', '.join(names)} treats samples as independent, which understates "
                'that of a mean; for a fuller one, reprocess with uncertainty = "systematic"'
            )

    def note_station_changes(self) -> None:
        if len(self._station_file_ids) > 1:
            self.note(
                f"these rows come from {len(self._station_file_ids)} versions of the station file; "
                "heights and other facts about the station are the latest one's"
            )
