"""The product's virtual board, with a test's events for its trace."""

import contextlib
import time

from metlogger_host.bench.run import BenchSettings
from metlogger_host.bench.virtual_board import LiveSettings, VirtualBoard
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.traces.text import write_trace
from tests.bench import START_S, interpreter

BLANK = dict.fromkeys(("main.py", "station.bin", "install.txt"))


@contextlib.contextmanager
def live_board(folder, text, events, from_s=0, speed=1, start_s=START_S, installed=(), **identity):
    """It runs flat out until `from_s` of the events, and is then open for requests."""
    folder.mkdir(parents=True, exist_ok=True)
    timed = sorted(((round(1000 * (start_s + at)), *rest) for at, *rest in events), key=lambda event: event[0])
    write_trace(folder / "input.trace", timed)
    settings = LiveSettings(
        station=compile_station(parse_station(text)),
        trace=folder / "input.trace",
        as_stamped=True,
        speed=speed,
        repl_speed=speed,
        ready_at_s=timed[0][0] // 60_000 * 60 + from_s,
        bench=BenchSettings(interpreter(), options={"erase_ms": 5, "seed": 1}, installed=dict(installed)),
        **identity,
    )
    with VirtualBoard(settings) as board:
        board.folder = folder
        yield board
        board.check()


def eventually(action, seconds=60):
    """The first result that is true."""
    deadline = time.monotonic() + seconds
    while not (result := action()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return result
