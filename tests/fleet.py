"""A real collector process, and stations that play stored segments to it without a board."""

import json
import os
import signal
import subprocess
import sys
import time
from collections import deque
from contextlib import suppress

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from metlogger.layout import telemetry
from metlogger.storage import frames
from metlogger.timebase import UNIX_EPOCH_S
from metlogger_host.data.segments import find_segments, whole_frames

PATIENCE_S = 120
_FRAME_BYTES = 1400
# On a busy computer, a logger that has stopped could be answered before its tables are written. And no test
# should wait a minute for the overview.
_FOR_TESTS = f"""
import sys
from metlogger_host import cli
from metlogger_host.fleet import collector, desk
desk._LAST_TABLES_S = {PATIENCE_S}
collector._OVERVIEW_SHARE, collector._OVERVIEW_EVERY_S = 0.5, 0.1
sys.exit(cli.main(sys.argv[1:]))
"""
_STATE = {"boot_id": 1, "interval_s": 60, "supply_mv": -1, "has_card": 1, "sends_journal": 1, "is_logging": 0}


def wait_for(condition, patience_s=PATIENCE_S):
    deadline_s = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < deadline_s, "waited in vain"
        time.sleep(0.02)
    return found


def tables(folder):
    """Every CSV file but those that tell how the folder came about."""
    return {
        path.name: path.read_bytes() for path in folder.glob("*.csv") if path.name not in ("notes.csv", "holes.csv")
    }


class Collector:
    """`metlogger collect`, in a process group of its own with its workers."""

    def __init__(self, broker, out, *words, examine_every=0, as_shipped=False):
        self.out, self.log = out, out.with_name(out.name + ".log")
        self.words = ["--broker", broker.address, "--out", out, "--examine-every", examine_every, *words]
        self._program = ["-m", "metlogger_host"] if as_shipped else ["-c", _FOR_TESTS]
        self.process = None
        self._groups = []

    def start(self):
        with self.log.open("ab") as log:
            command = [sys.executable, *self._program, "collect", *map(str, self.words)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
        self._groups.append(self.process.pid)

    def wait_until_connected(self, times=1):
        wait_for(lambda: self.log.read_text().count("collecting from") >= times or self.process.poll() is not None)
        assert self.process.poll() is None, self.log.read_text()

    def kill(self, workers_too=True):
        with suppress(ProcessLookupError):
            (os.killpg if workers_too else os.kill)(self.process.pid, signal.SIGKILL)
        self.process.wait()
        if workers_too:
            self._groups = [group for group in self._groups if group != self.process.pid]

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE_S) == 0, self.log.read_text()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()

    def overview(self):
        path = self.out / "fleet.json"
        return json.loads(path.read_text()) if path.exists() else {"stations": []}

    def view(self, name):
        return next((station for station in self.overview()["stations"] if station["name"] == name), {})

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for group in self._groups:
            with suppress(ProcessLookupError):
                os.killpg(group, signal.SIGKILL)
        self.process.wait()


class Stored:
    """One logger's segments at one moment, each as its frames."""

    def __init__(self, folder):
        self.segments, newest = {}, {}
        for segment in sorted(find_segments(folder), key=lambda segment: segment.number):
            data, self.logger_id = segment.read(), segment.logger_id
            found = whole_frames(data, segment.logger_id + segment.number)
            self.segments[segment.number] = [(frame.offset, data[frame.offset : frame.end]) for frame in found]
            newest[segment.stream] = segment.number
        self.extents = [telemetry.Extent(0, 0)] * len(frames.EXTENSIONS)
        for stream, number in newest.items():
            offset, last = self.segments[number][-1]
            if last[1] != frames.CLOSED:
                self.extents[stream] = telemetry.Extent(number, offset + len(last))


class Station:
    """Follows docs/telemetry-protocol.md. `missing` has the outcome for each number that it cannot send."""

    def __init__(self, name, stored, **fields):
        self.name, self.stored, self.missing = name, stored, {}
        self.fields = _STATE | fields
        self.round = self.sent_bytes = 0

    def state(self):
        known = {"last_number": max(self.stored.segments), "time_s": int(time.time()) - UNIX_EPOCH_S} | self.fields
        state = telemetry.State(logger_id=self.stored.logger_id, round=self.round, **known)
        return telemetry.state_payload(state, self.stored.extents)

    def _data(self, number, asked, offset, outcome, header=b"", body=b"", count=1):
        ids = self.stored.logger_id, self.fields["boot_id"]
        self.sent_bytes += len(body)
        return telemetry.data_payload(
            telemetry.Data(*ids, number, count, asked, offset, outcome, len(header)), header, body
        )

    def _segment(self, number, asked):
        if number in self.missing or number not in self.stored.segments:
            yield self._data(number, asked, asked, self.missing.get(number, telemetry.ENDED))
            return
        found = self.stored.segments[number]
        header, start, body = found[0][1], asked, b""
        for offset, frame in (pair for pair in found if pair[0] >= asked):
            if body and (offset != start + len(body) or len(body + frame) > _FRAME_BYTES):
                yield self._data(number, asked, start, telemetry.MORE, header, body)
                asked, body = start + len(body), b""
            start, body = start if body else offset, body + frame
        is_open = any(extent.number == number for extent in self.stored.extents)
        yield self._data(number, asked, start, telemetry.OPEN if is_open else telemetry.ENDED, header, body)

    def answer(self, spans):
        for span in spans:
            numbers = range(span.number, span.number + span.count)
            if all(self.missing.get(number) == telemetry.LOST for number in numbers):
                yield self._data(span.number, span.offset, span.offset, telemetry.LOST, count=span.count)
                continue
            for number in numbers:
                yield from self._segment(number, span.offset * (number == span.number))


class Radio:
    """One connection, for any number of stations."""

    def __init__(self, broker, username=None, password=None):
        self.heard = deque()
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _, __, message: self.heard.append((message.topic, message.payload))
        self.client.username_pw_set(username, password)
        if hasattr(broker, "ca"):
            self.client.tls_set(str(broker.ca))
        self.client.connect("127.0.0.1", broker.port, 3600)
        self.listen(telemetry.topic("+", telemetry.WANT))

    def listen(self, topic):
        """Once it returns, the broker has also dealt with all that was published before."""
        done = []
        self.client.on_subscribe = lambda *_: done.append(True)
        self.client.subscribe(topic)
        while not done:
            assert self.client.loop(0.1) == 0, "the broker closed the connection"

    def publish(self, name, leaf, payload, retain=False):
        self.client.publish(telemetry.topic(name, leaf), payload, retain=retain)

    def offer(self, *stations, spoil=None, patience_s=PATIENCE_S, repeat_s=1, until=bool):
        """Until each is acknowledged; False if one never is, or `until` comes first.

        `spoil` may change a round's data messages.
        """
        waiting, now_s = {station.name: station for station in stations}, time.monotonic()
        deadline_s, repeat_at_s = now_s + patience_s, now_s
        for station in stations:
            station.round += 1
        while waiting and time.monotonic() < deadline_s and not until():
            if time.monotonic() >= repeat_at_s:
                repeat_at_s = time.monotonic() + repeat_s
                for station in waiting.values():
                    self.publish(station.name, telemetry.STATE, station.state())
            self.client.loop(0.05)
            while self.heard:
                topic, payload = self.heard.popleft()
                station, (want, spans) = waiting.get(topic.split("/")[1]), telemetry.read_want(payload)
                if not station or want != (station.stored.logger_id, station.fields["boot_id"], station.round):
                    continue
                repeat_at_s = time.monotonic() + repeat_s
                if not spans:
                    del waiting[station.name]
                    continue
                answer = station.answer(spans)
                messages = [data for _, data in zip(range(telemetry.MOST_DATA_A_ROUND), answer, strict=False)]
                for data in spoil(messages) if spoil else messages:
                    self.publish(station.name, telemetry.DATA, data)
                station.round += 1
                self.publish(station.name, telemetry.STATE, station.state())
        return not waiting
