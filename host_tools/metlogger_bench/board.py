"""A virtual board: what is wired to its pins and buses, its power, its interrupts and its watchdog."""

from metlogger_bench.devices.ds3231 import Ds3231Emulator
from metlogger_bench.devices.sd_card import SECTOR, SdCardEmulator
from metlogger_bench.devices.sensor import SensorEmulator, emulator_class
from metlogger_bench.devices.serial_line import SerialLine
from metlogger_bench.media import FLASH_BLOCK, Image, NorFlash
from metlogger_bench.stand_in_power import Power
from metlogger_bench.timeline import PowerCut, Reset, Timeline

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from metlogger_bench.timeline import Clock

POWER_ON_RESET = 1
WATCHDOG_RESET = 3
_SOFT_QUEUE = 8


class Net:
    """One GPIO's wire."""

    def __init__(self) -> None:
        self.level = 1
        self.microvolts = 0
        self.handler: Callable[[], None] | None = None
        self.hard = False
        # Told of each change: wiring, which stays, and on-chip counters, which go with the power.
        self.listeners: list[Callable[[int], None]] = []
        self.counters: list[Callable[[int], None]] = []
        # A tachometer is far too quick for single edges: its pulses since `since_us`, in millionths.
        self.micropulses = self.pulses_a_minute_milli = self.since_us = 0

    def pulses(self, now_us: int) -> int:
        """In millionths."""
        return self.micropulses + (now_us - self.since_us) * self.pulses_a_minute_milli // 60000

    def set_pulse_rate(self, now_us: int, a_minute_milli: int) -> None:
        self.micropulses = self.pulses(now_us)
        self.since_us, self.pulses_a_minute_milli = now_us or 1, a_minute_milli


class Rig:
    """The sensors, clock and card of a scenario, apart from whichever board they are wired to."""

    def __init__(self, clock: "Clock", scenario: "dict[str, Any]") -> None:
        wiring, options = scenario["board"], scenario["options"]
        self.rtc = Ds3231Emulator(clock, scenario["unix_s_at_zero"], options.get("clock_fast_ppm", 0))
        self.card_image = Image(scenario["folder"] + "/card.img", options.get("card_mib", 2560) << 20)
        self.card = SdCardEmulator(clock, self.card_image, options.get("card"))
        # Each SPI bus's devices by their chip select, and each UART's line with its direction pin.
        self.spi: dict[int, dict[int, Any]] = {wiring["card"][0]: {wiring["card"][4]: self.card}}
        self.lines: dict[int, tuple[SerialLine, int | None]] = {}
        for port in wiring["serial"]:
            bits, parity, stop = port["framing"]
            character_us = (1 + bits + stop + (parity is not None)) * 1000000 // port["baud"]
            line = SerialLine(clock, character_us, port["direction"] is not None, options.get("local_echo", True))
            self.lines[port["uart"]] = line, port["direction"]
        self.clock, self._wiring = clock, wiring
        self.emulators: list[SensorEmulator] = [
            emulator_class(sensor["type"])(self, sensor["driver"], sensor["emulator"]) for sensor in scenario["sensors"]
        ]
        self.sensors: list[Any] = [emulator.part for emulator in self.emulators]

    def line_of_bus(self, bus: int) -> SerialLine:
        return self.lines[self._wiring["serial"][bus]["uart"]][0]

    def port_on(self, signal: str, gpio: int) -> "Any":
        """The serial port whose "rx" or "tx" is wired to this pin."""
        return next(port for port in self._wiring["serial"] if port[signal] == gpio)

    def add_to_adc_bus(self, chip_select: int, chip: "Any") -> None:
        self.spi.setdefault(self._wiring["adc_spi"][0], {})[chip_select] = chip


class Board:
    def __init__(self, scenario: "dict[str, Any]", timeline: Timeline) -> None:
        options = self.options = scenario["options"]
        self.timeline = timeline
        self.port = scenario["board"]["port"]
        self.pwm_base = scenario["board"].get("pwm_base", 0)
        self.rig = Rig(timeline, scenario)
        self.rig.card.on_access = self.on_block_access
        # What a UART with no sensor is wired to: the RTU port of a live run, or else nothing.
        self.spare_line: Any = options.get("rtu_line") or SerialLine(timeline, 573, False, False)
        self.nets: dict[int, Net] = {}
        self.selected: dict[int, Any] = {}
        for bus, devices in self.rig.spi.items():
            for gpio, device in devices.items():
                self.net(gpio).listeners.append(self._chip_select(bus, device))
        for line, direction in self.rig.lines.values():
            if direction is not None:
                self.net(direction).level = 0
                self.net(direction).listeners.append(line.drive)
        for emulator in self.rig.emulators:
            for gpio, level in emulator.switches().items():
                self.net(gpio).level = level
        if scenario["board"]["supply"]:
            gpio, gain_milli, _ = scenario["board"]["supply"]
            self.net(gpio).microvolts = options.get("supply_mv", 12600) * gain_milli
        self.flash_image = Image(scenario["folder"] + "/flash.img", scenario["flash_kib"] * 1024)
        self.flash: NorFlash | None = None
        self.erases = [0] * (self.flash_image.size // FLASH_BLOCK)
        self.erase_us = options.get("erase_ms", 45) * 1000
        self.flash_fails = self.running = self.interrupts_off = False
        self.powered = True
        self.uarts: dict[int, Any] = {}
        self.state_machines: dict[int, Any] = {}
        self.dma_channels = 0
        self.reset_cause = POWER_ON_RESET
        self.boots = self.watchdog_resets = self.flash_writes_during_replies = 0
        self.torn = {"flash": 0, "card": 0}
        self.cuts_us: list[int] = []
        self._cut_countdown = 0
        self._cut_counts_reads = False
        self._pending: list[Callable[[], None]] = []
        self._watchdog_us = self._fed_us = self._watchdog_arming = 0
        self._seed = options.get("seed", 1) * 7919 % 2147483647 or 1
        self.power = Power(self, "usb_sense" in scenario["board"].get("sleep", ()))

    def random(self, below: int) -> int:
        self._seed = self._seed * 48271 % 2147483647
        return int(self._seed % below)

    def urandom(self, count: int) -> bytes:
        """The option `identity` makes it another logger, and leaves the rest of the seed's chances as they are."""
        identity = self.options.get("identity", [0])
        return bytes(self.random(256) ^ identity[at % len(identity)] for at in range(count))

    def net(self, gpio: int) -> Net:
        if gpio not in self.nets:
            self.nets[gpio] = Net()
        return self.nets[gpio]

    def _chip_select(self, bus: int, device: "Any") -> "Callable[[int], None]":
        def changed(level: int) -> None:
            device.select(not level)
            if not level:
                self.selected[bus] = device
            elif self.selected.get(bus) is device:
                self.selected[bus] = None

        return changed

    def set_level(self, net: Net, level: int) -> None:
        if level == net.level:
            return
        net.level = level
        for listener in net.listeners:
            listener(level)
        for counter in net.counters:
            counter(level)
        if net.handler and not self.interrupts_off:
            net.handler()
        # A hard interrupt is one latched flag; soft ones wait in a short queue.
        elif net.handler and (net.handler not in self._pending if net.hard else len(self._pending) < _SOFT_QUEUE):
            self._pending.append(net.handler)

    def run_with_interrupts_off(self, duration_us: int) -> None:
        now_us = self.timeline.now_us
        for line, _ in self.rig.lines.values():
            if 0 < line.sent_until_us > now_us - 10000 or now_us < line.reply_until_us < line.sent_until_us + 1500000:
                self.flash_writes_during_replies += 1
        self.interrupts_off = True
        try:
            self.timeline.advance(duration_us)
        finally:
            self.interrupts_off = False
        for uart in self.uarts.values():
            uart.overflow(now_us, self.timeline.now_us)
        while self._pending:
            self._pending.pop(0)()

    def cut_power_after(self, accesses: int, count_reads: bool) -> None:
        """Cut the power inside a later block operation."""
        self._cut_countdown, self._cut_counts_reads = accesses, count_reads

    def on_block_access(self, is_write: bool) -> None:
        if self._cut_countdown and (is_write or self._cut_counts_reads):
            self._cut_countdown -= 1
            if not self._cut_countdown:
                self.timeline.at(self.timeline.now_us + 1, lambda _: self.set_power(False))

    def set_power(self, on: bool) -> None:
        was_on, self.powered = self.powered, on
        self._cut_countdown = 0
        if was_on and not on:
            self.cuts_us.append(self.timeline.now_us)
            for line, _ in self.rig.lines.values():
                line.power_cut_us = self.timeline.now_us
            self.torn["card"] += self.rig.card.is_programming()
            self.rig.card.lose_power(self.random(SECTOR))
            self.reset_cause = POWER_ON_RESET
            if self.running:
                self._unwind(PowerCut())

    def start(self) -> None:
        self.boots += 1
        self.power.start()
        self.flash = NorFlash(self, self.flash_image, True)
        self.running = True

    def halt(self) -> None:
        """From here on, nothing that the old program does reaches a device."""
        self.running = False
        self._watchdog_us = 0
        if self.flash:
            self.flash.alive = False
        self.release_peripherals()

    def release_peripherals(self) -> None:
        self._pending, self.uarts, self.state_machines, self.dma_channels = [], {}, {}, 0
        for net in self.nets.values():
            net.handler, net.counters = None, []
        for devices in self.rig.spi.values():
            for gpio in devices:
                self.set_level(self.net(gpio), 1)
        for _, direction in self.rig.lines.values():
            if direction is not None:
                self.set_level(self.net(direction), 0)

    def reset(self) -> None:
        self.reset_cause = WATCHDOG_RESET  # as on an rp2, where every reset goes through the watchdog
        self._unwind(Reset())

    def _unwind(self, cause: BaseException) -> None:
        self.halt()
        self.timeline.unwinding = cause
        raise cause

    def arm_watchdog(self, timeout_ms: int) -> None:
        self._watchdog_us = timeout_ms * 1000
        self._watchdog_arming += 1
        self.feed_watchdog()
        self._check_watchdog(self._watchdog_arming)

    def feed_watchdog(self) -> None:
        self._fed_us = self.timeline.now_us

    def _check_watchdog(self, arming: int) -> None:
        if not self._watchdog_us or arming != self._watchdog_arming:
            return
        if self.timeline.now_us - self._fed_us >= self._watchdog_us:
            self.watchdog_resets += 1
            self.reset()
        self.timeline.at(self._fed_us + self._watchdog_us, self._check_watchdog, arming)
