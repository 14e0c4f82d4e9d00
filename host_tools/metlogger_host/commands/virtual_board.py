import argparse
import re
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path

from metlogger_host.bench.broker import add_broker_argument, with_broker
from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.bench.run import BenchSettings
from metlogger_host.bench.virtual_board import LiveSettings, VirtualBoard
from metlogger_host.board.ports import PORT_VARIABLE
from metlogger_host.errors import InputError, MetloggerError
from metlogger_host.progress import progress_bar
from metlogger_host.station import load_station
from metlogger_host.station.compiler import Compiled, compile_station
from metlogger_host.times import format_unix, time_argument

_FASTEST = 1_000_000
_LONGEST_SKIP_S = 1100 * 86400
_SKIP_STEP_S = 600
_UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_ORDERS = "skip 2h, copy card DIR, new card, or a trace's input and payload, such as: logger power off"


def _speed(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,7}(\.0*)?", text) or not 1 <= float(text) <= _FASTEST:
        raise argparse.ArgumentTypeError(f"a speed is a whole number from 1 to {_FASTEST}")
    return int(float(text))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--folder", type=Path, metavar="DIR", help="keep its flash, card and clock here between runs")
    parser.add_argument("--speed", type=_speed, default=1, metavar="N", help="log at up to N times real time")
    parser.add_argument("--trace", type=Path, metavar="TRACE", help="play this once flashed, not generated weather")
    parser.add_argument("--as-stamped", action="store_true", help="play the trace at its own times")
    parser.add_argument("--start", type=time_argument, metavar="TIME", help="its time at the start; default: now")
    parser.add_argument("--config", type=Path, metavar="STATION.toml", help="start with this station flashed")
    parser.add_argument("--seed", type=int, default=1, help="of the generated weather")
    parser.add_argument("--micropython", metavar="PATH", help="a unix MicroPython to run on")
    add_broker_argument(parser)


def _skip(board: VirtualBoard, text: str) -> None:
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?(s|m|min|h|d)", text.lower())
    if not found or (length_s := round(float(found[1]) * _UNITS_S[found[2]])) > _LONGEST_SKIP_S:
        raise InputError(f"skip takes a time of up to {_LONGEST_SKIP_S // 86400} days, such as 90s, 30m, 2h or 1d")
    from_s = board.now_s()
    with progress_bar("skip", length_s) as bar:
        while bar.n < length_s:
            step_s = min(_SKIP_STEP_S, length_s - bar.n)
            board.run_until(from_s + bar.n + step_s)
            bar.update(step_s)


def obey(board: VirtualBoard, line: str) -> None:
    words = line.lower().split()
    if words[0] == "skip":
        _skip(board, " ".join(words[1:]))
    elif words[:2] == ["copy", "card"] and len(words) > 2:
        board.copy_card(Path(line.split(None, 2)[2].strip()).expanduser())
    elif words == ["new", "card"]:
        board.new_card()
    elif len(words) > 1:
        board.play(*line.strip().split("\t" if "\t" in line.strip() else None, 1))
    else:
        raise InputError(f"type {_ORDERS}")


def _take_orders(board: VirtualBoard) -> None:
    # In the background of a shell, or with no input at all, it runs on without orders.
    with suppress(OSError, ValueError), open(0, errors="replace", closefd=False) as lines:
        for line in lines:
            try:
                if line.strip():
                    obey(board, line)
                    print(f"Done, at {format_unix(int(board.now_s()))}", flush=True)
            except (MetloggerError, OSError) as error:
                print(f"metlogger: {error}", file=sys.stderr, flush=True)


def run(args: argparse.Namespace) -> int:
    if args.as_stamped and not args.trace:
        raise InputError("--as-stamped needs --trace")
    bench = BenchSettings(find_interpreter(args.micropython), linked=True)
    settings = LiveSettings(
        station=compile_station(load_station(args.config)) if args.config else None,
        trace=args.trace,
        as_stamped=args.as_stamped,
        seed=args.seed,
        speed=args.speed,
        start_s=args.start,
        folder=args.folder,
        bench=bench if args.broker is None else with_broker(bench, None, args.broker),
    )
    greeted = threading.Event()

    def announce(compiled: Compiled) -> None:
        greeted.wait(5)
        station, source = compiled.station, args.trace or "generated weather"
        print(f'Wired for "{station.site.name}": {", ".join(station.sensors)}, showing {source}', flush=True)
        if station.rtu:
            print(f"Its RTU port is {board.rtu}", flush=True)

    board = VirtualBoard(settings, announce)
    with suppress(KeyboardInterrupt), board:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.default_int_handler)
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
        print(f"Virtual board on {board.console}")
        print(f"In another terminal, give that as --port, or: export {PORT_VARIABLE}={board.console}")
        print(f"Here you can type {_ORDERS}\nCtrl-C ends it. Nothing that it logs was measured.", flush=True)
        greeted.set()
        threading.Thread(target=_take_orders, args=(board,), daemon=True).start()
        board.wait()
    return 0
