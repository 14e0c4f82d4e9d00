"""The settings of each sensor's product, as the engine reads them."""

from typing import Any

from metlogger_host.kinds import KINDS
from metlogger_host.station.model import Station

FIELDS = {name: kind.journal_fields for name, kind in KINDS.items()}


def _groups(inputs: list[list[int]]) -> list[int]:
    """Sensors whose rows use each other's means share a group."""
    groups = list(range(len(inputs)))
    for index, others in enumerate(inputs):
        for other in others:
            groups = [groups[index] if group == groups[other] else group for group in groups]
    return groups


def compile_sensors(station: Station) -> list[dict[str, Any]]:
    """Each sensor's name, type, first journal field and product."""
    sensors = station.kinds.values()
    compiled, field = [], 1
    for sensor, group in zip(sensors, _groups([sensor.inputs() for sensor in sensors]), strict=True):
        product = {"kind": sensor.type_name, "group": group, "period_s": sensor.keys.period_s, "atbd": sensor.atbd}
        if sensor.is_field:
            product["edition"] = "field"
            # A kind that needs more than `rows.field` does for all has a product of this name.
            if (name := sensor.type_name + "_field") in sensor.product_costs():
                product["kind"] = name
        compiled.append(
            {"name": sensor.name, "type": sensor.type_name, "field": field, "product": product | sensor.product()}
        )
        field += sensor.journal_fields
    return compiled
