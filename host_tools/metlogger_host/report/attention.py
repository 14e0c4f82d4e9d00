"""What needs a technician's attention: faults still there when the record ends, then earlier ones."""

from metlogger_host.folder import Folder
from metlogger_host.report.checks.calibrations import calibrations
from metlogger_host.report.checks.exclusions import exclusions
from metlogger_host.report.checks.finding import Finding
from metlogger_host.report.checks.funnels import dry_funnels
from metlogger_host.report.checks.logger import counters, logged_events, logger_state
from metlogger_host.report.checks.notes import notes
from metlogger_host.report.checks.record import files, stamps
from metlogger_host.report.checks.sensors import lasting_faults, losses, tainted_means
from metlogger_host.report.health import Health
from metlogger_host.report.series import Product, record_span

__all__ = ["Finding", "findings"]


def findings(folder: Folder, products: list[Product], health: Health) -> list[Finding]:
    found = [*logger_state(health), *logged_events(health), *counters(health), *files(folder, products), *notes(folder)]
    found += exclusions(folder)
    if span := record_span(products):
        for name in dict.fromkeys(product.sensor_name for product in products):
            own = [product for product in products if product.sensor_name == name]
            found += [*lasting_faults(own, *span), *losses(own), *tainted_means(own)]
        found += [*stamps(products), *calibrations(folder, products, span[1]), *dry_funnels(products)]
    else:
        found.append(Finding(True, "The tables have no rows", "A window's row is written once it is final."))
    return sorted(found, key=lambda finding: not finding.is_open)
