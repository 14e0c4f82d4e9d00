"""How deeply a station can sleep between readings, and what share of its time that leaves in each state."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from metlogger_host.kit.serial_kind import SerialKind
from metlogger_host.station.model import Station
from metlogger_host.station.pins import plan_wiring
from metlogger_host.station.profiles import Profile

State = Literal["running", "idle", "gated", "light"]
# The standard station's, on an emulated RP2040; taken for every station.
_RUNNING_SHARE = 0.022
# As `python -m tests.benchmarks.sleep` finds them: the waits around naps and clock checks, and more with a UART.
_AWAKE_SHARE = 0.045
_LISTENING_SHARE = 0.025


@dataclass(frozen=True)
class Sleep:
    # The deepest that the station allows, and the one that it gets.
    deepest: State
    state: State
    # What rules out light sleep.
    obstacles: list[str]


def _obstacles(station: Station, profile: Profile) -> Iterator[str]:
    if profile.port != "rp2":
        yield "an ESP32 would drop its USB console"
    elif profile.usb_sense_pin is None:
        yield "this board cannot tell that a USB cable is in (its profile has no usb_sense_pin)"
    if station.mqtt:
        yield "the radio needs its clocks"
    if station.rtu:
        yield "Modbus RTU would miss requests"
    for name, sensor in station.kinds.items():
        if reason := sensor.bars_light_sleep():
            yield f"{name} {reason}"


def plan_sleep(station: Station, profile: Profile) -> Sleep:
    obstacles = list(_obstacles(station, profile))
    # Gating stops DMA too.
    needs_dma = any("pio" in port for port in plan_wiring(station, profile).board["serial"])
    obstacles += ["a serial port in PIO needs its clocks"] * needs_dma
    can_gate = not station.mqtt and (profile.port, profile.chip.upper()) == ("rp2", "RP2040") and not needs_dma
    deepest: State = "light" if not obstacles else "gated" if can_gate else "idle"
    return Sleep(deepest, deepest if station.power.sleep == "deepest" else "idle", obstacles)


def sleep_settings(station: Station, profile: Profile) -> dict[str, Any]:
    """For the compiled board. A station that only idles gets no key."""
    state = plan_sleep(station, profile).state
    if state != "light":
        return {"sleep": {"state": state}} if state == "gated" else {}
    serial = [sensor.index for sensor in station.kinds.values() if isinstance(sensor, SerialKind)]
    return {"sleep": {"state": state, "usb_sense": profile.usb_sense_pin, "serial_sensors": serial}}


def time_shares(station: Station, settings: dict[str, Any], state: State) -> dict[State, float]:
    """With sound sensors and no USB cable. `settings` is the compiled station."""
    waiting = 1 - _RUNNING_SHARE
    if state != "light":
        return {"running": _RUNNING_SHARE, state: waiting}
    ports = settings["board"]["serial"]
    busy = [0.0] * len(ports)
    for sensor, entry in zip(station.kinds.values(), settings["sensors"], strict=True):
        if isinstance(sensor, SerialKind):
            bus = entry["driver"]["bus"]
            busy[bus] += sensor.exchange_ms(ports[bus], entry["driver"]) / 1000 / sensor.keys.period_s
    # Ports are polled side by side, so the sum errs towards being awake.
    idle = min(waiting, _AWAKE_SHARE + _LISTENING_SHARE * bool(ports) + sum(busy))
    return {"running": _RUNNING_SHARE, "idle": idle, "light": waiting - idle}
