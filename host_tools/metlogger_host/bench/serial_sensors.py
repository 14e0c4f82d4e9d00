"""Which sensors `emulate` and `record` are about, and on what kind of line."""

import argparse
from pathlib import Path

from metlogger_host.errors import InputError
from metlogger_host.kinds import KINDS
from metlogger_host.kit.serial_kind import SerialKind, SerialPortKeys
from metlogger_host.station import Station, load_station, parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.station.loading import suggestion

_SERIAL_KINDS = {name: kind for name, kind in KINDS.items() if issubclass(kind, SerialKind)}


def add_sensor_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="STATION.toml", help="for the sensor's name, period and line")
    parser.add_argument("--sensor", action="append", metavar="NAME", help="repeat it for probes that share a bus")
    parser.add_argument(
        "--type", choices=list(_SERIAL_KINDS), type=str.lower, help="in place of --config: factory settings"
    )


def chosen_sensors(args: argparse.Namespace) -> tuple[Station, dict[str, SerialPortKeys]]:
    if bool(args.config) == bool(args.type):
        raise InputError("give either --config STATION.toml or --type")
    if args.type:
        name, keys = _SERIAL_KINDS[args.type].factory_settings
        station = parse_station(f'station.name = "-"\n[sensors.{name}]\ntype = "{args.type}"\n{keys}')
    else:
        station = load_station(args.config)
    buses = {sensor["name"]: sensor["driver"].get("bus") for sensor in compile_station(station).settings["sensors"]}
    serial = {name: sensor for name, sensor in station.sensors.items() if isinstance(sensor, SerialPortKeys)}
    if not serial:
        raise InputError.at(
            station.path, None, f"it has no {' or '.join(kind.title() for kind in _SERIAL_KINDS.values())}"
        )
    names = args.sensor or list(serial)
    for name in names:
        if name not in serial:
            raise InputError(f"--sensor: there is no serial sensor {name!r}; {suggestion(name, list(serial))}")
    if len({buses[name] for name in names}) > 1:
        raise InputError(f"{' and '.join(names)} are on different ports; choose with --sensor")
    return station, {name: serial[name] for name in names}
