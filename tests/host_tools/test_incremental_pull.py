"""A pull that rewrites only the tables' ends gives the folder that `--anew` does, however it is interrupted."""

import os
import random
import shutil
from pathlib import Path

import pytest

from metlogger.storage import frames
from metlogger.timebase import UNIX_EPOCH_S
from metlogger_host import splicing
from metlogger_host.data import segments
from metlogger_host.data.contents import times_in
from metlogger_host.data.updating import FolderUpdate
from metlogger_host.folder import open_folder
from metlogger_host.locking import PRIVATE
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from tests import bench, media
from tests.support import metlogger

HOUR_S = 3600
PROBE = '[sensors.air]\ntype = "prt"\nperiod_s = 60\nqc = { persistence = false, spike = false }\n'
STATION = bench.station_text(media.RAIN + PROBE)
# From and until. The second outage is too long to have rows.
LOGGED_H = [(0, 5), (8, 13), (200, 205)]


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    """The segments of a logger that met most of what makes the host change rows."""
    work = tmp_path_factory.mktemp("logged")
    events = [(0, "rain", "open")]
    for from_h, until_h in LOGGED_H:
        events += [edge for at in range(from_h * HOUR_S + 30, until_h * HOUR_S - 30, 170) for edge in bench.tip(at)]
        events += [(at, "air", f"{107 + at % 7 / 100}") for at in range(from_h * HOUR_S, until_h * HOUR_S, 60)]
    events += [*media.outage(5 * HOUR_S, 8 * HOUR_S), *media.outage(13 * HOUR_S, 200 * HOUR_S)]
    events += [(4000, "logger", "stop switch closed"), (4100, "logger", "stop switch open")]
    events += [*media.outage(11000, 11020), (11001, "card", "removed"), (11100, "card", "inserted")]
    events += [(34000, "clock", "step -600"), (40000, "clock", "step -60"), *media.outage(43000, 43030)]
    other = compile_station(parse_station(STATION.replace("0.2", "0.25"))).file_bytes()
    visits = [[1000 * (43010 + 45), "install", "other.bin"]]
    media.execute_only(work, STATION, events, installed={"other.bin": other}, options={"visits": visits})
    segments.gather([work / "card", work / "flash"], work / "all")
    return list(segments.find_segments(work / "all"))


def write_card(found, path, until_h, lags_h=None, holes=()):
    """As it was at an hour, with some streams behind, and without the frames in `holes` of their numbers."""
    shutil.rmtree(path, ignore_errors=True)
    for segment in found:
        until_s = bench.START_S - UNIX_EPOCH_S + HOUR_S * (until_h - (lags_h or {}).get(segment.stream, 0))
        data, kept = segment.read(), b""
        for frame in segment.frames():
            is_late = frame.kind == frames.STATUS and frame.offset > 40 * until_h
            if is_late or min(times_in([frame]), default=until_s) > until_s:
                break
            is_lost = segment.number in holes and 2000 < frame.offset < 5000
            kept += bytes(frame.end - frame.offset) if is_lost else data[frame.offset : frame.end]
        segments.add_copy(path / segment.path.parent.name / segment.path.name, segment.logger_id + segment.number, kept)
    return path


def pull(source, out, *words):
    result = metlogger("pull", "--card", source, "--out", out, *words)
    assert not result.code, result.err
    return result


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and PRIVATE not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


@pytest.fixture
def kept_bytes(monkeypatch):
    """Of each commit, how much of the minutes' rain it left unread."""
    found, commit = [], splicing.commit

    def watched(folder, kept, *others):
        found.append(kept.get("rain_1min.csv", 0))
        commit(folder, kept, *others)

    monkeypatch.setattr(splicing, "commit", watched)
    return found


@pytest.mark.parametrize("seed", range(int(os.environ.get("METLOGGER_PULL_SEEDS", "2"))))
def test_pulls_in_steps_give_the_bytes_of_pulls_anew(card, tmp_path, seed, kept_bytes):
    source = random.Random(seed)
    hours = sorted(source.uniform(*span) for span in LOGGED_H for _ in range(2))
    for until_h in [*hours, 206, 400]:
        is_ragged = seed and until_h < 400
        lags_h = {stream: source.choice((0, 0, 0.3, 2, 9)) for stream in (frames.RAW, frames.MINUTES) if is_ragged}
        holes = [segment.number for segment in card if is_ragged and segment.stream and source.random() < 0.1]
        write_card(card, tmp_path / "card", until_h, lags_h, holes)
        told = pull(tmp_path / "card", tmp_path / "steps").err
        assert sorted(told.split()) == sorted(pull(tmp_path / "card", tmp_path / "anew", "--anew").err.split())
        assert files(tmp_path / "steps") == files(tmp_path / "anew"), until_h
    assert any(kept_bytes[::2]) and not any(kept_bytes[1::2])
    pull(tmp_path / "card", tmp_path / "once")
    tables = [{n: data for n, data in files(tmp_path / o).items() if "min." in n} for o in ("steps", "once")]
    assert tables[0] == tables[1] and "air_1min.overlap.csv" in tables[0]


@pytest.fixture(scope="module")
def pulled(card, tmp_path_factory):
    """A folder, a card that goes on from it, and the folder that the two give."""
    work = tmp_path_factory.mktemp("pulled")
    pull(write_card(card, work / "card", 4.7, {frames.RAW: 0.2}), work / "before")
    shutil.copytree(work / "before", work / "after")
    pull(write_card(card, work / "card", 4.95), work / "after", "--anew")
    return work


def test_a_pull_reads_no_old_segment_and_appends_to_the_tables(pulled, tmp_path, monkeypatch, kept_bytes):
    out = shutil.copytree(pulled / "before", tmp_path / "out")
    pull(pulled / "card", out)
    inode, read, whole_read = (out / "rain_1min.csv").stat().st_ino, [], segments.Segment.read
    monkeypatch.setattr(segments.Segment, "read", lambda self: read.append(self) or whole_read(self))
    assert pull(pulled / "card", out).out.splitlines()[-1].startswith("0 new bytes")
    data = [segment for segment in read[:] if segment.stream in (frames.RAW, frames.MINUTES, frames.HALF_HOURS)]
    assert all(out not in segment.path.parents for segment in data)
    assert kept_bytes[-1] == (out / "rain_1min.csv").stat().st_size and kept_bytes[0] > 5000
    assert (out / "rain_1min.csv").stat().st_ino == inode and files(out) == files(pulled / "after")


@pytest.mark.parametrize("name", ["rain_1min.csv", "status.csv", f"{PRIVATE}/memo", f"{PRIVATE}/stamps.json"])
@pytest.mark.parametrize(
    "harm", [Path.unlink, lambda path: path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n") + b"0")]
)
def test_a_file_that_was_changed_or_deleted_is_not_built_on(pulled, tmp_path, name, harm):
    out = shutil.copytree(pulled / "before", tmp_path / "out")
    harm(out / name)
    pull(pulled / "card", out)
    assert all(
        data == files(out)[name] for name, data in files(pulled / "after").items() if "min." in name or "status" in name
    )


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_a_pull_can_be_killed_at_any_step(pulled, tmp_path):
    def killed_at(step, out):
        if child := os.fork():
            return os.waitpid(child, 0)[1]
        steps = iter(range(step))

        def deadly(function):
            return lambda *args, **keys: os._exit(1) if next(steps, None) is None else function(*args, **keys)

        os.replace, shutil.copyfileobj, shutil.rmtree = map(deadly, (os.replace, shutil.copyfileobj, shutil.rmtree))
        os._exit(metlogger("pull", "--card", pulled / "card", "--out", out).code and 2)

    tables = [{n: data for n, data in files(pulled / o).items() if n.endswith(".csv")} for o in ("before", "after")]
    seen = set()
    for step in range(0, 100, 2):
        out = shutil.copytree(pulled / "before", tmp_path / str(step))
        if not killed_at(step, out):
            break
        open_folder(out)
        seen.add(tables.index({name: data for name, data in files(out).items() if name.endswith(".csv")}))
        pull(pulled / "card", out)
        assert files(out) == files(pulled / "after"), step
    assert seen == {0, 1} and step < 98


def test_an_update_that_is_refused_leaves_no_folder(tmp_path):
    with pytest.raises(Exception, match="no station file"), FolderUpdate(tmp_path / "out") as update:
        update.publish()
    assert not (tmp_path / "out").exists()
