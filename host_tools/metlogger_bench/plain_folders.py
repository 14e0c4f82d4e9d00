"""CPython has no littlefs or FAT, so there two plain folders stand in for them and nothing can tear."""

import builtins
import os
import shutil
from types import SimpleNamespace
from typing import Any

from metlogger_bench.board import Board

_CARD = "/sd"


class _CardFile:
    """Reaches the card's driver at each flush, so that a missing or failing card is noticed."""

    def __init__(self, file: Any, check: Any) -> None:
        self._file, self._check = file, check

    def __enter__(self) -> "_CardFile":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def seek(self, offset: int) -> None:
        if self._file.writable() and offset > os.fstat(self._file.fileno()).st_size:
            self._file.truncate(offset)
        self._file.seek(offset)

    def read(self, size: int) -> Any:
        return self._file.read(size)

    def write(self, data: bytes) -> Any:
        self._check()
        return self._file.write(data)

    def flush(self) -> None:
        self._check()

    def close(self) -> None:
        self._file.close()


class Filesystems:
    host_prefix = ""

    def __init__(self, board: Board, folder: str) -> None:
        self._board, self._folder = board, folder
        self._device: Any = None
        for name in ("card", "root"):
            os.makedirs(os.path.join(folder, name), exist_ok=True)
        self.os = SimpleNamespace(
            listdir=lambda path: os.listdir(self._real(path)),
            ilistdir=lambda path: [(name,) for name in os.listdir(self._real(path))],
            mkdir=lambda path: os.mkdir(self._real(path)),
            remove=lambda path: os.remove(self._real(path)),
            rename=lambda old, new: os.replace(self._real(old), self._real(new)),
            stat=lambda path: os.stat(self._real(path)),
            statvfs=self._statvfs,
        )
        self.vfs = SimpleNamespace(VfsFat=lambda device: device, mount=self._mount, umount=lambda point: None)
        self._open = builtins.open
        builtins.open = self._open_on_board  # type: ignore[assignment]

    def _mount(self, device: Any, point: str) -> None:
        self._device = device

    def _check_card(self) -> None:
        if not self._board.running or self._device.writeblocks(0, bytearray(512)):
            raise OSError(5, "card error")

    def _real(self, path: str) -> str:
        return self._folder + ("/card" + path[len(_CARD) :] if path.startswith(_CARD) else "/root" + path)

    def _open_on_board(self, path: Any, mode: str = "r", *more: Any, **keywords: Any) -> Any:
        if not isinstance(path, str) or path.startswith(self._folder) or more or keywords:
            return self._open(path, mode, *more, **keywords)
        file = self._open(self._real(path), mode, 0 if "b" in mode else -1)
        return _CardFile(file, self._check_card) if path.startswith(_CARD) else file

    def _statvfs(self, path: str) -> tuple[int, ...]:
        if path.startswith(_CARD):
            return 32768, 32768, 65536, 65536
        sizes = [os.path.getsize(os.path.join(at, name)) for at, _, names in os.walk(self._real("/")) for name in names]
        blocks = self._board.flash_image.size // 4096
        return 4096, 4096, blocks, blocks - sum(size // 4096 + 1 for size in sizes)

    def mount_flash(self, device: Any) -> None:
        pass

    def unmount_extras(self) -> None:
        pass

    def fill_card(self, leave_bytes: int) -> None:
        self._board.rig.card.health = "failing"

    def free_card(self) -> None:
        pass

    def copy_out(self) -> None:
        builtins.open = self._open
        if os.path.isdir(self._real("/data")):
            shutil.move(self._real("/data"), self._folder + "/flash")
