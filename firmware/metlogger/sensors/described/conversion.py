"""A journalled number to a quantity's scaled integer. No float is used, so a board and the host agree exactly."""

from metlogger.cells import rounded
from metlogger.compat import const, set_up_code
from metlogger.readings import DETAIL_SHIFT, LARGEST, MISSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from .settings import DescribedQuantity

# Bits of the status word. The slot before had no reading; a reply was lost; and one for each number that did not come.
AFTER_GAP = 1 << DETAIL_SHIFT
AFTER_LOSS = 2 << DETAIL_SHIFT
ABSENT = 4 << DETAIL_SHIFT
MOST_NUMBERS = 21

# Digits times eight, plus how many of them are decimals.
DECIMAL = 0
# The rest are registers as they came, read as one signed integer.
SIGNED = 1
UINT16 = 2
UINT32 = 3
FLOAT32 = 4
LOW_WORD_FIRST = 8
_MOST_DECIMALS = const(9)


def as_ratio(raw: int, encoding: int) -> tuple[int, int]:
    """The number that the sensor meant. The denominator is 0 for a float that is infinite or no number."""
    if encoding == DECIMAL:
        return raw >> 3, 10 ** (raw & 7)
    if encoding & LOW_WORD_FIRST:
        raw = (((raw & 0xFFFF) ^ 0x8000) - 0x8000) * 0x10000 + (raw >> 16 & 0xFFFF)
        encoding -= LOW_WORD_FIRST
    if encoding == FLOAT32:
        exponent, digits = raw >> 23 & 255, raw & 0x7FFFFF
        if exponent:
            digits += 0x800000
        digits, shift = -digits if raw < 0 else digits, max(1, exponent) - 150
        return (digits << shift, int(exponent < 255)) if shift > 0 else (digits, 1 << -shift)
    if raw < 0 and encoding != SIGNED:
        raw += 1 << (16 if encoding == UINT16 else 32)
    return raw, 1


class Conversion:
    @set_up_code
    def __init__(self, field: int, quantity: "DescribedQuantity") -> None:
        self._field, source = field, quantity["source"]
        low, high = quantity["tests"].get("range", (-LARGEST, LARGEST))
        # What is too large to hold can then be left to the range test.
        self.has_limits = low > -LARGEST and high < LARGEST
        self._number, self._encoding, self._multiplier, self._addend, self._divisor = source[:5]
        self._missing, self._decimals_number = source[5:]
        # Why the last value was MISSING.
        self.flaw = ""

    def value(self, fields: "array[int]") -> int:
        status, first, decimals_number = fields[self._field], self._field + 1, self._decimals_number
        self.flaw = "the reply lacks it"
        if status & ABSENT << self._number or (decimals_number is not None and status & ABSENT << decimals_number):
            return MISSING
        top, bottom = as_ratio(fields[first + self._number], self._encoding)
        decimals = 0 if decimals_number is None else fields[first + decimals_number]
        self.flaw = "the sensor has no value"
        for code_top, code_bottom in self._missing:
            if top * code_bottom == code_top * bottom:
                return MISSING
        if not bottom or abs(decimals) > _MOST_DECIMALS:
            return MISSING
        top, bottom = top * 10 ** max(0, -decimals), bottom * 10 ** max(0, decimals)
        value = rounded(top * self._multiplier + bottom * self._addend, bottom * self._divisor)
        self.flaw = "too large for its decimals"
        return max(-LARGEST, min(LARGEST, value)) if self.has_limits or abs(value) <= LARGEST else MISSING
