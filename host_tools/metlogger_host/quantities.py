"""The quantities that tables hold, and what each of their columns means."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from metlogger_host.station import Bucket, Prt, Ptb330, Sensor, Station

START, END = "startDateTime", "endDateTime"
CLOCK_FLAG = "clockQF"
ID_COLUMNS = ("stationFileId", "firmwareId")
# Missing slots raise any other quantity's final flag at this share, so rain is held to it too.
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
_HEATER_STATES = ("both heaters off", "the base heater on", "the funnel heater on", "both heaters on")
_FLAGS = {
    "FinalQF": "final quality flag (1 = do not use)",
    "ConsistencyQF": "consistency flag (1 = differs from the levels above and below)",
    "TempQF": "air temperature input flag (1 = absent or flagged)",
    "DewPtQF": "dew point input flag (1 = absent or flagged)",
}
_RAIN_FLAGS = {
    "RangeQF": "range flag (1 = above the limit)",
    "ValidCalQF": "calibration flag (1 = outside its dates)",
}


@dataclass(frozen=True)
class Column:
    """`role` is a key of STATISTICS, "Bulk", "NumTips", "QM" (a percentage) or "QF" (a flag)."""

    name: str
    role: str
    meaning: str


@dataclass(frozen=True)
class Quantity:
    prefix: str
    label: str
    unit: str
    decimals: int
    standard_name: str

    @property
    def is_rain(self) -> bool:
        return self.unit == "mm"

    def quality_column(self, suffix: str) -> str:
        """The name of a flag or quality metric. A PRT's have no prefix."""
        return suffix[0].lower() + suffix[1:] if self.prefix == "tempSingle" else self.prefix + suffix

    @property
    def value_columns(self) -> tuple[str, ...]:
        if self.is_rain:
            return (self.prefix + "Bulk",)
        # Sea-level pressure is a mean in the atbd edition and a single value in neon.
        return ("corPresMean", "corPres") if self.prefix == "corPres" else (self.prefix + "Mean",)

    @property
    def uncertainty_column(self) -> str:
        return self.prefix + "ExpUncert"

    @property
    def flag_column(self) -> str:
        return self.quality_column("RangeQF" if self.is_rain else "FinalQF")

    @property
    def unwatched_columns(self) -> tuple[str, ...]:
        return (self.prefix + "NullFailQM", self.prefix + "StuckQM") if self.is_rain else ()

    @cached_property
    def columns(self) -> dict[str, Column]:
        """Every column that this quantity can have."""
        value = {"Bulk": "total", "ExpUncert": STATISTICS["ExpUncert"]} if self.is_rain else STATISTICS
        found = [(self.prefix + role, role, meaning) for role, meaning in value.items()]
        if self.is_rain:
            found.append((self.prefix + "NumTips", "NumTips", "number of tips"))
        if self.prefix == "corPres":
            found.append(("corPres", "Mean", "from the window's means"))
        metrics = {
            test + outcome: f"share of slots where the {name} test {verb}"
            for test, name in TESTS.items()
            for outcome, verb in OUTCOMES.items()
        }
        if self.is_rain:
            metrics["NullFailQM"] = "share of the window that the logger did not watch"
            metrics["StuckQM"] = "share of the window with the switch stuck closed"
            metrics |= {f"Heater{n}QM": f"share of readings with {s}" for n, s in enumerate(_HEATER_STATES)}
        else:
            metrics |= _SUMMARIES
        for role, meanings in (("QM", metrics), ("QF", _RAIN_FLAGS if self.is_rain else _FLAGS)):
            found += [(self.quality_column(suffix), role, meaning) for suffix, meaning in meanings.items()]
        return {name: Column(name, role, f"{self.label}: {meaning}") for name, role, meaning in found}

    def values(self, table: pd.DataFrame) -> "pd.Series[float]":
        """Each window's mean or total, flagged or not."""
        first, *others = (table[name] for name in self.value_columns if name in table)
        return first.fillna(others[0]) if others else first

    def unwatched(self, table: pd.DataFrame) -> "pd.Series[bool]":
        """Rain totals that missed too much of their window, with the logger off or the switch stuck."""
        off_pct, stuck_pct = (column_or_empty(table, name).fillna(0) for name in self.unwatched_columns)
        return off_pct + stuck_pct >= UNWATCHED_LIMIT_PCT

    def flagged(self, table: pd.DataFrame) -> "pd.Series[bool]":
        """Rows whose value should not be used, for its own sake or for its stamp's."""
        flagged = (table[self.flag_column] == 1) | clock_untrusted(table)
        if self.is_rain:
            return flagged | self.unwatched(table)
        # A value whose flag was erased has not passed anything.
        return flagged | (table[self.flag_column].isna() & self.values(table).notna())

    def good_values(self, table: pd.DataFrame) -> "pd.Series[float]":
        """Each window's mean or total, NaN where it is flagged."""
        return self.values(table).mask(self.flagged(table))


_PREFIXES_OF_TYPE = {
    "hmp155": ("RH", "tempRH", "dewTemp"),
    "prt": ("tempSingle",),
    "ptb330": ("staPres", "corPres"),
    "ysi": ("tempYSI",),
}
_RAIN_NAME = "lwe_thickness_of_precipitation_amount"
QUANTITIES = {
    quantity.prefix: quantity
    for quantity in (
        Quantity("RH", "Relative humidity", "%", 2, "relative_humidity"),
        Quantity("tempRH", "Air temperature (humidity probe)", "degC", 3, "air_temperature"),
        Quantity("dewTemp", "Dew or frost point", "degC", 3, "dew_point_temperature"),
        Quantity("tempSingle", "Air temperature", "degC", 4, "air_temperature"),
        Quantity("tempYSI", "Air temperature (YSI thermistor)", "degC", 3, "air_temperature"),
        Quantity("staPres", "Station pressure", "kPa", 5, "air_pressure"),
        Quantity("corPres", "Sea-level pressure", "kPa", 5, "air_pressure_at_mean_sea_level"),
        Quantity("secPrecip", "Precipitation", "mm", 3, _RAIN_NAME),
        Quantity("TFPrecip", "Throughfall", "mm", 3, _RAIN_NAME),
    )
}


def prefixes_of(sensor: Sensor | None) -> tuple[str, ...]:
    if isinstance(sensor, Bucket):
        return ("secPrecip",) if sensor.collector == "funnel" else ("TFPrecip",)
    return _PREFIXES_OF_TYPE[sensor.type] if sensor else ()


def quantities_in(table: pd.DataFrame) -> list[Quantity]:
    """Told from the columns, because the latest station file may no longer have the sensor."""
    return [q for q in QUANTITIES.values() if any(name in table for name in q.value_columns)]


def columns_in(table: pd.DataFrame) -> list[tuple[Quantity, Column]]:
    return [(q, q.columns[name]) for q in quantities_in(table) for name in table if name in q.columns]


def column_or_empty(table: pd.DataFrame, name: str) -> "pd.Series[float]":
    return table[name] if name in table else pd.Series(float("nan"), index=table.index)


def clock_untrusted(table: pd.DataFrame) -> "pd.Series[bool]":
    return column_or_empty(table, CLOCK_FLAG) == 1


def independent_budget(station: Station, sensor_name: str) -> bool:
    """Whether a sensor's uncertainty divides calibration error by sqrt(n), which understates it."""
    sensor = station.sensors.get(sensor_name)
    default = "independent" if station.site.edition == "atbd" else "systematic"
    return isinstance(sensor, Prt | Ptb330) and (sensor.uncertainty or default) == "independent"


def keeps_out_of_range(station: Station, quantity: Quantity) -> bool:
    """Whether samples that fail the range test stay in the mean, where a few can shift it unflagged."""
    return quantity.prefix == "RH" or (quantity.prefix in ("tempRH", "dewTemp") and station.site.edition == "atbd")
