"""The virtual board in real time, behind ptys."""

import contextlib
import os
import subprocess
import time
import tty
from dataclasses import dataclass
from pathlib import Path

from metlogger_host.bench.run import BenchSettings, prepare
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.traces.text import write_trace
from tests.bench import START_S, interpreter

BLANK = dict.fromkeys(("main.py", "station.bin", "install.txt"))


@dataclass
class LiveBoard:
    console: str
    rtu: str
    folder: Path


@contextlib.contextmanager
def live_board(folder, text, events, from_s=0, speed=1, start_s=START_S, installed=(), **identity):
    """It runs flat out until `from_s` of the events, and is then open for requests."""
    folder.mkdir(parents=True, exist_ok=True)
    timed = sorted(((round(1000 * (start_s + at)), *rest) for at, *rest in events), key=lambda event: event[0])
    write_trace(folder / "input.trace", timed)
    compiled = compile_station(parse_station(text))
    ptys = [os.openpty(), os.openpty()]
    for _, theirs in ptys:
        tty.setraw(theirs)
    live = {"speed": speed, "from_ms": 1000 * (from_s + 45), "console_fd": ptys[0][0]}
    live |= {"rtu_fd": compiled.station.rtu and ptys[1][0], "machine": "Stand-in board with RP2040"} | identity
    settings = BenchSettings(interpreter(), options={"live": live, "erase_ms": 5}, installed=dict(installed))
    command, _ = prepare(folder / "input.trace", compiled, folder, settings)
    ours = [pair[0] for pair in ptys]
    with subprocess.Popen(
        command, pass_fds=ours, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout.readline() == "live\n"
            yield LiveBoard(os.ttyname(ptys[0][1]), os.ttyname(ptys[1][1]), folder)
            assert process.poll() is None
        finally:
            process.kill()
            for descriptor in (*ptys[0], *ptys[1]):
                os.close(descriptor)


def eventually(action, seconds=60):
    """The first result that is true."""
    deadline = time.monotonic() + seconds
    while not (result := action()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return result
