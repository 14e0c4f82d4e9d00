"""Station files with dates: which one makes which rows. docs/data.md states the rules."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

from metlogger.timebase import HALF_HOUR_S, MINUTE_S
from metlogger_host.data.columns import Layout
from metlogger_host.data.contents import AFTER_ALL_S, BEFORE_ALL_S
from metlogger_host.data.notes import Notes, Reason
from metlogger_host.data.recalibrating import DATED
from metlogger_host.data.tables_from_segments import STATION_FILES
from metlogger_host.errors import InputError
from metlogger_host.folder import MANIFEST, STATION_FILE
from metlogger_host.kinds import kind_of_product
from metlogger_host.station import load_station
from metlogger_host.station.compiler import Compiled, compile_station
from metlogger_host.times import format_logger_time, parse_logger_time

# The manifest's key.
PERIODS = "periods"
Dated = Sequence[tuple[int, Path]]


@dataclass(frozen=True)
class Period:
    from_s: int
    until_s: int
    compiled: Compiled

    @property
    def path(self) -> str:
        return self.compiled.station.path

    @property
    def kept_as(self) -> str:
        return f"{STATION_FILES}/{self.compiled.settings['station_id']:08x}.toml"

    @property
    def products(self) -> dict[str, dict[str, Any]]:
        return {sensor["name"]: sensor["product"] for sensor in self.compiled.settings["sensors"]}


def _misfits(before: Period, after: Period) -> Iterator[str]:
    """What one folder cannot hold both sides of."""
    if list(before.products) != list(after.products):
        yield f"it must have the sensors of {before.path}, in their order: {', '.join(before.products)}"
    if before.compiled.station.site.edition != after.compiled.station.site.edition:
        yield f"its edition must be that of {before.path}"
    for name, product in after.products.items():
        if Layout(product).names != Layout(before.products[name]).names:
            yield f"sensors.{name}: it must give the columns that it gives in {before.path}"
        if after.from_s % HALF_HOUR_S and product.get("elevation_m") != before.products[name].get("elevation_m"):
            yield (
                f"sensors.{name}: a half hour has one elevation, so change it on the hour or half hour, and "
                "exclude the minutes between that and the move"
            )


def load_periods(first: Path, changes: Dated) -> list[Period]:
    """Each of `changes` is a time, and the station file from then on."""
    starts_s, paths = zip((BEFORE_ALL_S, first), *sorted(changes), strict=True)
    periods = []
    for from_s, until_s, path in zip(starts_s, (*starts_s[1:], AFTER_ALL_S), paths, strict=True):
        if from_s % MINUTE_S or from_s == until_s:
            cause = "is given twice" if from_s == until_s else "is not on a whole minute"
            raise InputError(f"--change: {format_logger_time(from_s)} {cause}")
        periods.append(Period(from_s, until_s, compile_station(load_station(path))))
    for before, after in pairwise(periods):
        if misfit := next(_misfits(before, after), None):
            raise InputError.at(after.path, None, misfit)
    return periods


def settings_with_dates(period: Period, periods: list[Period]) -> dict[str, Any]:
    """The period's own, in which a sensor that changes also has those of the others. A counter's are per row."""
    sensors = []
    for sensor in period.compiled.settings["sensors"]:
        dated = [(other.from_s, other.products[sensor["name"]]) for other in periods]
        changes = any(product != sensor["product"] for _, product in dated)
        sensors.append(
            sensor | {DATED: dated} if changes and not kind_of_product(sensor["product"]).is_counter else sensor
        )
    return period.compiled.settings | {"sensors": sensors}


def write_periods(periods: list[Period], made: Path, notes: Notes) -> dict[str, Any]:
    """Write the station files, and note each change. Returns the manifest's entry."""
    (made / STATION_FILE).write_bytes(periods[-1].compiled.station.text.encode())
    if len(periods) == 1:
        return {PERIODS: []}
    (made / STATION_FILES).mkdir()
    for period in periods:
        (made / period.kept_as).write_bytes(period.compiled.station.text.encode())
    for before, after in pairwise(periods):
        changed = [name for name, product in after.products.items() if product != before.products[name]]
        why = f"{after.kept_as} takes over from {before.kept_as}, and changes {', '.join(changed) or 'no values'}"
        notes.add(after.from_s, after.from_s, Reason("settings", why))
    starts = [None, *(format_logger_time(period.from_s) for period in periods[1:])]
    return {PERIODS: [[start, period.kept_as] for start, period in zip(starts, periods, strict=True)]}


def stored_periods(folder: Path, manifest: dict[str, Any]) -> tuple[Path, Dated]:
    """The arguments for `load_periods` with which `reprocess` made this folder."""
    try:
        (_, first), *changes = manifest.get(PERIODS) or [[None, STATION_FILE]]
        return folder / first, [(parse_logger_time(start), folder / name) for start, name in changes]
    except (ValueError, TypeError):
        raise InputError.at(folder / MANIFEST, None, f"damaged: `{PERIODS}` should list times and files") from None
