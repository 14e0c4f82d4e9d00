"""Which sensors `emulate` and `record` are about, and on what kind of line."""

import argparse
from pathlib import Path

from metlogger_host.errors import InputError
from metlogger_host.station import Hmp155, Ptb330, Station, load_station, parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.station.loading import suggestion

_STOCK = {"hmp155": ("rh", ""), "ptb330": ("baro", "elevation_m = 0\n")}


def add_sensor_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="STATION.toml", help="for the sensor's name, period and line")
    parser.add_argument("--sensor", action="append", metavar="NAME", help="repeat it for probes that share a bus")
    parser.add_argument("--type", choices=list(_STOCK), type=str.lower, help="in place of --config: factory settings")


def chosen_sensors(args: argparse.Namespace) -> tuple[Station, dict[str, Hmp155 | Ptb330]]:
    if bool(args.config) == bool(args.type):
        raise InputError("give either --config STATION.toml or --type")
    if args.type:
        name, keys = _STOCK[args.type]
        station = parse_station(f'station.name = "-"\n[sensors.{name}]\ntype = "{args.type}"\nform = "auto"\n{keys}')
    else:
        station = load_station(args.config)
    buses = {sensor["name"]: sensor["driver"].get("bus") for sensor in compile_station(station).settings["sensors"]}
    serial = {name: sensor for name, sensor in station.sensors.items() if isinstance(sensor, Hmp155 | Ptb330)}
    if not serial:
        raise InputError.at(station.path, None, "it has no HMP155 or PTB330")
    names = args.sensor or list(serial)
    for name in names:
        if name not in serial:
            raise InputError(f"--sensor: there is no serial sensor {name!r}; {suggestion(name, list(serial))}")
    if len({buses[name] for name in names}) > 1:
        raise InputError(f"{' and '.join(names)} are on different ports; choose with --sensor")
    return station, {name: serial[name] for name in names}
