"""When an imported trace's gauges were recorded. A gauge that nobody recorded has no tips, just as a dry one has."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from metlogger_host.errors import InputError
from metlogger_host.station.rules import folded
from metlogger_host.times import format_unix, parse_ms
from metlogger_host.traces.text import LONGEST_LINE, text_of

_HEADING = "No gauge was recorded, except as listed here."
_MOST_LINES = 10_000
_RECORDED = re.compile(r"#\s*recorded (\S+) to (\S+)(?: by (.+))?")
_EVENT = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d.*:")


class Recorded(NamedTuple):
    """In Unix seconds. With no sensor, it is of every gauge."""

    from_s: int
    until_s: int
    sensor: str = ""

    @classmethod
    def around(cls, first_ms: int, last_ms: int, sensor: str = "") -> "Recorded":
        """Whole minutes, as a replay's are."""
        return cls(first_ms // 60_000 * 60, last_ms // 60_000 * 60 + 60, sensor)


def as_comment(spans: Iterable[Recorded]) -> str:
    lines = [
        f"recorded {format_unix(span.from_s)} to {format_unix(span.until_s)}" + f" by {span.sensor}" * bool(span.sensor)
        for span in sorted(set(spans))
    ]
    return "\n# ".join([_HEADING, *lines])


def read_coverage(path: Path) -> list[Recorded] | None:
    """None for a trace that does not say, whose gauges were recorded throughout."""
    spans: list[Recorded] | None = None
    with path.open("rb") as file:
        text = text_of(file)
        for number, raw in enumerate(itertools.islice(iter(lambda: text.readline(LONGEST_LINE), ""), _MOST_LINES), 1):
            line = raw.strip(' \t\n",;')
            if _EVENT.match(line):
                break
            if _HEADING in line:
                spans = []
            elif spans is not None and (found := _RECORDED.fullmatch(line)):
                try:
                    spans.append(Recorded(parse_ms(found[1]) // 1000, parse_ms(found[2]) // 1000, found[3] or ""))
                except ValueError as error:
                    raise InputError.at(path, number, str(error)) from None
    return spans


def unrecorded(spans: list[Recorded], sensor: str, from_s: int, until_s: int) -> Iterator[tuple[int, int]]:
    """The parts of this time in which the sensor was not recorded."""
    for span in sorted(span for span in spans if folded(span.sensor) in ("", folded(sensor).rstrip('",;'))):
        if from_s < min(span.from_s, until_s):
            yield from_s, min(span.from_s, until_s)
        from_s = max(from_s, span.until_s)
    if from_s < until_s:
        yield from_s, until_s
