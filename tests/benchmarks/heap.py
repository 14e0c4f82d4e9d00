"""`check`'s estimates beside the peaks on a 32-bit MicroPython: python -m tests.benchmarks.heap MICROPYTHON"""

import sys
import tempfile
from pathlib import Path

from metlogger_host.bench.feed import WARM_UP_S
from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.bundled import EXAMPLES
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.station.needs import heap_bytes
from tests import bench
from tests.benchmarks.stations import standard_text, weather
from tests.support import SHARED

# Building the engine, and the half-hour closes that the spike and persistence tests hold back.
WATCHED_S = [(0, 70), *((WARM_UP_S + at_s, WARM_UP_S + at_s + 12) for at_s in (2700, 2760, 3600, 3660, 4500, 4560))]


def stations():
    yield "standard, atbd", standard_text("atbd")
    yield "standard, neon", standard_text("neon")
    yield "standard, field", standard_text("field")
    yield "template", (EXAMPLES / "template.toml").read_text()
    yield "demo", (EXAMPLES / "demo.toml").read_text()
    for kind, keys in (("hmp155", ""), ("prt", ""), ("ptb330", "elevation_m = 9"), ("tipping_bucket", "tip_mm = 1")):
        yield f"one {kind}", bench.station_text(f'[sensors.one]\ntype = "{kind}"\n{keys}\n')
    for path in sorted(SHARED.glob("reference/tower-*/station.toml")):
        yield path.parent.name, path.read_text()


def main(path):
    interpreter = find_interpreter(path)
    print(f"Heap on {interpreter.description}, with the image that `flash` installs")
    for title, text in stations():
        compiled = compile_station(parse_station(text))
        options = {"meter_heap": {"peak_s": WATCHED_S}}
        with tempfile.TemporaryDirectory() as scratch:
            settings = {"interpreter": interpreter, "linked": True, "heap_kib": 1024, "options": options}
            peak = bench.run(Path(scratch), text, weather(text, 4620), **settings).observed["peak_bytes"]
        estimate = heap_bytes(compiled)
        print(
            f"  {title}: peak {peak / 1024:.0f} of {compiled.profile.heap_kib} KiB; "
            f"estimate {estimate / 1024:.0f} ({estimate / peak - 1:+.0%})",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
