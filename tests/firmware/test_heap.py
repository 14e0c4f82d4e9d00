"""What is deterministic about the firmware's heap: bytes a scan, and a run under a cap."""

import subprocess
from types import SimpleNamespace

import pytest

from metlogger import heap
from metlogger.sampling.arbiter import Arbiter
from metlogger_host.bench.feed import WARM_UP_S
from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.board.image import compile_modules, resident_modules
from metlogger_host.bundled import MAIN_PY
from metlogger_host.errors import DeviceError
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from tests import bench
from tests.benchmarks.stations import JUMP_S, fog_then_jump, standard_text, weather

# Objects are larger on the 64-bit interpreter than on a board; docs/performance.md has the board's figures.
# About 244 KiB is live there, so this leaves the 31 KiB that a cap of 205 leaves on a 32-bit one.
CAP_KIB = 275


@pytest.fixture(autouse=True)
def _on_the_64_bit_interpreter():
    if "64-bit" not in bench.interpreter().description:
        pytest.skip("the sizes are those of a 64-bit MicroPython")


def test_an_ordinary_scan_allocates_next_to_nothing(tmp_path):
    text, first_s = standard_text(), 130
    meter = {"count_s": [WARM_UP_S + first_s, WARM_UP_S + first_s + 48]}
    result = bench.run(tmp_path, text, weather(text, 180), linked=True, heap_kib=2048, options={"meter_heap": meter})
    allocated = dict(enumerate(result.observed["bytes_each_second"], first_s))
    # The others write a journal frame, read the barometer or check the clock.
    ordinary = [
        size for second, size in allocated.items() if second % 8 and second % 10 and second % 30 not in (15, 16)
    ]
    assert len(ordinary) > 30 and max(ordinary) <= 64 < max(allocated.values())


def capped(folder, cap_kib, duration_s):
    text = standard_text("atbd")
    options = {"meter_heap": {"cap_kib": cap_kib}}
    events = fog_then_jump(text, duration_s)
    return bench.run(folder, text, events, linked=True, heap_kib=3 * CAP_KIB, options=options, allow_task_errors=True)


def test_the_hardest_hour_fits_a_capped_heap(tmp_path):
    """field failure 30"""
    result = capped(tmp_path, CAP_KIB, JUMP_S + 630)
    assert not result.events("task_error") and result.observed["boots"] == 1
    assert result.column("rh", "RHNumPts")[JUMP_S // 60 + 1 :] == ["60"] * 10
    assert result.status["skipped_scans"] == "0"


def test_the_cap_bites(tmp_path):
    with pytest.raises(DeviceError, match="MemoryError"):
        capped(tmp_path, CAP_KIB // 3, 60)


_SHRED_THE_HEAP = """
from metlogger.engine import Engine
from metlogger.sensors.prt import product
from metlogger.quality import spike, spread
configure, pieces = Engine.configure, [None] * 1024
def in_shreds(engine, sensors):
    try:
        for at in range(len(pieces)):
            pieces[at] = bytearray(3000)
    except MemoryError:
        for at in range(0, len(pieces), 2):
            pieces[at] = None
    try:
        yield from list(configure(engine, sensors))
    finally:
        for at in range(len(pieces)):
            pieces[at] = None
Engine.configure = in_shreds
"""


def test_the_engine_starts_in_a_heap_with_no_stretch_as_long_as_a_spike_window(tmp_path):
    text = bench.station_text('[sensors.air]\ntype = "prt"\n')
    installed = {"main.py": _SHRED_THE_HEAP.encode() + MAIN_PY.read_bytes()}
    result = bench.run(tmp_path, text, weather(text, 60), installed=installed, heap_kib=2048, allow_task_errors=True)
    assert (result.events("task_error"), result.column("air", "tempSingleNumPts")) == ([], ["60"])


def test_set_up_code_is_unloaded_and_stays_so(tmp_path):
    """Something marked as such that runs each minute or half hour would keep its whole file in RAM."""
    spy = "import machine, sys\nspy = lambda _: sys.stdout.write(repr(sorted(sys.modules)).encode())\n"
    spy += "machine.board.timeline.at(1900 * 1000000, spy)\n"
    text = standard_text("atbd")
    installed = {"main.py": spy.encode() + MAIN_PY.read_bytes()}
    result = bench.run(tmp_path, text, weather(text, 1920), linked=True, installed=installed)
    assert "'metlogger'" in result.observed["console"] and "_code_" not in result.observed["console"]


def test_what_the_standard_station_uses_joins_the_core():
    """A top-level line that touches another module's state quietly keeps a module out, at about 1 KiB each."""
    resident = resident_modules(compile_station(parse_station(standard_text("atbd"))).settings)
    apart = {f"metlogger/{name.replace('.', '_')}.mpy" for name in resident} & compile_modules(resident, "x64").keys()
    assert len(resident) > 10 and not apart


NEARLY_FULL = """
import gc, sys
sys.path.insert(0, sys.argv[1])
from metlogger import heap

def collects_while_allocating(left_bytes, prepare):
    gc.collect()
    while gc.mem_free() > left_bytes:
        []
    prepare()
    free = gc.mem_free()
    for _ in range(8):
        []
    return gc.mem_free() > free

for prepare in (lambda: None, heap.make_room):
    print(sum(collects_while_allocating(left_bytes, prepare) for left_bytes in range(128, 4000, 64)))
"""


def test_no_collection_falls_just_after_room_is_made():
    command = [*bench.interpreter().command, "-X", "heapsize=64K", "-c", NEARLY_FULL, str(MAIN_PY.parent)]
    without, with_room = map(int, subprocess.run(command, capture_output=True, check=True).stdout.split())
    assert without > 0 == with_room


def test_room_is_made_after_all_that_allocates_and_not_in_an_idle_second(monkeypatch):
    made, clock = [], SimpleNamespace(checking=False)
    monkeypatch.setattr(heap, "make_room", lambda: made.append(True))
    arbiter = Arbiter(SimpleNamespace(scans=0), clock)

    def makes_room(steps=0, jobs_finish=True, checking=False):
        made.clear()
        arbiter.steps, clock.checking = arbiter.steps + steps, checking
        assert not (jobs_finish and arbiter.may_collect(0))
        arbiter.end_second()
        return len(made)

    assert [makes_room(), makes_room(steps=3), makes_room()] == [0, 1, 0]
    assert [makes_room(steps=3, jobs_finish=False), makes_room(), makes_room()] == [1, 1, 0]
    assert [makes_room(checking=True), makes_room()] == [1, 0]


WHILE_DRIVING = """
import sys
from metlogger.logger import Logger
def watch(frame, event, _):
    if event == "call" and frame.f_code.co_name == "_ask" and logger.scan.arbiter.transmitting:
        sys.stdout.write(b"own " if frame.f_locals["self"]._link.driving else b"other ")
def run(self, run=Logger.run):
    global logger
    logger = self
    sys.setprofile(watch)
    run(self)
Logger.run = run
"""


def test_a_barometers_set_up_waits_while_the_rs485_driver_is_on(tmp_path):
    text, installed = standard_text(), {"main.py": WHILE_DRIVING.encode() + MAIN_PY.read_bytes()}
    result = bench.run(tmp_path, text, weather(text, 60), interpreter=find_interpreter("cpython"), installed=installed)
    assert set(result.observed["console"].split()) == {"own"}
