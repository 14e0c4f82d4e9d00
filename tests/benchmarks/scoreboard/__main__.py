"""The editions and ioos_qc on real weather, clean and with seeded faults. docs/scoreboard.md has the method."""

import argparse
from pathlib import Path

from tqdm import tqdm

from tests.benchmarks.scoreboard import faults
from tests.benchmarks.scoreboard.records import HELD_OUT, TUNING, load
from tests.benchmarks.scoreboard.scoring import score

METHODS = ("atbd", "neon", "field", "ioos_qc")


def _table(scores):
    def line(title, cell):
        return f"| {title} | " + " | ".join(cell(own) for own in scores.values()) + " |"

    def share(among):
        return lambda own: f"{100 * own.withheld[among] / max(1, own.good[among]):.2f} % of {own.good[among]:,}"

    def wrong(*names):
        return lambda own: f"{sum(own.wrong[name] for name in names)} of {sum(own.touched[name] for name in names):,}"

    yield "| | " + " | ".join(f"`{method}`" for method in scores) + " |"
    yield "|---" * (len(scores) + 1) + "|"
    yield line("**Good withheld**, clean records", share("clean"))
    yield line("Good withheld, beside faults", share("beside faults"))
    yield line("Wrong passed, with no fault", wrong("none"))
    for title, kinds in (("detectable", faults.DETECTABLE), ("undetectable", faults.UNDETECTABLE)):
        names = [kind.__name__.replace("_", " ") for kind in kinds]
        yield line(f"**Wrong passed**, {title} faults", wrong(*names))
        yield from (line(name, wrong(name)) for name in names)


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.scoreboard", description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="searched for the records, with their subfolders")
    parser.add_argument("--tuning", action="store_true", help="score the records that the defaults were chosen on")
    parser.add_argument("--only", default="", metavar="TEXT", help="score the records whose names have this in them")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--rounds", type=int, default=3, help="copies of each record with detectable faults")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--details", choices=METHODS, help="list each of this method's misses")
    args = parser.parse_args(arguments)
    if args.details and args.details not in args.methods:
        parser.error(f"--details {args.details} is not among --methods")
    sources = [source for source in (TUNING if args.tuning else HELD_OUT) if args.only in source.name]
    if not sources:
        parser.error(f"no record's name has {args.only!r} in it")
    paths = {path.name: path for folder in args.folders for path in folder.rglob("*")}
    if lacking := [name for source in sources for name in source.files if name not in paths]:
        parser.error(f"found no {', '.join(lacking)}; docs/scoreboard.md says where each comes from")
    records = (load(source, paths) for source in tqdm(sources, unit="record", disable=None))
    scores = score(records, args.methods, args.rounds, args.seed)
    print(*_table(scores), *(scores[args.details].details if args.details else ()), sep="\n")


if __name__ == "__main__":
    main()
