"""The payloads of stored frames; see docs/formats.md. A record only ever gains fields, at its end."""

from collections import namedtuple

from metlogger.cells import decode, encode

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

# `claimed` is whether flash claimed the number. Format 1 ends before `boot_id`.
Header = namedtuple(
    "Header",
    ["format", "logger_id", "number", "stream", "station_number", "firmware_id", "boot_id", "claimed", "station_id"],
)
_HEADER_CELLS = 9

# After it come the product's cells.
RowHead = namedtuple("RowHead", ["series", "sensor", "start_s", "state"])
_ROW_HEAD_CELLS = 4
# A row's state: these bits, and above them one more than the count of journal seconds that it was made from.
CLOCK_SUSPECT = 1
CUT_SHORT = 2
SECONDS_SHIFT = 2

# Stored as a JSON list. `position` is a segment's number and an offset in it. Between two series there is no
# origin, and `written_s` is where the last one ended.
ResumePoint = namedtuple("ResumePoint", ["series", "position", "written_s", "origin_s", "states"])

# An outage whose empty rows are not stored.
Gap = namedtuple("Gap", ["from_s", "until_s"])

# `sensor` is -1 for the logger itself.
Event = namedtuple("Event", ["time_s", "name", "sensor", "detail"])
_LONGEST_DETAIL = 60
# A start's detail begins "for N s": the visit ends then, unless an end or another start comes first.
VISIT_START = "visit_start"
VISIT_END = "visit_end"

# The status table. -1 is unknown.
Health = namedtuple(
    "Health",
    [
        "time_s",
        "uptime_s",
        "restarts",
        "watchdog_restarts",
        "restart_cause",
        "skipped_scans",
        "longest_stall_ms",
        "free_heap_bytes",
        "flash_free_kib",
        "card_state",
        "card_free_mib",
        "storage_errors",
        "supply_mv",
        "clock_state",
        "processing_lag_s",
    ],
)
SensorHealth = namedtuple("SensorHealth", ["timeouts", "checksum_errors", "faults", "serial_number", "rejected_pulses"])


def read_header(payload: bytes) -> Header:
    """Fields that it lacks are None."""
    return Header(*(decode(payload) + [None] * _HEADER_CELLS)[:_HEADER_CELLS])


def row_payload(series: int, sensor: int, start_s: int, state: int, cells: bytes) -> bytes:
    return encode(RowHead(series=series, sensor=sensor, start_s=start_s, state=state)) + cells


def read_row_head(payload: bytes) -> RowHead:
    return RowHead(*decode(payload, _ROW_HEAD_CELLS)[:_ROW_HEAD_CELLS])


def read_row_cells(payload: bytes) -> "list[int | None]":
    return decode(payload)[_ROW_HEAD_CELLS:]


def marks_payload(series: int, last_start_s: dict[int, int]) -> bytes:
    """How far a series has got: the start of each sensor's last row."""
    cells = [series]
    for pair in last_start_s.items():
        cells.extend(pair)
    return encode(cells)


def read_marks(payload: bytes) -> tuple[int, dict[int, int]]:
    cells: list[Any] = decode(payload)
    return cells[0], {cells[at]: cells[at + 1] for at in range(1, len(cells), 2)}


def read_gap(payload: bytes) -> Gap:
    return Gap(*decode(payload))


def event_payload(time_s: int, name: str, sensor: int, detail: str) -> bytes:
    text = (name + " " + detail[:_LONGEST_DETAIL]).encode()
    return bytes([len(text)]) + text + encode((time_s, sensor))


def read_event(payload: bytes) -> Event:
    name, _, detail = payload[1 : 1 + payload[0]].decode("utf-8", "replace").partition(" ")
    time_s, sensor = [cell or 0 for cell in decode(payload[1 + payload[0] :])]
    return Event(time_s, name, sensor, detail)


def status_payload(health: Health, sensors: "Sequence[Any]") -> bytes:
    """`sensors` have the fields of a `SensorHealth`."""
    cells = list(health)
    for sensor in sensors:
        cells.extend((sensor.timeouts, sensor.checksum_errors, sensor.faults, len(sensor.serial_number)))
        cells.extend(sensor.serial_number.encode())
    for sensor in sensors:
        cells.append(sensor.rejected_pulses)
    return encode(cells)


def read_status(payload: bytes, sensor_count: int) -> "tuple[Health, list[SensorHealth]]":
    """Release 0.1.0 stored no counts of rejected pulses; they are then None."""
    cells = [cell or 0 for cell in decode(payload, 4096)]
    at, found = len(Health._fields), []
    health = Health(*cells[:at])
    for _ in range(sensor_count):
        timeouts, checksum_errors, faults, length = cells[at : at + 4]
        at += 4 + length
        found.append((timeouts, checksum_errors, faults, bytes(cells[at - length : at]).decode()))
    rejected = cells[at:] + [None] * sensor_count
    return health, [SensorHealth(*sensor, count) for sensor, count in zip(found, rejected)]
