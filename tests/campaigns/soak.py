"""The standard station through random faults: python -m tests.campaigns.soak [DAYS [PERIOD_S [CAP_KIB [EDITION]]]]

A longer period for the HMP155 and the PRT makes it quicker. A cap leaves the firmware only so much heap, through
every restart. METLOGGER_MICROPYTHON chooses the interpreter. A restart would hide a leak, so the power stays on through
the second half of a run of days.
"""

import heapq
import random
import re
import sys
import tempfile
from pathlib import Path
from statistics import median_low

from metlogger_host.bench.feed import WARM_UP_S
from metlogger_host.bench.replay import replay
from metlogger_host.bench.run import BenchSettings
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.times import format_unix
from metlogger_host.traces import faults
from metlogger_host.traces.generation import generate
from metlogger_host.traces.text import write_trace
from tests import bench
from tests.bench import START_S
from tests.benchmarks.stations import standard_text

MOST_DRIFT_BYTES = 4096


def hardware_faults(source, duration_s, cuts_end_s):
    """Besides simulate's: cuts inside writes, and bad cards. No cut comes while the card is unwell."""
    for cycle_s in range(START_S, START_S + duration_s - 3600, faults.CYCLE_S):
        begin_s = cycle_s + source.randrange(60, 600)
        if source.random() < 0.5 or begin_s >= cuts_end_s:
            yield 1000 * begin_s, "card", source.choice(["slow", "failing", "lying", "noisy", "hung"])
            yield 1000 * (begin_s + 300), "card", "healthy"
            yield 1000 * (begin_s + 301), "card", "inserted"
        else:
            yield 1000 * begin_s, "logger", f"cut in write {source.randint(1, 9)}"
            yield 1000 * (begin_s + 90), "logger", "power on"


def heap_by_quarter(status):
    """The median free heap in each quarter of these rows, once the rings have had time to fill."""
    free = [int(row["free_heap_bytes"]) for row in status if int(row["uptime_s"]) > 900]
    quarter = max(1, len(free) // 4)
    return [median_low(free[min(at * len(free) // 4, len(free) - quarter) :][:quarter]) for at in range(4)]


def soak(duration_s, seed=1, period_s=1, cap_kib=None, edition="neon"):
    text = re.sub('type = "(hmp155|prt)"', rf"\g<0>\nperiod_s = {period_s}", standard_text(edition))
    source, station = random.Random(seed), parse_station(text)
    planned = faults.schedule(station, list(faults.KINDS), START_S, duration_s, seed)
    no_card = [(fault.start_s - 20, fault.end_s + 20) for fault in planned if fault.kind == "card"]
    planned = [f for f in planned if f.kind != "power" or not any(a < f.start_s < b for a, b in no_card)]
    cuts_end_s = START_S + (duration_s // 2 if duration_s > 86400 else duration_s)
    planned = [fault for fault in planned if fault.kind != "power" or fault.start_s < cuts_end_s]
    tips_s, boots_s, opened_ms = [], [], 0

    def watched(events):
        nonlocal opened_ms
        for unix_ms, name, payload in events:
            if name == "rain" and payload == "closed" and opened_ms is not None and unix_ms - opened_ms >= 50:
                tips_s.append(unix_ms / 1000)
            opened_ms = opened_ms if name != "rain" else unix_ms if payload == "open" else None
            boots_s.extend([unix_ms / 1000] * (payload == "power on"))
            yield unix_ms, name, payload

    events = heapq.merge(
        generate(station, START_S, duration_s, planned, seed),
        hardware_faults(source, duration_s, cuts_end_s),
        key=lambda event: event[0],
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_trace(folder / "trace", watched(events))
        # Each boot needs a whole stretch, and the bench's own objects lie in those of the last two.
        heap_kib = 5 * cap_kib if cap_kib else 2048
        options = {"seed": seed} | ({"meter_heap": {"cap_kib": cap_kib}} if cap_kib else {})
        settings = BenchSettings(bench.interpreter(), linked=True, heap_kib=heap_kib, options=options)
        run = bench.Run(folder / "out", replay(folder / "trace", compile_station(station), folder / "out", settings))
        assert not run.events("task_error"), run.events("task_error")
        assert not run.observed["watchdog_resets"], run.events("boot")
        for sensor in station.sensors:
            for window_min in (1, 30):
                stamps = [format_unix(start_s) for start_s in range(START_S, START_S + duration_s, 60 * window_min)]
                assert run.column(sensor, "startDateTime", window_min) == stamps
        cuts_s = [START_S - WARM_UP_S + at_ms / 1000 for at_ms in run.observed["cuts_ms"]]
        off = [(cut_s, min(boot_s for boot_s in boots_s if boot_s > cut_s)) for cut_s in cuts_s]
        fell = sum(not any(cut_s <= at < boot_s for cut_s, boot_s in off) for at in tips_s)
        at_risk = sum(any(cut_s - 10 <= at < cut_s for cut_s in cuts_s) for at in tips_s)
        counted = [sum(int(tips or 0) for tips in run.column("rain", "secPrecipNumTips", w)) for w in (1, 30)]
        assert fell - at_risk <= counted[0] == counted[1] <= fell, (fell, at_risk, counted)
        status = sorted(bench.read_csv(run.out / "status.csv"), key=lambda row: row["dateTime"])
        last_boot = [row for row in status if row["restarts"] == status[-1]["restarts"]]
        whole, unbroken = heap_by_quarter(status), heap_by_quarter(last_boot if duration_s > 86400 else status)
        stored = sum(path.stat().st_size for path in (run.out / "raw").rglob("*.*"))
    erases = run.observed["erases"]
    summary = (
        f"{duration_s / 86400:g} days, {len(planned)} planned faults, {len(cuts_s)} cuts: every row once; "
        f"{counted[0]} of {fell} tips counted, with {at_risk} in the 10 s before a cut; "
        f"median free heap by quarter {whole} B, and {unbroken} B in the last boot's "
        f"{int(status[-1]['uptime_s']) / 3600:.0f} h; least {min(int(row['free_heap_bytes']) for row in status)} B; "
        f"longest stall {max(int(row['longest_stall_ms']) for row in status)} ms; "
        f"most skipped scans in one boot {max(int(row['skipped_scans']) for row in status)}; {stored:,} B stored; "
        f"{sum(erases):,} erases, at most {max(erases)} of one block"
    )
    assert whole[0] - whole[-1] < 2 * MOST_DRIFT_BYTES and unbroken[0] - unbroken[-1] < MOST_DRIFT_BYTES, summary
    return summary


if __name__ == "__main__":
    days, period_s = float(sys.argv[1] if sys.argv[1:] else 30), int(sys.argv[2] if sys.argv[2:] else 1)
    print(soak(round(86400 * days), 1, period_s, int(sys.argv[3]) if sys.argv[3:] else None, *sys.argv[4:]))
