"""Findings about the record as a whole: its files and its time stamps."""

from collections.abc import Iterator
from itertools import pairwise

from metlogger_host.folder import WINDOWS_MIN, Folder, table_name
from metlogger_host.report.checks.finding import Finding
from metlogger_host.report.series import Product, periods
from metlogger_host.report.wording import counted, duration_text, time_text
from metlogger_host.tables import absent_tables, overlap_files


def files(folder: Folder, products: list[Product]) -> Iterator[Finding]:
    if absent := [path.name for path in absent_tables(folder)]:
        yield Finding(True, f"The folder lacks {counted(len(absent), 'table')}", ", ".join(absent))
    overlaps = [path.name for path in overlap_files(folder)]
    rain_tables = {table_name(p.sensor_name, w) for p in products if p.quantity.is_total for w in WINDOWS_MIN}
    if of_rain := [name for name in overlaps if name.removesuffix(".overlap.csv") + ".csv" in rain_tables]:
        detail = (
            f"It is in {', '.join(of_rain)}. If a note says that two loggers ran at once, it is the other logger's. "
            "Otherwise release 0.1.0 set it aside: pull again to add it in."
        )
        yield Finding(True, "Some rain is missing from the tables", detail)
    if sampled := [name for name in overlaps if name not in of_rain]:
        detail = (
            "The clock was set back, or two loggers ran at once. The tables keep one row for each stamp. "
            f"The others are neither plotted nor exported: {', '.join(sampled)}"
        )
        yield Finding(False, "Some time stamps were logged twice", detail)
    if (versions := len({id_ for product in products for id_ in product.station_file_ids})) > 1:
        detail = f"Rows come from {versions} versions; the stationFileId column tells them apart."
        yield Finding(False, "The station file changed", detail)


def stamps(products: list[Product]) -> Iterator[Finding]:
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
