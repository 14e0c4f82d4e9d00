import argparse
import time

from metlogger_host.board.client import NotAvailableError, add_connection_arguments, connect
from metlogger_host.data.health import STATE_NAMES
from metlogger_host.errors import DeviceError

_AGREE_WITHIN_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_connection_arguments(parser)
    parser.add_argument("--set", action="store_true", help="set it to this computer's time")


def _describe(ahead_s: float, state: int) -> str:
    direction = "ahead of" if ahead_s > 0 else "behind"
    return f"{abs(ahead_s):.2f} s {direction} this computer; its state is {STATE_NAMES['clock_state'][state]}"


def run(args: argparse.Namespace) -> int:
    with connect(args) as logger:
        is_logging = logger.identity().is_logging
        print(f"The logger's clock is {_describe(*logger.clock())}")
        if not args.set:
            return 0
        try:
            logger.set_clock(time.time())
        except NotAvailableError:
            cure = (
                "use USB, or flash it with rtu.allow_set_clock" if args.rtu and is_logging else "open its stop switch"
            )
            raise DeviceError(f"the logger will not set its clock: {cure}") from None
        time.sleep(3.5)  # it waits for the start of a second
        ahead_s, state = logger.clock()
        print(f"Now it is {_describe(ahead_s, state)}")
        return int(bool(state) or abs(ahead_s) > _AGREE_WITHIN_S)
