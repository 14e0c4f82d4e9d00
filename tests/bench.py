"""Run small stations and traces on the virtual board, under MicroPython."""

import csv
import functools
import os
from dataclasses import dataclass
from pathlib import Path

from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.bench.replay import replay
from metlogger_host.bench.run import BenchSettings
from metlogger_host.folder import table_name
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.times import parse_ms
from metlogger_host.traces.text import write_trace

START = "2026-03-14T20:00:00Z"
START_S = parse_ms(START) // 1000


@functools.cache
def interpreter():
    """METLOGGER_MICROPYTHON puts the whole suite on another interpreter."""
    return find_interpreter(os.environ.get("METLOGGER_MICROPYTHON"))


def station_text(sensors, board="pico", edition="atbd"):
    return f'[station]\nname = "Test"\nboard = "{board}"\nedition = "{edition}"\nlatitude_deg = 40\n{sensors}'


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@dataclass
class Run:
    out: Path
    # What the bench saw: see `Runner.result`.
    observed: dict

    def rows(self, sensor, window_min=1):
        return read_csv(self.out / table_name(sensor, window_min))

    def column(self, sensor, name, window_min=1):
        return [row[name] for row in self.rows(sensor, window_min)]

    def events(self, name=None):
        return [row for row in read_csv(self.out / "events.csv") if name in (None, row["event"])]

    @property
    def status(self):
        return read_csv(self.out / "status.csv")[-1]

    def sensor_status(self, sensor):
        return [row for row in read_csv(self.out / "sensor_status.csv") if row["sensor"] == sensor][-1]


def run(folder, text, events, start_s=START_S, allow_task_errors=False, **settings):
    """`events` are (seconds from the start, input, payload) in any order; `settings` are BenchSettings'."""
    folder.mkdir(parents=True, exist_ok=True)
    timed = sorted(((round(1000 * at) + 1000 * start_s, *rest) for at, *rest in events), key=lambda e: e[0])
    write_trace(folder / "input.trace", timed)
    bench = BenchSettings(**{"interpreter": interpreter()} | settings)
    observed = replay(folder / "input.trace", compile_station(parse_station(text)), folder / "out", bench)
    result = Run(folder / "out", observed)
    assert allow_task_errors or not result.events("task_error")
    return result


def ascii_frame(body):
    return b":" + (body + bytes([-sum(body) & 255])).hex().upper().encode() + b"\r\n"


def humidity_line(rh, temperature, dew_point=None):
    line = f"RH={rh:7.3f} %RH T={temperature:7.3f} 'C "
    return line + ("" if dew_point is None else f"Tdf={dew_point:7.3f} 'C ") + r"\r\n"


def tip(at_s, name="rain", closed_ms=100, bounce_ms=3):
    """One closure, with bounce on both edges."""
    edges = []
    for start_ms, settled, other in ((0, "closed", "open"), (closed_ms, "open", "closed")):
        states = [(0, settled), (1, other), (bounce_ms, settled)] if bounce_ms > 1 else [(0, settled)]
        edges += [(at_s + (start_ms + after_ms) / 1000, name, state) for after_ms, state in states]
    return edges
