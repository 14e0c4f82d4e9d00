import argparse
import signal
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from metlogger_host.bench.broker import with_broker
from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.bench.run import BenchSettings
from metlogger_host.bench.virtual_board import LiveSettings, VirtualBoard
from metlogger_host.bundled import EXAMPLES
from metlogger_host.commands.fleet import print_fleet
from metlogger_host.errors import DeviceError, InputError
from metlogger_host.fleet import OVERVIEW, PAGE
from metlogger_host.fleet.collector import Settings, collect
from metlogger_host.fleet.link import Broker
from metlogger_host.fleet.local_broker import LOOPBACK, LocalBroker
from metlogger_host.fleet.overview import Overview, read_overview
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station

_PAST_MIN = 90
_PATIENCE_S = 300
_WITHOUT_CARD = "moor"
# By station: what befalls it in words, and as events at percentages of its time.
_STORIES = {
    "ridge": ("runs without trouble", []),
    "valley": (
        "loses its Wi-Fi for half that time, and its power meanwhile",
        [
            (20, "logger", "radio outage"),
            (30, "logger", "power off"),
            (35, "logger", "power on"),
            (70, "logger", "radio ok"),
        ],
    ),
    _WITHOUT_CARD: ("has its card taken out", [(50, "card", "removed")]),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("demo-fleet"), metavar="DIR", help="a new or empty folder")
    parser.add_argument("--stay", action="store_true", help="then go on in real time, until Ctrl-C")
    parser.add_argument("--micropython", metavar="PATH", help="a unix MicroPython to run on")


@contextmanager
def _collector(broker: LocalBroker, out: Path) -> Iterator["Future[None]"]:
    stop, settings = threading.Event(), Settings(Broker(LOOPBACK, broker.port), out, workers=1, examine_every_s=2)
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(collect, settings, stop.is_set)
        try:
            yield running
        finally:
            stop.set()
        running.result()


def _wait(running: "Future[None]", out: Path, is_ready: Callable[[Overview], bool]) -> Overview:
    deadline_s = time.monotonic() + _PATIENCE_S
    while not ((out / OVERVIEW).is_file() and is_ready(overview := read_overview(out))):
        with suppress(TimeoutError):
            running.result(0.2)
        if time.monotonic() > deadline_s:
            raise DeviceError("the collector did not hear from the stations")
    return overview


def _start_station(stack: ExitStack, name: str, bench: BenchSettings, broker: LocalBroker) -> None:
    words, events = _STORIES[name]
    print(f"  {name} {words}", flush=True)
    text = (EXAMPLES / "fleet.toml").read_text().replace("NAME", name)
    compiled, start_s = compile_station(parse_station(text)), int(time.time()) - 60 * _PAST_MIN
    bench = with_broker(bench, compiled, broker.address)
    board = stack.enter_context(VirtualBoard(LiveSettings(compiled, seed=len(name), start_s=start_s, bench=bench)))
    for percent, *event in events:
        board.run_until(start_s + 60 * _PAST_MIN * percent / 100)
        board.play(*event)
    board.run_until(time.time())


def run(args: argparse.Namespace) -> int:
    out = args.out
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError.at(out, None, "it exists already; remove it, or name another folder with --out")
    bench = BenchSettings(find_interpreter(args.micropython))

    def has_everything(overview: Overview) -> bool:
        has_tables = all((out / name / "station.toml").is_file() for name in _STORIES)
        return has_tables and any(view.name == _WITHOUT_CARD and view.findings for view in overview.stations)

    with ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="metlogger-")))
        broker = stack.enter_context(LocalBroker(scratch))
        running = stack.enter_context(_collector(broker, out))
        _wait(running, out, lambda overview: not overview.broker_trouble)
        print(f"Mosquitto is on {broker.address}. Three virtual stations live through the last {_PAST_MIN} minutes:")
        for name in _STORIES:
            _start_station(stack, name, bench, broker)
        print_fleet(_wait(running, out, has_everything))
        print(f"Nothing here was measured. The stations' folders are in {out}, and the page is {out / PAGE}")
        if args.stay:
            print("They go on in real time. Ctrl-C ends it.", flush=True)
            with suppress(KeyboardInterrupt):
                running.result()
    return 0
