"""fleet.json: what the collector knows of its stations; and what, at a given time, calls for someone."""

import json
from dataclasses import dataclass, fields
from pathlib import Path

from metlogger.layout.telemetry import LONGEST_DATA
from metlogger_host.errors import InputError
from metlogger_host.fleet import OVERVIEW
from metlogger_host.fleet.mirror import DAMAGED, LOST, NO_CARD, UNREAD
from metlogger_host.textfiles import replacing

_FORMAT = 1
# The collector writes the file at least this often.
HEARTBEAT_S = 60
STALE_S = 5 * HEARTBEAT_S
_DAY_S = 86400
_SILENT_INTERVALS, _SHORTEST_SILENCE_S, _LONGEST_SILENCE_S = 3, 900, 7 * _DAY_S
_CLOCK_OFF_S = 300
_TIMES_ASKED_IN_VAIN = 8
_HOLE_WORDS = {LOST: "lost", NO_CARD: "waiting for a card", UNREAD: "unreadable", DAMAGED: "damaged"}


def span_text(seconds: float) -> str:
    for unit_s, unit in ((_DAY_S, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:,.0f} {unit}"
    return f"{max(0, seconds):.0f} s"


@dataclass
class StationView:
    """Times are Unix seconds."""

    name: str
    logger: str
    heard_s: int | None
    interval_s: int
    supply_mv: int | None
    clock_ahead_s: int | None
    is_logging: bool
    segments_behind: int
    # Counts of segments by state, and when the latest was found.
    holes: dict[str, int]
    hole_s: int
    is_over_limit: bool
    problem: str
    refusal: str
    refused_s: int
    findings: list[str]
    # How many times in a row it was asked again for the same bytes.
    times_asked: int = 0
    # When it last took turns with another logger on its account, and with which.
    shared_s: int = 0
    shared_with: str = ""

    def holes_text(self) -> str:
        return ", ".join(f"{count:,} {_HOLE_WORDS[state]}" for state, count in self.holes.items()) or "none"

    def cells(self, now_s: float) -> list[str]:
        return [
            self.name,
            "not yet" if self.heard_s is None else f"{span_text(now_s - self.heard_s)} ago",
            "not measured" if self.supply_mv is None else f"{self.supply_mv / 1000:.2f} V",
            f"{self.segments_behind:,}",
            self.holes_text(),
        ]

    def alerts(self, now_s: float, least_v: float | None) -> list[str]:
        found = []
        allowed_s = min(max(_SILENT_INTERVALS * self.interval_s, _SHORTEST_SILENCE_S), _LONGEST_SILENCE_S)
        if self.heard_s is None:
            found.append("Not heard since the collector was set up. The broker had kept its last message.")
        elif now_s - self.heard_s > allowed_s:
            found.append(f"Silent for {span_text(now_s - self.heard_s)}. Check its power and its Wi-Fi.")
        if self.times_asked >= _TIMES_ASKED_IN_VAIN:
            found.append(
                f"Its data does not arrive. The broker must pass messages of {LONGEST_DATA:,} bytes, "
                "and its ACLs allow the topics want and data."
            )
        if self.shared_with and now_s - self.shared_s < allowed_s + _DAY_S:
            found.append(
                f"Two loggers use this account, {self.logger} and {self.shared_with}, so its tables can hold rows "
                "of both. Give each a username of its own."
            )
        if not self.is_logging:
            found.append("It has stopped logging: its stop switch was closed.")
        if least_v and self.supply_mv is not None and self.supply_mv < 1000 * least_v:
            found.append(f"The supply is below {least_v:g} V.")
        if abs(ahead_s := self.clock_ahead_s or 0) > _CLOCK_OFF_S:
            found.append(
                f"Its clock is {span_text(abs(ahead_s))} {'ahead of' if ahead_s > 0 else 'behind'} the server's."
            )
        # Nothing at the station brings back what is lost, so that is news for a day only.
        if self.holes.keys() & {NO_CARD, UNREAD} or (self.holes and now_s - self.hole_s < _DAY_S):
            found.append(f"Segments are missing: {self.holes_text()}. Pull any card that has been in it.")
        if self.is_over_limit:
            found.append("Nothing more is collected: it is at the collector's --max-station-gib.")
        if self.problem:
            found.append(f"Its tables are not up to date: {self.problem}")
        if self.refusal and now_s - self.refused_s < _DAY_S:
            found.append(f"A message was refused {span_text(now_s - self.refused_s)} ago: {self.refusal}.")
        return found + self.findings


COLUMNS = ("Station", "Last heard", "Supply", "Segments to come", "Holes")


@dataclass
class Overview:
    written_s: int
    is_running: bool
    broker: str
    broker_trouble: str
    is_disk_full: bool
    refusal: str
    refused_s: int
    least_v: float | None
    stations: list[StationView]

    def alerts(self, now_s: float) -> list[str]:
        """The collector's own."""
        found = []
        if not self.is_running or now_s - self.written_s > STALE_S:
            found.append(f"The collector is not running. This is what it knew {span_text(now_s - self.written_s)} ago.")
        elif self.broker_trouble:
            found.append(f"The collector has no connection to {self.broker}: {self.broker_trouble}.")
        if self.is_disk_full:
            found.append("The collector's disk is nearly full, so nothing is collected.")
        if self.refusal and now_s - self.refused_s < _DAY_S:
            found.append(f"A message was refused {span_text(now_s - self.refused_s)} ago, from {self.refusal}.")
        return found

    def judged(self, now_s: float) -> list[tuple[StationView, list[str]]]:
        """Each station with its alerts. Those that have any come first."""
        pairs = [(station, station.alerts(now_s, self.least_v)) for station in self.stations]
        return sorted(pairs, key=lambda pair: (not pair[1], pair[0].name.casefold()))

    def write(self, root: Path) -> None:
        with replacing(root / OVERVIEW) as temporary:
            temporary.write_text(json.dumps({"format": _FORMAT} | vars(self), default=vars) + "\n")


def read_overview(root: Path) -> Overview:
    path = root / OVERVIEW
    if not path.is_file():
        raise InputError.at(root, None, f"not a folder that collect wrote: it has no {OVERVIEW}")
    try:
        values = json.loads(path.read_bytes())
        if values["format"] != _FORMAT:
            raise InputError.at(path, None, f"format {values['format']} is from a later release; upgrade metlogger")
        values["stations"] = [StationView(**station) for station in values["stations"]]
        overview = Overview(*(values[field.name] for field in fields(Overview)))
        overview.judged(overview.written_s + 0)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError.at(path, None, "damaged; a collector that runs writes it anew within a minute") from None
    return overview
