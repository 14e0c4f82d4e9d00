"""What `[mqtt]` means for a board: its radio.json, its share of the heap, and what to warn of."""

import base64
import json
from collections.abc import Iterator
from pathlib import Path

from metlogger.layout.radio import Entity, RadioSettings
from metlogger_host.accounts import SERVERS_OWN, WINDOWS_DEVICE
from metlogger_host.certificates import read_certificates
from metlogger_host.kit.keys import Problems
from metlogger_host.station.compiler import Compiled
from metlogger_host.station.loading import station_error
from metlogger_host.station.mqtt import is_address, plain_name
from metlogger_host.station.passwords import REMOVED

RADIO_FILE = "radio.json"
_MOST_AUTHORITY_BYTES = 6000
_STALE_AFTER_SLOTS = 3
# Home Assistant's unit and class of device, by a quantity's unit.
_DASHBOARD_UNITS = {
    "degC": ("°C", "temperature"),
    "kPa": ("kPa", "pressure"),
    "hPa": ("hPa", "pressure"),
    "m s-1": ("m/s", "wind_speed"),
    "W m-2": ("W/m²", "irradiance"),
    "degree": ("°", ""),
    "1": ("", ""),
}
# On a 32-bit board, as `python -m tests.benchmarks.radio` finds them.
_CODE_BYTES = 30_000
_BYTES_AN_ENTITY = 230
# mbedTLS's two buffers, its handshake, and the second core's stack.
_TLS_BYTES = 48_000


def _authorities(compiled: Compiled, name: str) -> list[str]:
    """A path from the station file's folder."""
    path = Path(compiled.station.path).parent / name
    try:
        certificates = read_certificates(path)
    except ValueError as error:
        cause = str(error)
    else:
        if sum(map(len, certificates)) <= _MOST_AUTHORITY_BYTES:
            return [base64.b64encode(certificate).decode() for certificate in certificates]
        cause = f"{path} holds more than a board has room for; give only the authority that signed the broker's"
    raise station_error(compiled.station, [(("mqtt", "ca_file"), cause)])


def _entities(compiled: Compiled) -> list[Entity]:
    found = [Entity("supply_v", -1, 0, 3, 0, "supply", "V", "voltage", "measurement")] * bool(compiled.profile.supply)
    for sensor, entry in zip(compiled.station.kinds.values(), compiled.settings["sensors"], strict=True):
        quantities = {quantity.prefix: quantity for quantity in sensor.current_quantities()}
        stale_s = _STALE_AFTER_SLOTS * sensor.keys.period_s + 2
        for place, (name, decimals) in enumerate(sensor.live_values(entry["product"])):
            quantity = quantities.get(name)
            if not name or (quantity and not sensor.expects_values(quantity)):
                continue
            key = f"{plain_name(sensor.name, '_') or 'sensor'}_{plain_name(name, '_')}"
            while key in (entity.key for entity in found):
                key += f"_{sensor.index}"
            unit, device_class = _DASHBOARD_UNITS.get(quantity.unit, (quantity.unit, "")) if quantity else ("", "")
            if quantity and quantity.standard_name == "relative_humidity":
                device_class = "humidity"
            label = quantity.sample_label or quantity.label if quantity else name.replace("_", " ")
            title = f"{sensor.name} {label}"
            # Home Assistant would average a direction or an amount like any other number.
            state_class = "measurement" if quantity and unit != "°" and not quantity.is_total else ""
            found.append(Entity(key, sensor.index, place, decimals, stale_s, title, unit, device_class, state_class))
    return found


def radio_files(compiled: Compiled) -> dict[str, bytes]:
    """What goes on the board besides the station file. Passwords go nowhere else."""
    mqtt = compiled.station.mqtt
    if not mqtt:
        return {}
    settings = RadioSettings(
        station_id=compiled.settings["station_id"],
        host=mqtt.host,
        is_address=is_address(mqtt.host),
        port=mqtt.port,
        username=mqtt.account(compiled.station.site.name),
        password=mqtt.password,
        wifi_ssid=mqtt.wifi_ssid or "",
        wifi_password=mqtt.wifi_password,
        authorities=_authorities(compiled, mqtt.ca_file) if mqtt.ca_file else [],
        interval_s=mqtt.interval_s,
        always_on=mqtt.stays_on,
        journal=mqtt.journal,
        home_assistant=mqtt.home_assistant,
        entities=_entities(compiled),
    )
    return {RADIO_FILE: json.dumps(settings, separators=(",", ":"), ensure_ascii=False).encode()}


def radio_heap_bytes(compiled: Compiled) -> int:
    mqtt = compiled.station.mqtt
    return _CODE_BYTES + _BYTES_AN_ENTITY * len(_entities(compiled)) + _TLS_BYTES * bool(mqtt.ca_file) if mqtt else 0


def radio_problems(compiled: Compiled) -> Problems:
    """What the bench can run, but no board."""
    mqtt, profile = compiled.station.mqtt, compiled.profile
    if not mqtt:
        return
    radio_files(compiled)
    if not (profile.radio or profile.port == "esp32"):
        yield ("mqtt",), f'a {profile.title} has no radio; use board = "pico2w", "esp32s3" or "picow"'
    if WINDOWS_DEVICE.fullmatch(mqtt.username or ""):
        yield ("mqtt", "username"), "the collector refuses it, since Windows allows no folder of that name"
    for key in ("password", "wifi_password"):
        if getattr(mqtt, key) == REMOVED:
            yield ("mqtt", key), "this is a stored copy, which has no passwords; type it in again"


def radio_cautions(compiled: Compiled) -> Iterator[str]:
    mqtt = compiled.station.mqtt
    if not mqtt:
        return
    yield "telemetry has not run on hardware; before you deploy, do the trial in docs/telemetry.md"
    if (account := mqtt.account(compiled.station.site.name)) in SERVERS_OWN:
        yield f"the example server keeps the account {account} for itself; give [mqtt] another username"
    if not mqtt.wifi_ssid:
        yield "[mqtt] has no wifi_ssid, so a real board has no network to join"
    if not mqtt.ca_file:
        yield f"[mqtt] has no ca_file, so {'the password and ' * bool(mqtt.password)}the data travel in the clear"
