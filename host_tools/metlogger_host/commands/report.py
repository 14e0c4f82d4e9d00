"""`metlogger report`."""

import argparse
from pathlib import Path

from metlogger_host.report import REPORT_FILE, write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a folder that replay, pull or reprocess wrote")
    parser.add_argument("--out", type=Path, metavar="FILE", help=f"the page to write (default: DIR/{REPORT_FILE})")


def run(args: argparse.Namespace) -> int:
    print(f"Wrote {write_report(args.folder, args.out)}")
    return 0
