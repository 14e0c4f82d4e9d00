"""Why and how often the logger has restarted, kept in small files beside the data."""

import os

import machine

from metlogger.compat import set_up_code
from metlogger.storage.flash import ROOT

POWER = 0
WATCHDOG = 1
RESET = 2
CAUSES = ("power", "watchdog", "reset")
# An rp2 cannot tell a deliberate reset from its watchdog's, so the logger leaves itself a note.
EXPECTED = "expected"
CLOCK_WAS_SET = "clock_was_set"
# Tells `metlogger flash` that the older image is the good one.
IMAGE_DAMAGED = "image_damaged"
# The start and end of a visit that is under way, or nothing.
VISIT = "visit"


def leave_note(name: str, text: str = "") -> None:
    try:
        with open(ROOT + "/" + name + ".txt", "w") as file:
            file.write(text)
    except OSError:
        pass


@set_up_code
def take_note(name: str) -> bool:
    try:
        os.remove(ROOT + "/" + name + ".txt")
    except OSError:
        return False
    return True


@set_up_code
def count_this_one() -> tuple[int, int, int]:
    """Restarts so far, how many of them were the watchdog's, and the cause of this one."""
    try:
        with open(ROOT + "/restarts.txt") as file:
            restarts, by_watchdog = [int(word) for word in file.read().split()]
    except (OSError, ValueError):
        restarts, by_watchdog = -1, 0
    hardware_cause = machine.reset_cause()
    cause = POWER if hardware_cause == machine.PWRON_RESET else RESET
    if not take_note(EXPECTED) and hardware_cause == machine.WDT_RESET:
        cause = WATCHDOG
    restarts, by_watchdog = restarts + 1, by_watchdog + (cause == WATCHDOG)
    leave_note("restarts", "%d %d" % (restarts, by_watchdog))
    return restarts, by_watchdog, cause
