"""Everything in a data folder that follows from its raw/ segments."""

from pathlib import Path

from metlogger.storage import frames
from metlogger_host.data.health import write_health
from metlogger_host.data.segments import open_archives
from metlogger_host.data.table_writer import TableWriter
from metlogger_host.errors import DeviceError
from metlogger_host.folder import STATION_FILE
from metlogger_host.progress import progress_bar
from metlogger_host.station.compiler import original_text

STATION_FILES = "stations"


def write_tables(raw: Path, out: Path) -> None:
    archives = [archive for archive in open_archives(raw) if archive.settings]
    if not archives:
        raise DeviceError("the logger has stored no station file, so its data cannot be read")
    writer = TableWriter(out, [settings for archive in archives for settings in archive.settings.values()])
    streams = (frames.MINUTES, frames.HALF_HOURS)
    with progress_bar("tables", sum(len(archive.of(stream)) for archive in archives for stream in streams)) as bar:
        for archive in archives:
            for window, stream in enumerate(streams):
                for segment, header in archive.readable(stream):
                    settings = archive.settings[header.station_number]
                    for frame in segment.frames():
                        if frame.kind == frames.ROW:
                            writer.add(archive, settings, header.firmware_id, window, frame.payload)
                    bar.update()
    writer.close()
    write_health(archives, out)
    (out / STATION_FILES).mkdir(exist_ok=True)
    for archive in archives:
        for number, data in archive.station_files.items():
            text = original_text(data).encode()
            (out / STATION_FILES / f"{archive.settings[number]['station_id']:08x}.toml").write_bytes(text)
            (out / STATION_FILE).write_bytes(text)
