"""How much a station sends, how long its radio is on, and the current that this takes."""

from collections.abc import Iterator

from metlogger_host.kit.draw import Draw
from metlogger_host.station.compiler import Compiled
from metlogger_host.station.mqtt import Mqtt
from metlogger_host.station.needs import storage

# Above the bare board's current at 5 V, by port: joined and dozing, and at work. All are estimates.
_JOINED_MA = {"rp2": 20, "esp32": 20}
_ACTIVE_MA = {"rp2": 55, "esp32": 90}
_JOIN_S, _HANDSHAKE_S, _EXCHANGE_S = 8, 10, 2
_BYTES_A_SECOND = 8000
# An interval's state, want and latest values, and what topics and headers add to each stored byte.
_BYTES_AN_INTERVAL = 900
_OVERHEAD = 1.2


def _sent_bytes_a_day(compiled: Compiled, mqtt: Mqtt) -> float:
    stored = storage(compiled)
    segments = stored.bytes_a_day - (0 if mqtt.journal else stored.raw_bytes_a_day)
    return _OVERHEAD * segments + _BYTES_AN_INTERVAL * 86400 / mqtt.interval_s


def _active_hours_a_day(compiled: Compiled, mqtt: Mqtt) -> float:
    """With a network and a collector that answer."""
    each_s = _EXCHANGE_S + (0 if mqtt.stays_on else _JOIN_S + _HANDSHAKE_S * bool(mqtt.ca_file))
    return min(24, (86400 / mqtt.interval_s * each_s + _sent_bytes_a_day(compiled, mqtt) / _BYTES_A_SECOND) / 3600)


def radio_draws(compiled: Compiled) -> Iterator[Draw]:
    if mqtt := compiled.station.mqtt:
        port, active_h = compiled.profile.port, _active_hours_a_day(compiled, mqtt)
        mah = _ACTIVE_MA[port] * active_h + _JOINED_MA[port] * (24 - active_h) * mqtt.stays_on
        yield Draw("radio", mah / 24, "5 V")


def radio_lines(compiled: Compiled) -> Iterator[str]:
    if mqtt := compiled.station.mqtt:
        account, hours = mqtt.account(compiled.station.site.name), _active_hours_a_day(compiled, mqtt)
        radio = "stays on" if mqtt.stays_on else f"is on for about {hours:.1f} h a day"
        yield "\nTelemetry"
        yield f"  to {mqtt.host}:{mqtt.port} as {account}, {'with' if mqtt.ca_file else 'without'} TLS"
        megabytes = _sent_bytes_a_day(compiled, mqtt) / 1e6
        yield f"  every {mqtt.interval_s} s, about {megabytes:.1f} MB a day; the radio {radio}"
