"""After a power cut, the field edition's tests go on from a checkpoint as if there had been none."""

import json
import random

import pytest

from metlogger.readings import READING
from metlogger.storage.frames import LONGEST_PAYLOAD
from tests.engine import ORIGIN_S, Drive, compiled, humidity, iec_60751_ohm, pressure, prt


def troubled(chance, slots, period_s, level, unit, resolution):
    """A random walk, with one fault after another."""
    values, drift = [], 0.0
    while len(values) < slots:
        fault = chance.choice(["none", "none", "frozen", "flicker", "offset", "noise", "gap", "wild"])
        first, offset = drift, chance.choice([-8, -2, 2, 8])
        for _ in range(max(1, chance.choice([60, 600, 2400, 4200, 7000]) // period_s)):
            drift += chance.gauss(0, 0.004 * period_s**0.5)
            seen = {"frozen": first, "flicker": first + chance.choice([0, 0.001]), "offset": drift + offset}
            seen |= {"noise": drift + chance.gauss(0, 3), "wild": drift + 110 * (chance.random() < 0.1)}
            value = round(seen.get(fault, drift) * unit / resolution) * resolution + level
            values.append(None if fault == "gap" else value)
    return values


@pytest.mark.parametrize(("period_s", "seed"), [(20, 0), (60, 1), (300, 2), (1800, 4)])
def test_every_checkpoint_gives_the_same_rows(period_s, seed):
    chance, stop_s = random.Random(seed), 8 * 3600 - 77
    sampled = {"period_s": period_s}
    barometer = {"type": "ptb330", "elevation_m": 900, "temperature_from": ["t", "h"], "dew_point_from": "h"}
    typed = {"qc": {"persistence": {"seconds": 4000}}} if seed % 2 else {}
    sensors = {"p": barometer | sampled, "h": {"type": "hmp155"} | sampled, "t": {"type": "prt"} | sampled | typed}
    sensors = compiled(sensors | {"r": {"type": "tipping_bucket", "tip_mm": 1}}, "field")
    resolution = chance.choice([0.1, 0.001])
    scales = ((60, 4, resolution), (10, 1, resolution), (10, 1, 0.001), (90, 0.1, resolution / 10))
    series = [troubled(chance, stop_s // period_s + 1, period_s, *scale) for scale in scales]
    readings = {name: {} for name in "phtr"}
    for second, rh, probe_c, air_c, kpa in zip(range(0, stop_s, period_s), *series, strict=False):
        readings["r"][second] = (READING, 30 * (chance.random() < 0.02), 0)
        if rh is not None and probe_c is not None:
            readings["h"][second] = humidity(rh, probe_c)
        if air_c is not None:
            readings["t"][second] = prt(iec_60751_ohm(air_c))
        if kpa is not None:
            readings["p"][second] = pressure(kpa)

    whole = Drive(sensors).feed(readings, stop_s)
    assert [len(whole.rows(name)) for name in "phtr"] == [479] * 4
    assert sum(origin_s > ORIGIN_S for _, origin_s, _ in whole.checkpoints) > 1
    assert max(len(json.dumps(checkpoint)) for checkpoint in whole.checkpoints) < LONGEST_PAYLOAD / 2
    for resume in whole.checkpoints[1::3]:
        again = Drive(sensors, resume=resume).feed(readings, stop_s)
        assert sorted(again.emitted) == sorted(row for row in whole.emitted if row[2] >= resume[0])
        assert again.checkpoints == [later for later in whole.checkpoints if later[0] > resume[0]]
