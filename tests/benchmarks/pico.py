"""The board's figures, in an emulated RP2040's own clock: python -m tests.benchmarks.pico STOCK.uf2 [EDITION]

The virtual board first logs most of a foggy hour and loses power. The RP2040 boots on its flash and card,
recovers, meets the jump and the half-hour close, and is then timed over two ordinary minutes.
"""

import json
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from metlogger.service import modbus
from metlogger_host.bench.feed import WARM_UP_S
from metlogger_host.bench.rp2040 import EmulatedPico
from metlogger_host.bench.run import BenchSettings, install_note, prepare
from metlogger_host.board.image import build_image
from metlogger_host.folder import STATUS_COLUMNS
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.station.needs import heap_bytes
from metlogger_host.traces.text import write_trace
from tests.bench import START_S, interpreter
from tests.benchmarks.stations import JUMP_S, fog_then_jump, standard_text

CUT_S = 3480
STEADY_S = (3660, 3780)


def run_until_abandoned(folder, compiled, events, abandon_ms, **settings):
    """Returns the scenario, with its feed whole again."""
    write_trace(folder / "trace", [(round(1000 * (START_S + at)), *rest) for at, *rest in events])
    shutil.rmtree(folder / "lib", ignore_errors=True)
    command, _ = prepare(folder / "trace", compiled, folder, BenchSettings(interpreter(), **settings))
    feed = (folder / "feed.txt").read_text()
    kept = [line for line in feed.splitlines() if int(line.split()[0]) < abandon_ms]
    (folder / "feed.txt").write_text("\n".join([*kept, f"{abandon_ms} abandon 0\n"]))
    subprocess.run(command, check=True, capture_output=True)
    (folder / "feed.txt").write_text(feed)
    return json.loads((folder / "scenario.json").read_text())


def pico_with_firmware(uf2, folder, compiled, events):
    image = build_image(compiled, "armv6m", install_note(START_S, False))
    return EmulatedPico(uf2, run_until_abandoned(folder, compiled, events, 0, installed={"metlogger.img": image}), True)


def ask(pico, request, end):
    pico.received.clear()
    pico.send(request)
    while not pico.received.endswith(end):
        pico.step()
    return bytes(pico.received)


def status(pico):
    frame = struct.pack(">BBHH", 1, 3, modbus.STATUS, 2 * len(STATUS_COLUMNS))
    reply = ask(pico, b":" + (frame + bytes([-sum(frame) & 255])).hex().upper().encode() + b"\r\n", b"\r\n")
    values = struct.unpack(f">{len(STATUS_COLUMNS)}i", bytes.fromhex(reply[1:-2].decode())[3:-1])
    return dict(zip(STATUS_COLUMNS, values, strict=True))


def heap_size(pico):
    ask(pico, b"\x03", b">>> ")
    return int(ask(pico, b"import gc; gc.mem_free() + gc.mem_alloc()\r", b">>> ").split()[-2])


def main(uf2, edition="neon"):
    text = standard_text(edition)
    compiled, events = compile_station(parse_station(text)), fog_then_jump(text, STEADY_S[1] + 60)
    zero_s = CUT_S + 60 - WARM_UP_S
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run_until_abandoned(folder, compiled, events, 1000 * (zero_s + WARM_UP_S))
        pico = pico_with_firmware(Path(uf2), folder, compiled, [event for event in events if event[0] >= CUT_S + 60])
        pico.run_until(3)
        seen = [status(pico)]
        boot_s, recovered_s = pico.time.now_us / 1e6, None
        while pico.time.now_us < 1e6 * (STEADY_S[0] - zero_s - 8):
            found = seen[-1]
            busy = found["processing_lag_s"] not in range(10)
            if not busy and recovered_s is None:
                recovered_s = found["uptime_s"]
            pico.run_until(pico.time.now_us / 1e6 + (0.1 if found["processing_lag_s"] < 0 else 1 if busy else 4))
            seen.append(status(pico))
            print(seen[-1], file=sys.stderr, flush=True)
        busy_s = []
        for time_s in range(STEADY_S[0], STEADY_S[1] + 1):
            pico.run_until(time_s - zero_s)
            busy_s.append(pico.busy_s)
        seen.append(status(pico))
        size = heap_size(pico)
    seconds_ms = sorted(1000 * (after - before) for before, after in zip(busy_s, busy_s[1:], strict=False))  # noqa: RUF007
    peak = size - min(found["free_heap_bytes"] for found in seen)
    print(f"Emulated RP2040 at 125 MHz, standard station, {edition}; no flash-cache misses, and erases take no time")
    print(f"  processor time a second: mean {sum(seconds_ms) / len(seconds_ms):.1f} ms, median {seconds_ms[60]:.1f} ms")
    print(f"  longest stall: {seen[-1]['longest_stall_ms']} ms; skipped scans: {seen[-1]['skipped_scans']}")
    print(f"  boot: {boot_s:.1f} s; recovery of {zero_s} s: {recovered_s} s; the jump came at {JUMP_S} s")
    print(f"  peak heap: {peak / 1024:.1f} of {size / 1024:.1f} KiB; at the end {(size - seen[-1]['free_heap_bytes']) / 1024:.1f}")
    print(f"  check's estimate: {heap_bytes(compiled) / 1024:.1f} KiB; storage errors: {seen[-1]['storage_errors']}")


if __name__ == "__main__":
    main(*sys.argv[1:])
