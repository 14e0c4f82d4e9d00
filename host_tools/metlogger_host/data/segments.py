"""Segment files on the host: their whole frames, and merging the copies that different media hold."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from metlogger.cells import decode
from metlogger.storage import frames, station_file
from metlogger_host.errors import InputError, note
from metlogger_host.progress import progress_bar
from metlogger_host.textfiles import replacing


@dataclass(frozen=True)
class Frame:
    offset: int
    kind: int
    payload: bytes

    @property
    def end(self) -> int:
        return self.offset + len(self.payload) + frames.OVERHEAD


@dataclass(frozen=True)
class Header:
    format: int
    logger_id: int
    number: int
    stream: int
    station_number: int
    firmware_id: int


def whole_frames(data: bytes, seed: int) -> Iterator[Frame]:
    """Damage costs only the frames that it touches."""
    offset = data.find(frames.MAGIC)
    while offset >= 0:
        size = frames.frame_size(data[offset : offset + 4])
        payload = frames.unseal(seed, data[offset : offset + size])
        if payload is not None:
            yield Frame(offset, data[offset + 1], payload)
        offset = data.find(frames.MAGIC, offset + (1 if payload is None else size))


def _too_new(place: Path | str, what: str, found: int) -> InputError:
    return InputError.at(place, None, f"{what} format {found} is from a later release; upgrade metlogger")


def header_of(data: bytes, place: Path | str) -> Header | None:
    """A segment names its own logger and number, and with them its checksum must hold."""
    size = frames.frame_size(data[:4])
    cells = decode(data[4 : size - 4]) if size and data[1] == frames.HEADER else []
    values = [cell for cell in cells[:6] if cell is not None and 0 <= cell < 2**32]
    if len(values) < 6 or frames.unseal((values[1] + values[2]) % 2**32, data[:size]) is None:
        return None
    if values[0] > frames.FORMAT:
        raise _too_new(place, "storage", values[0])
    return Header(*values)


@dataclass(frozen=True)
class Segment:
    path: Path
    logger_id: int
    number: int
    stream: int

    def read(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(frames.SEGMENT_BYTES)

    def frames(self) -> Iterator[Frame]:
        return whole_frames(self.read(), self.logger_id + self.number)

    def header(self) -> Header | None:
        return header_of(self.read(), self.path)


def segment_path(raw: Path, logger_id: int, number: int, stream: int) -> Path:
    return raw / f"{logger_id:08X}" / frames.file_name(number, stream)


def add_copy(path: Path, seed: int, data: bytes) -> int:
    """Add the whole frames of one copy to the file. Returns how many bytes the file grew by."""
    old = path.read_bytes() if path.is_file() else b""
    merged = bytearray(old)
    for frame in whole_frames(data, seed):
        merged.extend(bytes(max(0, frame.end - len(merged))))
        merged[frame.offset : frame.end] = data[frame.offset : frame.end]
    if merged != old:
        with replacing(path) as temporary:
            temporary.write_bytes(merged)
    return len(merged) - len(old)


def _logger_id_in(path: Path) -> int | None:
    for folder in path.parents[:2]:
        if len(folder.name) == 8 and set(folder.name.upper()) <= set("0123456789ABCDEF"):
            return int(folder.name, 16)
    return None


def find_segments(root: Path) -> Iterator[Segment]:
    """Every segment file under a card's or a flash's root, wherever it lies."""
    for path in sorted(root.rglob("[0-9]" * 8 + ".???")):
        name = frames.parse_file_name(path.name)
        if name and path.is_file():
            with path.open("rb") as file:
                header = header_of(file.read(64), path)
            logger_id = header.logger_id if header and header.number == name[0] else _logger_id_in(path)
            if logger_id is not None:
                yield Segment(path, logger_id, *name)


def gather(sources: Iterable[Path], raw: Path, only_logger: int | None = None) -> int:
    """Merge what the sources hold into `raw`. Returns the number of new bytes."""
    found = [segment for source in sources for segment in find_segments(source)]
    new_bytes = 0
    with progress_bar("copy", len(found)) as bar:
        for segment in found:
            if only_logger in (None, segment.logger_id):
                target = segment_path(raw, segment.logger_id, segment.number, segment.stream)
                new_bytes += add_copy(target, segment.logger_id + segment.number, segment.read())
            bar.update()
    return new_bytes


class Archive:
    """One logger's segments in a folder's raw/."""

    def __init__(self, segments: list[Segment]) -> None:
        self.segments = sorted(segments, key=lambda segment: segment.number)
        self.station_files: dict[int, bytes] = {}
        self.settings: dict[int, dict[str, Any]] = {}
        for segment in self.of(frames.STATION):
            data = b"".join(frame.payload for frame in segment.frames() if frame.kind == frames.STATION_PART)
            if station_file.is_whole(data):
                self.station_files[segment.number] = data
                settings = self.settings[segment.number] = station_file.parse(data)
                if settings["format"] > station_file.FORMAT:
                    raise _too_new(segment.path, "station file", settings["format"])

    def of(self, stream: int) -> list[Segment]:
        return [segment for segment in self.segments if segment.stream == stream]

    def readable(self, stream: int) -> Iterator[tuple[Segment, Header]]:
        """A segment whose header is damaged takes that of the one before, unless the station file changed.

        New firmware leaves no such sign, so its firmware is 0, for unknown.
        """
        header = None
        for segment in self.segments:
            if segment.stream == frames.STATION:
                header = None
            elif segment.stream == stream:
                header = segment.header() or (header and replace(header, firmware_id=0))
                if header and header.station_number in self.settings:
                    yield segment, header
                else:
                    note(f"{segment.path} is left out: its header, or the station file that made it, is missing")

    def first_time_s(self) -> int:
        for segment in self.of(frames.EVENTS):
            for frame in segment.frames():
                if frame.kind == frames.EVENT:
                    return decode(frame.payload[1 + frame.payload[0] :])[0] or 0
        return 0


def open_archives(raw: Path) -> list[Archive]:
    """Oldest first. A board gets a new id when its flash is formatted, and so does its replacement."""
    by_logger: dict[int, list[Segment]] = {}
    for segment in find_segments(raw):
        by_logger.setdefault(segment.logger_id, []).append(segment)
    return sorted((Archive(segments) for segments in by_logger.values()), key=Archive.first_time_s)
