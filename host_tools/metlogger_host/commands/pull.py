import argparse
import math
from pathlib import Path

from metlogger_host.board.client import add_connection_arguments, connect
from metlogger_host.board.collection import Collector
from metlogger_host.data import segments
from metlogger_host.data.membership import periods
from metlogger_host.data.publishing import read_manifest, write_manifest
from metlogger_host.data.updating import FolderUpdate
from metlogger_host.errors import InputError, note
from metlogger_host.folder import RAW
from metlogger_host.times import format_logger_time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the same one each time, for one station"
    )
    parser.add_argument("--card", type=Path, metavar="PATH", help="read a mounted card in place of a logger")
    add_connection_arguments(parser)
    parser.add_argument("--tables-only", action="store_true", help="over a port, leave the raw journal for later")
    parser.add_argument("--logger", metavar="ID", help="take only this logger's data, or add it to another's folder")
    parser.add_argument(
        "--station", action="append", default=[], metavar="NAME", help="count data under this name as this station's"
    )
    parser.add_argument("--anew", action="store_true", help="make every table again from raw/, not only what is new")


def _describe(archive: segments.Archive) -> str:
    spans = [
        f'"{name}", {format_logger_time(from_s)} to {format_logger_time(until_s)}'
        for name, (from_s, until_s) in periods(archive).items()
    ]
    return f"{archive.name} ({'; '.join(spans) or 'no readings'})"


def _latest_s(archives: list[segments.Archive]) -> float:
    return max((until_s for archive in archives for _, until_s in periods(archive).values()), default=-math.inf)


def _choose_loggers(args: argparse.Namespace, found: dict[str, str]) -> set[str]:
    """Two stations' rows in one table would be plausible and wrong, so a new logger must be named.

    `found` describes each by its id.
    """
    known = {path.name for path in (args.out / RAW).glob("*")}
    named = args.logger.upper() if args.logger else None
    if named in found:
        return {named} if named in known else {named} | (known & found.keys())
    if not named and known & found.keys():
        return known & found.keys()
    if named or len(found) > 1:
        raise InputError(f"the data here is from the loggers {', '.join(found.values())}; choose one with --logger")
    ((only, description),) = found.items()
    if known:
        cause = f"holds another logger's data; if {description} replaced it at this station, add --logger {only}"
        raise InputError.at(args.out, None, cause)
    return {only}


def _from_card(args: argparse.Namespace, update: FolderUpdate) -> int:
    archives = {archive.name: archive for archive in segments.open_archives(args.card)}
    if not archives:
        raise InputError.at(args.card, None, "no logger's data here; name the folder where the card is mounted")
    found = {name: _describe(archives[name]) for name in sorted(archives)}
    chosen = _choose_loggers(args, found)
    left = [name for name in found if name not in chosen]
    held_until_s = _latest_s(update.held()) if left and not args.logger else math.inf
    if newer := [name for name in left if _latest_s([archives[name]]) > held_until_s]:
        cause = (
            f"it also holds data that is newer than this folder's, from {', '.join(found[name] for name in newer)}. "
            f"If that logger is now this station's, add --logger {newer[0]}; to leave it, add --logger {min(chosen)}"
        )
        raise InputError.at(args.card, None, cause)
    write_manifest(args.out, read_manifest(args.out) | {"made_by": "pull"})
    whole = update.whole_segments()
    wanted = [found for name in sorted(chosen) for found in archives[name].segments if found.known_header not in whole]
    new_bytes = segments.copy_segments(wanted, args.out / RAW)
    for name in left:
        note(f"left on the card: logger {found[name]}. Pull it with --logger {name} before you wipe the card")
    return new_bytes


def _from_logger(args: argparse.Namespace, update: FolderUpdate) -> int:
    whole = update.whole_segments()
    with connect(args) as logger:
        identity = logger.identity()
        name = segments.logger_name(identity.logger_id)
        _choose_loggers(args, {name: name})
        collector = Collector(logger, identity, args.out, not args.tables_only, whole)
        collector.run()
    if not identity.has_card:
        print(
            "ATTENTION: the logger has no card in use. Older data, and rows from just before a power cut, may be "
            "only on the card; add them with --card"
        )
    if collector.unread:
        print(f"ATTENTION: the logger failed to read {len(collector.unread)} of its files. Pull again, or use --card")
    return collector.new_bytes


def run(args: argparse.Namespace) -> int:
    if args.card and args.port:
        raise InputError("give --card or --port, not both")
    with FolderUpdate(args.out) as update:
        new_bytes = _from_card(args, update) if args.card else _from_logger(args, update)
        named = args.logger and args.logger.upper()
        notes = update.publish(named, getattr(args, "station", ()), getattr(args, "anew", False))
    if args.card and notes.unfinished_s is not None:
        print(
            f"The readings go on to {format_logger_time(notes.unfinished_s)} with no clean stop, so the last rows "
            "still wait for their tests. If this logger will not run again, `reprocess --finish` writes them"
        )
    print(f"{new_bytes:,} new bytes, each checked by its CRC. Tables are in {args.out}")
    return 0
