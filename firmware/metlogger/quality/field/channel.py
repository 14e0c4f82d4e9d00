"""A channel that has the field tests besides those that the station file sets."""

from binascii import a2b_base64, b2a_base64

from metlogger.cells import decode, encode
from metlogger.compat import allocation_code, set_up_code
from metlogger.quality.channel import Channel
from metlogger.quality.field.flicker import Flicker
from metlogger.quality.field.jumps import Jumps
from metlogger.quality.field.plateaus import Plateaus
from metlogger.timebase import HALF_HOUR_S, MINUTE_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger.layout.field import Continuity
    from metlogger.quality.field.base import FieldTest


class FieldChannel(Channel):
    @set_up_code
    def __init__(self, period_s: int, settings: "dict[str, Any]", continuity: "Continuity") -> None:
        super().__init__(period_s, settings)
        self.plateaus = Plateaus(continuity) if "plateau" in continuity else None
        # In this order, since a jump that ends a freeze is no fault of its own.
        self._own: list[FieldTest] = [self.plateaus, Flicker(continuity)] if self.plateaus else []
        if "jump" in continuity:
            self._own.append(Jumps(continuity, self.plateaus, self._own[:]))
        for test in self._own:
            self.tests.append(test)
            self.enabled |= test.bit
            self.delay_s = max(self.delay_s, period_s * test.ahead + max(0, period_s - MINUTE_S))
        self._saved: dict[int, str] = {}

    @allocation_code
    def allocate(self, origin_s: int, delay_s: int, state: "list[Any] | None" = None) -> None:
        super().allocate(origin_s, delay_s, state[1:] if state else None)
        for test in self._own:
            test.seen = self.series.origin
        if state:
            self._restore(state[0])
        self.save(origin_s)

    def close_minute(self, start_s: int, stop_s: "int | None" = None) -> None:
        super().close_minute(start_s, stop_s)
        self.save(start_s + MINUTE_S)

    def save(self, time_s: int) -> None:
        """Keep the tests' state at each half hour, as short text: a resume point holds every channel's."""
        if time_s % HALF_HOUR_S:
            return
        seen = self._own[0].seen
        cells: list[int | None] = [seen]
        for test in self._own:
            for group in test.state():
                cells.append(len(group))
                for record in group:
                    cells += [len(record), seen - record[0] if record[0] else None, record[1] - record[0]]
                    cells += record[2:]
        self._saved[time_s] = b2a_base64(encode(cells)).decode().strip()

    @allocation_code
    def _restore(self, text: str) -> None:
        cells: Any = iter(decode(a2b_base64(text)))
        seen = next(cells)
        for test in self._own:
            state = test.state()
            for index in range(len(state)):
                state[index] = []
                for _ in range(next(cells)):
                    record = [next(cells) for _ in range(next(cells))]
                    record[0] = 0 if record[0] is None else seen - record[0]
                    record[1] += record[0]
                    state[index].append(record)
            test.restore(state)
            test.seen = seen

    def checkpoint(self, half_hour_s: int) -> "tuple[list[Any], int]":
        state, needed_s = super().checkpoint(half_hour_s)
        self._saved = {time_s: text for time_s, text in self._saved.items() if time_s >= half_hour_s}
        return [self._saved[half_hour_s]] + state, needed_s
