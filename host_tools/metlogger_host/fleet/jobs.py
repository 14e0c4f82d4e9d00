"""What the collector asks of a worker, and what it hears back."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Job:
    root: Path
    name: str
    folder: Path
    # It moves the inbox up to this id into the folder and updates the tables, or else examines those.
    up_to_id: int
    examines: bool
    logger_id: int | None
    had_folder: bool
    last_files: dict[str, int]
    longest_s: int
    largest_file_bytes: int


@dataclass
class Outcome:
    is_stored: bool = False
    last_files: dict[str, int] = field(default_factory=dict)
    is_busy: bool = False
    problem: str = ""
    table_bytes: int = 0
    findings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cpu_s: float = 0
