"""The logger's own logs, and totals of counters that start again at every boot."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from metlogger_host.folder import Folder
from metlogger_host.report.series import Series
from metlogger_host.tables import epoch_s, read_events, read_sensor_status, read_status

SENSOR_COUNTERS = ("timeouts", "checksum_errors", "faults")


@dataclass(frozen=True)
class Gauge:
    column: str
    label: str
    unit: str
    per_unit: int
    decimals: int


GAUGES = (
    Gauge("supply_mv", "Supply", "V", 1000, 3),
    Gauge("free_heap_bytes", "Free memory", "KiB", 1024, 1),
    Gauge("flash_free_kib", "Free flash", "KiB", 1, 0),
    Gauge("card_free_mib", "Free on the card", "MiB", 1, 0),
    Gauge("longest_stall_ms", "Longest stall", "ms", 1, 0),
    Gauge("processing_lag_s", "Processing lag", "s", 1, 0),
)


@dataclass(frozen=True)
class Health:
    events: pd.DataFrame
    status: pd.DataFrame
    sensor_status: pd.DataFrame

    def events_named(self, *names: str) -> pd.DataFrame:
        return self.events[self.events["event"].isin(names)]

    def latest(self, column: str) -> float | None:
        known = self.status[column].dropna()
        return float(known.iloc[-1]) if len(known) else None

    def state(self, column: str, states_by_event: dict[str, str]) -> str:
        """The last status row's state, unless an event came after that row. Empty if unknown."""
        known, changes = self.status[column][self.status[column] != ""], self.events_named(*states_by_event)
        if len(changes) and (known.empty or changes.index[-1] >= known.index[-1]):
            return states_by_event[changes["event"].iloc[-1]]
        return str(known.iloc[-1]) if len(known) else ""

    @property
    def card_state(self) -> str:
        return self.state("card_state", {f"card_{state}": state for state in ("ok", "absent", "failing", "full")})

    @property
    def clock_state(self) -> str:
        return self.state("clock_state", {"clock_ok": "ok", "clock_set": "ok", "clock_fault": "faulty"})

    def total(self, column: str) -> float | None:
        """A lower bound: what was counted between an hourly row and a restart is not on record."""
        return _total(self.status[column], self._boot_numbers())

    def sensor_total(self, sensor_name: str, column: str) -> float | None:
        counts = self.sensor_status[column][self.sensor_status["sensor"] == sensor_name]
        boots = self._boot_numbers()
        return _total(counts, boots[~boots.index.duplicated()].reindex(counts.index).ffill().fillna(0))

    def serial_numbers(self, sensor_name: str) -> list[str]:
        """In the order in which they were last seen."""
        numbers = self.sensor_status["serial_number"][self.sensor_status["sensor"] == sensor_name]
        return list(numbers[numbers != ""].drop_duplicates(keep="last"))

    def gauge_series(self, gauge: Gauge) -> Series:
        known = self.status[gauge.column].dropna()
        known = known[known.index.notna()].sort_index(kind="stable")
        count = len(known)
        values, nothing = known.to_numpy(float) / gauge.per_unit, np.zeros(count, np.int64)
        return Series(0, epoch_s(known.index), values, np.full(count, np.nan), nothing != 0, nothing, False)

    def _boot_numbers(self) -> "pd.Series[int]":
        restarts, uptime_s = (self.status[name].ffill().diff() for name in ("restarts", "uptime_s"))
        return ((restarts.abs() > 0) | (uptime_s < 0)).astype(int).cumsum()


def _total(counts: "pd.Series[float]", boot_numbers: "pd.Series[int]") -> float | None:
    known = counts.notna().to_numpy()
    if not known.any():
        return None
    values, boots = counts.to_numpy()[known], boot_numbers.to_numpy()[known]
    last_before_reset = np.append((np.diff(values) < 0) | (np.diff(boots) != 0), True)
    return float(values[last_before_reset].sum())


def read_health(folder: Folder) -> Health:
    return Health(read_events(folder), read_status(folder), read_sensor_status(folder))
