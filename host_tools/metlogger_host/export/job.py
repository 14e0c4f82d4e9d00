"""What every format's writer is given."""

import pickle
import re
import tempfile
import unicodedata
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from metlogger_host.folder import WINDOWS_MIN, Folder
from metlogger_host.progress import progress_bar
from metlogger_host.quantities import Quantity, independent_budget
from metlogger_host.tables import read_table, read_table_parts, sensor_names
from metlogger_host.tables.verdict import Judge, Verdict
from metlogger_host.textfiles import file_stem

# With the longest sensor name, fully escaped, a file name stays within 255 bytes.
_MAX_STATION_STEM_BYTES = 48
ROWS_AT_ONCE = 4096
# A table's rows in time order, in one or more parts.
Parts = Iterator[pd.DataFrame]


class _OutOfOrderError(Exception):
    pass


@dataclass(frozen=True)
class Options:
    site: str | None = None
    domain: str | None = None
    utc_offset_h: float | None = None
    basic: bool = False


@dataclass
class Job:
    folder: Folder
    options: Options
    staging: Path
    out: Path
    notes: list[str] = field(default_factory=list)
    _station_file_ids: set[str] = field(default_factory=set)
    _judged: dict[tuple[str, int], tuple[Path, list[Quantity]]] = field(default_factory=dict)
    _spill: "tempfile.TemporaryDirectory[str] | None" = None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def table(self, sensor_name: str, window_min: int, columns: Collection[str] | None = None) -> pd.DataFrame:
        return self._noting_ids(read_table(self.folder, sensor_name, window_min, columns))

    def _noting_ids(self, table: pd.DataFrame) -> pd.DataFrame:
        if "stationFileId" in table:
            self._station_file_ids |= set(table["stationFileId"].unique()) - {""}
        return table

    def _table_sizes(self) -> dict[tuple[str, int], int]:
        keys = [(name, window_min) for window_min in WINDOWS_MIN for name in sensor_names(self.folder, window_min)]
        return {key: self.folder.table_path(*key).stat().st_size for key in keys}

    def tables(self) -> Iterator[tuple[str, int, pd.DataFrame]]:
        """Each one whole. `write_each_table` takes far less memory."""
        for name, window_min in self._table_sizes():
            yield name, window_min, self.table(name, window_min)

    def judge_all(self) -> None:
        """Ahead of their use, with progress of its own. The verdicts wait on disk: a year's take 100 MiB."""
        sizes, judge = self._table_sizes(), Judge(self.folder)
        self._spill = tempfile.TemporaryDirectory(prefix="metlogger-")
        with progress_bar("judge", sum(sizes.values())) as bar:
            for name in dict.fromkeys(name for name, _ in sizes):
                for key in (key for key in sizes if key[0] == name):
                    path = Path(self._spill.name) / str(len(self._judged))
                    with path.open("wb") as file:
                        pickle.dump(list(judge.verdicts(*key).values()), file, pickle.HIGHEST_PROTOCOL)
                    self._judged[key] = path, list(judge.verdicts(*key))
                    bar.update(sizes[key])
                judge.forget(name)

    def verdicts(self, sensor_name: str, window_min: int) -> dict[Quantity, Verdict]:
        """After `judge_all`."""
        path, quantities = self._judged[sensor_name, window_min]
        with path.open("rb") as file:
            return dict(zip(quantities, pickle.load(file), strict=True))

    def close(self) -> None:
        if self._spill:
            self._spill.cleanup()

    def write_each_table(self, write: Callable[[str, int, Parts], None]) -> None:
        """`write` must be able to start again: a table whose rows were shuffled by an edit is then sorted in memory."""
        sizes = self._table_sizes()
        with progress_bar("export", sum(sizes.values())) as bar:
            for (name, window_min), size in sizes.items():
                done = bar.n + size
                try:
                    write(name, window_min, self._parts(name, window_min, bar, done))
                except _OutOfOrderError:
                    write(name, window_min, _in_parts(self.table(name, window_min)))
                bar.update(done - bar.n)

    def _parts(self, sensor_name: str, window_min: int, bar: "tqdm[Any]", done: float) -> Parts:
        with self.folder.table_path(sensor_name, window_min).open("rb") as file:
            rows = file.readlines(1 << 16)[1:]
        row_bytes, last = sum(map(len, rows)) / max(1, len(rows)), None
        for part in read_table_parts(self.folder, sensor_name, window_min):
            if len(part):
                if not part.index.is_monotonic_increasing or (last is not None and part.index[0] < last):
                    raise _OutOfOrderError
                last = part.index[-1]
            yield from _in_parts(self._noting_ids(part))
            bar.update(min(row_bytes * len(part), done - bar.n))

    def height_m(self, sensor_name: str) -> float | None:
        sensor = self.folder.station.sensors.get(sensor_name)
        return sensor.height_m if sensor else None

    def site_letters(self, count: int) -> str:
        """The start of the station's name, for a site code that the user did not give."""
        decomposed = unicodedata.normalize("NFKD", self.folder.station.site.name).upper()
        return re.sub("[^A-Z]", "", decomposed)[:count].ljust(count, "X")

    @property
    def station_stem(self) -> str:
        name = self.folder.station.site.name
        while len(file_stem(name).encode()) > _MAX_STATION_STEM_BYTES:
            name = name[:-1]
        return file_stem(name)

    def table_file(self, sensor_name: str, window_min: int, extension: str) -> Path:
        return self.staging / f"{self.station_stem}_{file_stem(sensor_name)}_{window_min}min.{extension}"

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


def _in_parts(table: pd.DataFrame) -> Parts:
    for first in range(0, max(1, len(table)), ROWS_AT_ONCE):
        yield table.iloc[first : first + ROWS_AT_ONCE]
