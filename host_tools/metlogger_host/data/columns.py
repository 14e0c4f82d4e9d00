"""A row's cells, as the firmware's products lay them out, under NEON's column names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from metlogger.cells import rounded
from metlogger.quality import flags

Cells = Sequence[int | None]

QUANTITY_CELLS = 37
BUCKET_CELLS = 12
TEST_NAMES = {
    flags.NULL: "Null",
    flags.GAP: "Gap",
    flags.RANGE: "Range",
    flags.STEP: "Step",
    flags.PERSISTENCE: "Persistence",
    flags.SIGMA: "Sigma",
    flags.DELTA: "Delta",
    flags.SPIKE: "Spike",
    flags.VALID_CAL: "ValidCal",
    flags.SENSOR: "SensorError",
    flags.FLOW: "Flow",
    flags.HEATER: "Heater",
}
_COMMON_TESTS = flags.SERIES_TESTS | flags.VALID_CAL


@dataclass(frozen=True)
class Part:
    """Some columns, made from the next `width` cells."""

    names: list[str]
    width: int
    texts: Callable[[Cells], list[str]]


def fixed(value: int | None, decimals: int) -> str:
    if value is None:
        return ""
    whole, fraction = divmod(abs(value), 10**decimals)
    return f"{'-' * (value < 0)}{whole}" + (f".{fraction:0{decimals}}" if decimals else "")


def _percent(count: int, total: int) -> str:
    return fixed(rounded(count * 10000, total), 2) if total else ""


@lru_cache(maxsize=4096)
def _metric_texts(tests: int, cells: tuple[int, ...]) -> list[str]:
    slots, switched_off, final_flag, alpha, beta, *counts = cells
    texts = []
    for test in (test for test in TEST_NAMES if test & tests):
        failed = counts[test.bit_length() - 1]
        not_run = slots - failed if test & switched_off else counts[test.bit_length() - 1 + flags.NOT_RUN]
        texts += [_percent(count, slots) for count in (failed, slots - failed - not_run, not_run)]
    return [*texts, *(_percent(count, slots) for count in (counts[-1], alpha, beta)), str(final_flag)]


def _quantity_texts(decimals: int, tests: int, cells: Cells) -> list[str]:
    statistics = [fixed(cell, decimals) for cell in cells[1:7]]
    return [*statistics[:4], str(cells[0]), *statistics[4:], *_metric_texts(tests, tuple(cells[7:]))]


def flag_name(prefix: str, name: str) -> str:
    """NEON's air temperature flags have no prefix."""
    return name[0].lower() + name[1:] if prefix == "tempSingle" else prefix + name


def _quantity(prefix: str, decimals: int, sensor_tests: int = 0) -> Part:
    tests = _COMMON_TESTS | sensor_tests
    statistics = ["Mean", "Minimum", "Maximum", "Variance", "NumPts", "ExpUncert", "StdErMean"]
    metrics = [f"{name}{end}QM" for test, name in TEST_NAMES.items() if test & tests for end in ("Fail", "Pass", "NA")]
    metrics += ["SpikeFeasibleQM", "AlphaQM", "BetaQM", "FinalQF"]
    names = [prefix + name for name in statistics] + [flag_name(prefix, name) for name in metrics]
    return Part(names, QUANTITY_CELLS, partial(_quantity_texts, decimals, tests))


def _plain(decimals: int, *names: str) -> Part:
    return Part(list(names), len(names), lambda cells: [fixed(cell, decimals) for cell in cells])


def _bucket(prefix: str, heated: bool) -> Part:
    def texts(cells: Cells) -> list[str]:
        span_s, tips, watched_s, stuck_s, *heater = (cell or 0 for cell in cells[4:])
        row = [fixed(cells[0], 3), fixed(cells[1], 3), str(cells[2]), str(cells[3])]
        row += [
            _percent(span_s - watched_s, span_s),
            _percent(stuck_s, span_s),
            str(tips) if watched_s or tips else "",
        ]
        return row + [_percent(count, sum(heater)) for count in heater if heated]

    names = ["Bulk", "ExpUncert", "RangeQF", "ValidCalQF", "NullFailQM", "StuckQM", "NumTips"]
    names += [f"Heater{state}QM" for state in range(4) if heated]
    return Part([prefix + name for name in names], BUCKET_CELLS, texts)


# Each kind of product's quantities: prefix, decimals in the tables, and decimals in the engine.
QUANTITIES = {
    "hmp155": [("RH", 2, 3), ("tempRH", 3, 3), ("dewTemp", 3, 3)],
    "prt": [("tempSingle", 4, 4)],
    "ptb330": [("staPres", 5, 5)],
    "ptb330_reduced": [("staPres", 5, 5), ("corPres", 5, 5)],
    "tipping_bucket": [],
    "ysi": [("tempYSI", 3, 3)],
}
SENSOR_TESTS = {"RH": flags.SENSOR, "staPres": flags.SENSOR, "tempSingle": flags.HEATER | flags.FLOW}


class Layout:
    """The columns of one sensor's tables."""

    def __init__(self, product: dict[str, Any]) -> None:
        kind = product["kind"]
        parts = [_quantity(prefix, decimals, SENSOR_TESTS.get(prefix, 0)) for prefix, decimals, _ in QUANTITIES[kind]]
        if kind == "prt":
            parts.append(_plain(0, "consistencyQF"))
        elif kind == "tipping_bucket":
            parts.append(_bucket("TFPrecip" if product["troughs"] else "secPrecip", bool(product["heater_limits_mv"])))
        elif kind.startswith("ptb330"):
            parts.insert(1, _plain(0, "corPresTempQF", "corPresDewPtQF"))
        if kind == "ptb330":
            parts += [_plain(5, "corPres", "corPresExpUncert"), _plain(0, "corPresFinalQF")]
        self._parts = parts
        # Each quantity's count of values, and the slots; or a bucket's tips and watched seconds, and the span.
        self._count_cells, self._whole_cell = [QUANTITY_CELLS * at for at in range(3 if kind == "hmp155" else 1)], 7
        if kind == "tipping_bucket":
            self._count_cells, self._whole_cell = [5, 6], 4
        self.names = [name for part in parts for name in part.names]
        self.width = sum(part.width for part in parts)

    def share_read(self, cells: Cells) -> float:
        """How much of a row's window has readings."""
        if len(cells) < self.width:
            return 0
        return max(cells[at] or 0 for at in self._count_cells) / (cells[self._whole_cell] or 1)

    def texts(self, cells: Cells) -> list[str]:
        """Of a provisional row, which is shorter, only the first columns."""
        texts: list[str] = []
        at = 0
        for part in self._parts:
            if at + part.width <= len(cells):
                texts += part.texts(cells[at : at + part.width])
            at += part.width
        return texts
