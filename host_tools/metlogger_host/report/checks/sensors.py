"""Findings from a sensor's values and failed tests."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from metlogger_host.report.checks.finding import Finding
from metlogger_host.report.series import REASONS, Product, Series
from metlogger_host.report.wording import counted, duration_text, percent_text
from metlogger_host.tables.verdict.outcome import WILD

_LONGEST_WAIT_FOR_TESTS_S = 5400
_RECENT_S = 3600
_LASTING_SHARE = 0.8
_NOTABLE_LOSS_SHARE = 0.05
_REPORTED_ONLY = ("calibration dates", "consistency", "calm", "radiation")
_LASTING_FAULTS = {
    "sensor error": ("reports an error", "Read the sensor's own error list."),
    "flow": ("has a slow or stopped shield fan", "Check the fan, its supply and its tach wire."),
    "range": ("reads out of range", "Check the sensor, its wiring and its calibration."),
    "persistence": ("barely changes", "Unless the weather explains it, as fog does, the sensor is stuck."),
    "delta": ("barely changes", "Unless the weather explains it, the sensor is stuck."),
    "sigma": ("is too steady or too noisy", "Check the sensor and its wiring."),
    "step": ("keeps jumping", "Look for a loose contact or interference."),
    "consistency": ("disagrees with the levels above and below", "Compare it with a reference thermometer."),
}


def lasting_faults(products: list[Product], first_s: int, end_s: int) -> Iterator[Finding]:
    """Goes by the tests: the final flag of the last rows is often raised just because the logger stopped."""
    affected: dict[tuple[str, str], list[Product]] = {}
    for product in (product for product in products if product.is_current):
        series = product.finest
        # A sensor's rows can trail the others' by its persistence time.
        trusted_s = series.start_s[~series.failed("clock")]
        last_s = int(trusted_s[-1] if len(trusted_s) else series.start_s[-1]) if len(series) else 0
        if not len(series) and end_s - first_s < _LONGEST_WAIT_FOR_TESTS_S:
            continue
        if last_s < end_s - 86400 - _RECENT_S or not len(series):
            affected.setdefault(("has no recent rows", "Its table ends before the others."), []).append(product)
            continue
        recent = (series.start_s > last_s - _RECENT_S) & (series.start_s <= last_s)
        faults = [f for reason, f in _LASTING_FAULTS.items() if series.failed(reason)[recent].mean() >= _LASTING_SHARE]
        if not faults and (np.isnan(series.values) & ~series.excused)[recent].mean() >= _LASTING_SHARE:
            inputs = product.quantity.derived_from
            faults = [("has no values", "Its inputs are missing." if inputs else "Check its power and cable.")]
        if faults:
            affected.setdefault(faults[0], []).append(product)
    for (problem, advice), some in affected.items():
        labels = ", ".join(product.quantity.label.lower() for product in some)
        detail = f"Seen at the end of the record in {labels}. {advice}"
        yield Finding(True, f"{products[0].sensor_name} {problem}", detail, (end_s - 6 * _RECENT_S, end_s))


def _lost(series: Series) -> NDArray[np.bool_]:
    return ~series.good & ~series.excused


def losses(products: list[Product]) -> Iterator[Finding]:
    worst = min(products, key=lambda product: -_lost(product.finest).mean() if len(product.finest) else 0)
    name, series = worst.sensor_name, worst.finest
    lost = _lost(series)
    if lost.any() and lost.mean() >= _NOTABLE_LOSS_SHARE:
        counts = {r: int((series.failed(r) & lost).sum()) for r in REASONS if r not in _REPORTED_ONLY}
        commonest = [r for r in sorted(counts, key=lambda r: -counts[r])[:3] if counts[r]]
        windows = "minutes" if series.window_min == 1 else "half hours"
        headline = f"{name}: {percent_text(lost.sum(), len(lost))} of its {windows} are flagged or empty"
        detail = worst.quantity.label + (f"; most often for {', '.join(commonest)}." if commonest else ".")
        yield Finding(False, headline, detail, series.span(lost))
    for reason, problem in (
        ("flow", "shield fan ran slow"),
        ("consistency", "mean disagreed with its neighbours"),
    ):
        if (failed := series.failed(reason)).any():
            length = duration_text(failed.sum() * 60 * series.window_min)
            yield Finding(False, f"{name}: the {problem}", f"In windows that add up to {length}.", series.span(failed))
    if detail := worst.quantity.over_limit_advice:
        for series in worst.series.values():
            if (failed := series.failed("range")).any():
                windows = counted(failed.sum(), "minute" if series.window_min == 1 else "half hour")
                yield Finding(False, f"{name} exceeded its limit in {windows}", detail, series.span(failed))
                break


def tainted_means(products: list[Product]) -> Iterator[Finding]:
    for product in products:
        series = product.coarsest
        if (tainted := series.failed(WILD)).any():
            headline = f"{product.sensor_name}: wild samples are in {counted(tainted.sum(), 'mean')}"
            detail = "They are withheld, though too few samples may have failed to raise the final flag."
            yield Finding(False, headline, detail, series.span(tainted))
            break
