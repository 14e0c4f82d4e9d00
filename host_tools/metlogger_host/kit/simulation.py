"""What a kind is given to make up its readings, and the faults that it can show."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

# Milliseconds into the second, the input's name after the sensor's, and the payload.
Events = Iterator[tuple[int, str, str]]


@dataclass
class Conditions:
    temperature_c: float
    rh_pct: float
    # From the standard atmosphere.
    pressure_anomaly_kpa: float
    rain_mm_s: float
    irradiance_w_m2: float = 0
    wind_m_s: float = 0
    wind_from_deg: float = 0


def standard_pressure_kpa(elevation_m: float) -> float:
    return float(101.325 * (1 - 2.25577e-5 * elevation_m) ** 5.25588)


class SensorFault(NamedTuple):
    name: str
    meaning: str
    duration_s: int


# `Signal.spoilt` makes all of these but the gap.
SAMPLE_FAULTS = (
    SensorFault("spike", "one wild reading", 1),
    SensorFault("step", "a jump that lasts two minutes", 120),
    SensorFault("range", "readings beyond the limits", 60),
    SensorFault("gap", "a silent sensor or an open lead", 400),
    SensorFault("plateau", "a reading that sticks for over an hour", 4000),
)
ERROR_FAULT = SensorFault("error", "an error digit, or a code for no value", 40)
NOISE_FAULT = SensorFault("noise", "a corrupted byte in each line", 30)
HEATER_FAULT = SensorFault("heater", "a shield or gauge heater comes on", 600)


class Signal:
    """One sensor's part of a simulation. `faults` names those that it has in this slot."""

    def __init__(self, noise: random.Random) -> None:
        self.noise = noise
        self.faults: set[str] = set()
        self._held: tuple[float, ...] = ()
        self._shown: dict[str, str] = {}

    def spoilt(self, *values: float, jump: float, frozen: bool = False) -> tuple[float, ...]:
        """The values under the present faults. `jump` is the size of a step."""
        faults = self.faults
        if not self._held or not (frozen or "plateau" in faults):
            self._held = values
        offset = jump * (3 * ("spike" in faults) + ("step" in faults) + 30 * ("range" in faults))
        return tuple(value + offset for value in self._held)

    def changed(self, suffix: str, payload: str) -> Events:
        if self._shown.get(suffix) != payload:
            self._shown[suffix] = payload
            yield 0, suffix, payload
