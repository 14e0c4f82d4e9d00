"""The standard station on the stock image, with power cuts and a flash that fills.

python -m tests.campaigns.real_image STOCK.uf2 [EDITION] [--hours 24]
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from metlogger_host.data.comparison import compare_folders
from metlogger_host.errors import MetloggerError
from tests import bench
from tests.benchmarks.stations import standard_text, weather
from tests.support import metlogger

# Someone else's file, which leaves the logger's store full within the first hour or so.
BALLAST_KIB = 980
CUT_EVERY_S = 1500
LONGEST_OUTAGE_S = 60


def power_cuts(duration_s, chance):
    """Every other one waits for a write to the flash or the card, and comes in the middle of it."""
    events = []
    for number, from_s in enumerate(range(300, duration_s - 500, CUT_EVERY_S)):
        at_s = from_s + chance.randrange(200_000) / 1000
        events.append((at_s, "logger", "power off" if number % 2 else f"cut in write {chance.randint(1, 6)}"))
        events.append((at_s + chance.randint(20, LONGEST_OUTAGE_S), "logger", "power on"))
    return events


def hand_tips(duration_s, chance):
    """Generated weather can be dry for hours."""
    times_s = [at_s + chance.randrange(1000) / 1000 for at_s in range(7, duration_s - 5, 47)]
    return [edge for at_s in times_s for edge in bench.tip(at_s, "throughfall")]


def check(uf2, folder, edition, duration_s):
    """Prints what happened. Returns the problems."""
    text, chance = standard_text(edition), random.Random(1)
    events = [event for event in weather(text, duration_s) if event[1] != "throughfall"]
    events += hand_tips(duration_s, chance) + power_cuts(duration_s, chance)
    ballast = {"ballast.bin": bytes(1024 * BALLAST_KIB)}
    run = bench.run(folder, text, events, allow_task_errors=True, uf2=Path(uf2), installed=ballast)
    (folder / "station.toml").write_text(text)
    out, again, seen = folder / "out", folder / "again", run.observed
    reprocessed = metlogger("reprocess", out, "--config", folder / "station.toml", "--out", again, "--jobs", 1)
    if reprocessed.code:
        return [reprocessed.err]
    result = compare_folders(again, out)
    health = bench.read_csv(out / "status.csv")
    notes = bench.read_csv(out / "notes.csv") if (out / "notes.csv").exists() else []
    logged = Counter(row["event"] for row in bench.read_csv(out / "events.csv"))

    def column(name):
        return [int(row[name]) for row in health]

    print(f"Standard station, {edition}, {duration_s / 3600:g} h on the stock image")
    print(f"  power cuts: {len(seen['cuts_ms'])}; torn writes: {seen['torn']}; erases: {sum(seen['erases'])}")
    print(f"  events: {dict(logged)}")
    print(f"  free flash, KiB: {column('flash_free_kib')}; least free heap: {min(column('free_heap_bytes'))} bytes")
    print(f"  processor time a second, recoveries included: {1000 * seen['busy_s'] / duration_s:.1f} ms")
    print(f"  longest stall, erases included: {max(column('longest_stall_ms'))} ms")
    print(f"  against reprocess: {result.count} differences in {result.cells:,} cells")
    counts = {
        "task errors": logged["task_error"],
        "watchdog resets": seen["watchdog_resets"],
        "RS-485 direction faults": seen["direction_faults"],
        "skipped scans": max(column("skipped_scans")),
        "storage errors": max(column("storage_errors")),
        # Rows that the host made again would agree with `reprocess` whatever the board did.
        "notes on the rows": len(notes),
    }
    return [*result.first, *(f"{count} {name}" for name, count in counts.items() if count)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("uf2")
    parser.add_argument("edition", nargs="?", default="atbd", choices=["atbd", "neon", "field"])
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the trace and the tables here")
    args, began = parser.parse_args(), time.monotonic()
    with tempfile.TemporaryDirectory() as scratch:
        try:
            problems = check(args.uf2, args.keep or Path(scratch), args.edition, 60 * round(60 * args.hours))
        except MetloggerError as error:
            problems = [str(error)]
    print(*problems, f"{'FAILED' if problems else 'OK'} in {time.monotonic() - began:.0f} s", sep="\n")
    sys.exit(bool(problems))


if __name__ == "__main__":
    main()
