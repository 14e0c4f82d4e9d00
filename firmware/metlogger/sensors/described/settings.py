"""Their part of the compiled station. Only type checkers and the host import this."""

from typing import NamedTuple, TypedDict

from metlogger.layout.station import ProductSettings, QuantitySettings


class About(NamedTuple):
    prefix: str
    unit: str
    decimals: int
    # "mean", "direction", "maximum" or "total".
    statistic: str
    # How many more the engine keeps.
    hidden_decimals: int


class Source(NamedTuple):
    """The engine's integer is (number * multiplier + addend) / divisor."""

    # Which of the sensor's journalled numbers it is, and one of the encodings in conversion.py.
    number: int
    encoding: int
    multiplier: int
    addend: int
    divisor: int
    # The sensor's codes for no value, as ratios.
    missing: list[list[int]]
    # The journalled number that says how many decimals this one has.
    decimals_number: int | None


class DescribedQuantity(QuantitySettings):
    about: About
    source: Source
    # The standard uncertainty of one sample, of a mean, and the share of the value that is added to either.
    u: list[float] | None
    # Up to this value it is night, and a steady reading is no fault.
    dark: int | None


class Settings(ProductSettings):
    quantities: list[DescribedQuantity]
    # The journalled number that is zero while the sensor is sound.
    status_number: int | None


class LineSettings(TypedDict):
    bus: int
    address: int
    # Its amounts are those since it was last asked, so it is read as each slot ends.
    reads_late: bool
    period_s: int
