"""A `MemoryError` at each call that stores or replays a reading: python -m tests.campaigns.out_of_memory

One run lists the places. Each later run fails at one of them, once, on CPython, whose profile hook can raise anywhere.
"""

import sys
import tempfile
from datetime import datetime
from pathlib import Path

from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.bundled import MAIN_PY
from metlogger_host.errors import MetloggerError
from tests import bench
from tests.bench import START_S, humidity_line
from tests.media import RAIN

STATION = bench.station_text('[sensors.rh]\ntype = "hmp155"\n' + RAIN)
MINUTES = 3
# What a restart leaves unsampled, with the finding of the probe.
RESTART_S = 5
CALLERS = ("store.py", "flash.py", "card.py", "stream.py", "journal.py", "recovery.py", "replayer.py", "logger.py")
HOOK = """
import sys, machine
from metlogger.logger import Logger
def watch(frame, event, _):
    caller, code = frame.f_back, frame.f_code
    # Going on with a generator allocates nothing, and nor does `Stream.note`, which is empty.
    if event == "call" and not code.co_flags & 32 and caller.f_code.co_filename.endswith({callers!r}):
        place = "%s>%s" % (caller.f_code.co_qualname, code.co_qualname)
        if "metlogger_bench" in code.co_filename or place in seen or code.co_qualname == "Stream.note":
            return
        # The bench ends at a restart with the stop switch closed, where a board would go on to make the rows.
        if logger.scan.second.record_from_s is None and logger.stop_switch.net.level:
            seen.add(place)
            sys.stdout.write(b"%s %d\\n" % (place.encode(), logger.scan.second.time_s % 3600))
            if place == {place!r}:
                raise MemoryError
def run(self, run=Logger.run):
    global logger
    logger = self
    sys.setprofile(watch)
    run(self)
seen = set()
if machine.board.boots == 1:
    Logger.run = run
else:
    sys.setprofile(None)
"""


def live(folder, place):
    """Returns the run, and the second of the first call at each place."""
    events = [(second, "rh", humidity_line(40 + second % 7 / 100, 20, 6)) for second in range(60 * MINUTES)]
    events += [edge for second in range(5, 60 * MINUTES, 10) for edge in bench.tip(second + 0.5)]
    main = HOOK.format(callers=CALLERS, place=place).encode() + MAIN_PY.read_bytes()
    settings = {"interpreter": find_interpreter("cpython"), "installed": {"main.py": main}}
    run = bench.run(folder, STATION, events, allow_task_errors=True, **settings)
    return run, {name: int(at_s) for name, at_s in map(str.split, run.observed["console"].splitlines())}


def problems_after(folder, place):
    try:
        run, called_s = live(folder, place)
    except MetloggerError as error:
        return [str(error)]
    lost_s = range(called_s[place] - 1, called_s[place] + RESTART_S) if run.observed["boots"] > 1 else ()
    problems = [] if any("MemoryError" in row["detail"] for row in run.events("task_error")) else ["no event"]
    for sensor, column, seconds in (("rh", "RHNumPts", range(60)), ("rain", "secPrecipNumTips", range(5, 60, 10))):
        counts = {_minute(row): int(row[column] or 0) for row in run.rows(sensor)}
        for minute in range(MINUTES):
            least = sum(60 * minute + second not in lost_s for second in seconds)
            if not least <= counts.get(minute, -1) <= len(seconds):
                problems.append(f"minute {minute} has {counts.get(minute)} of {sensor}'s {len(seconds)}")
    # A row that was stored just before the error is stored again, and the host then makes it from the journal.
    is_mended = (run.out / "notes.csv").exists() and "RowStream.note" not in place
    return problems + ["the host had to mend the rows"] * is_mended


def _minute(row):
    return (int(datetime.fromisoformat(row["startDateTime"]).timestamp()) - START_S) // 60


def main():
    with tempfile.TemporaryDirectory() as scratch:
        places, failed = sys.argv[1:] or list(live(Path(scratch), "")[1]), 0
    for place in places:
        with tempfile.TemporaryDirectory() as scratch:
            problems = problems_after(Path(scratch), place)
        failed += bool(problems)
        if problems:
            print(f"  {place}: {'; '.join(problems)}", flush=True)
    print(f"{len(places) - failed} of {len(places)} places lose no reading, and log the error")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
