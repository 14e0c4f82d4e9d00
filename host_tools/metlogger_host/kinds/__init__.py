"""The kinds of sensor. Each is one file here, and everything else asks it."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from metlogger_host.kit.kind import Mounted, SensorKind, Surroundings
from metlogger_host.kit.site import Site

_LISTED = (
    "hmp155",
    "ptb330",
    "prt",
    "tipping_bucket",
    "ysi",
    "windsonic",
    "pulse_anemometer",
    "sdi12",
    "modbus",
)
KINDS: dict[str, type[SensorKind[Any]]] = {name: import_module(f"{__name__}.{name}").KIND for name in _LISTED}
KINDS_BY_PRODUCT = {product: kind for kind in KINDS.values() for product in kind.product_costs()}
QUANTITIES = {quantity.prefix: quantity for kind in KINDS.values() for quantity in kind.quantities}


def kind_of_product(product: dict[str, Any]) -> type[SensorKind[Any]]:
    return KINDS_BY_PRODUCT[product["kind"]]


def journalled_as(sensor: dict[str, Any]) -> tuple[str, str]:
    """Of a compiled sensor. One's readings can stand for another's only if this is the same."""
    return sensor["type"], KINDS[sensor["type"]].journal_code(sensor["driver"])


def sensors_at(site: Site, sensors: Mapping[str, Mounted]) -> dict[str, SensorKind[Any]]:
    surroundings = Surroundings(site, tuple(KINDS.values()))
    surroundings.sensors.update({name: KINDS[keys.type](name, keys, surroundings) for name, keys in sensors.items()})
    return surroundings.sensors


def alone(keys: Mounted) -> SensorKind[Any]:
    """For questions that need no station."""
    return sensors_at(Site(name="-"), {"-": keys})["-"]
