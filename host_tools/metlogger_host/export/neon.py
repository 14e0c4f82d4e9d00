"""NEON portal files: one for each sensor, window, month and package, with variables and positions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from metlogger_host.errors import InputError
from metlogger_host.export.cells import iso_times, number_cells, quoted, write_rows
from metlogger_host.export.job import Job
from metlogger_host.export.neon_layout import Product, products_for
from metlogger_host.folder import WINDOWS_MIN
from metlogger_host.kit.neon_tables import REVIEW, Field
from metlogger_host.quantities import END, START, clock_untrusted, column_or_empty, quantities_in
from metlogger_host.tables import epoch_s, sensor_names, utc_index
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
    for name, window_min, table in job.tables():
        present = set(quantities_in(table))
        for position in positions:
            if position.sensor_name == name and present.intersection(position.product.layout.quantities):
                _write_months(job, prefix, position, window_min, table)
    for number in {position.product.number for position in positions}:
        if written := [p for p in positions if p.product.number == number and p.span_s]:
            stem = f"{prefix}.DP1.{number}.001"
            made = _made(max(p.span_s[1] for p in written if p.span_s))
            write_rows(job.staging / f"{stem}.variables.{made}.csv", _variables(written))
            write_rows(job.staging / f"{stem}.sensor_positions.{made}.csv", _position_rows(job, written))
    _note_departures(job, positions)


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
        held[name] = quantities_in(job.table(name, window_min, value_columns))
    names = sorted(held, key=lambda name: (job.height_m(name) is None, job.height_m(name)))
    return [
        _Position(product, name, f"{rank:03}.000" if product.layout.side_by_side else f"000.{rank * 10:03}")
        for product in products_for(held.values())
        for rank, name in enumerate((n for n in names if product.takes(held[n])), 1)
    ]


def _made(end_s: int) -> str:
    """Stands for the time a file was made. The data's end keeps an export repeatable."""
    return re.sub("[-:]", "", iso_times(np.array([end_s]))[0]) + "Z"


def _write_months(job: Job, prefix: str, position: _Position, window_min: int, table: pd.DataFrame) -> None:
    if table.empty:
        job.note(f"{job.folder.table_path(position.sensor_name, window_min)} has no rows, so it has no file")
        return
    product, step_s, all_s = position.product, 60 * window_min, epoch_s(table.index)
    first_s, end_s = int(all_s[0]), int(all_s[-1]) + step_s
    earlier = position.span_s or (first_s, end_s)
    position.span_s = min(first_s, earlier[0]), max(end_s, earlier[1])
    fields = product.fields(window_min)
    stem = f"{prefix}.DP1.{product.number}.001.{position.code}.{window_min:03}"
    stem += f".{product.table}_{window_min}min"
    months = all_s.astype("datetime64[s]").astype("datetime64[M]")
    for month in np.unique(months):
        month_s = all_s[months == month]
        start_s = np.arange(month_s[0], month_s[-1] + 1, step_s)
        rows = table.reindex(utc_index(start_s))
        cells = {name: [f'"{t}Z"' for t in iso_times(start_s + s)] for name, s in ((START, 0), (END, step_s))}
        for field in fields:
            values = _portal_values(field, rows)
            cells[field.name] = number_cells(values, field.decimals or 0, "", padded=True)
            if field.role == REVIEW and values.notna().any():
                job.note(
                    "NEON's tables have no column for an untrusted clock or a partly watched rain window: "
                    "such rows have a science-review flag of 1, and a final flag of 1 where there is one"
                )
        for package in ("basic", "expanded"):
            names = [START, END, *(f.name for f in fields if f.in_basic or package == "expanded")]
            path = job.staging / f"{stem}.{month}.{package}.{_made(int(start_s[-1]) + step_s)}.csv"
            write_rows(path, chain([names], zip(*(cells[name] for name in names), strict=True)))


def _portal_values(field: Field, rows: pd.DataFrame) -> "pd.Series[float]":
    quantity = field.quantity
    ours = column_or_empty(rows, field.name)
    measured = quantity in quantities_in(rows)
    if field.role == REVIEW:
        suspect = clock_untrusted(rows)
        if quantity.is_total and measured:
            suspect |= quantity.unwatched(rows) & quantity.values(rows).notna()
        return suspect.astype(float).where(suspect)
    if field.name == quantity.flag_column:
        if quantity.is_total:
            return ours.fillna(-1)
        return quantity.good_values(rows).isna().astype(float) if measured else ours.fillna(1)
    if field.name in quantity.value_columns and measured:
        return quantity.values(rows)
    if field.role == "NumPts":
        return ours.mask(ours == 0)
    if field.role == "Variance":
        return ours.mask(column_or_empty(rows, quantity.prefix + "NumPts") == 1, 0)
    if field.name.endswith("ValidCalQF"):
        return ours.mask(ours == -1)
    return ours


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
