"""What a user must know of a trace that plays without an error: lines that the logger will not take, and holes."""

import re
from collections import Counter
from pathlib import Path

from metlogger_host.errors import note
from metlogger_host.kit.dialect import Dialect, Misfit
from metlogger_host.station import Station
from metlogger_host.station.rules import folded
from metlogger_host.times import format_unix
from metlogger_host.traces.text import TraceLine

_LEAST_HOLE_SLOTS = 3
_LEAST_HOLE_S = 60
_SHOWN_CHARACTERS = 120
_MOST_SHAPES = 200
_NUMBER = re.compile(r" *[-+]?\d+")


class Understanding:
    """Counts a sensor's lines, and keeps one that was not understood."""

    def __init__(self, sensor: str) -> None:
        self.sensor = sensor
        self.lines = self.understood = 0
        # By a line's shape: how many had it, and the first.
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, tuple[str, str, Misfit]] = {}

    def add_misfit(self, path: Path, number: int, text: str, misfit: Misfit) -> None:
        self.lines += 1
        shape = _NUMBER.sub("0", text[:_SHOWN_CHARACTERS])
        if shape in self._examples or len(self._examples) < _MOST_SHAPES:
            self._examples.setdefault(shape, (f"{path}, line {number}", text, misfit))
            self._counts[shape] += 1

    def add_understood(self) -> None:
        self.lines += 1
        self.understood += 1

    def __str__(self) -> str:
        return f"{self.sensor}: {self.understood:,} of {self.lines:,} lines understood"

    def advice(self) -> str:
        """A banner or a command says less of what is wrong than a common line with numbers in it."""
        if not self._examples:
            return ""
        telling = max(self._counts, key=lambda shape: ("0" in shape, self._counts[shape], len(shape)))
        place, text, misfit = self._examples[telling]
        shown = "".join(letter if letter.isprintable() else "?" for letter in text[:_SHOWN_CHARACTERS])
        look = f". Look at `{misfit.key}` in [sensors.{self.sensor}]" if misfit.key else ""
        return f"{place} was not understood: {misfit.cause}{look}. The line is:\n    {shown}"


class _Straddling:
    """Of an input that is read once a slot."""

    def __init__(self, name: str, period_s: int) -> None:
        self._name, self._period_ms = name, 1000 * period_s
        self._last_ms: int | None = None
        self._lines = self._crowded = self._nearly_due = self._skipped = 0

    def see(self, unix_ms: int) -> None:
        period_ms = self._period_ms
        if self._last_ms is not None:
            apart_ms, slots = unix_ms - self._last_ms, unix_ms // period_ms - self._last_ms // period_ms
            self._crowded += slots == 0 and 2 * apart_ms > period_ms
            self._nearly_due += slots == 0 and 10 * apart_ms > 9 * period_ms
            self._skipped += slots == 2 and 2 * apart_ms < 3 * period_ms
        self._last_ms, self._lines = unix_ms, self._lines + 1

    def advice(self) -> str:
        if not (self._nearly_due or (self._crowded and self._skipped)):
            return ""
        slot = "the second" if self._period_ms == 1000 else f"its slots of {self._period_ms // 1000} s"
        return (
            f"{self._name}: its stamps straddle {slot}, so {self._crowded:,} of {self._lines:,} readings share a "
            "slot with the one before, and are lost. `metlogger import-log` on this trace gives each its own"
        )


class _Holes:
    """Of an input that keeps its last value. Time counts only while the power is on."""

    def __init__(self, name: str, period_s: int, gap: str | None) -> None:
        self._name, self._period_ms, self._gap = name, 1000 * period_s, gap
        self._least_ms = 1000 * max(period_s, min(_LEAST_HOLE_SLOTS * period_s, _LEAST_HOLE_S))
        # In powered time, and in Unix time.
        self._held_from: tuple[int, int] | None = None
        self._count = self._total_ms = 0
        self._longest = 0, 0

    def see(self, line: TraceLine, powered_ms: int) -> None:
        self.end(powered_ms)
        if line.payload.strip()[-1:].isdigit():
            self._held_from = powered_ms, line.unix_ms

    def end(self, powered_ms: int) -> None:
        if self._held_from and (hole_ms := powered_ms - self._held_from[0] - self._period_ms) >= self._least_ms:
            self._count, self._total_ms = self._count + 1, self._total_ms + hole_ms
            self._longest = max(self._longest, (hole_ms, self._held_from[1] + self._period_ms))
        self._held_from = None

    def advice(self) -> str:
        if not self._count:
            return ""
        longest = f"{_duration(self._longest[0])} from {format_unix(self._longest[1] // 1000)}"
        several = f"{self._count:,} holes, {_duration(self._total_ms)} in all, the longest of {longest}"
        cure = f"write `{self._gap}` where the gap starts, as `import-log` does" if self._gap else "`exclude` that time"
        return (
            f"{self._name}: its trace has {several if self._count > 1 else f'a hole of {longest}'}. This input keeps "
            f"its last value, so the tables show good samples there. If nothing was measured, {cure}"
        )


def _duration(length_ms: int) -> str:
    seconds = length_ms // 1000
    if seconds < 120:
        return f"{seconds} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


class Audit:
    """Show it each line of a trace, in order."""

    def __init__(self, path: Path, station: Station) -> None:
        self._path = path
        self._readers: dict[str, tuple[Dialect, Understanding]] = {}
        self._straddling: dict[str, _Straddling] = {}
        self._holes: dict[str, _Holes] = {}
        self._powered, self._powered_ms, self._last_ms = True, 0, 0
        for name, sensor in station.kinds.items():
            dialect = sensor.dialect()
            if not dialect.counts:
                self._readers[folded(name)] = dialect, Understanding(name)
            if dialect.source.period_s:
                self._straddling[folded(name)] = _Straddling(name, dialect.source.period_s)
            for suffix in ("", *dialect.held_suffixes) if dialect.holds else ():
                self._holes[folded(name + suffix)] = _Holes(name + suffix, sensor.keys.period_s, dialect.gap)

    def see(self, name: str, line: TraceLine, action: str) -> None:
        """`name` is the input's, folded."""
        if self._powered:
            self._powered_ms += line.unix_ms - self._last_ms
        self._last_ms = line.unix_ms
        if action.startswith("power"):
            self._powered = action == "power 1"
        if holes := self._holes.get(name):
            holes.see(line, self._powered_ms)
        if name in self._readers and line.payload.strip():
            dialect, understanding = self._readers[name]
            # An analog input's action has just read its number.
            if not holes and (misfit := dialect.misfit(line.payload)):
                understanding.add_misfit(self._path, line.number, line.payload, misfit)
            else:
                understanding.add_understood()
            if straddling := self._straddling.get(name):
                straddling.see(line.unix_ms)

    def tell(self) -> None:
        understandings = [understanding for _, understanding in self._readers.values()]
        for understanding in understandings:
            print(understanding, flush=True)
        for holes in self._holes.values():
            holes.end(self._powered_ms)
        for text in (
            *(understanding.advice() for understanding in understandings),
            *(straddling.advice() for straddling in self._straddling.values()),
            *(holes.advice() for holes in self._holes.values()),
        ):
            if text:
                note(text)
