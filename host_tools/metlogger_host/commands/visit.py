import argparse
import time

from metlogger.layout import registers
from metlogger_host.board.client import Logger, NotAvailableError, add_connection_arguments, connect
from metlogger_host.board.status_text import read_visit, visit_line
from metlogger_host.errors import DeviceError, InputError

_USUAL_MIN = 60
_SAVED_WITHIN_S = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("action", choices=("start", "end"), help="a second start sets the time that is left")
    parser.add_argument("--minutes", type=int, help=f"it ends by itself after this long; default: {_USUAL_MIN}")
    add_connection_arguments(parser)


def _refusal(args: argparse.Namespace, logger: Logger) -> str:
    if not logger.identity().is_logging:
        return "it is stopped, so open its stop switch first"
    try:
        logger.visit()
    except NotAvailableError:
        return "its firmware is too old; run `metlogger flash`"
    too_often = "it takes only so many marks an hour"
    return f"use USB, or flash it with rtu.allow_set_clock; or {too_often}" if args.rtu else too_often


def run(args: argparse.Namespace) -> int:
    minutes, longest_min = _USUAL_MIN if args.minutes is None else args.minutes, registers.LONGEST_VISIT_S // 60
    if not 1 <= minutes <= longest_min or (args.action == "end" and args.minutes):
        raise InputError(f"--minutes goes with start, and is from 1 to {longest_min}")
    with connect(args) as logger:
        before = read_visit(logger)
        try:
            logger.mark_visit(60 * minutes * (args.action == "start"))
        except NotAvailableError:
            cause = f"the logger will not mark the visit: {_refusal(args, logger)}"
            raise DeviceError(f"{cause}. Or note the times, and use `metlogger exclude` later") from None
        # The technician may pull the plug as soon as this returns.
        deadline = time.monotonic() + _SAVED_WITHIN_S
        while not logger.visit().is_saved:
            if time.monotonic() > deadline:
                raise DeviceError("the logger has the mark, but has not saved it yet; leave its power on")
            time.sleep(0.1)
        if visit := read_visit(logger):
            print(visit_line(visit))
        else:
            print(
                "The visit has ended" if before else "No visit was under way. If one timed out too soon, use `exclude`"
            )
    return 0
