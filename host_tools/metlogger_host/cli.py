"""The `metlogger` command."""

import argparse
import importlib
import io
import sys
from collections.abc import Sequence

from metlogger import VERSION
from metlogger_host.errors import InputError, MetloggerError

VERBS = {
    "demo": "run a whole station through generated weather and faults",
    "demo-fleet": "run virtual stations, a broker and a collector together, on this computer",
    "init": "write a commented station file",
    "check": "validate a station file; print its wiring and its memory, storage and energy needs",
    "import-neon": "take NEON calibration XML and threshold JSON into a station file",
    "simulate": "write a trace of generated weather with chosen faults",
    "import-log": "make a trace of a terminal's log, a NIDAS dump or a TOA5 table",
    "replay": "run the firmware against a trace",
    "verify": "replay a trace and compare the tables with expected ones",
    "emulate": "be a sensor on a serial port",
    "record": "record a real sensor to a trace",
    "virtual-board": "be a blank board on a port, to rehearse flash, status and pull",
    "flash": "install the firmware and a station file on a board",
    "status": "read a running logger's health and live values",
    "scan": "list what answers on a logger's serial lines, as lines for the station file",
    "clock": "compare a logger's clock with this computer's, or set it",
    "visit": "mark the start or end of work at a station, so that its data is excluded",
    "pull": "collect data from a running logger or its card",
    "collect": "receive many stations from an MQTT broker, into a data folder each",
    "fleet": "list the collector's stations; exit 1 if any needs attention",
    "reprocess": "make the tables again from the raw journal",
    "summary": "write daily or monthly means, extremes and totals",
    "exclude": "mark a period as not to be used; list or undo such marks",
    "report": "write one self-contained HTML page",
    "export": "write NEON, TOA5, AmeriFlux or netCDF files",
    "debias": "correct SNOTEL air temperatures",
}


def _parser(chosen_verb: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="metlogger", description="An open weather logger.")
    parser.add_argument("--version", action="version", version=f"metlogger {VERSION}")
    verbs = parser.add_subparsers(metavar="COMMAND", required=True)
    for verb, summary in VERBS.items():
        verb_parser = verbs.add_parser(verb, help=summary, description=summary)
        # Importing only the chosen verb keeps pandas out of every other one's start-up.
        if verb == chosen_verb:
            module = importlib.import_module(f"metlogger_host.commands.{verb.replace('-', '_')}")
            module.add_arguments(verb_parser)
            verb_parser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 on success, 1 for a difference or device fault, 2 for bad input."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = _parser(words[0] if words else None).parse_args(words)
    try:
        return int(args.run(args))
    except MetloggerError as error:
        print(f"metlogger: {error}", file=sys.stderr)
        return error.exit_code
    except BrokenPipeError:
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"metlogger: {place}{error.strerror or error}", file=sys.stderr)
        return InputError.exit_code
    except KeyboardInterrupt:
        print("metlogger: interrupted", file=sys.stderr)
        return 130
