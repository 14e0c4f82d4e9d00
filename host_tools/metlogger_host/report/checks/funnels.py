"""Rain gauges that stay dry while another catches rain."""

from collections.abc import Iterator

import numpy as np

from metlogger_host.report.checks.finding import Finding
from metlogger_host.report.series import Product
from metlogger_host.report.wording import time_text

_CLEAR_RAIN_MM = 10


def dry_funnels(products: list[Product]) -> Iterator[Finding]:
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
