"""Segment files on the host: their whole frames, and merging the copies that different media hold."""

import itertools
import os
from collections import Counter, namedtuple
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metlogger.layout import records
from metlogger.storage import frames, station_file
from metlogger_host.data.contents import Contents
from metlogger_host.data.contents import Frame as Frame
from metlogger_host.data.contents import whole_frames as whole_frames
from metlogger_host.errors import InputError, note
from metlogger_host.progress import progress_over
from metlogger_host.textfiles import replacing

_DEEPEST_FOLDER = 12
# Tells apart two station files with one number.
_SECOND_STATION = 10**8
_LONGEST_HEADER_BYTES = 64

# With defaults for the fields that format 1 lacks.
if TYPE_CHECKING:
    Header = records.Header
else:
    Header = namedtuple("Header", records.Header._fields, defaults=(None, 0, 0))


def logger_name(logger_id: int) -> str:
    """As folders, manifests and messages spell it."""
    return f"{logger_id:08X}"


def _too_new(place: Path | str, what: str, found: int) -> InputError:
    return InputError.at(place, None, f"{what} format {found} is from a later release; upgrade metlogger")


def header_of(data: bytes, place: Path | str) -> Header | None:
    """A segment names its own logger and number, and with them its checksum must hold."""
    size = frames.frame_size(data[:4])
    record = records.read_header(data[4 : size - 4] if size and data[1] == frames.HEADER else b"")
    values = {name: cell for name, cell in record._asdict().items() if cell is not None and 0 <= cell < 2**32}
    try:
        header = Header(**values)
    except TypeError:
        return None
    if frames.unseal((header.logger_id + header.number) % 2**32, data[:size]) is None:
        return None
    if header.format > frames.FORMAT:
        raise _too_new(place, "storage", header.format)
    return header


def _read_header(path: Path) -> Header | None:
    with path.open("rb", buffering=0) as file:
        return header_of(file.read(_LONGEST_HEADER_BYTES), path)


@dataclass(frozen=True)
class Segment:
    path: Path
    logger_id: int
    number: int
    stream: int
    # Its place in the journal, where that is not its number.
    place: int | None = None
    # These save reading the file again.
    known_header: Header | None = field(default=None, compare=False, repr=False)
    known_contents: Contents | None = field(default=None, compare=False, repr=False)

    @property
    def order(self) -> int:
        return self.number if self.place is None else self.place

    def read(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(frames.SEGMENT_BYTES)

    def frames(self) -> Iterator[Frame]:
        return whole_frames(self.read(), self.logger_id + self.number)

    def header(self) -> Header | None:
        return self.known_header or _read_header(self.path)

    def contents(self) -> Contents:
        return self.known_contents or Contents.of(self.read(), self.logger_id + self.number)


def segment_path(raw: Path, logger_id: int, number: int, stream: int) -> Path:
    return raw / logger_name(logger_id) / frames.file_name(number, stream)


def _frame_bytes(data: bytes, seed: int) -> dict[int, bytes]:
    return {frame.offset: data[frame.offset : frame.end] for frame in whole_frames(data, seed)}


def _overlay(old: bytes, pieces: dict[int, bytes]) -> bytearray:
    merged = bytearray(old)
    for offset, piece in pieces.items():
        merged.extend(bytes(max(0, offset + len(piece) - len(merged))))
        merged[offset : offset + len(piece)] = piece
    return merged


def _copy_of(path: Path, seed: int, data: bytes) -> tuple[Path, bytes, bytearray]:
    """The file that `data` is a copy of, with its bytes before and after the two are merged.

    A logger whose flash failed can give one number to two segments. The second goes in a subfolder.
    """
    pieces, candidate = _frame_bytes(data, seed), path
    for again in itertools.count(1):
        old = candidate.read_bytes() if candidate.is_file() else b""
        merged = _overlay(old, pieces)
        held = {} if merged.startswith(old) else _frame_bytes(old, seed)
        if all(merged.startswith(piece, offset) for offset, piece in held.items()):
            break
        # Format 1 wrote the second over the start of the first, so the two files can share frames.
        if held.get(0) == pieces.get(0) and path.suffix != "." + frames.EXTENSIONS[frames.STATION]:
            pieces = {offset: piece for offset, piece in pieces.items() if not offset or held.get(offset) != piece}
        candidate = path.parent / f"again-{again}" / path.name
    return candidate, old, merged


def held_copy(path: Path, seed: int, start: bytes) -> bytes:
    """What the folder has of the segment that begins with these bytes."""
    return _copy_of(path, seed, start)[1]


def add_copy(path: Path, seed: int, data: bytes, durable: bool = False) -> int:
    """Add the whole frames of one copy to the file, and change none that it has. Returns how many bytes it grew by."""
    target, old, merged = _copy_of(path, seed, data)
    if merged != old:
        with replacing(target, durable) as temporary:
            temporary.write_bytes(merged)
    return len(merged) - len(old)


def _logger_id_in(path: Path) -> int | None:
    for folder in path.parents[:2]:
        if len(folder.name) == 8 and set(folder.name.upper()) <= set("0123456789ABCDEF"):
            return int(folder.name, 16)
    return None


def files_under(root: Path) -> list[str]:
    """In order, with `/` between folders. A folder whose creation was cut may hold any entries, even itself."""
    found = []
    for folder, subfolders, names in os.walk(root):
        subfolders[:] = [name for name in subfolders if not name.upper().endswith(".BAD")]
        parts = Path(folder).parts[len(root.parts) :]
        if len(parts) >= _DEEPEST_FOLDER:
            subfolders.clear()
        found += [(*parts, name) for name in names]
    return ["/".join(parts) for parts in sorted(found)]


def segment_at(path: Path) -> Segment | None:
    """Its header says which it is, wherever the file lies."""
    name = frames.parse_file_name(path.name)
    if not (name or path.suffix.upper() == ".BAD") or not path.is_file():
        return None
    try:
        header = _read_header(path)
    except OSError:
        if name:
            raise
        return None
    if header and header.stream < len(frames.EXTENSIONS):
        return Segment(path, header.logger_id, header.number, header.stream, known_header=header)
    logger_id = _logger_id_in(path)
    return Segment(path, logger_id, *name) if name and logger_id is not None else None


def find_segments(root: Path) -> Iterator[Segment]:
    """Every segment under a card's or a flash's root."""
    return filter(None, (segment_at(root / name) for name in progress_over("look", files_under(root))))


def copy_segments(found: Collection[Segment], raw: Path) -> int:
    """Merge them into `raw`. Returns the number of new bytes."""
    new_bytes = 0
    for segment in progress_over("copy", found):
        target = segment_path(raw, segment.logger_id, segment.number, segment.stream)
        new_bytes += add_copy(target, segment.logger_id + segment.number, segment.read())
    return new_bytes


def gather(sources: Iterable[Path], raw: Path, only_logger: int | None = None) -> int:
    """Merge what the sources hold into `raw`. Returns the number of new bytes."""
    found = (segment for source in sources for segment in find_segments(source))
    return copy_segments([segment for segment in found if only_logger in (None, segment.logger_id)], raw)


class Archive:
    """One logger's segments in a folder's raw/."""

    def __init__(self, segments: list[Segment]) -> None:
        self.segments = sorted(segments, key=lambda segment: segment.number)
        self.logger_id = segments[0].logger_id if segments else 0
        self.name = logger_name(self.logger_id)
        self.station_files: dict[int, bytes] = {}
        self.settings: dict[int, dict[str, Any]] = {}
        self.unreadable: set[Segment] = set()
        # Each copy of a station file stands for the first with its bytes.
        self._stations: dict[int, list[int]] = {}
        self._station_ids: dict[int, int] = {}
        for segment in self.of(frames.STATION):
            data = b"".join(frame.payload for frame in segment.frames() if frame.kind == frames.STATION_PART)
            if station_file.is_whole(data):
                self._add_station(segment, data)

    def _add_station(self, segment: Segment, data: bytes) -> None:
        settings, known = station_file.parse(data), self._stations.setdefault(segment.number, [])
        if settings["format"] > station_file.FORMAT:
            raise _too_new(segment.path, "station file", settings["format"])
        same = (number for number, other in self.station_files.items() if other == data)
        number = next(same, segment.number + _SECOND_STATION * len(known))
        known.append(number)
        self.station_files.pop(number, None)  # so that the latest is last
        self.station_files[number], self.settings[number] = data, settings
        self._station_ids[number] = settings["station_id"]

    def keep_stations(self, names: Collection[str]) -> None:
        """From here on it shows only what was logged under these names."""
        for number in [number for number, settings in self.settings.items() if settings["name"] not in names]:
            del self.settings[number], self.station_files[number]

    def reuses_numbers(self) -> bool:
        return max(Counter(segment.number for segment in self.segments).values(), default=0) > 1

    def of(self, stream: int) -> list[Segment]:
        return [segment for segment in self.segments if segment.stream == stream]

    def _station_of(self, header: Header) -> int | None:
        numbers = self._stations.get(header.station_number, [])
        if header.station_id:
            numbers = [
                number for number in [*numbers, *self._station_ids] if self._station_ids[number] == header.station_id
            ]
        return numbers[0] if numbers else None

    def readable(self, stream: int) -> Iterator[tuple[Segment, Header]]:
        """A segment whose header is damaged takes that of the one before, unless the station file changed.

        New firmware leaves no such sign, so its firmware is 0, for unknown.
        """
        header = None
        for segment in self.segments:
            if segment.stream == frames.STATION:
                header = None
            elif segment.stream == stream:
                header = segment.header() or (header and header._replace(firmware_id=0))
                number = self._station_of(header) if header else None
                if header and number in self.settings:
                    yield segment, header if number == header.station_number else header._replace(station_number=number)
                elif number is None and segment not in self.unreadable:
                    self.unreadable.add(segment)
                    note(f"{segment.path} is left out: its header, or the station file that made it, is missing")

    def events(self) -> Iterator[tuple[records.Event, dict[str, Any]]]:
        """Each with the settings under which it was logged."""
        for segment, header in self.readable(frames.EVENTS):
            for frame in segment.frames():
                if frame.kind == frames.EVENT:
                    yield records.read_event(frame.payload), self.settings[header.station_number]

    def first_time_s(self) -> int:
        return next((event.time_s for event, _ in self.events()), 0)


def as_archives(found: Iterable[Segment]) -> list[Archive]:
    """Oldest first. A board gets a new id when its flash is formatted, and so does its replacement."""
    by_logger: dict[int, list[Segment]] = {}
    for segment in found:
        by_logger.setdefault(segment.logger_id, []).append(segment)
    return sorted((Archive(segments) for segments in by_logger.values()), key=Archive.first_time_s)


def open_archives(raw: Path) -> list[Archive]:
    return as_archives(find_segments(raw))
