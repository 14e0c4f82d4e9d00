"""`virtual-board`, as the README and the manual tell a user to run it."""

import contextlib
import json
import os
import re
import select
import shlex
import signal
import subprocess
import sys
import time

import pytest

from metlogger_host.bench.run import BenchSettings
from metlogger_host.bench.virtual_board import LiveSettings, VirtualBoard
from metlogger_host.times import parse_ms
from metlogger_host.traces.text import write_trace
from tests import bench
from tests.live_board import eventually
from tests.support import ROOT, metlogger

RAIN = '[sensors.rain]\ntype = "tipping_bucket"\ntip_mm = 0.5\n'


@contextlib.contextmanager
def running(*words):
    """Yields the port, and a function that types a line and returns the answer."""
    command = [sys.executable, "-m", "metlogger_host", "virtual-board", *map(str, words)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, **pipes) as process:

        def type_in(line):
            print(line, file=process.stdin, flush=True)
            return next(said for said in process.stdout if "Done, at" in said or "metlogger: " in said)

        try:
            yield re.fullmatch(r"Virtual board on (\S+)\n", process.stdout.readline())[1], type_in
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
        assert "Traceback" not in process.stdout.read()


def status(port):
    result = metlogger("status", "--json", "--port", port, "--timeout", 10)
    assert result.code == 0, result.err
    return json.loads(result.out)


def test_the_readmes_walk_through_runs_on_it(tmp_path, monkeypatch):
    block = (ROOT / "README.md").read_text().partition("With a board:\n\n")[2].partition("\n\n")[0]
    commands = [words[1:] for line in block.splitlines() if (words := shlex.split(line, True))[0] == "metlogger"]
    assert {"init", "flash", "status", "pull", "report", "export"} <= {words[0] for words in commands}
    monkeypatch.chdir(tmp_path)
    with running() as (port, type_in):
        monkeypatch.setenv("METLOGGER_PORT", port)
        for words in commands:
            if words[0] == "pull":
                assert metlogger("clock").code == 0
                assert abs(parse_ms(status(port)["health"]["dateTime"]) / 1000 - time.time()) < 30
                assert "Done" in type_in("skip 62m")
            result = metlogger(*words)
            assert result.code == 0, (words, result.err)
    probe, air = (bench.read_csv(tmp_path / f"data/{name}_1min.csv")[-1] for name in ("rh", "air"))
    assert (probe["RHNumPts"], air["tempSingleNumPts"]) == ("60", "60")
    assert 80 < float(bench.read_csv(tmp_path / "data/baro_1min.csv")[-1]["staPresMean"]) < 110
    assert list((tmp_path / "toa5").glob("*.dat"))


def test_a_trace_plays_once_flashed_and_a_folder_keeps_the_board(tmp_path):
    events = [(0, "card", "healthy"), *bench.tip(10), *bench.tip(20), *bench.tip(130)]
    write_trace(tmp_path / "t", [(round(1000 * (bench.START_S + at)), *rest) for at, *rest in events])
    (tmp_path / "s.toml").write_text(bench.station_text(RAIN, board="esp32s3"))
    with running("--trace", tmp_path / "t", "--folder", tmp_path / "board", "--speed", 30) as (port, type_in):
        assert "run `metlogger flash`" in metlogger("status", "--port", port, "--timeout", 0.1).err
        assert metlogger("flash", tmp_path / "s.toml", "--port", port).code == 0
        assert "another virtual board" in metlogger("virtual-board", "--folder", tmp_path / "board").err
        assert "did you mean" in type_in("rian closed")
        assert "skip takes" in type_in("skip ahead")
        for order in ("skip 10 min", "logger stop switch closed", "skip 10s", f"copy card {tmp_path / 'old card'}"):
            assert "Done" in type_in(order)
        assert "exists already" in type_in(f"copy card {tmp_path / 'old card'}")
        assert "Done" in type_in("new card")
        before = status(port)["health"]["dateTime"]
    assert metlogger("pull", "--card", tmp_path / "old card", "--out", tmp_path / "out").code == 0
    depths = [row["secPrecipBulk"] for row in bench.read_csv(tmp_path / "out/rain_1min.csv")]
    assert depths[depths.index("1.000") :][:4] == ["1.000", "0.000", "0.500", "0.000"]
    with running("--folder", tmp_path / "board") as (port, _):
        found = status(port)
        assert (found["name"], found["logging"], found["health"]["clock_state"]) == ("Test", True, "ok")
        assert found["health"]["dateTime"] > before
        (tmp_path / "s.toml").write_text(bench.station_text(RAIN))
        assert "this is a Virtual board with ESP32S3" in metlogger("flash", tmp_path / "s.toml", "--port", port).err


def test_its_sensors_follow_a_second_station(tmp_path):
    with VirtualBoard(LiveSettings(speed=10, bench=BenchSettings(bench.interpreter(), linked=True))) as board:
        for sensors in (RAIN, '[sensors.soil]\ntype = "ysi"\n[rtu]\naddress = 3\n'):
            (tmp_path / "s.toml").write_text(bench.station_text(sensors))
            assert metlogger("flash", tmp_path / "s.toml", "--port", board.console).code == 0
        assert -5 < float(eventually(lambda: status(board.console)["sensors"]["soil"]["live"]["tempYSI"])) < 25
        assert metlogger("status", "--port", board.rtu, "--rtu", 3).code == 0


ORPHAN = """
import os, sys
from metlogger_host.bench import virtual_board as module
from metlogger_host.station import parse_station
station = module.compile_station(parse_station(sys.argv[1])) if sys.argv[2] != "blank" else None
settings = module.LiveSettings(station, speed=100, bench=module.BenchSettings(module.find_interpreter()))
popen = module.subprocess.Popen.__init__
def with_witness(self, *words, pass_fds=(), **more):
    popen(self, *words, pass_fds=(*pass_fds, int(sys.argv[3])), **more)
module.subprocess.Popen.__init__ = with_witness
with module.VirtualBoard(settings) as board:
    board.run_until(board.now_s() + 5)
    if sys.argv[2] == "off":
        board.play("logger", "power off")
    os.kill(os.getpid(), 9)
"""


@pytest.mark.parametrize("state", ["blank", "logging", "off"])
def test_it_ends_when_its_host_is_killed(state, tmp_path):
    """The board's process is the last to hold a pipe open."""
    witness, held = os.pipe()
    command = [sys.executable, "-c", ORPHAN, bench.station_text(RAIN), state, str(held)]
    assert subprocess.run(command, pass_fds=[held], env=os.environ | {"TMPDIR": str(tmp_path)}).returncode == -9
    os.close(held)
    assert select.select([witness], [], [], 30)[0]
    os.close(witness)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--speed", "0"], "whole number"),
        (["--as-stamped"], "needs --trace"),
        (["--trace", "README.md"], "a trace starts with"),
        (["--folder", "docs"], "holds other files"),
        (["--micropython", "cpython"], "needs a unix MicroPython"),
    ],
)
def test_wrong_use_is_refused(words, message, monkeypatch):
    monkeypatch.chdir(ROOT)
    result = metlogger("virtual-board", *words)
    assert (result.code, message in result.err) == (2, True)
