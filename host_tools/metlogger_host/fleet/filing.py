"""Move a station's frames from the inbox into its data folder, and update that as `pull` does."""

import sqlite3
from contextlib import closing

from metlogger_host.data.columns import Layout
from metlogger_host.data.publishing import read_manifest
from metlogger_host.data.segments import Archive, add_copy, header_of, segment_path
from metlogger_host.data.updating import FolderUpdate
from metlogger_host.errors import InputError
from metlogger_host.fleet.jobs import Job, Outcome
from metlogger_host.fleet.ledger import database_path, has_gone_back
from metlogger_host.folder import RAW

_LAST_FILES = 5


def _store(job: Job) -> dict[str, int]:
    """Returns the sizes of the last files that it added to."""
    paths = []
    with closing(sqlite3.connect(database_path(job.root), timeout=60)) as sql:
        ids: dict[bytes, list[int]] = {}
        listing = "select id, header from inbox where station = ? and id <= ? order by id"
        for piece_id, header_frame in sql.execute(listing, (job.name, job.up_to_id)):
            ids.setdefault(header_frame, []).append(piece_id)
        for header_frame, piece_ids in ids.items():
            data = bytearray(header_frame)
            for piece_id in piece_ids:
                for start, piece in sql.execute("select start, frames from inbox where id = ?", (piece_id,)):
                    data.extend(bytes(max(0, start - len(data))))
                    data[start : start + len(piece)] = piece
            if header := header_of(header_frame, job.name):
                path = segment_path(job.folder / RAW, header.logger_id, header.number, header.stream)
                add_copy(path, header.logger_id + header.number, bytes(data), durable=True)
                paths.append(path)
    return {path.relative_to(job.folder).as_posix(): path.stat().st_size for path in paths[-_LAST_FILES:]}


def _publish(update: FolderUpdate, logger_id: int | None) -> None:
    """The name under which the account's logger runs now is this station's. What it logged elsewhere stays out."""
    archives = update.held()
    _check_columns(archives)
    names = [
        archive.settings[number]["name"]
        for archive in archives
        if archive.logger_id == logger_id
        for number in archive.station_files
    ][-1:]
    if not read_manifest(update.out).get("station_names"):
        # A new folder also takes in the names that its logger had before at the same place.
        update.publish()
        if set(names) <= set(read_manifest(update.out)["station_names"]):
            return
    update.publish(None, names)


def _check_columns(archives: list[Archive]) -> None:
    """`check` allows no other names, but what a station sends need not have passed it."""
    sensors = (sensor for archive in archives for found in archive.settings.values() for sensor in found["sensors"])
    if not all(name.isidentifier() for sensor in sensors for name in Layout(sensor["product"]).names):
        raise InputError("its station file names a column with more than letters and digits")


def file_inbox(job: Job, outcome: Outcome) -> None:
    if job.had_folder and has_gone_back(job.folder, job.last_files):
        raise InputError(f"its {RAW}/ lacks what was collected; that is asked for again when it is next heard")
    with FolderUpdate(job.folder, wait=False) as update:
        outcome.last_files = _store(job)
        outcome.is_stored = True
        _publish(update, job.logger_id)
        outcome.table_bytes = sum(path.stat().st_size for path in job.folder.glob("*.csv"))
