import argparse
from pathlib import Path

from metlogger_host.bundled import EXAMPLES
from metlogger_host.errors import InputError
from metlogger_host.textfiles import replacing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, nargs="?", default=Path("station.toml"), metavar="STATION.toml")


def run(args: argparse.Namespace) -> int:
    if args.file.exists():
        raise InputError.at(args.file, None, "it exists already and was left alone; name another file")
    with replacing(args.file) as temporary:
        temporary.write_bytes((EXAMPLES / "template.toml").read_bytes())
    print(f"Wrote {args.file}. Edit the lines marked CHANGE, then run: metlogger check {args.file}")
    return 0
