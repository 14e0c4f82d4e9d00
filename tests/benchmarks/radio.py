"""What `[mqtt]` costs the standard station on a 32-bit MicroPython: python -m tests.benchmarks.radio MICROPYTHON"""

import sys
import tempfile
from itertools import pairwise
from pathlib import Path

from metlogger_host.bench.broker import with_broker
from metlogger_host.bench.feed import WARM_UP_S
from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.bench.run import BenchSettings
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.station.radio import radio_heap_bytes
from tests import bench
from tests.benchmarks.stations import standard_text, weather
from tests.broker import mosquitto
from tests.mirror import mirroring

RUN_S, OUTAGE_S = 3600, 3000
# The outage is over by then, and the station is catching up.
WATCHED_S = [(WARM_UP_S + OUTAGE_S + at_s, WARM_UP_S + OUTAGE_S + at_s + 4) for at_s in range(0, 360, 12)]


def measure(folder, interpreter, text, broker):
    compiled = compile_station(parse_station(text))
    settings = BenchSettings(interpreter, linked=True, heap_kib=1024, options={"meter_heap": {"peak_s": WATCHED_S}})
    settings = with_broker(settings, compiled, broker.address) if compiled.station.mqtt else settings
    outage = [(0, "logger", "radio outage"), (OUTAGE_S, "logger", "radio ok")]
    return compiled, bench.run(folder, text, [*weather(text, RUN_S), *outage], **vars(settings))


def main(path):
    interpreter, text = find_interpreter(path), standard_text().replace('board = "pico"', 'board = "pico2w"')
    with tempfile.TemporaryDirectory() as name, mosquitto(Path(name)) as broker, mirroring(broker) as mirror:
        _, plain = measure(Path(name, "plain"), interpreter, text, broker)
        compiled, sending = measure(Path(name, "mqtt"), interpreter, f'{text}\n[mqtt]\nbroker = "host"', broker)
    more_kib = (sending.observed["peak_bytes"] - plain.observed["peak_bytes"]) / 1024
    times_s = [state.time_s for state in mirror.states]
    busy_s = next(before for before, after in pairwise(times_s) if after - before > 30)
    print(f"Emulated, on {interpreter.description}, without TLS")
    print(f"  heap: {more_kib:.0f} KiB more; `check` allows {radio_heap_bytes(compiled) / 1024:.0f}")
    print(f"  {OUTAGE_S // 60} minutes of outage are made up in {busy_s - times_s[0]} s")
    print(f"  skipped scans: {sending.status['skipped_scans']}; longest stall {sending.status['longest_stall_ms']} ms")


if __name__ == "__main__":
    main(*sys.argv[1:])
