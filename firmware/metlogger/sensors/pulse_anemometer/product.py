"""Wind from pulses and a vane's voltage."""

from metlogger.cells import rounded
from metlogger.compat import set_up_code
from metlogger.readings import MISSING
from metlogger.sensors.wind.statistics import Wind

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any


class PulseWind(Wind):
    @set_up_code
    def configure(self, settings: "Any") -> None:
        super().configure(settings)
        self._um_a_pulse, self._offset_mm_s = settings["um_a_pulse"], settings["offset_mm_s"]
        self._vane_span, self._vane_full_mv = settings["vane_span_centideg"], settings["vane_full_mv"]

    def speed_mm_s(self, fields: "array[int]", sample: int) -> int:
        """The offset is the wind that it takes to turn the rotor, and says nothing of one that stands."""
        millihertz = fields[self.field + 1]
        um_s = millihertz // 1000 * self._um_a_pulse + millihertz % 1000 * (self._um_a_pulse // 100) // 10
        return max(0, (um_s + 500) // 1000 + self._offset_mm_s) if millihertz else 0

    def bearing(self, fields: "array[int]") -> int:
        millivolts = fields[self.field + 2]
        # Well above its excitation, the wiper is not what is being read.
        if not 0 <= millivolts <= self._vane_full_mv + self._vane_full_mv // 20:
            return MISSING
        return rounded(min(millivolts, self._vane_full_mv) * self._vane_span, self._vane_full_mv)
