"""Rules of a station file that span more than one key."""

from collections.abc import Iterator

from metlogger_host.station.model import MAX_SENSORS, Hmp155, Prt, Ptb330, Station

Place = tuple[str, ...]
Problems = Iterator[tuple[Place, str]]
# Inputs of a trace that are not sensors.
RESERVED_NAMES = ("logger", "card", "clock")
MAX_NAME_BYTES = 64


def broken_rules(station: Station) -> Problems:
    if len(station.sensors) > MAX_SENSORS:
        yield ("sensors",), f"a station has at most {MAX_SENSORS} sensors"
    if not station.site.name.isprintable():
        yield ("station", "name"), "a name cannot hold tabs, line ends or other control characters"
    yield from _names(station)
    for name, sensor in station.sensors.items():
        place = ("sensors", name)
        if isinstance(sensor, Ptb330):
            yield from _barometer(station, place, sensor)
        if isinstance(sensor, Prt):
            yield from _prt(place, sensor)


def _names(station: Station) -> Problems:
    taken = set(RESERVED_NAMES)
    for name in station.sensors:
        folded = name.casefold()
        if not name or name != name.strip() or not name.isprintable() or len(name.encode()) > MAX_NAME_BYTES:
            cause = f"a name is 1 to {MAX_NAME_BYTES} bytes of printable text with no space at either end"
            yield ("sensors", name), cause
        elif folded in taken or folded.endswith((".heater", ".flow", ".mode")):
            yield ("sensors", name), "this name is taken by another sensor or trace input; choose another"
        taken.add(folded)


def _barometer(station: Station, place: Place, sensor: Ptb330) -> Problems:
    if sensor.temperature_from and station.site.latitude_deg is None:
        yield ("station",), "latitude_deg is needed for sea-level pressure"
    for source in sensor.temperature_from:
        if not isinstance(station.sensors.get(source), Prt | Hmp155):
            yield (*place, "temperature_from"), f"{source!r} is not a PRT or an HMP155 of this station"
    if sensor.dew_point_from is not None and not isinstance(station.sensors.get(sensor.dew_point_from), Hmp155):
        yield (*place, "dew_point_from"), f"{sensor.dew_point_from!r} is not an HMP155 of this station"


def _prt(place: Place, sensor: Prt) -> Problems:
    if sensor.consistency_limit_c is not None and sensor.height_m is None:
        yield (*place, "consistency_limit_c"), "needs height_m, which orders the profile"
    if sensor.full_scale_ohm < 125:
        yield (*place, "reference_ohm"), "too small: a PT100 would be off the ADC's scale in warm weather"
    curve = sensor.calibration
    if curve.c1 is not None and curve.c1 + 2 * (curve.c2 or 0) * sensor.full_scale_ohm <= 0:
        yield (*place, "calibration", "c2"), "temperature must rise with resistance over the ADC's range"
