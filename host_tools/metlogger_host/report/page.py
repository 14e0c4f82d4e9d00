"""The report's HTML. Every name and every text from a file goes through `escape` or `_data`."""

import base64
import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib import resources
from typing import Any

import numpy as np

from metlogger import VERSION
from metlogger_host.folder import EVENTS, Folder
from metlogger_host.quantities import independent_budget
from metlogger_host.report.attention import Finding, findings
from metlogger_host.report.completeness import DAY_S, Completeness, completeness, day_columns
from metlogger_host.report.health import GAUGES, SENSOR_COUNTERS, Health
from metlogger_host.report.packing import pack_series
from metlogger_host.report.series import REASONS, Product, Series, Span, periods, record_span
from metlogger_host.report.wording import counted, duration_text, percent_text, time_text, unit_text

_MOST_EVENTS = 500
_MOST_DAYS_ACROSS = 124
_MOST_DAYS_WITH_NUMBERS = 14
_GRADES = ((0.99, "full"), (0.9, "most"), (0.5, "half"), (0, "little"))
_ZOOMS = {"30 d": 30 * 1440, "7 d": 7 * 1440, "1 d": 1440, "3 h": 180}


def render_page(folder: Folder, products: list[Product], health: Health) -> str:
    script, style = (
        resources.files(__package__).joinpath(name).read_text("utf-8") for name in ("plots.js", "style.css")
    )
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src 'sha256-{script_hash}'"
    site, span, spans = folder.station.site, record_span(products), periods(products)
    covered = f"{time_text(span[0])} to {time_text(span[1])} UTC" if span else "No rows yet"
    facts = [covered, *([duration_text(span[1] - span[0])] if span else [])]
    facts += [counted(len(folder.station.sensors), "sensor"), f"{site.edition} edition"]
    trusted = periods(products, trusted_only=True) or spans or _status_spans(health)
    found = findings(folder, products, health)
    settings = {
        "reasons": REASONS,
        "homeMin": [seconds // 60 for seconds in _home(trusted)],
    }
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(site.name)}: station report</title>
<style>{style}</style>
</head>
<body>
<header><h1>{escape(site.name)}</h1><p>{" &middot; ".join(facts)}</p></header>
<main>
<section id="attention"><h2>Needs attention</h2>{_attention(found, health)}</section>
{_toolbar(spans)}
<section id="measurements"><h2>Measurements</h2>
<p class="key"><span><i class="line"></i>value</span><span><i class="band"></i>95 % uncertainty</span>
<span><i class="flagged"></i>flagged: do not use</span>
<span><i class="failed"></i>some samples failed this test; the value stands</span></p>
<noscript><p>The plots need JavaScript.</p></noscript>
{"".join(_product_figure(folder, product) for product in products)}</section>
<section id="completeness"><h2>Completeness by day</h2>{_completeness(products, span, trusted)}</section>
<section id="health"><h2>Logger health</h2>{"".join(_health(health))}</section>
</main>
<footer>All times are UTC. Written by metlogger {VERSION}.</footer>
<div id="tip" hidden></div>
{_data(settings, 'id="settings"')}
<script>{script}</script>
</body>
</html>
"""


def _status_spans(health: Health) -> list[Span]:
    times_s = np.concatenate([health.gauge_series(gauge).start_s for gauge in GAUGES])
    return [(int(times_s.min()), int(times_s.max()) + 3600) if len(times_s) else (0, DAY_S)]


def _home(spans: list[Span]) -> Span:
    """The whole record, unless holes would squeeze the data into a sliver; then its longest period."""
    whole = spans[0][0], spans[-1][1]
    if 4 * sum(end_s - start_s for start_s, end_s in spans) >= whole[1] - whole[0]:
        return whole
    return max(spans, key=lambda span: span[1] - span[0])


def _data(content: Any, attributes: str) -> str:
    text = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
    return f'<script type="application/json" {attributes}>{text}</script>'


def _shows(span: Span) -> str:
    return f'data-show="{span[0] // 60},{span[1] // 60}"'


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>\n" for row in rows)
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    return f'<div class="scroll"><table class="list"><tr>{head}</tr>\n{body}</table></div>'


def _attention(found: list[Finding], health: Health) -> str:
    def items(is_open: bool) -> str:
        return "".join(
            f"<li><b>{escape(finding.headline)}.</b> {escape(finding.detail)}"
            + (f" <button {_shows(finding.span)}>show</button>" if finding.span else "")
            + "</li>\n"
            for finding in found
            if finding.is_open == is_open
        )

    now, earlier = items(True), items(False)
    if now:
        html = f'<h3>At the end of the record</h3><ul class="open">{now}</ul>'
    else:
        unknown = " With no status rows, the card and the supply are unchecked." if health.status.empty else ""
        html = f'<p class="clear">No fault was found at the end of the record.{unknown}</p>'
    return html + (f'<h3>During the record</h3><ul class="past">{earlier}</ul>' if earlier else "")


def _completeness(products: list[Product], span: Span | None, spans: list[Span]) -> str:
    if span is None:
        return "<p>No rows yet.</p>"
    counts = [completeness(product.finest, span) for product in products]
    columns, first_s = day_columns(span, spans), span[0] // DAY_S * DAY_S
    roomy = len(columns) <= _MOST_DAYS_WITH_NUMBERS
    across = -(-len(columns) // -(-len(columns) // _MOST_DAYS_ACROSS))
    html = (
        '<p class="key"><span>Share of windows with an unflagged value:</span>'
        '<span><i class="full"></i>99 % or more</span><span><i class="most"></i>90 %</span>'
        '<span><i class="half"></i>50 %</span><span><i class="little"></i>less</span>'
        '<span><i class="none"></i>none</span></p>'
    )
    for first in range(0, len(columns), across):
        some = columns[first : first + across]
        headings = "".join(_day_headings(some, first_s, roomy))
        html += f'<div class="scroll"><table class="days"><tr><th class="name"></th>{headings}'
        html += f'<th class="all">{"" if first else "All days"}</th></tr>\n'
        for product, count in zip(products, counts, strict=True):
            cells = "".join(_day_cell(count, days, first_s, roomy) for days in some)
            html += f'<tr><th class="name">{_name(product)}</th>{cells}'
            overall = "" if first else percent_text(count.good.sum(), count.due.sum())
            html += f'<td class="all">{overall}</td></tr>\n'
        html += "</table></div>"
    return html


def _day_headings(columns: list[range], first_s: int, roomy: bool) -> Iterator[str]:
    every = 1 if roomy else max(2, -(-len(columns) // 9))
    for first in range(0, len(columns), every):
        days, width = columns[first], len(columns[first : first + every])
        label = time_text(first_s + days[0] * DAY_S, "%m-%d" if roomy and len(columns) > 7 else "%Y-%m-%d")
        if len(days) > 1:
            label = counted(len(days), "day")
        yield f'<th colspan="{width}">{label if width == every else ""}</th>'


def _day_cell(count: Completeness, days: range, first_s: int, roomy: bool) -> str:
    due, good, flagged = (int(c[days.start : days.stop].sum()) for c in (count.due, count.good, count.flagged))
    start_s, end_s = first_s + days.start * DAY_S, first_s + days.stop * DAY_S
    grade = next(name for least, name in _GRADES if good >= least * due) if good else "none"
    when = time_text(start_s, "%Y-%m-%d") + (f" and the next {len(days) - 1} days" if len(days) > 1 else "")
    title = f"{when}: of {due} windows, {good} good, {flagged} flagged, {due - good - flagged} without a value"
    text = percent_text(good, due) if roomy else ""
    return f'<td class="{grade}" title="{title}" {_shows((start_s, end_s))}>{text}</td>'


def _toolbar(spans: list[Span]) -> str:
    zooms = "".join(f'<button data-width="{minutes}">{label}</button>' for label, minutes in _ZOOMS.items())
    jumps = "".join(
        f"<button {_shows(span)}>from {time_text(span[0], '%Y-%m-%d')}</button>"
        for span in (spans if len(spans) > 1 else [])
    )
    return (
        f'<nav id="toolbar"><button id="home">All</button>{zooms}'
        '<button data-zoom="0.5" aria-label="Zoom in">+</button>'
        '<button data-zoom="2" aria-label="Zoom out">&minus;</button>'
        '<button data-pan="-0.5" aria-label="Earlier">&larr;</button>'
        f'<button data-pan="0.5" aria-label="Later">&rarr;</button>{jumps}<output id="view"></output>'
        "<small>Drag to zoom, shift-drag to pan, double-click for all</small></nav>"
    )


def _name(product: Product) -> str:
    return f"<b>{escape(product.sensor_name)}</b> {product.quantity.label.replace(' (humidity probe)', '')}"


def _figure(caption: str, kind: str, unit: str, decimals: int, levels: Iterable[Series]) -> str:
    levels = [series for series in levels if len(series)]
    failed = [reason for reason in REASONS if any(series.failed(reason).any() for series in levels)]
    data = "".join(_data(pack_series(s, decimals), f'data-window="{s.window_min}"') for s in levels)
    return (
        f'<figure data-kind="{kind}" data-unit="{unit}" data-lanes="{",".join(failed)}">'
        f'<figcaption>{caption}<span class="level"></span></figcaption><canvas></canvas>{data}</figure>\n'
    )


def _product_figure(folder: Folder, product: Product) -> str:
    quantity, unit = product.quantity, unit_text(product.quantity.unit)
    sensor = folder.station.sensors.get(product.sensor_name)
    remarks = []
    if sensor is None or not product.is_current:
        remarks.append("no longer in the station file")
    elif sensor.height_m is not None:
        remarks.append(f"at {sensor.height_m:g} m")
    remarks.append(_summary(product, unit))
    series = product.coarsest
    if np.isnan(series.uncertainty).all() and not np.isnan(series.values).all():
        remarks.append("no uncertainty is known")
    elif independent_budget(folder.station, product.sensor_name):
        remarks.append("the band treats samples as independent, which understates it")
    caption = f"<span>{_name(product)}, {unit}</span><small>{' &middot; '.join(remarks)}</small>"
    kind = "rain" if quantity.is_rain else "mean"
    return _figure(caption, kind, unit, quantity.decimals, product.series.values())


def _summary(product: Product, unit: str) -> str:
    series = product.coarsest if product.quantity.is_rain else product.finest
    good = series.values[series.good]
    if not len(good):
        return "no unflagged value"
    if not product.quantity.is_rain:
        return f"unflagged {series.window_min}-minute values from {good.min():z.2f} to {good.max():z.2f} {unit}"
    # Windows in a hole have no row, and their rain is just as unknown.
    window_s = 60 * series.window_min
    trusted_s = series.start_s[~series.failed("clock")]
    due_s = np.arange(trusted_s[0], trusted_s[-1], window_s)
    left_out = len(np.union1d(due_s, series.start_s)) - len(good)
    windows = counted(left_out, "flagged or missing " + ("minute" if series.window_min == 1 else "half hour"))
    text = f"{good.sum():,.1f} mm in all" + (f", not counting {windows}" if left_out else "")
    # A half hour counts all of its tips, even those of a minute that was over its own limit.
    if (minutes := product.series.get(1)) and minutes is not series:
        over_s = minutes.start_s[minutes.failed("range")]
        if hidden := np.isin(over_s // window_s * window_s, series.start_s[series.good]).sum():
            text += f"; includes {counted(hidden, 'minute')} over the limit"
    return text


def _count_text(count: float | None) -> str:
    return "unknown" if count is None else f"{count:,.0f}"


def _health(health: Health) -> Iterator[str]:
    if len(health.status):
        uptime_s = health.latest("uptime_s")
        tiles = {
            "Card": health.card_state or "unknown",
            "Clock": health.clock_state or "unknown",
            "Up for": "unknown" if uptime_s is None else duration_text(uptime_s),
            "Last restart": health.status["restart_cause"].iloc[-1] or "unknown",
            "Restarts": _count_text(health.latest("restarts")),
            "By watchdog": _count_text(health.latest("watchdog_restarts")),
            "Skipped scans": _count_text(health.total("skipped_scans")),
            "Storage errors": _count_text(health.total("storage_errors")),
        }
        yield ("<dl>" + "".join(f"<div><dt>{k}</dt><dd>{escape(v)}</dd></div>" for k, v in tiles.items()) + "</dl>")
        yield '<div class="gauges">'
        for gauge in GAUGES:
            if len(series := health.gauge_series(gauge)):
                yield _figure(
                    f"<span>{gauge.label}, {gauge.unit}</span>", "gauge", gauge.unit, gauge.decimals, [series]
                )
        yield "</div>"
    else:
        yield "<p>This folder has no status rows, so the logger's health is unknown.</p>"
    if names := list(health.sensor_status["sensor"].unique()):
        yield "<h3>Sensors</h3>"
        yield _table(
            ("Sensor", "Timeouts", "Checksum errors", "Faults", "Serial number"),
            (
                (
                    name,
                    *(_count_text(health.sensor_total(name, column)) for column in SENSOR_COUNTERS),
                    ", ".join(health.serial_numbers(name)),
                )
                for name in names
            ),
        )
    if len(health.events):
        shown = health.events.iloc[::-1][:_MOST_EVENTS]
        rest = f"; the last {len(shown)} are here and all are in {EVENTS}" if len(shown) < len(health.events) else ""
        times = shown.index.to_series().dt.strftime("%Y-%m-%d %H:%M:%S").fillna("unknown")
        rows = zip(times, shown["event"], shown["sensor"], shown["detail"], strict=True)
        yield f"<details><summary>{counted(len(health.events), 'event')}{rest}</summary>"
        yield _table(("Time", "Event", "Sensor", "Detail"), rows) + "</details>"
