"""The compiled station's JSON. Only type checkers and the host import this; a board reads plain dicts and lists.

A key that release 0.1.0 did not write is `NotRequired`, and the firmware reads it with a default. A `NamedTuple` is
stored as a list. Each kind's own keys are in the settings.py of its folder.
"""

from typing import Any, NamedTuple, NotRequired, TypedDict

from metlogger.layout.field import Continuity


class I2cPins(NamedTuple):
    bus: int
    sda: int
    scl: int


class SpiPins(NamedTuple):
    bus: int
    sck: int
    mosi: int
    miso: int


class CardPins(NamedTuple):
    bus: int
    sck: int
    mosi: int
    miso: int
    cs: int


class AnalogInput(NamedTuple):
    gpio: int
    gain_milli: int
    samples: int


class Framing(NamedTuple):
    bits: int
    # 0 is even and 1 is odd.
    parity: int | None
    stop: int


class SerialPort(TypedDict):
    uart: int
    baud: int
    framing: Framing
    tx: int
    rx: int
    # RS-485's DE and /RE.
    direction: int | None
    # On an rp2 with no UART left: the state machines that receive and transmit. Without the second, `tx` is None.
    pio: NotRequired[list[int | None]]


class RtuSettings(SerialPort):
    address: int
    allow_set_clock: bool


class SleepSettings(TypedDict):
    # "gated" or "light". The others come only with light sleep.
    state: str
    usb_sense: NotRequired[int]
    serial_sensors: NotRequired[list[int]]


class Board(TypedDict):
    port: str
    pwm_base: int
    stop: int
    # The button that marks a visit, and for how long.
    visit_pin: NotRequired[int]
    visit_s: NotRequired[int]
    rtc: I2cPins
    card: CardPins
    adc_spi: SpiPins | None
    supply: AnalogInput | None
    serial: list[SerialPort]
    sleep: NotRequired[SleepSettings]


class QuantitySettings(TypedDict):
    # For each test that is on, the arguments of its class in quality/.
    tests: dict[str, list[int]]
    # When its calibration begins and ends.
    valid_s: list[int] | None
    continuity: NotRequired[Continuity]


class ProductSettings(TypedDict):
    kind: str
    # Sensors with the same group use each other's means.
    group: int
    period_s: int
    atbd: bool
    # Only "field" is stated.
    edition: NotRequired[str]


class SensorSettings(TypedDict):
    name: str
    type: str
    # Its status word's place in a second of the journal. Its readings follow.
    field: int
    product: Any
    driver: Any


class StationSettings(TypedDict):
    format: int
    name: str
    station_id: int
    fields: int
    board: Board
    rtu: RtuSettings | None
    sensors: list[SensorSettings]
