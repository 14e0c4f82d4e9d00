"""Findings for the periods that people have excluded."""

from collections.abc import Iterator

from metlogger_host.folder import Folder
from metlogger_host.report.checks.finding import Finding
from metlogger_host.report.wording import counted, time_text
from metlogger_host.tables import read_exclusions

_MOST_SHOWN = 20


def exclusions(folder: Folder) -> Iterator[Finding]:
    found = read_exclusions(folder)
    for one in found[-_MOST_SHOWN:]:
        text = f"{time_text(one.from_s)} to {time_text(one.until_s)}: {one.reason.removesuffix('.')}"
        headline = f"{one.sensor or 'All sensors'}: a period is excluded"
        yield Finding(False, headline, text.removesuffix(": ") + ".", (one.from_s, one.until_s))
    if len(found) > _MOST_SHOWN:
        earlier = counted(len(found) - _MOST_SHOWN, "earlier one")
        yield Finding(False, "More periods are excluded", f"`metlogger exclude --list` also shows {earlier}.")
