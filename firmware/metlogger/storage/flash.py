"""Segments on the internal littlefs, where an append either happens whole or not at all."""

import os

from metlogger.compat import const, set_up_code
from metlogger.storage import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, BinaryIO

ROOT = "/data"
# Room for the open segments to grow and for a firmware update, and free blocks to spread the wear over.
RESERVE_BYTES = 192 * 1024
KEPT_EVENT_SEGMENTS = 4
KEPT_STATION_SEGMENTS = 16
# littlefs compacts a folder in one step, whose length grows with the square of its files.
_SUBFOLDERS = 4
# littlefs walks every file to find free blocks, in one step. With a port's own settings, that is 2.4 ms a file.
MOST_SEGMENTS = 192
# An open file with its cache, on a Pico. It is the largest thing that the logger asks of the heap while it runs.
_OPEN_FILE_BYTES = const(1152)


class Flash:
    @set_up_code
    def __init__(self, most_segments: int = MOST_SEGMENTS) -> None:
        self._most_segments = most_segments
        try:
            names = [name for name in os.listdir(ROOT) if len(name) == 8]
        except OSError:
            names = []
        # The id keeps this logger's segments apart from others' on a card, and from its own before a format.
        self.logger_id = int(names[0], 16) if names else int.from_bytes(os.urandom(4), "little") >> 3
        self._folder = "%s/%08X" % (ROOT, self.logger_id)
        self._has_folders = False
        # Each segment as its number times eight plus its stream, oldest first.
        self.segments: list[int] = []
        try:
            self._make_folders()
        except OSError:
            pass  # the card can take the data, and each append tries again
        for part in range(_SUBFOLDERS if self._has_folders else 0):
            for entry in os.ilistdir("%s/%d" % (self._folder, part)):
                found = frames.parse_file_name(entry[0])
                if found:
                    self.segments.append(found[0] << 3 | found[1])
        self.segments.sort()
        self._found_at_boot = len(self.segments)
        self.size_bytes = self.free_bytes = 0
        self._reading = -1
        self._reader: BinaryIO | None = None
        self._room: bytearray | None = bytearray(_OPEN_FILE_BYTES)

    def _hold_room(self) -> None:
        """While no file is open, keep its stretch of the heap from being broken up."""
        try:
            self._room = self._room or bytearray(_OPEN_FILE_BYTES)
        except MemoryError:
            pass

    def _open(self, segment: int, mode: str) -> "Any":
        path, self._room = self._path(segment), None
        return open(path, mode)

    def _make_folders(self) -> None:
        for folder in [ROOT, self._folder] + ["%s/%d" % (self._folder, part) for part in range(_SUBFOLDERS)]:
            try:
                os.stat(folder)
            except OSError:
                os.mkdir(folder)
        self._has_folders = True

    def _path(self, segment: int) -> str:
        return "%s/%d/%s" % (self._folder, (segment >> 3) % _SUBFOLDERS, frames.file_name(segment >> 3, segment & 7))

    def numbers(self, stream: int) -> list[int]:
        return [segment >> 3 for segment in self.segments if segment & 7 == stream]

    def size(self, segment: int) -> int:
        try:
            return os.stat(self._path(segment))[6]
        except OSError:
            return 0

    def read(self, segment: int, offset: int, size: int) -> bytes:
        if segment != self._reading or not self._reader:
            self._close_reader()
            if segment not in self.segments:
                self._hold_room()
                return b""
            self._reader, self._reading = self._open(segment, "rb"), segment
        self._reader.seek(offset)
        return self._reader.read(size)

    def _close_reader(self) -> None:
        reader, self._reader = self._reader, None
        if reader:
            reader.close()

    def append(self, segment: int, data: "bytes | memoryview") -> None:
        self._close_reader()
        if not self._has_folders:
            self._make_folders()
        try:
            self._append(segment, data)
        finally:
            self._hold_room()

    def _append(self, segment: int, data: "bytes | memoryview") -> None:
        with self._open(segment, "ab") as file:
            if segment not in self.segments:
                self.segments.append(segment)
                self.segments.sort()
            if file.write(data) != len(data):
                raise OSError(28)

    def remove(self, segment: int) -> None:
        self._close_reader()
        self._hold_room()
        os.remove(self._path(segment))
        self.segments.remove(segment)

    def measure(self) -> None:
        stat = os.statvfs(ROOT)
        self.size_bytes, self.free_bytes = stat[0] * stat[2], stat[0] * stat[3]

    def expendable(self, needed_raw: int, mirrored: bool) -> "int | None":
        """The segment to delete next, if any. Raw from `needed_raw` on still has rows to give; 0 is not known yet."""
        for stream, kept in ((frames.EVENTS, KEPT_EVENT_SEGMENTS), (frames.STATION, KEPT_STATION_SEGMENTS)):
            numbers = self.numbers(stream)
            if len(numbers) > kept:
                return numbers[0] << 3 | stream
        # What the card has too may go early: free blocks share the wear.
        roomy = self.free_bytes >= max(RESERVE_BYTES, self.size_bytes // 2 if mirrored else 0)
        # More files than the limit, which older firmware may have left, go only once the card has them.
        if roomy and len(self.segments) < max(self._most_segments, 0 if mirrored else self._found_at_boot):
            return None
        # Until recovery says which readings can go, rows must not go in their place.
        for stream in (frames.RAW, frames.MINUTES, frames.HALF_HOURS) if needed_raw else ():
            numbers = self.numbers(stream)
            if len(numbers) > 2 and (stream != frames.RAW or numbers[0] < needed_raw):
                return numbers[0] << 3 | stream
        numbers = self.numbers(frames.RAW)
        if len(numbers) > 2 and self.free_bytes < 3 * frames.SEGMENT_BYTES:
            return numbers[0] << 3 | frames.RAW
        return None
