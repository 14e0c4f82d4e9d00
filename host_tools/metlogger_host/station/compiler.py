"""Compile a station file to the one that the board reads."""

import json
import zlib
from dataclasses import dataclass
from typing import Any

from metlogger.storage import station_file
from metlogger_host.bundled import short_id
from metlogger_host.kit.kind import SettingError
from metlogger_host.moved import keep_moved_names
from metlogger_host.station.loading import station_error
from metlogger_host.station.model import Station
from metlogger_host.station.pins import Wiring, plan_wiring
from metlogger_host.station.products import FIELDS as FIELDS
from metlogger_host.station.products import compile_sensors
from metlogger_host.station.profiles import Profile, load_profile
from metlogger_host.station.sleeping import sleep_settings
from metlogger_host.station.thresholds import unworkable_tests

# It has to fit one segment, with its frames' overhead.
LONGEST_COMPILED_BYTES = 15500
_MOST_FIELDS = 200


@dataclass(frozen=True)
class Compiled:
    station: Station
    profile: Profile
    wiring: Wiring
    settings: dict[str, Any]

    def file_bytes(self) -> bytes:
        body = json.dumps(self.settings, separators=(",", ":"), ensure_ascii=False).encode()
        body += b"\n" + zlib.compress(self.station.text.encode(), 9)
        return b"%08x\n" % zlib.crc32(body) + body


def original_text(file_bytes: bytes) -> str:
    """The user's own file, out of a compiled one."""
    return zlib.decompress(file_bytes.split(b"\n", 2)[2]).decode()


def compile_station(station: Station) -> Compiled:
    """Raises for what no board could run. What this board cannot wire is left in `wiring.problems`."""
    if problems := list(unworkable_tests(station)):
        raise station_error(station, problems)
    profile = load_profile(station)
    wiring = plan_wiring(station, profile)
    if wiring.conflicts:
        raise station_error(station, wiring.conflicts)
    sensors = compile_sensors(station)
    for compiled, sensor in zip(sensors, station.kinds.values(), strict=True):
        try:
            compiled["driver"] = sensor.driver(dict(wiring.sensors[sensor.name]), compiled["product"])
        except SettingError as error:
            raise station_error(station, [(sensor.place(error.key), str(error))]) from None
    settings: dict[str, Any] = {
        "format": station_file.FORMAT,
        "name": station.site.name,
        "station_id": short_id(station.text.encode()),
        "fields": 1 + sum(sensor.journal_fields for sensor in station.kinds.values()),
        "board": wiring.board | sleep_settings(station, profile),
        "rtu": wiring.rtu,
        "sensors": sensors,
    }
    if settings["fields"] > _MOST_FIELDS:
        cause = f"its readings take {settings['fields']} numbers a second, and the journal holds {_MOST_FIELDS}"
        raise station_error(station, [(("sensors",), cause + "; log fewer quantities")])
    result = Compiled(station, profile, wiring, settings)
    if len(result.file_bytes()) > LONGEST_COMPILED_BYTES:
        cause = f"compiled, with its comments, it is over the {LONGEST_COMPILED_BYTES:,} bytes that a board stores"
        raise station_error(station, [((), cause + "; shorten the comments or drop a sensor")])
    return result


keep_moved_names(globals())
