import argparse
import time
from dataclasses import replace
from pathlib import Path

from metlogger_host.data.publishing import REPORT
from metlogger_host.errors import InputError, note
from metlogger_host.folder import Folder, open_folder
from metlogger_host.locking import folder_lock
from metlogger_host.tables import epoch_s, read_table, sensor_names
from metlogger_host.tables.exclusion_file import Exclusion, read_exclusion_file, write_exclusion_file
from metlogger_host.tables.exclusions import all_exclusions, known_sensors
from metlogger_host.times import format_unix, time_argument

_LONGEST_REASON = 500
_HALF_HOUR_S = 1800


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a data folder")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--sensor", action="append", default=[], metavar="NAME", help="may be given several times")
    which.add_argument("--all-sensors", action="store_true")
    parser.add_argument("--from", dest="from_s", type=time_argument, metavar="TIME", help="UTC, unless it has a zone")
    parser.add_argument("--to", dest="until_s", type=time_argument, metavar="TIME", help="up to but not including")
    parser.add_argument("--reason", metavar="TEXT", help="shown wherever the values are withheld")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--list", action="store_true", help="show the exclusions and marked visits, with their ids")
    instead.add_argument("--undo", metavar="ID", help="with --sensor, undo a visit for that sensor alone")


def _line(one: Exclusion) -> str:
    text = f"{one.sensor or 'all sensors'}: {one.reason}" + f" (undone: {one.undone})" * bool(one.undone)
    shown = "".join(character if character.isprintable() else "?" for character in text)
    return f"{one.id}  {format_unix(one.from_s)} to {format_unix(one.until_s)}  {shown}"


def _chosen_sensors(args: argparse.Namespace, folder: Folder) -> list[str]:
    known = known_sensors(folder)
    for name in args.sensor:
        if name.casefold() not in known:
            raise InputError.at(folder.path, None, f"there is no sensor {name!r}, only {', '.join(known.values())}")
    return list(dict.fromkeys(known[name.casefold()] for name in args.sensor))


def _has_rows(folder: Folder, one: Exclusion) -> bool:
    for name in filter(one.covers, sensor_names(folder, 30)):
        starts_s = epoch_s(read_table(folder, name, 30, ()).index)
        if ((starts_s < one.until_s) & (starts_s + _HALF_HOUR_S > one.from_s)).any():
            return True
    return False


def _add(args: argparse.Namespace, folder: Folder, stored: list[Exclusion]) -> list[Exclusion]:
    given = {"--sensor": args.sensor or args.all_sensors, "--from": args.from_s, "--to": args.until_s}
    reason = " ".join((args.reason or "").split())
    if missing := [name for name, value in (given | {"--reason": reason}).items() if not value]:
        raise InputError(f"give {', '.join(missing)}; or --list, or --undo ID")
    if args.until_s <= args.from_s:
        raise InputError(
            "--to must come after --from. A date alone is that day's start, so a whole day ends on the next"
        )
    if len(reason) > _LONGEST_REASON or not reason.isprintable():
        raise InputError(f"--reason must be plain text of at most {_LONGEST_REASON} characters")
    wanted = [Exclusion(args.from_s, args.until_s, name, reason) for name in _chosen_sensors(args, folder) or [""]]
    if not any(_has_rows(folder, one) for one in wanted):
        note("the tables have no half hour in this period yet. Times are UTC, unless they end in a zone such as -07:00")
    in_force = {one.id for one in stored if not one.undone}
    stored += [one for one in wanted if one.id not in in_force]
    return wanted


def _undo(args: argparse.Namespace, folder: Folder, stored: list[Exclusion]) -> list[Exclusion]:
    named, now = (
        [one for one in all_exclusions(folder) if one.id == args.undo.strip().lower()],
        format_unix(int(time.time())),
    )
    if not named:
        raise InputError.at(folder.path, None, f"no exclusion has the id {args.undo!r}; --list shows them")
    if all(one.undone for one in named):
        raise InputError.at(folder.path, None, f"{named[0].id} is undone already")
    if named[0].is_visit:
        marks = [replace(named[0], sensor=name, undone=now) for name in _chosen_sensors(args, folder) or [""]]
        stored += marks
        return marks
    if args.sensor:
        raise InputError("only a visit can be undone for some sensors; undo this one whole, and exclude the others")
    stored[:] = [replace(one, undone=one.undone or now) if one.id == named[0].id else one for one in stored]
    return [replace(named[0], undone=now)]


def run(args: argparse.Namespace) -> int:
    if (args.list or args.undo is not None) and (args.from_s, args.until_s, args.reason) != (None,) * 3:
        raise InputError("--from, --to and --reason do not go with --list or --undo")
    folder = open_folder(args.folder)
    if args.list:
        sensors = _chosen_sensors(args, folder)
        found = [one for one in all_exclusions(folder) if not sensors or any(map(one.covers, sensors))]
        print("\n".join(map(_line, found)) or "Nothing is excluded")
        return 0
    with folder_lock(folder.path):
        stored = read_exclusion_file(folder.path)
        changed = (_add if args.undo is None else _undo)(args, folder, stored)
        write_exclusion_file(folder.path, stored)
    print(*map(_line, changed), sep="\n")
    had_report = (folder.path / REPORT).is_file()
    print(f"Make {'the report, ' * had_report}summaries and exports again to take this in. The tables stay as they are")
    return 0
