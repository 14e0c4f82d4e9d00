import argparse
import json
import sys
import time

from metlogger_host.board.client import add_connection_arguments, connect
from metlogger_host.board.status_text import format_status, read_status

_CLEAR_SCREEN = "\x1b[H\x1b[2J"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_connection_arguments(parser)
    parser.add_argument("--watch", action="store_true", help="keep reading until Ctrl-C")
    parser.add_argument("--json", action="store_true", help="print every value, as one line of JSON")


def run(args: argparse.Namespace) -> int:
    with connect(args) as logger:
        settings = None
        try:
            while True:
                identity = logger.identity()
                if not settings or settings["station_id"] != identity.station_id:
                    settings = logger.settings(identity)
                status = read_status(logger, identity, settings)
                clear = _CLEAR_SCREEN if args.watch and sys.stdout.isatty() else ""
                print(json.dumps(status) if args.json else clear + format_status(status), flush=True)
                if not args.watch:
                    return 0
                time.sleep(1)
        except KeyboardInterrupt:
            return 0
