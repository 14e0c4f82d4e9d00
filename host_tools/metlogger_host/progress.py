"""Progress of long jobs, on standard error."""

import sys
from collections.abc import Collection, Iterator
from typing import Any, TypeVar

from tqdm import tqdm

_Item = TypeVar("_Item")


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


def progress_over(label: str, items: Collection[_Item]) -> Iterator[_Item]:
    with progress_bar(label, len(items)) as bar:
        for item in items:
            yield item
            bar.update()
