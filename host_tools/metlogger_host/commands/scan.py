import argparse

from metlogger_host.board.client import add_connection_arguments, connect
from metlogger_host.board.scanning import chosen_addresses, scan
from metlogger_host.errors import DeviceError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_connection_arguments(parser)
    parser.add_argument("--addresses", metavar="LIST", help="such as 0-9,a or 1-32; by default all, in about a minute")


def run(args: argparse.Namespace) -> int:
    chosen_addresses(args.addresses, {})
    with connect(args) as logger:
        identity = logger.identity()
        if not identity.is_logging:
            raise DeviceError("the logger is stopped, and its lines with it; open its stop switch")
        for line in scan(logger, logger.settings(identity), args.addresses):
            print(line, flush=True)
    return 0
