"""A virtual board behind ptys, whose sensors follow the station that is flashed on it.

The bench wires a board once, as it starts. So each new station gets a new process, on the same ports and media.
"""

import json
import os
import queue
import random
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from metlogger.storage import station_file
from metlogger_host.bench import live_feed
from metlogger_host.bench.board_folder import CARD, FLASH, BoardFolder
from metlogger_host.bench.feed import WARM_UP_S, Span
from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.bench.run import BenchSettings, set_up
from metlogger_host.errors import DeviceError, InputError, MetloggerError
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import Compiled, compile_station, original_text
from metlogger_host.station.loading import suggestion
from metlogger_host.station.model import SENSOR_TYPES
from metlogger_host.station.needs import heap_bytes
from metlogger_host.station.profiles import load_profile
from metlogger_host.station.rules import folded
from metlogger_host.traces.events import inputs_of
from metlogger_host.traces.text import read_lines

# `flash` looks for its station's chip in this.
_ANY_MACHINE = "Virtual board with RP2040, RP2350 or ESP32S3"
# The bench needs some wiring, even for a board that runs nothing.
_NO_STATION = '[station]\nname = "Blank"\nboard = "{}"\n[sensors.none]\ntype = "{}"\n'
_NOTHING_INSTALLED = dict.fromkeys(("main.py", "station.bin", "install.txt"))
_LONGEST_STOP_S = 10
_US = 1_000_000


@dataclass
class LiveSettings:
    # It starts with this station installed, in place of blank.
    station: Compiled | None = None
    # In place of generated weather. It begins once there is a station, or if `as_stamped` at its own times.
    trace: Path | None = None
    as_stamped: bool = False
    seed: int = 1
    # Times real time: while it logs, and while it is blank or a tool has stopped it.
    speed: int = 1
    repl_speed: int = 1
    # The true time at which it starts, if that is not now or the trace's.
    start_s: int | None = None
    # It runs flat out until this time before anyone can reach it.
    ready_at_s: int | None = None
    folder: Path | None = None
    # What it tells `flash` of itself, in place of the truth.
    machine: str | None = None
    version: list[int] | None = None
    bench: BenchSettings = field(default_factory=lambda: BenchSettings(find_interpreter(), linked=True))


def _bare(board: str = "pico") -> Compiled:
    needed = {name: sum(key.is_required() for key in keys.model_fields.values()) for name, keys in SENSOR_TYPES.items()}
    return compile_station(parse_station(_NO_STATION.format(board, min(needed, key=needed.__getitem__))))


def _as_flashed(data: bytes) -> Compiled | None:
    """From its compiled form alone: files that the station file names are not here. None if it is damaged."""
    if not station_file.is_whole(data):
        return None
    settings: Any = station_file.parse(data)
    station = parse_station(original_text(data), "the flashed station file")
    like = _bare("esp32s3" if settings["board"]["port"] == "esp32" else "pico2")
    own_profile = station.site.board.strip().lower().endswith(".toml")
    profile = like.profile.model_copy(update={"chip": ""}) if own_profile else load_profile(station)
    return replace(like, station=station, profile=profile, settings=settings)


class VirtualBoard:
    """Use it in a `with`. `console` and `rtu` are its ports, and `on_wired` hears of each station that it takes on."""

    def __init__(self, settings: LiveSettings, on_wired: Callable[[Compiled], None] = lambda compiled: None) -> None:
        if not hasattr(os, "openpty"):
            raise InputError("a virtual board needs a pty, which this system lacks; on Windows, run it in WSL")
        if not settings.bench.interpreter.is_micropython:
            raise InputError("a virtual board needs a unix MicroPython: give --micropython PATH")
        self.settings, self._on_wired = settings, on_wired
        self.compiled = settings.station
        self.console = self.rtu = ""
        self._resources = ExitStack()
        self._replies: queue.Queue[str] = queue.Queue()
        self._failure: BaseException | None = None
        self._process: subprocess.Popen[str] | None = None
        self._closing = False
        self._crc = settings.station.file_bytes()[:8].decode() if settings.station else ""
        self._trace_shift_s = 0 if settings.as_stamped else None
        self._trace_start_s = self._first_minute_s(settings.trace) if settings.trace else 0
        self._pending_order: str | None = None
        self._ordering = threading.Lock()

    @staticmethod
    def _first_minute_s(trace: Path) -> int:
        first = next(read_lines(trace), None)
        if not first:
            raise InputError.at(trace, None, "the trace has no events")
        return first.unix_ms // 60_000 * 60

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            self._scratch = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="metlogger-"))).resolve()
            self._folder = BoardFolder(self.settings.folder or self._scratch / "board")
            resources.callback(self._folder.close)
            self._console_fd, self.console = self._open_pty(resources)
            self._rtu_fd, self.rtu = self._open_pty(resources)
            self._set_the_scene()
            self._keeper = threading.Thread(target=self._keep_running, daemon=True)
            self._keeper.start()
            resources.callback(self._stop)
            self._await_reply()
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    @staticmethod
    def _open_pty(resources: ExitStack) -> tuple[int, str]:
        import tty  # not on Windows

        ours, theirs = os.openpty()
        for descriptor in (ours, theirs):
            resources.callback(os.close, descriptor)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        return ours, os.ttyname(theirs)

    def _set_the_scene(self) -> None:
        settings, notes = self.settings, self._folder.notes
        self._real_us = time.time_ns() // 1000
        start_us = self._real_us if settings.start_s is None else _US * settings.start_s
        if settings.trace and settings.as_stamped and settings.start_s is None:
            start_us = _US * (self._trace_start_s - WARM_UP_S)
        # A board that was sped up is ahead of the computer, and its time must not go back.
        notes.unix_us = max(start_us, notes.unix_us + _US)
        notes.state = {key: notes.state[key] for key in ("clock", "clock_error_us") if key in notes.state}
        if settings.station and notes.machine and settings.station.profile.chip not in notes.machine:
            cause = f"it keeps a {notes.machine}, but the station file is for a {settings.station.profile.title}"
            raise InputError.at(self._folder.path, None, cause)

    # What a visitor can do

    def now_s(self) -> float:
        """The true time in its world."""
        self._order("look")
        return self._folder.notes.unix_us / _US

    def run_until(self, unix_s: float) -> None:
        """As fast as it can, and then at its speed again."""
        self._order(f"skip {round(1000 * unix_s)}")

    def play(self, input_name: str, payload: str) -> None:
        """One event of a trace, now."""
        inputs = {folded(name): found for name, found in inputs_of((self.compiled or _bare()).station).items() if found}
        try:
            if folded(input_name) not in inputs:
                raise ValueError(f"there is no input {input_name[:70]!r}; {suggestion(input_name, list(inputs))}")
            action = inputs[folded(input_name)].action(payload)
        except ValueError as error:
            raise InputError(str(error)) from None
        self._order(f"play {action}")

    def copy_card(self, target: Path) -> None:
        """The card's files, as `pull --card` takes them."""
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError.at(target, None, "it exists already; name a new folder")
        self._order("copy_card card-copy")
        try:
            shutil.copytree(self._work / "card-copy", target, dirs_exist_ok=True)
        finally:
            shutil.rmtree(self._work / "card-copy")

    def new_card(self) -> None:
        """An empty card goes in. The old one's files are gone, unless they were copied."""
        self._order("new_card")

    def wait(self) -> None:
        """Until it fails."""
        self._keeper.join()
        self.check()

    def check(self) -> None:
        if self._failure:
            raise self._failure

    # The bench's process

    def _send(self, order: str) -> None:
        if order.startswith("skip"):
            order = f"skip {int(order.split()[1]) - 1000 * self._zero_s}"
        # If the process has just ended, the next one gets the order.
        with suppress(OSError):
            self._orders.sendall(order.encode() + b"\n")

    def _order(self, order: str) -> None:
        self.check()
        with self._ordering:
            self._pending_order = order
            self._send(order)
        self._await_reply()

    def _await_reply(self) -> None:
        if self._replies.get() == "ended":
            self._replies.put("ended")
            raise self._failure or DeviceError("the virtual board has stopped")

    def _stop(self) -> None:
        with self._ordering:
            self._closing = True
            if self._process:
                self._send("stop")
        self._keeper.join(_LONGEST_STOP_S)
        if self._keeper.is_alive() and self._process:
            self._process.kill()
            self._keeper.join()

    def _keep_running(self) -> None:
        try:
            install, self._is_ready = self.settings.station is not None, False
            while self._run_once(install) and not self._closing:
                data, install = (self._work / "flashed.bin").read_bytes(), False
                self._crc, self.compiled = data[:8].decode("latin-1"), _as_flashed(data) or self.compiled
                shutil.rmtree(self._work)
        except Exception as error:
            self._failure = self._failure or error
        finally:
            self._replies.put("ended")

    def _lay_out_media(self) -> int:
        """A blank board becomes the model that its first station names. Returns the size of the flash that it had."""
        folder, notes, former_kib = self._folder, self._folder.notes, 0
        if self.compiled and not notes.machine:
            profile = self.compiled.profile
            if (folder.path / FLASH).exists():
                shutil.move(folder.path / FLASH, self._work / "former-flash.img")
                former_kib = notes.flash_kib or 0
            notes.machine = (
                f"{profile.machine or 'Virtual board'} with {profile.chip}" if profile.chip else _ANY_MACHINE
            )
            notes.flash_kib = self.settings.bench.options.get("flash_kib", profile.filesystem_kib)
        notes.flash_kib = notes.flash_kib or _bare().profile.filesystem_kib
        for name in (FLASH, CARD):
            (self._work / name).symlink_to(folder.path / name)
        folder.save()
        return former_kib

    def _command(self, install: bool, orders_fd: int) -> list[str]:
        settings, notes, former_kib = self.settings, self._folder.notes, self._lay_out_media()
        compiled = self.compiled or _bare()
        ready_at_s = None if self._is_ready else settings.ready_at_s
        live = {
            "console_fd": self._console_fd,
            "rtu_fd": self._rtu_fd,
            "orders_fd": orders_fd,
            "speed": settings.speed,
            "repl_speed": settings.repl_speed,
            "zero_real_us": self._real_us + _US * self._zero_s - notes.unix_us,
            "from_ms": max(1, 1000 * (ready_at_s - self._zero_s)) if ready_at_s else 0,
            "machine": settings.machine or notes.machine or _ANY_MACHINE,
            "version": settings.version,
            "state": notes.state,
            "station_crc": self._crc,
            "former_flash_kib": former_kib,
        }
        # The seed gives the logger its id, which two boards must not share.
        options = {"seed": random.randrange(1, 1 << 30)} | settings.bench.options
        bench = replace(settings.bench, options=options | {"live": live, "flash_kib": notes.flash_kib})
        bench.heap_kib += 2 * heap_bytes(compiled) // 1024 if self.compiled else 0
        if not install:
            bench = replace(bench, linked=False, installed=_NOTHING_INSTALLED)
        # A logger that comes installed waits for the trace's first minute, as in a replay.
        first_s = self._trace_start_s + (self._trace_shift_s or 0) if settings.trace else self._zero_s
        first_s = first_s if first_s <= self._zero_s + 2 * WARM_UP_S else self._zero_s
        return set_up(compiled, self._work, Span(first_s, first_s, first_s - self._zero_s), bench)

    def _lines_to_feed(self) -> Iterator[str]:
        if not self.compiled:
            return iter(())
        settings, station = self.settings, self.compiled.station
        if not settings.trace:
            events = live_feed.weather_events(station, self._zero_s, settings.seed)
        else:
            if self._trace_shift_s is None:
                self._trace_shift_s = (self._zero_s + WARM_UP_S // 3) // 60 * 60 + 60 - self._trace_start_s
            events = live_feed.trace_events(settings.trace, station, self._trace_shift_s)
        return live_feed.feed_lines(events, station, self._zero_s)

    def _feed(self, pipe: Path, lines: Iterator[str], process: "subprocess.Popen[str]") -> None:
        try:
            with pipe.open("w", newline="\n") as file:
                file.writelines(lines)
        except BrokenPipeError:
            pass
        except (MetloggerError, OSError) as error:
            self._failure = error
            process.kill()

    def _run_once(self, install: bool) -> bool:
        """True if it ended because another station was flashed."""
        self._work = Path(tempfile.mkdtemp(dir=self._scratch))
        pipe, (ours, theirs) = self._work / "feed.txt", socket.socketpair()
        with ours, theirs:
            theirs.setblocking(False)
            os.mkfifo(pipe)
            with self._ordering:
                if self._closing:
                    return False
                self._zero_s = -(-self._folder.notes.unix_us // _US)
                lines = self._lines_to_feed()
                # In a session of its own, it does not get the Ctrl-C that is meant for this process.
                process = self._process = subprocess.Popen(
                    self._command(install, theirs.fileno()),
                    pass_fds=(self._console_fd, self._rtu_fd, theirs.fileno()),
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    errors="replace",
                    text=True,
                    start_new_session=True,
                )
                self._orders = ours
                if self._pending_order:
                    self._send(self._pending_order)
            feeder = threading.Thread(target=self._feed, args=(pipe, lines, process), daemon=True)
            feeder.start()
            try:
                return self._listen(process)
            finally:
                process.kill()
                process.communicate()
                # A feeder that still waits for its reader gets one.
                os.close(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK))

    def _listen(self, process: "subprocess.Popen[str]") -> bool:
        other_lines: list[str] = []
        announced = False
        for line in process.stdout or ():
            if not line.startswith("report "):
                other_lines = [*other_lines[-20:], line.rstrip()]
                continue
            _, word, text = line.split(" ", 2)
            report, notes = json.loads(text), self._folder.notes
            notes.unix_us, notes.state = _US * self._zero_s + report["now_us"], report["state"]
            self._real_us = report["real_us"]
            self._folder.save()
            if word in ("flashed", "stopped"):
                return word == "flashed"
            if word == "done" or (word == "ready" and not self._is_ready):
                self._pending_order, self._is_ready = None, True
                self._replies.put(word)
            if self.compiled and self._is_ready and not announced:
                announced = True
                self._on_wired(self.compiled)
        if self._closing:
            return False
        raise DeviceError("\n".join([f"the virtual board stopped, with status {process.wait()}:", *other_lines]))
