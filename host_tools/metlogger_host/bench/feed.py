"""Write a trace as the bench's feed: each action at the moment when the emulated device must show it."""

import heapq
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TextIO

from metlogger_host.kit.payloads import Input

# The logger is booted this long before its first window, time enough to find and set up its sensors.
WARM_UP_S = 45
_MINUTE_MS = 60_000
_MOST_OPENING_ACTIONS = 1000


@dataclass(frozen=True)
class Span:
    """The first window's start and the last one's end, in Unix seconds."""

    start_s: int
    end_s: int
    warm_up_s: int = WARM_UP_S

    @property
    def zero_s(self) -> int:
        return self.start_s - self.warm_up_s


def presented(events: Iterable[tuple[int, Input, str]], longest_period_s: int) -> Iterator[tuple[int, str]]:
    """A sampled input shows the first event of a slot from the slot's start, and any other after its end."""
    waiting: list[tuple[int, int, int, str]] = []
    order = itertools.count()
    slots: dict[int, int] = {}
    last_ms = None
    for unix_ms, source, action in events:
        last_ms = unix_ms
        while waiting and waiting[0][0] < unix_ms - 1000 * longest_period_s:
            time_ms, _, _, ready = heapq.heappop(waiting)
            yield time_ms, ready
        if not source.period_s:
            heapq.heappush(waiting, (unix_ms, 2, next(order), action))
            continue
        start_ms = unix_ms - unix_ms % (1000 * source.period_s)
        after = None if source.expiry else action
        if slots.get(id(source)) != start_ms:
            slots[id(source)] = start_ms
            heapq.heappush(waiting, (start_ms, 1, next(order), action))
            after = source.expiry
        if after:
            heapq.heappush(waiting, (start_ms + 1000 * source.period_s, 0, next(order), after))
    if last_ms is not None:
        end_ms = last_ms - last_ms % _MINUTE_MS + _MINUTE_MS
        yield from ((time_ms, action) for time_ms, _, _, action in sorted(waiting) if time_ms < end_ms)
        yield end_ms, ""


def write_feed(file: TextIO, actions: Iterator[tuple[int, str]]) -> Span | None:
    """The last of the actions is an empty one at the end of the last window. None if there are none."""
    first = next(actions, None)
    if first is None:
        return None
    start_s = first[0] // _MINUTE_MS * 60
    zero_ms, end_ms = 1000 * (start_s - WARM_UP_S), first[0]
    opening = [first]
    while opening[-1][0] // 1000 == start_s and opening[-1][1] and len(opening) < _MOST_OPENING_ACTIONS:
        opening.append(next(actions))
    # Sensors that read in the first slot do so while the logger warms up, or it would log them as faulty.
    shown = set()
    for time_ms, action in opening:
        source = tuple(action.split()[:2])
        # One that streams keeps its own time, so its first line may come anywhere in the first second.
        is_first = time_ms == 1000 * start_s or (time_ms // 1000 == start_s and source not in shown)
        if is_first and action.startswith(("reading", "analog")):
            shown.add(source)
            file.write(f"0 {action}\n")
    for end_ms, action in itertools.chain(opening, actions):
        if action:
            file.write(f"{end_ms - zero_ms} {action}\n")
    file.write(f"{end_ms - 1 - zero_ms} finish 0\n{end_ms + _MINUTE_MS - zero_ms} switch 1\n")
    return Span(start_s, end_ms // 1000)
