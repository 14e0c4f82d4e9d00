"""ADC code to temperature, in integers: a float has too few digits for 0.0001 C."""

from math import sqrt

from metlogger.compat import const, set_up_code

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

# Codes are fractions of full scale, in 23 bits.
_CODE_BITS = const(23)
_CHORD_BITS = const(9)
_KEPT_ENDS = const(8)
# Where the station leaves the element open, less than this is a PT100: it is 408 C on one, and -124 C on a PT500.
SPLIT_OHM = const(250)
# Beyond 1700 C the curve soon has no inverse, and the search for one would run away.
_MOST_PT100_OHM = const(600)
_IEC_A, _IEC_B = 3.9083e-3, -5.775e-7


def iec_60751_nanoohm(temperature_nanoc: int) -> int:
    """A PT100's resistance (Callendar-Van Dusen)."""
    t = temperature_nanoc
    picoohm = 10**14 + 39083 * t // 100 - 5775 * t * t // 10**14
    if t < 0:
        picoohm -= 4183 * (t - 10**11) * t * t * t // 10**37
    return picoohm // 1000


class PlatinumCurve:
    """`coefficients` are c0, c1 and c2 in units of 1e-15, or None for IEC 60751."""

    @set_up_code
    def __init__(self, full_scale_microohm: int, coefficients: "Sequence[int] | None", element_ohm: int = 100) -> None:
        self._full_scale_microohm, self._times_pt100 = full_scale_microohm, element_ohm // 100
        self._coefficients = coefficients
        # The last few ends of chords, each as its number and its temperature: noise crosses between neighbours.
        self._ends = [-1 << _CODE_BITS] * 2 * _KEPT_ENDS

    def exact_nanoc(self, code: int) -> int:
        nanoohm = code * self._full_scale_microohm * 1000 >> _CODE_BITS
        if self._coefficients:
            c0, c1, c2 = self._coefficients
            return ((c2 * nanoohm // 10**9 + c1) * nanoohm // 10**9 + c0) // 10**6
        nanoohm = min(nanoohm // self._times_pt100, _MOST_PT100_OHM * 10**9)
        nanoc = (nanoohm - 10**11) * 1000 // 391
        for _ in range(20):
            correction = (nanoohm - iec_60751_nanoohm(nanoc)) * 1000 // 391
            nanoc += correction
            if abs(correction) < 10:
                break
        return nanoc

    def temperature(self, code: int) -> int:
        """In 0.0001 C. A chord over 512 codes is within 4e-7 C of the curve, and needs no heap."""
        low = self._end(code >> _CHORD_BITS)
        along = (self._end((code >> _CHORD_BITS) + 1) - low) * (code & (1 << _CHORD_BITS) - 1) >> _CHORD_BITS
        return low + along + 128 >> 8

    def _end(self, number: int) -> int:
        """In 0.0001 C / 256."""
        ends, at = self._ends, number % _KEPT_ENDS * 2
        if ends[at] != number:
            ends[at + 1] = self.exact_nanoc(number << _CHORD_BITS) * 256 // 100000
            ends[at] = number
        return ends[at + 1]

    def resistance_and_slope(self, temperature_c: float) -> tuple[float, float]:
        """Ohms and C per ohm at a temperature, to the few digits that an uncertainty needs."""
        if self._coefficients:
            c0, c1, c2 = [coefficient / 10**15 for coefficient in self._coefficients]
            slope = sqrt(max(0.0, c1 * c1 + 4 * c2 * (temperature_c - c0)))
            return 2 * (temperature_c - c0) / (c1 + slope), slope
        cold = min(0.0, temperature_c)
        per_degree = _IEC_A + 2 * _IEC_B * temperature_c - 4.183e-12 * cold * cold * (4 * cold - 300)
        ohm = iec_60751_nanoohm(round(temperature_c * 1000) * 10**6) / 10**9
        return ohm * self._times_pt100, 0.01 / per_degree / self._times_pt100
