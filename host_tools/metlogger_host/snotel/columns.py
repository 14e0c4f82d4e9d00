"""What a table's column names mean, however R, pandas or a spreadsheet has respelled them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from metlogger_host.snotel.record import Site

_MAX_NAME_CHARS = 300
_FAHRENHEIT = r"(?:deg(?:rees?)? ?|o)?f(?:ahrenheit)?"
_CELSIUS = r"(?:deg(?:rees?)? ?|o)?c(?:elsius)?"
_UNIT = rf"(?:(?P<F>{_FAHRENHEIT})|(?P<C>{_CELSIUS}))"
_SNOTELR = r"temperature (?:max|min|mean)"
_ELEMENT = (
    r"air ?temperature ?(?:observed|average|maximum|minimum)"  # Report Generator
    r"|(?:(?:avg|min|max) )?air temp"  # metloom
    rf"|{_SNOTELR}|tobs|tavg|tmax|tmin"
)
_QC = r"(?:qc|quality control)(?: ?flags?)?"
_QA = r"(?:qa|quality assurance)(?: ?flags?)?"
_TIMING = r"(?: ?(?:start|end) ?of ?day ?values)?"
# NRCS's older TOBS.I-1:120 is instantaneous (or daily, or hourly), from the first sensor, at a height.
_SENSOR = r"(?: [idh] \d+(?: \d+)?)?"
# Anything else before or after the element (a median, a change, a sum) is not a measured temperature.
_COLUMN = re.compile(
    rf"(?:(?P<site>.*?) ?(?<!\d)(?<!\d{{4}} )(?P<number>\d+) )?(?P<element>{_ELEMENT})"
    rf"{_SENSOR}(?: ?{_UNIT})?{_TIMING}"
    rf"(?: (?:(?P<qc>{_QC})|(?P<qa>{_QA})|(?P<units>units?)))?{_TIMING}"
)
_LOOKS_LIKE_AIR_TEMPERATURE = re.compile(r"air ?temp|\bt(?:obs|avg|max|min)\b|^temp")
_DATE_NAMES = ("datetime", "date time", "timestamp", "date", "time")
_DATE_ENDING = re.compile(r" (?:utc|gmt|local|[a-z]{1,2}st)$")
_STATION = r"(?:(?:snotel|sntl|nrcs) ?)?(?:station|site|stn|sta|snotel|sntl)"
# In the order in which they are trusted.
_SITE_NAMES = (
    rf"{_STATION} ?(?:id|ident|identifier|no|nr|num|number|code|triplet)|triplet",
    _STATION,
    rf"{_STATION} ?name",
)
_STATE_NAMES = ("state code", "state", "state name")


def words_of(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name[:_MAX_NAME_CHARS]).lower()
    return " ".join(re.findall(r"[a-z]+|[0-9]+", plain))


def unit_of(text: str) -> str | None:
    found = re.fullmatch(_UNIT, words_of(text))
    return found.lastgroup if found else None


@dataclass(frozen=True)
class TemperatureColumn:
    index: int
    name: str
    series: str
    site: Site | None = None
    unit: str | None = None
    # snotelr's columns name no unit and are in Celsius unless its user asked otherwise.
    usually_celsius: bool = False
    unit_index: int | None = None
    qc_index: int | None = None


@dataclass
class Columns:
    names: Sequence[str]
    # The date, then the time of day if that has a column of its own.
    stamp_indexes: list[int]
    site_indexes: list[int]
    state_indexes: list[int]
    temperatures: list[TemperatureColumn] = field(default_factory=list)
    not_understood: list[str] = field(default_factory=list)


def _indexes(words: Sequence[str], wanted: Sequence[str]) -> list[int]:
    return [words.index(name) for name in wanted if name in words]


def _stamp_indexes(words: Sequence[str]) -> list[int]:
    words = [_DATE_ENDING.sub("", name) for name in words]
    found = _indexes(words, _DATE_NAMES)
    return found if [words[index] for index in found] == ["date", "time"] else found[:1]


def _site_of(name: str, found: re.Match[str]) -> Site | None:
    if not found["number"]:
        return None
    as_written, bracket, _ = name.partition(f"({found['number']})")
    return Site(found["number"], as_written.strip() if bracket else found["site"].title())


def _named_by_user(index: int, name: str) -> TemperatureColumn:
    # A lone c or f in a name of the user's own may mean "corrected" or "filled".
    stated = re.search(r"(?:deg(?:rees?)?[ ._]?|\u00b0 ?|\()([cf])(?:elsius|ahrenheit)?(?![a-z])", name.lower())
    return TemperatureColumn(index, name, name, unit=stated[1].upper() if stated else None)


def read_columns(names: Sequence[str], chosen: Sequence[str]) -> Columns:
    """With `chosen` names, those columns are the temperatures; else every one that is recognised."""
    words = [words_of(name) for name in names]
    chosen_words = {words_of(name) for name in chosen}
    site_indexes = [at for pattern in _SITE_NAMES for at, name in enumerate(words) if re.fullmatch(pattern, name)]
    columns = Columns(names, _stamp_indexes(words), site_indexes, _indexes(words, _STATE_NAMES))
    matches = [_COLUMN.fullmatch(name) for name in words]
    companions = {
        (found["number"], found["element"], role): index
        for index, found in enumerate(matches)
        for role in ("qc", "units")
        if found and found[role]
    }
    for index, (name, found) in enumerate(zip(names, matches, strict=True)):
        if chosen and words[index] not in chosen_words:
            continue
        if found is None and chosen:
            column = _named_by_user(index, name)
            qc_indexes = _indexes(words, [f"{words[index]} qc", f"{words[index]} qc flag"])
            columns.temperatures.append(replace(column, qc_index=next(iter(qc_indexes), None)))
        elif found is None:
            if _LOOKS_LIKE_AIR_TEMPERATURE.search(words[index]):
                columns.not_understood.append(name)
        elif not (found["qc"] or found["qa"] or found["units"]):
            number, element = found["number"], found["element"]
            columns.temperatures.append(
                TemperatureColumn(
                    index,
                    name,
                    element,
                    _site_of(name, found),
                    "F" if found["F"] else "C" if found["C"] else None,
                    bool(re.fullmatch(_SNOTELR, element)),
                    companions.get((number, element, "units")),
                    companions.get((number, element, "qc")),
                )
            )
    return columns
