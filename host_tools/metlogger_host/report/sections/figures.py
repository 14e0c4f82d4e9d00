"""A plot's caption and packed data."""

from collections.abc import Iterable
from html import escape

import numpy as np

from metlogger_host.folder import Folder
from metlogger_host.quantities import independent_budget
from metlogger_host.report.packing import pack_series
from metlogger_host.report.sections.markup import json_script, product_name
from metlogger_host.report.series import REASONS, Product, Series
from metlogger_host.report.wording import counted, unit_text

_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def figure(caption: str, kind: str, unit: str, decimals: int, levels: Iterable[Series]) -> str:
    levels = [series for series in levels if len(series)]
    failed = [reason for reason in REASONS if any(series.failed(reason).any() for series in levels)]
    data = "".join(json_script(pack_series(s, decimals), f'data-window="{s.window_min}"') for s in levels)
    return (
        f'<figure data-kind="{kind}" data-unit="{unit}" data-lanes="{",".join(failed)}">'
        f'<figcaption>{caption}<span class="level"></span></figcaption><div class="chart"></div>{data}</figure>\n'
    )


def product_figure(folder: Folder, product: Product) -> str:
    quantity, unit = product.quantity, escape(unit_text(product.quantity.unit))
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
    caption = f"<span>{product_name(product)}{unit and ', '}{unit}</span><small>{' &middot; '.join(remarks)}</small>"
    kind = "rain" if quantity.is_total else quantity.combines
    return figure(caption, kind, unit, quantity.decimals, product.series.values())


def _summary(product: Product, unit: str) -> str:
    series = product.coarsest if product.quantity.is_total else product.finest
    good = series.values[series.good]
    if not len(good):
        return "no unflagged value"
    if product.quantity.combines == "direction":
        sectors = np.bincount(np.rint(good / 45).astype(int) % len(_POINTS))
        return f"most often from {_POINTS[sectors.argmax()]}"
    if not product.quantity.is_total:
        return f"unflagged {series.window_min}-minute values from {good.min():z.2f} to {good.max():z.2f} {unit}"
    # Windows in a hole have no row, and their rain is just as unknown.
    window_s = 60 * series.window_min
    trusted_s = series.start_s[~series.failed("clock")]
    due_s = np.arange(trusted_s[0], trusted_s[-1], window_s)
    left_out = len(np.union1d(due_s, series.start_s)) - len(good)
    windows = counted(left_out, "flagged or missing " + ("minute" if series.window_min == 1 else "half hour"))
    return f"{good.sum():,.1f} {unit} in all" + (f", not counting {windows}" if left_out else "")
