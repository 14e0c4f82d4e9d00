"""What every sensor of wind speed and direction shares."""

from collections.abc import Iterator
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, Field

from metlogger.quality import flags
from metlogger_host.kit.calibration import Calibration, uncertainties, valid_s
from metlogger_host.kit.cells import Part, percent
from metlogger_host.kit.keys import NotNegative, Period, Problems, Table, exact
from metlogger_host.kit.kind import Mounted, SensorKind, Settings
from metlogger_host.kit.qc import Tests
from metlogger_host.kit.quantity import Column, Flag, Quantity
from metlogger_host.kit.simulation import SAMPLE_FAULTS, Conditions, SensorFault, Signal
from metlogger_host.kit.wind import DIRECTION_TESTS, NOT_FOR_DIRECTIONS, SPEED_TESTS, Direction, Peak, own_columns_part

CALM = Flag("CalmWindQF", "1 where the mean speed is calm, and -1 where there is none", "calm")
_CALM_SHARE = "CalmQM"


class _Speed(Quantity):
    def describe_columns(self) -> Iterator[Column]:
        yield from super().describe_columns()
        yield Column(self.prefix + _CALM_SHARE, "QM", "share of the samples kept that are calm")


SPEED = _Speed(
    "windSpeed",
    "Wind speed",
    "m s-1",
    2,
    "wind_speed",
    tests=SPEED_TESTS,
    qc_table=("qc", "speed"),
    key="speed",
    sensor_tests=flags.SENSOR,
    flags=(CALM,),
    hidden_decimals=1,
    ameriflux="WS",
)
DIRECTION = Direction(
    "windDir",
    "Wind direction",
    "degree",
    2,
    "wind_from_direction",
    tests=DIRECTION_TESTS,
    qc_table=("qc", "direction"),
    key="direction",
    sensor_tests=flags.SENSOR,
    flags=(CALM._replace(excuses=True),),
    ameriflux="WD",
)
GUST = Peak(
    "windGust",
    "Wind gust (3 s)",
    "m s-1",
    2,
    "wind_speed_of_gust",
    sample_label="Wind speed (last 3 s)",
    sensor_tests=flags.SENSOR,
    hidden_decimals=1,
    made_from=(SPEED,),
    ameriflux="WS_MAX",
)
# A step of a few m/s is only weather.
WIND_FAULTS = (
    *(fault for fault in SAMPLE_FAULTS if fault.name != "step"),
    SensorFault("frozen-vane", "a wind direction that sticks for half an hour", 1800),
)


def _within_a_minute(period_s: int) -> int:
    if period_s > 60:
        raise ValueError("wind is read all the time, and a slot holds the mean of at most 60 s")
    return period_s


class WindCalibration(Calibration):
    """`u_a1` and `u_a3` are of the speed."""

    u_speed_pct: Annotated[float, Field(ge=0, le=100)] | None = None
    u_direction_deg: Annotated[float, Field(ge=0, le=180)] | None = None


class WindQc(Table):
    speed: Tests = Tests()
    direction: Tests = Tests()


class WindKeys(Mounted):
    period_s: Annotated[Period, AfterValidator(_within_a_minute)] = 1
    calm_m_s: Annotated[NotNegative, Field(le=5)] = 0.5
    longest_still_h: Annotated[float, Field(ge=0.1, le=8760)] = 24
    north_offset_deg: Annotated[float, Field(ge=-360, le=360)] = 0
    calibration: WindCalibration = WindCalibration()
    qc: WindQc = WindQc()


Keys = TypeVar("Keys", bound=WindKeys)


def _calm_texts(cells: Any) -> list[str]:
    is_calm, calm_count, count = cells
    return [str(is_calm), str(is_calm), percent(calm_count, count)]


class WindKind(SensorKind[Keys]):
    quantities = (SPEED, DIRECTION, GUST)
    supplies = {"wind speed": SPEED}
    _vane_deg: float | None = None

    def problems(self) -> Problems:
        for test in NOT_FOR_DIRECTIONS:
            if getattr(self.keys.qc.direction, test):
                yield self.place("qc", "direction", test), "this test would take north for a jump; remove it"

    @property
    def states_uncertainty(self) -> bool:
        return super().states_uncertainty or bool(self.keys.calibration.u_speed_pct)

    def product(self) -> Settings:
        keys, calibration = self.keys, self.keys.calibration
        return {
            "quantities": [self.tested(SPEED), self.tested(DIRECTION), {"tests": {}, "valid_s": valid_s(calibration)}],
            "calm_mm_s": int(exact(keys.calm_m_s) * 1000),
            "longest_still_min": round(60 * keys.longest_still_h) if "persistence" in self.tests(SPEED) else 0,
            "north_offset_centideg": round(exact(keys.north_offset_deg) * 100),
            "u_m_s": uncertainties(calibration),
            "u_share": (calibration.u_speed_pct or 0) / 100,
            "u_direction_deg": calibration.u_direction_deg,
        }

    def bars_light_sleep(self) -> str:
        return "is read all the time"

    @classmethod
    def series(cls, product_name: str) -> tuple[Quantity, ...]:
        return SPEED, DIRECTION, GUST

    @classmethod
    def parts(cls, product: Settings) -> list[Part]:
        names = [SPEED.prefix + CALM.suffix, DIRECTION.prefix + CALM.suffix, SPEED.prefix + _CALM_SHARE]
        return [*map(own_columns_part, cls.series_of(product)), Part(names, 3, _calm_texts)]

    def simulated_wind(self, now: Conditions, signal: Signal) -> tuple[float, float]:
        """One sample's speed and its bearing from the sensor's own north."""
        speed = max(0.0, now.wind_m_s * (1 + signal.noise.gauss(0, 0.06)))
        bearing = now.wind_from_deg + signal.noise.gauss(0, 4) - self.keys.north_offset_deg
        speed, bearing = signal.spoilt(speed, bearing, jump=8)
        if self._vane_deg is None or "frozen-vane" not in signal.faults:
            self._vane_deg = bearing % 360
        return speed, self._vane_deg
