"""The parts of a Vaisala line that every format shares: numbers, units, error digits and status."""

from metlogger.compat import const, set_up_code
from metlogger.readings import MISSING

# The quantities that are logged. Others are read and dropped.
RH = 0
T = 1
TA = 2
TD = 3
TDF = 4
P = 5
UNUSED = 6

_STARRED = const(-1)
_CELSIUS = const(99)
_FAHRENHEIT = const(102)
_KELVIN = const(107)
# Hundredths of a pascal in each unit, as a ratio. Three columns take a third of the heap of eleven rows.
_PRESSURE_UNITS = b"hpa mbar kpa pa bar psi inhg mmhg torr mmh2o inh2o"
_UNIT_FACTORS = (10000, 10000, 100000, 100, 10000000, 689475729, 338638864, 133322387, 10132500, 980665, 24908891)
_UNIT_DIVISORS = (1, 1, 1, 1, 1, 1000, 1000, 10000, 760, 1000, 1000)
_POWERS = (1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000, 1000000000)


class Line:
    """A reply being read. Its methods take a position and return the next, or -1 where the line is wrong."""

    @set_up_code
    def __init__(self) -> None:
        self._digits = [0] * (UNUSED + 1)
        self._decimals = [0] * (UNUSED + 1)
        self._units = [0] * (UNUSED + 1)
        self.begin(bytearray(), 0)

    def begin(self, data: bytearray, end: int) -> None:
        self.data, self.end = data, end
        self.present = self._has_unit = self._line_unit = self.error_digits = self.status = 0
        self.address, self._all_celsius = -1, True

    def skip_blanks(self, at: int) -> int:
        data, end = self.data, self.end
        while at < end and (data[at] == 32 or data[at] == 9):
            at += 1
        return at

    def number(self, at: int, quantity: int, width: int, most_decimals: int) -> int:
        data, end, start = self.data, self.end, at
        while at < end and (data[at] == 32 or data[at] == 9):
            at += 1
        self.present |= 1 << quantity
        if at < end and (data[at] == 42 or data[at] == 47):
            self._decimals[quantity] = _STARRED
            if width:
                end = min(end, max(start + width, at + 1))
            while at < end and (data[at] == 42 or 46 <= data[at] <= 47):
                at += 1
            return at
        negative = at < end and data[at] == 45
        if negative or (at < end and data[at] == 43):
            at += 1
        first, point, digits = at, -1, 0
        while at < end:
            digit = data[at] - 48
            if 0 <= digit <= 9:
                digits = digits * 10 + digit
            elif digit == -2 and point < 0:
                point = at
                end = min(end, at + 1 + (most_decimals if most_decimals >= 0 else 9))
            else:
                break
            at += 1
        if at == first or point == first or point == at - 1 or at - first > 16:
            return -1
        self._digits[quantity] = -digits if negative else digits
        self._decimals[quantity] = at - point - 1 if point >= 0 else 0
        return at

    def has_decimals(self, quantity: int, decimals: int) -> bool:
        return self._decimals[quantity] == decimals or self._decimals[quantity] == _STARRED

    def unit(self, at: int, quantity: int, width: int) -> int:
        """`width` is 0 for a unit at its natural width."""
        data = self.data
        end = min(self.end, at + width) if width else self.end
        at = start = self.skip_blanks(at)
        while at < end and (data[at] > 64 or 47 <= data[at] <= 57 or data[at] == 37 or data[at] == 39):
            at += 1
        if at == start:
            return at if quantity == UNUSED else -1
        if quantity == P:
            return self._pressure_unit(start, at, width)
        if quantity == RH:
            return at if data[start] == 37 else -1
        letter_at = start + (data[start] == 39)
        letter = data[letter_at] | 32 if letter_at < at else 0
        if letter in (_CELSIUS, _FAHRENHEIT, _KELVIN) and (quantity != UNUSED or letter_at > start):
            self._units[quantity] = self._line_unit = letter
            self._has_unit |= 1 << quantity
            self._all_celsius &= letter == _CELSIUS
            return letter_at + 1
        return at if quantity == UNUSED else -1

    def _pressure_unit(self, start: int, end: int, width: int) -> int:
        text = bytes(self.data[start:end]).lower()
        found = found_length = -1
        for index, name in enumerate(_PRESSURE_UNITS.split()):
            if text.startswith(name) or (len(text) == width and name.startswith(text)):
                if found >= 0:
                    return -1
                found, found_length = index, len(name)
        if found < 0:
            return -1
        self._units[P] = found
        self._has_unit |= 1 << P
        return min(end, start + found_length)

    def errors(self, at: int, most: int) -> int:
        at = start = self.skip_blanks(at)
        while at < min(self.end, start + most) and self.data[at] | 1 == 49:
            self.error_digits = self.error_digits << 1 | self.data[at] & 1
            at += 1
        return at if at > start else -1

    def heating(self, at: int) -> int:
        at = self.skip_blanks(at)
        self.status = self.data[at] if at < self.end else 0
        return at + 1 if self.status in (78, 104, 72, 83, 88) else -1  # N h H S X

    def is_frozen(self) -> bool:
        """During a purge or XHEAT the probe repeats its last values."""
        return self.status in (72, 83, 88)

    def is_starred(self, quantity: int) -> bool:
        return self._decimals[quantity] == _STARRED and bool(self.present >> quantity & 1)

    def pressure_step(self) -> int:
        """What the last digit of the pressure is worth, in 0.00001 kPa."""
        unit = self._units[P] if self._has_unit >> P & 1 else 0
        return _UNIT_FACTORS[unit] // _UNIT_DIVISORS[unit] // _POWERS[self._decimals[P]]

    def value(self, quantity: int) -> int:
        """In 0.001 % or C, or in 0.00001 kPa."""
        decimals = self._decimals[quantity]
        if not self.present >> quantity & 1 or decimals == _STARRED:
            return MISSING
        top = self._digits[quantity]
        if decimals <= 3 and quantity != P and self._all_celsius:
            top *= _POWERS[3 - decimals]
            return top if MISSING < top < -MISSING else MISSING
        bottom = _POWERS[decimals]
        has_unit = self._has_unit >> quantity & 1
        # One setting switches all of a probe's temperatures, so a unit printed once holds for the line.
        unit = self._units[quantity] if has_unit else self._line_unit
        if quantity == P:
            factor, divisor = _UNIT_FACTORS[unit * has_unit], _UNIT_DIVISORS[unit * has_unit]
        elif quantity != RH and unit == _FAHRENHEIT:
            top, factor, divisor = top - 32 * bottom, 5000, 9
        elif quantity != RH and unit == _KELVIN:
            top, factor, divisor = top * 100 - 27315 * bottom, 10, 1
        else:
            factor, divisor = 1000, 1
        if factor % bottom == 0:
            factor, bottom = factor // bottom, 1
        value = (2 * top * factor + bottom * divisor) // (2 * bottom * divisor)
        return value if MISSING < value < -MISSING else MISSING
