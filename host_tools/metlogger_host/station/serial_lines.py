"""What `check` says of serial lines: whether their polls fit, and how safely they are read."""

from collections.abc import Iterator
from typing import Any

from metlogger_host.kit.keys import Problems
from metlogger_host.kit.serial_kind import SerialKind
from metlogger_host.station.model import Station


def serial_sensors(station: Station) -> list[SerialKind[Any]]:
    return [sensor for sensor in station.kinds.values() if isinstance(sensor, SerialKind)]


def overloaded_bus(members: list[SerialKind[Any]]) -> Problems:
    return members[0].bus_problems([member for member in members if type(member) is type(members[0])])


def line_cautions(station: Station, settings: dict[str, Any]) -> Iterator[str]:
    sensors = [(sensor, settings["sensors"][sensor.index]) for sensor in serial_sensors(station)]
    for bus, port in enumerate(settings["board"]["serial"]):
        members = [(sensor, compiled) for sensor, compiled in sensors if compiled["driver"]["bus"] == bus]
        yield from members[0][0].bus_cautions(port, [compiled for _, compiled in members])
    for sensor, compiled in sensors:
        yield from sensor.line_cautions(compiled["driver"])
