"""Vaisala's HMP155: relative humidity, air temperature and dew point, over RS-485."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from metlogger.quality import flags
from metlogger.readings import LARGEST
from metlogger.sensors.psychrometry import dew_point_c
from metlogger.sensors.vaisala import line
from metlogger_host.errors import note
from metlogger_host.kinds.vaisala import VaisalaKind, logged_by
from metlogger_host.kinds.vaisala_dialect import Printed
from metlogger_host.kit import neon_tables
from metlogger_host.kit.calibration import Calibration, Validity, uncertainties
from metlogger_host.kit.cells import Part
from metlogger_host.kit.dialect import AIR_TEMPERATURE_COLUMNS
from metlogger_host.kit.draw import Draw, heater
from metlogger_host.kit.field import AIR_TEMPERATURE, Behaviour
from metlogger_host.kit.keys import (
    AnyCase,
    Gpio,
    Period,
    Problems,
    Table,
    Whole,
    exact,
)
from metlogger_host.kit.kind import Costs, SettingError, Settings
from metlogger_host.kit.neon_files import (
    Certificate,
    Certificates,
    Terms,
    Values,
    date_keys,
    uncertainty_keys,
    under,
)
from metlogger_host.kit.neon_tables import NeonTable
from metlogger_host.kit.pins import Pins
from metlogger_host.kit.qc import Tests
from metlogger_host.kit.quantity import Quantity
from metlogger_host.kit.radiation import RADIATION, RadiationFlag, RadiationKeys, radiation_part
from metlogger_host.kit.serial_kind import SerialSensor
from metlogger_host.kit.simulation import (
    Conditions,
    Events,
    SensorFault,
    Signal,
)
from metlogger_host.kit.thresholds import DefaultTests

_HUMIDITY_FIXTURE = "L1W100"
_HUMIDITY_COEFFICIENTS = {"CVALA0", "CVALA1", "CVALB0", "CVALB1"}
_HUMIDITY_STREAMS = {("0", "%"): "rh", ("1", "degc"): "temperature"}
_DEW_POINT_STREAM = "2"

HUMIDITY = Quantity(
    "RH",
    "Relative humidity",
    "%",
    2,
    "relative_humidity",
    tests=DefaultTests(
        range=(-1, 102),
        persistence_change=0.1,
        # A wet probe reads saturated air anywhere from 95 to 105 %.
        field=Behaviour(jump=1.5, resolution=0.1, calm_s=3600, harmless=1, rests_above=95),
        field_range=(-1, 105),
    ),
    qc_table=("qc", "rh"),
    key="rh",
    flags=(RADIATION,),
    sensor_tests=flags.SENSOR,
    hidden_decimals=1,
    most_change_a_minute=15,
    keeps_out_of_range_in=("atbd", "neon"),
    ameriflux="RH",
)
TEMPERATURE = Quantity(
    "tempRH",
    "Air temperature (humidity probe)",
    "degC",
    3,
    "air_temperature",
    tests=DefaultTests(range=(-80, 56.7), field=AIR_TEMPERATURE),
    qc_table=("qc", "temperature"),
    key="temperature",
    flags=(RADIATION,),
    most_change_a_minute=3,
    keeps_out_of_range_in=("atbd",),
    ameriflux="TA",
)
DEW_POINT = Quantity(
    "dewTemp",
    "Dew or frost point",
    "degC",
    3,
    "dew_point_temperature",
    # Its digits are finer than its inputs', so only those can tell a calm from a freeze.
    tests=DefaultTests(range=(-115, 70), field=Behaviour(jump=1, is_derived=True)),
    qc_table=("qc", "dew_point"),
    key="dew_point",
    flags=(RADIATION,),
    made_from=(HUMIDITY, TEMPERATURE),
    most_change_a_minute=4,
    keeps_out_of_range_in=("atbd",),
)


class HumidityCalibration(Validity):
    rh: Calibration = Calibration()
    temperature: Calibration = Calibration()


class HumidityTests(Table):
    rh: Tests = Tests()
    temperature: Tests = Tests()
    dew_point: Tests = Tests()


class DewHeater(Table):
    margin_c: Annotated[float, Field(ge=0, le=50)] = 2
    hysteresis_c: Annotated[float, Field(gt=0, le=50)] = 1
    pin: Gpio | None = None


class Hmp155(SerialSensor):
    type: Literal["hmp155"]
    period_s: Period = 1
    address: Annotated[Whole, Field(ge=0, le=99)] | None = None
    direction_pin: Gpio | None = None
    temperature: Annotated[Literal["t", "ta"], AnyCase] | None = None
    dew_point_sensitivity: Annotated[Literal["printed", "exact"], AnyCase] = "printed"
    uncertainty: Annotated[Literal["systematic"], AnyCase] = "systematic"
    dew_heater: DewHeater | None = None
    radiation_flag: RadiationKeys | bool | None = None
    calibration: HumidityCalibration = HumidityCalibration()
    qc: HumidityTests = HumidityTests()


def _certificate_fits(certificate: Certificate) -> bool:
    if certificate.fixture:
        return certificate.fixture == _HUMIDITY_FIXTURE
    return set(certificate.coefficients) == _HUMIDITY_COEFFICIENTS


def _certificate_values(certificate: Certificate) -> Values:
    if certificate.stream == _DEW_POINT_STREAM:
        note(f"{certificate.path}: not used; dew point's uncertainty comes from those of RH and temperature")
        return {}
    quantity = _HUMIDITY_STREAMS.get((certificate.stream, certificate.unit))
    if quantity is None:
        raise certificate.error(
            f"StreamID {certificate.stream!r} in {certificate.unit!r} is neither an HMP155's RH (0, in %) "
            "nor its temperature (1, in degC)"
        )
    note(f"{certificate.path}: the coefficients are stored in the HMP155, so they are not applied again")
    return under(("calibration", quantity), uncertainty_keys(certificate) | date_keys(certificate))


def _temperature_taken(driver: Settings) -> int:
    """T or Ta; 0 where only the probe's own lines could tell."""
    if driver["temperature"] or not driver["steps"]:
        return int(driver["temperature"])
    return line.TA if line.TA in logged_by(driver["steps"]) else line.T


def _neon_fields(window_min: int) -> Iterator[neon_tables.Field]:
    decimals = 2 if window_min == 1 else 4
    tests = (*(test for test in neon_tables.COMMON_TESTS if test != "Step"), "ValidCal")
    for quantity in (HUMIDITY, TEMPERATURE, DEW_POINT):
        yield from neon_tables.series(quantity, tests, None, decimals)
    yield from neon_tables.metrics(HUMIDITY, ("SensorError",), decimals)


class Hmp155Kind(VaisalaKind[Hmp155]):
    type_name = "hmp155"
    called = "an HMP155"
    keys_model = Hmp155
    quantities = (HUMIDITY, TEMPERATURE, DEW_POINT)
    supplies = {"air temperature": TEMPERATURE, "dew point": DEW_POINT}
    journal_fields = 4
    costs = {
        "hmp155": Costs(code_bytes=5500, reading_bytes=3.9, row_bytes=86),
        "hmp155_field": Costs(code_bytes=7000, reading_bytes=3.9, row_bytes=86),
    }
    rs485 = True
    longest_form = 73
    factory_settings = ("rh", 'form = "auto"')
    faults = (*VaisalaKind.faults, SensorFault("purge", "a chemical purge, with frozen values", 360))
    certificates = Certificates("HMP155", _certificate_fits, _certificate_values)
    terms = Terms(
        "an HMP155's",
        {"relativehumidity": HUMIDITY.qc_table, "temperature": TEMPERATURE.qc_table, "dewpoint": DEW_POINT.qc_table},
        temperature_is_ours=lambda contexts: "relative-humidity" in contexts,
    )

    @property
    def _air(self) -> str:
        return "Ta" if self.keys.temperature == "ta" else "T"

    @property
    def own_form(self) -> str:
        return f'ADDR 4.3 RH {self._air} Tdf U2 "," ERR "," STAT "," CS4 #r #n'

    @property
    def labelled_form(self) -> str:
        air = self._air
        return f'3.3 "RH=" RH " " U4 "{air}=" {air} " " U3 "Tdf=" Tdf " " U3 "ERR=" ERR " STAT=" STAT #r #n'

    def calibrations(self) -> list[Validity]:
        both = self.keys.calibration
        return [both, both.rh, both.temperature]

    @property
    def states_uncertainty(self) -> bool:
        both = self.keys.calibration
        return bool(uncertainties(both.rh) and uncertainties(both.temperature))

    def line_cautions(self, driver: Settings) -> Iterator[str]:
        yield from super().line_cautions(driver)
        if driver["temperature"] == line.T and line.TA in logged_by(driver["steps"]):
            yield f'{self.name} prints Ta but logs T, which on a warmed probe is the warm head; set temperature = "Ta"'

    @property
    def _radiation(self) -> RadiationFlag:
        return RadiationFlag(self, self.keys.radiation_flag)

    def problems(self) -> Problems:
        yield from super().problems()
        yield from self._radiation.problems()

    def inputs(self) -> list[int]:
        return [sensor for sensor, _, _ in self._radiation.inputs()]

    @classmethod
    def parts(cls, product: Settings) -> list[Part]:
        return super().parts(product) + [radiation_part(cls.quantities)] * ("wind_and_sun" in product)

    def product(self) -> Settings:
        wind_and_sun = self._radiation.inputs()
        both, is_chosen = self.keys.calibration, "dew_point_sensitivity" in self.keys.model_fields_set
        return {
            "quantities": [
                self.tested(HUMIDITY, both.rh),
                self.tested(TEMPERATURE, both.temperature),
                self.tested(DEW_POINT, both.rh, both.temperature),
            ],
            "exact_sensitivity": self.keys.dew_point_sensitivity == "exact" or (self.is_field and not is_chosen),
            "u_rh": uncertainties(both.rh),
            "u_temperature": uncertainties(both.temperature),
        } | ({"wind_and_sun": wind_and_sun} if wind_and_sun else {})

    def draws(self, port: str, battery_v: float) -> Iterator[Draw]:
        yield Draw("", 4)
        if self.keys.temperature == "ta":
            yield heater("probe warming")
        if self.keys.dew_heater:
            yield heater("dew heater")

    def wire(self, pins: Pins) -> None:
        if self.keys.dew_heater:
            pins.digital("dew_heater", "dew heater output", "dew_heater", "pin")

    def driver(self, wired: Settings, product: Settings) -> Settings:
        driver = super().driver(wired, product)
        chosen = driver["temperature"] = {None: 0, "t": line.T, "ta": line.TA}[self.keys.temperature]
        if self.keys.temperature and driver["steps"] and chosen not in logged_by(driver["steps"]):
            raise SettingError("form", "it does not print the quantity that `temperature` names")
        if dew := self.keys.dew_heater:
            ranges = [quantity["tests"].get("range", [-LARGEST, LARGEST]) for quantity in product["quantities"]]
            margins = [round(exact(degrees) * 1000) for degrees in (dew.margin_c, dew.hysteresis_c)]
            driver["dew_heater"] = [wired["dew_heater"], *margins, ranges]
        return driver

    @classmethod
    def applied_on_the_board(cls, recorded: Settings, wanted: Settings) -> Iterator[tuple[str, str]]:
        if _temperature_taken(wanted) not in (0, _temperature_taken(recorded)):
            yield "temperature", "the journal holds only the temperature that the logger took"

    @classmethod
    def neon_tables(cls) -> tuple[NeonTable, ...]:
        return (NeonTable("RH", "00098", cls.quantities, _neon_fields),)

    @property
    def table_fields(self) -> tuple[Printed, ...]:
        air = line.TA if self.keys.temperature == "ta" else line.T
        return (
            Printed(HUMIDITY, r"(rh(?![a-z])|rel\w*hum|hum|air_?rh)", line.RH, 3, "RH", "%RH"),
            Printed(TEMPERATURE, AIR_TEMPERATURE_COLUMNS, air, 3, self._air, "'C"),
        )

    def simulate(self, now: Conditions, signal: Signal) -> Events:
        purging = "purge" in signal.faults
        rh, air = signal.spoilt(now.rh_pct + signal.noise.gauss(0, 0.02), now.temperature_c, jump=2.5, frozen=purging)
        dew_point = round(1000 * dew_point_c(rh, air))
        values = {line.RH: round(rh * 1000), line.TD: dew_point, line.TDF: dew_point}
        values[line.T] = values[line.TA] = round(air * 1000)
        return self.printed(values, signal, "H" if purging else "N")


KIND = Hmp155Kind
