"""Columns as CSV text, the same in any locale and time zone."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metlogger_host.textfiles import spreadsheet_text


def number_cells(values: "pd.Series[float]", decimals: int, missing: str, padded: bool) -> list[str]:
    """`padded` keeps trailing zeros."""
    # Most columns hold a handful of different values, so each is formatted once.
    codes, distinct = pd.factorize(values.to_numpy(float))
    texts = [f"{value:z.{decimals}f}" for value in distinct.tolist()]
    if decimals and not padded:
        texts = [text.rstrip("0").rstrip(".") for text in texts]
    cells: list[str] = np.array([*texts, missing], dtype=object)[codes].tolist()
    return cells


def iso_times(seconds: NDArray[np.int64]) -> list[str]:
    """As 2026-03-14T21:00:00."""
    texts: list[str] = np.datetime_as_string(seconds.astype("datetime64[s]")).tolist()
    return texts


def quoted(text: str) -> str:
    return '"' + spreadsheet_text(text).replace('"', '""') + '"'


def write_rows(path: Path, rows: Iterable[Sequence[str]], line_end: str = "\n", append: bool = False) -> None:
    with path.open("a" if append else "w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(",".join(row) + line_end for row in rows)
