"""`metlogger export`."""

import argparse
from pathlib import Path

from metlogger_host.errors import InputError, note
from metlogger_host.export import FORMATS, Options, export_folder

_FORMATS_OF_OPTION = {
    "site": ("neon", "ameriflux"),
    "domain": ("neon",),
    "utc_offset": ("ameriflux",),
    "basic": ("toa5",),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder that replay, pull or reprocess wrote")
    parser.add_argument("--format", required=True, type=str.lower, choices=FORMATS)
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder to write into")
    parser.add_argument(
        "--site", help="neon: a code such as CPER; ameriflux: an id such as US-CRT (default: from the name)"
    )
    parser.add_argument("--domain", help="neon: a domain such as D10 (default: D00, which is none)")
    parser.add_argument(
        "--utc-offset",
        type=float,
        metavar="HOURS",
        help="ameriflux: local standard time minus UTC (default: the station's utc_offset_h, else 0)",
    )
    parser.add_argument(
        "--basic", action="store_true", default=None, help="toa5: one table for the station, of usable values only"
    )


def run(args: argparse.Namespace) -> int:
    for option, formats in _FORMATS_OF_OPTION.items():
        if getattr(args, option, None) is not None and args.format not in formats:
            raise InputError(f"--{option.replace('_', '-')} applies only to --format {' and '.join(formats)}")
    options = Options(args.site, args.domain, args.utc_offset, bool(getattr(args, "basic", None)))
    written, notes = export_folder(args.folder, args.format, args.out, options)
    for text in notes:
        note(text)
    print(f"Wrote {len(written)} file{'' if len(written) == 1 else 's'} to {args.out}")
    return 0
