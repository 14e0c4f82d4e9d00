"""The keys of the `[station]` table."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from metlogger_host.kit.keys import AnyCase, Table, Whole

STATION_FORMAT = 1


def _format(value: int) -> int:
    if value != STATION_FORMAT:
        raise ValueError(f"this release reads station format {STATION_FORMAT}; upgrade metlogger")
    return value


class Site(Table):
    """The `[station]` table."""

    format: Annotated[Whole, AfterValidator(_format)] = STATION_FORMAT
    name: Annotated[str, Field(min_length=1, max_length=100)]
    board: str = "pico"
    edition: Annotated[Literal["atbd", "neon", "field"], AnyCase] = "atbd"
    latitude_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude_deg: Annotated[float, Field(ge=-180, le=180)] | None = None
    utc_offset_h: Annotated[float, Field(ge=-12, le=14)] | None = None
