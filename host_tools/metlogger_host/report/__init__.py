"""One self-contained HTML page about a data folder. docs/report.md describes it."""

from pathlib import Path

from metlogger_host.errors import InputError
from metlogger_host.folder import open_folder
from metlogger_host.report.health import read_health
from metlogger_host.report.page import render_page
from metlogger_host.report.series import read_products
from metlogger_host.textfiles import replacing

REPORT_FILE = "report.html"


def write_report(folder_path: Path, out: Path | None = None) -> Path:
    """Write the page to `out`, or to report.html in the folder. Returns its path."""
    folder = open_folder(folder_path)
    out = out or folder_path / REPORT_FILE
    if out.is_dir():
        raise InputError.at(out, None, "this is a folder; name a file")
    if out.exists() and out.suffix.lower() not in (".html", ".htm"):
        raise InputError.at(out, None, "this file exists and is no web page; choose a name that ends in .html")
    health = read_health(folder)
    page = render_page(folder, read_products(folder), health)
    with replacing(out) as temporary:
        temporary.write_bytes(page.encode("utf-8", "replace"))
    return out
