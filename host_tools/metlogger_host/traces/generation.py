"""What a station's sensors would show in generated weather, as trace events."""

import random
from collections.abc import Iterator, Sequence

from metlogger_host.kit.simulation import Signal
from metlogger_host.moved import keep_moved_names
from metlogger_host.station import Station
from metlogger_host.traces.faults import Fault
from metlogger_host.traces.weather import Weather

_LOGGER_FAULTS = {
    "power": ("logger", "power off", "power on"),
    "card": ("card", "removed", "inserted"),
    "clock": ("clock", "garbled", "ok"),
}


def generate(
    station: Station, start_s: int, duration_s: int, faults: Sequence[Fault], seed: int, beat_s: int = 0
) -> Iterator[tuple[int, str, str]]:
    """Unix milliseconds, input and payload, in time order. `faults` must be in order of their start.

    Every `beat_s` comes an event with no input, so that a reader who keeps pace never waits for the next shower.
    """
    weather = Weather(seed, start_s, station.site.longitude_deg or 0)
    noise = random.Random(seed + 1)
    sources = [(name, sensor, Signal(noise)) for name, sensor in station.kinds.items()]
    coming, active = list(reversed(faults)), list[Fault]()
    # Without these, a station of rain gauges alone would have no events in dry weather.
    yield 1000 * start_s, "logger", "power on"
    for unix_s in range(start_s, start_s + duration_s):
        second = [(0, *_LOGGER_FAULTS[f.kind][::2]) for f in active if f.end_s == unix_s and not f.sensor]
        active = [fault for fault in active if fault.end_s > unix_s]
        while coming and coming[-1].start_s <= unix_s:
            active.append(fault := coming.pop())
            second += [] if fault.sensor else [(0, *_LOGGER_FAULTS[fault.kind][:2])]
        if beat_s and unix_s % beat_s == 0:
            second.append((0, "", ""))
        now = weather.step(unix_s)
        for name, sensor, signal in sources:
            if unix_s % sensor.keys.period_s == 0:
                signal.faults = {fault.kind for fault in active if fault.sensor == name}
                second += [(at_ms, name + suffix, payload) for at_ms, suffix, payload in sensor.simulate(now, signal)]
        for at_ms, name, payload in sorted(second, key=lambda event: event[0]):
            yield 1000 * unix_s + at_ms, name, payload
    yield 1000 * (start_s + duration_s) - 1, "logger", "power on"


keep_moved_names(globals())
