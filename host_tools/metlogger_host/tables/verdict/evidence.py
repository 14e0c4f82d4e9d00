"""What a table says of each quantity, read in parts and kept small."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metlogger_host.folder import Folder
from metlogger_host.quantities import Quantity, clock_untrusted, quantities_in
from metlogger_host.tables.own_quantities import other_units, possible_quantities
from metlogger_host.tables.products import read_table_parts
from metlogger_host.tables.stamps import epoch_s
from metlogger_host.tables.verdict.jumps import JUMPED, has_steps, jumps_within
from metlogger_host.tables.verdict.outcome import Mask, Reason
from metlogger_host.tables.verdict.row_rules import Expected, columns_judged, row_faults

_STATION_ID = "stationFileId"


@dataclass
class Evidence:
    """In time order."""

    start_s: NDArray[np.int64]
    values: NDArray[np.float64]
    uncertainty: NDArray[np.float32]
    stepped: Mask
    untrusted: Mask
    faults: dict[Reason, Mask]


class _Gathered:
    """A column that grows in one buffer: thousands of small arrays would leave the heap in shreds."""

    def __init__(self) -> None:
        self._bytes, self._rows = bytearray(), 0
        self._type: np.dtype[Any] = np.dtype(bool)

    def append(self, piece: NDArray[Any]) -> None:
        """Most reasons hold for no row at all, and take no room."""
        self._type = piece.dtype
        if piece.dtype != bool or piece.any():
            self._bytes += bytes(self._rows * piece.itemsize - len(self._bytes)) + piece.tobytes()
        self._rows += len(piece)

    def whole(self) -> NDArray[Any]:
        if not self._bytes:
            return np.broadcast_to(np.zeros((), self._type), self._rows)
        self._bytes += bytes(self._rows * self._type.itemsize - len(self._bytes))
        return np.frombuffer(self._bytes, self._type)


def read_evidence(folder: Folder, sensor_name: str, window_min: int) -> dict[Quantity, Evidence]:
    possible = possible_quantities(folder, sensor_name)
    wanted = set().union(*map(columns_judged, possible))
    units = {quantity: other_units(folder, sensor_name, quantity) for quantity in possible}
    wanted |= {_STATION_ID} if any(units.values()) else set()
    starts_s = _Gathered()
    pieces: dict[Quantity, dict[Any, _Gathered]] = defaultdict(lambda: defaultdict(_Gathered))
    for part in read_table_parts(folder, sensor_name, window_min, wanted):
        starts_s.append(epoch_s(part.index))
        for quantity in quantities_in(part):
            expected = _expected(folder, sensor_name, window_min, quantity)
            for key, column in _columns(quantity, part, window_min, expected).items():
                pieces[quantity][key].append(column.to_numpy())
            for station_id, unit in units[quantity].items() if _STATION_ID in part else ():
                reason = Reason("unit", f"station file {station_id} logged it in {unit or 'no unit'}; reprocess it")
                pieces[quantity][reason].append((part[_STATION_ID] == station_id).to_numpy())
    start_s, found = starts_s.whole(), {}
    order = slice(None) if (start_s[1:] > start_s[:-1]).all() else np.argsort(start_s, kind="stable")
    start_s = start_s[order]
    for quantity, own in pieces.items():
        whole = {key: own.pop(key).whole()[order] for key in list(own)}
        named = [whole.pop(key) for key in ("values", "uncertainty", "stepped", "untrusted")]
        found[quantity] = Evidence(start_s, named[0], named[1], named[2], named[3], whole)
    return found


def _columns(quantity: Quantity, part: pd.DataFrame, window_min: int, expected: Expected) -> "dict[Any, pd.Series]":
    columns: dict[Any, pd.Series] = {
        "values": quantity.values(part).astype(float),
        "uncertainty": part[quantity.uncertainty_column].astype(np.float32),
        "stepped": has_steps(quantity, part),
        "untrusted": clock_untrusted(part),
    }
    for reason, rows in row_faults(quantity, part, expected):
        columns[reason] = rows | columns.get(reason, False)
    return columns | ({JUMPED: jumps_within(quantity, part)} if window_min == 1 else {})


def _expected(folder: Folder, sensor_name: str, window_min: int, quantity: Quantity) -> Expected:
    sensor = folder.station.kinds.get(sensor_name)
    if sensor is None or quantity not in sensor.current_quantities():
        return Expected()
    low, high = sensor.tests(quantity).get("range", Expected.limits)
    return Expected(max(1, 60 * window_min / sensor.keys.period_s), (low, high))
