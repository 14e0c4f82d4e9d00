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
}


def squared(unit: str) -> str:
    return unit and (f"{unit}^2" if unit.isalpha() or unit == "%" else f"({unit})^2")


def spellings_of(unit: str) -> Spellings:
    """Any other unit is written as it is, so give it as UDUNITS does: `W m-2`."""
    return _COMMON.get(unit) or Spellings(unit, unit, unit, unit, squared(unit))
