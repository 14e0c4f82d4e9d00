"""What the collector allows a station. docs/collector.md lists these."""

import re
from dataclasses import dataclass

from metlogger_host.accounts import WINDOWS_DEVICE

LONGEST_STATE = 256
# Of all its loggers together. At 16 KiB each, they would about fill its share of the disk.
MOST_SEGMENTS = 1_000_000
MOST_LOGGERS = 32
LEAST_FREE_BYTES = 256 << 20
WORKER_MEMORY_BYTES = 4 << 30
JOB_S, JOB_S_PER_MIB = 600, 2

_NAME = re.compile(r"[A-Za-z0-9_-]{1,64}")


class RefusedError(Exception):
    """A message is dropped. The text says why, and quotes nothing of it."""


@dataclass(frozen=True)
class Limits:
    stations: int = 2000
    station_bytes: int = 20 << 30


def check_name(name: str) -> None:
    if not _NAME.fullmatch(name) or WINDOWS_DEVICE.fullmatch(name):
        raise RefusedError("a station's name is 1 to 64 of A-Z a-z 0-9 _ -, and no device name of Windows")


def printable(text: str, longest: int = 400) -> str:
    """A station's text, made safe for a terminal or a log."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:longest])
