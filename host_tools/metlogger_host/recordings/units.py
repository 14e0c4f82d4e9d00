"""Units as other loggers' programs spell them."""

import re
from collections.abc import Callable

# By our unit: each other spelling with its factor, and for temperatures what to add first.
_SCALES: dict[str, dict[str, tuple[float, float]]] = {
    "degC": {"c celsius": (1, 0), "f fahrenheit": (5 / 9, -32), "k kelvin": (1, -273.15)},
    "%": {"% %rh rh% percent pct": (1, 0), "fraction": (100, 0)},
    "kPa": {
        "kpa": (1, 0),
        "hpa mbar mb millibar millibars": (0.1, 0),
        "pa": (0.001, 0),
        "mmhg": (0.133322387, 0),
        "inhg": (3.38638864, 0),
    },
    "mm": {"mm millimeter millimeters": (1, 0), "cm": (10, 0), "in inch inches": (25.4, 0)},
    "ohm": {"ohm ohms \u03c9": (1, 0), "kohm kohms": (1000, 0)},
    "m s-1": {
        "m/s ms-1 meters/second metres/second": (1, 0),
        "km/h kph kilometers/hour": (1 / 3.6, 0),
        "mph miles/hour": (0.44704, 0),
        "kn kt knots": (1852 / 3600, 0),
    },
    "degree": {"deg degree degrees \u00b0": (1, 0)},
    "W m-2": {"w/m2 wm-2": (1, 0), "kw/m2 kwm-2": (1000, 0)},
}


def _plain(unit: str) -> str:
    """A degree sign may be in any encoding."""
    text = re.sub(r"[\s_^.]", "", unit.lower()).replace("\u00b2", "2").replace("\udcb2", "2")
    return re.sub(r"^(?:degrees?|deg|[^\x00-\x7f]+|')(?=[cfk])", "", text).replace("\udcb0", "\u00b0")


def converter(theirs: str, ours: str) -> Callable[[float], float] | None:
    """None if one is no measure of the other."""
    if not ours or _plain(theirs) == _plain(ours):
        return float
    for scales in _SCALES.values():
        found = {word: scale for words, scale in scales.items() for word in words.split()}
        if _plain(theirs) in found and _plain(ours) in found:
            (factor, shift), (our_factor, our_shift) = found[_plain(theirs)], found[_plain(ours)]
            return lambda value: (value + shift) * factor / our_factor - our_shift
    return None
