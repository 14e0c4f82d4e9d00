"""Segments on a FAT card, written so that a power cut cannot reach what is already there.

FAT is damaged by cuts in its tables and directories. So a file gets its whole size before any data, after
which writing it changes no table; and a file or folder whose creation was cut is set aside, never reused.
"""

import os

import vfs

from metlogger.compat import const, set_up_code
from metlogger.storage import frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import BinaryIO

    from metlogger.storage.sdcard import SdCard

    # Segment, offset and size to bytes.
    Source = Callable[[int, int, int], bytes]

MOUNT_POINT = "/sd"
OK = 0
ABSENT = 1
FAILING = 2
FULL = 3

_ENOENT = const(2)
_EIO = const(5)
_ENOSPC = const(28)
_SECTOR = const(512)
# Fewer than the smallest FAT32 cluster holds, because growing a directory is not safe against a cut.
_FILES_A_FOLDER = const(100)
_KEPT_NEWEST = const(32)
# A `VfsFat` on a 32-bit port that allows 4 KiB sectors. On an rp2 it is 640.
_MOUNTED_BYTES = const(4224)


def _exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError as error:
        if error.errno != _ENOENT:
            raise
        return False
    return True


def _names(path: str) -> "Iterator[str]":
    """A cut while a folder grows leaves stale bytes for entries, whose names need not even be text."""
    entries = iter(os.ilistdir(path))
    while True:
        try:
            yield next(entries)[0]
        except UnicodeError:
            pass
        except StopIteration:
            return


def head_of(segment: int, source: "Source") -> bytes:
    """The header frame, which no two segments share."""
    return source(segment, 0, frames.frame_size(source(segment, 0, 4)))


def _set_aside(path: str) -> None:
    # Deleting it would free whatever clusters its half-written entry names.
    os.rename(path, "%s/%08X.BAD" % (path.rsplit("/", 1)[0], int.from_bytes(os.urandom(3), "little")))


def _make_folder(path: str) -> None:
    try:
        whole = _exists(path + "/FOLDER.OK")
    except OSError:
        whole = False
    if not whole:
        if _exists(path):
            _set_aside(path)
        os.mkdir(path)
        open(path + "/FOLDER.OK", "wb").close()


class Card:
    @set_up_code
    def __init__(self, device: "SdCard", logger_id: int) -> None:
        self._device = device
        self._root = "%s/%08X" % (MOUNT_POINT, logger_id)
        self.state = ABSENT
        self.free_mib = -1
        self.dropped = self._last_droppable = 0
        # One open file a stream, and one for reading: finding a file costs dozens of sector reads.
        self._files: dict[int, tuple[int, BinaryIO]] = {}
        self._emptied_folders: dict[int, int] = {}
        # The store gives out the numbers.
        self.next_number: Callable[[], int] = int
        # Counting the free clusters, which goes on while the card is not mounted.
        self.counting: Iterator[None] | None = None
        self._counted = False
        # While no card is mounted this keeps its stretch of heap, which would otherwise be in pieces by then.
        self._room: bytearray | None = None

    def mount(self) -> None:
        # A file that failed to close tries again when it is collected. Its device must stay stopped.
        self._device = self._device.successor()
        self._device.start()
        self.state, self._room = FAILING, None
        vfs.mount(vfs.VfsFat(self._device), MOUNT_POINT)  # type: ignore[abstract,arg-type]
        self.state = OK
        self.free_mib, self._emptied_folders = -1, {}

    def measure(self) -> int:
        """Returns the free bytes beyond the cluster that a new folder takes."""
        try:
            stat = os.statvfs(MOUNT_POINT)
        except OSError:
            # FatFs now believes the part that it counted, and its next write would put that on the card.
            self._doubt_free_count()
            raise
        self.free_mib = stat[0] * stat[3] >> 20
        return stat[0] * (stat[3] - 1)

    def _doubt_free_count(self) -> None:
        """Unless it was counted for this mount, have the store count it in small steps."""
        if not self._counted:
            from metlogger.storage.free_count import recount

            self.unmount(FAILING)
            self._device = self._device.successor()
            self.counting = recount(self._device)
            raise OSError(_EIO)

    def count_on(self) -> bool:
        """One step of the count. True when the card is ready to be mounted again."""
        counting, self.counting = self.counting, None
        for _ in counting or ():
            self.counting = counting
            return False
        self._counted = True
        return True

    def unmount(self, state: int) -> None:
        # From here on the files cannot reach this card or the next.
        self._device.stop()
        self.state, self._counted = state, False
        for slot in list(self._files):
            try:
                self._close(slot)
            except OSError:
                pass
        try:
            vfs.umount(MOUNT_POINT)
        except OSError:
            pass
        try:
            self._room = self._room or bytearray(_MOUNTED_BYTES)
        except MemoryError:
            pass

    def fail(self, error: Exception) -> None:
        full = isinstance(error, OSError) and error.errno == _ENOSPC
        self.unmount(FULL if full else FAILING if self._device.answers() else ABSENT)

    def _folder(self, number: int) -> str:
        return "%s/%06d" % (self._root, number // _FILES_A_FOLDER)

    def _path(self, segment: int) -> str:
        return self._folder(segment >> 3) + "/" + frames.file_name(segment >> 3, segment & 7)

    def _close(self, slot: int) -> None:
        if slot in self._files:
            self._files.pop(slot)[1].close()

    def last_number(self) -> int:
        if not _exists(self._root + "/FOLDER.OK"):
            return 0
        folder = max([0] + [int(name) for name in _names(self._root) if len(name) == 6 and name.isdigit()])
        return max([folder * _FILES_A_FOLDER] + [number for number, _ in self._listing(folder)])

    def _listing(self, folder: int) -> list[tuple[int, int]]:
        path = self._folder(folder * _FILES_A_FOLDER)
        if not _exists(path + "/FOLDER.OK"):
            return []
        found = [frames.parse_file_name(name) for name in _names(path)]
        return sorted(pair for pair in found if pair)

    def read(self, segment: int, offset: int, size: int) -> bytes:
        if self._files.get(-1, (-1,))[0] != segment:
            self._close(-1)
            if not _exists(self._path(segment)):
                return b""
            self._files[-1] = segment, open(self._path(segment), "rb")
        file = self._files[-1][1]
        file.seek(offset)
        return file.read(size)

    def write(self, segment: int, start: int, end: int, source: "Source") -> "Iterator[None]":
        """Bring a segment's copy up to `end`. From 0, what the card already has is left alone."""
        slot = segment & 7
        self._close(-1)
        if self._files.get(slot, (-1,))[0] != segment:
            self._close(slot)
            yield from self._open(segment, head_of(segment, source))
            if slot not in self._files:
                return
        file = self._files[slot][1]
        compare = start == 0
        if compare:
            tail = max(0, end - 16)
            file.seek(tail)
            if file.read(end - tail) == source(segment, tail, end - tail):
                return
        while start < end:
            size = min(end - start, _SECTOR - start % _SECTOR)
            data = source(segment, start, size)
            file.seek(start)
            if data and not (compare and file.read(size) == data):
                file.seek(start)
                file.write(data)
            start += size
            if start < end:
                yield
        file.flush()

    def _open(self, segment: int, head: bytes) -> "Iterator[None]":
        self._last_droppable = max(self._last_droppable, (segment >> 3) - _KEPT_NEWEST)
        while True:
            try:
                _make_folder(self._root)
                yield
                _make_folder(self._folder(segment >> 3))
                yield
                if not self._holds(segment, head):
                    yield from self._vacate(segment >> 3)
                    self._create(self._path(segment))
                self._files[segment & 7] = segment, open(self._path(segment), "r+b")
                return
            except OSError:
                # FatFs gives the same errors for a failed read and for no room, and trusts a stored count.
                if self.measure() >= frames.SEGMENT_BYTES:
                    raise OSError(_EIO)
                self._doubt_free_count()
            dropped = self.dropped
            yield from self._drop_oldest(segment)
            if dropped == self.dropped:
                if segment >> 3 <= self._last_droppable and segment & 7 not in (frames.STATION, frames.HALF_HOURS):
                    return  # it would itself be the next to go
                raise OSError(_ENOSPC)

    def _holds(self, segment: int, head: bytes) -> bool:
        path = self._path(segment)
        if not _exists(path) or os.stat(path)[6] != frames.SEGMENT_BYTES:
            return False
        with open(path, "rb") as file:
            return file.read(len(head)) == head

    def _vacate(self, number: int) -> "Iterator[None]":
        """Another boot's segment with this number keeps its bytes, and gets a new name that a pull can ask for."""
        prefix = "%08d." % number
        for name in [name for name in _names(self._folder(number)) if name.startswith(prefix)]:
            found = frames.parse_file_name(name)
            if found and self._holds(number << 3 | found[1], bytes([frames.MAGIC])):
                moved = self.next_number()
                _make_folder(self._folder(moved))
                yield
                os.rename(self._path(number << 3 | found[1]), self._path(moved << 3 | found[1]))
            elif found:
                _set_aside(self._path(number << 3 | found[1]))
            yield

    def _create(self, path: str) -> None:
        with open(path, "wb") as file:
            file.seek(frames.SEGMENT_BYTES)
        if os.stat(path)[6] != frames.SEGMENT_BYTES:
            os.remove(path)
            raise OSError(_ENOSPC)

    def _drop_oldest(self, wanted: int) -> "Iterator[None]":
        """An old segment that the card missed takes the place only of one that is worth less."""
        for stream in (frames.RAW, frames.MINUTES, frames.EVENTS, frames.HALF_HOURS):
            last_choice = stream == wanted & 7 and wanted >> 3 <= self._last_droppable
            last = wanted >> 3 if last_choice else self._last_droppable
            for folder in range(self._emptied_folders.get(stream, 0), last // _FILES_A_FOLDER + 1):
                self._emptied_folders[stream] = folder
                for number, found in self._listing(folder):
                    segment = number << 3 | stream
                    if found == stream and number <= last and self._files.get(stream, (-1,))[0] != segment:
                        whole = self.read(segment, 0, 1) == bytes([frames.MAGIC])
                        self._close(-1)
                        (os.remove if whole else _set_aside)(self._path(segment))
                        self.dropped += 1
                        return
                yield
            if last_choice:
                return
