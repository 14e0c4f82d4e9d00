"""The collector's own database: its stations, what it still wants of them, and frames on their way to a folder.

One transaction holds both a frame and the fact that it came, so a kill can never part them.
"""

import json
import os
import sqlite3
from dataclasses import dataclass, field
from pathlib import Path

from metlogger_host.errors import InputError
from metlogger_host.fleet import PRIVATE
from metlogger_host.textfiles import file_stem

RAW = "raw"
_FORMAT = 1
_SCHEMA = f"""
begin;
create table stations (name text primary key, record text);
create table segments (
    station text, logger int, number int,
    wake int default 0, hole text default '', since_s int default 0, retry_s int default 0, tries int default 0,
    header blob default x'', held int default 0, offered int default 0, is_damaged int default 0,
    primary key (station, logger, number)
) without rowid;
create index by_wake on segments (station, logger, wake, number);
create index holes on segments (station, logger, number, hole, since_s, held) where hole != '';
create table inbox (id integer primary key autoincrement, station text, header blob, start int, frames blob);
create index by_station on inbox (station, id);
pragma user_version = {_FORMAT};
commit;
"""


@dataclass
class Logger:
    boot_id: int
    has_card: int
    # Each number below this is either settled or in the table `segments`.
    next_number: int = 1
    # No later boot can give a number up to this to another segment.
    claimed_number: int = 0
    was_acknowledged: bool = False
    # The number and offset at which the last want began, and how many in a row began there.
    asked_from: list[int] = field(default_factory=list)
    times_asked: int = 0


@dataclass
class Station:
    name: str
    # Its latest state, in hex, and when that came. A state that the broker retained has no time.
    state: str = ""
    heard_s: float | None = None
    clock_ahead_s: int | None = None
    # By id, in decimal.
    loggers: dict[str, Logger] = field(default_factory=dict)
    # When a logger last came back after another had used the account, and that other's id.
    shared_s: float = 0
    shared_with: int = 0
    segments_behind: int = 0
    # Ids in the inbox: the last that came, the last that is fit to make tables from, and the last that they hold.
    last_id: int = 0
    ready_id: int = 0
    done_id: int = 0
    # The logger whose whole offer `ready_id` covers, if it does.
    ready_logger: int | None = None
    # Of what came after `ready_id`: since when, and whether any of it is more than journal.
    waiting_since_s: float | None = None
    has_news: bool = False
    has_folder: bool = False
    # The sizes of some files that the last job added to, by their paths in the folder.
    last_files: dict[str, int] = field(default_factory=dict)
    raw_bytes: int = 0
    table_bytes: int = 0
    # Why its tables are not up to date.
    problem: str = ""
    refusal: str = ""
    refused_s: float = 0
    # What its report calls open, and the `done_id` at which that was found.
    findings: list[str] = field(default_factory=list)
    examined_id: int = 0

    def folder(self, root: Path) -> Path:
        return root / file_stem(self.name)


def has_gone_back(folder: Path, last_files: dict[str, int]) -> bool:
    """Whether it was moved away, or replaced by a backup. The ledger would then pass over what it lacks."""
    try:
        return not os.path.isdir(folder / RAW) or any(
            os.path.getsize(folder / name) < size for name, size in last_files.items()
        )
    except OSError as error:
        return isinstance(error, FileNotFoundError)


def database_path(root: Path) -> Path:
    return root / PRIVATE / "ledger.sqlite"


class Ledger:
    def __init__(self, root: Path) -> None:
        self.root, path = root, database_path(root)
        self.sql = sqlite3.connect(path, timeout=60)
        for pragma in ("auto_vacuum = incremental", "journal_mode = wal", "synchronous = full"):
            self.sql.execute(f"pragma {pragma}")
        (found,) = self.sql.execute("pragma user_version").fetchone()
        if found > _FORMAT:
            raise InputError.at(path, None, f"format {found} is from a later release; upgrade metlogger")
        if not found:
            self.sql.executescript(_SCHEMA)
        self.stations: dict[str, Station] = {}
        for name, record in self.sql.execute("select name, record from stations"):
            values = json.loads(record)
            values["loggers"] = {key: Logger(**logger) for key, logger in values["loggers"].items()}
            self.stations[name] = Station(**values)
        self._changed: set[str] = set()

    def touch(self, station: Station) -> None:
        """The next commit saves it."""
        self.stations[station.name] = station
        self._changed.add(station.name)

    def commit(self) -> bool:
        """Once it returns, all is on the disk. False if no station had changed."""
        records = [(name, json.dumps(self.stations[name], default=vars)) for name in self._changed]
        if records:
            self.sql.executemany("insert or replace into stations values (?, ?)", records)
        self.sql.commit()
        self._changed.clear()
        return bool(records)

    def remove_from_inbox(self, station: Station, up_to_id: int) -> None:
        self.sql.execute("delete from inbox where station = ? and id <= ?", (station.name, up_to_id))

    def give_back_space(self) -> None:
        """A day's catching up should not leave the file large for ever."""
        self.sql.executescript("pragma incremental_vacuum(20000)")

    def close(self) -> None:
        self.sql.close()
