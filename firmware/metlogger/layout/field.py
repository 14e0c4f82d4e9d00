"""What the `field` edition adds to a quantity's compiled settings. Only type checkers and the host import this.

Times are in slots, and values are scaled.
"""

from typing import NamedTuple, NotRequired, TypedDict


class PlateauLimits(NamedTuple):
    usual_resolution: int
    # How long calm weather can repeat a value at that resolution.
    calm: int
    # No shorter plateau fails for its length alone.
    shortest: int
    # No shorter one is looked at.
    least: int
    hour: int
    # A short plateau that can hide no more than this is kept.
    harmless: int


class FlickerLimits(NamedTuple):
    band: int
    span: int
    # 0 where a minute has at most one slot.
    minute: int


class JumpLimits(NamedTuple):
    # Which of the step and spike flags it gives.
    bits: int
    least: int
    # The largest step that weather makes.
    front: int
    margin: int
    # For the jump back: how long rows wait, and how long the new level fails.
    wait: int
    distrust: int
    # The most that weather changes it by in each `wait`, for hours on end. 0: by any amount.
    pace: int
    # Steps of this size that go to and fro are a loose contact's. 0: they are not looked for.
    swing: int


class Continuity(TypedDict):
    range: list[int]
    # How long rows wait for a plateau to end.
    hold: int
    near: int
    outage: int
    # At or beyond these, a value may rest for any time.
    rests: list[int]
    plateau: NotRequired[PlateauLimits]
    flicker: NotRequired[FlickerLimits]
    jump: NotRequired[JumpLimits]
