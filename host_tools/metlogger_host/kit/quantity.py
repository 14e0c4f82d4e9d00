"""A quantity states its names, unit, decimals and tests once, and every output asks it."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from metlogger_host.kit.keys import Place
from metlogger_host.kit.thresholds import DefaultTests
from metlogger_host.kit.units import Spellings, spellings_of

if TYPE_CHECKING:  # commands that read no table start without pandas
    import pandas as pd

CLOCK_FLAG = "clockQF"
# Missing slots raise a mean's final flag at this share, so a total is held to it too.
UNWATCHED_LIMIT_PCT = 10

STATISTICS = {
    "Mean": "mean",
    "Minimum": "minimum",
    "Maximum": "maximum",
    "Variance": "sample variance",
    "NumPts": "number of samples kept",
    "ExpUncert": "expanded uncertainty (95 %)",
    "StdErMean": "standard error of the mean",
}
TESTS = {
    "Null": "null",
    "Gap": "gap",
    "Range": "range",
    "Step": "step",
    "Persistence": "persistence",
    "Sigma": "sigma",
    "Delta": "delta",
    "Spike": "spike",
    "SensorError": "sensor error",
    "Flow": "flow",
    "Heater": "heater",
    "ValidCal": "valid calibration",
}
OUTCOMES = {"FailQM": "failed", "PassQM": "passed", "NAQM": "could not run"}
_SUMMARIES = {
    "SpikeFeasibleQM": "share of slots in runs of outliers long enough to be real",
    "AlphaQM": "share of slots that failed any test",
    "BetaQM": "share of slots where a test could not run",
}


def column_or_empty(table: "pd.DataFrame", name: str) -> "pd.Series[float]":
    return table[name] if name in table else table.reindex(columns=[name])[name].rename(None)


def clock_untrusted(table: "pd.DataFrame") -> "pd.Series[bool]":
    return column_or_empty(table, CLOCK_FLAG) == 1


@dataclass(frozen=True)
class Column:
    """`role` is a key of STATISTICS, "Bulk", "NumTips", "QM" (a percentage) or "QF" (a flag)."""

    name: str
    role: str
    meaning: str


class Flag(NamedTuple):
    """A flag that only some quantities have. `reason` is the report's word for it."""

    suffix: str
    meaning: str
    reason: str
    # False for one that only informs.
    withholds: bool = False
    # Where it is 1, the lack of a value is the weather's doing.
    excuses: bool = False


@dataclass(frozen=True)
class Quantity:
    """A series of samples, with a mean in each window. `standard_name` is CF's."""

    prefix: str
    label: str
    unit: str
    decimals: int
    standard_name: str
    _: KW_ONLY
    # What one sample is called, where that is not what the tables make of them.
    sample_label: str = ""
    tests: DefaultTests | None = None
    # The sensor's table that sets them, and the name that `station.thresholds` knows them by.
    qc_table: Place = ("qc",)
    key: str = ""
    # Bits of `metlogger.quality.flags`, for tests that the sensor itself answers.
    sensor_tests: int = 0
    flags: tuple[Flag, ...] = ()
    flags_have_prefix: bool = True
    # How many more decimals the engine keeps than the tables show.
    hidden_decimals: int = 0
    # By how many units of the last decimal `verify` lets it differ.
    tolerance: int = 2
    # The editions in which samples that fail the range test stay in the mean.
    keeps_out_of_range_in: tuple[str, ...] = ()
    # The sensor's own quantity that it is computed from, with other sensors' means.
    derived_from: "Quantity | None" = None
    # Likewise, of one that the sensor computes and that has its own slots.
    made_from: "tuple[Quantity, ...]" = ()
    # The verdict takes a sudden change beyond this for a fault. None: weather can make any.
    most_change_a_minute: float | None = None
    final_flag_ignores_errors: bool = False
    ameriflux: str | None = None
    # From its unit to that variable's, as a power of ten.
    ameriflux_exponent: int = 0
    own_spellings: Spellings | None = None

    # A total adds up over windows, where a mean is weighted.
    is_total: ClassVar[bool] = False
    # How `summary` makes a day of any other: "mean", "direction" or "maximum".
    combines: ClassVar[str] = "mean"
    # What the report says when a window as a whole fails the range test.
    over_limit_advice: ClassVar[str] = ""
    # What a total's flag means, if not that the total is above its limit.
    total_fault: ClassVar[str] = ""

    @property
    def is_rain(self) -> bool:
        return self.is_total and self.unit == "mm" and "precipitation" in self.standard_name

    @property
    def inputs(self) -> "tuple[Quantity, ...]":
        """The sensor's own quantities whose faults it shares."""
        return (*self.made_from, self.derived_from) if self.derived_from else self.made_from

    @property
    def engine_decimals(self) -> int:
        return self.decimals + self.hidden_decimals

    @property
    def spellings(self) -> Spellings:
        return self.own_spellings or spellings_of(self.unit)

    def quality_column(self, suffix: str) -> str:
        """The name of a flag or quality metric."""
        return self.prefix + suffix if self.flags_have_prefix else suffix[0].lower() + suffix[1:]

    @property
    def value_columns(self) -> tuple[str, ...]:
        """A table has one of these, or several if its station file changed."""
        return (self.prefix + "Mean",)

    @property
    def uncertainty_column(self) -> str:
        return self.prefix + "ExpUncert"

    @property
    def flag_column(self) -> str:
        return self.quality_column("FinalQF")

    @property
    def unwatched_columns(self) -> tuple[str, ...]:
        return ()

    @property
    def reasons(self) -> dict[str, str]:
        """By the suffix of a metric or a flag: the report's word for it, where it is above zero."""
        reasons = {f"{test}FailQM": name for test, name in TESTS.items()} | {"ValidCalFailQM": "calibration dates"}
        return reasons | {flag.suffix: flag.reason for flag in self.flags}

    def describe_columns(self) -> Iterator[Column]:
        for role, meaning in STATISTICS.items():
            yield Column(self.prefix + role, role, meaning)
        for test, name in TESTS.items():
            for outcome, verb in OUTCOMES.items():
                yield Column(self.quality_column(test + outcome), "QM", f"share of slots where the {name} test {verb}")
        for suffix, meaning in _SUMMARIES.items():
            yield Column(self.quality_column(suffix), "QM", meaning)
        yield Column(self.flag_column, "QF", "final quality flag (1 = do not use)")
        for flag in self.flags:
            yield Column(self.quality_column(flag.suffix), "QF", flag.meaning)

    @cached_property
    def columns(self) -> dict[str, Column]:
        """Every column that this quantity can have."""
        return {c.name: Column(c.name, c.role, f"{self.label}: {c.meaning}") for c in self.describe_columns()}

    def values(self, table: "pd.DataFrame") -> "pd.Series[float]":
        """Each window's mean or total, flagged or not."""
        first, *others = (table[name] for name in self.value_columns if name in table)
        return first.fillna(others[0]) if others else first

    def unwatched(self, table: "pd.DataFrame") -> "pd.Series[bool]":
        """Totals that missed too much of their window. A mean's final flag says that itself."""
        shares_pct = table.reindex(columns=list(self.unwatched_columns))
        return shares_pct.sum(axis="columns") >= UNWATCHED_LIMIT_PCT

    def flagged(self, table: "pd.DataFrame") -> "pd.Series[bool]":
        """Rows that their own flags rule out. The verdict, which `tables.read_values` asks, rules out more."""
        flagged = (table[self.flag_column] == 1) | clock_untrusted(table)
        if self.is_total:
            return flagged | self.unwatched(table)
        # A value whose flag was erased has not passed anything.
        return flagged | (table[self.flag_column].isna() & self.values(table).notna())

    def good_values(self, table: "pd.DataFrame") -> "pd.Series[float]":
        """Each window's mean or total, NaN where it is flagged."""
        return self.values(table).mask(self.flagged(table))
