"""Vaisala's PTB330 over RS-232: station pressure, and sea-level pressure from other sensors' means."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from metlogger.quality import flags
from metlogger.sensors.ptb330.field import FieldPressure
from metlogger.sensors.vaisala import line
from metlogger_host.kinds.vaisala import VaisalaKind
from metlogger_host.kinds.vaisala_dialect import Printed
from metlogger_host.kit import neon_tables
from metlogger_host.kit.calibration import PolynomialCalibration, uncertainties
from metlogger_host.kit.cells import Part, plain_part
from metlogger_host.kit.draw import Draw
from metlogger_host.kit.field import Behaviour
from metlogger_host.kit.keys import (
    Budget,
    NotNegative,
    Period,
    Problems,
    femto,
)
from metlogger_host.kit.kind import Costs, Settings
from metlogger_host.kit.neon_files import (
    Certificates,
    Terms,
    curve_values,
)
from metlogger_host.kit.neon_tables import NeonTable
from metlogger_host.kit.qc import Tests
from metlogger_host.kit.quantity import Column, Flag, Quantity
from metlogger_host.kit.serial_kind import SerialSensor
from metlogger_host.kit.simulation import (
    Conditions,
    Events,
    Signal,
    standard_pressure_kpa,
)
from metlogger_host.kit.thresholds import DefaultTests

_LONGEST_KNOWN_FORM = 84
_BYTES_A_WAITING_ROW = 170
# Readings that a barometer's certificate leaves nearly as they are.
_POINTS_KPA = ((60, 60), (85, 85), (105, 105))
_TOLERANCE_KPA = 1
# In the atbd edition, sea-level pressure is a tested series too.
_REDUCED = "ptb330_reduced"
_FIELD = "ptb330_field"
_CALM_S = 3 * 3600
_FIELD_BYTES_A_WAITING_ROW = 25


def _station_range_kpa(altitude_m: float) -> tuple[float, float]:
    standard_kpa = round(standard_pressure_kpa(altitude_m), 5)
    return round(standard_kpa - 10, 5), round(standard_kpa + 10, 5)


class SeaLevelPressure(Quantity):
    """A mean in the atbd edition, and a single value in the others."""

    @property
    def value_columns(self) -> tuple[str, ...]:
        return (*super().value_columns, self.prefix)

    def describe_columns(self) -> Iterator[Column]:
        yield from super().describe_columns()
        yield Column(self.prefix, "Mean", "from the window's means")


_TESTS = DefaultTests(
    range=_station_range_kpa,
    step=0.1005,
    persistence_change=0.0015,
    sigma=(0.0002, 0.5),
    delta_min=0.0015,
    on_in_atbd=("step", "spike", "sigma", "delta"),
    field=Behaviour(jump=0.02, resolution=0.01, calm_s=_CALM_S, hold_s=_CALM_S, pace_per_h=0.25),
)
PRESSURE = Quantity(
    "staPres",
    "Station pressure",
    "kPa",
    5,
    "air_pressure",
    tests=_TESTS,
    key="pressure",
    most_change_a_minute=0.2,
    final_flag_ignores_errors=True,
    sensor_tests=flags.SENSOR,
    ameriflux="PA",
)
SEA_LEVEL = SeaLevelPressure(
    "corPres",
    "Sea-level pressure",
    "kPa",
    5,
    "air_pressure_at_mean_sea_level",
    tests=replace(_TESTS, range=(87, 108.5)),
    qc_table=("qc_reduced",),
    key="reduced",
    flags=(
        Flag("TempQF", "air temperature input flag (1 = absent or flagged)", "temperature input", withholds=True),
        Flag("DewPtQF", "dew point input flag (1 = absent or flagged)", "dew point input", withholds=True),
    ),
    tolerance=5,
    derived_from=PRESSURE,
)


class Ptb330(SerialSensor):
    type: Literal["ptb330"]
    period_s: Period = 10
    elevation_m: Annotated[float, Field(ge=-500, le=9000)]
    u_elevation_m: NotNegative = 0
    temperature_from: Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = []
    dew_point_from: str | None = None
    monthly_dew_point_c: (
        Annotated[list[Annotated[float, Field(ge=-100, le=60)]], Field(min_length=12, max_length=12)] | None
    ) = None
    uncertainty: Budget | None = None
    calibration: PolynomialCalibration = PolynomialCalibration()
    qc: Tests = Tests()
    qc_reduced: Tests = Tests()


def _neon_fields(window_min: int) -> Iterator[neon_tables.Field]:
    yield from neon_tables.usual_series(PRESSURE)
    yield neon_tables.real(SEA_LEVEL, SEA_LEVEL.prefix, SEA_LEVEL.decimals)
    yield neon_tables.real(SEA_LEVEL, SEA_LEVEL.uncertainty_column, SEA_LEVEL.decimals)
    yield neon_tables.flag(SEA_LEVEL, "TempQF", in_basic=False)
    yield neon_tables.flag(SEA_LEVEL, "DewPtQF", in_basic=False)
    yield neon_tables.flag(SEA_LEVEL, "FinalQF", in_basic=True)
    yield neon_tables.review(SEA_LEVEL)


class Ptb330Kind(VaisalaKind[Ptb330]):
    type_name = "ptb330"
    called = "a PTB330"
    keys_model = Ptb330
    quantities = (PRESSURE, SEA_LEVEL)
    costs = {
        "ptb330": Costs(code_bytes=4000, reading_bytes=8, row_bytes=54),
        _REDUCED: Costs(code_bytes=8000, reading_bytes=8, row_bytes=76),
        _FIELD: Costs(code_bytes=6000, reading_bytes=8, row_bytes=54),
    }
    is_barometer = True
    longest_form = 160
    factory_settings = ("baro", 'form = "auto"\nelevation_m = 0')
    certificates = Certificates(
        "PTB330 (kPa to kPa)", lambda found: found.follows("kpa", _POINTS_KPA, _TOLERANCE_KPA), curve_values
    )
    terms = Terms("a PTB330's", {"barometricpressure": PRESSURE.qc_table})

    @property
    def own_form(self) -> str:
        # Wide enough for Pa and fine enough for bar: the unit is a stored setting, which is left alone.
        return '6.6 P " " U "," ERR "," CS4 #r #n'

    @property
    def labelled_form(self) -> str:
        return '4.3 "P=" P " " U " ERR=" ERR #r #n'

    @property
    def altitude_m(self) -> float:
        return self.keys.elevation_m

    def _sources(self) -> Iterator[tuple[str, str, str]]:
        """The key, the sensor that it names, and what is wanted of that."""
        yield from (("temperature_from", name, "air temperature") for name in self.keys.temperature_from)
        if self.keys.dew_point_from is not None:
            yield "dew_point_from", self.keys.dew_point_from, "dew point"

    def problems(self) -> Problems:
        around = self.surroundings
        if self.keys.temperature_from and around.site.latitude_deg is None:
            yield ("station",), "latitude_deg is needed for sea-level pressure"
        for key, name, wanted in self._sources():
            if name not in around.sensors or wanted not in around.sensors[name].supplies:
                able = " or ".join(sorted(kind.called for kind in around.kinds if wanted in kind.supplies))
                yield self.place(key), f"{name!r} is not {able} of this station"

    def line_cautions(self, driver: Settings) -> Iterator[str]:
        yield from super().line_cautions(driver)
        if len(self.form or "") > _LONGEST_KNOWN_FORM:
            yield f"{self.name}'s form may be refused: a PTB330 is known to take {_LONGEST_KNOWN_FORM} characters"

    def cautions(self) -> Iterator[str]:
        keys = self.keys
        if not (keys.temperature_from and (keys.dew_point_from or keys.monthly_dew_point_c)):
            yield f"{self.name} gives no sea-level pressure without temperature_from and a dew point"
        if self.is_field and any(given for test, given in keys.qc_reduced if test != "range"):
            yield f"{self.name}'s sea-level pressure is one value a row, so only the range of qc_reduced applies"

    def draws(self, port: str, battery_v: float) -> Iterator[Draw]:
        # Vaisala gives 25 mA at 24 V only. Below that, the same power is the safer guess.
        yield Draw("", 25 * max(1, 24 / battery_v), estimate=battery_v != 24)

    def inputs(self) -> list[int]:
        return [self.surroundings.sensors[name].index for _, name, _ in self._sources()]

    def product(self) -> Settings:
        keys, curve = self.keys, self.keys.calibration
        product_name = _REDUCED if self.atbd else _FIELD if self.is_field else self.type_name
        sources: dict[str, list[list[int]]] = {"temperature_from": [], "dew_point_from": []}
        for key, name, wanted in self._sources():
            other = self.surroundings.sensors[name]
            sources[key].append([other.index, other.quantities.index(other.supplies[wanted])])
        return {
            "independent": self.independent_budget,
            "u": uncertainties(curve),
            "dof_a1": curve.dof_a1,
            "kind": product_name,
            "quantities": [self.tested(quantity) for quantity in self.series(product_name)],
            "coefficients": femto(curve.c0, curve.c1 or 1, curve.c2),
            "elevation_m": keys.elevation_m,
            "u_elevation_m": keys.u_elevation_m,
            "latitude_deg": self.surroundings.site.latitude_deg or 0,
            **sources,
            "monthly_dew_point_c": keys.monthly_dew_point_c,
            **self._sea_level_range(),
        }

    def _sea_level_range(self) -> Settings:
        if not (self.is_field and self.keys.qc_reduced.range):
            return {}
        return {"sea_level_range": self.tested(SEA_LEVEL)["tests"]["range"]}

    @classmethod
    def engine_heap(cls, product: Any) -> tuple[list[Any], int]:
        channels, held_bytes = super().engine_heap(product)
        if reduced := getattr(product, "reduced", None):
            channel = reduced.channel
            channels.append(channel)
            held_bytes += 3 * channel.series.capacity + _BYTES_A_WAITING_ROW * (channel.delay_s // 60 + 3)
        elif isinstance(product, FieldPressure):
            held_bytes += _FIELD_BYTES_A_WAITING_ROW * (channels[0].delay_s // 60 + 60)
        return channels, held_bytes

    def sources(self, quantity: Quantity) -> list[list[tuple[str, Quantity]]]:
        by_key: dict[str, list[tuple[str, Quantity]]] = {}
        for key, name, wanted in self._sources() if quantity is SEA_LEVEL else ():
            by_key.setdefault(key, []).append((name, self.surroundings.sensors[name].supplies[wanted]))
        return list(by_key.values())

    def expects_values(self, quantity: Quantity) -> bool:
        return quantity is not SEA_LEVEL or bool(self.keys.temperature_from)

    @classmethod
    def series(cls, product_name: str) -> tuple[Quantity, ...]:
        return cls.quantities if product_name == _REDUCED else (PRESSURE,)

    @classmethod
    def parts(cls, product: Settings) -> list[Part]:
        pressure, *reduced = super().parts(product)
        single = [plain_part(SEA_LEVEL.decimals, "corPres", "corPresExpUncert"), plain_part(0, "corPresFinalQF")]
        return [pressure, plain_part(0, "corPresTempQF", "corPresDewPtQF"), *(reduced or single)]

    @classmethod
    def neon_tables(cls) -> tuple[NeonTable, ...]:
        return (NeonTable("BP", "00004", cls.quantities, _neon_fields),)

    @property
    def table_fields(self) -> tuple[Printed, ...]:
        return (Printed(PRESSURE, r"(bp|baro|air_?p|p_?air|press|sta_?pres|pa?(?![a-z0-9]))", line.P, 5, "P", "kPa"),)

    def simulate(self, now: Conditions, signal: Signal) -> Events:
        kpa = standard_pressure_kpa(self.altitude_m) + now.pressure_anomaly_kpa + signal.noise.gauss(0, 0.001)
        return self.printed({line.P: round(signal.spoilt(kpa, jump=0.5)[0] * 10**5)}, signal)


KIND = Ptb330Kind
