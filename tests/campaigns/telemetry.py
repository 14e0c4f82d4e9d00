"""Seeded stories of telemetry: python -m tests.campaigns.telemetry [COUNT [FIRST_SEED [JOBS]]]

The firmware runs on the bench, and sends through a real Mosquitto to a real `metlogger collect`. In the end the
collector's tables must be those that `pull` makes of the card, byte for byte. They share an engine, so they
must also hold the story's own tips and readings; and since a lost row could be made again from the journal, the
collector must have every frame that the card has.

A seed fixes the board's mishaps, and after which message each blow falls. What the processes are doing at that moment
is up to the operating system.
"""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from metlogger.layout import telemetry
from metlogger_host.bench.broker import why_unsent, with_broker
from metlogger_host.bench.run import BenchSettings, prepare
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.traces.text import write_trace
from tests import bench
from tests.broker import mosquitto
from tests.campaigns import stories
from tests.campaigns.story import Story, some_mishaps
from tests.fleet import Collector, Radio, tables
from tests.mirror import frames_in
from tests.support import metlogger

# After any of these the card ends up with all that the logger stored.
_BOARD_MISHAPS = {"power cut": 6, "clean stop": 1, "card out": 1, "clock step": 1, "station file": 1}
_RADIO_FAULTS = ("outage", "outage", "black-hole", "half-open", "partial-writes", "wedged")
_SMALL_QUEUE = "max_inflight_messages 1\nmax_queued_messages 1"
_LONGEST_STORY_S = 600
WITH_EVERYTHING = "stories with a power cut, an outage, a broker kill, an overflow and a collector kill"


def tell(source, seed):
    while True:
        duration_s = 60 * source.randint(22, 40)
        kinds = ["power cut", *source.choices([*_BOARD_MISHAPS], _BOARD_MISHAPS.values(), k=source.randint(0, 2))]
        story = Story(seed, duration_s, some_mishaps(source, kinds, duration_s))
        if story.is_possible():
            break
    story.stage()
    story.add_weather(source)
    faults = ["outage", *source.sample(_RADIO_FAULTS, source.randint(0, 2))]
    for fault in faults:
        from_s = source.randrange(30, duration_s - 300)
        until_s = min(from_s + source.choice((30, 200, 600)), duration_s - 100)
        story.events += [(from_s + 0.5, "logger", f"radio {fault}"), (until_s + 0.5, "logger", "radio ok")]
    return story, faults


class Blows:
    """Watches the broker's traffic, and strikes after the messages that the seed names."""

    def __init__(self, source, broker, collector, board):
        self.source, self.broker, self.collector, self.board = source, broker, collector, board
        self.struck, self.starts, self.messages = Counter(), 1, 0
        kills = self.kill_collector, self.kill_collector_but_not_its_worker, self.kill_collector_as_it_writes_tables
        chosen = [source.choice(kills), self.kill_broker, self.let_tables_be_written]
        chosen += source.sample([*kills, self.kill_broker], source.random() < 0.3)
        self.planned = sorted(((source.randint(4, 70), blow) for blow in chosen), key=lambda pair: pair[0])
        self.writing_kills = 0
        self.tap = self._tap()

    def _tap(self):
        tap = Radio(self.broker)
        for leaf in (telemetry.STATE, telemetry.DATA):
            tap.listen(telemetry.topic("+", leaf))
        return tap

    @contextmanager
    def _board_held(self):
        """Its time is virtual, so otherwise the whole story would pass while a process starts."""
        self.board.send_signal(signal.SIGSTOP)
        yield
        self.board.send_signal(signal.SIGCONT)

    def _bring_back(self, *parts):
        time.sleep(self.source.choice((0, 0.05, 0.3)))
        with self._board_held():
            for part in parts:
                part.start()
            self.starts += 1
            self.collector.wait_until_connected(self.starts)
            self.tap = self._tap() if self.broker in parts else self.tap

    def kill_collector(self, workers_too=True, name="collector kills"):
        time.sleep(self.source.random() / 100)
        self.collector.kill(workers_too)
        self.struck[name] += 1
        self._bring_back(self.collector)

    def kill_collector_but_not_its_worker(self):
        self.kill_collector(False, "collector kills that left its worker")

    def kill_collector_as_it_writes_tables(self):
        self.writing_kills += 1

    def kill_broker(self):
        self.broker.kill()
        self.struck["broker kills"] += 1
        self._bring_back(self.broker)

    def let_tables_be_written(self):
        """So that later ones are added to tables that exist."""
        deadline_s = time.monotonic() + 15
        with self._board_held():
            while not self.writing_kills and time.monotonic() < deadline_s:
                if (self.collector.out / "test" / "station.toml").exists():
                    self.struck["stories with tables before their end"] = 1
                    return
                time.sleep(0.05)

    def _overflow(self):
        """The collector stalls while the station sends."""
        self.collector.process.send_signal(signal.SIGSTOP)
        time.sleep(0.3)
        self.collector.process.send_signal(signal.SIGCONT)

    def watch(self):
        deadline_s, stalls = time.monotonic() + _LONGEST_STORY_S, 3
        while self.board.poll() is None:
            assert time.monotonic() < deadline_s and self.collector.process.poll() is None
            self.tap.client.loop(0.005 if self.writing_kills else 0.1)
            if self.writing_kills and (self.collector.out / "test" / ".metlogger" / "staged").exists():
                self.writing_kills -= 1
                self.kill_collector(name="collector kills while it wrote tables")
            while self.tap.heard:
                topic, payload = self.tap.heard.popleft()
                self.messages += 1
                if stalls and topic.endswith(telemetry.WANT) and len(telemetry.read_want(payload)[1]) > 1:
                    stalls -= 1
                    self._overflow()
                # A station that sends seldom may stop before the seed's message. It then waits for the collector.
                if topic.endswith(telemetry.STATE) and not telemetry.read_state(payload)[0].is_logging:
                    self.planned = [(0, blow) for _, blow in self.planned if blow != self.let_tables_be_written]
            is_over = self.board.poll() is not None
            if self.planned and self.messages >= self.planned[0][0] and not is_over:
                self.planned.pop(0)[1]()


def _start_board(source, story, folder, broker):
    radio = f'\n[mqtt]\nbroker = "192.0.2.7:1883"\ninterval_s = {source.choice((30, 60, 60, 300))}\n'
    radio += "home_assistant = false\n"
    compiled, *others = (
        compile_station(parse_station(text.replace('"pico"', '"pico2w"') + radio)) for text in stories.STATIONS
    )
    installed = {f"other{at + 1}.bin": other.file_bytes() for at, other in enumerate(others)}
    settings = BenchSettings(bench.interpreter(), installed=installed)
    settings.options = {"seed": story.seed, "visits": story.visits}
    timed = ((round(1000 * (at_s + bench.START_S)), *rest) for at_s, *rest in story.events)
    write_trace(folder / "input.trace", sorted(timed, key=lambda event: event[0]))
    settings = with_broker(settings, compiled, broker.address, last_patience_s=240)
    command, _ = prepare(folder / "input.trace", compiled, folder, settings)
    with (folder / "bench.log").open("wb") as log:
        return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


def _notes(folder):
    return bench.read_csv(folder / "notes.csv") if (folder / "notes.csv").exists() else []


def compare(story, collected, pulled):
    """Raises AssertionError unless the collector's folder has what the card's has. Returns how many rows."""
    ours, cards = tables(collected), tables(pulled)
    assert ours == cards, [name for name in ours.keys() | cards.keys() if ours.get(name) != cards.get(name)]
    assert [note for note in _notes(collected) if note["note"] != "changed"] == _notes(pulled)
    held = frames_in(collected / "raw")
    for name, frames in frames_in(pulled / "raw").items():
        assert frames.items() <= held.get(name, {}).items(), name
    stories.check(story, collected)
    return sum(text.count(b"\n") - 1 for name, text in ours.items() if "min." in name)


def live(seed, folder):
    """Raises AssertionError if the collector's tables are not the card's. Returns what it counted."""
    source = random.Random(seed)
    story, faults = tell(source, seed)
    # A broker that saves at each change comes back with old retained states.
    saving = f"\npersistence true\npersistence_location {folder}/\nautosave_interval 1" * (seed % 2)
    with (
        mosquitto(folder, _SMALL_QUEUE + saving) as broker,
        Collector(broker, folder / "out", "--jobs", 1, as_shipped=True) as collector,
    ):
        collector.wait_until_connected()
        with _start_board(source, story, folder, broker) as board:
            try:
                blows = Blows(source, broker, collector, board)
                blows.watch()
            finally:
                board.kill()
        assert board.returncode == 0, (folder / "bench.log").read_text()[-2000:]
        observed = json.loads((folder / "result.json").read_text())
        assert why_unsent(folder, observed) is None
        collector.stop()
        (view,) = collector.overview()["stations"]
    assert metlogger("pull", "--card", folder / "card", "--out", folder / "pulled").code == 0
    rows, notes = compare(story, folder / "out" / "test", folder / "pulled"), _notes(folder / "out" / "test")
    assert not (view["problem"] or view["refusal"] or observed["watchdog_resets"])
    counts = blows.struck + Counter(mishap.kind for mishap in story.mishaps) + Counter(f"radio {it}" for it in faults)
    overflowed = "dropped for client collect" in broker.log.read_text()
    counts["stories in which the broker's queue overflowed"] = overflowed
    was_killed = any(name.startswith("collector kills") for name in blows.struck)
    counts[WITH_EVERYTHING] = overflowed and was_killed and blows.struck["broker kills"] > 0
    counts["stories in which a later update changed rows"] = any(note["note"] == "changed" for note in notes)
    counts["stories that ended with a hole on record"] = bool(view["holes"])
    counts["rows compared"] = rows
    return counts


def _attempt(seed):
    """A failure may not come again, so its folder stays."""
    scratch = Path(tempfile.mkdtemp(prefix=f"telemetry-story-{seed}-"))
    try:
        counts = live(seed, scratch)
    except Exception:
        print(f"story {seed} failed, and is in {scratch}:\n{traceback.format_exc(-1)}", flush=True)
        return Counter(failed=1)
    shutil.rmtree(scratch)
    print(f"story {seed} is identical" + ", but missed a blow" * (not counts[WITH_EVERYTHING]), flush=True)
    return counts


def main(count=200, first_seed=1, jobs=None):
    # A story mostly waits.
    with ProcessPoolExecutor(jobs or 2 * os.cpu_count()) as pool:
        counts = sum(pool.map(_attempt, range(first_seed, first_seed + count)), Counter())
    lines = (f"{number:10,}  {name}" for name, number in sorted(counts.items()))
    print(f"{count} stories, {counts['failed']} failed", *lines, sep="\n")
    return int(counts["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
