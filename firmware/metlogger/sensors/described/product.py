"""Each quantity as the station file describes it: a mean, a direction, a maximum or a total."""

from metlogger.compat import set_up_code
from metlogger.quality import flags
from metlogger.readings import LARGEST, MISSING, READING, SENSOR_ERROR
from metlogger.rows.product import Product
from metlogger.rows.quantity import REPLIED, REPORTED_ERROR, SERIAL_MARK_BITS, Quantity
from metlogger.rows.uncertainty import systematic

from .conversion import ABSENT, AFTER_GAP, AFTER_LOSS, Conversion
from .statistics import Irradiance, Peak, Total

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from .settings import DescribedQuantity, Settings


class Described(Product):
    @set_up_code
    def configure(self, settings: "Settings") -> None:
        self._status_number = settings["status_number"]
        self._conversions: list[Conversion] = []
        self._u: list[list[float] | None] = []
        for described in settings["quantities"]:
            quantity = self._quantity(described)
            quantity.units = 10 ** described["about"][2]
            quantity.use_marks(SERIAL_MARK_BITS, flags.SENSOR, flags.SENSOR, flags.SENSOR)
            self.quantities.append(quantity)
            self._conversions.append(Conversion(self.field, described))
            self._u.append(described["u"])

    @set_up_code
    def _quantity(self, described: "DescribedQuantity") -> Quantity:
        _, _, decimals, statistic, hidden_decimals = described["about"]
        arguments = self.period_s, described, decimals + hidden_decimals, flags.RANGE
        if statistic == "total":
            return Total(*arguments)
        if statistic == "direction":
            from metlogger.rows.direction import Direction

            return Direction(*arguments)
        if statistic == "maximum":
            return Peak(*arguments)
        if described["dark"] is None:
            return Quantity(*arguments)
        irradiance = Irradiance(*arguments)
        irradiance.dark = described["dark"]
        return irradiance

    def value(self, fields: "array[int]", quantity: int) -> int:
        return self._conversions[quantity].value(fields)

    def live_values(self, fields: "array[int]") -> list[int]:
        values = zip(super().live_values(fields), self._conversions)
        return [MISSING if abs(value) == LARGEST and each.has_limits else value for value, each in values]

    def take(self, time_s: int, fields: "array[int]") -> None:
        status, number = fields[self.field], self._status_number
        if not status & READING:
            return
        if number is not None and (fields[self.field + 1 + number] or status & ABSENT << number):
            status |= SENSOR_ERROR
        for index, quantity in enumerate(self.quantities):
            value = self.value(fields, index)
            doubted = value == MISSING or status & SENSOR_ERROR
            # An amount may be partly from before a gap, or partly gone with a reply that was lost.
            if isinstance(quantity, Total) and status & (AFTER_LOSS | (AFTER_GAP if value else 0)):
                doubted = True
            quantity.channel.series.put(time_s, value, REPORTED_ERROR if doubted else REPLIED)

    def conclude(self, window: int) -> None:
        for quantity, u in zip(self.quantities, self._u):
            summary = quantity.windows[window]
            count = summary.moments.count
            if count and u:
                size, spread = abs(summary.mean() or 0.0), summary.standard_error()
                if isinstance(quantity, Total):
                    size, spread = size * count, 0.0
                elif isinstance(quantity, Peak):
                    size, spread = abs(summary.moments.high / summary.scale), 0.0
                summary.budget = systematic(spread, [u[count > 1] + u[2] * size])
