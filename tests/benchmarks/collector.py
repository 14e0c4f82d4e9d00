"""One collector's rows a second and memory: python -m tests.benchmarks.collector [STATIONS...]

One day and a bit of one station is run on the bench. Each simulated station then plays those segments through a real
Mosquitto: its first hours, then a whole day at once as after an outage, and then steadily. Only the collector and
its workers are measured, by their processor time.
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from metlogger_host.bench.feed import WARM_UP_S
from metlogger_host.station import parse_station
from metlogger_host.traces.generation import generate
from tests import bench, media
from tests.broker import mosquitto
from tests.fleet import Collector, Radio, Station, Stored, tables
from tests.support import metlogger

STATION = bench.station_text('[sensors.rh]\ntype = "hmp155"\nperiod_s = 10\n' + media.RAIN)
# Seconds from the start. The journal reaches flash every 2 minutes, and rows every 10.
BEFORE_S = 2 * 3600
CAUGHT_UP_S = BEFORE_S + 86400
STEADY_S = 600
_JOURNAL_S = 120
_PATIENCE_S = 7200


def record(work):
    """What the station offers, by the time."""
    times_s = [BEFORE_S, *range(CAUGHT_UP_S, CAUGHT_UP_S + STEADY_S + 1, _JOURNAL_S)]
    weather = generate(parse_station(STATION), bench.START_S, times_s[-1] + 60, [], 1)
    visits = [[1000 * (WARM_UP_S + at_s), "copy_flash", str(at_s)] for at_s in times_s]
    events = [(unix_ms / 1000 - bench.START_S, *rest) for unix_ms, *rest in weather]
    media.execute_only(work, STATION, events, options={"visits": visits, "flash_kib": 2560})
    return {at_s: Stored(work / str(at_s)) for at_s in times_s}


def expected(work, at_s):
    assert metlogger("pull", "--card", work / str(at_s), "--out", work / f"pulled{at_s}").code == 0
    return tables(work / f"pulled{at_s}")


def rows(files):
    return sum(text.count(b"\n") - 1 for name, text in files.items() if name.endswith("min.csv"))


def peak_mib(process):
    """Linux keeps the peak; elsewhere this is the present size."""
    status = Path(f"/proc/{process.pid}/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return process.memory_info().rss / 2**20


def measure(work, offers, count):
    """Prints a line for catching up and one for steady running."""
    stations = [Station(f"s{number:04}", None, is_logging=1) for number in range(count)]
    with (
        tempfile.TemporaryDirectory() as name,
        mosquitto(Path(name)) as broker,
        Collector(broker, Path(name) / "out", as_shipped=True) as collector,
    ):
        collector.wait_until_connected()
        radio, main = Radio(broker), psutil.Process(collector.process.pid)

        def cpu_s():
            return [sum(sum(one.cpu_times()[:2]) for one in some) for some in ([main], main.children())]

        def play(times_s):
            for at_s in times_s:
                for station in stations:
                    station.stored = offers[at_s]
                # As with `interval_s = 60`, every other state has nothing new.
                for _ in range(2):
                    assert radio.offer(*stations, patience_s=_PATIENCE_S, repeat_s=15)
            files, deadline_s = expected(work, times_s[-1]), time.monotonic() + _PATIENCE_S
            for station in stations:
                while not all(_has(collector.out / station.name / name, text) for name, text in files.items()):
                    assert time.monotonic() < deadline_s, station.name
                    radio.client.loop(0.5)
            return rows(files)

        had = play([BEFORE_S])
        for label, times_s in ("catching up", [CAUGHT_UP_S]), ("steady", [*offers][2:]):
            before_s, sent = cpu_s(), sum(station.sent_bytes for station in stations)
            has = play(times_s)
            loop_s, workers_s = (after - before for after, before in zip(cpu_s(), before_s, strict=True))
            added, had, sent = count * (has - had), has, sum(station.sent_bytes for station in stations) - sent
            print(
                f"{count:6,} stations, {label}: {added:,} rows and {sent / 2**20:,.1f} MiB in {loop_s:.1f} s of the "
                f"loop and {workers_s:.1f} s of workers, {added / (loop_s + workers_s):,.0f} rows a CPU-second; "
                f"peak {peak_mib(main):.0f} MiB, and {max(map(peak_mib, main.children())):.0f} MiB a worker",
                flush=True,
            )
        collector.stop()


def _has(path, text):
    return path.is_file() and path.stat().st_size == len(text) and path.read_bytes() == text


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        recorded = record(Path(scratch))
        for size in map(int, sys.argv[1:] or (100, 1000)):
            measure(Path(scratch), recorded, size)
