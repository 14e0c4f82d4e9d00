import argparse
import tempfile
from pathlib import Path

from metlogger_host.board.client import add_connection_arguments, connect
from metlogger_host.board.collection import Collector
from metlogger_host.data import segments
from metlogger_host.data.publishing import check_target, publish, read_manifest, write_manifest
from metlogger_host.data.tables_from_segments import write_tables
from metlogger_host.errors import InputError
from metlogger_host.folder import RAW


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the same one each time, for one station"
    )
    parser.add_argument("--card", type=Path, metavar="PATH", help="read a mounted card in place of a logger")
    add_connection_arguments(parser)
    parser.add_argument("--tables-only", action="store_true", help="over a port, leave the raw journal for later")
    parser.add_argument("--logger", metavar="ID", help="take only this logger's data, or add it to another's folder")


def _check_one_station(args: argparse.Namespace, logger_ids: set[int]) -> int:
    """Two stations' rows in one table would be plausible and wrong, so a new logger must be named."""
    names = sorted(f"{logger_id:08X}" for logger_id in logger_ids)
    known = {path.name for path in (args.out / RAW).glob("*")}
    chosen = [args.logger.upper()] if args.logger else [name for name in names if name in known] or names
    if len(chosen) > 1 and set(chosen) <= known:
        return -1
    if len(chosen) != 1 or chosen[0] not in names:
        raise InputError(f"the data here is from the loggers {', '.join(names)}; choose one with --logger")
    if known and chosen[0] not in known and not args.logger:
        cause = f"holds another logger's data; if {chosen[0]} replaced it at this station, add --logger {chosen[0]}"
        raise InputError.at(args.out, None, cause)
    return int(chosen[0], 16)


def _from_card(args: argparse.Namespace) -> int:
    found = {segment.logger_id for segment in segments.find_segments(args.card)}
    if not found:
        raise InputError.at(args.card, None, "no logger's data here; name the folder where the card is mounted")
    chosen = _check_one_station(args, found)
    write_manifest(args.out, read_manifest(args.out) | {"made_by": "pull"})
    wanted = {chosen} if chosen >= 0 else {int(path.name, 16) for path in (args.out / RAW).glob("?" * 8)}
    return sum(segments.gather([args.card], args.out / RAW, logger_id) for logger_id in sorted(wanted & found))


def _from_logger(args: argparse.Namespace) -> int:
    with connect(args) as logger:
        identity = logger.identity()
        _check_one_station(args, {identity.logger_id})
        collector = Collector(logger, identity, args.out, not args.tables_only)
        collector.run()
    if not identity.has_card:
        print(
            "ATTENTION: the logger has no card in use. Older data, and rows from just before a power cut, may be "
            "only on the card; add them with --card"
        )
    return collector.new_bytes


def run(args: argparse.Namespace) -> int:
    if args.card and args.port:
        raise InputError("give --card or --port, not both")
    check_target(args.out, "pull")
    new_bytes = _from_card(args) if args.card else _from_logger(args)
    with tempfile.TemporaryDirectory(prefix="metlogger-") as scratch:
        write_tables(args.out / RAW, Path(scratch))
        publish(Path(scratch), args.out, "pull")
    print(f"{new_bytes:,} new bytes, each checked by its CRC. Tables are in {args.out}")
    return 0
