"""Wind speed and gust in mm/s, and direction in 0.01 degree. A slot holds the mean of its samples."""

from math import sqrt

from metlogger.cells import rounded
from metlogger.compat import allocation_code, const, set_up_code
from metlogger.quality import flags
from metlogger.readings import LARGEST, MISSING, READING, SENSOR_ERROR
from metlogger.rows.direction import Direction, DirectionSummary
from metlogger.rows.product import Product
from metlogger.rows.quantity import REPLIED, REPORTED_ERROR, SERIAL_MARK_BITS, Quantity
from metlogger.rows.uncertainty import systematic
from metlogger.timebase import HALF_HOUR_S, MINUTE_S, slot_from

from .gust import GUST_S, RunningMean

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Iterator
    from typing import Any

    from .settings import Settings

FULL_TURN = 36000
_STILL_MM_S = const(50)
_REMOVING = flags.RANGE | flags.STEP | flags.SPIKE
_STEADINESS = flags.PERSISTENCE | flags.SIGMA | flags.DELTA
_ABSENCE = flags.NULL | flags.GAP
_FAULTS = flags.SERIES_TESTS & ~_ABSENCE
_GUST_BUDGET_CELL = const(5)


class Wind(Product):
    """A kind says how a second's fields give its samples."""

    def sample_count(self, fields: "array[int]") -> int:
        """1, 2 or 4, spread evenly over the second."""
        return 1

    def speed_mm_s(self, fields: "array[int]", sample: int) -> int:
        raise NotImplementedError

    def _sample(self, fields: "array[int]", sample: int) -> int:
        """A series would take a larger one for missing, and the gusts after it would not be spoilt."""
        return min(self.speed_mm_s(fields, sample), LARGEST)

    def bearing(self, fields: "array[int]") -> int:
        """From the sensor's own north, or MISSING."""
        raise NotImplementedError

    @set_up_code
    def configure(self, settings: "Settings") -> None:
        speed, direction, gust = settings["quantities"]
        self.quantities += [
            Quantity(self.period_s, speed, 3, _REMOVING),
            Direction(self.period_s, direction, 2, _REMOVING),
            Quantity(self.period_s, gust, 3, _REMOVING),
        ]
        for quantity in self.quantities:
            quantity.units = 100
            quantity.use_marks(SERIAL_MARK_BITS, flags.SENSOR, flags.SENSOR, flags.SENSOR)
            quantity.alpha_tests |= _FAULTS
        self.quantities[2].enabled = self.quantities[0].enabled
        self.quantities[2].alpha_tests = self.quantities[0].alpha_tests
        self.quantities[2].beta_tests = self.quantities[0].beta_tests
        self._calm, self._longest_still_min = settings["calm_mm_s"], settings["longest_still_min"]
        self._north_offset = settings["north_offset_centideg"]
        self._u, self._u_share, self._u_direction = settings["u_m_s"], settings["u_share"], settings["u_direction_deg"]
        self._running = RunningMean()
        self._latest_gust = MISSING
        self._calm_slots = [0, 0]
        self._begin_slot(0)

    @allocation_code
    def allocate(self, origin_s: int, delay_s: int, state: "list[Any] | None") -> "Iterator[None]":
        yield from super().allocate(origin_s, delay_s, state)
        # Up to this time: the still minutes in a row, and how many more slots have gusts with a removed sample.
        self._history: list[int] = state[3] if state else [origin_s, 0, 0]
        self._histories = {self._history[0]: self._history}

    def value(self, fields: "array[int]", quantity: int) -> int:
        if fields[self.field] & SENSOR_ERROR:
            return MISSING
        if quantity == 2:
            return self._latest_gust
        if quantity:
            bearing = self.bearing(fields)
            return MISSING if bearing == MISSING else (bearing + self._north_offset) % FULL_TURN
        count, total = self.sample_count(fields), 0
        for sample in range(count):
            total += self._sample(fields, sample)
        return rounded(total, count)

    def _begin_slot(self, time_s: int) -> None:
        self._slot_s, self._seconds, self._total, self._marks = time_s, 0, 0, 0
        self._gust = self._direction = MISSING
        self._directions: DirectionSummary | None = None

    def _end_slot(self) -> None:
        speed, direction, gust = self.quantities
        if self._marks:
            mean, angle = rounded(self._total, self._seconds) if self._seconds else MISSING, self._direction
            if self._directions:
                degrees = self._directions.mean()
                angle = MISSING if degrees is None else round(100 * degrees) % FULL_TURN
            speed.channel.series.put(self._slot_s, mean, self._marks)
            direction.channel.series.put(self._slot_s, angle if mean > self._calm else MISSING, self._marks)
            gust.channel.series.put(self._slot_s, self._gust, self._marks)
        self._marks = 0

    def take(self, time_s: int, fields: "array[int]") -> None:
        status, slot_s = fields[self.field], time_s - time_s % self.period_s
        if not status & READING:
            return
        if slot_s != self._slot_s:
            self._end_slot()
            self._begin_slot(slot_s)
        if status & SENSOR_ERROR:
            self._marks = self._marks or REPORTED_ERROR
            return
        self._marks = REPLIED
        self._running.begin_second(time_s)
        count, speed, angle = self.sample_count(fields), self.value(fields, 0), self.value(fields, 1)
        for sample in range(count):
            self._latest_gust = self._running.add(self._sample(fields, sample), 4 // count)
            self._gust = max(self._gust, self._latest_gust)
        self._seconds += 1
        self._total += speed
        if self.period_s == 1:
            self._direction = angle
        elif angle != MISSING and speed > self._calm:
            self._directions = self._directions or DirectionSummary(100)
            self._directions.add(angle)

    def close_minute(self, start_s: int) -> "Iterator[None]":
        self._end_slot()
        return super().close_minute(start_s)

    def judge(self, start_s: int) -> "Iterator[None]":
        for quantity in self.quantities:
            quantity.mark(start_s)
            yield
        self._share_flags()
        for quantity in self.quantities:
            yield
            quantity.summarise()

    def _still_minutes(self, before: int) -> int:
        """In a row, with the minute just marked. One without samples changes nothing."""
        series = self.quantities[0].channel.series
        slowest, fastest = -MISSING, MISSING
        for index in range(series.count):
            if series.values[index] != MISSING:
                slowest, fastest = min(slowest, series.values[index]), max(fastest, series.values[index])
        if fastest == MISSING:
            return before
        return before + 1 if fastest <= self._calm and fastest - slowest <= _STILL_MM_S else 0

    def _share_flags(self) -> None:
        """Calm is no fault of a speed, and leaves no direction to miss. A wrong speed spoils the other two."""
        speed, direction, gust = [quantity.channel for quantity in self.quantities]
        _, still_min, spoilt = self._history
        still_min = self._still_minutes(still_min)
        is_seized, removing = 0 < self._longest_still_min < still_min, self.quantities[0].removing & _FAULTS
        calm_slots = 0
        for index in range(speed.series.count):
            value, word = speed.series.values[index], speed.words[index]
            if MISSING < value <= self._calm:
                word &= ~(_STEADINESS | _STEADINESS << flags.NOT_RUN)
                if is_seized:
                    word |= flags.PERSISTENCE
                speed.words[index] = word
                direction.words[index] = flags.EMPTY | word & (flags.VALID_CAL | _FAULTS)
                calm_slots += not word & removing
            elif word & _FAULTS:
                direction.words[index] = direction.words[index] & ~((word & _FAULTS) << flags.NOT_RUN) | word & _FAULTS
            elif not word & flags.GAP:
                # The direction's own test takes calm slots for missing ones.
                direction.words[index] &= ~flags.GAP
            if not word & removing and (spoilt or gust.words[index] & flags.EMPTY):
                word |= flags.EMPTY | speed.enabled & flags.NULL
            gust.words[index] = word
            spoilt = slot_from(GUST_S, self.period_s) if word & removing else max(0, spoilt - 1)
        self._calm_slots[0] = calm_slots
        self._next_history = still_min, spoilt

    def accept_minute(self) -> None:
        end_s = self.judged_s + MINUTE_S
        self._calm_slots[1] = self._calm_slots[0] + (self._calm_slots[1] if self.judged_s % HALF_HOUR_S else 0)
        # After a restart, the minutes before the checkpoint come again only to fill the rings.
        if end_s > self._history[0]:
            self._history = [end_s, self._next_history[0], self._next_history[1]]
            if end_s % HALF_HOUR_S == 0:
                self._histories[end_s] = self._history
        super().accept_minute()

    def _u_of(self, speed_m_s: float, of_mean: bool) -> float:
        return sqrt((self._u[of_mean] if self._u else 0.0) ** 2 + (self._u_share * speed_m_s) ** 2)

    def conclude(self, window: int) -> None:
        speed, direction, _ = [quantity.windows[window] for quantity in self.quantities]
        if speed.moments.count and (self._u or self._u_share):
            speed.budget = systematic(
                speed.standard_error(), [self._u_of(speed.mean() or 0.0, speed.moments.count > 1)]
            )
        if direction.moments.count and self._u_direction is not None:
            direction.budget = systematic(direction.standard_error(), [self._u_direction])

    def quantity_cells(self, window: int) -> "list[int | None]":
        speed, direction, gust = self.quantities
        peak, gusts = gust.cells(window), gust.windows[window].moments
        # A peak is one reading, so no scatter adds to its uncertainty.
        if gusts.count and (self._u or self._u_share):
            peak[_GUST_BUDGET_CELL] = round(200 * self._u_of(gusts.high / 1000, False))
        return speed.cells(window) + direction.cells(window) + peak

    def cells(self, window: int, start_s: int) -> "list[int | None]":
        speeds = self.quantities[0].windows[window].moments
        is_calm = int(speeds.total <= self._calm * speeds.count) if speeds.count else -1
        return self.quantity_cells(window) + [is_calm, self._calm_slots[window], speeds.count]

    def checkpoint(self, exact_s: int, written_s: int) -> "tuple[list[Any], int]":
        state, needed_s = super().checkpoint(exact_s, written_s)
        self._histories = {time_s: each for time_s, each in self._histories.items() if time_s >= exact_s}
        return state + [self._histories[exact_s]], min(needed_s, exact_s - GUST_S)
