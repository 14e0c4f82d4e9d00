"""What a station's own report would call for."""

from pathlib import Path

from metlogger_host.folder import open_folder
from metlogger_host.locking import folder_lock
from metlogger_host.report.attention import findings
from metlogger_host.report.health import read_health
from metlogger_host.report.series import read_products

_MOST_FINDINGS = 20


def open_findings(path: Path) -> list[str]:
    with folder_lock(path, wait=False):
        folder = open_folder(path)
        found = [finding for finding in findings(folder, read_products(folder), read_health(folder)) if finding.is_open]
    # A new station's first rows wait for their tests, which is no fault.
    found = [finding for finding in found if finding.headline != "The tables have no rows"]
    return [f"{finding.headline}. {finding.detail}"[:400].strip() for finding in found[:_MOST_FINDINGS]]
