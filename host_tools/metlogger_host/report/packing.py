"""Series as compact text for the page. scripts/rows.js unpacks them."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metlogger_host.report.series import Series

# The low bits of each row's state; its reasons follow.
_NO_VALUE, _NO_UNCERTAINTY, _FLAGGED, _REASONS_SHIFT = 1, 2, 4, 3
_LARGEST_INTEGER = 2**30 - 1


def pack_series(series: Series, decimals: int) -> dict[str, Any]:
    numbers = np.abs(np.concatenate([series.values, series.uncertainty]))
    while np.nanmax(numbers, initial=0) * 10.0**decimals > _LARGEST_INTEGER:
        decimals -= 1
    states = (
        np.isnan(series.values) * _NO_VALUE
        | np.isnan(series.uncertainty) * _NO_UNCERTAINTY
        | series.flagged * _FLAGGED
        | series.reasons << _REASONS_SHIFT
    )
    scaled = [_held_integers(column * 10.0**decimals) for column in (series.values, series.uncertainty)]
    codes, texts = (series.verdict.codes, series.verdict.texts) if series.verdict else (0 * states, [""])
    return {
        "why": texts,
        "windowMin": series.window_min,
        "rows": len(series),
        "decimals": decimals,
        "columns": _pack_integers(np.stack([series.start_s // 60, *scaled, states, codes])),
    }


def _held_integers(values: NDArray[np.float64]) -> NDArray[np.int64]:
    """A missing value repeats the one before it, which costs nothing once differenced."""
    latest_known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    return np.rint(np.nan_to_num(values[latest_known])).astype(np.int64)


def _pack_integers(columns: NDArray[np.int64]) -> str:
    """Differences, with the sign in the lowest bit, a byte plane at a time: deflate does well on that."""
    steps = np.diff(columns, axis=1, prepend=0)
    zigzag = ((steps << 1) ^ (steps >> 63)).astype("<u4")
    planes = zigzag.view(np.uint8).reshape(*columns.shape, 4).transpose(0, 2, 1)
    return base64.b64encode(zlib.compress(planes.tobytes(), 4)).decode()
