"""A seeded story of two to five mishaps at a station, and what must come of it. Nothing here asks the firmware.

Times are whole seconds of the story. One outage may last much longer, which `real_s` adds.
"""

import random
from dataclasses import dataclass, field

from metlogger_host.bench.feed import WARM_UP_S
from tests import bench

PERIOD_S = 10
LOSS_WITH_CARD_S, LOSS_WITHOUT_CARD_S = 10, 120
# How long the logger may take to start, to find its probe, to see a new card, and to follow its clock.
BOOT_S, FIND_PROBE_S, FIND_CARD_S, RETRY_CARD_S, FOLLOW_CLOCK_S = 4, 25, 7, 62, 35
LONGEST_REPEAT_S = 120
KINDS = (
    "power cut",
    "flash failing",
    "card out",
    "card full",
    "card swapped",
    "clean stop",
    "clock step",
    "station file",
    "sensor reset",
    "replaced board",
    "pull",
)
_WITH_POWER_OFF = ("power cut", "station file", "replaced board")
_STEPS_S = (-90, -30, 40, -300, -600, -1500, 600, 3600, -864000, 864000)


@dataclass
class Mishap:
    kind: str
    from_s: int
    until_s: int
    # A clock's step, or None for its flat cell; the block write that a cut lands in; a station file's number.
    size: int | None = 0


def _mishap(source, kind, others, duration_s):
    near = [at_s for other in others for at_s in (other.from_s, other.until_s)]
    from_s = source.randrange(200, duration_s - 600)
    if near and source.random() < 0.7:
        from_s = min(max(200, source.choice(near) + round(source.gauss(0, source.choice((5, 90))))), duration_s - 400)
    lasts_s = source.choice((source.randint(8, 40), source.randint(40, 200), source.randint(200, 1500)))
    if kind in (*_WITH_POWER_OFF, "clean stop"):
        lasts_s = min(lasts_s, 400)
    size = {
        "clock step": source.choice((*_STEPS_S, None, None)),
        "power cut": source.choice((0, source.randint(1, 6))),
        "station file": source.randint(1, 2),
        "pull": source.randint(0, 1),
    }.get(kind, 0)
    return Mishap(kind, from_s, min(from_s + lasts_s, duration_s - 200), size)


def some_mishaps(source, kinds, duration_s):
    mishaps = []
    for kind in kinds:
        mishaps.append(_mishap(source, kind, mishaps, duration_s))
    return mishaps


def _runs(seconds):
    """The first of each run of consecutive seconds, and the one after its last."""
    return list(
        zip(
            sorted(at for at in seconds if at - 1 not in seconds),
            sorted(at + 1 for at in seconds if at + 1 not in seconds),
            strict=True,
        )
    )


@dataclass
class Sample:
    """A tip or a reading. One that is not `sure` lies inside a stated loss bound."""

    stamp_s: int
    sure: bool
    value: float = 0
    # A tip that falls while the logger starts is counted in its first second.
    late_s: int = 0


@dataclass
class Story:
    seed: int
    duration_s: int
    mishaps: list[Mishap]
    events: list = field(default_factory=list)
    # For the bench, as [milliseconds, method, name].
    visits: list = field(default_factory=list)
    tips: list[Sample] = field(default_factory=list)
    readings: list[Sample] = field(default_factory=list)
    # False where the stamps depend on where the journal happened to end.
    stamps_known: bool = True
    # Slots that a restart or a clock's jump may have the logger read twice.
    spare_readings: int = 0
    long_outage: tuple[int, int] = (0, 0)

    def of(self, *kinds):
        return [mishap for mishap in self.mishaps if mishap.kind in kinds]

    def during(self, *kinds, before_s=0, after_s=0):
        return {at for mishap in self.of(*kinds) for at in range(mishap.from_s - before_s, mishap.until_s + after_s)}

    def real_s(self, at_s):
        return at_s + self.long_outage[1] * (at_s >= self.long_outage[0])

    def stamp_s(self, at_s):
        return self.real_s(at_s) + sum(step.size or 0 for step in self.of("clock step") if step.from_s <= at_s)

    def _event(self, at_s, name, payload):
        self.events.append((self.real_s(at_s), name, payload))

    def _visit(self, at_s, method, name):
        self.visits.append([round(1000 * (self.real_s(at_s) + WARM_UP_S)), method, name])

    def _switch(self, seconds, name, begin, end):
        for from_s, until_s in _runs(seconds):
            self._event(from_s, name, begin)
            self._event(until_s, name, end)

    def stage(self):
        self._switch(self.during(*_WITH_POWER_OFF), "logger", "power off", "power on")
        self._switch(self.during("clean stop"), "logger", "stop switch closed", "stop switch open")
        self._switch(self.during("flash failing"), "logger", "flash failing", "flash healthy")
        self._switch(self.during("card out", "card swapped"), "card", "removed", "inserted")
        self._switch(self.during("card full"), "card", "full", "freed")
        for number, mishap in enumerate(self.mishaps):
            at_s = mishap.from_s + 1.5 + number / 10
            if mishap.kind == "power cut" and mishap.size:
                self._event(mishap.from_s - 8, "logger", f"cut in write {mishap.size}")
            elif mishap.kind == "clock step":
                self._event(mishap.from_s, "clock", "unset" if mishap.size is None else f"step {mishap.size}")
            elif mishap.kind == "sensor reset":
                self._event(mishap.from_s, "rh.mode", "reset")
            elif mishap.kind == "station file":
                self._visit(at_s, "install", f"other{mishap.size}.bin")
            elif mishap.kind == "replaced board":
                self._visit(at_s, "replace_board", f"board{number}")
            elif mishap.kind == "card swapped":
                self._visit(at_s, "swap_card", f"card{number}")
            elif mishap.kind == "pull":
                self._visit(at_s, ("copy_card", "copy_flash")[mishap.size], f"pull{number}")
        self.visits.sort()

    def is_possible(self):
        """A station file is installed on a flash that works, and a card is filled or freed in its socket."""
        installing = self.during("station file", "replaced board", after_s=LOSS_WITH_CARD_S)
        card_away = self.during("card out", "card swapped", before_s=1, after_s=1)
        return not (installing & self.during("flash failing") or card_away & self.during("card full"))

    def _kept_seconds(self):
        """Those in which the logger surely samples, and whose readings then reach a medium."""
        off = self.during(*_WITH_POWER_OFF)
        off |= {at for cut in self.of("power cut") if cut.size for at in range(cut.from_s - 8, cut.from_s)}
        stopped = self.during("clean stop", before_s=1) | {self.duration_s}
        starting = {at for _, until_s in _runs(off | stopped) for at in range(until_s, until_s + BOOT_S)}
        no_card = self.during("card out", "card swapped", after_s=FIND_CARD_S)
        no_card |= self.during("card full", after_s=RETRY_CARD_S)
        no_flash = self.during("flash failing", after_s=LOSS_WITHOUT_CARD_S)

        def reaches(at_s, unusable, bound_s):
            for later_s in range(at_s, at_s + bound_s + 1):
                if later_s in off or later_s in unusable:
                    return False
                if later_s in stopped:
                    return not any(at in off or at in unusable for at in range(later_s, later_s + LOSS_WITH_CARD_S))
            return True

        return {
            at_s
            for at_s in set(range(self.duration_s)) - stopped - starting
            if reaches(at_s, no_card, LOSS_WITH_CARD_S) or reaches(at_s, no_flash, LOSS_WITHOUT_CARD_S)
        }

    def _repeated_seconds(self, running):
        """A clock that goes back a little costs the readings of the seconds that come again."""
        repeated, latest = set(), []
        for at_s in sorted(running):
            stamp_s = self.stamp_s(at_s)
            latest = [*latest, stamp_s][-1 - FOLLOW_CLOCK_S :]
            back_s = latest[-2] - stamp_s if len(latest) > 1 else -1
            if -1 < back_s < LONGEST_REPEAT_S + LOSS_WITHOUT_CARD_S + FOLLOW_CLOCK_S:
                repeated |= set(range(at_s, at_s + back_s + 2 * FOLLOW_CLOCK_S))
        return repeated

    def add_weather(self, source):
        """In every other story nothing falls inside a loss bound, so that the counts must be exact."""
        steps, kept = self.of("clock step"), self._kept_seconds()
        down = self.during(*_WITH_POWER_OFF, "clean stop")
        running = set(range(self.duration_s)) - down
        is_flat = any(step.size is None for step in steps)
        repeated = self._repeated_seconds(running)
        self.stamps_known = not (is_flat or repeated)
        exact = self.seed % 2 and not is_flat
        stepping = {at for step in steps for at in range(step.from_s - 1, step.from_s + FOLLOW_CLOCK_S)}
        deaf = {at for _, until_s in _runs(down) for at in range(until_s, until_s + FIND_PROBE_S)}
        deaf |= {at for reset in self.of("sensor reset") for at in range(reset.from_s, reset.from_s + FIND_PROBE_S)}
        self.spare_readings = 0 if exact else len(_runs(down)) + 2 * len(steps) * (1 + is_flat)
        self.events.append((0, "rain", "open"))
        at_s = 0
        while (at_s := at_s + source.randint(2, 12)) < self.duration_s - 1:
            if at_s not in stepping and at_s in (kept if exact else running):
                self.events += bench.tip(self.real_s(at_s) + 0.4)
                late_s = BOOT_S * any(at_s - before_s in down for before_s in range(1, BOOT_S + 1))
                self.tips.append(Sample(self.stamp_s(at_s), at_s in kept, late_s=late_s))
        for at_s in range(0, self.duration_s, PERIOD_S):
            slot = set(range(at_s - PERIOD_S * is_flat, at_s + PERIOD_S)) - set(range(-PERIOD_S, 0))
            sure = slot <= kept and not slot & (deaf | repeated)
            if not slot & stepping and (sure or (not exact and slot & running)):
                value = round(20 + at_s / 100, 1)
                self._event(at_s, "rh", bench.humidity_line(value, 10, 1))
                self.readings.append(Sample(self.stamp_s(at_s), sure, value))
        self._event(self.duration_s - 0.5, "rain", "open")


def tell(seed):
    source = random.Random(seed)
    while True:
        duration_s = 60 * source.randint(24, 50)
        kinds = source.choices(KINDS, (3, 2, 2, 1, 1, 2, 2, 1, 1, 1, 2), k=source.randint(2, 5))
        story = Story(seed, duration_s, some_mishaps(source, kinds, duration_s))
        if story.is_possible():
            break
    if (cuts := story.of("power cut")) and source.random() < 0.15:
        story.long_outage = cuts[0].from_s + 4, 60 * source.randint(100, 500)
    story.stage()
    story.add_weather(source)
    return story
