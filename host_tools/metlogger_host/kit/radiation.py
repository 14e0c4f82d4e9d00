"""The radiation flag of a probe in a shield with no fan: its keys, and the sensors that it reads."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any

from pydantic import Field

from metlogger_host.kit.cells import Part
from metlogger_host.kit.keys import Problems, Table, exact
from metlogger_host.kit.kind import SensorKind
from metlogger_host.kit.quantity import Flag, Quantity

RADIATION = Flag(
    "RadiationQF", "1 where low wind and strong sun may have warmed the shield; -1 where either is unknown", "radiation"
)
_KEY = "radiation_flag"


class RadiationKeys(Table):
    wind_from: str | None = None
    sun_from: str | None = None
    wind_below_m_s: Annotated[float, Field(gt=0, le=50)] = 2
    sun_above_w_m2: Annotated[float, Field(ge=0, le=2000)] = 700


@dataclass(frozen=True)
class RadiationFlag:
    """`given` is the station file's. With none, the flag is on if the station has what it needs."""

    probe: SensorKind[Any]
    given: RadiationKeys | bool | None

    def _wanted(self) -> Iterator[tuple[str, str, float, SensorKind[Any] | None]]:
        """Of wind, then sun: its key, what it is, its limit, and the sensor that has it."""
        keys = self.given if isinstance(self.given, RadiationKeys) else RadiationKeys()
        for key, wanted, limit in (
            ("wind_from", "wind speed", keys.wind_below_m_s),
            ("sun_from", "irradiance", keys.sun_above_w_m2),
        ):
            sensors = self.probe.surroundings.sensors.values()
            able = [each for each in sensors if wanted in each.supplies and getattr(keys, key) in (None, each.name)]
            yield key, wanted, limit, min(able, key=self._apart_m, default=None)

    def _apart_m(self, other: SensorKind[Any]) -> float:
        own, theirs = self.probe.keys.height_m, other.keys.height_m
        return float("inf") if own is None or theirs is None else abs(own - theirs)

    def problems(self) -> Problems:
        for key, wanted, _, sensor in self._wanted() if self.given else ():
            if name := None if sensor else getattr(self.given, key, None):
                yield self.probe.place(_KEY, key), f"{name!r} is not a sensor of this station that measures {wanted}"
            elif not sensor:
                yield (
                    self.probe.place(_KEY),
                    f"no sensor of this station measures {wanted}; add one, or remove this key",
                )

    def inputs(self) -> list[list[int]]:
        """As the firmware's `radiation_flag` takes them; none where the flag is off."""
        found = []
        for _, wanted, limit, sensor in self._wanted():
            if self.given is False or not sensor:
                return []
            quantity = sensor.supplies[wanted]
            scale = Fraction(10) ** (3 + quantity.engine_decimals - quantity.ameriflux_exponent)
            found.append([sensor.index, sensor.quantities.index(quantity), round(exact(limit) * scale)])
        return found


def radiation_part(quantities: tuple[Quantity, ...]) -> Part:
    names = [quantity.quality_column(RADIATION.suffix) for quantity in quantities]
    return Part(names, 1, lambda cells: [str(cells[0])] * len(names))
