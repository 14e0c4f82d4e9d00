"""What the readers of each format are given, and what they give."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

from metlogger_host.kit.kind import SensorKind
from metlogger_host.traces.audit import Understanding


class Line(NamedTuple):
    """`whole` is false for a last line that has no end."""

    number: int
    text: str
    whole: bool = True


class Stamp(NamedTuple):
    """Milliseconds from 1970 on the recording's clock, which is UTC if `is_utc`. A `coarse` one has no fraction."""

    ms: int
    is_utc: bool = False
    coarse: bool = False


class Reading(NamedTuple):
    """`payload` is empty where a counter was watched for `length_ms`, whether or not it counted."""

    stamp: Stamp
    line: int
    payload: str
    length_ms: int = 0
    # Added once the stamp is UTC, since a clock can change between the two.
    offset_ms: int = 0


Readings = Iterator[Reading]


@dataclass
class Job:
    sensor: SensorKind[Any]
    zone: tzinfo | None = None
    # For each file that needs one, in turn.
    starts: list[Stamp] = field(default_factory=list)
    period_s: float | None = None
    # A table's column for a field, and a dump's sample id.
    columns: dict[str, str] = field(default_factory=dict)
    sample_id: str | None = None
    # Where a file with times of day but no dates follows on.
    last_time_of_day: Stamp | None = None
    _remarks: dict[str, None] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.understanding = Understanding(self.sensor.name)

    def remark(self, text: str) -> None:
        """Each is said once, however many files give cause."""
        self._remarks[text] = None

    @property
    def remarks(self) -> list[str]:
        return list(self._remarks)

    def next_start(self) -> Stamp | None:
        return self.starts.pop(0) if self.starts else None

    def step_ms(self, path: Path) -> float:
        """Between lines that have no stamps."""
        if not self.period_s:
            self.remark(
                f"{path} has no stamp on its lines, so they are taken to be period_s = {self.sensor.keys.period_s} s "
                "apart. If they were not, give --period"
            )
        return 1000 * (self.period_s or self.sensor.keys.period_s)
