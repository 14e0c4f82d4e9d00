"""Board profiles: the bundled ones by name, or a user's own by path."""

import tomllib
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, ValidationError

from metlogger_host.bundled import BOARDS
from metlogger_host.errors import InputError
from metlogger_host.station.loading import MAX_STATION_BYTES, station_error, suggestion
from metlogger_host.station.model import Gpio, Station, Table
from metlogger_host.textfiles import read_text


class Supply(Table):
    pin: Gpio
    ratio: Annotated[float, Field(ge=1, le=100)]


class I2cPins(Table):
    bus: int
    sda: Gpio
    scl: Gpio


class SpiPins(Table):
    bus: int
    sck: Gpio
    mosi: Gpio
    miso: Gpio


class CardPins(SpiPins):
    cs: Gpio


class UartPins(Table):
    bus: int
    tx: Gpio
    rx: Gpio
    direction: Gpio | None = None


class Profile(Table):
    format: Literal[1]
    title: str
    port: Literal["rp2", "esp32"]
    chip: str
    heap_kib: Annotated[int, Field(gt=0)]
    filesystem_kib: Annotated[int, Field(ge=512, le=65536, multiple_of=4)]
    pwm_base: int = 0
    tip_counters: int
    gpio: list[Gpio]
    analog: list[Gpio]
    tach: list[Gpio] | None = None
    spare: list[Gpio]
    stop_pin: Gpio
    supply: Supply | None = None
    rtc: I2cPins
    adc_spi: SpiPins
    card_spi: CardPins
    uarts: list[UartPins]
    can_carry: dict[str, dict[str, list[Gpio]]] = Field(default_factory=dict)


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BOARDS.glob("*.toml"))


def load_profile(station: Station) -> Profile:
    """A `board` that ends in .toml is a path, from the station file's folder."""
    board = station.site.board.strip()
    name = board.lower().replace("-", "").replace("_", "").replace(" ", "")
    path = Path(station.path).parent / board if name.endswith(".toml") else BOARDS / f"{name}.toml"
    if not name.endswith(".toml") and name not in bundled_names():
        cause = f"unknown board {board!r}; {suggestion(name, bundled_names())}"
        raise station_error(station, [(("station", "board"), cause)])
    if not path.is_file():
        raise station_error(station, [(("station", "board"), f"there is no file {path}")])
    try:
        profile = Profile.model_validate(tomllib.loads(read_text(path, MAX_STATION_BYTES).text))
    except tomllib.TOMLDecodeError as error:
        raise InputError.at(path, None, f"not valid TOML: {error}") from None
    except ValidationError as error:
        found = error.errors()[0]
        raise InputError.at(path, None, f"{'.'.join(map(str, found['loc']))}: {found['msg']}") from None
    if profile.port == "rp2" and not (profile.pwm_base and profile.tach):
        raise InputError.at(path, None, "an rp2 profile needs pwm_base and tach")
    if profile.adc_spi.bus == profile.card_spi.bus:
        raise InputError.at(path, None, "adc_spi and card_spi must be different buses: their modes differ")
    return profile
