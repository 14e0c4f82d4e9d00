"""NEON portal files: one for each sensor, window, month and package, with variables and positions."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from metlogger_host.errors import InputError
from metlogger_host.export.cells import iso_times, quoted, write_rows
from metlogger_host.export.job import Job, Parts
from metlogger_host.export.neon_folders import link_into_folders
from metlogger_host.export.neon_layout import Product, filed_under, products_for
from metlogger_host.export.neon_months import MonthFiles, made_text
from metlogger_host.folder import WINDOWS_MIN
from metlogger_host.quantities import END, START, quantities_in
from metlogger_host.tables import read_table_parts, sensor_names
from metlogger_host.tables.own_quantities import possible_quantities

_TIME_FORMAT = "yyyy-MM-dd'T'HH:mm:ss'Z'(floor)"
_VARIABLES_HEADER = "table,fieldName,description,dataType,units,downloadPkg,pubFormat"
_POSITIONS_HEADER = (
    "HOR.VER,name,description,start,end,referenceName,referenceDescription,referenceStart,referenceEnd,"
    "xOffset,yOffset,zOffset,pitch,roll,azimuth,referenceLatitude,referenceLongitude,referenceElevation"
)


@dataclass
class _Position:
    """One sensor's place in one product, and the span of the rows written for it."""

    product: Product
    sensor_name: str
    code: str
    span_s: tuple[int, int] | None = None


def write(job: Job) -> None:
    prefix = f"NEON.{_domain(job)}.{_site(job)}"
    positions = _positions(job)
    job.judge_all()
    job.write_each_table(partial(_write_table, job, prefix, positions))
    for number in {position.product.number for position in positions}:
        if written := [p for p in positions if p.product.number == number and p.span_s]:
            stem = f"{prefix}.DP1.{number}.001"
            made = made_text(max(p.span_s[1] for p in written if p.span_s))
            write_rows(job.staging / f"{stem}.variables.{made}.csv", _variables(written))
            write_rows(job.staging / f"{stem}.sensor_positions.{made}.csv", _position_rows(job, written))
    _note_departures(job, positions)


def arrange(job: Job, written: list[Path]) -> None:
    if folders := link_into_folders(written):
        job.note(
            f"for neonutilities' stack_by_table, the same files are in the portal's folders, one for each product "
            f"and package, such as {folders[0]}. It deletes what it stacks, unless save_unzipped_files=True"
        )


def _domain(job: Job) -> str:
    if job.options.domain is None:
        job.note("no --domain given: the files are named for D00, which is no NEON domain")
        return "D00"
    if not (found := re.fullmatch("[Dd]?([0-9]{1,2})", job.options.domain)):
        raise InputError(f"--domain: a NEON domain looks like D10, not {job.options.domain!r}")
    return f"D{int(found[1]):02}"


def _site(job: Job) -> str:
    if job.options.site is None:
        job.note(f"no --site given: the files are named for {job.site_letters(4)}, from the station's name")
        return job.site_letters(4)
    if not re.fullmatch("[A-Za-z]{4}", job.options.site):
        raise InputError(f"--site: a NEON site code is four letters, such as CPER, not {job.options.site!r}")
    return job.options.site.upper()


def _positions(job: Job) -> list[_Position]:
    """Levels count up from the lowest sensor, as on NEON's towers. Troughs stand side by side."""
    held = {}
    for name in sensor_names(job.folder):
        value_columns = [column for q in possible_quantities(job.folder, name) for column in q.value_columns]
        window_min = max(w for w in WINDOWS_MIN if job.folder.table_path(name, w).is_file())
        held[name] = quantities_in(next(read_table_parts(job.folder, name, window_min, value_columns)))
    names = sorted(held, key=lambda name: (job.height_m(name) is None, job.height_m(name)))
    products, filed = products_for(held.values()), {}
    for name in names:
        sensor = job.folder.station.kinds.get(name)
        filed[name] = filed_under(
            products, held[name], [table.name for table in sensor.neon_tables()] if sensor else ()
        )
    # The tables of one number share a positions file, which is joined to their rows by this code.
    positions: list[_Position] = []
    ranks: Counter[tuple[str, bool]] = Counter()
    for product in products:
        for name in (name for name in names if product in filed[name]):
            key = product.number, product.layout.side_by_side
            ranks[key] += 1
            code = f"{ranks[key]:03}.000" if product.layout.side_by_side else f"000.{ranks[key] * 10:03}"
            positions.append(_Position(product, name, code))
    return positions


def _write_table(job: Job, prefix: str, positions: list[_Position], name: str, window_min: int, parts: Parts) -> None:
    verdicts = job.verdicts(name, window_min)
    files = {}
    for index, position in enumerate(positions):
        product = position.product
        if position.sensor_name == name and verdicts.keys() & set(product.layout.quantities):
            stem = f"{prefix}.DP1.{product.number}.001.{position.code}.{window_min:03}.{product.table}_{window_min}min"
            files[index] = MonthFiles(job, stem, window_min, product.fields(window_min), verdicts)
    for part in parts:
        for months in files.values():
            months.add(part)
    for index, months in files.items():
        if not (span_s := months.span_s):
            job.note(f"{job.folder.table_path(name, window_min)} has no rows, so it has no file")
            continue
        earlier = positions[index].span_s or span_s
        positions[index].span_s = min(span_s[0], earlier[0]), max(span_s[1], earlier[1])
    if unflagged := sum(months.passed_but_withheld for months in files.values()):
        job.note(
            f"{unflagged:,} values in the {window_min}-minute table of {name!r} pass NEON's flags, but metlogger's "
            "verdict withholds them; `metlogger report` says which and why"
        )


def _variables(positions: list[_Position]) -> Iterator[list[str]]:
    yield [_VARIABLES_HEADER]
    for product in dict.fromkeys(position.product for position in positions):
        for window_min in WINDOWS_MIN:
            table = f"{product.table}_{window_min}min"
            for name, meaning in ((START, "Start of the window in UTC"), (END, "End of the window in UTC")):
                yield [table, name, quoted(meaning), "dateTime", "NA", "basic", quoted(_TIME_FORMAT)]
            for f in product.fields(window_min):
                rounding = "integer" if f.decimals is None else f"*.{'#' * f.decimals}(round)"
                package = "basic" if f.in_basic else "expanded"
                yield [table, f.name, quoted(f.description), f.data_type, f.units, package, quoted(rounding)]


def _position_rows(job: Job, positions: list[_Position]) -> Iterator[list[str]]:
    yield [_POSITIONS_HEADER]
    site = job.folder.station.site
    for position in positions:
        numbers = {
            "zOffset": job.height_m(position.sensor_name),
            "referenceLatitude": site.latitude_deg,
            "referenceLongitude": site.longitude_deg,
        }
        texts = {
            "HOR.VER": position.code,
            "name": position.sensor_name,
            "description": position.product.layout.quantities[0].label,
            "start": iso_times(np.array(position.span_s))[0] + "Z",
            "referenceName": site.name,
        }
        cells = {name: quoted(text) for name, text in texts.items()}
        cells |= {name: repr(float(number)) for name, number in numbers.items() if number is not None}
        yield [cells.get(name, "") for name in _POSITIONS_HEADER.split(",")]


def _note_departures(job: Job, positions: list[_Position]) -> None:
    for position in positions:
        if position.product.layout.note:
            job.note(position.product.layout.note)
    if job.folder.station.site.edition == "atbd":
        job.note(
            "these are the atbd edition's numbers in NEON's layout, where sigma and delta show only in the "
            'alpha metric and the final flag; for NEON\'s present processing, reprocess with edition = "neon"'
        )
    job.note_uncertainty_budget()
    names = {path.name for path in job.staging.iterdir()}
    stems = {name.rsplit(".", 2)[0] for name in names}
    stale = [p for p in job.out.glob("NEON.*.csv") if p.name not in names and p.name.rsplit(".", 2)[0] in stems]
    if stale:
        job.note(
            f"{job.out} also holds {len(stale)} files of an earlier export of the same months, such as "
            f"{min(stale).name}; remove them, or their rows will be read twice"
        )
