"""What needs a technician's attention: faults still there when the record ends, then earlier ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np
import pandas as pd

from metlogger_host.folder import Folder
from metlogger_host.quantities import keeps_out_of_range
from metlogger_host.report.health import Health
from metlogger_host.report.series import REASONS, Product, Span, periods, record_span
from metlogger_host.report.wording import counted, duration_text, percent_text, time_text
from metlogger_host.station import Hmp155
from metlogger_host.station.model import Validity
from metlogger_host.tables import absent_tables, epoch_s, overlap_files

_LONGEST_WAIT_FOR_TESTS_S = 5400
_RECENT_S = 3600
_LASTING_SHARE = 0.8
_NOTABLE_LOSS_SHARE = 0.05
_CALIBRATION_NOTICE_S = 30 * 86400
_SAGGING_SUPPLY_SHARE = 0.85
_LOW_CARD_MIB = 100
_CLEAR_RAIN_MM = 10
_REPORTED_ONLY = ("calibration dates", "consistency")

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
_CARD_ADVICE = {
    "absent": "Insert a card.",
    "failing": "Copy what it holds and replace it.",
    "full": "Collect its data and replace or empty it.",
}
_OPEN_EVENTS = {
    "sensor_silent": ("sensor_back", "does not answer", "Check its power and cable."),
    "sensor_fault": ("sensor_back", "has a fault", "Check the sensor and its wiring."),
    "switch_stuck": ("switch_free", "has its switch stuck closed", "It counts no rain. Free the bucket."),
}
_PAST_EVENTS = {
    "data_dropped": "Data was dropped",
    "flash_error": "The board's flash gave an error",
    "task_error": "A firmware task failed",
    "config_fallback": "The logger could not use its station file",
    "outage": "The logger was off",
    "clock_fault": "The clock had a fault",
    "clock_step": "The clock jumped",
    "card_failing": "The card failed",
    "card_full": "The card was full",
    "card_absent": "The card was absent",
    "sensor_silent": "stopped answering",
    "sensor_fault": "reported a fault",
    "switch_stuck": "had its switch stuck closed",
}


@dataclass(frozen=True)
class Finding:
    """`is_open` if it still held when the record ended. `span` is what the plots should show of it."""

    is_open: bool
    headline: str
    detail: str = ""
    span: Span | None = None


def findings(folder: Folder, products: list[Product], health: Health) -> list[Finding]:
    found = [*_logger_state(health), *_events(health), *_counters(health), *_files(folder, products)]
    if span := record_span(products):
        for name in dict.fromkeys(product.sensor_name for product in products):
            own = [product for product in products if product.sensor_name == name]
            found += [*_lasting_faults(own, *span), *_losses(own), *_tainted_means(folder, own)]
        found += [*_stamps(products), *_calibrations(folder, products, span[1]), *_dry_funnels(products)]
    else:
        found.append(Finding(True, "The tables have no rows", "A window's row is written once it is final."))
    return sorted(found, key=lambda finding: not finding.is_open)


def _logger_state(health: Health) -> Iterator[Finding]:
    if health.card_state not in ("", "ok"):
        yield Finding(True, f"The card is {health.card_state}", _CARD_ADVICE.get(health.card_state, ""))
    elif (free_mib := health.latest("card_free_mib")) is not None and free_mib < _LOW_CARD_MIB:
        yield Finding(True, f"The card has only {free_mib:.0f} MiB free", _CARD_ADVICE["full"])
    if health.clock_state not in ("", "ok"):
        advice = "Time stamps are suspect. Set it with metlogger clock, and check its battery."
        yield Finding(True, f"The clock is {health.clock_state}", advice)
    # Supplies differ from board to board, so the logger's own usual level is the yardstick.
    usual_mv, supply_mv = health.status["supply_mv"].dropna().quantile(0.75), health.latest("supply_mv")
    if supply_mv is not None and supply_mv < _SAGGING_SUPPLY_SHARE * usual_mv:
        detail = f"It is usually {usual_mv / 1000:.2f} V. Check the battery and what charges it."
        yield Finding(True, f"The supply is down to {supply_mv / 1000:.2f} V", detail)


def _last_event(events: pd.DataFrame) -> tuple[str, Span | None]:
    """When the last of them was and what it said, and the time around it."""
    detail = events["detail"].iloc[-1][:300].rstrip(".")
    ending = f": {detail}." if detail else "."
    if events.index[-1:].hasnans:
        return "at an unknown time" + ending, None
    time_s = int(epoch_s(events.index[-1:])[0])
    return f"at {time_text(time_s)}" + ending, (time_s - 1800, time_s + 1800)


def _events(health: Health) -> Iterator[Finding]:
    events = health.events.assign(order=range(len(health.events)))
    # A boot forgets what was wrong; a fault that is still there is logged again.
    boots = events["order"][events["event"] == "boot"]
    since_boot = events[events["order"] > boots.iloc[-1]] if len(boots) else events
    told = []
    for name, (ending, problem, advice) in _OPEN_EVENTS.items():
        last = since_boot[since_boot["event"].isin((name, ending))].drop_duplicates("sensor", keep="last")
        for sensor in last["sensor"][last["event"] == name]:
            event = last[last["sensor"] == sensor]
            when, span = _last_event(event)
            told += list(event["order"])
            yield Finding(True, f"{sensor} {problem}", f"{advice} It began {when}", span)
    if len(fallbacks := since_boot[since_boot["event"] == "config_fallback"]):
        told += list(fallbacks["order"])
        detail = f"Flash the station file again. It happened {_last_event(fallbacks)[0]}"
        yield Finding(True, "The logger is not running the station file that it was given", detail)
    if len(restarts := events[events["event"] == "boot"].iloc[1:]):
        when, span = _last_event(restarts)
        yield Finding(False, f"The logger restarted {counted(len(restarts), 'time')}", f"Last {when}", span)
    past = events[~events["order"].isin(told)]
    for name, headline in _PAST_EVENTS.items():
        for sensor, same in past[past["event"] == name].groupby("sensor", sort=False):
            if name == f"card_{health.card_state}" and len(same) == 1:
                continue
            when, span = _last_event(same)
            subject = f"{str(sensor) or 'A sensor'} {headline}" if headline.islower() else headline
            often = "Once," if len(same) == 1 else f"{len(same):,} times, the last"
            yield Finding(False, subject, f"{often} {when}", span)


def _counters(health: Health) -> Iterator[Finding]:
    if count := health.latest("watchdog_restarts"):
        detail = "The count covers the board's whole life. The firmware hung; please report it."
        yield Finding(False, f"The watchdog restarted the logger {counted(count, 'time')}", detail)
    for column, noun in (("skipped_scans", "skipped scan"), ("storage_errors", "storage error")):
        if count := health.total(column):
            yield Finding(False, f"The logger counted at least {counted(count, noun)}")
    for name in health.sensor_status["sensor"].unique():
        if count := health.sensor_total(name, "checksum_errors"):
            headline = f"{name} had at least {counted(count, 'checksum error')}"
            yield Finding(False, headline, "Those readings were discarded. If it goes on, check the cable.")
        if len(numbers := health.serial_numbers(name)) > 1:
            detail = f"Serial numbers {', then '.join(numbers[-5:])}. Check that the calibration followed."
            yield Finding(False, f"{name} was exchanged", detail)


def _files(folder: Folder, products: list[Product]) -> Iterator[Finding]:
    if absent := [path.name for path in absent_tables(folder)]:
        yield Finding(True, f"The folder lacks {counted(len(absent), 'table')}", ", ".join(absent))
    if overlaps := [path.name for path in overlap_files(folder)]:
        detail = (
            "The logger was stopped and started, or its clock set back. "
            f"They are neither plotted nor exported: {', '.join(overlaps)}"
        )
        yield Finding(False, "Some rows repeat time stamps", detail)
    if (versions := len({id_ for product in products for id_ in product.station_file_ids})) > 1:
        detail = f"Rows come from {versions} versions; the stationFileId column tells them apart."
        yield Finding(False, "The station file changed", detail)


def _stamps(products: list[Product]) -> Iterator[Finding]:
    series = max((p.finest for p in products), key=lambda s: s.failed("clock").sum() * s.window_min)
    if (untrusted := series.failed("clock")).any():
        span = series.span(untrusted)
        headline = f"{duration_text(untrusted.sum() * 60 * series.window_min)} of data has suspect time stamps"
        detail = f"The clock was not trusted for rows stamped {time_text(span[0])} to {time_text(span[1])}."
        yield Finding(False, headline, detail, span)
    spans = periods(products, trusted_only=True)
    for (_, end_s), (start_s, _) in list(pairwise(spans))[-5:]:
        headline = f"There are no trusted rows for {duration_text(start_s - end_s)}"
        yield Finding(False, headline, f"From {time_text(end_s)} to {time_text(start_s)}.")


def _lasting_faults(products: list[Product], first_s: int, end_s: int) -> Iterator[Finding]:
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
        if not faults and np.isnan(series.values[recent]).mean() >= _LASTING_SHARE:
            inputs = product.quantity.prefix == "corPres"
            faults = [("has no values", "Its inputs are missing." if inputs else "Check its power and cable.")]
        if faults:
            affected.setdefault(faults[0], []).append(product)
    for (problem, advice), some in affected.items():
        labels = ", ".join(product.quantity.label.lower() for product in some)
        detail = f"Seen at the end of the record in {labels}. {advice}"
        yield Finding(True, f"{products[0].sensor_name} {problem}", detail, (end_s - 6 * _RECENT_S, end_s))


def _losses(products: list[Product]) -> Iterator[Finding]:
    worst = min(products, key=lambda product: product.finest.good.mean() if len(product.finest) else 1)
    name, series = worst.sensor_name, worst.finest
    lost = ~series.good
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
    if worst.quantity.is_rain:
        for series in worst.series.values():
            if (failed := series.failed("range")).any():
                windows = counted(failed.sum(), "minute" if series.window_min == 1 else "half hour")
                detail = "Unless it was a cloudburst, the bucket was knocked or flushed, or its switch chatters."
                yield Finding(False, f"{name} exceeded its limit in {windows}", detail, series.span(failed))
                break


def _tainted_means(folder: Folder, products: list[Product]) -> Iterator[Finding]:
    for product in products:
        series = product.coarsest
        tainted = series.good & series.failed("range")
        if keeps_out_of_range(folder.station, product.quantity) and tainted.any():
            means = counted(tainted.sum(), "unflagged mean")
            headline = f"{product.sensor_name}: out-of-range samples are in {means}"
            detail = "Too few failed to raise the flag, but they shift the mean."
            yield Finding(False, headline, detail, series.span(tainted))
            break


def _calibrations(folder: Folder, products: list[Product], end_s: int) -> Iterator[Finding]:
    for name, sensor in folder.station.sensors.items():
        parts: list[Validity] = [sensor.calibration]
        if isinstance(sensor, Hmp155):
            parts += [sensor.calibration.rh, sensor.calibration.temperature]
        ends: list[datetime] = [part.valid_to for part in parts if part.valid_to]
        expiry_s = int(min(ends).timestamp()) if ends else None
        own = (product.finest for product in products if product.sensor_name == name)
        if expiry_s is not None and expiry_s < end_s + _CALIBRATION_NOTICE_S:
            verb = "ended" if expiry_s <= end_s else "ends"
            headline = f"The calibration of {name} {verb} at {time_text(expiry_s)}"
            yield Finding(True, headline, "Exchange or recalibrate the sensor.")
        elif series := next((s for s in own if s.failed("calibration dates").any()), None):
            outside = series.failed("calibration dates")
            detail = "Those values are kept, but their stated uncertainty may not hold."
            yield Finding(
                bool(outside[-1]), f"{name} ran outside its calibration's dates", detail, series.span(outside)
            )


def _dry_funnels(products: list[Product]) -> Iterator[Finding]:
    """A blocked funnel passes every test: it just looks like dry weather."""
    gauges = [product for product in products if product.quantity.is_rain and product.is_current]
    for gauge in gauges:
        own = gauge.coarsest
        wet = np.flatnonzero((own.values > 0) | own.failed("range"))
        dry_s = own.start_s[own.good & (np.arange(len(own)) > (wet[-1] if len(wet) else -1))]
        for other in gauges:
            theirs = other.coarsest
            fell_mm = theirs.values[theirs.good & np.isin(theirs.start_s, dry_s)].sum()
            if other is not gauge and theirs.window_min == own.window_min and fell_mm >= _CLEAR_RAIN_MM:
                detail = f"{other.sensor_name} caught {fell_mm:.1f} mm since {time_text(dry_s[0])}. Is it blocked?"
                yield Finding(True, f"{gauge.sensor_name} has stopped tipping", detail, (int(dry_s[0]), int(dry_s[-1])))
                break
