"""Spike: the exact median and median absolute deviation of a window centred on each value."""

from array import array

from metlogger.compat import const, set_up_code
from metlogger.quality.base import Test
from metlogger.quality.flags import FEASIBLE, NOT_RUN, SPIKE
from metlogger.quality.series import filled
from metlogger.readings import MISSING

# Machine code sorts a window in milliseconds, so there the channels take turns with one and save its heap.
try:
    from metlogger.native import replace, select, sort

    SHARES_WINDOWS = True
except (ImportError, SyntaxError, ValueError):
    from metlogger.quality.sorted_window import replace, select, sort

    SHARES_WINDOWS = False

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger.quality.series import Series

# Keys are values minus MISSING, so never negative. A missing slot's key is 0 and sorts first.
_OUTLIER = const(1)
_FEASIBLE = const(2)
_TOO_FEW = const(3)
_VERDICT_BITS = (0, SPIKE, FEASIBLE, SPIKE << NOT_RUN)
_SMALL_SAMPLE_MILLI = (1363, 1206, 1200, 1140, 1129, 1107)  # b for n = 4 to 9
# Scratch space for one minute, which every channel shares.
_LEAVING = filled(60, 0)
_CENTRES = filled(60, 0)


class _Window:
    @set_up_code
    def __init__(self, size: int) -> None:
        if SHARES_WINDOWS:
            self.keys = array("i", range(size))
        else:
            from metlogger.quality.sorted_window import make_keys

            self.keys = make_keys(size)
        self.user: Spike | None = None


_SHARED_WINDOWS: list[_Window] = []


@set_up_code
def window_for(size: int) -> _Window:
    """Where windows are shared, a longer one serves as well, and a new one is kept."""
    for shared in _SHARED_WINDOWS:
        if len(shared.keys) >= size:
            return shared
    window = _Window(size)
    if SHARES_WINDOWS:
        _SHARED_WINDOWS.append(window)
    return window


def _deviation(keys: "array[int]", low: int, end: int, median2: int, rank: int) -> int:
    """Twice the deviation from the median that has `rank` smaller ones: the nearest keys are adjacent."""
    high = end - rank - 1
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] + keys[middle + rank + 1] < median2:
            low = middle + 1
        else:
            high = middle
    return max(median2 - 2 * keys[low], 2 * keys[low + rank] - median2)


class Spike(Test):
    bit = SPIKE

    @set_up_code
    def __init__(self, window: int, least_values: int, run: int, mad_micro: int) -> None:
        self.window = window
        self.ahead = self.behind = window // 2 + run
        self._least_values = least_values
        self._run_length = run
        self._factor_1e10 = mad_micro * 14826
        # Whole numbers either side of mad * 1.4826 * b settle nearly every value in small integers.
        self._sure_pass = self._factor_1e10 // 10**10
        self._sure_fail = (self._sure_pass + 1) * 3 // 2 + 1
        self._sorted = window_for(window)
        self._keys = self._sorted.keys
        # The last slots, so many of them at least, all hold this value.
        self._level, self._level_slots = MISSING, window
        self._count = self._outliers = 0
        self._next: int | None = None

    def advance(self, series: "Series", end: int) -> None:
        values, first, window = series.values, series.first, self.window
        low = min(values)
        is_level = low == max(values)
        if low != self._level or not is_level:
            self._level, self._level_slots = low, 0
        flat = self._level_slots >= window
        if not flat and is_level:
            self._level_slots += end - first
        if flat and self._count >= self._least_values:
            self._outliers = 0
        else:
            series.read(first - window, end - first, _LEAVING)
            series.read(first - (window >> 1), end - first, _CENTRES)
            is_sorted = flat or self._sorted.user is self
            if not is_sorted:
                self._sorted.user = None
                series.read(first - window, window, self._keys)
            if flat or not self._pass_all(values, end - first, is_sorted):
                if not is_sorted:
                    self._sorted.user = self
                    sort(self._keys, window)
                self._judge_each(series, end, flat)
        self._next = end - (window >> 1)

    def _pass_all(self, values: "array[int]", slots: int, is_sorted: bool) -> bool:
        """Most minutes pass as a whole, since a few new values can move a rank by no more than their number."""
        keys, window, count, missing = self._keys, self.window, self._count, MISSING
        gained = lost = 0
        centres = memoryview(_CENTRES)[:slots]
        lowest, highest = min(centres), max(centres)
        if min(lowest, min(values), min(memoryview(_LEAVING)[:slots])) == missing:
            lowest = -missing
            for index in range(slots):
                gained += _LEAVING[index] == missing
                lost += values[index] == missing
                if missing < centres[index] < lowest:
                    lowest = centres[index]
        margin = slots + 2
        if count - lost < self._least_values or count >> 2 <= 2 * margin:
            return False
        middle = window - count + (count >> 1)
        # In the order in which each splits what the last left: the median's bounds, and the quartiles' inner ones.
        below, above = middle - margin, middle + margin
        lower, upper = below - (count >> 2) + 2 * margin, above + (count >> 2) - 2 * margin
        if not is_sorted:
            select(keys, 0, window - 1, below)
            select(keys, below + 1, window - 1, above)
            select(keys, 0, below - 1, lower)
            select(keys, above + 1, window - 1, upper)
        least_mad = min(keys[below] - keys[lower], keys[upper] - keys[above])
        zero = missing if is_sorted else 0
        distance = max(highest - zero - keys[below], keys[above] + zero - lowest)
        if distance > self._sure_pass * least_mad:
            return False
        if SHARES_WINDOWS or not is_sorted:
            self._sorted.user = None
        else:
            from metlogger.quality.sorted_window import slide

            slide(keys, window, _LEAVING, values, slots)
        self._count, self._outliers = count + gained - lost, 0
        return True

    def _judge_each(self, series: "Series", end: int, flat: bool) -> None:
        values, first = series.values, series.first
        keys, window, count, missing = self._keys, self.window, self._count, MISSING
        half, least_values, sure_pass = window >> 1, self._least_values, self._sure_pass
        leaving, centres = _LEAVING, _CENTRES
        for index in range(end - first):
            new = values[index] - missing
            old = leaving[index] - missing
            if new != old:
                replace(keys, window, old, new)
                count += (old == 0) - (new == 0)
            key = centres[index] - missing
            if count < least_values:
                series.flip_tag(first + index - half, _TOO_FEW)
            elif key and not flat:
                low = window - count
                median2 = keys[low + ((count - 1) >> 1)] + keys[low + (count >> 1)]
                distance2 = abs(2 * key - median2)
                # Half of the values lie outside the quartiles, so the MAD is at least the nearer one.
                quartile = low + (count >> 2)
                if (
                    distance2 > sure_pass * (median2 - 2 * keys[quartile])
                    or distance2 > sure_pass * (2 * keys[quartile + ((count + 1) >> 1)] - median2)
                ) and self._is_outlier(count, median2, distance2):
                    self._add_outlier(series, first + index - half)
                    continue
            self._outliers = 0
        self._count = count

    def _is_outlier(self, count: int, median2: int, distance2: int) -> bool:
        low = self.window - count
        mad4 = _deviation(self._keys, low, self.window, median2, count >> 1)
        mad4 += mad4 if count & 1 else _deviation(self._keys, low, self.window, median2, (count >> 1) - 1)
        distance4 = 2 * distance2
        if distance4 <= self._sure_pass * mad4:
            return False
        if distance4 > self._sure_fail * mad4:
            return True
        above, below = (5 * count, 5 * count - 4) if count >= 10 else (_SMALL_SAMPLE_MILLI[count - 4], 1000)
        return distance4 * below * 10**10 > self._factor_1e10 * above * mad4

    def _add_outlier(self, series: "Series", centre: int) -> None:
        self._outliers += 1
        series.flip_tag(centre, _OUTLIER if self._outliers < self._run_length else _FEASIBLE)
        if self._outliers == self._run_length:
            for back in range(1, self._run_length):
                series.flip_tag(centre - back, _OUTLIER | _FEASIBLE)

    def decided(self, series: "Series") -> int:
        if self._next is None:
            return series.origin
        return self._next - (self._outliers if self._outliers < self._run_length else 0)

    def mark(self, series: "Series", words: "array[int]") -> None:
        tags, start = series.tags_from(series.first)
        known = self.decided(series) - series.first
        if known >= series.count and isinstance(tags, bytes) and not tags[0] & 3:
            return
        for index in range(series.count):
            verdict = tags[start + index] & 3 if index < known else _TOO_FEW
            if verdict:
                words[index] |= _VERDICT_BITS[verdict]
