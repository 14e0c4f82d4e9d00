"""The faults that `simulate` and `emulate` can add, and when they happen."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from metlogger_host.errors import InputError
from metlogger_host.kinds import KINDS as SENSOR_KINDS
from metlogger_host.kinds import alone
from metlogger_host.kit.simulation import SensorFault
from metlogger_host.station import Sensor, Station
from metlogger_host.station.loading import suggestion

# Each fault happens once in this time, to one sensor that it can happen to.
CYCLE_S = 6 * 3600


@dataclass(frozen=True)
class Kind:
    meaning: str
    duration_s: int
    # None for a fault of the logger's own.
    applies: Callable[[Sensor], bool] | None


def _of_sensors(fault: SensorFault) -> Kind:
    def applies(sensor: Sensor) -> bool:
        # Two kinds of sensor may each describe a fault of this name.
        kind = alone(sensor)
        return any(kind.can_have(own) for own in (fault, *kind.faults) if own.name == fault.name)

    return Kind(fault.meaning, fault.duration_s, applies)


KINDS = {
    **{fault.name: _of_sensors(fault) for kind in SENSOR_KINDS.values() for fault in kind.faults},
    "power": Kind("a power cut", 200, None),
    "card": Kind("the card is out", 1500, None),
    "clock": Kind("the clock chip answers with garbage", 240, None),
}


@dataclass(frozen=True)
class Fault:
    kind: str
    sensor: str | None
    start_s: int
    end_s: int


def parse_kinds(text: str) -> list[str]:
    """`all`, `none`, or names with commas between them."""
    names = [name for name in text.lower().replace(",", " ").split() if name != "none"]
    for name in names:
        if name not in (*KINDS, "all"):
            raise InputError(f"--faults: there is no fault {name!r}; {suggestion(name, list(KINDS))}")
    return list(KINDS) if "all" in names else list(dict.fromkeys(names))


def describe_kinds() -> str:
    return "; ".join(f"{name} ({kind.meaning})" for name, kind in KINDS.items())


def schedule(station: Station, kinds: Sequence[str], start_s: int, duration_s: int, seed: int) -> list[Fault]:
    source = random.Random(seed)
    faults = []
    for cycle_s in range(start_s, start_s + duration_s, CYCLE_S):
        span_s = min(CYCLE_S, start_s + duration_s - cycle_s)
        for name in kinds:
            kind = KINDS[name]
            victims = [None] if kind.applies is None else [n for n, s in station.sensors.items() if kind.applies(s)]
            if victims:
                victim = source.choice(victims)
                period_s = station.sensors[victim].period_s if victim else 1
                length_s = max(period_s, min(kind.duration_s, span_s // 3))
                begin_s = cycle_s + span_s // 8 + source.randrange(max(1, span_s * 3 // 4 - length_s))
                faults.append(Fault(name, victim, begin_s, begin_s + length_s))
    return sorted(faults, key=lambda fault: fault.start_s)
