"""CF netCDF: a file for each table, with bounds, and with flags and uncertainty as ancillary variables."""

import re
from functools import partial
from itertools import chain
from typing import Any

import netCDF4
import numpy as np
import pandas as pd

from metlogger import VERSION
from metlogger_host.errors import InputError
from metlogger_host.export.job import Job, Parts
from metlogger_host.kit.units import squared
from metlogger_host.quantities import (
    CLOCK_FLAG,
    END,
    ID_COLUMNS,
    Column,
    Quantity,
    columns_in,
    independent_budget,
)
from metlogger_host.tables import epoch_s
from metlogger_host.tables.verdict import Verdict
from metlogger_host.tables.verdict.outcome import NO_VALUE

Attributes = dict[str, Any]
_ID_CHARS = 8
_CHUNK_ROWS = 16384
# The library would otherwise keep every chunk of every variable until the file is closed.
_CACHE_BYTES = 2 * 8 * _CHUNK_ROWS
_WITHHELD = "Withheld"
_CELL_METHODS = {"Mean": "mean", "Minimum": "minimum", "Maximum": "maximum", "Bulk": "sum"}
_TYPES = {"QF": "i1", "QM": "f4", "NumPts": "i4"}
_FILL_VALUES = {"i1": -127, "i4": -9999, "f4": np.nan, "f8": np.nan}
_FLAG_NAMES = {"finalqf": "aggregate_quality_flag", "rangeqf": "gross_range_test_quality_flag"}
_FLAG_ATTRIBUTES = {"flag_values": np.array([-1, 0, 1], "i1"), "flag_meanings": "not_run pass fail"}


def write(job: Job) -> None:
    site = job.folder.station.site
    if unknown := [key for key in ("latitude_deg", "longitude_deg") if getattr(site, key) is None]:
        job.note(f"the station file gives no {' or '.join(unknown)}, so neither do the netCDF files")
    job.note_uncertainty_budget()
    job.judge_all()
    job.write_each_table(partial(_write_table, job))


def _write_table(job: Job, sensor_name: str, window_min: int, parts: Parts) -> None:
    path, first = job.table_file(sensor_name, window_min, "nc"), next(parts)
    verdicts = job.verdicts(sensor_name, window_min)
    try:
        with netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as dataset:
            _describe(dataset, job, sensor_name, window_min)
            _add_time(dataset, len(next(iter(verdicts.values())).start_s))
            place = _add_place(dataset, job, sensor_name)
            _add_columns(dataset, job, sensor_name, first, place)
            for quantity, verdict in verdicts.items():
                _add_verdict(dataset, quantity, verdict, place)
            row = 0
            for part in chain([first], parts):
                _fill(dataset, slice(row, row := row + len(part)), part)
    except RuntimeError as error:
        raise InputError.at(job.out / path.name, None, f"could not be written: {error}") from None


def _variable(dataset: netCDF4.Dataset, name: str, data_type: str, *more_dimensions: str, **options: Any) -> Any:
    chunk = [
        min(_CHUNK_ROWS, len(dataset.dimensions["time"]) or 1),
        *(len(dataset.dimensions[d]) for d in more_dimensions),
    ]
    dimensions = ("time", *more_dimensions)
    return dataset.createVariable(
        name, data_type, dimensions, compression="zlib", chunksizes=chunk, chunk_cache=_CACHE_BYTES, **options
    )


def _fill(dataset: netCDF4.Dataset, rows: slice, part: pd.DataFrame) -> None:
    if part.empty:
        return
    dataset["time"][rows] = epoch_s(part.index)
    dataset["time_bounds"][rows] = np.column_stack([epoch_s(part.index), epoch_s(part[END])])
    for name in part.columns.intersection(list(dataset.variables)):
        variable = dataset[name]
        if name in ID_COLUMNS:
            encoded = part[name].str.encode("ascii", "replace").to_numpy().astype(f"S{_ID_CHARS}")
            variable[rows] = encoded.view("S1").reshape(-1, _ID_CHARS)
        elif "_FillValue" in variable.ncattrs():
            values = part[name].to_numpy()
            variable[rows] = np.where(np.isnan(values), variable._FillValue, values).astype(variable.dtype)


def _add_verdict(dataset: netCDF4.Dataset, quantity: Quantity, verdict: Verdict, place: Attributes) -> None:
    """A bit for each kind of reason that occurs."""
    words = sorted({NO_VALUE, *(reason.word for case in verdict.cases for reason in case)})
    by_code = [sum(1 << words.index(word) for word in {reason.word for reason in case}) for case in verdict.cases]
    variable = _variable(dataset, quantity.prefix + _WITHHELD, "i4", complevel=1)
    variable.setncatts(
        {
            "long_name": f"{quantity.label}: why it is not to be used (0 = usable)",
            "standard_name": "quality_flag",
            "flag_masks": np.array([1 << bit for bit in range(len(words))], "i4"),
            "flag_meanings": " ".join(re.sub(r"\W+", "_", word) for word in words),
            **place,
        }
    )
    variable[:] = np.array(by_code, "i4")[verdict.codes]


def _describe(dataset: netCDF4.Dataset, job: Job, sensor_name: str, window_min: int) -> None:
    site = job.folder.station.site
    dataset.setncatts(
        {
            "Conventions": "CF-1.8",
            "title": f"{window_min}-minute data of sensor {sensor_name} at station {site.name}",
            "source": "surface observation by a metlogger weather logger",
            "history": f"metlogger {VERSION} export",
            "comment": "Flagged values are kept. Use those whose ancillary variable ...Withheld is 0.",
            "station_name": site.name,
            "sensor_name": sensor_name,
            "edition": site.edition,
            "station_file": job.folder.station.text,
        }
    )


def _add_time(dataset: netCDF4.Dataset, rows: int) -> None:
    dataset.createDimension("time", rows)
    dataset.createDimension("bounds", 2)
    time = _variable(dataset, "time", "f8")
    time.setncatts(
        {
            "standard_name": "time",
            "long_name": "start of the window",
            "units": "seconds since 1970-01-01 00:00:00 UTC",
            "calendar": "standard",
            "axis": "T",
            "bounds": "time_bounds",
        }
    )
    _variable(dataset, "time_bounds", "f8", "bounds")


def _add_place(dataset: netCDF4.Dataset, job: Job, sensor_name: str) -> Attributes:
    """Scalar coordinates, as far as they are known. Returns the attribute that ties a variable to them."""
    site, sensor = job.folder.station.site, job.folder.station.kinds.get(sensor_name)
    upward = {"units": "m", "positive": "up"}
    places: dict[str, tuple[float | None, Attributes]] = {
        "latitude": (site.latitude_deg, {"units": "degrees_north"}),
        "longitude": (site.longitude_deg, {"units": "degrees_east"}),
        "height": (job.height_m(sensor_name), upward),
        "altitude": (sensor.altitude_m if sensor else None, upward),
    }
    known = {name: place for name, place in places.items() if place[0] is not None}
    for name, (value, attributes) in known.items():
        variable = dataset.createVariable(name, "f8")
        variable.setncatts({"standard_name": name, "long_name": f"{name} of the sensor", **attributes})
        variable[...] = np.array(value)
    return {"coordinates": " ".join(known)} if known else {}


def _add_columns(dataset: netCDF4.Dataset, job: Job, sensor_name: str, table: pd.DataFrame, place: Attributes) -> None:
    columns = columns_in(table)
    clock = [CLOCK_FLAG] if CLOCK_FLAG in table else []
    for quantity, column in columns:
        known = {key: value for key, value in _attributes(quantity, column).items() if len(value)}
        attributes = {"long_name": column.meaning, **known, **place}
        if column.role in _CELL_METHODS:
            ancillary = [c.name for q, c in columns if q == quantity and c.role not in _CELL_METHODS]
            attributes["ancillary_variables"] = " ".join([*ancillary, *clock, quantity.prefix + _WITHHELD])
        if column.role == "ExpUncert" and independent_budget(job.folder.station, sensor_name):
            attributes["comment"] = "Treats samples as independent, which understates the uncertainty of a mean."
        _add_numbers(dataset, column.name, _TYPES.get(column.role, "f8"), attributes)
    if clock:
        meaning = "clock flag (1 = the clock was not trusted, so the time is suspect)"
        attributes = {"long_name": meaning, "standard_name": "quality_flag", **_FLAG_ATTRIBUTES, **place}
        _add_numbers(dataset, CLOCK_FLAG, "i1", attributes)
    dataset.createDimension("id_length", _ID_CHARS)
    for name, source in zip(ID_COLUMNS, ("station file", "firmware"), strict=True):
        if name in table:
            variable = _variable(dataset, name, "S1", "id_length")
            variable.setncatts({"long_name": f"identifier of the {source} that made the row", "_Encoding": "ascii"})


def _attributes(quantity: Quantity, column: Column) -> Attributes:
    unit, spread_unit = quantity.spellings.cf, quantity.spellings.cf_spread
    if method := _CELL_METHODS.get(column.role):
        return {"standard_name": quantity.standard_name, "units": unit, "cell_methods": f"time: {method}"}
    if column.role == "QF":
        kind = column.name.removeprefix(quantity.prefix).lower()
        return {"standard_name": _FLAG_NAMES.get(kind, "quality_flag"), **_FLAG_ATTRIBUTES}
    by_role: dict[str, Attributes] = {
        "Variance": {"units": squared(spread_unit), "cell_methods": "time: variance"},
        "NumPts": {"standard_name": "number_of_observations", "units": "1"},
        "NumTips": {"units": "1", "cell_methods": "time: sum"},
        "ExpUncert": {"units": spread_unit},
        "StdErMean": {
            "standard_name": quantity.standard_name and f"{quantity.standard_name} standard_error",
            "units": spread_unit,
        },
        "QM": {"units": "percent"},
    }
    return by_role[column.role]


def _add_numbers(dataset: netCDF4.Dataset, name: str, data_type: str, attributes: Attributes) -> None:
    _variable(dataset, name, data_type, fill_value=_FILL_VALUES[data_type], complevel=1).setncatts(attributes)
