"""Days or months, in a time zone without daylight saving."""

from dataclasses import dataclass
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metlogger_host.errors import InputError
from metlogger_host.quantities import END, START
from metlogger_host.tables import utc_index

SPANS = {"day": "datetime64[D]", "month": "datetime64[M]"}


@dataclass(frozen=True)
class Periods:
    edges_s: NDArray[np.int64]
    offset_s: int

    @classmethod
    def covering(cls, times_s: list[int], by: str, utc_offset_h: float) -> "Periods":
        if by not in SPANS:
            raise InputError(f"a summary is by {' or '.join(SPANS)}, not by {by!r}")
        offset_s = round(3600 * utc_offset_h)
        local = (np.array(times_s or [0]) + offset_s).astype("datetime64[s]").astype(SPANS[by])
        edges = np.arange(local.min(), local.max() + (2 if times_s else 1))
        return cls(edges.astype("datetime64[s]").astype(np.int64) - offset_s, offset_s)

    def __len__(self) -> int:
        return len(self.edges_s) - 1

    def numbers(self, times_s: NDArray[np.int64]) -> NDArray[np.intp]:
        """Outside 0 to len - 1 for a time that is in none."""
        return np.searchsorted(self.edges_s, times_s, "right") - 1

    def table(self) -> pd.DataFrame:
        edges = utc_index(self.edges_s).tz_convert(timezone(timedelta(seconds=self.offset_s)))
        return pd.DataFrame({END: edges[1:]}, edges[:-1].rename(START))
