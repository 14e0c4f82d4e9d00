"""A platinum resistance thermometer on an ADS1220 or a MAX31865, perhaps in a heated, aspirated shield."""

import re
from collections.abc import Iterator
from functools import cached_property, partial
from math import ceil
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from metlogger.quality import flags
from metlogger.sensors.prt.curve import SPLIT_OHM, PlatinumCurve
from metlogger_host.kinds.adcs import CODES, ads1220_draw, analog_action, codes_in_range, max31865_draw
from metlogger_host.kit import neon_tables
from metlogger_host.kit.calibration import PolynomialCalibration, uncertainties
from metlogger_host.kit.cells import Part, plain_part
from metlogger_host.kit.dialect import AIR_TEMPERATURE_COLUMNS, NumberDialect, TableField
from metlogger_host.kit.draw import Draw, heater
from metlogger_host.kit.field import AIR_TEMPERATURE
from metlogger_host.kit.keys import (
    AnyCase,
    Budget,
    DegreesOfFreedom,
    Gpio,
    NotNegative,
    Period,
    Positive,
    Problems,
    Whole,
    exact,
    femto,
    whole,
)
from metlogger_host.kit.kind import Costs, Mounted, SensorKind, Settings
from metlogger_host.kit.neon_files import (
    Certificates,
    Terms,
    curve_values,
)
from metlogger_host.kit.neon_tables import NeonTable
from metlogger_host.kit.payloads import Input, contact_action, scaled_number
from metlogger_host.kit.pins import Pins
from metlogger_host.kit.qc import Tests
from metlogger_host.kit.quantity import Flag, Quantity
from metlogger_host.kit.simulation import (
    HEATER_FAULT,
    SAMPLE_FAULTS,
    Conditions,
    Events,
    SensorFault,
    Signal,
)
from metlogger_host.kit.thresholds import DefaultTests

# The ADS1220's 500 uA must drop enough to lift the PRT into the amplifier's input range, and little enough for
# its current source on 3.3 V. Below the MAX31865's least, a PT100 is off the scale in warm weather.
REFERENCE_OHM = {"ads1220": (3000, 4300), "max31865": (150, 10000)}
# From here up, 500 uA through a large element too would leave the ADS1220's current source under 0.9 V.
_HALF_CURRENT_FROM_OHM = 3300
# From the MAX31865's data sheet.
_LEAST_REFERENCE_OHM = 350
_MOST_BIAS_MA = 5.75
_BIAS_MV = 2000
_MOST_ICE_POINT_C = 2
# A PT100's ohms and Celsius, by which its certificate is known.
_PT100_POINTS = ((88.22, -30), (100, 0), (119.4, 50))
_PT100_TOLERANCE_C = 3
_FAN_FAULT = SensorFault("fan", "the shield's fan stalls", 420)

TEMPERATURE = Quantity(
    "tempSingle",
    "Air temperature",
    "degC",
    4,
    "air_temperature",
    tests=DefaultTests(range=(-89.2, 56.7), on_in_atbd=("step", "spike", "sigma", "delta"), field=AIR_TEMPERATURE),
    key="prt",
    most_change_a_minute=3,
    sensor_tests=flags.HEATER | flags.FLOW,
    flags=(Flag("ConsistencyQF", "consistency flag (1 = differs from the levels above and below)", "consistency"),),
    flags_have_prefix=False,
    ameriflux="TA",
)


class PrtCalibration(PolynomialCalibration):
    das_u_r1: NotNegative = 0
    das_u_r3: NotNegative = 0
    das_offset_ohm: NotNegative = 0
    das_dof: DegreesOfFreedom = 100

    @model_validator(mode="after")
    def _whole_curve(self) -> Self:
        # A forgotten c2 would cost a PT100 over 10 C, so it has no default.
        if (self.c0, self.c1, self.c2).count(None) in (1, 2):
            raise ValueError("give c0, c1 and c2 together, or none of them for IEC 60751")
        return self

    def celsius(self, ohm: float) -> float:
        return (self.c0 or 0) + (self.c1 or 0) * ohm + (self.c2 or 0) * ohm**2

    @property
    def element_ohm(self) -> int | None:
        """The element whose nominal resistance the coefficients put within 20 C of the ice point."""
        if self.c1 is None:
            return None
        return next((ohm for ohm in (100, 500, 1000) if abs(self.celsius(ohm)) < 20), None)


class Prt(Mounted):
    type: Literal["prt"]
    period_s: Period = 1
    adc: Annotated[Literal["ads1220", "max31865"], AnyCase] = "ads1220"
    element: Annotated[Literal["pt100", "pt500", "pt1000"], AnyCase] | None = None
    reference_ohm: Positive | None = None
    mains_hz: Annotated[Literal[50, 60], BeforeValidator(whole)] = 60
    cs_pin: Gpio | None = None
    consistency_limit_c: Positive | None = None
    heated: bool = False
    heater_pin: Gpio | None = None
    flow_min_rpm: Positive | None = None
    tach_pulses_per_rev: Annotated[Whole, Field(ge=1, le=64)] = 2
    tach_pin: Gpio | None = None
    uncertainty: Budget | None = None
    calibration: PrtCalibration = PrtCalibration()
    qc: Tests = Tests()

    @property
    def elements_ohm(self) -> tuple[int, ...]:
        """The element's resistance at 0 C. Two, where only a reading can tell which it is."""
        if self.element:
            return (int(self.element[2:]),)
        if self.calibration.c1 is not None:
            return (self.calibration.element_ohm or 100,)
        # A MAX31865's reference is usually about four times its element, but a PT100 works on any.
        if self.adc == "max31865" and (self.reference_ohm or 0) >= 1500:
            return (100, 1000 if self.resistor_ohm >= 3000 else 500)
        return (100,)

    @property
    def resistor_ohm(self) -> float:
        """The reference resistor, given or usual."""
        return self.reference_ohm or (4000 if self.adc == "ads1220" else 430 * self.elements_ohm[0] // 100)

    @property
    def full_scale_ohm(self) -> float:
        """The resistance at a journal's code of 2^23. An ADS1220's codes are journalled as at a gain of 16."""
        return self.resistor_ohm / (16 if self.adc == "ads1220" else 1)

    @property
    def gain_shift(self) -> int:
        """How many times the ADS1220's gain of 16 is halved, to fit the element into its scale."""
        return {100: 0, 500: 2, 1000: 3}[self.elements_ohm[0]] if self.adc == "ads1220" else 0

    @property
    def fits_scale(self) -> bool:
        """Whether the element is on a MAX31865's scale up to 130 C. An ADS1220's gain is chosen so that it is."""
        return self.adc == "ads1220" or self.resistor_ohm >= 1.5 * self.elements_ohm[-1]


def _tach_action(index: int, pulses_per_rev: int, payload: str) -> str:
    # Only a fan's speed is large enough for this doubt.
    if re.fullmatch(r"[1-9]\d?,\d{3}", payload.strip()):
        raise ValueError(f"the comma in {payload.strip()!r} could mark thousands or decimals; write rpm without it")
    return f"tach {index} {scaled_number(payload, 1000 * pulses_per_rev, 0, 100_000, 'a speed in rpm')}"


class PrtKind(SensorKind[Prt]):
    type_name = "prt"
    called = "a PRT"
    keys_model = Prt
    quantities = (TEMPERATURE,)
    supplies = {"air temperature": TEMPERATURE}
    journal_fields = 3
    costs = {"prt": Costs(code_bytes=4500, reading_bytes=2.2, row_bytes=43)}
    uses_adc_bus = True
    optional_inputs = ("heater", "tach")
    input_suffixes = (".heater", ".flow")
    faults = (*SAMPLE_FAULTS, HEATER_FAULT, _FAN_FAULT)
    certificates = Certificates(
        "PT100 (ohms to deg C)", lambda found: found.follows("degc", _PT100_POINTS, _PT100_TOLERANCE_C), curve_values
    )
    terms = Terms(
        "an air PRT's",
        {"temperature": ("qc",)},
        temperature_is_ours=lambda contexts: "air" in contexts and "relative-humidity" not in contexts,
    )

    def problems(self) -> Problems:
        keys = self.keys
        if keys.consistency_limit_c is not None and keys.height_m is None:
            yield self.place("consistency_limit_c"), "needs height_m, which orders the profile"
        yield from self._scale_problems()
        if not keys.heated:
            yield from self.idle_keys("heated = true", "heater_pin")
        if not keys.flow_min_rpm:
            yield from self.idle_keys("flow_min_rpm", "tach_pin")

    def _scale_problems(self) -> Problems:
        keys, curve = self.keys, self.keys.calibration
        low, high = REFERENCE_OHM[keys.adc]
        if not low <= (keys.reference_ohm or low) <= high:
            cause = f'with adc = "{keys.adc}" the reference resistor must be from {low} to {high} ohms'
            yield self.place("reference_ohm"), cause
            return
        if keys.element and curve.element_ohm not in (None, *keys.elements_ohm):
            cause = f"c0, c1 and c2 are those of a PT{curve.element_ohm}; correct one or the other"
            yield self.place("element"), cause
        elif keys.element and not keys.fits_scale:
            needed = f"it needs about {4.3 * keys.elements_ohm[0]:.0f} ohms"
            yield self.place("reference_ohm"), f"a {keys.element.upper()} would be off the scale; {needed}"
        if curve.c1 is not None and curve.c1 + 2 * (curve.c2 or 0) * keys.full_scale_ohm <= 0:
            yield self.place("calibration", "c2"), "temperature must rise with resistance over the ADC's range"

    def wiring_notes(self, port: str) -> Iterator[str]:
        elements = " or ".join(f"PT{ohm}" for ohm in reversed(self.keys.elements_ohm))
        yield f"a {elements}, with a reference resistor of {self.keys.resistor_ohm:g} ohms"
        if self.keys.adc == "max31865":
            yield "10 Mohm from RTDIN+ to BIAS, or a broken RTDIN+ lead can read as a temperature"

    def hardware_cautions(self) -> Iterator[str]:
        name, keys = self.name, self.keys
        element_ohm, reference_ohm = keys.elements_ohm[-1], keys.resistor_ohm
        if len(keys.elements_ohm) > 1:
            yield (
                f"{name} is read as a PT{element_ohm}, or as a PT100 whenever its resistance is a PT100's; "
                f'state element = "pt{element_ohm}" or "pt100", so that a partial short cannot pass for a temperature'
            )
        if not keys.fits_scale:
            yield f"{name}'s calibration is a PT{element_ohm}'s, which is off the scale of {reference_ohm:g} ohms"
        if keys.adc == "max31865" and reference_ohm < _LEAST_REFERENCE_OHM:
            yield (
                f"{name}'s reference_ohm is below the MAX31865's least, {_LEAST_REFERENCE_OHM}: it draws "
                f"{_BIAS_MV / (reference_ohm + element_ohm):.1f} mA of an allowed {_MOST_BIAS_MA}, "
                "which warms the element; fit 430 ohms"
            )

    def cautions(self) -> Iterator[str]:
        curve, ohm = self.keys.calibration, self.keys.elements_ohm[0]
        if curve.c1 is not None and abs(celsius := curve.celsius(ohm)) > _MOST_ICE_POINT_C:
            yield f"{self.name}'s calibration puts {ohm} ohms at {celsius:.1f} C, not near 0; check c0, c1 and c2"

    @property
    def _coefficients(self) -> list[int] | None:
        curve = self.keys.calibration
        return None if curve.c1 is None else femto(curve.c0, curve.c1, curve.c2)

    @property
    def _full_scale_microohm(self) -> int:
        return round(exact(self.keys.full_scale_ohm) * 10**6)

    def inputs(self) -> list[int]:
        """The next levels down and up of the profile."""
        levels = [
            s for s in self.surroundings.sensors.values() if isinstance(s, PrtKind) and s.keys.consistency_limit_c
        ]
        if self not in levels:
            return []
        levels.sort(key=lambda level: level.keys.height_m or 0)
        at = levels.index(self)
        return [level.index for level in levels[max(0, at - 1) : at + 2] if level is not self]

    def product(self) -> Settings:
        keys, curve = self.keys, self.keys.calibration
        larger = {"elements_ohm": list(keys.elements_ohm), "gain_shift": keys.gain_shift}
        return {
            "independent": self.independent_budget,
            "u": uncertainties(curve),
            "dof_a1": curve.dof_a1,
            "quantities": [self.tested(TEMPERATURE)],
            "full_scale_microohm": self._full_scale_microohm,
            "coefficients": self._coefficients,
            **({} if keys.elements_ohm == (100,) else larger),
            "das": [[curve.das_u_r1, curve.das_u_r3], curve.das_offset_ohm, curve.das_dof],
            "consistency_limit": ceil(exact(keys.consistency_limit_c or 0) * 10**4),
            "neighbours": self.inputs(),
            "heated": keys.heated,
            "least_pulses": ceil(exact(keys.flow_min_rpm or 0) * keys.tach_pulses_per_rev * 1000),
        }

    def _kept_codes(self) -> Iterator[int]:
        keys = self.keys
        split = int(SPLIT_OHM * CODES / keys.full_scale_ohm)
        spans = [range(split), range(split, CODES)] if len(keys.elements_ohm) > 1 else [range(CODES)]
        for element_ohm, span in zip(keys.elements_ohm, spans, strict=True):
            curve = PlatinumCurve(self._full_scale_microohm << keys.gain_shift, self._coefficients, element_ohm)
            yield from codes_in_range(self.tests(TEMPERATURE), span, curve.exact_nanoc)

    def draws(self, port: str, battery_v: float) -> Iterator[Draw]:
        keys = self.keys
        if keys.adc == "max31865":
            yield max31865_draw(keys.period_s, _BIAS_MV / (keys.resistor_ohm + min(keys.elements_ohm)))
        else:
            yield ads1220_draw(keys.period_s, excitation_ma=0.5)
        if keys.flow_min_rpm:
            yield Draw("fan", 80, apart=True)
        if keys.heated:
            yield heater("heater")

    def bars_light_sleep(self) -> str | None:
        return "has a fan whose pulses would go uncounted" if self.keys.flow_min_rpm else None

    def wire(self, pins: Pins) -> None:
        keys = self.keys
        pins.settings["kept"] = list(self._kept_codes())
        if keys.gain_shift and keys.resistor_ohm >= _HALF_CURRENT_FROM_OHM:
            pins.settings["half_current"] = True
        pins.digital("cs", f"{keys.adc.upper()} CS", "cs_pin")
        pins.settings.update(heater=None, tach=None, counter=0)
        if keys.heated:
            pins.digital("heater", "heater contact", "heater_pin")
        if keys.flow_min_rpm:
            pins.tach("fan tach", "tach_pin")

    def driver(self, wired: Settings, product: Settings) -> Settings:
        return {**wired, "adc": self.keys.adc, "mains_hz": self.keys.mains_hz}

    @classmethod
    def parts(cls, product: Settings) -> list[Part]:
        return [*super().parts(product), plain_part(0, "consistencyQF")]

    @classmethod
    def journal_code(cls, driver: Settings) -> str:
        return str(driver["adc"])

    @classmethod
    def neon_tables(cls) -> tuple[NeonTable, ...]:
        fields = list(neon_tables.usual_series(TEMPERATURE, "Flow", "Heater"))
        return (NeonTable("SAAT", "00002", cls.quantities, lambda window_min: fields),)

    def trace_inputs(self) -> dict[str, Input | None]:
        keys, index, period_s = self.keys, self.index, self.keys.period_s
        heater = Input(partial(contact_action, index, ("on", "off")), period_s)
        flow = Input(partial(_tach_action, index, keys.tach_pulses_per_rev), period_s)
        return {
            "": Input(partial(analog_action, index, 10**9, "a resistance in ohms, or open"), period_s),
            ".heater": heater if keys.heated else None,
            ".flow": flow if keys.flow_min_rpm else None,
        }

    def can_have(self, fault: SensorFault) -> bool:
        fitted = {HEATER_FAULT: self.keys.heated, _FAN_FAULT: bool(self.keys.flow_min_rpm)}
        return fitted.get(fault, fault in self.faults)

    @cached_property
    def _simulated_curve(self) -> PlatinumCurve:
        return PlatinumCurve(0, self._coefficients, self.keys.elements_ohm[0])

    def dialect(self) -> NumberDialect:
        curve, temperature = (
            self._simulated_curve,
            TableField(TEMPERATURE.prefix, "degC", AIR_TEMPERATURE_COLUMNS, False),
        )

        def resistance_ohm(temperature_c: float) -> float:
            """The curve's own inverse is good to a thousandth of a degree."""
            nearest_c = round(temperature_c, 3)
            ohm, c_per_ohm = curve.resistance_and_slope(nearest_c)
            return ohm + (temperature_c - nearest_c) / c_per_ohm

        return NumberDialect(self.own_input, {TableField("ohms", "ohm", "", False): float, temperature: resistance_ohm})

    def simulate(self, now: Conditions, signal: Signal) -> Events:
        keys, faults = self.keys, signal.faults
        air = now.temperature_c - 0.02 * (keys.height_m or 0) + signal.noise.gauss(0, 0.004)
        (air,) = signal.spoilt(air + 0.3 * bool(faults & {"heater", "fan"}), jump=2.5)
        yield 0, "", "open" if "gap" in faults else f"{self._simulated_curve.resistance_and_slope(air)[0]:.5f}"
        if keys.heated:
            yield from signal.changed(".heater", "on" if "heater" in faults else "off")
        if keys.flow_min_rpm:
            yield from signal.changed(".flow", f"{keys.flow_min_rpm * (0.2 if 'fan' in faults else 3):.0f}")

    def emulator_options(self) -> dict[str, Any]:
        return {"reference_microohm": round(exact(self.keys.resistor_ohm) * 10**6)}


KIND = PrtKind
