"""Their part of the compiled station. Only type checkers and the host import this."""

from metlogger.layout.station import ProductSettings, QuantitySettings


class Settings(ProductSettings):
    # Speed, direction and gust.
    quantities: list[QuantitySettings]
    calm_mm_s: int
    # After this many minutes with no movement at all, it is the sensor that stands still. 0 is never.
    longest_still_min: int
    north_offset_centideg: int
    # Standard uncertainties of one speed and of a mean, the share of the speed that adds to them, and of a direction.
    u_m_s: list[float] | None
    u_share: float
    u_direction_deg: float | None
