"""A record as a station's sensors would show it, and seeded faults to put into that."""

import random
from dataclasses import dataclass

import numpy as np

TIP_MM = 0.254
# Each sensor's signals, and the columns of the record that they come from.
SIGNALS = {"rh": {"rh": "rh_pct", "probe": "air_c"}, "air": {"air": "air_c"}, "baro": {"baro": "kpa"}}
# What a fault's size of 1 is, so that it means as much for each: 1 C, 4 % and 1 hPa.
UNIT = {"rh": 4, "probe": 1, "air": 1, "baro": 0.1}
SENTINELS = {"rh": (150, -99.9), "probe": (-99.9, 85), "air": (-150, 200), "baro": (0, 29.92, 999.99)}
SPACING_S = 6 * 3600


class Sensors:
    """`values` are by signal, NaN where there is no reading. `states` are what a sensor reports of itself."""

    def __init__(self, record):
        weather, self.period_s, self.slots = record.weather, record.period_s, len(record.weather)
        self.names = [name for name, own in SIGNALS.items() if set(own.values()) <= set(weather)]
        columns = {signal: column for name in self.names for signal, column in SIGNALS[name].items()}
        self.values = {signal: weather[column].to_numpy(copy=True) for signal, column in columns.items()}
        steps = {signal: np.abs(np.diff(values)) for signal, values in self.values.items()}
        self.resolution = {signal: own[own > 1e-9].min() for signal, own in steps.items()}
        if "rain_mm" in weather:
            self.names.append("rain")
            self.values["rain"] = np.round(weather["rain_mm"].to_numpy() / TIP_MM)
        self.states = {state: np.zeros(self.slots, bool) for state in ("fan", "heater", "error", "purge", "stuck")}


@dataclass
class Spot:
    """Where a fault goes."""

    sensors: Sensors
    sensor: str
    start: int
    chance: random.Random
    end: int = 0

    def lasting(self, least_min, most_min):
        slots = max(1, round(60 * self.chance.uniform(least_min, most_min) / self.sensors.period_s))
        self.end = min(self.start + slots, self.sensors.slots)
        return slice(self.start, self.end)

    def size(self, least, most):
        return self.chance.choice((-1, 1)) * self.chance.uniform(least, most)

    def add(self, span, amounts):
        """To one of the sensor's signals, in its own resolution."""
        signal = self.chance.choice(list(SIGNALS[self.sensor]))
        resolution = self.sensors.resolution[signal]
        self.sensors.values[signal][span] += np.round(np.multiply(amounts, UNIT[signal] / resolution)) * resolution

    def each(self, span, make):
        return np.array([make() for _ in range(span.stop - span.start)])

    def freeze(self, span):
        for signal in SIGNALS[self.sensor]:
            self.sensors.values[signal][span] = self.sensors.values[signal][span.start]


def sentinel(at):
    signal = at.chance.choice(list(SIGNALS[at.sensor]))
    at.sensors.values[signal][at.lasting(0, 5)] = at.chance.choice(SENTINELS[signal])


def spikes(at):
    span, size = at.lasting(30, 90), at.size(3, 15)
    at.add(span, at.each(span, lambda: size * (at.chance.random() < 0.05)))


def burst(at):
    at.add(at.lasting(1, 45), at.size(3, 10))


def long_offset(at):
    at.add(at.lasting(60, 170), at.size(6, 12))


def erratic(at):
    span, size = at.lasting(10, 90), at.size(2, 6)
    at.add(span, at.each(span, lambda: at.chance.gauss(0, size)))


def short_freeze(at):
    at.freeze(at.lasting(10, 60))


def long_freeze(at):
    at.freeze(at.lasting(90, 270))


def flicker(at):
    span = at.lasting(90, 270)
    at.freeze(span)
    at.sensors.values["air"][span] += at.each(span, lambda: at.chance.choice((-0.001, 0, 0.001)))


def dropout(at):
    span = at.lasting(1, 20)
    for signal in SIGNALS[at.sensor]:
        at.sensors.values[signal][span] = np.nan


def _warm(at, state, span, rise_s):
    """The error grows while the state lasts, and dies away with a time constant of a minute."""
    at.sensors.states[state][span] = True
    times_s = np.arange(at.sensors.slots - span.start) * at.sensors.period_s
    on_s = (span.stop - span.start) * at.sensors.period_s
    errors = (1 - np.exp(-np.minimum(times_s, on_s) / rise_s)) * np.exp(-np.maximum(0, times_s - on_s) / 60)
    at.add(slice(span.start, None), abs(at.size(1, 3)) * errors)
    at.end = min(at.sensors.slots, at.end + 600 // at.sensors.period_s)


def stopped_fan(at):
    _warm(at, "fan", at.lasting(5, 120), 300)


def heater(at):
    _warm(at, "heater", at.lasting(2, 30), 60)


def error_digit(at):
    span = at.lasting(2, 90)
    at.sensors.states["error"][span] = True
    at.add(span, at.size(0.5, 2))


def purge(at):
    span = at.lasting(6, 6)
    at.sensors.states["purge"][span] = True
    at.freeze(span)


def chatter(at):
    at.sensors.values["rain"][at.lasting(1, 1)] += at.chance.randint(100, 300)


def _wettest(at):
    at.start += int(np.argmax(np.nan_to_num(at.sensors.values["rain"][at.start : at.start + 120])))


def stuck_switch(at):
    _wettest(at)
    span = at.lasting(2, 60)
    at.sensors.states["stuck"][span] = True
    at.sensors.values["rain"][span] = 0


def drift(at):
    span = at.lasting(120, 270)
    at.add(span, at.size(1, 3) * np.sin(np.linspace(0, np.pi, span.stop - span.start)))


def small_offset(at):
    at.add(at.lasting(60, 170), at.size(0.5, 2.5))


def wet_probe(at):
    span = at.lasting(120, 270)
    values = at.sensors.values["rh"]
    share = np.minimum(1, 4 * np.sin(np.linspace(0, np.pi, span.stop - span.start)))
    resolution = at.sensors.resolution["rh"]
    values[span] += np.round(share * (100 - values[span]) / resolution) * resolution


def blocked_funnel(at):
    _wettest(at)
    at.sensors.values["rain"][at.lasting(60, 120)] = 0


def knock(at):
    at.sensors.values["rain"][at.lasting(1, 1)] += at.chance.randint(1, 20)


_SAMPLED = ("rh", "air", "baro")
# Each fault, and the sensors that can have it.
DETECTABLE = {
    sentinel: _SAMPLED,
    spikes: _SAMPLED,
    burst: _SAMPLED,
    long_offset: _SAMPLED,
    erratic: _SAMPLED,
    short_freeze: _SAMPLED,
    long_freeze: _SAMPLED,
    flicker: ("air",),
    dropout: _SAMPLED,
    stopped_fan: ("air",),
    heater: ("air",),
    error_digit: ("baro",),
    purge: ("rh",),
    chatter: ("rain",),
    stuck_switch: ("rain",),
}
# These look like weather to one station.
UNDETECTABLE = {
    drift: _SAMPLED,
    small_offset: _SAMPLED,
    wet_probe: ("rh",),
    blocked_funnel: ("rain",),
    knock: ("rain",),
}


def seed(sensors, kinds, chance):
    """A fault in each sensor every six hours, the kinds taking turns. Returns each one's name and Spot."""
    seeded, spacing = [], SPACING_S // sensors.period_s
    for sensor in sensors.names:
        own, turns = [kind for kind in kinds if sensor in kinds[kind]], []
        for first in range(0, sensors.slots - spacing + 1, spacing) if own else ():
            turns = turns or chance.sample(own, len(own))
            spot = Spot(sensors, sensor, first + chance.randrange(spacing // 12, spacing // 4), chance)
            (kind := turns.pop())(spot)
            seeded.append((kind.__name__.replace("_", " "), spot))
    return seeded
