"""The quantities that tables hold, and what each of their columns means."""

from functools import cache

import pandas as pd

from metlogger_host.kinds import QUANTITIES as QUANTITIES
from metlogger_host.kinds import alone
from metlogger_host.kit.quantity import CLOCK_FLAG as CLOCK_FLAG
from metlogger_host.kit.quantity import STATISTICS as STATISTICS
from metlogger_host.kit.quantity import TESTS as TESTS
from metlogger_host.kit.quantity import Column as Column
from metlogger_host.kit.quantity import Quantity as Quantity
from metlogger_host.kit.quantity import clock_untrusted as clock_untrusted
from metlogger_host.kit.quantity import column_or_empty as column_or_empty
from metlogger_host.moved import keep_moved_names
from metlogger_host.station import Sensor, Station

START, END = "startDateTime", "endDateTime"
ID_COLUMNS = ("stationFileId", "firmwareId")
_OWN = "quantities"


def prefixes_of(sensor: Sensor | None) -> tuple[str, ...]:
    return tuple(quantity.prefix for quantity in alone(sensor).current_quantities()) if sensor else ()


class OwnQuantities(str):
    """A table's own quantities, as its `attrs` carry them. They are text to whatever stores those."""

    quantities: tuple[Quantity, ...] = ()

    def __deepcopy__(self, memo: object) -> "OwnQuantities":
        return self


def attach_own(table: pd.DataFrame, own: tuple[Quantity, ...]) -> pd.DataFrame:
    """Whatever pandas makes of the table keeps them."""
    if own:
        table.attrs[_OWN] = OwnQuantities(", ".join(f"{quantity.prefix} ({quantity.unit})" for quantity in own))
        table.attrs[_OWN].quantities = own
    return table


@cache
def besides_own(own: tuple[Quantity, ...]) -> tuple[Quantity, ...]:
    """With those of the kinds that have none of their columns: a station file may use a kind's name otherwise."""
    taken = {name.lower() for quantity in own for name in quantity.columns}
    return (*own, *(q for q in QUANTITIES.values() if taken.isdisjoint(map(str.lower, q.columns))))


def quantities_in(table: pd.DataFrame) -> list[Quantity]:
    """Told from the columns, because the latest station file may no longer have the sensor."""
    possible = besides_own(getattr(table.attrs.get(_OWN), "quantities", ()))
    return [q for q in possible if any(name in table for name in q.value_columns)]


def columns_in(table: pd.DataFrame) -> list[tuple[Quantity, Column]]:
    return [(q, q.columns[name]) for q in quantities_in(table) for name in table if name in q.columns]


def independent_budget(station: Station, sensor_name: str) -> bool:
    """Whether a sensor's uncertainty divides calibration error by sqrt(n), which understates it."""
    return sensor_name in station.sensors and station.kinds[sensor_name].independent_budget


def keeps_out_of_range(station: Station, quantity: Quantity) -> bool:
    """Whether samples that fail the range test stay in the mean, where a few can shift it unflagged."""
    return station.site.edition in quantity.keeps_out_of_range_in


keep_moved_names(globals())
