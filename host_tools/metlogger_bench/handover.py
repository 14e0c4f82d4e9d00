"""What a live board keeps when the host wires it anew, or runs it again another day."""

from binascii import hexlify, unhexlify

import vfs

from metlogger_bench.media import Image, NorFlash

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger_bench.board import Board

_FOLDER = 0x4000


def state_of(board: "Board", stop_gpio: int) -> "dict[str, Any]":
    rtc, card = board.rig.rtc, board.rig.card
    return {
        "clock_error_us": rtc._offset_us - rtc._true_offset_us,
        "clock": [rtc._state, rtc._frozen_us, hexlify(rtc._others).decode()],
        "card": [card.present, card.health],
        "stop_level": board.net(stop_gpio).level,
        "reset_cause": board.reset_cause,
    }


def restore(board: "Board", stop_gpio: int, state: "dict[str, Any]") -> None:
    """What `state` lacks stays as on a new board."""
    rtc, card = board.rig.rtc, board.rig.card
    rtc._offset_us += state.get("clock_error_us", 0)
    if "clock" in state:
        rtc._state, rtc._frozen_us, others = state["clock"]
        rtc._others = bytearray(unhexlify(others))
    card.present, card.health = state.get("card", (card.present, card.health))
    board.net(stop_gpio).level = state.get("stop_level", 1)
    board.reset_cause = state.get("reset_cause", board.reset_cause)


def installed_station(volume: "Any") -> bytes:
    """The compiled station file that the next boot will find on this flash, if any."""
    for path in ("/metlogger.img", "/metlogger.old", "/station.bin"):
        try:
            with volume.open(path, "rb") as file:
                if path != "/station.bin":
                    _, index_size, code_size = [int(word) for word in file.readline(64).split()]
                    file.seek(index_size + code_size, 1)
                return bytes(file.read())
        except (OSError, ValueError):
            pass
    return b""


def _copy_folder(source: "Any", target: "Any", path: str) -> None:
    for entry in list(source.ilistdir(path or "/")):
        name = path + "/" + entry[0]
        if entry[1] == _FOLDER:
            target.mkdir(name)
            _copy_folder(source, target, name)
        else:
            with source.open(name, "rb") as original, target.open(name, "wb") as copy:
                copy.write(original.read())


def take_over_files(board: "Board", target: "Any", image_path: str, size_kib: int) -> None:
    """From the flash that a blank board had, before it knew how large its own is."""
    former = NorFlash(board, Image(image_path, size_kib * 1024), False)
    _copy_folder(vfs.VfsLfs2(former, readsize=512, progsize=256), target, "")
