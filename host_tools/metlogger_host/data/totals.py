"""Add up rows of a sensor that counts, through its own product."""

from collections.abc import Sequence
from typing import NamedTuple

from metlogger.cells import encode, rounded
from metlogger.layout import records
from metlogger_host.data.rows import StoredRow, Window
from metlogger_host.kinds import kind_of_product
from metlogger_host.kit.engines import idle_engine


class _Counts(NamedTuple):
    """The cells with which a counter's row ends."""

    pulses: int
    watched_s: int
    in_states_s: list[int]

    @classmethod
    def of(cls, row: StoredRow) -> "_Counts":
        (pulses_cell, _), _ = kind_of_product(row.origin.product).coverage_cells()
        count, watched, *in_states_s = (cell or 0 for cell in row.cells[pulses_cell:])
        return cls(count, watched, in_states_s)


def total_um(row: StoredRow) -> int:
    total, *_ = row.cells
    return total or 0 if row.origin.counts else 0


def pulses(row: StoredRow) -> int:
    return _Counts.of(row).pulses


def watched_s(row: StoredRow) -> int:
    return _Counts.of(row).watched_s


def _is_outside_calibration(row: StoredRow) -> bool:
    return any(name.endswith("ValidCalQF") and text == "1" for name, text in row.texts.items())


def add_up(window: Window, parts: Sequence[StoredRow]) -> StoredRow:
    """Under the last part's settings, with each pulse worth what it was when it came."""
    last = parts[-1]
    each_pulses, each_watched_s, each_in_states_s = zip(*map(_Counts.of, parts), strict=True)
    watched = sum(each_watched_s)
    seconds = [watched, *map(sum, zip(*each_in_states_s, strict=True))]
    products = [part.origin.product for part in parts]
    settings = kind_of_product(products[-1]).blended(products, each_pulses)
    if any(product.get("valid_s") != settings.get("valid_s") for product in products):
        # No one calibration covers the window, so it is outside its dates only if a part is outside its own.
        is_outside = any(map(_is_outside_calibration, parts))
        settings = settings | {"valid_s": [window.start_s, window.start_s + window.span_s * (not is_outside)]}
    # More time than the window has means that the clock ran through it twice.
    twice = watched > window.span_s
    if twice:
        seconds = [rounded(count * window.span_s, watched) for count in seconds]
    (product,) = idle_engine([{"field": 0, "product": settings}]).products
    cells = product.cells_of([sum(each_pulses), *seconds], window.window, window.start_s)  # type: ignore[attr-defined]
    state = int(twice or any(part.clock_flag for part in parts))
    return last._replace(state=state, payload=records.row_payload(last.series, 0, window.start_s, state, encode(cells)))
