"""Ask a running logger what answers on its serial lines. It goes on logging, and asks between its readings."""

import struct
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from metlogger.layout import registers
from metlogger_host.board.client import Logger, NotAvailableError
from metlogger_host.errors import DeviceError, InputError
from metlogger_host.kinds import KINDS
from metlogger_host.kit.described.kind import DescribedKind
from metlogger_host.kit.serial_kind import SerialKind
from metlogger_host.progress import progress_bar

_LONGEST_ANSWER_S = 150
_LOOK_EVERY_S = 0.03
_SERIAL = {name: kind for name, kind in KINDS.items() if issubclass(kind, SerialKind)}
_SCANNED = {name: kind for name, kind in KINDS.items() if issubclass(kind, DescribedKind)}


def chosen_addresses(text: str | None, every: dict[str, int]) -> dict[str, int]:
    """Such as `0-9,a`. What only another kind of line can have is left out."""
    if text is None:
        return every
    order = list(every)
    chosen: dict[str, int] = {}
    for part in text.replace(",", " ").split() or [""]:
        ends = part.split("-")
        if len(ends) > 2 or not any(set(ends) <= kind.addresses.keys() for kind in _SCANNED.values()):
            raise InputError(f"--addresses: {part!r} is no address or range of them; write such as 0-9,a or 1-32")
        if all(end.isdigit() for end in ends):
            low, high = sorted((int(ends[0]), int(ends[-1])))
            chosen |= {name: every[name] for name in map(str, range(low, high + 1)) if name in every}
        elif set(ends) <= every.keys():
            low, high = sorted((order.index(ends[0]), order.index(ends[-1])))
            chosen |= {name: every[name] for name in order[low : high + 1]}
    return chosen


def _base(index: int) -> int:
    return registers.SENSORS + index * registers.SENSOR_STRIDE


def _answer(logger: Logger, index: int, *question: int) -> bytes:
    try:
        logger.put_question(_base(index), struct.pack(">BBHH", *question))
    except NotAvailableError:
        raise DeviceError("the logger refuses to scan; use its USB port, or set allow_set_clock in [rtu]") from None
    deadline = time.monotonic() + _LONGEST_ANSWER_S
    while (answer := logger.reply(_base(index) + registers.QUESTION)) is None:
        if time.monotonic() > deadline:
            raise DeviceError("the line's sensors leave no time for a scan; raise their period_s")
        time.sleep(_LOOK_EVERY_S)
    return answer


def _own_line(logger: Logger, members: dict[int, dict[str, Any]]) -> Iterator[str]:
    """A line on which only the station file's sensors are asked."""
    for index, sensor in members.items():
        try:
            reply = logger.reply(_base(index) + registers.LAST_REPLY)
        except NotAvailableError:
            raise DeviceError("this logger's firmware cannot scan; run `metlogger flash`") from None
        heard = f"last said {_SERIAL[sensor['type']].reply_text(reply)}" if reply else "has said nothing"
        yield f"#   {sensor['name']} {heard}"


def _shared_line(
    logger: Logger, members: dict[int, dict[str, Any]], port: dict[str, Any], addresses: str | None, taken: set[str]
) -> Iterator[str]:
    first, type_name = next((index, sensor["type"]) for index, sensor in members.items())
    kind, new = _SCANNED[type_name], []
    chosen = chosen_addresses(addresses, kind.addresses)
    with progress_bar("addresses", len(chosen)) as bar:
        finds = {}
        for written, address in chosen.items():
            finds[written] = kind.find(partial(_answer, logger, first), address, port)
            bar.update()
    for written, find in finds.items():
        names = ", ".join(each["name"] for each in members.values() if each["driver"]["address"] == chosen[written])
        if find or names:
            state = f"logged as {names}" if names else "not in the station file"
            yield f"#   {written}: {find.summary if find else 'NO ANSWER'}; {state}"
        if find and find.lines:
            name = f"{find.name}_{written}"
            while name.casefold() in taken:
                name += "_"
            taken.add(name.casefold())
            lines = [f"[sensors.{name}]", f'type = "{type_name}"', *find.lines]
            new += ["", *lines] if not names else []
    if new:
        yield f"# Add these to the station file. If {members[first]['name']} names a uart, give them the same."
        yield from new
    elif not any(finds.values()):
        yield "#   nothing answers; check the sensors' power, the wiring that `check` prints, and any baud and framing"


def scan(logger: Logger, settings: dict[str, Any], addresses: str | None) -> Iterator[str]:
    """Lines of TOML: comments, but for the tables of sensors that the station file lacks."""
    sensors = dict(enumerate(settings["sensors"]))
    taken = {sensor["name"].casefold() for sensor in sensors.values()}
    for bus, port in enumerate(settings["board"]["serial"]):
        members = {index: sensor for index, sensor in sensors.items() if sensor["driver"].get("bus") == bus}
        type_name = next(iter(members.values()))["type"]
        yield f"# {type_name} line, received on GPIO {port['rx']}"
        if type_name in _SCANNED:
            yield from _shared_line(logger, members, port, addresses, taken)
        else:
            yield from _own_line(logger, members)
        yield ""
    for type_name, kind in _SCANNED.items():
        if all(sensor["type"] != type_name for sensor in sensors.values()):
            name, keys = kind.factory_settings
            yield f"# It has no {type_name} line. Any such sensor opens one, so flash with this, and scan again:"
            yield from (f"#   {line}" for line in (f"[sensors.{name}]", f'type = "{type_name}"', keys.splitlines()[0]))
