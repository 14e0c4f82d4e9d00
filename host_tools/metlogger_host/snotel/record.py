"""What every kind of SNOTEL file is reduced to: its text, and where the air temperatures are in it."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from metlogger_host.errors import InputError

TRIPLET = re.compile(r"(?:SNOTEL:)?([A-Za-z0-9]+)[:_]([A-Za-z]{2})[:_]((?<=:)\w+|[A-Z]{3,5})")


@dataclass(frozen=True)
class Source:
    path: Path
    text: str

    def error(self, offset: int | None, cause: str) -> InputError:
        """An error on the line that holds the character at `offset`."""
        if offset is None:
            return InputError.at(self.path, None, cause)
        lf, cr, crlf = (self.text.count(end, 0, offset) for end in ("\n", "\r", "\r\n"))
        return InputError.at(self.path, lf + cr - crlf + 1, cause)


@dataclass(frozen=True)
class Hints:
    """What the user says about a file that does not say it itself."""

    unit: str | None = None
    date_order: str | None = None
    columns: tuple[str, ...] = ()
    needs_dates: bool = True
    station_column: str | None = None
    # Whether rows are chosen by their station.
    needs_stations: bool = False


def _name_key(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


class Site(NamedTuple):
    """A SNOTEL station, as far as the file tells. Any part may be empty."""

    number: str = ""
    name: str = ""
    state: str = ""

    @classmethod
    def from_label(cls, label: str) -> "Site":
        """From `322`, `322:CO:SNTL`, `Bear Lake (322)` or `Bear Lake`."""
        label = label.strip()
        if triplet := TRIPLET.fullmatch(label):
            return cls(triplet[1], "", triplet[2].upper())
        if numbered := re.fullmatch(r"(.*)\((\d+)\)", label):
            return cls(numbered[2], numbered[1].strip())
        # A table that has been through pandas may have made its numbers floats.
        number = re.fullmatch(r"(?:(?:snotel|sntl)[ _#:-]*)?0*(\d+)(?:[.,]0)?", label, re.IGNORECASE)
        return cls(number=number[1]) if number else cls(name=label)

    @property
    def in_alaska(self) -> bool:
        return self.state in ("AK", "ALASKA")

    def answers_to(self, wanted: "Site") -> bool:
        if wanted.state and len(self.state) == 2 and wanted.state != self.state:
            return False
        if wanted.number:
            return wanted.number.casefold() == self.number.casefold()
        key = _name_key(wanted.name)
        return bool(key) and key in (_name_key(self.name), _name_key(self.number))

    def differs_from(self, other: "Site") -> bool:
        """Only if their labels show it."""
        if self.state and other.state and self.state != other.state:
            return True
        if self.number and other.number:
            return self.number.casefold() != other.number.casefold()
        return bool(self.name and other.name) and _name_key(self.name) != _name_key(other.name)

    def __str__(self) -> str:
        if self.name and self.number:
            return f"{self.name} ({self.number})"
        return self.name or self.number or "unnamed station"


class Reading(NamedTuple):
    """One air temperature that is not missing. `text` is at `start` in the file."""

    site: Site
    series: str
    # None only where the order of day and month is unknown and no period asks for it.
    when: datetime | None
    start: int
    text: str
    unit: str
    corrected_by_nrcs: bool
    decimal_mark: str = "."
    needs_quotes: bool = False
    # Of a station that is not in SNOTEL.
    other_network: str = ""
