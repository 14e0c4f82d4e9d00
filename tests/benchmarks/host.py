"""The host's figures: python -m tests.benchmarks.host"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from metlogger_host.bundled import EXAMPLES
from tests.bench import read_csv
from tests.support import SHARED

SHORT_H = 3
# A new process, since a child's peak memory starts from its parent's.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*words):
    """Seconds by the wall, and the peak MiB of its largest process."""
    began = time.monotonic()
    words = [sys.executable, "-c", _MEASURE, sys.executable, "-m", "metlogger_host", *map(os.fspath, words)]
    peak = int(subprocess.run(words, check=True, capture_output=True).stdout)
    return time.monotonic() - began, peak / (2**20 if sys.platform == "darwin" else 2**10)


def tower(folder):
    case = SHARED / "reference/tower-neon"
    if not case.is_dir():
        print("  tower-neon: skipped, since ../shared is absent")
        return
    took_s, _ = command("replay", case / "input.trace.gz", "--config", case / "station.toml", "--out", folder / "tower")
    span_s = 60 * len(read_csv(next((folder / "tower").glob("*_1min.csv"))))
    print(f"  tower-neon: {span_s} s in {took_s:.1f} s, {span_s / took_s:.0f} times real time", flush=True)


def scaling(folder):
    station = EXAMPLES / "standard.toml"
    for hours in (SHORT_H, 10 * SHORT_H):
        trace = folder / f"{hours}.trace"
        command("simulate", "--config", station, "--hours", str(hours), "--out", trace)
        took_s, peak_mib = command("replay", trace, "--config", station, "--out", folder / str(hours))
        print(f"  standard station, {hours} h: {took_s:.1f} s, {peak_mib:.0f} MiB", flush=True)


if __name__ == "__main__":
    from tests.benchmarks import one_channel  # it needs SaQC, which `command` does not

    print("One channel on CPython")
    one_channel.report()
    print("Replay on the emulated board")
    with tempfile.TemporaryDirectory() as scratch:
        tower(Path(scratch))
        scaling(Path(scratch))
