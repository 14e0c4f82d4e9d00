"""An HMP155 or a PTB330: what to ask it, and how its reply becomes a reading."""

from metlogger import readings
from metlogger.drivers import line
from metlogger.drivers.base import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger.drivers.form import Form
    from metlogger.drivers.labelled import Labelled


class Vaisala(Sensor):
    def configure(self, settings: "dict[str, Any]") -> None:
        self.barometer = settings["barometer"]
        self.form: str | None = settings["form"]
        self._temperature = settings["temperature"]
        self.parser: Form | Labelled
        if self.form:
            from metlogger.drivers import form

            self.parser = form.Form(settings["steps"])
        else:
            from metlogger.drivers import labelled

            self.parser = labelled.Labelled(self.barometer)
        self.finds_address = settings["address"] is None
        self.set_address(settings["address"])
        self.reply_ms = 20
        self.wants_set_up = self.wants_identity = True

    def set_address(self, address: "int | None") -> None:
        self.address = address
        self.poll = b"SEND\r" if address is None else ("SEND %d\r" % address).encode()

    def parse(self, data: bytearray, start: int, end: int) -> int:
        result = self.parser.parse(data, start, end)
        # On a shared bus, a late reply from another probe.
        if result == line.GOOD and self.address is not None and self.parser.address not in (-1, self.address):
            return line.UNREADABLE
        return result

    def accept(self) -> None:
        """Put the line that was just parsed into the scan's fields."""
        parser, fields, field = self.parser, self.scan.fields, self.field
        status = parser.error_digits << readings.DETAIL_SHIFT
        if self.barometer:
            fields[field + 1] = parser.value(line.P)
            starred = parser.is_starred(line.P)
        else:
            # Where a probe has the extra sensor, its humidity head is warmed and T is not the air's.
            temperature = self._temperature or (line.TA if parser.present >> line.TA & 1 else line.T)
            dew_point = line.TDF if parser.present >> line.TDF & 1 else line.TD
            fields[field + 1] = parser.value(line.RH)
            fields[field + 2] = parser.value(temperature)
            fields[field + 3] = parser.value(dew_point)
            starred = parser.is_starred(line.RH) or parser.is_starred(temperature) or parser.is_starred(dew_point)
            if not parser.present >> dew_point & 1:
                status |= readings.NO_DEW_POINT
            if parser.is_frozen():
                status |= readings.FROZEN | readings.SENSOR_ERROR
        if starred or parser.error_digits:
            status |= readings.SENSOR_ERROR
            self.faults += 1
        self.succeed(status)

    def reject(self, result: "int | None") -> None:
        """`result` is None for silence."""
        if result is None:
            self.timeouts += 1
            self.fail("sensor_silent", "")
        else:
            self.checksum_errors += 1
            cause = "wrong checksum" if result == line.BAD_CHECKSUM else "unreadable reply"
            self.fail("sensor_fault", cause, readings.UNREADABLE)
        if self.failures_in_a_row % 10 == 2:
            self.wants_set_up = True
        # It may come back as another instrument.
        if self.failures_in_a_row * self.period_s >= 60:
            self.wants_identity = True
