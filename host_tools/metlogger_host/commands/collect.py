import argparse
import logging
import os
import signal
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit

from metlogger_host.errors import InputError
from metlogger_host.fleet import PAGE
from metlogger_host.fleet.collector import Settings, collect
from metlogger_host.fleet.limits import Limits
from metlogger_host.fleet.link import Broker
from metlogger_host.textfiles import read_text

PASSWORD_VARIABLE = "METLOGGER_BROKER_PASSWORD"
_PLAIN_PORT, _TLS_PORT = 1883, 8883
_MOST_JOBS = 61
_LARGEST = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--broker", required=True, metavar="HOST:PORT")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="gets a data folder for each station")
    parser.add_argument("--username", metavar="NAME", help="default, with a password: collector")
    parser.add_argument("--password-file", type=Path, metavar="FILE", help=f"or set {PASSWORD_VARIABLE}")
    # Otherwise it would pass for --password-file, and an error would quote the password as a file's name.
    parser.add_argument("--password", help=argparse.SUPPRESS)
    parser.add_argument(
        "--tls", action=argparse.BooleanOptionalAction, help=f"default: on with --ca-file or on port {_TLS_PORT}"
    )
    parser.add_argument("--ca-file", type=Path, metavar="FILE", help="trust this authority, in place of the system's")
    parser.add_argument("--max-stations", type=int, default=Limits.stations, metavar="N", help="default: %(default)s")
    parser.add_argument(
        "--max-station-gib", type=float, default=Limits.station_bytes >> 30, metavar="N", help="default: %(default)s"
    )
    parser.add_argument("--min-volts", type=float, metavar="V", help="a supply below this needs attention")
    parser.add_argument(
        "--examine-every",
        type=float,
        default=Settings.examine_every_s / 60,
        metavar="MINUTES",
        help="how often to run a report's checks on a station; 0 for never. Default: %(default)g",
    )
    parser.add_argument(
        "--jobs", type=int, default=Settings.workers, help="processes that write tables; default: %(default)s"
    )


def _password(args: argparse.Namespace) -> str | None:
    # The workers have no need of it.
    from_environment = os.environ.pop(PASSWORD_VARIABLE, None)
    if args.password is not None:
        raise InputError(f"other users can read a command line; use --password-file, or set {PASSWORD_VARIABLE}")
    if not args.password_file:
        return from_environment or None
    lines = [line for line in read_text(args.password_file, 4096).text.splitlines() if line.strip()]
    if len(lines) != 1:
        raise InputError.at(args.password_file, None, "it should hold the password, on one line, and nothing else")
    return lines[0].encode("utf-8", "replace").decode()


def _address(text: str) -> tuple[str, int | None, bool]:
    """The host, the port, and whether it asks for TLS. No error quotes the text, which might hold a password."""
    if "@" in text:
        raise InputError("--broker takes no account; use --username and --password-file")
    try:
        url = urlsplit(text.strip() if "://" in text else f"mqtt://{text.strip()}")
        is_address = url.scheme in ("mqtt", "mqtts") and url.path in ("", "/") and not (url.query or url.port == 0)
        if is_address and url.hostname and " " not in url.hostname and url.hostname.encode("idna"):
            return url.hostname, url.port, url.scheme == "mqtts"
    except ValueError:
        pass
    raise InputError("--broker should be HOST:PORT, such as broker.example.org:8883")


def _broker(args: argparse.Namespace) -> Broker:
    (host, port, is_secure), password = _address(args.broker), _password(args)
    if args.tls is False and (args.ca_file or is_secure):
        raise InputError("--no-tls does not go with --ca-file or mqtts://")
    tls = bool(is_secure or args.ca_file or port == _TLS_PORT) if args.tls is None else args.tls
    username = args.username or (password and "collector")
    broker = Broker(host, port or (_TLS_PORT if tls else _PLAIN_PORT), tls, args.ca_file, username, password)
    if password and not (tls or broker.is_local or args.tls is False):
        raise InputError("the password would cross the network in the clear; give --tls, or --no-tls if you mean that")
    return broker


def _settings(args: argparse.Namespace) -> Settings:
    for name, least in ("max_stations", 1), ("max_station_gib", 0.001), ("examine_every", 0), ("min_volts", 0):
        if not least <= (getattr(args, name) or 0) <= _LARGEST:
            raise InputError(f"--{name.replace('_', '-')} must be from {least} to {_LARGEST:,}")
    if not 1 <= args.jobs <= _MOST_JOBS:
        raise InputError(f"--jobs must be from 1 to {_MOST_JOBS}")
    allowed = Limits(args.max_stations, int(args.max_station_gib * (1 << 30)))
    return Settings(_broker(args), args.out, allowed, args.jobs, 60 * args.examine_every, args.min_volts)


def run(args: argparse.Namespace) -> int:
    settings, stops = _settings(args), []
    log, handler = logging.getLogger("metlogger_host.fleet"), logging.StreamHandler()
    handler.formatter = logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    handler.formatter.converter = time.gmtime
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    with ExitStack() as stack:
        stack.callback(log.removeHandler, handler)
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, lambda number, _: stops.append(number)))
        collect(settings, stops.__len__)
    print(f"The stations' folders and {PAGE} are in {args.out}")
    return 0
