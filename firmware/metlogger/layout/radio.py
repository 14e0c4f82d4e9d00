"""radio.json, which only a station with `[mqtt]` has. Only type checkers and the host import this.

It holds passwords, so it lies in the firmware image and is never stored with the data.
"""

from typing import NamedTuple, TypedDict


class Entity(NamedTuple):
    """One of the latest values. `sensor` is -1 for the supply, and `place` is among the sensor's live values."""

    key: str
    sensor: int
    place: int
    decimals: int
    stale_s: int
    title: str
    unit: str
    device_class: str
    state_class: str


class RadioSettings(TypedDict):
    station_id: int
    host: str
    is_address: bool
    port: int
    username: str
    password: str
    wifi_ssid: str
    wifi_password: str
    # DER in base 64. With none there is no TLS.
    authorities: list[str]
    interval_s: int
    always_on: bool
    journal: bool
    home_assistant: bool
    entities: list[Entity]
