"""How each output spells a unit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Spellings:
    """`cf_spread` is the unit of a difference: one in degC would gain 273.15 in any tool that converts units."""

    terminal: str
    cf: str
    cf_spread: str
    neon: str
    neon_squared: str


_COMMON = {
    "%": Spellings("%", "percent", "percent", "percent", "percentSquared"),
    "degC": Spellings("C", "degC", "K", "celsius", "celsiusSquared"),
    "kPa": Spellings("kPa", "kPa", "kPa", "kilopascal", "kilopascalsSquared"),
    "mm": Spellings("mm", "mm", "mm", "millimeter", ""),
    "degF": Spellings("F", "degF", "degR", "fahrenheit", "fahrenheitSquared"),
    "W m-2": Spellings("W/m2", "W m-2", "W m-2", "wattsPerSquareMeter", "wattsPerSquareMeterSquared"),
}
# As people write them, without spaces or case. To UDUNITS, C is a charge and F a capacitance.
_WRITTEN = {
    "degC": "c \u00b0c \u00bac \u2103 degc deg_c celsius degreec degreesc",
    "degF": "f \u00b0f degf fahrenheit",
    "%": "% %rh percent pct vol%",
    "W m-2": "w/m2 w/m^2 w/m**2 wm-2 wm^-2",
    "m s-1": "m/s ms-1 ms^-1",
    "degree": "deg degree degrees \u00b0 \u00ba",
    "m3 m-3": "m3/m3 m^3/m^3 m3m-3 cm3/cm3",
    "uS cm-1": "us/cm \u03bcs/cm uscm-1",
    "dS m-1": "ds/m dsm-1",
    "umol m-2 s-1": "umol/m2/s \u03bcmol/m2/s umolm-2s-1 \u03bcmolm-2s-1",
    "1": "-",
    "hPa": "hpa mbar",
    "kPa": "kpa",
}
_BY_WRITTEN = {written: unit for unit, all_written in _WRITTEN.items() for written in all_written.split()}
_PLAIN = str.maketrans("\u00b2\u00b3\u00b9\u207b\u2212\u00b5", "231--\u03bc", " \u00a0\u00b7")


def as_udunits(written: str) -> str:
    """Any other stays as it was written."""
    return _BY_WRITTEN.get(written.translate(_PLAIN).lower(), written.strip())


def squared(unit: str) -> str:
    return unit and (f"{unit}^2" if unit.isalpha() or unit == "%" else f"({unit})^2")


def spellings_of(unit: str) -> Spellings:
    """Any other unit is written as it is, so give it as UDUNITS does: `W m-2`."""
    return _COMMON.get(unit) or Spellings(unit, unit, unit, unit, squared(unit))
