"""A data folder in other people's formats. docs/exports.md describes each."""

import importlib
import tempfile
from pathlib import Path

from metlogger_host.errors import InputError
from metlogger_host.export.job import Job, Options
from metlogger_host.folder import open_folder
from metlogger_host.tables import absent_tables, overlap_files, sensor_names

__all__ = ["FORMATS", "Options", "export_folder"]
FORMATS = ("neon", "toa5", "ameriflux", "netcdf")


def export_folder(folder_path: Path, format_name: str, out: Path, options: Options) -> tuple[list[Path], list[str]]:
    """Write all of the files or none. Returns them, and what the user should know about them."""
    folder = open_folder(folder_path)
    if not sensor_names(folder):
        raise InputError.at(folder_path, None, "this folder holds no tables")
    if out.exists() and not out.is_dir():
        raise InputError.at(out, None, "this is a file; --out names a folder")
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".export.", dir=out) as staging:
        job = Job(folder, options, Path(staging).absolute(), out)
        for path in absent_tables(folder):
            job.note(f"{path} is absent, so it is not exported")
        for path in overlap_files(folder):
            job.note(f"{path} is not exported: its rows repeat stamps, after a stop and start or a clock set back")
        writer = importlib.import_module(f"{__name__}.{format_name}")
        writer.write(job)
        job.note_station_changes()
        written = [path.replace(out / path.name) for path in sorted(job.staging.iterdir())]
        if arrange := getattr(writer, "arrange", None):
            arrange(job, written)
    return written, job.notes
