"""The feed of a board that runs on and on: generated weather or a trace, from any moment."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

from metlogger_host.bench.feed import presented
from metlogger_host.kit.payloads import Input
from metlogger_host.station import Station
from metlogger_host.times import LAST_YEAR, parse_ms
from metlogger_host.traces.events import inputs_of, read_events
from metlogger_host.traces.generation import generate

Events = Iterator[tuple[int, Input, str]]
# What these did before a rewiring is in the board's own state.
_BOARD_ACTIONS = ("power", "cut", "hang", "card", "flash", "clock", "console", "switch", "wait")
_WAIT = Input(str), "wait 0"
_BEAT_S = 5
_LAST_S = parse_ms(f"{LAST_YEAR}-12-31T00:00:00Z") // 1000
_MOST_OPENING_ACTIONS = 1000


def _longest_period_s(station: Station) -> int:
    return max(sensor.period_s for sensor in station.sensors.values())


def weather_events(station: Station, from_s: int, seed: int) -> Events:
    inputs, start_s = inputs_of(station), from_s - _longest_period_s(station)
    for unix_ms, name, payload in generate(station, start_s, _LAST_S - start_s, (), seed, _BEAT_S):
        source = inputs.get(name)
        yield (unix_ms, source, source.action(payload)) if source else (unix_ms, *_WAIT)


def trace_events(trace: Path, station: Station, shift_s: int) -> Events:
    """After its last event, serial sensors fall silent."""
    unix_ms = 0
    for unix_ms, source, action in read_events(trace, station, skip_unknown=True):
        yield unix_ms + 1000 * shift_s, source, action
    yield unix_ms + 1000 * (shift_s + _longest_period_s(station)), *_WAIT


def feed_lines(events: Iterable[tuple[int, Input, str]], station: Station, zero_s: int) -> Iterator[str]:
    """It opens with what each sensor shows at `zero_s`: its last state, or else its first reading."""
    actions = (action for action in presented(events, _longest_period_s(station)) if action[1])
    zero_ms, shown, coming = 1000 * zero_s, dict[tuple[str, ...], str](), []
    for time_ms, action in actions:
        if time_ms >= zero_ms:
            coming = [(time_ms, action)]
            break
        if not action.startswith(_BOARD_ACTIONS):
            shown[tuple(action.split()[:2])] = action
    if coming and not shown:
        minute_ms = coming[0][0] - coming[0][0] % 60_000
        while coming[-1][0] == minute_ms and len(coming) < _MOST_OPENING_ACTIONS and (more := next(actions, None)):
            coming.append(more)
        for time_ms, action in coming:
            if time_ms == minute_ms and action.startswith(("reading", "analog")):
                shown[tuple(action.split()[:2])] = action
    yield from (f"0 {action}\n" for action in shown.values())
    yield from (f"{time_ms - zero_ms} {action}\n" for time_ms, action in itertools.chain(coming, actions))
