"""Copy a running logger's segments into a folder's raw/, carrying on from where the last copy ended."""

import itertools
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from metlogger.storage import frames
from metlogger_host.board.client import Identity, Logger, StorageError
from metlogger_host.data.publishing import read_manifest, write_manifest
from metlogger_host.data.segments import (
    Frame,
    Header,
    add_copy,
    header_of,
    held_copy,
    logger_name,
    segment_path,
    whole_frames,
)
from metlogger_host.folder import RAW
from metlogger_host.progress import progress_bar

_REACHABLE_SEGMENTS = 65535
_SAVE_EVERY_CHUNKS = 16
_LISTS = ("complete", "closed", "journal", "not_on_flash")
# Format 1 does not mark a segment's end, and fills it up to about here.
_FULL_BYTES = 16360


def _as_ranges(numbers: set[int]) -> list[list[int]]:
    ranges: list[list[int]] = []
    for number in sorted(numbers):
        if ranges and ranges[-1][1] == number - 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    return ranges


def _as_set(ranges: list[list[int]]) -> set[int]:
    return {number for first, last in ranges for number in range(first, last + 1)}


def _unbroken(data: bytes, seed: int) -> list[Frame]:
    """The frames up to the first that is missing."""
    found: list[Frame] = []
    for frame in whole_frames(data, seed):
        if frame.offset != (found[-1].end if found else 0):
            break
        found.append(frame)
    return found


class Collector:
    """The manifest lists as `closed` the segments whose true end was seen, which are never asked for again.

    Those that are only `complete` were read to the end of the card's file. A power cut ended them, or their
    number may be used again, so each pull looks whether they go on. Two more lists save asking in vain: `journal`,
    which a pull without the journal left, and `not_on_flash`, which only a card can have.
    """

    def __init__(
        self, logger: Logger, identity: Identity, out: Path, with_raw: bool, whole: Iterable[Header] = ()
    ) -> None:
        """`whole` are segments that the folder has to their end, by whatever way they came."""
        self._logger, self._identity, self._out, self._with_raw = logger, identity, out, with_raw
        self._manifest: dict[str, Any] = read_manifest(out) | {"made_by": "pull"}
        self._key = logger_name(identity.logger_id)
        self._complete, self._closed, self._journal, self._not_on_flash = (
            _as_set(self._manifest.get(name, {}).get(self._key, [])) for name in _LISTS
        )
        self._closed |= {found.number for found in whole if found.claimed and found.logger_id == identity.logger_id}
        self._absent: list[int] = []
        self.new_bytes = 0
        self.unread: list[int] = []

    def run(self) -> None:
        last = self._identity.last_number
        # The logger's own list could have lost a file, and so could this folder.
        self._closed &= self._held_numbers()
        skipped = self._closed.union(
            () if self._with_raw else self._journal, () if self._identity.has_card else self._not_on_flash
        )
        wanted = [n for n in range(max(1, last - _REACHABLE_SEGMENTS + 1), last + 1) if n not in skipped]
        try:
            with progress_bar("pull", len(wanted)) as bar:
                for number in wanted:
                    try:
                        self._collect(number)
                    except StorageError:
                        self.unread.append(number)
                    bar.update()
        finally:
            lists = self._complete | self._closed, self._closed, self._journal - self._closed, self._not_on_flash
            for name, numbers in zip(_LISTS, lists, strict=True):
                self._manifest.setdefault(name, {})[self._key] = _as_ranges(numbers)
            write_manifest(self._out, self._manifest)

    def _path(self, number: int, stream: int) -> Path:
        return segment_path(self._out / RAW, self._identity.logger_id, number, stream)

    def _held_numbers(self) -> set[int]:
        folder = self._out / RAW / self._key
        names = map(frames.parse_file_name, os.listdir(folder) if folder.is_dir() else ())
        return {name[0] for name in names if name}

    def _collect(self, number: int) -> None:
        start = self._logger.read_segment(number, 0)
        header = header_of(start, f"segment {number}")
        if header is None:
            self._absent += [number] * (not start and number not in self._identity.open_numbers)
            return
        is_settled = header.claimed and header.number == number
        # Once flash has claimed a later number, it never gives out an earlier one again.
        if is_settled:
            self._not_on_flash.update(self._absent)
            self._absent.clear()
        if header.stream == frames.RAW and not self._with_raw:
            self._journal.update([number] if is_settled else ())
            return
        # A segment that gave way to another on the card keeps its old number inside.
        path, seed = self._path(header.number, header.stream), self._identity.logger_id + header.number
        held = held_copy(path, seed, start)
        known = _unbroken(held, seed) or _unbroken(start, seed)
        data = self._read_on(
            number, path, seed, (held if _unbroken(held, seed) else start)[: known[-1].end], bool(held)
        )
        known = _unbroken(data, seed)
        if number in self._identity.open_numbers or header.number != number:
            return
        if len(data) >= frames.SEGMENT_BYTES:
            self._complete.add(number)
        if header.format == 1:
            is_full = known[-1].end + max(frame.end - frame.offset for frame in known) > _FULL_BYTES
            is_closed = number in self._complete and is_full
        else:
            is_closed = known[-1].kind == frames.CLOSED and bool(header.claimed)
        if is_closed:
            self._closed.add(number)

    def _read_on(self, number: int, path: Path, seed: int, data: bytes, is_held: bool) -> bytes:
        """What follows the last frame on a card is stale, but after damage there may be more frames."""
        held_bytes, is_open = len(data), number in self._identity.open_numbers
        only_looks = is_held and number in self._complete
        closing = frames.seal(seed, frames.CLOSED, b"")
        try:
            for chunks in itertools.count(1):
                if len(data) >= frames.SEGMENT_BYTES or closing in data:
                    break
                chunk = self._logger.read_segment(number, len(data))
                data += chunk
                if not chunk or (is_open and not chunk[-16:].strip(b"\0")):
                    break
                if only_looks and not frames.frame_size(data[held_bytes : held_bytes + 4]):
                    break
                if chunks % _SAVE_EVERY_CHUNKS == 0:
                    self.new_bytes += add_copy(path, seed, data)
        finally:
            self.new_bytes += add_copy(path, seed, data)
        return data
