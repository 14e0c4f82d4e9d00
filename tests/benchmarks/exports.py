"""The exports' time and memory for a year: python -m tests.benchmarks.exports [FOLDER]

FOLDER keeps the generated year between runs. It exits 1 if an export takes more than its limit of memory.
"""

import resource
import shutil
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.host import command
from tests.folders import year_folder

LIMIT_MIB = 300
FORMS = (["ameriflux"], ["toa5", "--basic"], ["netcdf"], ["toa5"], ["neon"])


def _processor_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main(scratch):
    year = Path(sys.argv[1]) if sys.argv[1:] else scratch / "year"
    if not year.exists():
        year_folder(year)
    peaks_mib = []
    for words in FORMS:
        before_s = _processor_s()
        _, peak_mib = command("export", year, "--out", scratch / "out", "--format", *words)
        size_mib = sum(path.stat().st_size for path in (scratch / "out").iterdir() if path.is_file()) / 2**20
        took = f"{_processor_s() - before_s:.0f} s of processor time"
        print(f"  {' '.join(words)}: {took}, {peak_mib:.0f} MiB of memory, {size_mib:.0f} MiB written", flush=True)
        shutil.rmtree(scratch / "out")
        peaks_mib.append(peak_mib)
    return int(max(peaks_mib) >= LIMIT_MIB)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(main(Path(name)))
