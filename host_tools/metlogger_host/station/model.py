"""A whole station file. Each kind has its sensors' keys, and docs/station-file.md explains them all."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from metlogger.layout.registers import LONGEST_VISIT_S
from metlogger_host.kinds import KINDS, sensors_at
from metlogger_host.kit.keys import AnyCase, Baud, Gpio, Table, Whole, lower
from metlogger_host.kit.kind import Mounted, SensorKind
from metlogger_host.kit.site import Site
from metlogger_host.moved import keep_moved_names
from metlogger_host.station.mqtt import Mqtt

MAX_SENSORS = 24
MOST_DARK_DAYS = 366
_BOARD_WITH_RADIO = "pico2w"
SENSOR_TYPES: dict[str, type[Mounted]] = {name: kind.keys_model for name, kind in KINDS.items()}
if TYPE_CHECKING:
    Sensor = Mounted
else:
    Sensor = reduce(or_, SENSOR_TYPES.values())


class Rtu(Table):
    """The `[rtu]` table: Modbus RTU on a spare UART."""

    address: Annotated[Whole, Field(ge=1, le=247)] = 1
    baud: Baud = 19200
    framing: Annotated[Literal["8n1", "8n2", "8e1", "8o1"], AnyCase] = "8e1"
    allow_set_clock: bool = False
    uart: Annotated[Whole, Field(ge=0, le=15)] | None = None
    tx_pin: Gpio | None = None
    rx_pin: Gpio | None = None
    direction_pin: Gpio | None = None


class VisitButton(Table):
    """The `[visit_button]` table."""

    pin: Gpio | None = None
    minutes: Annotated[Whole, Field(ge=1, le=LONGEST_VISIT_S // 60)] = 30


class Load(Table):
    """An entry of `[power.loads]`: a current at the battery."""

    current_ma: Annotated[float, Field(ge=0, le=100_000)]
    hours_a_day: Annotated[float, Field(ge=0, le=24)] = 24


class Power(Table):
    """The `[power]` table. Only `sleep` reaches the board."""

    sleep: Annotated[Literal["idle", "deepest"], AnyCase] = "idle"
    battery_v: Annotated[float, Field(ge=6, le=30)] = 12
    dark_days: Annotated[float, Field(gt=0, le=MOST_DARK_DAYS)] = 7
    usable_percent: Annotated[float, Field(ge=5, le=100)] = 50
    regulator: Annotated[Literal["switching", "linear"], AnyCase] = "switching"
    loads: dict[str, Load] = Field(default_factory=dict)


class Station(Table):
    """A whole station file. `sensors` keeps the file's order."""

    site: Site = Field(alias="station")
    sensors: Annotated[dict[str, Annotated[Sensor, Field(discriminator="type")]], Field(min_length=1)]
    rtu: Rtu | None = None
    power: Power = Power()
    mqtt: Mqtt | None = None
    visit_button: VisitButton | None = None

    _text: str = PrivateAttr("")
    _path: str = PrivateAttr("")

    @field_validator("sensors", mode="before")
    @classmethod
    def _types_in_any_case(cls, sensors: Any) -> Any:
        if not isinstance(sensors, dict):
            return sensors
        return {
            name: dict(("type", lower(v)) if k.lower() == "type" else (k, v) for k, v in keys.items())
            if isinstance(keys, dict)
            else keys
            for name, keys in sensors.items()
        }

    @model_validator(mode="after")
    def _default_board_has_a_radio_if_needed(self) -> Self:
        if self.mqtt and "board" not in self.site.model_fields_set:
            self.site = self.site.model_copy(update={"board": _BOARD_WITH_RADIO})
        return self

    @property
    def text(self) -> str:
        """The file as the user wrote it, with LF line ends and without its passwords."""
        return self._text

    @property
    def path(self) -> str:
        return self._path

    @property
    def kinds(self) -> dict[str, SensorKind[Any]]:
        """Each sensor as an instance of its kind, made anew."""
        return sensors_at(self.site, self.sensors)


keep_moved_names(globals())
