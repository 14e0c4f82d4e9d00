"""Block devices kept in files, so that the bench's memory does not grow with a run."""

from metlogger_bench.timeline import PowerCut

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger_bench.board import Board

FLASH_BLOCK = 4096
_PROGRAM_US_A_PAGE = 700
# A read of 32 bytes, and the further bytes that a microsecond brings on two wires at 80 MHz.
_READ_US = 40
_READ_BYTES_A_US = 20
_ZEROS = bytes(256)
_ERASED = b"\xff" * FLASH_BLOCK


class Image:
    """A sparse file. It is also a plain block device, with which the bench formats and reads a card."""

    def __init__(self, path: str, size: int) -> None:
        self.size = size
        open(path, "ab").close()
        self._file = open(path, "r+b", 0)

    def read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        data = self._file.read(size)
        return data if len(data) == size else data + bytes(size - len(data))

    def read_into(self, offset: int, buffer: bytearray) -> None:
        """Takes no heap, which the firmware shares."""
        self._file.seek(offset)
        count = self._file.readinto(buffer)
        for at in range(count, len(buffer), len(_ZEROS)):
            buffer[at : at + len(_ZEROS)] = _ZEROS[: len(buffer) - at]

    def write(self, offset: int, data: "bytes | bytearray | memoryview") -> None:
        self._file.seek(offset)
        self._file.write(data)

    def readblocks(self, block: int, buffer: bytearray) -> None:
        buffer[:] = self.read(block * 512, len(buffer))

    def writeblocks(self, block: int, buffer: bytearray) -> None:
        self.write(block * 512, buffer)

    def ioctl(self, operation: int, argument: int) -> int:
        return self.size // 512 if operation == 4 else 512 if operation == 5 else 0


class NorFlash:
    """One boot's handle on the internal flash. Erasing and programming take time with interrupts off."""

    def __init__(self, board: "Board", image: Image, timed: bool) -> None:
        self._board, self._image, self._timed = board, image, timed
        self.alive = True

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> int:
        if not self.alive:
            return -5
        if self._timed:
            self._board.on_block_access(False)
            self._board.timeline.advance(_READ_US + max(0, len(buffer) - 32) // _READ_BYTES_A_US)
        self._image.read_into(block * FLASH_BLOCK + offset, buffer)
        return 0

    def writeblocks(self, block: int, buffer: bytearray, offset: int = 0) -> int:
        if not self.alive:
            return -5  # at once: a finaliser calls this with the heap locked
        return self._change(block * FLASH_BLOCK + offset, buffer, _PROGRAM_US_A_PAGE * (len(buffer) // 256 or 1))

    def ioctl(self, operation: int, argument: int) -> int:
        if operation == 6:
            self._board.erases[argument] += self.alive and self._timed
            return self._change(argument * FLASH_BLOCK, _ERASED, self._board.erase_us)
        return self._image.size // FLASH_BLOCK if operation == 4 else FLASH_BLOCK if operation == 5 else 0

    def _change(self, offset: int, data: "bytes | bytearray", duration_us: int) -> int:
        board = self._board
        if not self.alive or (board.flash_fails and self._timed):
            return -5
        if self._timed:
            try:
                board.on_block_access(True)
                board.run_with_interrupts_off(duration_us)
            except PowerCut:
                # Cells that were changing hold anything.
                landed = board.random(len(data))
                noise = bytes(board.random(256) for _ in range(min(16, len(data) - landed)))
                self._image.write(offset, memoryview(data)[:landed])
                self._image.write(offset + landed, noise)
                board.torn["flash"] += 1
                raise
        self._image.write(offset, data)
        return 0
