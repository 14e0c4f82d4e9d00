"""The YSI 44211A thermistor of the SNOTEL network, as a half bridge on an ADS1220."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal

from metlogger.sensors.ysi.equations import temperature_nanoc
from metlogger_host.kinds.adcs import CODES, ads1220_draw, analog_action, codes_in_range
from metlogger_host.kit.calibration import Calibration, uncertainties
from metlogger_host.kit.dialect import AIR_TEMPERATURE_COLUMNS, NumberDialect, TableField
from metlogger_host.kit.draw import Draw
from metlogger_host.kit.field import AIR_TEMPERATURE
from metlogger_host.kit.keys import (
    AnyCase,
    Gpio,
    Period,
)
from metlogger_host.kit.kind import Costs, Mounted, SensorKind, Settings
from metlogger_host.kit.payloads import Input
from metlogger_host.kit.pins import Pins
from metlogger_host.kit.qc import Tests
from metlogger_host.kit.quantity import Quantity
from metlogger_host.kit.simulation import (
    Conditions,
    Events,
    Signal,
)
from metlogger_host.kit.thresholds import DefaultTests

_PARTS = 10**6
# A bare bead in an unaspirated shield follows every gust.
_BEHAVIOUR = replace(AIR_TEMPERATURE, jump=0.5)
TEMPERATURE = Quantity(
    "tempYSI",
    "Air temperature (YSI thermistor)",
    "degC",
    3,
    "air_temperature",
    tests=DefaultTests(range=(-55, 60), step=3, on_in_atbd=("step",), on_in_neon=("step",), field=_BEHAVIOUR),
    key="ysi",
    most_change_a_minute=3,
    ameriflux="TA",
)


class Ysi(Mounted):
    type: Literal["ysi"]
    period_s: Period = 10
    equation: Annotated[Literal["noaa9", "noaa5", "snow5", "conus", "alaska"], AnyCase] = "noaa9"
    cs_pin: Gpio | None = None
    uncertainty: Annotated[Literal["systematic"], AnyCase] = "systematic"
    calibration: Calibration = Calibration()
    qc: Tests = Tests()


class YsiKind(SensorKind[Ysi]):
    type_name = "ysi"
    called = "a YSI"
    keys_model = Ysi
    quantities = (TEMPERATURE,)
    costs = {"ysi": Costs(code_bytes=2500, reading_bytes=8, row_bytes=38)}
    uses_adc_bus = True

    def product(self) -> Settings:
        return {
            "quantities": [self.tested(TEMPERATURE)],
            "equation": self.keys.equation,
            "u": uncertainties(self.keys.calibration),
        }

    def draws(self, port: str, battery_v: float) -> Iterator[Draw]:
        # At most 2.5 V across R1 alone, and never switched off.
        yield Draw("bridge", 2500 / 3550, "3.3 V")
        yield ads1220_draw(self.keys.period_s)

    def bars_light_sleep(self) -> None:
        return None

    def wire(self, pins: Pins) -> None:
        pins.settings["kept"] = codes_in_range(
            self.tests(TEMPERATURE), range(CODES), lambda code: temperature_nanoc(self.keys.equation, code, CODES)
        )
        pins.digital("cs", "ADS1220 CS", "cs_pin")

    def trace_inputs(self) -> dict[str, Input | None]:
        action = partial(analog_action, self.index, 1, "a voltage fraction from 0 to 1, or open")
        return {"": Input(action, self.keys.period_s)}

    def _fraction(self, temperature_c: float) -> float:
        low, high = 0, _PARTS
        while high - low > 1:
            middle = (low + high) // 2
            too_cold = temperature_nanoc(self.keys.equation, middle, _PARTS) < temperature_c * 1e9
            low, high = (middle, high) if too_cold else (low, middle)
        return low / _PARTS

    def dialect(self) -> NumberDialect:
        field = TableField(TEMPERATURE.prefix, TEMPERATURE.unit, AIR_TEMPERATURE_COLUMNS)
        return NumberDialect(self.own_input, {field: self._fraction})

    def simulate(self, now: Conditions, signal: Signal) -> Events:
        (air,) = signal.spoilt(now.temperature_c + signal.noise.gauss(0, 0.02), jump=4)
        yield 0, "", "open" if "gap" in signal.faults else f"{self._fraction(air):.6f}"

    def emulator_options(self) -> dict[str, Any]:
        return {"reference_microohm": 0}


KIND = YsiKind
