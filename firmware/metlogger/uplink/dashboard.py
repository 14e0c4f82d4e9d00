"""The latest readings as plain JSON, and what Home Assistant needs to find them."""

import json

from metlogger import readings
from metlogger.compat import const
from metlogger.layout import registers, telemetry
from metlogger.timebase import UNIX_EPOCH_S, calendar

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from metlogger.layout.radio import Entity, RadioSettings
    from metlogger.status import Status

_LIVE_FIELDS = const(5)
_UNTRUSTED = readings.SENSOR_ERROR | readings.STUCK


def _decimal(value: "int | None", decimals: int) -> str:
    """As text, because a board's floats have seven digits."""
    if value is None:
        return "null"
    digits = str(abs(value))
    digits = "0" * (decimals + 1 - len(digits)) + digits
    return "-" * (value < 0) + (digits[:-decimals] + "." + digits[-decimals:] if decimals else digits)


def _reading(status: "Status", entity: "Entity", time_s: int) -> "int | None":
    """None if it is stale, or if its sensor reports an error."""
    _, sensor, place, _, stale_s, _, _, _, _ = entity
    if sensor < 0:
        return status.supply_mv() if status.supply_mv else None
    cells: list[Any] = status.live(sensor)
    live = registers.Live(*cells[:_LIVE_FIELDS])
    if live.unix_s is None or abs(live.unix_s - UNIX_EPOCH_S - time_s) > stale_s or live.status & _UNTRUSTED:
        return None
    values = cells[_LIVE_FIELDS:]
    values.pop(registers.LIVE_VALUES)  # the rejected pulses
    return values[place] if place < len(values) else None


def latest(status: "Status", entities: "list[Entity]", time_s: int, clock_state: int) -> "Iterator[str]":
    """The message in parts, each a short step of work."""
    yield '{"time":"%04d-%02d-%02dT%02d:%02d:%02dZ"' % calendar(time_s) + ',"clockQF":%d' % bool(clock_state)
    for entity in entities:
        yield ',"%s":%s' % (entity[0], _decimal(_reading(status, entity, time_s), entity[3]))
    yield "}"


def discovery(settings: "RadioSettings", station_name: str, entity: "Entity") -> tuple[str, bytes]:
    """An entity's topic and message."""
    key, _, _, _, _, title, unit, device_class, state_class = entity
    username = settings["username"]
    message = {
        "name": title,
        "unique_id": "metlogger.%s.%s" % (username, key),
        "state_topic": telemetry.topic(username, telemetry.LATEST),
        "value_template": "{{ value_json['%s'] }}" % key,
        "expire_after": 3 * settings["interval_s"] + 60,
        "device": {"identifiers": ["metlogger." + username], "name": station_name, "model": "metlogger"},
    }
    for name, value in (("unit_of_measurement", unit), ("device_class", device_class), ("state_class", state_class)):
        if value:
            message[name] = value
    return "homeassistant/sensor/%s/%s/config" % (username, key), json.dumps(message).encode()
