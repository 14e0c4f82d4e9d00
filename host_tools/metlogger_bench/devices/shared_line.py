"""What the emulators of addressed sensors share."""

from binascii import unhexlify

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BABBLE_BYTES = 150


def crc16(data: bytes, crc: int) -> int:
    """Bit by bit, as the standards give it, and apart from the firmware's."""
    for byte in data:
        for bit in range(8):
            crc = crc // 2 ^ (0xA001 if (crc ^ byte >> bit) & 1 else 0)
    return crc


class LineInstrument:
    """It has what a `SerialLine` asks of its sensors."""

    resets = 0

    def __init__(self, options: "dict[str, Any]") -> None:
        self.address: int = options["address"]
        self.mode: str = options.get("mode", "normal")
        self.reply_delay_us: int = 1000 * options.get("reply_delay_ms", 10)
        self.reading = unhexlify(options["reading"]) if "reading" in options else None
        self._seed: int = self.address

    def set_mode(self, mode: str) -> None:
        self.mode = mode

    def is_silent(self) -> bool:
        return self.mode == "unplugged" or not self.reading

    def streamed(self) -> bytes:
        return b""

    def _random(self) -> int:
        self._seed = (self._seed * 75 + 74) % 65537
        return self._seed

    def babble(self) -> bytes:
        return bytes([self._random() & 255 for _ in range(_BABBLE_BYTES)])

    def spoilt(self, reply: bytes, at: int) -> bytes:
        """While it is noisy, one bit of that byte is wrong."""
        if self.mode != "noisy" or len(reply) <= at:
            return reply
        return reply[:at] + bytes([reply[at] ^ 1 << self._random() % 3]) + reply[at + 1 :]
