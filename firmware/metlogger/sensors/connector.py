"""What a kind's `connect` function is given: its settings, the board's pins and buses, and a turn in the scan."""

from machine import Pin

from metlogger.buses import analog, pins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from machine import UART

    from metlogger.buses.serial_link import SerialLink
    from metlogger.layout.station import Board, SensorSettings
    from metlogger.sampling.scan import Scan
    from metlogger.sampling.sensor import Contact, Sensor

    Task = Callable[[], Iterator[int]]
    # Given a line and the sensors on it, the task that polls them.
    Poller = Callable[[SerialLink, list[Any]], Task]

BOOT_ONLY = True


class Connector:
    """It is gone after boot, so a driver keeps only what it gets from it."""

    def __init__(self, scan: "Scan", board: "Board") -> None:
        self._scan, self.board, self.second = scan, board, scan.second
        self.adc_spi: Any = pins.make_spi(board["adc_spi"], 1) if board["adc_spi"] else None
        self._serial_buses: dict[int, tuple[Poller, list[Sensor]]] = {}

    def turn_to(self, index: int, sensor: "SensorSettings") -> None:
        """`driver` and `product` are the sensor's compiled settings. `place` is what a `Sensor` is made with."""
        self.driver: Any = sensor["driver"]
        self.product: Any = sensor["product"]
        self.place = self.second, index, sensor["field"], sensor["product"]["period_s"]
        self._index = index

    def run(self, task: "Task") -> None:
        """Start a generator at the first scan, and again if it fails."""
        self._scan.add_task(task, self._index)

    def watch(self, contact: "Contact") -> None:
        self._scan.contacts.append((contact, self._index))

    def join_serial_bus(self, bus: int, sensor: "Sensor", poller: "Poller") -> None:
        """One task polls all the sensors on a bus."""
        self._serial_buses.setdefault(bus, (poller, []))[1].append(sensor)

    def start_serial_buses(self) -> None:
        """Last, so that no other task's step comes between a command and the release of its line."""
        for bus, (poller, sensors) in self._serial_buses.items():
            from metlogger.buses.serial_link import SerialLink

            link = SerialLink(self._scan.arbiter, *pins.make_uart(self.board["serial"][bus]))
            self._scan.add_task(poller(link, sensors), sensors[0].index)

    def serial_port(self, bus: int) -> "UART":
        """For a sensor that has the line to itself, and is never asked."""
        return pins.make_uart(self.board["serial"][bus])[0]

    def switch(self, gpio: int) -> Pin:
        return pins.switch(gpio)

    def output(self, gpio: int, level: int) -> Pin:
        return Pin(gpio, Pin.OUT, value=level)

    def millivolts(self, gpio: int, gain_milli: int, samples: int) -> "Callable[[], int]":
        return analog.millivolts(gpio, gain_milli, samples)

    def esp32_pulse_counter(self, unit: int, gpio: int, rising: int) -> "Callable[[], int]":
        return pins.esp32_pulse_counter(unit, gpio, rising)
