"""`reprocess` over many folders, on this computer's cores or on a cluster."""

import argparse
import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from metlogger_host.data.cluster import cluster_pool
from metlogger_host.errors import InputError, MetloggerError, note, speaking_of
from metlogger_host.fleet import PRIVATE
from metlogger_host.folder import MANIFEST

# Each has files open and rows in memory.
_MOST_FOLDERS_AT_ONCE = 32
Reprocess = Callable[[argparse.Namespace, Executor], int]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("more", type=Path, nargs="*", metavar="DIR", help="more of them; each goes to OUT/ITS_NAME")
    parser.add_argument("--scheduler", metavar="tcp://HOST:PORT", help="run on this Dask cluster")


def _data_folders(path: Path) -> list[Path]:
    """The folder that `collect` writes stands for all its stations."""
    inside = sorted(found.parent for found in path.glob(f"*/{MANIFEST}")) if (path / PRIVATE).is_dir() else []
    return inside or [path]


def _jobs(args: argparse.Namespace, folders: list[Path]) -> list[argparse.Namespace]:
    by_name: dict[str, argparse.Namespace] = {}
    sources = {folder.resolve() for folder in folders}
    for folder in folders:
        name = folder.resolve().name
        if name.casefold() in by_name:
            cause = f"{by_name[name.casefold()].folder} has the same name, and both would go to {args.out / name}"
            raise InputError.at(folder, None, cause)
        out = (args.out / name).resolve()
        if not sources.isdisjoint([out, *out.parents]):
            raise InputError.at(args.out, None, "reprocess never overwrites its input; name another folder")
        config = args.config / f"{name}.toml" if args.config and args.config.is_dir() else args.config
        own = {"folder": folder, "config": config, "out": args.out / name}
        by_name[name.casefold()] = argparse.Namespace(**vars(args) | own)
    return list(by_name.values())


def _attempt(reprocess: Reprocess, job: argparse.Namespace, pool: Executor) -> int:
    """One folder's fault leaves the others to be done."""
    try:
        if job.config and not job.config.exists():
            raise InputError.at(job.config, None, "no such file; a folder given to --config needs one for each station")
        with speaking_of(job.out.name):
            return reprocess(job, pool)
    except (MetloggerError, OSError) as error:
        print(f"metlogger: {job.out.name} is not done: {error}", file=sys.stderr)
        return getattr(error, "exit_code", InputError.exit_code)


def run(args: argparse.Namespace, reprocess: Reprocess) -> int:
    """`reprocess` does one folder."""
    folders = [found for path in (args.folder, *getattr(args, "more", ())) for found in _data_folders(path)]
    jobs = [] if folders == [args.folder] else _jobs(args, folders)
    if len(jobs) > 1 and getattr(args, "change", None):
        raise InputError(
            "--change is for one folder. Afterwards a run over many without --config keeps each one's dates"
        )
    if len(jobs) > 1 and args.config and not args.config.is_dir():
        note(f"{args.config} applies to all {len(jobs)} folders. For one each, give --config a folder of NAME.toml")
    with ExitStack() as stack:
        pool: Executor
        if address := getattr(args, "scheduler", None):
            pool = cluster = stack.enter_context(cluster_pool(address))
            slots = cluster.slots()
        else:
            pool = stack.enter_context(ProcessPoolExecutor(args.jobs, multiprocessing.get_context("spawn")))
            slots = args.jobs
        if not jobs:
            return reprocess(argparse.Namespace(**vars(args) | {"jobs": slots}), pool)
        at_once = min(len(jobs), slots, _MOST_FOLDERS_AT_ONCE)
        for job in jobs:
            job.jobs = -(-slots // at_once)
        threads = ThreadPoolExecutor(at_once)
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        codes = list(threads.map(lambda job: _attempt(reprocess, job, pool), jobs))
    print(f"{codes.count(0):,} of {len(codes):,} folders are in {args.out}")
    return max(codes)
