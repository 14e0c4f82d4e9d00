"""The faults that `simulate` and `emulate` can add, and when they happen."""

import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from metlogger_host.errors import InputError
from metlogger_host.station import Bucket, Hmp155, Prt, Ptb330, Sensor, Station
from metlogger_host.station.loading import suggestion

# Each fault happens once in this time, to one sensor that it can happen to.
CYCLE_S = 6 * 3600


def _sampled(sensor: Sensor) -> bool:
    return not isinstance(sensor, Bucket)


def _serial(sensor: Sensor) -> bool:
    return isinstance(sensor, Hmp155 | Ptb330)


@dataclass(frozen=True)
class Kind:
    meaning: str
    duration_s: int
    # None for a fault of the logger's own.
    applies: Callable[[Sensor], bool] | None


KINDS = {
    "spike": Kind("one wild reading", 1, _sampled),
    "step": Kind("a jump that lasts two minutes", 120, _sampled),
    "range": Kind("readings beyond the limits", 60, _sampled),
    "gap": Kind("a silent sensor or an open lead", 400, _sampled),
    "plateau": Kind("a reading that sticks for over an hour", 4000, _sampled),
    "asterisks": Kind("asterisks in place of values", 40, _serial),
    "error": Kind("an error digit", 40, _serial),
    "noise": Kind("a corrupted byte in each line", 30, _serial),
    "purge": Kind("a chemical purge, with frozen values", 360, lambda sensor: isinstance(sensor, Hmp155)),
    "heater": Kind(
        "a shield or gauge heater comes on",
        600,
        lambda s: bool(getattr(s, "heated", 0) or getattr(s, "heater_thresholds_v", 0)),
    ),
    "fan": Kind("the shield's fan stalls", 420, lambda sensor: isinstance(sensor, Prt) and bool(sensor.flow_min_rpm)),
    "stuck": Kind("a reed switch sticks closed", 300, lambda sensor: isinstance(sensor, Bucket)),
    "downpour": Kind("two tips a second", 120, lambda sensor: isinstance(sensor, Bucket)),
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
