"""MicroPython's real littlefs and FAT on the bench's block devices."""

import os

import vfs

from metlogger_bench.media import NorFlash

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger_bench.board import Board

HOST = "/host"


def _unmount(*points: str) -> None:
    for point in points:
        try:
            vfs.umount(point)
        except OSError:
            pass


def _copy_tree(source: str, target: str) -> None:
    os.mkdir(target)
    for entry in os.ilistdir(source):
        name = "/" + entry[0]
        if entry[1] == 0x4000 and not name.endswith(".BAD"):
            _copy_tree(source + name, target + name)
        elif not name.endswith((".BAD", ".FIL")):
            with open(source + name, "rb") as original, open(target + name, "wb") as copy:
                copy.write(original.read())


class Filesystems:
    host_prefix = HOST

    def __init__(self, board: "Board", folder: str) -> None:
        self._board, self._folder = board, folder
        self.os: Any = os
        self.vfs: Any = vfs
        if not any(board.flash_image.read(0, 16) + board.flash_image.read(4096, 16)):
            vfs.VfsLfs2.mkfs(NorFlash(board, board.flash_image, False), progsize=256)
            vfs.VfsFat.mkfs(board.rig.card_image)
        vfs.mount(vfs.VfsPosix("/"), HOST)
        self.mount_flash(NorFlash(board, board.flash_image, False))

    def mount_flash(self, device: "NorFlash | None") -> None:
        """Where a stock rp2 would silently format a flash that does not mount, this raises."""
        self.unmount_extras()
        _unmount("/")
        vfs.mount(vfs.VfsLfs2(device, progsize=256), "/")

    def unmount_extras(self) -> None:
        _unmount("/sd", "/firmware")

    def fill_card(self, leave_bytes: int) -> None:
        """Someone else's files take all the room, while the card is out of the logger."""
        card = vfs.VfsFat(self._board.rig.card_image)
        for index in range(64):
            stat = card.statvfs("/")
            size = min(1 << 29, stat[0] * stat[3] - leave_bytes)
            if size <= 0:
                return
            with card.open("/OTHER%d.FIL" % index, "ab") as file:
                file.seek(size)

    def free_card(self) -> None:
        card = vfs.VfsFat(self._board.rig.card_image)
        for name in [entry[0] for entry in card.ilistdir("/") if entry[0].endswith(".FIL")]:
            card.remove("/" + name)

    def copy_out(self) -> None:
        """Leave both media's files in the run's folder."""
        self.mount_flash(NorFlash(self._board, self._board.flash_image, False))
        vfs.mount(vfs.VfsFat(self._board.rig.card_image), "/sd")
        _copy_tree("/sd", HOST + self._folder + "/card")
        if "data" in os.listdir("/"):
            _copy_tree("/data", HOST + self._folder + "/flash")
