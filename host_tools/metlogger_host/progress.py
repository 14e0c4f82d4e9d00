"""Progress of long jobs, on standard error."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(label: str, total: int | None, unit: str = "") -> "tqdm[Any]":
    """Shows only once a job has taken a while; in a log file, a line every ten seconds."""
    interval_s = 0.2 if sys.stderr.isatty() else 10
    shape = None if unit else "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    return tqdm(
        desc=label,
        total=total,
        unit=unit,
        unit_scale=True,
        delay=2,
        mininterval=interval_s,
        leave=False,
        bar_format=shape,
    )
