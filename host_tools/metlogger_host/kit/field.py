"""The `field` edition's own tests, sized from what a quantity states and from the sampling period."""

from dataclasses import dataclass
from math import ceil, sqrt

from metlogger.layout.field import Continuity, FlickerLimits, JumpLimits, PlateauLimits
from metlogger.quality import flags
from metlogger.readings import LARGEST

_HOUR_S = 3600
_DISTRUST_S = 3 * _HOUR_S
_MARGIN_S = 180
_OUTAGE_S = 600
_SHORTEST_PLATEAU_S = 300
_LONGEST_SWING_S = 600


@dataclass(frozen=True)
class Behaviour:
    """How a quantity behaves while its sensor is sound, in its unit. With no arguments, it may do anything."""

    # The smallest step between samples a second apart that can be a fault. None: weather can make any.
    jump: float | None = None
    # The coarsest that instruments usually send. The logger finds the real one from the readings.
    resolution: float = 0
    # How long calm weather can repeat one value at that resolution. None: for any time.
    calm_s: int | None = None
    # A change well within any such sensor's uncertainty: a short plateau that can hide no more is kept.
    harmless: float = 0
    # At or beyond these it can rest for any time, as humidity does in fog.
    rests_below: float | None = None
    rests_above: float | None = None
    # How long rows wait, at least, for a plateau to end. Sensors that use each other's means wait together.
    hold_s: int = _HOUR_S
    # It takes the flags of its inputs, which judge a jump that lasts better than it could.
    is_derived: bool = False
    # The most that it changes in each hour, for hours on end. A larger step after a freeze is no catching up.
    pace_per_h: float | None = None

    @property
    def tests(self) -> set[str]:
        jumps = {"spike"} if self.is_derived else {"step", "spike"}
        return (jumps if self.jump else set()) | ({"persistence"} if self.calm_s else set())


AIR_TEMPERATURE = Behaviour(jump=0.3, resolution=0.1, calm_s=5400)


def continuity(
    behaviour: Behaviour, tests: set[str], limits: list[int] | None, decimals: int, period_s: int
) -> Continuity:
    """The settings of `tests`, which are among the behaviour's. `limits` are the range test's, scaled."""

    def slots(seconds: float, least: int = 1) -> int:
        return max(least, ceil(seconds / period_s))

    def units(number: float | None, otherwise: int = 0) -> int:
        return otherwise if number is None else round(number * 10**decimals)

    low, high = limits or (-LARGEST, LARGEST)
    # Where samples are few, fewer have to do.
    near, least_plateau, shortest = (5, 8, 12) if period_s <= 120 else (3, 4, 6)
    least_plateau, shortest = slots(60, least_plateau), slots(_SHORTEST_PLATEAU_S, shortest)
    # A whole plateau then fails at once, unless that would take more heap than an hour at 1 Hz.
    hold_s = max(behaviour.hold_s, min(behaviour.calm_s or 0, _HOUR_S * period_s))
    settings: Continuity = {
        "range": [max(low, -LARGEST), high],
        "hold": slots(hold_s, shortest + near),
        "near": near,
        "outage": slots(_OUTAGE_S, 3),
        "rests": [units(behaviour.rests_below, -2 * LARGEST), units(behaviour.rests_above, 2 * LARGEST)],
    }
    if behaviour.calm_s and "persistence" in tests:
        resolution, hour = max(1, units(behaviour.resolution)), slots(_HOUR_S, shortest)
        calm, harmless = slots(behaviour.calm_s), units(behaviour.harmless)
        settings["plateau"] = PlateauLimits(resolution, calm, shortest, least_plateau, hour, harmless)
        settings["flicker"] = FlickerLimits(resolution // 20, hour, 60 // period_s if period_s < 60 else 0)
    if behaviour.jump and tests & {"step", "spike"}:
        bits = flags.STEP * ("step" in tests) | flags.SPIKE * ("spike" in tests)
        # Turbulence grows about as the cube root of the time, and a front's step as the square root,
        # until a whole front fits between two samples.
        least = max(2, units(behaviour.jump * period_s**0.3))
        front = max(3 * least, units(behaviour.jump * max(2 + 1.5 * sqrt(period_s), period_s / 10)))
        margin = slots(_MARGIN_S)
        # Between slots minutes apart weather makes a step as large as most offsets, so only its end tells an offset.
        wait = slots(_DISTRUST_S, 3) + near + 1 if period_s > 60 else slots(_HOUR_S - _MARGIN_S)
        pace = units(behaviour.pace_per_h) * wait * period_s // _HOUR_S
        # There a loose contact's errors are no larger than a front's step either, and too few to cancel.
        # Further apart, passing showers swing as much.
        swing = 2 * least if 60 < period_s <= _LONGEST_SWING_S and "step" in tests else 0
        settings["jump"] = JumpLimits(bits, least, front, margin, wait, slots(_DISTRUST_S, wait), pace, swing)
    return settings
