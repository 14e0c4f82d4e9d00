"""The board's figures, in an emulated RP2040's own clock: python -m tests.benchmarks.pico STOCK.uf2 [EDITION]

The virtual board first logs most of a foggy hour and loses power. The RP2040 boots on its flash and card,
recovers, meets the jump and the half-hour close, and is then timed over two ordinary minutes.
"""

import argparse
import itertools
import json
import shutil
import struct
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from statistics import mean, median

from metlogger.layout import registers
from metlogger_host.bench.feed import WARM_UP_S
from metlogger_host.bench.rp2040js.run import start
from metlogger_host.bench.run import BenchSettings, install_note, prepare
from metlogger_host.board.image import build_image
from metlogger_host.errors import MetloggerError
from metlogger_host.folder import STATUS_COLUMNS
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.station.needs import heap_bytes
from metlogger_host.traces.text import write_trace
from tests.bench import START_S, ascii_frame, interpreter
from tests.benchmarks.pico_profile import LIST_FUNCTIONS, Profile
from tests.benchmarks.stations import fog_then_jump, standard_text

CUT_S = 3480
HALF_HOUR_CLOSED_S = 3615
TIMED_S = 120
# Run in another checkout, to leave its image and its virtual board's media in a folder.
FIRST_HOUR = """
import sys
from pathlib import Path
from tests.benchmarks import pico
text, folder = pico.standard_text(sys.argv[2]), Path(sys.argv[1])
compiled = pico.compile_station(pico.parse_station(text))
pico.run_until_abandoned(folder, compiled, pico.fog_then_jump(text, 2 * pico.CUT_S), 1000 * (pico.CUT_S + 60))
(folder / "image").write_bytes(pico.build_image(compiled, "armv6m", pico.install_note(pico.START_S, False)))
"""


def write_events(folder, events):
    write_trace(folder / "trace", [(round(1000 * (START_S + at)), *rest) for at, *rest in events])
    shutil.rmtree(folder / "lib", ignore_errors=True)
    return folder / "trace"


def run_until_abandoned(folder, compiled, events, abandon_ms, **settings):
    """Returns the scenario, with its feed whole again."""
    command, _ = prepare(write_events(folder, events), compiled, folder, BenchSettings(interpreter(), **settings))
    feed = (folder / "feed.txt").read_text()
    kept = [line for line in feed.splitlines() if int(line.split()[0]) < abandon_ms]
    (folder / "feed.txt").write_text("\n".join([*kept, f"{abandon_ms} abandon 0\n"]))
    subprocess.run(command, check=True, capture_output=True)
    (folder / "feed.txt").write_text(feed)
    return json.loads((folder / "scenario.json").read_text())


def pico_with_firmware(uf2, folder, compiled, events, image=None, **files):
    image = image or build_image(compiled, "armv6m", install_note(START_S, False))
    settings = BenchSettings(interpreter(), installed={"metlogger.img": image, **files})
    return start(uf2, write_events(folder, events), compiled, folder, settings)[0]


def ask(pico, request, end):
    pico.received.clear()
    pico.send(request)
    asked_us = pico.time.now_us
    while not pico.received.endswith(end):
        assert pico.time.now_us < asked_us + 10e6 and not pico.finished, f"no answer but {bytes(pico.received)}"
        pico.step()
    return bytes(pico.received)


def status(pico):
    frame = struct.pack(">BBHH", 1, 3, registers.STATUS, 2 * len(STATUS_COLUMNS))
    reply = ask(pico, ascii_frame(frame), b"\r\n")
    values = struct.unpack(f">{len(STATUS_COLUMNS)}i", bytes.fromhex(reply[1:-2].decode())[3:-1])
    return dict(zip(STATUS_COLUMNS, values, strict=True))


def heap_size(pico):
    ask(pico, b"\x03", b">>> ")
    return int(ask(pico, b"import gc; gc.mem_free() + gc.mem_alloc()\r", b">>> ").split()[-2])


def watch_until_caught_up(pico, end_s):
    """Asking for the status collects the garbage, so each answer gives the live heap of that moment."""
    seen = [status(pico)]
    while pico.time.now_us < 1e6 * end_s or seen[-1]["processing_lag_s"] not in range(10):
        pico.run_until(pico.time.now_us / 1e6 + (4 if seen[-1]["processing_lag_s"] in range(10) else 0.7))
        seen.append(status(pico))
    return seen


def busy_ms_each_second(pico, first_s, count):
    busy_s = []
    for time_s in range(first_s, first_s + count + 1):
        pico.run_until(time_s)
        busy_s.append(pico.busy_s)
    return [1000 * (after - before) for before, after in itertools.pairwise(busy_s)]


def main(uf2, edition="atbd", checkout=None, erase_ms=0, elf=None, most=30):
    text = standard_text(edition)
    compiled, events = compile_station(parse_station(text)), fog_then_jump(text, HALF_HOUR_CLOSED_S + 4 * TIMED_S)
    zero_s = CUT_S + 60 - WARM_UP_S
    checkout = Path(checkout or Path(__file__).parents[2]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        paths = [str(checkout / name) for name in ("firmware", "host_tools", ".")]
        command = [sys.executable, "-c", f"import sys; sys.path[:0] = {paths!r}" + FIRST_HOUR, scratch, edition]
        subprocess.run(command, check=True)
        later = [event for event in events if event[0] >= CUT_S + 60]
        files = {"main.py": (checkout / "firmware/main.py").read_bytes()}
        profile = Profile(elf, folder) if elf else None
        pico = pico_with_firmware(Path(uf2), folder, compiled, later, (folder / "image").read_bytes(), **files)
        with closing(pico):
            pico.board.erase_us = 1000 * erase_ms
            pico.run_until(5)
            seen = watch_until_caught_up(pico, HALF_HOUR_CLOSED_S - zero_s)
            first_s = pico.time.now_us // 1000000 + 3
            seconds_ms = busy_ms_each_second(pico, first_s, TIMED_S)
            print([round(ms) for ms in seconds_ms], file=sys.stderr)
            seen.append(status(pico))
            size = heap_size(pico)
            if profile:
                profile.read(ask(pico, LIST_FUNCTIONS, b">>> "), compiled)
    last, used_kib = seen[-1], [(size - found["free_heap_bytes"]) / 1024 for found in seen]
    recovered_s = next(found["uptime_s"] for found in seen if found["processing_lag_s"] in range(10))
    print(f"Emulated RP2040 at 125 MHz, standard station, {edition}; no flash-cache misses; erases take {erase_ms} ms")
    print(f"  processor time a second: mean {mean(seconds_ms):.1f} ms, median {median(seconds_ms):.1f} ms")
    print(f"  longest stall: {last['longest_stall_ms']} ms; skipped scans: {last['skipped_scans']}")
    print(f"  recovery of {zero_s} s of journal: {recovered_s} s; storage errors: {last['storage_errors']}")
    print(f"  peak heap: {max(used_kib):.1f} of {size / 1024:.1f} KiB; at the end {used_kib[-1]:.1f}")
    print(f"  check's estimate: {heap_bytes(compiled) / 1024:.1f} KiB")
    if profile:
        profile.report(first_s, TIMED_S, most)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("uf2")
    parser.add_argument("edition", nargs="?", default="atbd", choices=["atbd", "neon", "field"])
    parser.add_argument("--checkout", help="measure the firmware of another copy of the project")
    parser.add_argument("--erase-ms", type=int, default=0, help="a Pico's flash typically takes 45")
    parser.add_argument("--profile", dest="elf", metavar="ELF", help="time each function; needs the image's ELF file")
    parser.add_argument("--most", type=int, default=30, help="how many functions the profile lists")
    try:
        main(**vars(parser.parse_args()))
    except MetloggerError as error:
        sys.exit(str(error))
