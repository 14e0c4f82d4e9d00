"""The quantities that a sensor's tables can hold: the kinds', and those that any of its station files described."""

from collections.abc import Iterator
from functools import lru_cache

from metlogger_host.errors import InputError
from metlogger_host.folder import Folder
from metlogger_host.quantities import QUANTITIES, Quantity, besides_own
from metlogger_host.station import parse_station

_STATION_FILES = "stations/*.toml"


@lru_cache(maxsize=256)
def _by_sensor(text: bytes) -> dict[str, tuple[Quantity, ...]]:
    try:
        station = parse_station(text.decode())
    except (InputError, UnicodeError):
        return {}  # its columns are then unknown, which the tables' reader says
    return {name.casefold(): sensor.quantities for name, sensor in station.kinds.items()}


def _in_stored_files(folder: Folder, sensor_name: str) -> Iterator[tuple[str, Quantity]]:
    for path in sorted(folder.path.glob(_STATION_FILES)):
        for quantity in _by_sensor(path.read_bytes()).get(sensor_name.casefold(), ()):
            yield path.stem, quantity


def own_quantities(folder: Folder, sensor_name: str) -> tuple[Quantity, ...]:
    """Where two would share a column, the present station file's stands."""
    sensor = folder.station.kinds.get(sensor_name)
    own: list[Quantity] = []
    taken: set[str] = set()
    for quantity in (*(sensor.quantities if sensor else ()), *(q for _, q in _in_stored_files(folder, sensor_name))):
        if taken.isdisjoint(columns := [name.lower() for name in quantity.columns]):
            taken.update(columns)
            own += [quantity] if QUANTITIES.get(quantity.prefix) is not quantity else []
    return tuple(own)


def possible_quantities(folder: Folder, sensor_name: str) -> tuple[Quantity, ...]:
    return besides_own(own_quantities(folder, sensor_name))


def other_units(folder: Folder, sensor_name: str, quantity: Quantity) -> dict[str, str]:
    """By the id of each station file that gave its column another unit: that unit."""
    return {
        station_id: other.unit
        for station_id, other in _in_stored_files(folder, sensor_name)
        if other.prefix == quantity.prefix and other.spellings.cf != quantity.spellings.cf
    }
