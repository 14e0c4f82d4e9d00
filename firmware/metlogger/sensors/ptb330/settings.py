"""Its part of the compiled station. Only type checkers and the host import this."""

from typing import NamedTuple, NotRequired

from metlogger.layout.station import ProductSettings, QuantitySettings
from metlogger.sensors.vaisala.settings import SerialSettings


class Source(NamedTuple):
    sensor: int
    quantity: int


class DriverSettings(SerialSettings):
    # Unused here. Release 0.1.0 reads them for every Vaisala.
    temperature: int
    dew_heater: None


class Settings(ProductSettings):
    quantities: list[QuantitySettings]
    independent: bool
    # u_a1 and u_a3.
    u: list[float] | None
    dof_a1: float
    # c0, c1 and c2 in 1e-15, for kPa.
    coefficients: list[int]
    elevation_m: float
    u_elevation_m: float
    latitude_deg: float
    temperature_from: list[Source]
    dew_point_from: list[Source]
    monthly_dew_point_c: list[float] | None
    # Only in the field edition.
    sea_level_range: NotRequired[list[int]]
