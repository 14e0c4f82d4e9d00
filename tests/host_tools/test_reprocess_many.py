"""`reprocess` of many folders, and on a real Dask scheduler and workers on loopback."""

import json
import os
import random
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from metlogger_host.data import cluster, reprocessing, tables_from_journals
from tests import bench
from tests.support import metlogger

_QC = "qc = { spike = false, sigma = false, delta = false, persistence.seconds = 120 }"
# Wild readings fill segments quickly, and so give the pieces something to be cut from.
SENSORS = [f"air{number}" for number in range(4)]
STATION = bench.station_text("".join(f'[sensors.{name}]\ntype = "prt"\n{_QC}\n' for name in SENSORS))
NAMES = ("north", "south")


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    root = tmp_path_factory.mktemp("fleet")
    for number, name in enumerate(NAMES):
        source, times_s = random.Random(number), range(2400 if number else 120)
        events = [(at_s, sensor, f"{source.uniform(90, 115):.5f}") for at_s in times_s for sensor in SENSORS]
        bench.run(root / "runs" / name, STATION, events).out.rename(root / name)
    (root / "station.toml").write_text(STATION)
    (root / ".collector").mkdir()
    return root


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.csv")}


def reprocess(fleet, out, *words):
    return metlogger("reprocess", *words, "--config", fleet / "station.toml", "--out", out)


def test_each_folder_gets_its_own_station_file_and_a_bad_one_stops_no_other(fleet, tmp_path):
    (tmp_path / "north.toml").write_text(STATION.replace('"atbd"', '"neon"'))
    (tmp_path / "south.toml").write_text(STATION)
    folders = fleet / "north", fleet / "runs", fleet / "south"
    result = metlogger("reprocess", *folders, "--config", tmp_path, "--out", tmp_path / "out", "--jobs", 2)
    assert (result.code, "runs is not done" in result.err, "2 of 3 folders" in result.out) == (2, True, True)
    assert "runs.toml: no such file" in result.err
    assert files(tmp_path / "out" / "south") == files(fleet / "south")
    assert '"neon"' in (tmp_path / "out" / "north" / "station.toml").read_text()


def test_folders_that_would_share_or_overwrite_one_are_refused(fleet, tmp_path):
    twin = shutil.copytree(fleet / "north", tmp_path / "NORTH")
    assert "has the same name" in reprocess(fleet, tmp_path / "out", fleet / "north", twin).err
    for out in (fleet, fleet / "south"):
        assert "never overwrites its input" in reprocess(fleet, out, fleet).err
    assert not (tmp_path / "out").exists()


def wait_for(condition):
    deadline_s = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.02)
    return found


# Loaded by one worker, which is then killed as it starts on its first piece.
_DOOMED = """
import os, signal
from metlogger_host.data import reprocessing
reprocessing.run_piece = lambda piece: os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_cluster_that_loses_a_worker_gives_the_bytes_of_one_core(fleet, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(reprocessing, "OVERLAP_SEGMENTS", 1)
    monkeypatch.setattr(tables_from_journals, "_SHORTEST_PIECE", 1)
    monkeypatch.setattr(tables_from_journals, "_LONGEST_PIECE", 1)
    assert len(list((fleet / "south").rglob("*.RAW"))) > 2
    slots = "--slots", "2026-03-14T20:01", "2026-03-14T20:03"
    assert reprocess(fleet, tmp_path / "one", fleet, "--jobs", 1, *slots).code == 0
    (tmp_path / "doomed.py").write_text(_DOOMED)
    contact = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def start(program, *words):
            common = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
            words = [sys.executable, "-m", f"distributed.cli.dask_{program}", *common, *words]
            paths = os.pathsep.join(map(os.path.abspath, sys.path))
            process = subprocess.Popen(words, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths})
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0", "--scheduler-file", contact)
        address = json.loads(wait_for(lambda: contact.exists() and contact.read_text()))["address"]
        worker = "worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path
        doomed = start(*worker, "--preload", tmp_path / "doomed.py")
        start(*worker)
        with distributed.Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        # The workers run elsewhere, so these paths mean nothing to them.
        monkeypatch.chdir(fleet)
        result = reprocess(fleet, tmp_path / "many", *NAMES, "--scheduler", address, *slots)
        assert (result.code, doomed.wait(120)) == (0, -9), result.err
        assert files(tmp_path / "many") == files(tmp_path / "one")
        assert len(files(tmp_path / "many")) == 2 * (3 * len(SENSORS) + 3)

        monkeypatch.setattr(cluster, "VERSION", "0.0.1")
        result = reprocess(fleet, tmp_path / "other", "north", "--scheduler", address)
        assert (result.code, "install 0.0.1" in result.err) == (1, True)


def test_without_dask_it_says_what_to_install(fleet, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = reprocess(fleet, tmp_path, fleet / "north", "--scheduler", "tcp://127.0.0.1:1")
    assert (result.code, "metlogger[cluster]" in result.err) == (2, True)
