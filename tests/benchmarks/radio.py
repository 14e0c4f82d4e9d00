"""What `[mqtt]` costs the standard station on a 32-bit MicroPython: python -m tests.benchmarks.radio MICROPYTHON"""

import sys
import tempfile
from pathlib import Path

from metlogger_host.bench.broker import with_broker
from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.bench.run import BenchSettings
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.station.radio import radio_heap_bytes
from tests import bench
from tests.benchmarks.stations import standard_text, weather
from tests.broker import mosquitto
from tests.mirror import mirroring

INTERVAL_S = 1800
# The radio's second visit, in which it catches up. The first is 30 s after the boot.
WATCHED_S = [(INTERVAL_S + 35, INTERVAL_S + 43)]


def measure(folder, interpreter, text, broker):
    compiled = compile_station(parse_station(text))
    settings = BenchSettings(interpreter, linked=True, heap_kib=1024, options={"meter_heap": {"peak_s": WATCHED_S}})
    settings = with_broker(settings, compiled, broker.address) if compiled.station.mqtt else settings
    return compiled, bench.run(folder, text, weather(text, INTERVAL_S + 120), **vars(settings))


def main(path):
    interpreter, text = find_interpreter(path), standard_text().replace('board = "pico"', 'board = "pico2w"')
    with tempfile.TemporaryDirectory() as name, mosquitto(Path(name)) as broker, mirroring(broker) as mirror:
        _, plain = measure(Path(name, "plain"), interpreter, text, broker)
        text += f'\n[mqtt]\nbroker = "host"\ninterval_s = {INTERVAL_S}'
        compiled, sending = measure(Path(name, "mqtt"), interpreter, text, broker)
    more_kib = (sending.observed["peak_bytes"] - plain.observed["peak_bytes"]) / 1024
    radio, sent_kb = sending.observed["radio"], sum(len(payload) for _, payload in mirror.messages) / 1000
    print(f"Emulated, on {interpreter.description}, without TLS")
    print(f"  heap: {more_kib:.0f} KiB more; `check` allows {radio_heap_bytes(compiled) / 1024:.0f}")
    print(f"  {sent_kb:.0f} kB of payloads, with the radio on for {radio['on_s']} s in {radio['power_ups']} visits")


if __name__ == "__main__":
    main(*sys.argv[1:])
