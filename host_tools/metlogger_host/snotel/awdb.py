"""The air temperatures in a reply of NRCS's AWDB REST service."""

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from metlogger_host.snotel.columns import unit_of
from metlogger_host.snotel.dates import read_stamps
from metlogger_host.snotel.networks import SNOTEL, network_of_label
from metlogger_host.snotel.numbers import is_missing
from metlogger_host.snotel.record import Hints, Reading, Site, Source

# Parsed JSON takes some twenty times its size in memory.
MAX_JSON_CHARS = 100_000_000
AIR_TEMPERATURE_CODES = ("TOBS", "TAVG", "TMAX", "TMIN")
_STRING_OR_NUMBER = re.compile(r'"(?:[^"\\]++|\\.)*+"|(-?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?)')


class _Number(NamedTuple):
    start: int
    text: str


def looks_like_json(text: str) -> bool:
    return bool(re.match(r'\s*(?:\[\s*[\[\]{]|\{\s*["}])', text))


def _load(source: Source) -> Any:
    """The document, with lower-case keys and each number's place in the text."""
    # The parser meets the numbers in the order of the text.
    starts = (found.start() for found in _STRING_OR_NUMBER.finditer(source.text) if found[1])

    def number(text: str) -> _Number:
        return _Number(next(starts), text)

    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        lowered = {key.lower(): value for key, value in pairs}
        if len(lowered) < len(pairs):
            start = next((value.start for _, value in pairs if isinstance(value, _Number)), None)
            raise source.error(start, "an object has the same key twice")
        return lowered

    try:
        return json.loads(
            source.text,
            parse_float=number,
            parse_int=number,
            parse_constant=lambda _: None,
            object_pairs_hook=members,
        )
    except json.JSONDecodeError as error:
        raise source.error(error.pos, f"not valid JSON at column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise source.error(None, "not valid JSON: nested too deeply") from None


def _member(source: Source, place: str, parent: Any, key: str, kind: type) -> Any:
    value = parent.get(key.lower()) if isinstance(parent, dict) else None
    if not isinstance(value, kind):
        raise source.error(None, f"{place} has no proper {key!r}, so this is not an AWDB data reply")
    return value


def _word(parent: dict[str, Any], key: str) -> str:
    value = parent.get(key.lower())
    return value.strip() if isinstance(value, str) else ""


def _unit(source: Source, place: str, element: dict[str, Any], given: str | None) -> str:
    code = _word(element, "storedUnitCode")
    unit = unit_of(code) if code else given
    if unit is None:
        advice = "it must be degF or degC" if code else "give --unit F or --unit C"
        raise source.error(None, f"{place} has the storedUnitCode {code!r}; {advice}")
    if given not in (None, unit):
        raise source.error(None, f"{place} is in {unit}; leave out --unit {given}")
    return unit


def _series_readings(source: Source, hints: Hints, triplet: str, series: Any) -> Iterator[Reading]:
    element = _member(source, f"an entry of {triplet}", series, "stationElement", dict)
    code = _member(source, f"an element of {triplet}", element, "elementCode", str).strip().upper()
    if code not in AIR_TEMPERATURE_CODES or series.get("values") is None:
        return
    place = f"{code} of {triplet}"
    if (network := network_of_label(triplet)) not in ("", SNOTEL):
        yield Reading(Site.from_label(triplet), code, None, 0, "", "", False, other_network=network)
        return
    duration = _word(element, "durationName").lower()
    if duration not in ("hourly", "daily", ""):
        raise source.error(None, f"{place} is {duration[:40]!r}; only hourly and daily values can be corrected")
    unit = _unit(source, place, element, hints.unit)
    present: list[tuple[_Number, str, bool]] = []
    for position, entry in enumerate(_member(source, place, series, "values", list), 1):
        date = _member(source, f"value {position} of {place}", entry, "date", str).strip()
        value = entry.get("value")
        if isinstance(value, _Number):
            present.append((value, date, _word(entry, "qcFlag").upper() == "C"))
        elif value is not None and not (isinstance(value, str) and is_missing(value)):
            raise source.error(None, f"{place} at {date[:40]}: the value must be a number, without quotes")
    stamps = read_stamps(source, {date: value.start for value, date, _ in present}, hints)
    site, name = Site.from_label(triplet), f"{code} {duration}".strip()
    for value, date, corrected_by_nrcs in present:
        yield Reading(site, name, stamps[date], value.start, value.text, unit, corrected_by_nrcs)


def awdb_readings(source: Source, hints: Hints) -> Iterator[Reading]:
    """In the file's order."""
    if hints.columns:
        raise source.error(None, "--column is for tables, and this is JSON")
    if len(source.text) > MAX_JSON_CHARS:
        raise source.error(None, f"the JSON is longer than the limit of {MAX_JSON_CHARS:,} characters")
    document = _load(source)
    for position, station in enumerate(document if isinstance(document, list) else [document], 1):
        triplet = _member(source, f"item {position}", station, "stationTriplet", str)
        for series in _member(source, triplet, station, "data", list):
            yield from _series_readings(source, hints, triplet, series)
