"""The standard station's hardest two hours, in a capped heap: python -m tests.campaigns.hardest_hours MICROPYTHON

Fog holds an hour of rows back and ends in a jump, which releases them all at once. Lines are lost and garbled, the
card fails and comes back, and someone asks for everything that `status` and `pull` do: during the card's fault, at
the jump, and at the end. Each seed has other weather and other times.
"""

import argparse
import random
import struct
import sys
import tempfile
from pathlib import Path

from metlogger.layout import registers
from metlogger.storage.frames import SEGMENT_BYTES
from metlogger_host.bench.interpreter import find_interpreter
from metlogger_host.errors import MetloggerError
from metlogger_host.traces.faults import Fault
from tests import bench
from tests.bench import START_S
from tests.benchmarks.stations import JUMP_S, standard_text, weather

DURATION_S = 2 * 3600 + 120
CAP_KIB = 205
CARD_FAULTS = ("failing", "removed", "lying", "noisy", "hung", "slow")
RECORD_WORDS = 120
BETWEEN_REQUESTS_S = 0.06
SENSORS = 5
SENSOR_BLOCKS = (registers.LIVE, registers.PROVISIONAL_ROW, registers.MINUTE_ROW, registers.HALF_HOUR_ROW)
SENSOR_FAULTS = (("gap", "air", 400), ("spike", "air", 1), ("noise", "baro", 30), ("noise", "rh", 30))


def visit(at_s, last_segment):
    """The requests of a `status` and of a first `pull`. Those that come while the logger is busy are passed over."""
    blocks = [(registers.IDENTITY, 20), (registers.STATUS, 30)]
    for sensor in range(SENSORS):
        base = registers.SENSORS + sensor * registers.SENSOR_STRIDE
        blocks += [(base + offset, 4) for offset in SENSOR_BLOCKS]
    requests = [struct.pack(">BBHH", 1, 3, *block) for block in blocks]
    for number in range(1, last_segment + 1):
        records = range(0, SEGMENT_BYTES // 2, RECORD_WORDS)
        requests += [struct.pack(">BBBBHHH", 1, 20, 7, 6, number, record, RECORD_WORDS) for record in records]
    lines = [bench.ascii_frame(request).decode().replace("\r\n", r"\r\n") for request in requests]
    return [(at_s + index * BETWEEN_REQUESTS_S, "logger", f"console {line}") for index, line in enumerate(lines)]


def story(text, seed):
    chance = random.Random(seed)
    faults = [Fault("plateau", "rh", START_S + 30, START_S + JUMP_S), Fault("step", "rh", START_S + JUMP_S, 2**40)]
    for kind, sensor, length_s in SENSOR_FAULTS:
        from_s = START_S + chance.randrange(JUMP_S + 60 if sensor == "rh" else 60, DURATION_S - 600)
        faults.append(Fault(kind, sensor, from_s, from_s + length_s))
    events = weather(text, DURATION_S, faults, seed)
    # One line in a hundred is lost, which gives about half of the minutes tags of their own.
    events = [event for event in events if event[1] != "rh" or chance.random() > 0.01]
    fault, fault_s = CARD_FAULTS[seed % len(CARD_FAULTS)], chance.randrange(JUMP_S - 900, JUMP_S - 200)
    events += [(fault_s, "card", fault), (fault_s + 400, "card", "healthy"), (fault_s + 401, "card", "inserted")]
    return events + visit(fault_s + 60, 10) + visit(JUMP_S - 10, 12) + visit(DURATION_S - 200, 20)


def one_run(folder, seed, cap_kib, edition="atbd", **settings):
    """Returns what went wrong, and the least free heap that the logger reported."""
    text, options = standard_text(edition), {"meter_heap": {"cap_kib": cap_kib}, "seed": seed}
    settings |= {"linked": True, "heap_kib": 3 * cap_kib + 128, "options": options, "allow_task_errors": True}
    try:
        run = bench.run(folder, text, story(text, seed), **settings)
    except MetloggerError as error:
        return [str(error)], 0
    health = bench.read_csv(run.out / "status.csv")
    pulled_bytes = 2 * RECORD_WORDS * run.observed["console"].count(f":0114{2 * RECORD_WORDS + 2:02X}")
    stored_bytes = sum(path.stat().st_size for path in (run.out / "raw").rglob("*.*"))
    problems = [f"{event['dateTime']}: {event['detail']}" for event in run.events("task_error")]
    checks = {
        "the logger restarted": run.observed["boots"] == 1,
        "scans were skipped": run.status["skipped_scans"] == "0",
        "rows are missing": len(run.rows("rh")) == len(run.rows("baro")) == DURATION_S // 60,
        f"only {pulled_bytes} of {stored_bytes} bytes were pulled": pulled_bytes > stored_bytes,
    }
    problems += [problem for problem, holds in checks.items() if not holds]
    return problems, min(int(row["free_heap_bytes"]) for row in health)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("micropython", help="a 32-bit unix MicroPython")
    parser.add_argument("--cap-kib", type=int, default=CAP_KIB)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--edition", default="atbd")
    args, passed = parser.parse_args(), 0
    interpreter = find_interpreter(args.micropython)
    for seed in range(1, args.runs + 1):
        with tempfile.TemporaryDirectory() as scratch:
            problems, free = one_run(Path(scratch), seed, args.cap_kib, args.edition, interpreter=interpreter)
        print(f"  seed {seed}: {'; '.join(problems) or 'passed'}; least free heap {free / 1024:.0f} KiB", flush=True)
        passed += not problems
    print(f"{passed} of {args.runs} {args.edition} runs passed in {args.cap_kib} KiB, on {interpreter.description}")
    sys.exit(passed < args.runs)


if __name__ == "__main__":
    main()
