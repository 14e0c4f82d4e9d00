"""Find lines such as <STX>Q,229,002.74,M,00,<ETX>16 in a stream of bytes. It allocates nothing."""

from metlogger.buses.replies import BAD_CHECKSUM, GOOD, UNREADABLE
from metlogger.compat import const, set_up_code
from metlogger.readings import MISSING

# What `take` says besides those of `replies`: no line ends here; the sensor has a fault; it is set to another format.
NOTHING = 3
SENSOR_FAULT = 4
OTHER_FORMAT = 5

_STX = const(2)
_ETX = const(3)
_LONGEST = const(40)
_FIELDS = const(5)
# From hundredths of each unit to mm/s: m/s, knots, mph, km/h and ft/min.
_UNITS = {77: (10, 1), 78: (463, 90), 80: (2794, 625), 75: (25, 9), 70: (127, 2500)}
# The second is a heated model's.
_SOUND = (0x00, 0x60)


def _hex_digit(byte: int) -> int:
    return byte - 48 if 48 <= byte <= 57 else (byte | 32) - 87 if 97 <= byte | 32 <= 102 else -256


class Lines:
    """After a GOOD line, `speed_mm_s` and `bearing` hold it; after a SENSOR_FAULT, `status` does."""

    @set_up_code
    def __init__(self) -> None:
        self.text = bytearray(_LONGEST)
        self.length = self.speed_mm_s = self.bearing = self.status = 0
        self._is_open = False
        self._commas = bytearray(_FIELDS)

    def take(self, byte: int) -> int:
        text, length = self.text, self.length
        if byte == _STX:
            was_open, self._is_open, self.length = self._is_open, True, 1
            text[0] = byte
            return UNREADABLE if was_open else NOTHING
        if not self._is_open:
            return NOTHING if byte in (10, 13) else UNREADABLE
        text[length] = byte
        self.length = length + 1
        if length > 2 and text[length - 2] == _ETX:
            self._is_open = False
            return self._read(length - 2)
        self._is_open = self.length < _LONGEST
        return NOTHING if self._is_open else UNREADABLE

    def _read(self, end: int) -> int:
        text, commas, count, checksum = self.text, self._commas, 0, 0
        for index in range(1, end):
            checksum ^= text[index]
            if text[index] == 44:
                commas[count % _FIELDS] = index
                count += 1
        if checksum != 16 * _hex_digit(text[end + 1]) + _hex_digit(text[end + 2]):
            return BAD_CHECKSUM
        if count != _FIELDS or commas[0] != 2 or commas[4] != end - 1 or commas[4] - commas[3] != 3:
            return UNREADABLE
        self.status = 16 * _hex_digit(text[end - 3]) + _hex_digit(text[end - 2])
        if self.status not in _SOUND:
            return SENSOR_FAULT if self.status > 0 else UNREADABLE
        # The UV format has signs.
        if text[3] in (43, 45):
            return OTHER_FORMAT
        unit = _UNITS.get(text[commas[2] + 1]) if commas[3] - commas[2] == 2 else None
        speed = self._hundredths(commas[1] + 1, commas[2])
        self.bearing = self._hundredths(3, commas[1]) if commas[1] > 3 else MISSING
        if not unit or speed < 0 or not (0 <= self.bearing <= 36000 or commas[1] == 3):
            return UNREADABLE
        # In two parts, to stay a small integer.
        self.speed_mm_s = speed // unit[1] * unit[0] + (speed % unit[1] * unit[0] + unit[1] // 2) // unit[1]
        return GOOD

    def _hundredths(self, start: int, end: int) -> int:
        """Of up to five digits, with up to two more after a point; or -1."""
        number, digits, decimals = 0, 0, -1
        for index in range(start, end):
            byte = self.text[index]
            if byte == 46 and decimals < 0:
                decimals = 0
            elif 48 <= byte <= 57 and (decimals < 2 if decimals >= 0 else digits < 5):
                number, digits, decimals = 10 * number + byte - 48, digits + 1, decimals + (decimals >= 0)
            else:
                return -1
        return number * (1 if decimals == 2 else 10 if decimals == 1 else 100) if digits else -1
