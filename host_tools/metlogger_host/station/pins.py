"""Give every signal of a station a pin, and find what cannot be wired."""

from dataclasses import dataclass, field
from typing import Any

from metlogger.layout.station import AnalogInput, CardPins, Framing, I2cPins, SpiPins
from metlogger_host.kit.keys import Place
from metlogger_host.kit.kind import SensorKind
from metlogger_host.kit.pins import PioProgram
from metlogger_host.kit.serial_kind import SerialKind, SerialPortKeys
from metlogger_host.moved import keep_moved_names
from metlogger_host.station.model import Rtu, Station
from metlogger_host.station.profiles import Profile
from metlogger_host.station.serial_lines import overloaded_bus, serial_sensors
from metlogger_host.station.state_machines import RECEIVER, TRANSMITTER, StateMachines

# The bench takes a station that has run out of real pins, on these.
_FIRST_VIRTUAL_GPIO = 256
# Ports that have no UART are numbered from here.
_FIRST_EXTRA_PORT = 16
# What is taken of a block by a counter that does not name its program.
_UNNAMED_PROGRAM = PioProgram("unnamed", 29)
_BOARD: Place = ("station", "board")
_LOW_VOLTAGE = "which is 1.8 V on some modules"


@dataclass
class Wiring:
    board: dict[str, Any] = field(default_factory=dict)
    sensors: dict[str, dict[str, Any]] = field(default_factory=dict)
    rtu: dict[str, Any] | None = None
    signals: dict[int, str] = field(default_factory=dict)
    # What stops a real board. The bench runs all the same.
    problems: list[tuple[Place, str]] = field(default_factory=list)
    # What stops the bench too.
    conflicts: list[tuple[Place, str]] = field(default_factory=list)
    # What stops nothing, but must be said.
    cautions: list[str] = field(default_factory=list)


def _framing(text: str) -> list[int | None]:
    return list(Framing(bits=int(text[0]), parity={"n": None, "e": 0, "o": 1}[text[1]], stop=int(text[2])))


def _port(bus: int, keys: SerialPortKeys | Rtu) -> dict[str, Any]:
    return {"uart": bus, "baud": keys.baud, "framing": _framing(keys.framing), "direction": None}


class _Planner:
    def __init__(self, station: Station, profile: Profile) -> None:
        self.station, self.profile = station, profile
        self.wiring = Wiring()
        # Wanted from the pool once every named pin is claimed: where it goes, its label, and the choices.
        self.wanted: list[tuple[dict[str, Any], str, str, Place, list[int] | None]] = []
        self.counters = 0
        self.tach_slices: dict[int, str] = {}
        self.tach_places: dict[str, Place] = {}
        self.machines = StateMachines(profile.tip_counters)
        # Ports for which no UART is left, each with its first sensor and its label.
        self.pio_ports: list[tuple[dict[str, Any], SerialKind[Any], str]] = []

    def claim(self, gpio: int, signal: str, place: Place, able: list[int] | None = None) -> int:
        wiring = self.wiring
        usable = [pin for pin in self.profile.gpio if able is None or pin in able]
        where = f" in {self.station.site.board}" if place == _BOARD else ""
        if gpio in wiring.signals:
            cause = f"GPIO {gpio} already carries {wiring.signals[gpio]}; choose another pin for {signal}{where}"
            wiring.conflicts.append((place, cause))
        elif gpio not in usable:
            choices = ", ".join(str(pin) for pin in usable if pin not in wiring.signals)
            advice = f"use one of {choices}{where}" if choices else "no free pin can"
            whose = " is the radio's, and" if gpio in self.profile.radio else ""
            wiring.problems.append((place, f"GPIO {gpio}{whose} cannot carry {signal}; {advice}"))
        elif gpio in self.profile.low_voltage:
            wiring.cautions.append(f"{signal} is on pin {gpio}, {_LOW_VOLTAGE}; check the module's marking")
        wiring.signals.setdefault(gpio, signal)
        return gpio

    def claim_bus(self, bus: str, label: str, place: Place, **pins: int) -> list[int]:
        able = self.profile.can_carry.get(bus, {})
        return [self.claim(gpio, f"{label} {name.upper()}", place, able.get(name)) for name, gpio in pins.items()]

    def request(
        self,
        target: dict[str, Any],
        key: str,
        given: int | None,
        signal: str,
        place: Place,
        able: list[int] | None = None,
    ) -> None:
        if given is None:
            self.wanted.append((target, key, signal, place, able))
        else:
            target[key] = self.claim(given, signal, place, able)

    def hand_out(self) -> None:
        wiring, profile = self.wiring, self.profile
        # Signals that only some pins can carry choose first.
        for target, key, signal, place, able in sorted(self.wanted, key=lambda want: want[4] is None):
            pool = [*profile.spare, *profile.gpio] if able is None else able
            free = [gpio for gpio in pool if gpio not in wiring.signals]
            if key == "tach" and profile.port == "rp2":
                used = {pins.get("tach", -1) // 2 % 8 for pins in wiring.sensors.values() if pins.get("tach")}
                free = [gpio for gpio in free if gpio // 2 % 8 not in used]
            if not free:
                cause = f"no pin is left for {signal} on a {profile.title}; drop an input or change the board"
                wiring.problems.append((place, cause))
            target[key] = free[0] if free else _FIRST_VIRTUAL_GPIO + 2 * len(wiring.signals) + 1
            wiring.signals[target[key]] = signal
        self.leave_low_voltage_pins()

    def leave_low_voltage_pins(self) -> None:
        """They keep their turn in `hand_out`, so that no other signal of a station that is already wired moves."""
        wiring, profile = self.wiring, self.profile
        for target, key, signal, place, able in self.wanted:
            gpio = target[key]
            if gpio not in profile.low_voltage:
                continue
            pool = [*profile.spare, *profile.gpio] if able is None else able
            free = [other for other in pool if other not in wiring.signals and other not in profile.low_voltage]
            if not free:
                wiring.cautions.append(f"{signal} has only pin {gpio} left, {_LOW_VOLTAGE}; check the module's marking")
                continue
            target[key], wiring.signals[free[0]] = free[0], wiring.signals.pop(gpio)
            wiring.cautions.append(
                f"{signal} is on pin {free[0]}. Earlier releases chose {gpio}, {_LOW_VOLTAGE}: if it is wired there, "
                f"it will not work until you move the wire or set {'.'.join(place)} = {gpio}"
            )

    def claim_fixed_bus(self, kind: str, label: str, pins: I2cPins | SpiPins | CardPins) -> list[int]:
        signals = {name: gpio for name, gpio in pins._asdict().items() if name != "bus"}
        self.claim_bus(f"{kind}{pins.bus}", label, _BOARD, **signals)
        return list(pins)

    def fixed_parts(self) -> None:
        profile, board = self.profile, self.wiring.board
        rtc, card, adc, supply = profile.rtc, profile.card_spi, profile.adc_spi, profile.supply
        board.update(port=profile.port, pwm_base=profile.pwm_base, adc_spi=None, supply=None, serial=[])
        board["stop"] = self.claim(profile.stop_pin, "the stop switch", _BOARD)
        board["rtc"] = self.claim_fixed_bus("i2c", "DS3231", I2cPins(**rtc.model_dump()))
        board["card"] = self.claim_fixed_bus("spi", "SD card", CardPins(**card.model_dump()))
        if any(sensor.uses_adc_bus for sensor in self.station.kinds.values()):
            board["adc_spi"] = self.claim_fixed_bus("spi", "ADCs", SpiPins(**adc.model_dump()))
        if supply:
            gpio = self.claim(supply.pin, f"the supply through 1:{supply.ratio:g}", _BOARD, profile.analog)
            board["supply"] = list(AnalogInput(gpio=gpio, gain_milli=round(1000 / supply.ratio), samples=4))

    def uart(
        self, keys: SerialPortKeys | Rtu, label: str, place: Place, default_bus: int, rs485: bool
    ) -> dict[str, Any]:
        known = {uart.bus: uart for uart in self.profile.uarts}
        bus = default_bus if keys.uart is None else keys.uart
        port = _port(bus, keys)
        if bus not in known:
            has = f"only UART {' and '.join(map(str, known))}" if known else "no UART"
            advice = f"none is left for {label}; drop a port" if keys.uart is None else "change uart"
            self.wiring.problems.append((place, f"a {self.profile.title} has {has}; {advice}"))
            spare = _FIRST_VIRTUAL_GPIO * 2 + 2 * bus
            port.update(tx=spare, rx=spare + 1)
        else:
            default = known[bus]
            tx = default.tx if keys.tx_pin is None else keys.tx_pin
            rx = default.rx if keys.rx_pin is None else keys.rx_pin
            port["tx"], port["rx"] = [
                self.claim_bus(f"uart{bus}", label, (*place, f"{name}_pin"), **{name: gpio})[0]
                for name, gpio in (("tx", tx), ("rx", rx))
            ]
        if rs485:
            given = getattr(keys, "direction_pin", None)
            gpio = known[bus].direction if given is None and bus in known else given
            self.request(port, "direction", gpio, f"{label} DE and /RE", (*place, "direction_pin"))
        return port

    def serial_ports(self) -> None:
        station, wiring = self.station, self.wiring
        groups: dict[object, list[SerialKind[Any]]] = {}
        for sensor in sorted(serial_sensors(station), key=lambda sensor: not sensor.rs485):
            unless_given = type(sensor) if sensor.rs485 else sensor.name
            groups.setdefault(unless_given if sensor.keys.uart is None else sensor.keys.uart, []).append(sensor)
        taken = {*groups, station.rtu.uart if station.rtu else None}
        free = [uart.bus for uart in self.profile.uarts if uart.bus not in taken]
        in_pio = self.left_to_pio([members[0] for members in groups.values()], len(free))
        free += range(_FIRST_EXTRA_PORT + len(in_pio), 3 * _FIRST_EXTRA_PORT)
        for members in groups.values():
            name, first, rs485 = members[0].name, members[0].keys, members[0].rs485
            line_name = members[0].line_name or ("RS-485" if rs485 else "RS-232")
            label = f"{', '.join(member.name for member in members)} ({line_name})"
            if name in in_pio:
                port = _port(_FIRST_EXTRA_PORT + in_pio.index(name), first)
                self.pio_ports.append((port, members[0], label))
            else:
                buses = [uart.bus for uart in self.profile.uarts if (uart.direction is not None) == rs485]
                bus = min(free, key=lambda bus: (bus >= _FIRST_EXTRA_PORT, bus not in buses))
                if first.uart is None:
                    free.remove(bus)
                port = self.uart(first, label, ("sensors", name), bus, rs485)
            wiring.board["serial"].append(port)
            for member in members:
                wiring.sensors[member.name]["bus"] = len(wiring.board["serial"]) - 1
            self.check_shared_bus(members)
        if station.rtu:
            if station.rtu.uart in groups:
                wiring.conflicts.append((("rtu", "uart"), "a sensor is on this UART; choose another"))
            wiring.rtu = self.uart(station.rtu, "Modbus RTU", ("rtu",), free[0], True)
            wiring.rtu.update(address=station.rtu.address, allow_set_clock=station.rtu.allow_set_clock)

    def left_to_pio(self, firsts: list[SerialKind[Any]], uarts: int) -> list[str]:
        """Of each port's first sensor. The RTU port must wake the loop, which only a UART can."""
        if self.profile.port != "rp2":
            return []
        uarts -= bool(self.station.rtu and self.station.rtu.uart is None)
        wanting = [sensor for sensor in firsts if sensor.keys.uart is None]
        wanting.sort(key=lambda sensor: (sensor.is_only_heard, sensor.index))
        return [sensor.name for sensor in wanting[max(0, uarts) :]]

    def wire_pio_ports(self) -> None:
        """Last, so that one more port moves no other signal."""
        for port, sensor, label in self.pio_ports:
            signals = {"rx": "RX"} if sensor.is_only_heard else {"tx": "TX", "rx": "RX"}
            port["tx"] = None
            for key, signal in (signals | ({"direction": "DE and /RE"} if sensor.rs485 else {})).items():
                given = getattr(sensor.keys, f"{key}_pin", None)
                self.request(port, key, given, f"{label} {signal}, by PIO", sensor.place(f"{key}_pin"))
            receiver = self.machines.take(RECEIVER)
            transmitter = None if sensor.is_only_heard else self.machines.take(TRANSMITTER)
            if receiver is None or (transmitter is None and not sensor.is_only_heard):
                cause = (
                    f"a {self.profile.title} has no UART and too little PIO left for {label}; drop a port or a counter"
                )
                self.wiring.problems.append((sensor.place(), cause))
                # The bench gives it a UART.
                port["tx"] = _FIRST_VIRTUAL_GPIO * 2 + 2 * port["uart"]
            else:
                port["pio"] = [receiver, transmitter]

    def check_shared_bus(self, members: list[SerialKind[Any]]) -> None:
        first_name, first = members[0].name, members[0].keys
        for member in members if len(members) > 1 else []:
            sensor, cause = member.keys, None
            if not member.rs485:
                cause = f"{member.called} needs a UART of its own"
            elif type(member) is not type(members[0]):
                cause = f"{member.called} cannot share a bus with {members[0].called}"
            elif problem := member.sharing_problem(members):
                cause = problem
            elif (sensor.baud, sensor.framing) != (first.baud, first.framing):
                cause = f"baud and framing must be those of {first_name}, whose bus it shares"
            elif any(
                getattr(sensor, key) not in (None, getattr(first, key)) for key in ("tx_pin", "rx_pin", "direction_pin")
            ):
                cause = f"the pins of a shared bus are set on its first probe, {first_name}"
            if cause:
                self.wiring.conflicts.append((member.place(), cause))
        self.wiring.problems += overloaded_bus(members)

    def counter(self, place: Place, program: PioProgram) -> int:
        self.machines.programs[self.counters] = program
        self.counters += 1
        if self.counters > self.profile.tip_counters:
            cause = f"a {self.profile.title} has only {self.profile.tip_counters} pulse counters; drop an input"
            self.wiring.problems.append((place, cause))
        return self.counters - 1

    def check_tach_slices(self) -> None:
        for name, pins in self.wiring.sensors.items():
            if self.profile.port == "rp2" and pins.get("tach") is not None:
                other = self.tach_slices.setdefault(pins["tach"] // 2 % 8, name)
                if other != name or pins["tach"] % 2 == 0:
                    cause = "a tach needs an odd GPIO that is not 16 away from another tach's"
                    self.wiring.conflicts.append((self.tach_places[name], cause))


class _SensorPins:
    """One sensor's side of the planner: a `kit.pins.Pins`."""

    def __init__(self, planner: _Planner, sensor: SensorKind[Any]) -> None:
        self._planner, self._sensor = planner, sensor
        self.settings = planner.wiring.sensors[sensor.name]
        self.port: str = planner.profile.port

    def _request(self, name: str, signal: str, keys: Place, able: list[int] | None) -> None:
        sensor = self._sensor
        self._planner.request(
            self.settings, name, sensor.value_at(keys), f"{sensor.name} {signal}", sensor.place(*keys), able
        )

    def digital(self, name: str, signal: str, *keys: str) -> None:
        self._request(name, signal, keys, None)

    def analog(self, name: str, signal: str, *keys: str) -> None:
        self._request(name, signal, keys, self._planner.profile.analog)

    def tach(self, signal: str, *keys: str) -> None:
        profile = self._planner.profile
        self._request("tach", signal, keys, profile.tach)
        self._planner.tach_places[self._sensor.name] = self._sensor.place(*keys)
        # An rp2 counts in the pin's own PWM slice.
        self.settings["counter"] = 0 if profile.port == "rp2" else self.counter()

    def counter(self, program: PioProgram | None = None) -> int:
        return self._planner.counter(self._sensor.place(), program or _UNNAMED_PROGRAM)

    def conflict(self, cause: str, *keys: str) -> None:
        self._planner.wiring.conflicts.append((self._sensor.place(*keys), cause))


def plan_wiring(station: Station, profile: Profile) -> Wiring:
    planner = _Planner(station, profile)
    planner.wiring.sensors = {name: {} for name in station.sensors}
    planner.fixed_parts()
    planner.serial_ports()
    for sensor in station.kinds.values():
        sensor.wire(_SensorPins(planner, sensor))
    planner.wire_pio_ports()
    if button := station.visit_button:
        planner.wiring.board["visit_s"] = 60 * button.minutes
        planner.request(planner.wiring.board, "visit_pin", button.pin, "the visit button", ("visit_button", "pin"))
    planner.hand_out()
    planner.check_tach_slices()
    return planner.wiring


keep_moved_names(globals())
