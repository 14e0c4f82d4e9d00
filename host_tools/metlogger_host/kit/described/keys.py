"""The keys of a sensor that the station file describes, and the presets that fill them in."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from metlogger_host.kit.calibration import Calibration, Validity
from metlogger_host.kit.described.measures import MEASURES
from metlogger_host.kit.keys import AnyCase, Gpio, NotNegative, Number, Period, Table, Whole
from metlogger_host.kit.qc import Tests
from metlogger_host.kit.serial_kind import SerialPortKeys

MOST_QUANTITIES = 20
_PRESETS = Path(__file__).parents[2] / "presets"


def _printable(text: str) -> str:
    if not text.isprintable():
        raise ValueError("should be printable text on one line")
    if text.strip() != "-" and text.strip().startswith(("=", "+", "-", "@")):
        raise ValueError("a spreadsheet would take this for a formula; begin it otherwise")
    return text.strip()


def _not_zero(number: float) -> float:
    if abs(number) < 1e-15:
        raise ValueError("should not be 0, or nearer to it than 1e-15")
    return number


def _known_measure(name: str) -> str:
    if name not in MEASURES:
        raise ValueError(f"should be one of {', '.join(MEASURES)}, or false")
    return name


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Code = Annotated[float, Field(ge=-1e39, le=1e39)]


class QuantityKeys(Table):
    unit: Annotated[str, Field(max_length=24), AfterValidator(_printable)] | None = None
    decimals: Annotated[Whole, Field(ge=0, le=7)] | None = None
    scale: Annotated[Number, AfterValidator(_not_zero)] = 1
    offset: Number = 0
    missing: Annotated[list[Code], Field(max_length=8), BeforeValidator(_as_list)] | None = None
    statistic: Annotated[Literal["mean", "direction", "maximum", "total"], AnyCase] | None = None
    measures: Annotated[str, AnyCase, AfterValidator(_known_measure)] | Literal[False] | None = None
    label: Annotated[str, Field(min_length=1, max_length=60), AfterValidator(_printable)] | None = None
    standard_name: Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]{0,160}$")] | None = None
    ameriflux: Annotated[str, Field(pattern=r"^[A-Z][A-Z0-9]{0,19}(_[A-Z][A-Z0-9]{0,19}){0,4}$")] | None = None
    accuracy: NotNegative | None = None
    accuracy_pct: Annotated[float, Field(ge=0, le=100)] | None = None
    calibration: Calibration = Calibration()
    qc: Tests = Tests()


@cache
def presets(file_name: str) -> dict[str, dict[str, Any]]:
    """By model: its `title`, what `scan` knows it by, its currents if known, and its `keys`."""
    return tomllib.loads((_PRESETS / file_name).read_text("utf-8"))


def model_key(written: str) -> str:
    return "".join(filter(str.isalnum, written.lower()))


def _laid_over(preset: Any, given: Any) -> Any:
    """Keys match in any case, and keep the preset's order and spelling."""
    if not isinstance(preset, dict) or not isinstance(given, dict):
        return given
    spellings, merged = {key.lower(): key for key in preset}, dict(preset)
    for key, value in given.items():
        own = spellings.pop(key.lower(), key)
        merged[own] = _laid_over(preset.get(own), value)
    return merged


class DescribedSensor(SerialPortKeys):
    presets_file: ClassVar[str]

    model: str | None = None
    period_s: Period = 60
    direction_pin: Gpio | None = None
    calibration: Validity = Validity()

    @model_validator(mode="before")
    @classmethod
    def _fill_in_model(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = presets(cls.presets_file)
        model = next((value for key, value in data.items() if key.lower() == "model"), None)
        if isinstance(model, str):
            if model_key(model) not in known:
                raise ValueError(f"no preset has model {model!r}; use one of {', '.join(known)}, or give quantities")
            data = _laid_over(known[model_key(model)]["keys"], data)
        # False leaves one of a preset's out.
        return {
            key: {name: keys for name, keys in value.items() if keys is not False}
            if key.lower() == "quantities" and isinstance(value, dict)
            else value
            for key, value in data.items()
        }
