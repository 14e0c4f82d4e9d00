"""What the board runs at power-up: mount the newest whole firmware image, then start the logger.

An image is one file, so `metlogger flash` can swap it with a rename: a line with a CRC and two sizes, an
index, the compiled modules, and last the station file, which has a CRC of its own.
"""

import gc
import io
import sys
from binascii import crc32

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

    from metlogger.logger import Logger

IMAGES = ("/metlogger.img", "/metlogger.old")
MOUNT_POINT = "/firmware"
COLLECT_AFTER_BYTES = 16384


class Image:
    """A read-only file system, as far as `import` and `open` need one."""

    def __init__(self, path: str) -> None:
        self._path = path
        with open(path, "rb") as file:
            wanted_crc, index_size, code_size = [int(word) for word in file.readline(64).split()]
            self._index = file.read(index_size)
            self._start = file.tell()
            crc = crc32(self._index)
            for offset in range(0, code_size, 1024):
                crc = crc32(file.read(min(1024, code_size - offset)), crc)
        if crc != wanted_crc:
            raise ValueError(path)

    def _find(self, path: str) -> list[int]:
        at = self._index.find(b"\n" + path.encode() + b" ")
        if at < 0:
            raise OSError(2)
        return [int(word) for word in self._index[at : self._index.index(b"\n", at + 1)].split()[1:]]

    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def umount(self) -> None:
        pass

    def stat(self, path: str) -> tuple[int, ...]:
        is_folder = b"\n" + path.encode() + b"/" in self._index
        return (
            0x4000 if is_folder else 0x8000,
            0,
            0,
            0,
            0,
            0,
            0 if is_folder else self._find(path)[1],
            0,
            0,
            0,
        )

    def open(self, path: str, mode: str) -> "BinaryIO":
        offset, size = self._find(path)
        file = open(self._path, "rb")
        file.seek(self._start + offset)
        # A compiled module says where it ends, and is too large to hold twice.
        if path.endswith(".mpy"):
            return file
        with file:
            return io.BytesIO(file.read(size))


def mount_image() -> tuple[str, bool]:
    """The folder with the station file, and whether the newest image was passed over."""
    for path in IMAGES:
        try:
            vfs.mount(Image(path), MOUNT_POINT)
        except (OSError, ValueError):
            continue
        sys.path.insert(0, MOUNT_POINT)
        return MOUNT_POINT + "/", path != IMAGES[0]
    # Without an image, the package and the station file are ordinary files.
    return "/", False


def build() -> "Logger":
    folder, fell_back = mount_image()
    gc.collect()
    # Collecting as the code loads packs it low. Among its own garbage, it would lie all over the heap for good.
    gc.threshold(COLLECT_AFTER_BYTES)
    try:
        from metlogger import boot

        return boot.build(folder, fell_back)
    finally:
        gc.threshold(-1)


if __name__ == "__main__":
    build().run()
