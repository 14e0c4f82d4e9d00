"""A trace's lines, checked against a station and turned into actions for the emulated devices."""

import re
from collections.abc import Iterator
from pathlib import Path

from metlogger_bench.devices import ds3231
from metlogger_bench.radio import FAULTS
from metlogger_host.errors import InputError, note
from metlogger_host.kit.payloads import Input, unescape, word_of
from metlogger_host.moved import keep_moved_names
from metlogger_host.station import Station
from metlogger_host.station.loading import suggestion
from metlogger_host.station.rules import folded
from metlogger_host.traces.audit import Audit
from metlogger_host.traces.text import TraceLine, read_lines

LONGEST_SILENCE_DAYS = 62
LONGEST_RUN_DAYS = 1100
_DAY_MS = 86_400_000
_CARD_STATES = (
    "removed",
    "inserted",
    "healthy",
    "slow",
    "hung",
    "failing",
    "lying",
    "noisy",
    "full",
    "freed",
)
_LOGGER = {
    "power off": "power 0",
    "power on": "power 1",
    "stop switch closed": "switch 0",
    "stop switch open": "switch 1",
    "visit button pressed": "button 0",
    "visit button released": "button 1",
    "flash failing": "flash 1",
    "flash healthy": "flash 0",
}


def _logger(payload: str) -> str:
    text = " ".join(payload.lower().split())
    if found := re.fullmatch(r"cut in (write|access) ([1-9][0-9]{0,6})", text):
        return f"cut {found[2]} {found[1]}"
    if found := re.fullmatch(r"hang ([0-9]{1,4})", text):
        return f"hang {found[1]}"
    if text.startswith("radio "):
        return f"radio 0 {word_of(text[6:], FAULTS)}"
    if text.startswith("console "):
        return f"console 0 {unescape(payload.strip()[8:]).hex()}"
    return _LOGGER[word_of(payload, tuple(_LOGGER))]


def _card(payload: str) -> str:
    if found := re.fullmatch(r"full but ([0-9]{1,7}) kib", payload.strip().lower()):
        return f"card {found[1]} full"
    return f"card 0 {word_of(payload, _CARD_STATES)}"


def _clock(payload: str) -> str:
    if found := re.fullmatch(r"step ([+-]?[0-9]{1,10})", payload.strip().lower()):
        return f"clock {int(found[1])} step"
    return f"clock 0 {word_of(payload, ds3231.STATES)}"


def inputs_of(station: Station) -> dict[str, Input | None]:
    """Every input's name. None stands for one that a sensor could have, but that is not wired."""
    inputs: dict[str, Input | None] = {"logger": Input(_logger), "card": Input(_card), "clock": Input(_clock)}
    for name, sensor in station.kinds.items():
        inputs |= {name + suffix: found for suffix, found in sensor.trace_inputs().items()}
    return inputs


class _Order:
    """Refuses times that go back, that repeat for a sampled input, or that would take for ever to run."""

    def __init__(self) -> None:
        self._last_ms: int | None = None
        self._sampled_now: set[str] = set()
        self._powered, self._powered_ms = True, 0

    def check(self, line: TraceLine, sampled: bool, action: str) -> None:
        elapsed_ms = 0 if self._last_ms is None else line.unix_ms - self._last_ms
        self._last_ms = line.unix_ms
        if elapsed_ms < 0:
            raise ValueError("the time is earlier than that of the line before; events must be in time order")
        if elapsed_ms:
            self._sampled_now.clear()
        if sampled and line.input in self._sampled_now:
            raise ValueError(f"{line.input} has two events with the same time")
        self._sampled_now.add(line.input)
        if self._powered:
            self._powered_ms += elapsed_ms
            if elapsed_ms > LONGEST_SILENCE_DAYS * _DAY_MS:
                raise ValueError(
                    f"{elapsed_ms // _DAY_MS} days after the line before is over the limit of "
                    f"{LONGEST_SILENCE_DAYS}; correct the date, or put `logger power off` before the gap"
                )
            if self._powered_ms > LONGEST_RUN_DAYS * _DAY_MS:
                raise ValueError(f"the logger would run for over the limit of {LONGEST_RUN_DAYS} days")
        if action.startswith("power"):
            self._powered = action == "power 1"


def read_events(
    path: Path, station: Station, skip_unknown: bool = False, audit: Audit | None = None
) -> Iterator[tuple[int, Input, str]]:
    """Each event's Unix milliseconds, input and action."""
    inputs = {folded(name): found for name, found in inputs_of(station).items()}
    order, skipped = _Order(), set[str]()
    for line in read_lines(path):
        name = folded(line.input)
        try:
            if name not in inputs and not skip_unknown:
                hint = suggestion(name, list(inputs))
                raise ValueError(f"the station file has no input {line.input[:70]!r}; {hint}")
            if found := inputs.get(name):
                action = found.action(line.payload)
                order.check(line, found.period_s > 0, action)
                if audit:
                    audit.see(name, line, action)
                yield line.unix_ms, found, action
            elif name not in skipped and len(skipped) < 100:
                skipped.add(name)
                note(f"{path}, line {line.number}: {line.input[:70]!r} is not wired in the station file; skipped")
        except ValueError as error:
            raise InputError.at(path, line.number, str(error)) from None


keep_moved_names(globals())
