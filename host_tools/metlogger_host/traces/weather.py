"""Plausible weather, second by second, from a seed."""

import math
import random

from metlogger.sensors.psychrometry import saturation
from metlogger_host.kit.simulation import Conditions

_DAY_S = 86400


class _Wander:
    """A random walk that is pulled back to zero."""

    def __init__(self, source: random.Random, spread: float, memory_s: float) -> None:
        self._source, self._keep = source, 1 - 1 / memory_s
        self._kick = spread * math.sqrt(2 / memory_s)
        self.value = source.gauss(0, spread / 2)

    def step(self) -> float:
        self.value = self.value * self._keep + self._source.gauss(0, self._kick)
        return self.value


class Weather:
    def __init__(self, seed: int, start_unix_s: int, longitude_deg: float) -> None:
        source = self._source = random.Random(seed)
        self._longitude_deg = longitude_deg
        self._air, self._gusts = _Wander(source, 1.5, 40_000), _Wander(source, 0.06, 120)
        self._dryness, self._pressure = _Wander(source, 1, 30_000), _Wander(source, 0.35, 300_000)
        self._shower_start_s = start_unix_s + source.randrange(600, 5400)
        self._shower_s, self._shower_mm_h = 3000, 14.0
        self._wetness = 0.0
        # A source of its own, so that a seed's other weather is what it has always been.
        wind = random.Random(f"wind {seed}")
        self._breeze, self._eddies = _Wander(wind, 1.6, 9000), _Wander(wind, 0.22, 15)
        self._veer, self._meander = _Wander(wind, 70, 20_000), _Wander(wind, 12, 25)

    def _rain_mm_s(self, unix_s: int) -> float:
        progress = (unix_s - self._shower_start_s) / self._shower_s
        if progress >= 1:
            self._shower_start_s = unix_s + self._source.randrange(3600, _DAY_S)
            self._shower_s, self._shower_mm_h = self._source.randrange(600, 7200), self._source.uniform(2, 30)
        return self._shower_mm_h / 3600 * math.sin(math.pi * progress) ** 2 if 0 < progress < 1 else 0.0

    def step(self, unix_s: int) -> Conditions:
        """Call it for each second in turn."""
        rain_mm_s = self._rain_mm_s(unix_s)
        self._wetness += ((rain_mm_s > 0) - self._wetness) / 1500
        solar_day = 2 * math.pi * (unix_s / _DAY_S + self._longitude_deg / 360)
        warmth = -math.cos(solar_day - 0.8)
        temperature_c = 9 + 6 * warmth + self._air.step() + self._gusts.step() - 3 * self._wetness
        depression_c = max(0.4, (7 + 4 * warmth + self._dryness.step()) * (1 - 0.8 * self._wetness))
        levels = [saturation(t, False)[0] for t in (temperature_c - depression_c, temperature_c)]
        tide_kpa = 0.06 * math.cos(2 * solar_day + 1)
        # The sun of an equinox at 40 degrees. A thermopile reads a little below zero without it.
        sunshine = max(0.0, -0.77 * math.cos(solar_day)) ** 1.2 * (1 - 0.85 * self._wetness) * (1 + self._gusts.value)
        return Conditions(
            temperature_c,
            100 * 10 ** (levels[0] - levels[1]),
            self._pressure.step() + tide_kpa,
            rain_mm_s,
            irradiance_w_m2=1150 * sunshine - 2,
            wind_m_s=max(0.1, 2.2 + warmth + 3 * self._wetness + self._breeze.step()) * math.exp(self._eddies.step()),
            wind_from_deg=(340 + self._veer.step() + self._meander.step()) % 360,
        )
