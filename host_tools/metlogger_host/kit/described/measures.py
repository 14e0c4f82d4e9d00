"""What a described quantity may be known to measure: its standard names, its limits, and its generated weather."""

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field

from metlogger_host.kit.simulation import Conditions, standard_pressure_kpa


@dataclass(frozen=True)
class Measure:
    """`unit` is AmeriFlux's, and that of the limits and of the weather. A total's weather is its amount a second."""

    label: str
    unit: str
    limits: tuple[float, float]
    decimals: int
    standard_name: str
    ameriflux: str | None
    # A quantity with one of these names, in any case and with any number after it, need not say what it measures.
    names: str
    weather: Callable[[Conditions], float]
    _: KW_ONLY
    # The power of ten that turns each into `unit`.
    other_units: dict[str, int] = field(default_factory=dict)
    statistic: str = "mean"

    def exponent(self, unit: str) -> int | None:
        return 0 if unit == self.unit else self.other_units.get(unit)


def _vapour_hpa(now: Conditions) -> float:
    return float(now.rh_pct / 100 * 6.112 * 10 ** (7.5 * now.temperature_c / (237.3 + now.temperature_c)))


MEASURES = {
    "soil_temperature": Measure(
        "Soil temperature", "degC", (-50, 70), 2, "soil_temperature", "TS",
        "soiltemp soiltemperature tempsoil tsoil", lambda now: 8 + now.temperature_c / 5,
    ),
    "soil_water": Measure(
        "Soil water content", "%", (-5, 100), 2, "volume_fraction_of_condensed_water_in_soil", "SWC",
        "vswc vwc swc soilwater soilmoisture soilwatercontent", lambda now: 18 + now.rh_pct / 10,
        other_units={"m3 m-3": 2},
    ),
    "soil_conductivity": Measure(
        "Bulk soil conductivity", "dS m-1", (0, 50), 3, "", None,
        "soilec soilconductivity", lambda now: 0.2 + now.rh_pct / 1000, other_units={"uS cm-1": -3},
    ),
    "soil_heat_flux": Measure(
        "Soil heat flux", "W m-2", (-500, 800), 2, "downward_heat_flux_in_soil", "G",
        "shf soilheatflux", lambda now: now.irradiance_w_m2 / 10 - now.rh_pct / 5,
    ),
    "irradiance": Measure(
        "Incoming shortwave radiation", "W m-2", (-30, 2000), 2, "surface_downwelling_shortwave_flux_in_air", "SW_IN",
        "shortrad shortwave insw swin glorad globalrad ghi irradiance solar solarrad solarradiation sun",
        lambda now: now.irradiance_w_m2,
    ),
    "reflected_irradiance": Measure(
        "Outgoing shortwave radiation", "W m-2", (-30, 2000), 2, "surface_upwelling_shortwave_flux_in_air", "SW_OUT",
        "outsw swout", lambda now: now.irradiance_w_m2 / 5,
    ),
    "net_radiation": Measure(
        "Net radiation", "W m-2", (-400, 1500), 2, "surface_net_downward_radiative_flux", "NETRAD",
        "netrad netradiation", lambda now: 0.75 * now.irradiance_w_m2 - 110 + now.rh_pct,
    ),
    "par": Measure(
        "Photosynthetic photon flux", "umol m-2 s-1", (-30, 4000), 2,
        "surface_downwelling_photosynthetic_photon_flux_in_air", "PPFD_IN",
        "par ppfd ppfdin", lambda now: 2.1 * max(0, now.irradiance_w_m2),
    ),
    "air_temperature": Measure(
        "Air temperature", "degC", (-80, 60), 2, "air_temperature", "TA",
        "airtemp airtemperature tempair tair", lambda now: now.temperature_c,
    ),
    "relative_humidity": Measure(
        "Relative humidity", "%", (0, 105), 2, "relative_humidity", "RH",
        "rh airrh humidity relativehumidity", lambda now: now.rh_pct,
    ),
    "vapour_pressure": Measure(
        "Vapour pressure", "hPa", (0, 200), 2, "water_vapor_partial_pressure_in_air", None,
        "vaporpres vapourpres vaporpressure vapourpressure", _vapour_hpa, other_units={"kPa": 1, "Pa": -2},
    ),
    "air_pressure": Measure(
        "Air pressure", "kPa", (45, 110), 3, "surface_air_pressure", "PA",
        "stapres airpres airpressure", lambda now: standard_pressure_kpa(0) + now.pressure_anomaly_kpa,
        other_units={"hPa": -1, "Pa": -3},
    ),
    "precipitation": Measure(
        "Precipitation", "mm", (0, 300), 3, "lwe_thickness_of_precipitation_amount", "P",
        "", lambda now: now.rain_mm_s, statistic="total",
    ),
    "snow_depth": Measure(
        "Snow depth", "cm", (-10, 1500), 1, "surface_snow_thickness", "D_SNOW",
        "snowdepth", lambda now: 40 - now.temperature_c / 10, other_units={"m": 2, "mm": -1},
    ),
    "wind_speed": Measure("Wind speed", "m s-1", (0, 75), 2, "wind_speed", "WS", "windspeed", lambda now: now.wind_m_s),
    "wind_direction": Measure(
        "Wind direction", "degree", (0, 360), 2, "wind_from_direction", "WD",
        "winddir winddirection", lambda now: now.wind_from_deg % 360, statistic="direction",
    ),
    "wind_gust": Measure(
        "Wind gust", "m s-1", (0, 100), 2, "wind_speed_of_gust", "WS_MAX",
        "windgust gust", lambda now: 1.4 * now.wind_m_s, statistic="maximum",
    ),
}  # fmt: skip
# These rest near zero all night.
NEED_THE_SUN = ("irradiance", "reflected_irradiance", "par")


def measure_called(name: str) -> str | None:
    word = re.sub(r"\d+([cm]?m)?$", "", name.replace("_", "").lower())
    return next((key for key, measure in MEASURES.items() if word in measure.names.split()), None)
