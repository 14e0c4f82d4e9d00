"""Copy a running logger's segments into a folder's raw/, carrying on from where the last copy ended."""

from pathlib import Path
from typing import Any

from metlogger.storage import frames
from metlogger_host.board.client import CHUNK_BYTES, Identity, Logger
from metlogger_host.data.publishing import read_manifest, write_manifest
from metlogger_host.data.segments import add_copy, header_of, segment_path, whole_frames
from metlogger_host.folder import RAW
from metlogger_host.progress import progress_bar

_REACHABLE_SEGMENTS = 65535
_SAVE_EVERY_CHUNKS = 16


def _as_ranges(numbers: set[int]) -> list[list[int]]:
    ranges: list[list[int]] = []
    for number in sorted(numbers):
        if ranges and ranges[-1][1] == number - 1:
            ranges[-1][1] = number
        else:
            ranges.append([number, number])
    return ranges


class Collector:
    def __init__(self, logger: Logger, identity: Identity, out: Path, with_raw: bool) -> None:
        self._logger, self._identity, self._out, self._with_raw = logger, identity, out, with_raw
        self._manifest: dict[str, Any] = read_manifest(out) | {"made_by": "pull"}
        self._key = f"{identity.logger_id:08X}"
        ranges = self._manifest.setdefault("complete", {}).get(self._key, [])
        self._complete = {number for first, last in ranges for number in range(first, last + 1)}
        self.new_bytes = 0

    def run(self) -> None:
        last = self._identity.last_number
        # The logger's own list could have lost a file, and so could this folder.
        self._complete = {number for number in self._complete if self._local(number)}
        wanted = [n for n in range(max(1, last - _REACHABLE_SEGMENTS + 1), last + 1) if n not in self._complete]
        try:
            with progress_bar("pull", len(wanted)) as bar:
                for number in wanted:
                    self._collect(number)
                    bar.update()
        finally:
            self._manifest["complete"][self._key] = _as_ranges(self._complete)
            write_manifest(self._out, self._manifest)

    def _path(self, number: int, stream: int) -> Path:
        return segment_path(self._out / RAW, self._identity.logger_id, number, stream)

    def _local(self, number: int) -> Path | None:
        paths = (self._path(number, stream) for stream in range(len(frames.EXTENSIONS)))
        return next((path for path in paths if path.is_file()), None)

    def _collect(self, number: int) -> None:
        path, seed = self._local(number), self._identity.logger_id + number
        data = path.read_bytes() if path else self._logger.read_segment(number, 0)
        if path is None:
            header = header_of(data, f"segment {number}")
            if header is None:
                return
            path = self._path(number, header.stream)
            # The zeros that pad a chunk are not the segment's.
            data = data[: max(frame.end for frame in whole_frames(data, seed))]
        if path.suffix == "." + frames.EXTENSIONS[frames.RAW] and not self._with_raw:
            return
        is_open = number in self._identity.open_numbers
        try:
            while len(data) < frames.SEGMENT_BYTES and (chunk := self._logger.read_segment(number, len(data))):
                data += chunk
                if is_open and not chunk[-16:].strip(b"\0"):
                    break
                if len(data) // CHUNK_BYTES % _SAVE_EVERY_CHUNKS == 0:
                    self.new_bytes += add_copy(path, seed, data)
        finally:
            self.new_bytes += add_copy(path, seed, data)
        # Without the card, the end of a segment that a power cut closed may be out of reach.
        if not is_open and self._identity.has_card and self._logger.identity().has_card:
            self._complete.add(number)
