"""Findings from the logger's own status rows and events."""

from collections.abc import Iterator

import pandas as pd

from metlogger_host.kinds import KINDS
from metlogger_host.report.checks.finding import Finding
from metlogger_host.report.health import Health
from metlogger_host.report.series import Span
from metlogger_host.report.wording import counted, time_text
from metlogger_host.tables import epoch_s

_SAGGING_SUPPLY_SHARE = 0.85
_LOW_CARD_MIB = 100
_CARD_ADVICE = {
    "absent": "Insert a card.",
    "failing": "Copy what it holds and replace it.",
    "full": "Collect its data and replace or empty it.",
}
_OPEN_EVENTS = {
    "sensor_silent": ("sensor_back", "does not answer", "Check its power and cable."),
    "sensor_fault": ("sensor_back", "has a fault", "Check the sensor and its wiring."),
    **{name: words for kind in KINDS.values() for name, words in kind.lasting_events.items()},
}
_PAST_EVENTS = {
    "data_dropped": "Data was dropped",
    "flash_error": "The board's flash gave an error",
    "task_error": "A firmware task failed",
    "config_fallback": "The logger could not use its station file",
    "outage": "The logger was off",
    "telemetry_down": "Telemetry failed",
    "clock_fault": "The clock had a fault",
    "clock_step": "The clock jumped",
    "card_failing": "The card failed",
    "card_full": "The card was full",
    "card_absent": "The card was absent",
    "sensor_silent": "stopped answering",
    "sensor_fault": "reported a fault",
    "switch_stuck": "had its switch stuck closed",
}


def logger_state(health: Health) -> Iterator[Finding]:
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


def logged_events(health: Health) -> Iterator[Finding]:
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


def counters(health: Health) -> Iterator[Finding]:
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
