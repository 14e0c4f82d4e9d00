"""A reading is a second's pulses in mHz, and the vane's millivolts at its start, or -1."""

from time import ticks_diff, ticks_ms

from metlogger.compat import const, set_up_code
from metlogger.sampling.sensor import Sensor
from metlogger.sensors.shield.inputs import rp2_pulse_counter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from metlogger.compat import Ticks
    from metlogger.sensors.connector import Connector

# A scan that is later or shorter than this would make one pulse a gale, or hide a gust.
_SHORTEST_MS = const(500)
_LONGEST_MS = const(2000)
# Far beyond any wind, and still a small integer.
_MOST_PULSES = const(2000)
_VANE_SAMPLES = const(4)


class Rotor(Sensor):
    @set_up_code
    def connect(self, pulse_count: "Callable[[], int]", vane_mv: "Callable[[], int] | None") -> None:
        self._pulse_count, self._vane_mv = pulse_count, vane_mv
        self._pulses: int | None = None

    def begin_second(self) -> None:
        self.second.fields[self.field + 2] = self._vane_mv() if self._vane_mv else -1
        if self._pulses is None:
            self._pulses, self._counted_ticks = self._pulse_count(), ticks_ms()

    def end_second(self, end_ticks: "Ticks", elapsed_ms: int) -> None:
        pulses, now = self._pulse_count(), ticks_ms()
        counted_ms = ticks_diff(now, self._counted_ticks)
        if self._pulses is None or counted_ms < _SHORTEST_MS:
            return
        fresh, self._pulses, self._counted_ticks = min(_MOST_PULSES, pulses - self._pulses & 0xFFFF), pulses, now
        if counted_ms <= _LONGEST_MS:
            whole, rest = fresh * 1000 // counted_ms, fresh * 1000 % counted_ms
            self.second.fields[self.field + 1] = 1000 * whole + 1000 * rest // counted_ms
            self.succeed()


@set_up_code
def connect(connector: "Connector") -> Sensor:
    settings, board, rotor = connector.driver, connector.board, Rotor(*connector.place)
    if board["port"] == "rp2":
        count = rp2_pulse_counter(settings["tach"], board["pwm_base"])
    else:
        count = connector.esp32_pulse_counter(settings["counter"], settings["tach"], 0)
    vane = settings["vane"]
    rotor.connect(count, None if vane is None else connector.millivolts(vane, 1000, _VANE_SAMPLES))
    connector.watch(rotor)
    return rotor
