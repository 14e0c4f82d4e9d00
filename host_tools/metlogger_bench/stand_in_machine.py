"""The `machine` module of a virtual board."""

from metlogger_bench.devices.switch_filter import SwitchFilter
from metlogger_bench.stand_in_power import NEEDED_CLOCKS, SYSTEM_HZ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from metlogger_bench.board import Board

_UART_FIFO = 32
# The wire from a filter to its pin is numbered this far above the switch's.
_BEHIND_FILTER = 4096
board: "Board" = None  # type: ignore[assignment]  # the runner sets it
_filters: "dict[int, _FilteredInput]" = {}
# Each I2C clock pin, and whether the I2C block has it, as against the program.
_clock_pins: dict[int, bool] = {}


class Pin:
    IN, OUT, OPEN_DRAIN, ALT = 0, 1, 2, 3
    PULL_UP = 1
    IRQ_FALLING, IRQ_RISING = 4, 8

    def __init__(self, gpio: int, mode: int = -1, pull: int = -1, value: "int | None" = None, alt: int = -1) -> None:
        self.gpio, self.net = gpio, board.net(gpio)
        self._filtered = _filters.get(gpio)
        if self._filtered:
            self.net = self._filtered.net
        if mode >= 0 and gpio in _clock_pins:
            _clock_pins[gpio] = False
        if value is not None:
            self(value)

    def __call__(self, level: "int | None" = None) -> int:
        if level is not None and board.running and not _clock_pins.get(self.gpio):
            board.set_level(self.net, 1 if level else 0)
        return self._filtered.level if self._filtered else self.net.level

    def irq(self, handler: "Callable[[Pin], None]", trigger: int, **keywords: bool) -> None:
        if keywords and board.port == "esp32":
            raise TypeError("extra keyword arguments given")
        hard = self.net.hard = keywords.get("hard", False)

        def call() -> None:
            # A hard handler that allocates raises MemoryError, here as on a board.
            locked = hard and heap_lock()
            try:
                handler(self)
            finally:
                if locked:
                    heap_unlock()

        self.net.handler = call


def heap_lock() -> bool:
    return False


def heap_unlock() -> None:
    pass


class UART:
    def __init__(self, number: int, baudrate: int, rxbuf: int = 256, **settings: "Any") -> None:
        self._line = board.rig.lines[number][0] if number in board.rig.lines else board.spare_line
        self._line.to_board = self._arrive
        self._capacity = rxbuf + _UART_FIFO
        # Bytes on their way, each run with the time at which its first starts.
        self._coming: list[list[Any]] = []
        self._received = b""
        self._clock_hz = board.power.peripheral_hz
        board.uarts[number] = self

    def init(self, baudrate: int) -> None:
        """Only a line that is broken by a slow character expects this."""
        line: Any = self._line
        line.set_baud(baudrate)

    def _arrive(self, start_us: int, data: bytes) -> None:
        self.any()
        self._coming.append([start_us, self._as_heard(data)])

    def _as_heard(self, data: bytes) -> bytes:
        """Its baud rate follows its clock."""
        return data if self._clock_hz == board.power.peripheral_hz else b"\xf8" * len(data)

    def _land(self, until_us: int, room: int) -> None:
        character_us, coming = self._line.character_us, self._coming
        while coming:
            run = coming[0]
            count = min(len(run[1]), (until_us - run[0]) // character_us)
            if count <= 0:
                return
            self._received += run[1][: max(0, min(count, room))]
            room -= count
            if count < len(run[1]):
                run[0], run[1] = run[0] + count * character_us, run[1][count:]
                return
            coming.pop(0)

    def overflow(self, start_us: int, end_us: int) -> None:
        """While interrupts were off, only the hardware FIFO took bytes."""
        self._land(start_us, self._capacity - len(self._received))
        self._land(end_us, _UART_FIFO)

    def any(self) -> int:
        if self._coming:
            self._land(board.timeline.now_us, 0 if board.power.asleep else self._capacity - len(self._received))
        return len(self._received)

    def read(self, count: int) -> "bytes | None":
        self.any()
        data, self._received = self._received[:count], self._received[count:]
        return data or None

    def readinto(self, buffer: bytearray, count: int) -> "int | None":
        data = self.read(count)
        if not data:
            return None
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: bytes) -> int:
        if board.running:
            self._line.from_board(self._as_heard(bytes(data)))
        return len(data)

    def flush(self) -> None:
        board.timeline.advance(max(0, self._line.sent_until_us - board.timeline.now_us))


class SPI:
    def __init__(self, bus: int, baudrate: int, polarity: int, phase: int, **pins: Pin) -> None:
        self._bus, self._boot = bus, board.boots
        self.init(baudrate, polarity, phase)

    def init(self, baudrate: int, polarity: int, phase: int) -> None:
        self._baudrate, self._mode = baudrate, 2 * polarity + phase
        self._clock_hz = board.power.peripheral_hz

    def _exchange(self, data: "bytes | bytearray") -> "bytes | bytearray":
        device = board.selected.get(self._bus)
        if not board.running or self._boot != board.boots or not device:
            return b"\xff" * len(data)
        if len(data) > 64:
            board.timeline.advance(len(data) * 8000 // (self._baudrate // 1000))
        # In the wrong mode, every bit is sampled on the wrong edge. Nor is a rate that was not asked for safe.
        suits = self._mode == device.spi_phase and self._clock_hz == board.power.peripheral_hz
        return device.exchange(data) if suits else b"\x55" * len(data)

    def write(self, data: "bytes | bytearray") -> None:
        self._exchange(data)

    def readinto(self, buffer: bytearray, fill: int) -> None:
        buffer[:] = self._exchange(b"\xff" if len(buffer) == 1 and fill == 255 else bytes([fill]) * len(buffer))

    def write_readinto(self, data: bytes, buffer: bytearray) -> None:
        buffer[:] = self._exchange(data)


class I2C:
    def __init__(self, bus: int, scl: "Pin | None" = None, **settings: "Any") -> None:
        self._scl = scl.gpio if scl else -1
        if scl and scl.gpio not in _clock_pins:
            scl.net.listeners.append(board.rig.rtc.clock_edge)
        _clock_pins[self._scl] = True

    def _device(self, address: int) -> "Any":
        if address != board.rig.rtc.address or not board.running or not _clock_pins[self._scl]:
            raise OSError(19)
        return board.rig.rtc

    def readfrom_mem_into(self, address: int, register: int, buffer: bytearray) -> None:
        buffer[:] = self._device(address).read(register, len(buffer))

    def writeto_mem(self, address: int, register: int, data: bytes) -> None:
        self._device(address).write(register, data)


class ADC:
    def __init__(self, pin: Pin) -> None:
        self._net = pin.net

    def read_u16(self) -> int:
        code = max(0, min(4095, (self._net.microvolts * 819 + 330000) // 660000))
        return code << 4 | code >> 8


class CalibratedADC(ADC):
    """An ESP32's."""

    ATTN_11DB = 3

    def atten(self, attenuation: int) -> None:
        pass

    def read_uv(self) -> int:
        return min(3100, (self._net.microvolts + 500) // 1000) * 1000


class _FilteredInput:
    """An ESP32's pin behind a switch's filter. The interrupt, the counter and a read all see the filter's output."""

    def __init__(self, gpio: int, active_level: int) -> None:
        switch, self.net = board.net(gpio), board.net(gpio + _BEHIND_FILTER)
        self._active_level = active_level
        self.level = self.net.level = 1 - active_level
        self.pulses = 0
        circuit = SwitchFilter(board.timeline, board.options.get("switch_filter", "timer"), self._change, self._spike)
        switch.listeners.append(lambda level: circuit.switch(level == active_level))
        circuit.switch(switch.level == active_level)

    def _change(self, active: bool) -> None:
        self.pulses += active and not board.power.asleep
        self.level = self._active_level if active else 1 - self._active_level
        board.set_level(self.net, self.level)

    def _spike(self) -> None:
        """It interrupts, but is over before a handler can read it, and too short for the counter."""
        board.set_level(self.net, 1 - self.level)
        board.set_level(self.net, self.level)


class Counter:
    """A switch reaches it through the filter. A tach's pulses are not single edges here, and pass by that."""

    RISING, FALLING = 1, 2

    def __init__(self, number: int, source: Pin, edge: int, filter_ns: int) -> None:
        if source.gpio not in _filters:
            _filters[source.gpio] = _FilteredInput(source.gpio, int(edge == self.RISING))
        self._net, self._filtered = board.net(source.gpio), _filters[source.gpio]
        self._before = self._filtered.pulses

    def value(self) -> int:
        return self._filtered.pulses - self._before + self._net.pulses(board.timeline.now_us) // 1000000


class WDT:
    def __init__(self, timeout: int) -> None:
        if timeout > 8388:
            raise ValueError("timeout exceeds 8388")
        board.arm_watchdog(timeout)

    def feed(self) -> None:
        board.feed_watchdog()


class PwmRegisters:
    """`mem32`, as far as an rp2's PWM slices count falling edges on their odd pins, and its clocks can be gated."""

    def __init__(self) -> None:
        self._written: dict[int, int] = {}

    def __setitem__(self, address: int, value: int) -> None:
        if address in NEEDED_CLOCKS:
            board.power.keep_clocks(address, value)
        self._written[address - board.pwm_base] = value

    def __getitem__(self, address: int) -> int:
        number, register = divmod(address - board.pwm_base, 0x14)
        if register != 8 or self._written.get(number * 0x14) != 0x31:
            return 0
        net = board.net(2 * number + 1)
        for gpio in range(2 * number + 17, 256, 16):
            if gpio in board.nets and board.nets[gpio].since_us:
                net = board.nets[gpio]
        return net.pulses(board.timeline.now_us) // 1000000 & 0xFFFF


mem32 = PwmRegisters()
PWRON_RESET = 1
WDT_RESET = 3


def freq(*wanted_hz: int) -> "int | None":
    if not wanted_hz:
        return SYSTEM_HZ
    board.power.set_frequency(*wanted_hz)
    return None


def lightsleep(duration_ms: int) -> None:
    board.power.light_sleep(duration_ms)


def reset_cause() -> int:
    return board.reset_cause


def reset() -> None:
    board.reset()
