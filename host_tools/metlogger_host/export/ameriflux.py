"""AmeriFlux's half-hourly upload file: local standard time, an even step, withheld values removed."""

import re
from collections import Counter
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from metlogger_host.errors import InputError
from metlogger_host.export.cells import iso_times, number_cells, write_rows
from metlogger_host.export.job import Job
from metlogger_host.quantities import CLOCK_FLAG, ID_COLUMNS, Quantity, clock_untrusted
from metlogger_host.tables import epoch_s, sensor_names, utc_index
from metlogger_host.tables.verdict import Verdict
from metlogger_host.zones import checked_offset_h

_STEP_S = 1800
_MISSING = "-9999"
# Columns come in this order, and any others after them.
_FIRST_VARIABLES = ("TA", "RH", "PA", "P", "THROUGHFALL")


@dataclass
class _Source:
    sensor_name: str
    height_m: float | None
    quantity: Quantity
    verdict: Verdict

    @property
    def removed(self) -> NDArray[np.bool_]:
        return np.logical_not(self.verdict.usable | np.isnan(self.verdict.values))


def write(job: Job) -> None:
    site, offset_s = _site(job), _offset_s(job)
    job.judge_all()
    sources, trusted_s = _read_sources(job)
    if not trusted_s:
        job.note("no half hour has a trusted stamp, so there is no AmeriFlux file")
        return
    start_s = np.arange(min(trusted_s), max(trusted_s) + 1, _STEP_S)
    named = _name_columns(sources)
    starts, ends = _stamps(start_s + offset_s), _stamps(start_s + offset_s + _STEP_S)
    cells = [_cells(source, start_s) for source in named.values()]
    stem = f"{site}_HH_{starts[0]}_{ends[-1]}"
    rows = [("TIMESTAMP_START", "TIMESTAMP_END", *named), *zip(starts, ends, *cells, strict=True)]
    write_rows(job.staging / f"{stem}.csv", rows)
    lines = [f"Time stamps are UTC{offset_s / 3600:+g} h, with no daylight saving.", ""]
    lines += [line for column, source in named.items() for line in _describe(column, source)]
    write_rows(job.staging / f"{stem}.txt", ([line] for line in [*lines, "", *job.notes]))
    removed = sum(int(source.removed.sum()) for source in sources)
    job.note(f"flagged values written as {_MISSING}: {removed:,}; {stem}.txt says which sensor each column is, and why")


def _cells(source: _Source, start_s: NDArray[np.int64]) -> list[str]:
    exponent = source.quantity.ameriflux_exponent
    values = source.verdict.usable_values().reindex(utc_index(start_s)) * 10.0**exponent
    return number_cells(values, max(0, source.quantity.decimals - exponent), _MISSING, padded=False)


def _site(job: Job) -> str:
    if job.options.site is None:
        site = f"XX-{job.site_letters(3)}"
        job.note(f"no --site given: the file is named for {site}, which is a placeholder")
        return site
    if not re.fullmatch("[A-Za-z]{2}-[A-Za-z0-9]{3}", job.options.site):
        raise InputError(f"--site: an AmeriFlux site id looks like US-CRT, not {job.options.site!r}")
    return job.options.site[:2].upper() + job.options.site[2:]


def _offset_s(job: Job) -> int:
    offset_h, origin = job.options.utc_offset_h, "--utc-offset"
    if offset_h is None:
        offset_h, origin = job.folder.station.site.utc_offset_h, f"{job.folder.station.path}: utc_offset_h"
    if offset_h is None:
        job.note(
            "TIME STAMPS ARE UTC. AmeriFlux wants local standard time, but the offset is not known: "
            "give --utc-offset HOURS, or utc_offset_h in the station file"
        )
        return 0
    offset_h = checked_offset_h(offset_h, origin)
    if offset_h * 2 % 1:
        job.note("windows start on UTC's half hours, so at this offset the stamps end in 15 and 45")
    return round(offset_h * 3600)


def _read_sources(job: Job) -> tuple[list[_Source], list[int]]:
    """The columns, and each table's first and last trusted stamp."""
    sources, trusted_s = [], []
    for name in sensor_names(job.folder, 30):
        table = job.table(name, 30, (CLOCK_FLAG, *ID_COLUMNS))
        if (untrusted := clock_untrusted(table)).any():
            job.note("rows stamped while the clock was not trusted are removed")
        if len(stamps_s := epoch_s(table.index[~untrusted])):
            trusted_s += [int(stamps_s[0]), int(stamps_s[-1])]
        for quantity, verdict in job.verdicts(name, 30).items():
            if not quantity.ameriflux:
                job.note(f"{quantity.label.lower()} is left out: it is not an AmeriFlux variable")
                continue
            sources.append(_Source(name, job.height_m(name), quantity, verdict))
            if quantity.combines == "direction":
                sources.append(_spread_of(job, sources[-1]))
    return sources, trusted_s


def _spread_of(job: Job, source: _Source) -> _Source:
    """A direction's standard deviation is a variable of its own, and is withheld with the mean."""
    quantity, column, verdict = source.quantity, source.quantity.prefix + "Variance", copy(source.verdict)
    variances = job.table(source.sensor_name, 30, (column,))[column]
    verdict.values = np.sqrt(variances.reindex(verdict.index).to_numpy(float))
    spread = replace(quantity, label=f"{quantity.label}, standard deviation", ameriflux=f"{quantity.ameriflux}_SIGMA")
    return replace(source, quantity=spread, verdict=verdict)


def _name_columns(sources: list[_Source]) -> dict[str, _Source]:
    """Several of one variable are told apart by _H_V_R: place, level from the top, replicate."""
    named = {}
    for variable in dict.fromkeys([*_FIRST_VARIABLES, *(source.quantity.ameriflux or "" for source in sources)]):
        group = [source for source in sources if source.quantity.ameriflux == variable]
        if len(group) == 1:
            named[variable] = group[0]
            continue
        heights_m = sorted({source.height_m for source in group if source.height_m is not None}, reverse=True)
        replicates: Counter[int] = Counter()
        for level, height_m in enumerate(heights_m, 1):
            for source in (source for source in group if source.height_m == height_m):
                replicates[level] += 1
                named[f"{variable}_1_{level}_{replicates[level]}"] = source
        # A sensor of unknown height gets a place of its own, so that no level in the profile is claimed.
        unplaced = [source for source in group if source.height_m is None]
        for place, source in enumerate(unplaced, 2 if heights_m else 1):
            named[f"{variable}_{place}_1_1"] = source
    return named


def _describe(column: str, source: _Source) -> Iterator[str]:
    height = "height not given" if source.height_m is None else f"height {source.height_m:g} m"
    exponent = source.quantity.ameriflux_exponent
    unit = source.quantity.unit + (f", times {10.0**exponent:g}," if exponent else "")
    yield (
        f"{column}: {source.quantity.label} in {unit} from sensor {source.sensor_name!r}; "
        f"{height}; flagged values removed: {source.removed.sum()}"
    )
    why = source.verdict.why()[source.removed]
    for text, rows in why.groupby(why, sort=False):
        yield f"    {len(rows)}, the first at {rows.index[0]:%Y-%m-%d %H:%M} UTC: {' '.join(str(text).split())}"


def _stamps(seconds: NDArray[np.int64]) -> list[str]:
    separators = str.maketrans("", "", "-T:")
    return [time.translate(separators)[:12] for time in iso_times(seconds)]
