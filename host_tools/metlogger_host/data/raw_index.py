"""What each file in raw/ holds, so that only files that have changed are read."""

import os
from pathlib import Path
from typing import Any

from metlogger_host.data.contents import Contents, Run
from metlogger_host.data.segments import Header, Segment, files_under, segment_at
from metlogger_host.progress import progress_over


class RawIndex:
    """`stored` is what `entries` gave for an earlier one."""

    def __init__(self, raw: Path, stored: dict[str, list[Any]]) -> None:
        self._raw, self._stored = raw, stored
        self.entries = stored
        self.segments: dict[str, Segment] = {}
        self._names: dict[int, str] = {}

    def refresh(self) -> None:
        entries, segments, root = {}, {}, f"{self._raw}/"
        for name in progress_over("index", files_under(self._raw)):
            try:
                found = os.stat(root + name)
            except FileNotFoundError:
                continue
            stamp, entry = [found.st_size, found.st_mtime_ns, found.st_ino], self.entries.get(name)
            if entry and entry[0] == stamp:
                entries[name], segments[name] = entry, self.segments.get(name) or self._segment(name, entry)
            elif segment := segment_at(self._raw / name):
                entry = [stamp, segment.logger_id, segment.number, segment.stream, segment.header(), segment.contents()]
                entries[name], segments[name] = entry, self._segment(name, entry)
        self.entries, self.segments = entries, segments
        self._names = {id(segment): name for name, segment in segments.items()}

    def _segment(self, name: str, entry: list[Any]) -> Segment:
        _, logger_id, number, stream, header, contents = entry
        return Segment(
            self._raw / name, logger_id, number, stream, None, header and Header(*header), _contents(contents)
        )

    def name_of(self, segment: Segment) -> str:
        return self._names[id(segment)]

    def stored_contents(self, name: str) -> Contents:
        return _contents(self._stored[name][-1])


def _contents(stored: list[Any]) -> Contents:
    size, crc, is_whole, earliest_s, latest_s, runs = stored
    return Contents(size, crc, is_whole, earliest_s, latest_s, [Run(*run) for run in runs])


def bytes_by_logger(entries: dict[str, list[Any]]) -> dict[int, int]:
    sizes: dict[int, int] = {}
    for (size, *_), logger_id, *_ in entries.values():
        sizes[logger_id] = sizes.get(logger_id, 0) + size
    return sizes
