"""Have the engine calibrate each reading with the settings of its own time.

Tests look back and ahead, and a half hour can hold a probe's exchange, so it is not enough to choose rows by date.
"""

import bisect
from array import array
from collections.abc import Callable
from typing import Any

from metlogger.engine import Engine
from metlogger.quality import flags
from metlogger.replayer import Replayer
from metlogger.rows.product import Product
from metlogger.rows.quantity import Quantity
from metlogger_host.kit.engines import idle_engine

# A compiled sensor's key, on the host only: the start and the product's settings of each period, in order.
DATED = "dated"
Sensors = list[dict[str, Any]]


def quantities_of(product: Any) -> list[Quantity]:
    return [*product.quantities, *([product.reduced] if hasattr(product, "reduced") else [])]


def _date_validity(quantity: Quantity, by_period: list[Quantity], period_at: Callable[[int], int]) -> None:
    mark = quantity.mark

    def dated_mark(start_s: int) -> None:
        quantity._valid_s = valid_s = by_period[period_at(start_s)]._valid_s
        mark(start_s)
        for slot in range(0 if valid_s else quantity.channel.series.count):
            quantity.channel.words[slot] |= flags.VALID_CAL << flags.NOT_RUN

    if quantity.enabled & flags.VALID_CAL:
        quantity.mark = dated_mark  # type: ignore[method-assign]


def _date(product: Product, dated: list[tuple[int, dict[str, Any]]]) -> None:
    starts_s, take = [start_s for start_s, _ in dated[1:]], product.take
    by_period = idle_engine([{"field": product.field, "product": settings} for _, settings in dated]).products

    def period_at(time_s: int) -> int:
        return bisect.bisect_right(starts_s, time_s)

    def dated_take(time_s: int, fields: "array[int]") -> None:
        product.value = by_period[period_at(time_s)].value  # type: ignore[method-assign]
        take(time_s, fields)

    product.take = dated_take  # type: ignore[method-assign]
    for own, *others in zip(*map(quantities_of, (product, *by_period)), strict=True):
        _date_validity(own, others, period_at)


class DatedReplayer(Replayer):
    """The firmware's, for sensors that may have `DATED` settings."""

    def __init__(self, load_sensors: Callable[[int], Sensors | None], *sinks: Callable[..., None]) -> None:
        self._sensors: Sensors = []

        def load_and_keep(station_number: int) -> Sensors | None:
            self._sensors = load_sensors(station_number) or []
            return self._sensors or None

        super().__init__(load_and_keep, *sinks)

    def __setattr__(self, name: str, value: object) -> None:
        # A new engine takes its first readings in the very step that makes it.
        if isinstance(value, Engine):
            for sensor, product in zip(self._sensors, value.products, strict=True):
                if DATED in sensor:
                    _date(product, sensor[DATED])
        super().__setattr__(name, value)


def replayer_for(stations: dict[int, Sensors], *sinks: Callable[..., None]) -> Replayer:
    is_dated = any(DATED in sensor for sensors in stations.values() for sensor in sensors)
    return (DatedReplayer if is_dated else Replayer)(stations.get, *sinks)
