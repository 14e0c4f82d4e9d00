"""Its part of the compiled station. Only type checkers and the host import this."""

from typing import Any, NamedTuple, NotRequired

from metlogger.layout.station import ProductSettings, QuantitySettings
from metlogger.sensors.vaisala.settings import SerialSettings


class DewHeaterSettings(NamedTuple):
    gpio: int
    margin_milli: int
    hysteresis_milli: int
    # Of RH, temperature and dew point.
    ranges: list[list[int]]


class DriverSettings(SerialSettings):
    # `line.T` or `line.TA`, or 0 for whichever is the air's.
    temperature: int
    dew_heater: DewHeaterSettings | None


class Settings(ProductSettings):
    quantities: list[QuantitySettings]
    exact_sensitivity: bool
    # For the radiation flag, as shield/radiation.py takes them.
    wind_and_sun: NotRequired[list[list[int]]]
    # Each is u_a1 and u_a3, or None if the station file gives neither.
    u_rh: Any
    u_temperature: Any
