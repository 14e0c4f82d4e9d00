"""Failures that the user can act on. The command prints them without a traceback."""

import sys
from pathlib import Path


class MetloggerError(Exception):
    exit_code = 1


class InputError(MetloggerError):
    """Wrong use or bad input."""

    exit_code = 2

    @classmethod
    def at(cls, path: Path | str, line: int | None, cause: str) -> "InputError":
        return cls(f"{path}: {cause}" if line is None else f"{path}, line {line}: {cause}")


class DeviceError(MetloggerError):
    """A board, a sensor or the bench failed."""


def note(text: str) -> None:
    """Tell the user something that is no error, away from the results on standard output."""
    print(f"note: {text}", file=sys.stderr)
