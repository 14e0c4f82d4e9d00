"""Relative humidity, temperature and dew point (NEON.DOC.000851)."""

from metlogger import readings
from metlogger.compat import set_up_code
from metlogger.quality import flags
from metlogger.readings import MISSING
from metlogger.rows.product import Product
from metlogger.rows.quantity import SERIAL_MARK_BITS, Quantity
from metlogger.rows.uncertainty import systematic
from metlogger.sensors import psychrometry
from metlogger.timebase import HALF_HOUR_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator

    from .settings import Settings


def dew_point_milli(fields: "array[int]", field: int) -> int:
    """The probe's dew point or, where its line has none, the one that it would have printed."""
    if not fields[field] & readings.NO_DEW_POINT:
        return fields[field + 3]
    rh, temperature = fields[field + 1], fields[field + 2]
    if not psychrometry.is_physical(rh, temperature):
        return MISSING
    return round(psychrometry.dew_point_c(rh / 1000, temperature / 1000) * 1000)


class Humidity(Product):
    @set_up_code
    def configure(self, settings: "Settings") -> None:
        self._atbd = settings["atbd"]
        self._wind_and_sun = settings.get("wind_and_sun")
        self._exact = settings["exact_sensitivity"]
        self._u_rh, self._u_temperature = settings["u_rh"], settings["u_temperature"]
        for index, quantity_settings in enumerate(settings["quantities"]):
            removing = flags.STEP | flags.PERSISTENCE | (flags.RANGE if index and not self._atbd else 0)
            quantity = Quantity(self.period_s, quantity_settings, 3, removing)
            quantity.use_marks(SERIAL_MARK_BITS, flags.SENSOR, flags.SENSOR, flags.SENSOR)
            self.quantities.append(quantity)
        rh, temperature, dew = self.quantities
        rh.units = 100
        if self._atbd:
            dew.alpha_tests |= rh.alpha_tests | temperature.alpha_tests
        # For each window: the largest combined uncertainty squared, dTd/dT and dTd/dRH.
        self._largest = [[0.0] * 3, [0.0] * 3]

    def value(self, fields: "array[int]", quantity: int) -> int:
        return dew_point_milli(fields, self.field) if quantity == 2 else fields[self.field + 1 + quantity]

    def judge(self, start_s: int) -> "Iterator[None]":
        for quantity in self.quantities:
            quantity.mark(start_s)
            if self._atbd and quantity is self.quantities[2]:
                self._pass_on_flags()
            quantity.summarise()
            yield
        if self._u_rh and self._u_temperature:
            yield from self._find_sensitivities()

    def _pass_on_flags(self) -> None:
        rh, temperature, dew = [quantity.channel for quantity in self.quantities]
        for index in range(dew.series.count):
            source = rh.words[index] | temperature.words[index]
            if source:
                word = dew.words[index] | source & flags.SERIES_TESTS
                word |= source & dew.enabled << flags.NOT_RUN
                dew.words[index] = word & ~((word & flags.ALL) << flags.NOT_RUN)

    def _find_sensitivities(self) -> "Iterator[None]":
        rhs, temperatures = [quantity.channel.series.values for quantity in self.quantities[:2]]
        dew = self.quantities[2]
        words, removing = dew.channel.words, dew.removing | flags.EMPTY
        self._largest[0] = [0.0] * 3
        rh = temperature = MISSING
        level = slope = 0.0
        for index in range(dew.channel.series.count):
            if words[index] & removing or not psychrometry.is_physical(rhs[index], temperatures[index]):
                continue
            if temperatures[index] != temperature:
                temperature = temperatures[index]
                level, slope = psychrometry.saturation(temperature / 1000, temperature <= 0)
            elif rhs[index] == rh:
                continue
            rh = rhs[index]
            factor = psychrometry.sensitivity(level, rh / 1000, self._exact)
            self._keep_largest(0, factor * slope, factor * 1000 / rh)
            if index % 15 == 14:
                yield

    def _keep_largest(self, window: int, per_degree: float, per_percent: float) -> None:
        largest = self._largest[window]
        if self._atbd:
            combined = (per_degree * self._u_temperature[0]) ** 2 + (per_percent * self._u_rh[0]) ** 2
            if combined > largest[0] or not largest[1]:
                largest[0], largest[1], largest[2] = combined, per_degree, per_percent
        else:
            largest[1], largest[2] = max(largest[1], per_degree), max(largest[2], per_percent)

    def accept_minute(self) -> None:
        if self.judged_s % HALF_HOUR_S == 0:
            self._largest[1] = [0.0] * 3
        if self._u_rh and self._u_temperature:
            self._keep_largest(1, self._largest[0][1], self._largest[0][2])
        super().accept_minute()

    def conclude(self, window: int) -> None:
        rh, temperature, dew = [quantity.windows[window] for quantity in self.quantities]
        _, per_degree, per_percent = self._largest[window]
        for summary, pair in ((rh, self._u_rh), (temperature, self._u_temperature)):
            if pair and summary.moments.count:
                summary.budget = systematic(summary.standard_error(), [pair[summary.moments.count > 1]])
        if per_degree:
            many = dew.moments.count > 1
            terms = [per_degree * self._u_temperature[many], per_percent * self._u_rh[many]]
            dew.budget = systematic(dew.standard_error(), terms)

    def cells(self, window: int, start_s: int) -> "list[int | None]":
        cells = self.quantity_cells(window)
        if self._wind_and_sun:
            from metlogger.sensors.shield.radiation import radiation_flag

            cells.append(radiation_flag(self.windows, window, self._wind_and_sun))
        return cells
