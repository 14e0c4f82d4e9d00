"""Every kind of sensor. Nothing else outside a kind's folder names it."""

from metlogger.compat import load_listed, set_up_code

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from metlogger.rows.product import Product
    from metlogger.sampling.sensor import Sensor

# The function that connects its driver, and its product's class. Each is imported only when a station has the kind.
KINDS = {
    "hmp155": ("hmp155.driver.connect", "hmp155.product.Humidity"),
    "hmp155_field": ("hmp155.driver.connect", "hmp155.field.FieldHumidity"),
    "modbus": ("modbus.driver.connect", "described.product.Described"),
    "prt": ("prt.driver.connect", "prt.product.AirTemperature"),
    "ptb330": ("ptb330.driver.connect", "ptb330.product.Pressure"),
    "ptb330_field": ("ptb330.driver.connect", "ptb330.field.FieldPressure"),
    "ptb330_reduced": ("ptb330.driver.connect", "ptb330.reduced.ReducedPressure"),
    "pulse_anemometer": ("pulse_anemometer.driver.connect", "pulse_anemometer.product.PulseWind"),
    "sdi12": ("sdi12.driver.connect", "described.product.Described"),
    "tipping_bucket": ("tipping_bucket.driver.connect", "tipping_bucket.product.Precipitation"),
    "tipping_bucket_field": ("tipping_bucket.driver.connect", "tipping_bucket.field.FieldPrecipitation"),
    "windsonic": ("windsonic.driver.connect", "windsonic.product.SonicWind"),
    "ysi": ("ysi.driver.connect", "ysi.product.Thermistor"),
}


@set_up_code
def connect_function(kind: str) -> "Callable[[Any], Sensor]":
    """It takes a `Connector`."""
    return load_listed("metlogger.sensors", KINDS, kind, 0)


@set_up_code
def product_class(kind: str) -> "type[Product]":
    return load_listed("metlogger.sensors", KINDS, kind, 1)
