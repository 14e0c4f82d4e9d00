"""Bring a data folder's tables up to date with its raw/, at the cost of what is new there."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import astuple
from pathlib import Path
from typing import Self

from metlogger_host import splicing
from metlogger_host.data import cutting, health, publishing
from metlogger_host.data.changes import note_changes
from metlogger_host.data.contents import BEFORE_ALL_S
from metlogger_host.data.membership import Members
from metlogger_host.data.memo import Memo
from metlogger_host.data.notes import Note, Notes
from metlogger_host.data.raw_index import RawIndex, bytes_by_logger
from metlogger_host.data.segments import Archive, Header, as_archives, logger_name
from metlogger_host.data.tables_from_segments import Sources
from metlogger_host.errors import InputError
from metlogger_host.folder import MANIFEST, NOTES, RAW
from metlogger_host.locking import PRIVATE, folder_lock
from metlogger_host.textfiles import remove_leftovers


class FolderUpdate(ExitStack):
    """Enter it, add to raw/ with `segments.add_copy`, and call `publish`.

    It holds the folder's lock. Without `wait`, it raises FolderBusyError if another command has that.
    """

    def __init__(self, out: Path, wait: bool = True) -> None:
        super().__init__()
        self.out, self._wait = out, wait

    def __enter__(self) -> Self:
        publishing.check_target(self.out, "pull")
        with ExitStack() as stack:
            stack.enter_context(folder_lock(self.out, self._wait))
            manifest = publishing.read_manifest(self.out)
            for folder in (self.out / PRIVATE, *(self.out / RAW).glob("*/")):
                remove_leftovers(folder)
            remove_leftovers(self.out, MANIFEST)
            self._memo = Memo.read(self.out)
            self._index = RawIndex(self.out / RAW, self._memo.index)
            # A first pull that was interrupted has published nothing, so it has chosen no station yet.
            was_published = "files" in manifest
            held = self.held() if was_published and not self._memo.index else []
            self._sizes_before = bytes_by_logger(self._index.entries)
            self._members = Members.of(self.out, manifest, held)
            if was_published and manifest != manifest | self._members.entries():
                publishing.write_manifest(self.out, manifest | self._members.entries())
            self.push(stack.pop_all())
        return self

    def held(self) -> list[Archive]:
        """What raw/ has now."""
        self._index.refresh()
        return as_archives(self._index.segments.values())

    def whole_segments(self) -> set[Header]:
        """The headers of those to which no other copy can add."""
        self._index.refresh()
        whole = (found.known_header for found in self._index.segments.values() if found.contents().is_whole)
        return {header for header in whole if header}

    def _admit(self, archives: list[Archive], named_logger: str | None, station_names: Iterable[str]) -> None:
        members, sizes = self._members, bytes_by_logger(self._index.entries)
        ids = [archive.logger_id for archive in archives]
        grown = [logger_name(found) for found in ids if sizes[found] != self._sizes_before.get(found)]
        members.latest_ids, self._sizes_before = grown or members.latest_ids, sizes
        names = {settings["name"] for archive in archives for settings in archive.settings.values()}
        for name in station_names:
            if name not in names:
                raise InputError(f"--station {name}: the data is under the names {', '.join(sorted(names))}")
            members.add_name(name)
        members.admit(archives, named_logger)

    def publish(self, named_logger: str | None = None, station_names: Iterable[str] = (), anew: bool = False) -> Notes:
        """The user has said that `named_logger` and `station_names` are this station's."""
        out, archives = self.out, self.held()
        self._admit(archives, named_logger, station_names)
        sources = Sources(archives, self._members)
        memo = Memo(self._index.entries, cutting.basis_of(sources), cutting.used_by(sources, self._index))
        earlier, made = publishing.read_manifest(out), splicing.empty_stage(out)
        goes_on = not anew and "files" in earlier and memo.basis == self._memo.basis and splicing.is_untouched(out)
        old = self._memo if goes_on else None
        notes, kept_bytes = _write_tables(sources, self._index, old, memo, made, _tables(out, earlier.get("files", [])))
        changed = note_changes(made, out, earlier, notes, kept_bytes)
        kept_bytes |= _write_logs(sources, old, memo, made)
        sources.write_station_files(made)
        notes.write(made)
        memo.write(made)
        news = notes.summary(out)
        publishing.check_way(made, out)
        entries = earlier | {"made_by": "pull", "changed": changed} | self._members.entries()
        manifest, stale = publishing.make_room(made, out, entries, bool(earlier))
        publishing.write_manifest(made, manifest)
        splicing.commit(out, kept_bytes, stale, [name for name in manifest["files"] if name != NOTES])
        self._memo, self._index = memo, RawIndex(out / RAW, memo.index)
        publishing.tell(news)
        return notes


def _tables(out: Path, names: list[str]) -> list[Path]:
    return [out / Path(name).name for name in names if name not in (NOTES, *health.FILES)]


def _write_tables(
    sources: Sources, index: RawIndex, old: Memo | None, memo: Memo, made: Path, tables: list[Path]
) -> tuple[Notes, dict[str, int]]:
    """Write the rows that may differ from those in `tables`. Returns all notes, and how much of each table stays."""
    cut_s = cutting.find_cut_s(index, old, memo.used, max(sources.reaches_s)) if old else BEFORE_ALL_S
    cuts = {path: cutting.cut_table(path, cut_s) for path in tables if old}
    kept = {path: cut for path, cut in cuts.items() if cut[1] is not None}
    notes, memo.remade = sources.write_tables(made, cut_s, {path.name: end_s or 0 for path, (_, end_s) in kept.items()})
    for path in kept:
        # An overlap file that gains nothing.
        if not (made / path.name).exists():
            (made / path.name).write_bytes(b"\n")
    if old:
        notes.all += [note for note in map(Note.from_stored, old.notes) if note.end_s < cut_s]
        memo.remade += [span for span in old.remade if span[1] < cut_s]
    memo.notes = [astuple(note) for note in notes.all if note.window is not None]
    return notes, {path.name: size for path, (size, _) in kept.items()}


def _write_logs(sources: Sources, old: Memo | None, memo: Memo, made: Path) -> dict[str, int]:
    """Write them from the first segment that has changed. Returns how much of each stays."""
    alike = cutting.count_alike(old.used[cutting.LOGS], memo.used[cutting.LOGS]) if old else 0
    memo.log_sizes = headers, *sizes = health.write_health(sources.oldest_first, made, alike)
    if not old:
        return {}
    kept = old.log_sizes[alike]
    memo.log_sizes = old.log_sizes[: alike + 1]
    memo.log_sizes += [
        [before + size - header for before, size, header in zip(kept, after, headers, strict=True)] for after in sizes
    ]
    return dict(zip(health.FILES, kept, strict=True))
