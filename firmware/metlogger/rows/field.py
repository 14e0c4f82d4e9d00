"""What the `field` edition changes in every kind's quantities."""

from math import sqrt

from metlogger.compat import set_up_code
from metlogger.quality import flags
from metlogger.quality.field.channel import FieldChannel
from metlogger.rows.quantity import Summary

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger.rows.quantity import Quantity
    from metlogger.rows.uncertainty import Budget

_FAULTS = flags.ALL & ~flags.VALID_CAL


class FieldSummary(Summary):
    """Its uncertainty also covers the slots that the mean lacks."""

    @property
    def budget(self) -> "Budget | None":
        return self._budget

    @budget.setter
    def budget(self, budget: "Budget | None") -> None:
        moments, slots = self.moments, self.tally.slots
        if budget and 0 < moments.count < slots:
            # Their mean may lie anywhere up to the furthest value that was kept.
            reach = max(moments.high * moments.count - moments.total, moments.total - moments.low * moments.count)
            term = (slots - moments.count) * reach / (slots * moments.count * self.scale) / sqrt(3)
            budget = sqrt(budget[0] ** 2 + term**2), budget[1], sqrt(budget[2] ** 2 + 4 * term**2)
        self._budget = budget


@set_up_code
def adopt(quantities: "list[Quantity]", settings: "Any") -> None:
    """Every fault takes its sample out of the mean, and counts towards the final flag."""
    for quantity, own in zip(quantities, settings["quantities"]):
        quantity.removing = _FAULTS & ~(flags.NULL | flags.GAP)
        quantity.alpha_tests = _FAULTS
        if quantity.summary_class is Summary:
            quantity.summary_class = FieldSummary
        if "continuity" in own:
            quantity.channel = FieldChannel(quantity.channel.period_s, own["tests"], own["continuity"])
            quantity.enabled |= quantity.channel.enabled
            quantity.beta_tests |= quantity.channel.enabled
