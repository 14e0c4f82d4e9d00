"""A running logger's health and readings, for a person."""

import contextlib
from typing import Any

from metlogger import readings
from metlogger.layout import registers, telemetry
from metlogger_host.board.client import Identity, Logger, NotAvailableError
from metlogger_host.data.columns import Layout, fixed
from metlogger_host.data.health import status_texts
from metlogger_host.kinds import kind_of_product
from metlogger_host.kit.serial_kind import SerialKind
from metlogger_host.times import format_unix

_SILENT_AFTER_SLOTS = 3
_DRIFT_TO_MENTION_S = 2
_ROWS = {
    "provisional": registers.PROVISIONAL_ROW,
    "final_1min": registers.MINUTE_ROW,
    "final_30min": registers.HALF_HOUR_ROW,
}
_ADVICE = {
    "card_state": {
        "absent": "no card: internal flash holds only days of rows",
        "failing": "the card is failing or not FAT32: replace or format it",
        "full": "the card is full: replace it",
    },
    "clock_state": {
        "unset": "the clock is not set: run `metlogger clock --set`, and check its battery",
        "stopped": "the clock has stopped: run `metlogger clock --set`, or replace it",
        "garbled": "the clock does not answer: check its wiring",
        "stepped": "the clock jumped by itself: run `metlogger clock --set`",
    },
}


def _sensor(logger: Logger, index: int, sensor: dict[str, Any]) -> dict[str, Any]:
    base, product = registers.SENSORS + index * registers.SENSOR_STRIDE, sensor["product"]
    live, values = logger.live(base)
    time_s = live.unix_s
    silent_s = None if time_s is None else logger.now().unix_s - time_s % 2**32
    kind = kind_of_product(product)
    quantities = kind.live_values(product)
    # They are not there before its first reading.
    with contextlib.suppress(NotAvailableError):
        values += logger.later_values(base, len(quantities))
    found: dict[str, Any] = {
        "serial_number": logger.text(base + registers.SERIAL_NUMBER, registers.SERIAL_NUMBER_BYTES),
        "timeouts": live.timeouts,
        "checksum_errors": live.checksum_errors,
        "faults": live.faults,
        "read_at": None if time_s is None else format_unix(time_s % 2**32),
        "silent_s": silent_s if silent_s and silent_s > _SILENT_AFTER_SLOTS * product["period_s"] else 0,
        "reports_error": bool((live.status or 0) & (readings.SENSOR_ERROR | readings.STUCK)),
        "live": {
            name: fixed(value, decimals) for (name, decimals), value in zip(quantities, values, strict=False) if name
        },
    }
    tabled = kind.quantities or kind.series_of(product)
    found["units"] = {quantity.prefix: quantity.spellings.terminal for quantity in tabled}
    found["value_columns"] = [name for quantity in tabled for name in quantity.value_columns]
    if issubclass(kind, SerialKind):
        with contextlib.suppress(NotAvailableError):
            found["last_reply"] = kind.reply_text(logger.reply(base + registers.LAST_REPLY) or b"")
    if kind.is_counter:
        # Older firmware does not have the register.
        with contextlib.suppress(NotAvailableError):
            found["rejected_pulses"] = logger.values(base + registers.REJECTED_PULSES, 1)[0]
    layout = Layout(product)
    for name, offset in _ROWS.items():
        try:
            row = logger.row(base + offset)
        except NotAvailableError:
            row = None
        found[name] = row and {
            "startDateTime": format_unix(row[0]),
            **dict(zip(layout.names, layout.texts(row[1][1:]), strict=False)),
            "clockQF": str(row[1][0]),
        }
    return found


def read_health(logger: Logger) -> dict[str, str]:
    health = logger.health()
    return {"dateTime": format_unix(health.time_s % 2**32), **status_texts(health[1:])}


def advice(health: dict[str, str]) -> list[str]:
    return [texts[health[name]] for name, texts in _ADVICE.items() if health[name] in texts]


def _telemetry(logger: Logger) -> dict[str, str]:
    with contextlib.suppress(NotAvailableError):
        return {"telemetry": logger.text(registers.TELEMETRY, registers.TELEMETRY_BYTES)}
    return {}


def read_visit(logger: Logger) -> dict[str, Any] | None:
    """None if there is none, or the firmware is too old to know of them."""
    with contextlib.suppress(NotAvailableError):
        if (visit := logger.visit()).left_s:
            return {"since": format_unix(visit.unix_s), "left_s": visit.left_s}
    return None


def visit_line(visit: dict[str, Any]) -> str:
    ends = f"in {-(-visit['left_s'] // 60)} min, or by `metlogger visit end`"
    return f"VISIT since {visit['since']}: all data of this time is excluded. It ends {ends}"


def read_status(logger: Logger, identity: Identity, settings: dict[str, Any]) -> dict[str, Any]:
    return {
        "name": settings["name"],
        "firmwareId": f"{identity.firmware_id:08x}",
        "stationFileId": f"{identity.station_id:08x}",
        "logging": bool(identity.is_logging),
        "health": read_health(logger),
        **_telemetry(logger),
        "visit": read_visit(logger),
        "clock_ahead_s": round(logger.clock()[0], 2),
        "sensors": {sensor["name"]: _sensor(logger, index, sensor) for index, sensor in enumerate(settings["sensors"])},
    }


def _row_text(row: dict[str, str] | None, is_final: bool, value_columns: list[str]) -> str:
    """A provisional row's final flag is left out: it is 1 for as long as a test is undecided."""
    if not row:
        return "none yet"
    cells = [
        f"{name} {cell or '-'}"
        for name, cell in row.items()
        if name in value_columns or (is_final and "inalQF" in name)
    ]
    return f"{row['startDateTime'][11:16]}  " + ", ".join(cells)


def format_status(status: dict[str, Any]) -> str:
    state = "logging" if status["logging"] else "STOPPED by its stop switch"
    lines = [f"{status['name']}: {state}; firmware {status['firmwareId']}, station file {status['stationFileId']}"]
    lines += [f"ATTENTION: {text}" for text in advice(status["health"])]
    if abs(ahead_s := status["clock_ahead_s"]) > _DRIFT_TO_MENTION_S:
        side = "ahead of" if ahead_s > 0 else "behind"
        lines.append(f"ATTENTION: its clock is {abs(ahead_s):,.0f} s {side} this computer's: see `metlogger clock`")
    if visit := status.get("visit"):
        lines.append(visit_line(visit))
    if link := status.get("telemetry"):
        lines.append(("" if link in (telemetry.OK, telemetry.STARTING) else "ATTENTION: ") + f"telemetry: {link}")
    cells = [f"  {name:18} {value or '-':20}" for name, value in status["health"].items()]
    lines += ["".join(cells[at : at + 2]).rstrip() for at in range(0, len(cells), 2)]
    for name, sensor in status["sensors"].items():
        units = sensor["units"]
        live = ", ".join(f"{key} {value or '-'} {units.get(key, '')}".strip() for key, value in sensor["live"].items())
        lines.append(f"{name}: " + (f"{live} at {sensor['read_at']}" if sensor["read_at"] else "NO READING YET"))
        if sensor["silent_s"] and status["logging"]:
            lines.append(f"  ATTENTION: no reading for {sensor['silent_s']:,} s; the values above are old")
        lines += ["  ATTENTION: it reports an error, or its switch is stuck"] * sensor["reports_error"]
        counters = ("timeouts", "checksum_errors", "faults", "rejected_pulses", "serial_number")
        lines.append("  " + ", ".join(f"{key} {sensor[key]}" for key in counters if sensor.get(key, "") != ""))
        lines += [f"  last reply   {reply}" for reply in [sensor.get("last_reply")] if reply]
        lines += [
            f"  {key:12} {_row_text(sensor[key], key != 'provisional', sensor['value_columns'])}" for key in _ROWS
        ]
    return "\n".join(lines)
