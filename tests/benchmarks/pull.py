"""What `pull --card` costs when a folder already holds a long record: python -m tests.benchmarks.pull [DAYS]

The emulated board logs one hour, and copies of it with later stamps fill the card.
"""

import filecmp
import resource
import struct
import sys
import tempfile
from pathlib import Path

from metlogger.layout import records
from metlogger.storage import frames
from metlogger.timebase import UNIX_EPOCH_S
from metlogger_host.data import segments
from metlogger_host.data.contents import times_in
from tests import bench, media
from tests.support import metlogger

STATION = bench.station_text(media.RAIN + '[sensors.air]\ntype = "prt"\n')
HOUR_S = 3600
# The second hour, whose tests have all that they need around them.
FROM_S = bench.START_S - UNIX_EPOCH_S + HOUR_S
STREAMS = (frames.RAW, frames.HALF_HOURS, frames.MINUTES, frames.EVENTS)


def shifted(frame, by_s):
    if frame.kind == frames.SCANS:
        return struct.pack("<i", next(times_in([frame])) + by_s) + frame.payload[4:]
    if frame.kind == frames.STATUS:
        health, sensors = records.read_status(frame.payload, 2)
        return records.status_payload(health._replace(time_s=FROM_S + by_s), sensors)
    head = records.read_row_head(frame.payload)
    cells = frame.payload[len(records.row_payload(*head, b"")) :]
    return records.row_payload(*head._replace(start_s=head.start_s + by_s), cells)


class Card:
    def __init__(self, work):
        air = [(at, "air", f"{107 + at % 17 / 1000}") for at in range(3 * HOUR_S)]
        media.execute_only(work / "bench", STATION, media.drizzle(180) + air)
        (archive,) = segments.open_archives(work / "bench/card")
        self.path, self._hours, self._open = work / "card", 0, {}
        segments.copy_segments(archive.of(frames.STATION), self.path)
        self._header = archive.of(frames.RAW)[0].header()
        found = {stream: [frame for one in archive.of(stream) for frame in one.frames()] for stream in STREAMS}
        self._hour = {
            stream: [frame for frame in some if 0 <= next(times_in([frame]), 0) - FROM_S < HOUR_S]
            for stream, some in found.items()
        }
        self._hour[frames.EVENTS] = [frame for frame in found[frames.EVENTS] if frame.kind == frames.STATUS][:1]

    def _add(self, stream, kind, payload):
        number, data = self._open[stream]
        data += frames.seal(self._header.logger_id + number, kind, payload)

    def _save(self, stream):
        number, data = self._open[stream]
        segments.segment_path(self.path, self._header.logger_id, number, stream).write_bytes(data)

    def _begin(self, stream):
        if stream in self._open:
            self._add(stream, frames.CLOSED, b"")
            self._save(stream)
        self._header = self._header._replace(number=self._header.number + 1, stream=stream)
        self._open[stream] = self._header.number, bytearray()
        self._add(stream, frames.HEADER, frames.header(*self._header[1:]))

    def log(self, hours):
        for hour in range(self._hours, self._hours + hours):
            for stream, found in self._hour.items():
                for frame in found:
                    if stream not in self._open or len(self._open[stream][1]) > frames.SEGMENT_BYTES - 300:
                        self._begin(stream)
                    self._add(stream, frame.kind, shifted(frame, hour * HOUR_S))
        self._hours += hours
        for stream in self._open:
            self._save(stream)


def spent():
    """CPU seconds, and on Linux the MiB that were read and written."""
    io = Path("/proc/self/io")
    counts = [int(line.split()[1]) / 2**20 for line in io.read_text().splitlines()[:2]] if io.exists() else [0, 0]
    return [sum(resource.getrusage(resource.RUSAGE_SELF)[:2]), *counts]


def pull(label, card, out):
    before = spent()
    result = metlogger("pull", "--card", card.path, "--out", out)
    assert not result.code, result.err
    cpu_s, read_mib, written_mib = (now - then for now, then in zip(spent(), before, strict=True))
    print(f"  {label}: {cpu_s:.1f} CPU s, {read_mib:.1f} MiB read, {written_mib:.1f} MiB written", flush=True)


def main(days=365):
    with tempfile.TemporaryDirectory() as scratch:
        card, steps, once = Card(Path(scratch)), Path(scratch, "steps"), Path(scratch, "once")
        card.log(24 * days)
        print(f"A gauge and a PRT at 1 Hz; {days} days are {len(segments.files_under(card.path)):,} segments")
        pull("the first pull", card, steps)
        pull("nothing new", card, steps)
        card.log(24)
        pull("one more day", card, steps)
        pull("all of it into a new folder", card, once)
        names = [name for name in segments.files_under(once) if not name.startswith(".")]
        same, *_ = filecmp.cmpfiles(steps, once, names, shallow=False)
        print(f"  {len(same):,} of {len(names):,} files have the same bytes in both folders")
        return int(same != names)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
