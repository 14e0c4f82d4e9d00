"""The probe in the `field` edition: its three quantities answer for each other."""

from math import log

from metlogger.compat import set_up_code
from metlogger.quality import flags
from metlogger.quality.field.channel import FieldChannel
from metlogger.sensors import psychrometry
from metlogger.timebase import MINUTE_S

from .product import Humidity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from metlogger.quality.field.plateaus import Plateaus

    from .settings import Settings

_LN_10 = 2.302585093
# Below this, a dew point and a frost point are further apart than a probe's digits.
_TOLD_APART_BELOW_C = -2


def exact_sensitivity(level: float, dew_point_c: float) -> float:
    """dTd / d ln Pw of the probe's own formula, at log10(Pw / 6.1078 hPa)."""
    over_water_c, over_ice_c = 237.3 * level / (7.5 - level), 273.47 * level / (9.7911 - level)
    # A probe that prints Td, and not Tdf, stays over water below 0 C.
    is_over_water = dew_point_c < _TOLD_APART_BELOW_C and 2 * dew_point_c < over_water_c + over_ice_c
    if level >= 0 or is_over_water:
        return 237.3 * 7.5 / _LN_10 / (7.5 - level) ** 2
    return 273.47 * 9.7911 / _LN_10 / (9.7915 - level) ** 2


class FieldHumidity(Humidity):
    @set_up_code
    def configure(self, settings: "Settings") -> None:
        super().configure(settings)
        self.quantities[2].beta_tests |= flags.SERIES_TESTS

    def _plateaus(self, index: int) -> "Plateaus | None":
        channel = self.quantities[index].channel
        return channel.plateaus if isinstance(channel, FieldChannel) else None

    def close_minute(self, start_s: int) -> "Iterator[None]":
        yield from super().close_minute(start_s)
        for index in range(2):
            own, other, channel = self._plateaus(index), self._plateaus(1 - index), self.quantities[index].channel
            if own and other and isinstance(channel, FieldChannel):
                if not index:
                    own.doubt_with(channel.series, other)
                if other.stretches:
                    own.share(channel.series, other)
                channel.save(start_s + MINUTE_S)

    def judge(self, start_s: int) -> "Iterator[None]":
        for quantity in self.quantities:
            quantity.mark(start_s)
            yield
        self._inherit()
        for quantity in self.quantities:
            quantity.summarise()
            yield

    def _inherit(self) -> None:
        rh, temperature, dew = [quantity.channel for quantity in self.quantities]
        plateaus = self._plateaus(0)
        for index in range(dew.series.count if any(rh.words) or any(temperature.words) else 0):
            # Only a temperature that moves shows that a saturated probe is alive.
            is_frozen = temperature.words[index] & flags.PERSISTENCE and not rh.words[index] & flags.EMPTY
            if is_frozen and plateaus and plateaus.rests_at(rh.series.values[index]):
                rh.words[index] |= flags.PERSISTENCE
            source = rh.words[index] | temperature.words[index]
            if source:
                word = dew.words[index] | source & (flags.SERIES_TESTS | flags.SERIES_TESTS << flags.NOT_RUN)
                dew.words[index] = word & ~((word & flags.ALL) << flags.NOT_RUN)

    def _sensitivities(self, window: int) -> tuple[float, float]:
        """A calibration error is the same in every sample, so its effect on the mean is that at the means."""
        rh_pct, air_c, dew_point_c = [quantity.windows[window].mean() for quantity in self.quantities]
        if rh_pct is None or air_c is None or dew_point_c is None:
            return 0.0, 0.0
        if not psychrometry.is_physical(round(rh_pct * 1000), round(air_c * 1000)):
            return 0.0, 0.0
        level, slope = psychrometry.saturation(air_c, air_c <= 0 and not self._exact)
        if self._exact:
            factor = exact_sensitivity(level + log(rh_pct / 100) / _LN_10, dew_point_c)
        else:
            factor = psychrometry.sensitivity(level, rh_pct, False)
        return factor * slope, factor / rh_pct

    def conclude(self, window: int) -> None:
        if self._u_rh and self._u_temperature:
            self._largest[window][1], self._largest[window][2] = self._sensitivities(window)
        super().conclude(window)
