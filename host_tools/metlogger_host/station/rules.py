"""Rules of a station file that span more than one key."""

import unicodedata

from metlogger_host.kinds import KINDS
from metlogger_host.kit.keys import Problems
from metlogger_host.moved import keep_moved_names
from metlogger_host.station.model import MAX_SENSORS, Station

# Inputs of a trace that are not sensors.
RESERVED_NAMES = ("logger", "card", "clock")
MAX_NAME_BYTES = 64
_INPUT_SUFFIXES = tuple(suffix for kind in KINDS.values() for suffix in kind.input_suffixes)


def folded(name: str) -> str:
    """Names that differ only in case or in how an accent is coded are one, as they are to some file systems."""
    return unicodedata.normalize("NFC", name.casefold())


def broken_rules(station: Station) -> Problems:
    if len(station.sensors) > MAX_SENSORS:
        yield ("sensors",), f"a station has at most {MAX_SENSORS} sensors"
    if any(unicodedata.category(letter) in ("Cc", "Zl", "Zp") for letter in station.site.name):
        yield ("station", "name"), "a name cannot hold tabs, line ends or other control characters"
    yield from _names(station)
    yield from _load_names(station)
    yield from station.mqtt.problems() if station.mqtt else ()
    for sensor in station.kinds.values():
        yield from sensor.problems()


def load_key(name: str) -> str:
    """By which an entry of `[power.loads]` finds its line of the budget."""
    return " ".join(folded(name).replace("_", " ").split())


def _load_names(station: Station) -> Problems:
    taken = set()
    for name in station.power.loads:
        if not load_key(name) or not " ".join(name.split()).isprintable():
            yield ("power", "loads"), f"{name!r} is not a name of printable text"
        elif load_key(name) in taken:
            yield ("power", "loads", name), "this load is given twice"
        taken.add(load_key(name))


def _names(station: Station) -> Problems:
    taken = set(RESERVED_NAMES)
    for name in station.sensors:
        if not name or name != name.strip() or not name.isprintable() or len(name.encode()) > MAX_NAME_BYTES:
            cause = f"a name is 1 to {MAX_NAME_BYTES} bytes of printable text, with plain spaces, none at either end"
            yield ("sensors", name), cause
        elif folded(name) in taken or folded(name).endswith(_INPUT_SUFFIXES):
            yield ("sensors", name), "this name is taken by another sensor or trace input; choose another"
        taken.add(folded(name))


keep_moved_names(globals())
