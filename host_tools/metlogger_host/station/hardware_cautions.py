"""What `check` and `flash` accept, but the person who wires the station must know."""

from collections.abc import Iterator

from metlogger_host.station.compiler import Compiled
from metlogger_host.station.energy_text import sleep_cautions
from metlogger_host.station.needs import heap_cautions
from metlogger_host.station.radio import radio_cautions


def parts(compiled: Compiled) -> Iterator[str]:
    """What goes with the pins of the wiring."""
    for name, sensor in compiled.station.kinds.items():
        yield from (f"{name}: {note}" for note in sensor.wiring_notes(compiled.profile.port))


def hardware_cautions(compiled: Compiled) -> Iterator[str]:
    yield from compiled.wiring.cautions
    yield from heap_cautions(compiled)
    yield from sleep_cautions(compiled)
    yield from radio_cautions(compiled)
    for sensor in compiled.station.kinds.values():
        yield from sensor.hardware_cautions()
