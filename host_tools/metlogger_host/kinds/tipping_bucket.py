"""A tipping bucket under a funnel or troughs, perhaps with a heater whose current is read."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import floor
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from metlogger.cells import rounded
from metlogger_host.kit import neon_tables
from metlogger_host.kit.calibration import Validity, valid_s
from metlogger_host.kit.cells import Cells, Part, fixed, percent
from metlogger_host.kit.dialect import PulseDialect, TableField
from metlogger_host.kit.draw import Draw, heater
from metlogger_host.kit.keys import (
    AnyCase,
    Gpio,
    NotNegative,
    Problems,
    exact,
    rising,
)
from metlogger_host.kit.kind import Costs, Mounted, SensorKind, Settings
from metlogger_host.kit.neon_files import (
    Certificate,
    Certificates,
    Terms,
    Values,
    date_keys,
    under,
)
from metlogger_host.kit.neon_tables import NeonTable
from metlogger_host.kit.payloads import Input, contact_action, scaled_number
from metlogger_host.kit.pins import Pins, PioProgram
from metlogger_host.kit.quantity import STATISTICS, Column, Quantity
from metlogger_host.kit.simulation import (
    HEATER_FAULT,
    Conditions,
    Events,
    SensorFault,
    Signal,
)

BUCKET_CELLS = 12
_SPAN_CELL, _TIPS_CELL, _WATCHED_CELL = 4, 5, 6
_HEATER_MA_A_VOLT = 4600
_LEAST_USUAL_TIP_MM = 0.05
# By these its certificate is known.
_TIP_RANGE_MM = (0.05, 2.5)
_MAX_TIP_UNCERTAINTY = 0.2
_TROUGH_CATCH = 0.7 * 251400 / 32429
_HEATER_STATES = ("both heaters off", "the base heater on", "the funnel heater on", "both heaters on")


class Rain(Quantity):
    is_total = True
    over_limit_advice = "Unless it was a cloudburst, the bucket was knocked or flushed, or its switch chatters."

    @property
    def value_columns(self) -> tuple[str, ...]:
        return (self.prefix + "Bulk",)

    @property
    def flag_column(self) -> str:
        return self.prefix + "RangeQF"

    @property
    def unwatched_columns(self) -> tuple[str, ...]:
        return self.prefix + "NullFailQM", self.prefix + "StuckQM"

    @property
    def reasons(self) -> dict[str, str]:
        return {
            "RangeQF": "range",
            "NullFailQM": "not watched",
            "StuckQM": "stuck switch",
            "ValidCalQF": "calibration dates",
        }

    def describe_columns(self) -> Iterator[Column]:
        columns = [
            ("Bulk", "Bulk", "total"),
            ("ExpUncert", "ExpUncert", STATISTICS["ExpUncert"]),
            ("NumTips", "NumTips", "number of tips"),
            ("NullFailQM", "QM", "share of the window that the logger did not watch"),
            ("StuckQM", "QM", "share of the window with the switch stuck closed"),
            *((f"Heater{n}QM", "QM", f"share of readings with {state}") for n, state in enumerate(_HEATER_STATES)),
            ("RangeQF", "QF", "range flag (1 = above the limit)"),
            ("ValidCalQF", "QF", "calibration flag (1 = outside its dates)"),
        ]
        return (Column(self.prefix + suffix, role, meaning) for suffix, role, meaning in columns)


_CF_NAME = "lwe_thickness_of_precipitation_amount"
PRECIPITATION = Rain("secPrecip", "Precipitation", "mm", 3, _CF_NAME, ameriflux="P")
THROUGHFALL = Rain("TFPrecip", "Throughfall", "mm", 3, _CF_NAME, ameriflux="THROUGHFALL")


def _not_zero(value: Any) -> Any:
    # Python takes 0 for false, which would switch the limit off.
    if value is not False and value == 0:
        raise ValueError("should be greater than 0, or false for no limit")
    return value


RainLimit = Annotated[Annotated[float, Field(ge=0.001, le=1e6)] | Literal[False], BeforeValidator(_not_zero)]


class BucketCalibration(Validity):
    u_a1: Annotated[float, Field(ge=0, lt=1)] | None = None


class Bucket(Mounted):
    type: Literal["tipping_bucket"]
    collector: Annotated[Literal["funnel", "troughs"], AnyCase] = "funnel"
    tip_mm: Annotated[float, Field(ge=0.001, le=25)]
    max_1min_mm: RainLimit = 24
    max_30min_mm: RainLimit = 150
    normally_closed: bool = False
    pin: Gpio | None = None
    heated: bool = False
    heater_thresholds_v: (
        Annotated[list[NotNegative], Field(min_length=3, max_length=3), AfterValidator(rising)] | None
    ) = None
    heater_gain: Annotated[float, Field(ge=0.01, le=100)] | None = None
    heater_pin: Gpio | None = None
    calibration: BucketCalibration = BucketCalibration()

    @property
    def period_s(self) -> int:
        return 1

    @property
    def heater_limits_v(self) -> list[float] | None:
        return self.heater_thresholds_v or ([0.05, 0.06, 0.26] if self.heated else None)


def heater_gain(bucket: Bucket) -> float:
    """The amplifier before the ADC: 5 where the thresholds leave room for it, else none."""
    return bucket.heater_gain or (5 if (bucket.heater_limits_v or [0])[-1] < 0.55 else 1)


def _row_part(prefix: str, heated: bool) -> Part:
    def texts(cells: Cells) -> list[str]:
        span_s, tips, watched_s, stuck_s, *heater = (cell or 0 for cell in cells[_SPAN_CELL:])
        row = [fixed(cells[0], 3), fixed(cells[1], 3), str(cells[2]), str(cells[3])]
        row += [
            percent(span_s - watched_s, span_s),
            percent(stuck_s, span_s),
            str(tips) if watched_s or tips else "",
        ]
        return row + [percent(count, sum(heater)) for count in heater if heated]

    names = ["Bulk", "ExpUncert", "RangeQF", "ValidCalQF", "NullFailQM", "StuckQM", "NumTips"]
    names += [f"Heater{state}QM" for state in range(4) if heated]
    return Part([prefix + name for name in names], BUCKET_CELLS, texts)


def _neon_fields(quantity: Quantity) -> Iterator[neon_tables.Field]:
    yield neon_tables.real(quantity, quantity.prefix + "Bulk", quantity.decimals)
    yield neon_tables.real(quantity, quantity.uncertainty_column, quantity.decimals)
    yield neon_tables.flag(quantity, "ValidCalQF", False, "signed integer")
    yield neon_tables.flag(quantity, "RangeQF", True, "signed integer")
    unwatched = ", or the logger was off or the switch stuck for a tenth of the window"
    yield neon_tables.review(quantity, "SciRvwQF", unwatched, in_basic=True)
    for state in range(4) if quantity is PRECIPITATION else ():
        yield neon_tables.real(quantity, f"{quantity.prefix}Heater{state}QM", quantity.decimals, units="NA")


def _certificate_fits(certificate: Certificate) -> bool:
    if set(certificate.coefficients) != {"CVALA0"} or certificate.unit not in ("", "%", "mm"):
        return False
    return _TIP_RANGE_MM[0] <= certificate.coefficients["CVALA0"] <= _TIP_RANGE_MM[1]


def _certificate_values(certificate: Certificate) -> Values:
    # NEON's relative uncertainties are fractions, also where their unit says %.
    fraction = certificate.uncertainty("U_CVALA1")
    if fraction > _MAX_TIP_UNCERTAINTY:
        raise certificate.error(f"U_CVALA1 is {fraction:g}, too large for a fraction of a tip such as 0.019")
    values: Values = {("tip_mm",): certificate.coefficients["CVALA0"]}
    return values | under(("calibration",), {"u_a1": fraction, **date_keys(certificate)})


def _current_action(index: int, payload: str) -> str:
    return f"current {index} {scaled_number(payload, 10**6, -100, 100, 'a number of volts')}"


class BucketKind(SensorKind[Bucket]):
    type_name = "tipping_bucket"
    called = "a bucket"
    keys_model = Bucket
    quantities = (PRECIPITATION, THROUGHFALL)
    journal_fields = 3
    costs = {
        "tipping_bucket": Costs(code_bytes=4500, reading_bytes=0.6, row_bytes=33),
        "tipping_bucket_field": Costs(code_bytes=5200, reading_bytes=0.6, row_bytes=33),
    }
    is_counter = True
    optional_inputs = ("heater",)
    input_suffixes = (".heater",)
    faults = (
        HEATER_FAULT,
        SensorFault("stuck", "a reed switch sticks closed", 300),
        SensorFault("downpour", "two tips a second", 120),
    )
    lasting_events = {
        "switch_stuck": ("switch_free", "has its switch stuck closed", "It counts no rain. Free the bucket."),
    }
    certificates = Certificates("bucket (mm a tip)", _certificate_fits, _certificate_values)
    terms = Terms(
        "a bucket's",
        {"precipbulk": ()},
        {
            ("max_1min_mm",): ("ExtremePrecipMax",),
            ("heater_thresholds_v",): ("InactiveHeater", "BaseHeater", "FunnelHeater"),
        },
    )
    # Of a simulation: the share of a tip that has gathered, and whether the switch is stuck.
    _filled, _stuck = 0.0, False

    def problems(self) -> Problems:
        if not self.keys.heater_limits_v:
            yield from self.idle_keys("heated = true or heater_thresholds_v", "heater_pin", "heater_gain")

    @property
    def states_uncertainty(self) -> bool:
        return self.keys.calibration.u_a1 is not None

    def wiring_notes(self, port: str) -> Iterator[str]:
        if port == "esp32":
            yield "the filter with a timer in docs/boards.md, or bounce and noise can count as rain"

    def cautions(self) -> Iterator[str]:
        if self.keys.tip_mm < _LEAST_USUAL_TIP_MM:
            yield f"{self.name}'s tip_mm is smaller than any usual gauge's; 0.01 inch is 0.254 mm"

    def thresholds_left_alone(self) -> dict[str, str]:
        reasons = {"max_1min_mm": "the station file switches it off"} if self.keys.max_1min_mm is False else {}
        if self.keys.heater_limits_v is None:
            reasons["heater_thresholds_v"] = "the bucket has no heater input"
        return reasons

    def product(self) -> Settings:
        keys, limits_v = self.keys, self.keys.heater_limits_v
        return {
            "troughs": keys.collector == "troughs",
            "tip_nm": round(exact(keys.tip_mm) * 10**6),
            "u_a1": keys.calibration.u_a1,
            "limits_um": [limit and round(exact(limit) * 1000) for limit in (keys.max_1min_mm, keys.max_30min_mm)],
            "heater_limits_mv": limits_v and [floor(exact(limit) * 1000) for limit in limits_v],
            "valid_s": valid_s(keys.calibration),
        }

    def draws(self, port: str, battery_v: float) -> Iterator[Draw]:
        keys = self.keys
        pull_up_ma = 3300 / 4700 if keys.normally_closed else 0
        yield Draw("", pull_up_ma + 0.3 * (port == "esp32") + 0.2 * bool(keys.heater_limits_v), "3.3 V")
        if keys.heater_limits_v:
            yield heater("heater", _HEATER_MA_A_VOLT * keys.heater_limits_v[-1])

    def bars_light_sleep(self) -> str:
        return "would lose tips"

    def wire(self, pins: Pins) -> None:
        keys, gain = self.keys, heater_gain(self.keys)
        program = PioProgram("tips, normally closed", 15) if keys.normally_closed else PioProgram("tips", 14)
        pins.settings.update(heater=None, counter=pins.counter(program), heater_gain_milli=round(gain * 1000))
        if keys.normally_closed:
            pins.settings["normally_closed"] = True
        pins.digital("pin", "reed switch" + ", normally closed" * keys.normally_closed, "pin")
        if keys.heater_limits_v:
            pins.analog("heater", f"heater current, amplified {gain:g} times", "heater_pin")
            if keys.heater_limits_v[-1] * gain > 3:
                cause = "the top threshold, amplified, is beyond the ADC's 3 V; lower heater_gain"
                pins.conflict(cause, "heater_thresholds_v")

    def current_quantities(self) -> tuple[Quantity, ...]:
        return (THROUGHFALL if self.keys.collector == "troughs" else PRECIPITATION,)

    @classmethod
    def parts(cls, product: Settings) -> list[Part]:
        quantity = THROUGHFALL if product["troughs"] else PRECIPITATION
        return [_row_part(quantity.prefix, bool(product["heater_limits_mv"]))]

    @classmethod
    def coverage_cells(cls) -> tuple[list[int], int]:
        return [_TIPS_CELL, _WATCHED_CELL], _SPAN_CELL

    @classmethod
    def applied_on_the_board(cls, recorded: Settings, wanted: Settings) -> Iterator[tuple[str, str]]:
        gain_milli = recorded["heater_gain_milli"]
        if wanted["heater"] is not None and wanted["heater_gain_milli"] != gain_milli:
            yield "heater_gain", f"the journal's heater voltages were read with heater_gain = {gain_milli / 1000:g}"

    @classmethod
    def blended(cls, products: Sequence[Settings], pulses: Sequence[int]) -> Settings:
        depth_nm = sum(product["tip_nm"] * tips for product, tips in zip(products, pulses, strict=True))
        return products[-1] | ({"tip_nm": rounded(depth_nm, sum(pulses))} if depth_nm else {})

    @classmethod
    def live_values(cls, product: Settings) -> list[tuple[str, int]]:
        return [("tips_this_minute", 0), ("heater_v" if product["heater_limits_mv"] else "", 3), ("tips_since_boot", 0)]

    @classmethod
    def neon_tables(cls) -> tuple[NeonTable, ...]:
        return (
            NeonTable("SECPRE", "00006", (PRECIPITATION,), lambda window_min: _neon_fields(PRECIPITATION)),
            NeonTable(
                "THRPRE", "00006", (THROUGHFALL,), lambda window_min: _neon_fields(THROUGHFALL), side_by_side=True
            ),
        )

    def trace_inputs(self) -> dict[str, Input | None]:
        return {
            "": Input(partial(contact_action, self.index, ("closed", "open"))),
            ".heater": Input(partial(_current_action, self.index), 1) if self.keys.heater_limits_v else None,
        }

    def dialect(self) -> PulseDialect:
        field = TableField(self.current_quantities()[0].prefix, "mm", r"(rain|pr?e?c|ppt|tb|tip|through|p(?![a-z]))")
        words = ("open", "closed") if self.keys.normally_closed else ("closed", "open")
        return PulseDialect(self.own_input, field, ("tip_mm", self.keys.tip_mm), words)

    def can_have(self, fault: SensorFault) -> bool:
        return bool(self.keys.heater_limits_v) if fault == HEATER_FAULT else fault in self.faults

    def simulate(self, now: Conditions, signal: Signal) -> Events:
        keys, noise, faults = self.keys, signal.noise, signal.faults
        if limits_v := keys.heater_limits_v:
            yield from signal.changed(".heater", f"{(limits_v[1] + limits_v[2]) / 2 if 'heater' in faults else 0:.3f}")
        # A normally closed switch tips by opening.
        active, resting = ("open", "closed") if keys.normally_closed else ("closed", "open")
        if self._stuck or "stuck" in faults:
            was_stuck, self._stuck = self._stuck, "stuck" in faults
            if was_stuck != self._stuck:
                yield 500, "", active if self._stuck else resting
            return
        self._filled += now.rain_mm_s * (_TROUGH_CATCH if keys.collector == "troughs" else 1) / keys.tip_mm
        starts_ms = [100, 600] if "downpour" in faults else [noise.randrange(600)] if self._filled >= 1 else []
        self._filled %= 1
        for start_ms in starts_ms:
            end_ms = start_ms + noise.randrange(20, 300)
            for edge_ms, settled, bounce in ((start_ms, active, resting), (end_ms, resting, active)):
                yield edge_ms, "", settled
                yield edge_ms + 1, "", bounce
                yield edge_ms + noise.randrange(2, 6), "", settled


KIND = BucketKind
