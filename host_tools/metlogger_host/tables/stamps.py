"""Time stamps, as the logger writes them and as spreadsheets save them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metlogger_host.tables.rows import Rows

FIRST_YEAR, LAST_YEAR = 1970, 2199
_YEAR_LAST = re.compile(r"^(\d\d?)[./-](\d\d?)[./-](\d{4}|\d\d)\b,?\s*")
_CLOCK_FORMATS = (" %H:%M:%S", " %H:%M", " %I:%M:%S %p", " %I:%M %p", "")


def epoch_s(times: "pd.Index | pd.Series") -> NDArray[np.int64]:
    return pd.DatetimeIndex(times).tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)


def utc_index(seconds: NDArray[np.int64]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC")


def has_year_last(rows: Rows, column: str) -> bool:
    return bool(len(rows.cells) and _YEAR_LAST.match(rows.cells[column].iloc[0].strip()))


def parse_times(rows: Rows, columns: Sequence[str], may_be_empty: bool = False) -> list[pd.DatetimeIndex]:
    """All columns at once, so that they agree on whether the day or the month comes first."""
    texts = pd.concat([rows.cells[name] for name in columns], ignore_index=True)
    first = next((text.strip() for text in texts if text.strip()), "")
    readings = _year_last(texts, first) if _YEAR_LAST.match(first) else [_year_first(texts)]
    times = min(readings, key=lambda reading: int(reading.isna().sum()))
    count = len(rows.cells)
    parsed = [pd.DatetimeIndex(times.iloc[n * count : (n + 1) * count]) for n in range(len(columns))]
    for name, index in zip(columns, parsed, strict=True):
        unread = index.isna() & (rows.cells[name] != "").to_numpy() if may_be_empty else index.isna()
        rows.refuse(unread, name, "is not a time; write it as 2026-03-14T21:00:00Z")
        outside = np.asarray((index.year < FIRST_YEAR) | (index.year > LAST_YEAR))
        rows.refuse(outside, name, f"is outside the years {FIRST_YEAR} to {LAST_YEAR}")
    for other in readings:
        if other.isna().equals(times.isna()):
            differs = ((other != times) & times.notna()).to_numpy().reshape(len(columns), count).any(axis=0)
            rows.refuse(differs, columns[0], "could be day first or month first; write dates year first")
    return [index.as_unit("s") for index in parsed]


def _year_first(texts: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
    # Anything shorter than a date would be completed by guesswork; pandas also takes "now".
    whole = texts.where(texts.str.len() >= len("2026/3/1"))
    times = pd.to_datetime(whole, format="ISO8601", utc=True, errors="coerce")
    if times.isna().any():
        tidy = whole.str.strip().str.upper().str.removesuffix(" UTC")
        times = pd.to_datetime(tidy, format="ISO8601", utc=True, errors="coerce")
    return times


def _year_last(texts: "pd.Series[str]", first: str) -> "list[pd.Series[pd.Timestamp]]":
    """The times if the day comes first, and if the month does."""
    tidy = texts.str.strip().str.replace(_YEAR_LAST, r"\1/\2/\3 ", regex=True).str.strip()
    year = "%Y" if re.match(r"\d+\D\d+\D\d{4}", first) else "%y"
    readings = []
    for date in (f"%d/%m/{year}", f"%m/%d/{year}"):
        times = pd.to_datetime(tidy, format=date + _CLOCK_FORMATS[0], utc=True, errors="coerce")
        for clock in _CLOCK_FORMATS[1:]:
            if (unread := times.isna()).any():
                more = pd.to_datetime(tidy[unread], format=date + clock, utc=True, errors="coerce")
                times = times.dt.as_unit("s").fillna(more.dt.as_unit("s"))
        readings.append(times)
    return readings
