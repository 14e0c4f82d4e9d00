"""One file in Campbell Scientific's TOA5, stamped at each interval's end."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from metlogger import VERSION
from metlogger_host.export.cells import iso_times, number_cells, quoted, write_rows
from metlogger_host.export.job import Job
from metlogger_host.folder import STATION_FILE
from metlogger_host.quantities import END, ID_COLUMNS
from metlogger_host.tables import epoch_s

_MISSING = '"NAN"'
_MOST_DECIMALS = 5
_LINE_END = "\r\n"
_CAMP2ASCII_LINE_BYTES = 2048


class Field(NamedTuple):
    name: str
    unit: str
    processing: str
    is_whole: bool = False
    decimals: int = _MOST_DECIMALS


def write_file(job: Job, path: Path, table_name: str, fields: dict[str, Field], parts: Iterable[pd.DataFrame]) -> None:
    """`fields` are by the column of `parts` that each shows."""
    environment = ("TOA5", job.folder.station.site.name, "metlogger", "", f"metlogger.{VERSION}")
    described = zip(("TIMESTAMP", "TS", ""), ("RECORD", "RN", ""), *(f[:3] for f in fields.values()), strict=True)
    lines = [(*environment, STATION_FILE, "0", table_name), *described]
    header = [[quoted(" ".join(cell.splitlines())) for cell in line] for line in lines]
    write_rows(path, chain(header, _rows(parts, fields)), _LINE_END)
    longest = max(len((",".join(line) + _LINE_END).encode(errors="replace")) for line in header)
    if longest > _CAMP2ASCII_LINE_BYTES:
        cure = "" if job.options.basic else "; --basic writes fewer columns"
        job.note(
            f"camp2ascii cannot read {path.name}: a line of its header has {longest:,} bytes, and that reader stops "
            f"at {_CAMP2ASCII_LINE_BYTES:,}{cure}"
        )


def _rows(parts: Iterable[pd.DataFrame], fields: dict[str, Field]) -> Iterator[Sequence[str]]:
    # camp2ascii cuts the fraction off every number in a column whose first has no point.
    awaiting_point = {column for column, field in fields.items() if not field.is_whole}
    record = 0
    for part in parts:
        cells = [
            [f'"{time.replace("T", " ")}"' for time in iso_times(epoch_s(part[END]))],
            [str(number) for number in range(record, record + len(part))],
        ]
        record += len(part)
        for column, field in fields.items():
            if column in ID_COLUMNS:
                cells.append(part[column].map({text: quoted(text) for text in part[column].unique()}).tolist())
                continue
            texts = number_cells(part[column], max(_MOST_DECIMALS, field.decimals), _MISSING, padded=False)
            if column in awaiting_point and (present := part[column].notna().to_numpy()).any():
                awaiting_point.remove(column)
                first = int(present.argmax())
                texts[first] += "" if "." in texts[first] else ".0"
            cells.append(texts)
        yield from zip(*cells, strict=True)
