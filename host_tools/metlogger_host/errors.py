"""Failures that the user can act on. The command prints them without a traceback."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_subject = ContextVar("subject", default="")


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
    print(f"note: {_subject.get()}{text}", file=sys.stderr)


@contextmanager
def speaking_of(name: str) -> Iterator[None]:
    """This thread's notes start with the name."""
    before = _subject.set(f"{name}: ")
    try:
        yield
    finally:
        _subject.reset(before)
