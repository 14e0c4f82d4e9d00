"""Generated weather for the field edition's tests, and one sensor's rows of it."""

import random
from math import cos, pi

from metlogger.readings import READING
from tests.engine import drive, humidity, iec_60751_ohm, pressure, prt

HOUR_S = 3600


def sampled(weather, period_s, hours, noise=0.0, resolution=0.001, seed=1):
    """`weather` takes seconds."""
    chance = random.Random(seed)
    times_s = range(0, round(hours * HOUR_S), period_s)
    return [round((weather(time_s) + chance.gauss(0, noise)) / resolution) * resolution for time_s in times_s]


def ramp(time_s, start_s, length_s):
    """From 0 to 1, smoothly."""
    return (1 - cos(pi * min(1, max(0, (time_s - start_s) / length_s)))) / 2


def changed(values, period_s, from_s, until_s, change):
    """`change` gets a value, and the first one of the span."""
    first = -(-from_s // period_s)
    return [change(v, values[first]) if from_s <= at * period_s < until_s else v for at, v in enumerate(values)]


def frozen(values, period_s, from_s, until_s):
    return changed(values, period_s, from_s, until_s, lambda _, first: first)


def shifted(values, period_s, from_s, until_s, offset):
    return changed(values, period_s, from_s, until_s, lambda value, _: value + offset)


def air(values_c, period_s, **keys):
    readings = [None if value is None else prt(iec_60751_ohm(value)) for value in values_c]
    return drive(
        {"s": {"type": "prt", "period_s": period_s} | keys}, {"s": readings}, "field", len(readings) * period_s
    )


def probe(rhs, temperatures_c, period_s, **keys):
    readings = [humidity(*pair) for pair in zip(rhs, temperatures_c, strict=True)]
    sensor = {"type": "hmp155", "period_s": period_s} | keys
    return drive({"s": sensor}, {"s": readings}, "field", len(readings) * period_s)


def barometer(values_hpa, period_s, **keys):
    sensor = {"type": "ptb330", "period_s": period_s, "elevation_m": 100} | keys
    readings = [pressure(value / 10) for value in values_hpa]
    return drive({"s": sensor}, {"s": readings}, "field", len(readings) * period_s)


def thermistor(fractions, period_s):
    readings = [(READING, round(fraction * 2**23)) for fraction in fractions]
    return drive({"s": {"type": "ysi", "period_s": period_s}}, {"s": readings}, "field", len(readings) * period_s)


def flagged(run, column):
    """The half hours, by number."""
    return [at for at, flag in enumerate(run.column("s", column, 30)) if flag]
