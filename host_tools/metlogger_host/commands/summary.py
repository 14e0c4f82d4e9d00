"""`metlogger summary`."""

import argparse
from pathlib import Path

import pandas as pd

from metlogger_host.errors import InputError, note
from metlogger_host.folder import Folder, open_folder
from metlogger_host.quantities import END, START
from metlogger_host.summary import SPANS, summarise
from metlogger_host.summary.figures import COMPLETE, INCOMPLETE
from metlogger_host.tables import absent_tables, overlap_files
from metlogger_host.tables.own_quantities import possible_quantities
from metlogger_host.textfiles import file_stem, replacing, spreadsheet_text
from metlogger_host.zones import checked_offset_h


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder that replay, pull or reprocess wrote")
    parser.add_argument("--by", type=str.lower, choices=list(SPANS), default="day", help="(default: day)")
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder to write into")
    zone = parser.add_mutually_exclusive_group()
    zone.add_argument("--local", action="store_true", help="local standard time, by the station's utc_offset_h")
    zone.add_argument("--utc-offset", type=float, metavar="HOURS", help="local standard time minus UTC (default: 0)")


def run(args: argparse.Namespace) -> int:
    folder = open_folder(args.folder)
    if args.out.exists() and not args.out.is_dir():
        raise InputError.at(args.out, None, "this is a file; --out names a folder")
    offset_h = _offset_h(args, folder)
    for path in absent_tables(folder):
        note(f"{path} is absent")
    for path in overlap_files(folder):
        note(f"{path} is not counted: its rows repeat stamps")
    tables = summarise(folder, args.by, offset_h)
    for name, table in tables.items():
        with replacing(args.out / f"{file_stem(name)}_{args.by}.csv") as temporary:
            _as_text(folder, name, table).to_csv(temporary, index=False, lineterminator="\n", errors="replace")
        for column in (column for column in table if str(column).endswith(INCOMPLETE)):
            if count := table[column].sum():
                note(f"{name}: {count} of its {len(table)} totals have holes; see {column} and the note beside it")
    zone = f"UTC{offset_h:+g} h" if offset_h else "UTC"
    print(f"Wrote {len(tables)} file{'' if len(tables) == 1 else 's'} to {args.out}, by {args.by} in {zone}")
    return 0


def _offset_h(args: argparse.Namespace, folder: Folder) -> float:
    if not args.local:
        return checked_offset_h(args.utc_offset or 0, "--utc-offset")
    if (offset_h := folder.station.site.utc_offset_h) is None:
        raise InputError.at(folder.station.path, None, "--local needs utc_offset_h; or give --utc-offset HOURS")
    return checked_offset_h(offset_h, f"{folder.station.path}: utc_offset_h")


def _as_text(folder: Folder, sensor_name: str, table: pd.DataFrame) -> pd.DataFrame:
    decimals: dict[str, int] = {}
    for quantity in possible_quantities(folder, sensor_name):
        decimals |= {n: quantity.decimals for n, c in quantity.columns.items() if not c.role.startswith("Num")}
        decimals[quantity.prefix + COMPLETE] = 2
    text = table.reset_index()
    for name in text.columns:
        if name in (START, END):
            text[name] = [time.isoformat().replace("+00:00", "Z") for time in text[name]]
        elif pd.api.types.is_numeric_dtype(text[name]):
            text[name] = ["" if pd.isna(number) else f"{number:z.{decimals.get(name, 0)}f}" for number in text[name]]
        else:
            text[name] = text[name].map(spreadsheet_text)
    return text
