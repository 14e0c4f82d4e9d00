"""Which loggers and station names are a data folder's own."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metlogger.layout import records
from metlogger.storage import frames
from metlogger_host.data.contents import span_of
from metlogger_host.data.notes import Notes, Reason
from metlogger_host.data.segments import Archive, Segment
from metlogger_host.errors import InputError
from metlogger_host.folder import MANIFEST

# A board that is moved loses its power, and is flashed for its new site within about this time.
_MOVE_S = 86400


def _times(segment: Segment) -> Iterator[int]:
    for frame in segment.frames():
        if frame.kind == frames.SCANS:
            yield from span_of(frame)
        elif frame.kind == frames.ROW:
            yield records.read_row_head(frame.payload).start_s


def periods(archive: Archive) -> dict[str, tuple[int, int]]:
    """The first and last time of what it logged under each station name."""
    times: dict[str, list[int]] = {}
    for stream in (frames.RAW, frames.MINUTES, frames.HALF_HOURS):
        by_name: dict[str, list[Segment]] = {}
        for segment, header in archive.readable(stream):
            by_name.setdefault(archive.settings[header.station_number]["name"], []).append(segment)
        for name, segments in by_name.items():
            for segment in segments[:2] + segments[-2:]:
                times.setdefault(name, []).extend(_times(segment))
    return {name: (min(found), max(found)) for name, found in times.items() if found}


def _renames(archive: Archive) -> Iterator[tuple[str, str]]:
    """Changes of name in a board that stayed where it was."""
    if len(set(_names(archive))) < 2:
        return
    name, powered_s, boots = None, None, 0
    for event, settings in archive.events():
        if event.name == "boot":
            powered_s = event.time_s if event.detail == "power" and boots else powered_s
            boots += 1
        if name not in (None, settings["name"]) and (powered_s is None or event.time_s - powered_s > _MOVE_S):
            yield str(name), settings["name"]
        name = settings["name"]


def _names(archive: Archive) -> list[str]:
    """The latest last."""
    return [archive.settings[number]["name"] for number in archive.station_files]


@dataclass
class Members:
    # In the order in which they joined the folder.
    logger_ids: list[str]
    station_names: list[str]
    # Those that the last pull with any new data brought it from.
    latest_ids: list[str]

    @classmethod
    def of(cls, folder: Path, manifest: dict[str, Any], held: list[Archive]) -> "Members":
        """A folder that does not list them owns all that it holds."""
        members = cls(
            manifest.get("loggers", [archive.name for archive in held]),
            manifest.get("station_names", sorted({name for archive in held for name in _names(archive)})),
            manifest.get("latest_loggers", []),
        )
        for key, names in members.entries().items():
            if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
                raise InputError.at(folder / MANIFEST, None, f"damaged: `{key}` should be a list of names")
        return members

    def entries(self) -> dict[str, list[str]]:
        """For the manifest."""
        return {"loggers": self.logger_ids, "station_names": self.station_names, "latest_loggers": self.latest_ids}

    def admit(self, archives: list[Archive], named: str | None) -> None:
        """Take in what a pull brought. `named` is a logger that the user says is this station's."""
        for archive in archives:
            logger_id, names = archive.name, _names(archive)
            renames = list(_renames(archive))
            if names and (not self.station_names or (logger_id == named and logger_id not in self.logger_ids)):
                is_new_folder = not self.station_names
                self.add_name(names[-1])
                for old, new in reversed(renames if is_new_folder else []):
                    if new in self.station_names:
                        self.add_name(old)
            for old, new in renames:
                if old in self.station_names:
                    self.add_name(new)
            if names and logger_id not in self.logger_ids:
                self.logger_ids.append(logger_id)

    def add_name(self, name: str) -> None:
        if name not in self.station_names:
            self.station_names.append(name)

    def select(self, archives: list[Archive], notes: Notes) -> list[Archive]:
        """The archives in the folder's order, without other stations' data."""
        for archive in archives:
            if not set(_names(archive)) <= set(self.station_names):
                for name, (from_s, until_s) in periods(archive).items():
                    if name not in self.station_names:
                        why = (
                            f'logger {archive.name} ran as the station "{name}", so this stays in raw/ and '
                            f'out of the tables. If that is this station, pull again with --station "{name}"'
                        )
                        notes.add(from_s, until_s, Reason("other_station", why))
                archive.keep_stations(self.station_names)
        order = {logger_id: at for at, logger_id in enumerate(self.logger_ids)}
        return sorted(archives, key=lambda archive: order.get(archive.name, len(order)))
