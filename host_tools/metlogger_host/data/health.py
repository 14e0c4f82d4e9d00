"""The event log and the status table, as text."""

import csv
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from metlogger.layout import records
from metlogger.storage import frames
from metlogger_host import folder
from metlogger_host.data.segments import Archive
from metlogger_host.textfiles import spreadsheet_text
from metlogger_host.times import format_logger_time

STATE_NAMES = {
    "restart_cause": ("power", "watchdog", "reset"),
    "card_state": ("ok", "absent", "failing", "full"),
    "clock_state": ("ok", "unset", "stopped", "garbled", "stepped"),
}


def status_texts(values: Sequence[int]) -> dict[str, str]:
    """The status table after its time. What is unknown is empty."""
    return {
        name: "" if value < 0 else dict(enumerate(STATE_NAMES.get(name, ()))).get(value, str(value))
        for name, value in zip(folder.STATUS_COLUMNS[1:], values, strict=False)
    }


def _sensor_row(name: str, sensor: records.SensorHealth) -> list[object]:
    cells = sensor._asdict() | {"sensor": name, "serial_number": spreadsheet_text(sensor.serial_number)}
    return [cells[column] for column in folder.SENSOR_STATUS_COLUMNS[1:]]


FILES = {
    folder.EVENTS: folder.EVENT_COLUMNS,
    folder.STATUS: folder.STATUS_COLUMNS,
    folder.SENSOR_STATUS: folder.SENSOR_STATUS_COLUMNS,
}


def write_health(archives: list[Archive], out: Path, skipped_segments: int = 0) -> list[list[int]]:
    """Returns how many bytes each of `FILES` has after its header, and after each segment that was not skipped."""
    logged = [(archive, *pair) for archive in archives for pair in archive.readable(frames.EVENTS)]
    with ExitStack() as stack:
        files = [stack.enter_context((out / name).open("w", encoding="utf-8", newline="")) for name in FILES]
        events, status, sensor_status = writers = [csv.writer(file, lineterminator="\n") for file in files]
        for writer, columns in zip(writers, FILES.values(), strict=True):
            writer.writerow(columns)
        sizes = [[file.tell() for file in files]]
        for archive, segment, header in logged[skipped_segments:]:
            names = [spreadsheet_text(sensor["name"]) for sensor in archive.settings[header.station_number]["sensors"]]
            for frame in segment.frames():
                if frame.kind == frames.EVENT:
                    event = records.read_event(frame.payload)
                    stamp, name = format_logger_time(event.time_s), names[event.sensor] if event.sensor >= 0 else ""
                    events.writerow([stamp, spreadsheet_text(event.name), name, spreadsheet_text(event.detail)])
                elif frame.kind == frames.STATUS:
                    health, sensors = records.read_status(frame.payload, len(names))
                    stamp = format_logger_time(health.time_s)
                    status.writerow([stamp, *status_texts(health[1:]).values()])
                    sensor_status.writerows([stamp, *_sensor_row(*pair)] for pair in zip(names, sensors, strict=True))
            sizes.append([file.tell() for file in files])
    return sizes
