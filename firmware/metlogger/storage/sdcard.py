"""An SD card on SPI as a block device. Every wait is bounded, every block has a CRC, every write is checked."""

from time import sleep_ms, ticks_diff, ticks_ms

from metlogger.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from machine import SPI, Pin

    from metlogger.compat import Ticks

_BLOCK = const(512)
_EIO = const(5)
_ENODEV = const(19)
_ETIMEDOUT = const(110)
_IDLE = const(1)
_ILLEGAL_COMMAND = const(4)
_START_TOKEN = const(0xFE)
_START_BAUD = const(400000)
_BAUD = const(8000000)
_START_MS = const(1500)
_READ_MS = const(250)
_BUSY_MS = const(1000)


def plain_crc16(data: "bytearray | memoryview", length: int) -> int:
    crc = 0
    for index in range(length):
        mixed = (crc >> 8) ^ data[index]
        mixed ^= mixed >> 4
        crc = ((crc << 8) ^ (mixed << 12) ^ (mixed << 5) ^ mixed) & 0xFFFF
    return crc


try:
    from metlogger.native import crc16
except (ImportError, SyntaxError, ValueError):
    crc16 = plain_crc16


class SdCard:
    def __init__(self, spi: "SPI", cs: "Pin", keep_sampling: "Callable[[], bool]") -> None:
        """`keep_sampling` is called whenever the card takes time, and returns False to give up on it."""
        self._spi, self._cs, self._keep_sampling = spi, cs, keep_sampling
        self._byte, self._word, self._frame = bytearray(1), bytearray(4), bytearray(6)
        self._crc = bytearray(2)
        self._blocks = self._address_shift = 0
        # For a card that will not check CRCs: room to read each block a second time.
        self._again: bytearray | None = None

    def successor(self) -> "SdCard":
        return SdCard(self._spi, self._cs, self._keep_sampling)

    def answers(self) -> bool:
        """Whether a card is in the socket. Leaves it needing `start`."""
        self._spi.init(baudrate=_START_BAUD, polarity=0, phase=0)
        self._cs(1)
        self._spi.write(b"\xff" * 10)
        self._cs(0)
        try:
            # A reset of the processor alone can leave the card inside a block, where it hears no command.
            for _ in range(_BLOCK // 32 + 1):
                self._spi.write(b"\xff" * 32)
                self._keep_sampling()
            # A reset in the middle of a write may damage the card, so this wait is not given up early.
            began = ticks_ms()
            while self._next_byte() != 0xFF and ticks_diff(ticks_ms(), began) < _BUSY_MS:
                self._keep_sampling()
                sleep_ms(1)
            for _ in range(3):
                answer = self._command(0, 0)
                if answer == _IDLE:
                    break
            return answer != 0xFF
        finally:
            self._release()

    def start(self) -> None:
        self.stop()
        if not self.answers():
            raise OSError(_ENODEV)
        try:
            version_2 = not self._command(8, 0x1AA) & _ILLEGAL_COMMAND
            if version_2 and self._read_word() & 0xFFF != 0x1AA:
                raise OSError(_EIO)
            checks_crcs = self._command(59, 1) == _IDLE
            began = ticks_ms()
            while self._command(55, 0) > _IDLE or self._command(41, 0x40 if version_2 else 0, 24):
                self._wait(began, _START_MS)
            # Some cards refuse that only until they are ready, and some always.
            self._again = None if checks_crcs or not self._command(59, 1) else bytearray(_BLOCK)
            if self._command(58, 0) > _IDLE:
                raise OSError(_EIO)
            self._read_word()
            # Cards up to 2 GB count in bytes, larger ones in blocks.
            self._address_shift = 0 if version_2 and self._word[0] & 0x40 else 9
            if self._address_shift and self._command(16, _BLOCK):
                raise OSError(_EIO)
            csd = bytearray(16)
            self._read(9, 0, csd)
        finally:
            self._release()
        if csd[0] >> 6:
            self._blocks = ((csd[7] & 63) << 16 | csd[8] << 8 | csd[9]) + 1 << 10
        else:
            size = (csd[6] & 3) << 10 | csd[7] << 2 | csd[8] >> 6
            self._blocks = size + 1 << ((csd[9] & 3) << 1 | csd[10] >> 7) + (csd[5] & 15) - 7
        self._spi.init(baudrate=_BAUD, polarity=0, phase=0)

    def stop(self) -> None:
        self._blocks = 0

    def _next_byte(self) -> int:
        self._spi.readinto(self._byte, 0xFF)
        return self._byte[0]

    def _read_word(self) -> int:
        self._spi.readinto(self._word, 0xFF)
        return self._word[2] << 8 | self._word[3]

    def _release(self) -> None:
        self._cs(1)
        self._next_byte()  # the card lets go of its output only on a clock edge

    def _wait(self, began: "Ticks", limit_ms: int) -> None:
        if ticks_diff(ticks_ms(), began) > limit_ms or not self._keep_sampling():
            raise OSError(_ETIMEDOUT)
        sleep_ms(1)

    def _command(self, index: int, argument: int, shift: int = 0) -> int:
        """Returns the card's one-byte answer, or 0xFF for none."""
        frame = self._frame
        frame[0] = 0x40 | index
        argument <<= shift
        crc = 0
        for at in range(5):
            if at:
                frame[at] = argument >> (32 - 8 * at) & 255
            crc ^= frame[at]
            crc ^= crc >> 4 ^ crc >> 7  # CRC-7, a byte at a time
            crc = (crc << 1 ^ crc << 4) & 0xFE
        frame[5] = crc | 1
        self._cs(0)
        # A busy card holds its output low, which would read as "no error". Some do so until their first reset.
        began = ticks_ms()
        while self._next_byte() != 0xFF and index:
            self._wait(began, _BUSY_MS)
        self._spi.write(frame)
        for _ in range(10):
            answer = self._next_byte()
            if answer < 0x80:
                return answer
        return 0xFF

    def _read(self, command: int, block: int, buffer: "bytearray | memoryview") -> None:
        if self._command(command, block, self._address_shift):
            raise OSError(_EIO)
        began, polls = ticks_ms(), 0
        while self._next_byte() == 0xFF:
            polls += 1
            if polls > 8:
                self._wait(began, _READ_MS)
        if self._byte[0] != _START_TOKEN:
            raise OSError(_EIO)
        self._spi.readinto(buffer, 0xFF)
        self._spi.readinto(self._crc, 0xFF)
        if not self._again and crc16(buffer, len(buffer)) != self._crc[0] << 8 | self._crc[1]:
            raise OSError(_EIO)

    def _write(self, command: int, block: int, buffer: "bytearray | memoryview") -> None:
        crc = crc16(buffer, _BLOCK)
        self._crc[0], self._crc[1] = crc >> 8, crc & 255
        if self._command(command, block, self._address_shift):
            raise OSError(_EIO)
        self._spi.write(b"\xff\xfe")
        self._spi.write(buffer)
        self._spi.write(self._crc)
        accepted = self._next_byte() & 0x1F == 0x05
        # Errors in programming show only in the card's status, which reading also clears.
        if self._command(13, 0) | self._next_byte() or not accepted:
            raise OSError(_EIO)

    def _transfer(self, writing: bool, block: int, buffer: bytearray) -> int:
        """FatFs is told of a failure by the result; an exception would leave it half way through a call."""
        for start in range(0, len(buffer), _BLOCK):
            part = buffer if len(buffer) == _BLOCK else memoryview(buffer)[start : start + _BLOCK]
            for tries_left in (1, 0):
                if not self._blocks or not self._keep_sampling():
                    return -_ETIMEDOUT
                try:
                    if writing:
                        self._write(24, block, part)
                    else:
                        self._read(17, block, part)
                    if self._again:
                        self._read(17, block, self._again)
                        if self._again != part:
                            raise OSError(_EIO)
                    break
                except OSError as error:
                    if not tries_left or error.args[0] != _EIO:
                        return -_EIO
                finally:
                    self._release()
            block += 1
        return 0

    def readblocks(self, block: int, buffer: bytearray) -> int:
        return self._transfer(False, block, buffer)

    def writeblocks(self, block: int, buffer: bytearray) -> int:
        return self._transfer(True, block, buffer)

    def ioctl(self, operation: int, argument: int) -> int:
        return self._blocks if operation == 4 else _BLOCK if operation == 5 else 0
