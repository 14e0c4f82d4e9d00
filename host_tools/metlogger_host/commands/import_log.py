import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from metlogger_host.errors import InputError, note
from metlogger_host.recordings.clocks import parse_stamp, parse_zone
from metlogger_host.recordings.importing import import_files
from metlogger_host.recordings.job import Job
from metlogger_host.station import load_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.station.loading import suggestion
from metlogger_host.station.rules import folded
from metlogger_host.times import format_unix

_Value = TypeVar("_Value")


def _argument(parse: Callable[[str], _Value]) -> Callable[[str], _Value]:
    def checked(text: str) -> _Value:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


def _period_s(text: str) -> float:
    found = re.fullmatch(r"(\d{0,5}[.,]?\d{1,6}) ?(s|min)?", text.strip())
    seconds = float(found[1].replace(",", ".")) * (60 if found[2] == "min" else 1) if found else 0
    if not 0.01 <= seconds <= 86400:
        raise ValueError("a period is from 0.01 to 86400 seconds")
    return seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Or -07:00 would be taken for an option.
    parser._negative_number_matcher = re.compile(r"-\d[\d:.]*$")
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="logs, dumps, TOA5 tables or traces")
    parser.add_argument("--config", type=Path, required=True, metavar="STATION.toml")
    parser.add_argument("--sensor", required=True, metavar="NAME", help="whose readings the files hold")
    parser.add_argument("--out", type=Path, required=True, metavar="TRACE", help="gzipped if it ends in .gz")
    parser.add_argument(
        "--timezone",
        "--utc-offset",
        "--tz",
        type=_argument(parse_zone),
        metavar="ZONE",
        help="of times that name none, such as America/Denver or -07:00; default: UTC",
    )
    parser.add_argument(
        "--start",
        type=_argument(parse_stamp),
        action="append",
        default=[],
        metavar="TIME",
        help="of a file whose lines have no date; once for each such file",
    )
    parser.add_argument("--period", type=_argument(_period_s), metavar="SECONDS", help="between lines without stamps")
    parser.add_argument(
        "--column", action="append", default=[], metavar="VALUE=COLUMN[:UNIT]", help="where a table has this value"
    )
    parser.add_argument("--id", metavar="DSM,SAMPLE", help="the sensor's, in a NIDAS dump of several")


def run(args: argparse.Namespace) -> int:
    sensors = compile_station(load_station(args.config)).station.kinds
    sensor = next((kind for name, kind in sensors.items() if folded(name) == folded(args.sensor)), None)
    if not sensor:
        hint = suggestion(args.sensor, list(sensors))
        raise InputError.at(args.config, None, f"there is no sensor {args.sensor!r}; {hint}")
    if args.out.exists() and any(path.exists() and args.out.samefile(path) for path in (*args.files, args.config)):
        raise InputError.at(args.out, None, "--out would overwrite one of the files that are read")
    columns = {name.strip(): column for name, _, column in (text.rpartition("=") for text in args.column)}
    job = Job(sensor, args.timezone, list(args.start), args.period, columns, args.id and args.id.replace(" ", ""))
    first_ms, last_ms = import_files(args.files, job, args.out)
    if job.starts:
        job.remark("a --start was not used, since the lines have their own dates")
    print(job.understanding, flush=True)
    for text in filter(None, [job.understanding.advice(), *job.remarks]):
        note(text)
    print(f"Wrote {args.out}: {format_unix(first_ms // 1000)} to {format_unix(last_ms // 1000)}")
    return 0
