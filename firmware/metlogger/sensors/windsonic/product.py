"""Wind from the fields that driver.py describes."""

from metlogger.readings import MISSING
from metlogger.sensors.wind.statistics import Wind

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array


class SonicWind(Wind):
    def sample_count(self, fields: "array[int]") -> int:
        return fields[self.field + 1] or 1

    def speed_mm_s(self, fields: "array[int]", sample: int) -> int:
        return fields[self.field + 3 + sample]

    def bearing(self, fields: "array[int]") -> int:
        return MISSING if fields[self.field + 2] < 0 else fields[self.field + 2]
