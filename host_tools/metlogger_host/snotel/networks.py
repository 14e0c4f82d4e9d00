"""Which network a station is in. Only SNOTEL's loggers had the biased equation."""

import re
from functools import lru_cache

from metlogger_host.snotel.record import TRIPLET

SNOTEL = "SNOTEL"
_SNOTEL_NAME = re.compile(r"(?:(?:usda|nrcs)\W*)*(?:sntl|snotel)(?:\W*(?:sites?|stations?|network))?", re.IGNORECASE)
# These run SNOTEL, and other networks too.
_AGENCY = re.compile(r"(?:(?:usda|nrcs|nwcc|awdb|natural resources? conservation service)\W*)+", re.IGNORECASE)
_OTHERS = "cdec|scan|cscan|msnt|sntlt|snolite|coop|usgs|mesowest|synoptic|raws|asos|nws|ghcnd?|csas|cues|geosphere"
_TITLE = re.compile(rf"\b(snotel|{_OTHERS}|snow course\S*|cooperator snow sensors?) site\b", re.IGNORECASE)
# In capitals or brackets, since a place may be called Coop Creek.
_IN_NAME = re.compile(rf"(?<![A-Za-z])({_OTHERS.upper()})(?![A-Za-z])|(?i:\(({_OTHERS})\))")
# GHCN's ids tell the network by their third character, which is S for SNOTEL.
_GHCN_ID = re.compile(r"US[1CRW][0-9A-Z]{8}")


def network_named(text: str) -> str:
    """Empty where the text leaves it open."""
    text = text.strip()
    return SNOTEL if _SNOTEL_NAME.fullmatch(text) else "" if _AGENCY.fullmatch(text) else text[:40]


def is_known_network(text: str) -> bool:
    return bool(_SNOTEL_NAME.fullmatch(text) or _AGENCY.fullmatch(text) or re.fullmatch(_OTHERS, text, re.IGNORECASE))


@lru_cache(4096)
def network_in_name(name: str) -> str:
    """Another network's, from a station's label such as `SCAN 2017` or `Estes Park RAWS`."""
    if _GHCN_ID.fullmatch(name):
        return "NOAA's GHCN"
    return found[1] or found[2] if (found := _IN_NAME.search(name[:300])) else ""


def network_of_label(label: str) -> str:
    """From a triplet such as `322:CO:SNTL`."""
    return network_named(found[3]) if (found := TRIPLET.fullmatch(label.strip())) else ""


def network_of_title(line: str) -> str:
    """From a line such as `Colorado SNOTEL Site - 9500 ft`."""
    return network_named(found[1]) if (found := _TITLE.search(line[:300])) else ""
