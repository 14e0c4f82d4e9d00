"""What the two ADCs have in common: a chip select, a short transfer, and a reading or a fault each slot."""

from metlogger import readings
from metlogger.drivers.base import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import SPI, Pin

NO_CHIP = 1
OFF_SCALE = 2
OPEN_SENSE_LEAD = 3
OPEN_CURRENT_LEAD = 4
_FAULTS = ("", "the ADC does not answer", "reading off scale", "open sense lead", "open current lead")


class AdcSensor(Sensor):
    def connect(self, spi: "SPI", cs: "Pin") -> None:
        self._spi, self._cs = spi, cs

    def transfer(self, sent: bytes, received: "bytearray | None" = None) -> None:
        self._cs(0)
        try:
            if received:
                self._spi.write_readinto(sent, received)
            else:
                self._spi.write(sent)
        finally:
            self._cs(1)

    def deliver(self, code: int, fault: int) -> None:
        """`code` is a fraction of full scale, in 23 bits."""
        if fault:
            self.faults += 1
            self.fail("sensor_fault", _FAULTS[fault], fault << readings.DETAIL_SHIFT)
        elif self.in_slot():
            self.scan.fields[self.field + 1] = code
            self.succeed()
