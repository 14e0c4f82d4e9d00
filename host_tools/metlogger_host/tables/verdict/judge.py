"""Verdicts on a folder's values, from their rows, their minutes and their inputs."""

from functools import cached_property

import numpy as np

from metlogger_host.folder import Folder
from metlogger_host.quantities import TESTS, Quantity
from metlogger_host.tables.exclusion_file import Exclusion
from metlogger_host.tables.exclusions import read_exclusions
from metlogger_host.tables.verdict.evidence import Evidence, read_evidence
from metlogger_host.tables.verdict.jumps import JUMPED, jumps_between, wild_shifts
from metlogger_host.tables.verdict.outcome import EXCLUDED, FAILED_INPUT, FAILED_MINUTE, NO_VALUE, WILD, Reason, Verdict
from metlogger_host.tables.verdict.row_rules import OVER_LIMIT

_CLOCK = Reason("clock", "the clock was not trusted")
_HOLDS_OVER_LIMIT = Reason(FAILED_MINUTE, "one of its minutes is above its limit")
# An error below this share of the uncertainty adds half a percent to it.
_NEGLIGIBLE_SHARE = 0.1


class Judge:
    """Reads each table once, in parts, and keeps about 20 bytes of each value."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._verdicts: dict[tuple[str, int], dict[Quantity, Verdict]] = {}

    @cached_property
    def exclusions(self) -> list[Exclusion]:
        return read_exclusions(self.folder)

    def verdicts(self, sensor_name: str, window_min: int) -> dict[Quantity, Verdict]:
        """Of each quantity in a sensor's table."""
        key = sensor_name, window_min
        if key not in self._verdicts:
            evidence = read_evidence(self.folder, *key)
            verdicts = self._verdicts[key] = {q: Verdict(own.start_s, own.values) for q, own in evidence.items()}
            for quantity, verdict in verdicts.items():
                own = evidence[quantity]
                if window_min > 1 and (minutes := self._verdict(sensor_name, 1, quantity)):
                    _weigh_minutes(quantity, own, minutes, 60 * window_min)
                for reason, rows in own.faults.items():
                    verdict.withhold(rows, reason)
                if window_min == 1 and (most_change := quantity.most_change_a_minute):
                    verdict.withhold(jumps_between(verdict, own.stepped, most_change), JUMPED)
            for quantity, verdict in verdicts.items():
                self._add_inputs(sensor_name, window_min, quantity, verdict)
            # Last, so that a reason which all of them share is not also passed on.
            for quantity, verdict in verdicts.items():
                verdict.withhold(evidence[quantity].untrusted, _CLOCK)
                for one in (one for one in self.exclusions if one.covers(sensor_name)):
                    rows = (verdict.start_s < one.until_s) & (verdict.start_s + 60 * window_min > one.from_s)
                    verdict.withhold(rows, Reason(EXCLUDED, f"excluded: {one.reason}".removesuffix(": ")))
        return self._verdicts[key]

    def forget(self, sensor_name: str) -> None:
        """Free the memory of its verdicts, unless another sensor's are made from them."""
        for sensor in self.folder.station.kinds.values():
            choices = (choice for quantity in sensor.quantities for each in sensor.sources(quantity) for choice in each)
            if sensor.name != sensor_name and any(name == sensor_name for name, _ in choices):
                return
        self._verdicts = {key: verdicts for key, verdicts in self._verdicts.items() if key[0] != sensor_name}

    def _verdict(self, sensor_name: str, window_min: int, quantity: Quantity) -> Verdict | None:
        has_table = self.folder.table_path(sensor_name, window_min).is_file()
        return self.verdicts(sensor_name, window_min).get(quantity) if has_table else None

    def _add_inputs(self, sensor_name: str, window_min: int, quantity: Quantity, verdict: Verdict) -> None:
        sensor = self.folder.station.kinds.get(sensor_name)
        for own in quantity.inputs:
            if source := self._verdict(sensor_name, window_min, own):
                # A probe can send a dew point without the readings that it is made from.
                spoilt = source.withheld_besides(NO_VALUE, TESTS["Null"])
                verdict.withhold(spoilt, _made_from(own.label.lower()))
        for choices in sensor.sources(quantity) if sensor else ():
            undecided = ~np.isnan(verdict.values)
            for name, theirs in choices:
                if source := self._verdict(name, window_min, theirs):
                    used = undecided & np.isin(verdict.start_s, source.start_s[~np.isnan(source.values)])
                    spoilt = used & np.isin(verdict.start_s, source.start_s[source.withheld_besides(_CLOCK.word)])
                    verdict.withhold(spoilt, _made_from(f"{theirs.label.lower()} of {name!r}"))
                    undecided &= ~used


def _weigh_minutes(quantity: Quantity, own: Evidence, minutes: Verdict, window_s: int) -> None:
    """What spoils a minute is in its half hour too, and the minutes show how much that matters."""
    for theirs, ours in ((OVER_LIMIT, _HOLDS_OVER_LIMIT), (JUMPED, JUMPED)):
        own.faults[ours] = np.isin(own.start_s, minutes.start_s[minutes.has(theirs)] // window_s * window_s)
    shifts = wild_shifts(minutes, window_s, quantity.most_change_a_minute or np.inf).reindex(own.start_s)
    negligible = shifts.to_numpy() <= _NEGLIGIBLE_SHARE * own.uncertainty
    own.faults |= {reason: rows & ~negligible for reason, rows in own.faults.items() if reason.word == WILD}


def _made_from(source: str) -> Reason:
    return Reason(FAILED_INPUT, f"the {source} that it is made from is withheld")
