"""Move finished results into a data folder without destroying anything that the tools did not make."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from metlogger_host.bundled import short_id
from metlogger_host.data.notes import Notes
from metlogger_host.errors import InputError, note
from metlogger_host.folder import FOLDER_FORMAT, MANIFEST, NOTES, RAW, STATION_FILE, check_format
from metlogger_host.splicing import finish_commit
from metlogger_host.station import Station
from metlogger_host.textfiles import replacing

# Made from the tables, so wrong once they are replaced.
REPORT = "report.html"


def read_manifest(out: Path) -> dict[str, Any]:
    finish_commit(out)
    if not (out / MANIFEST).is_file():
        return {}
    check_format(out)
    manifest = dict(json.loads((out / MANIFEST).read_bytes()))
    files = manifest.get("files", [])
    if not isinstance(files, list) or not all(isinstance(name, str) and name.endswith(".csv") for name in files):
        raise InputError.at(out / MANIFEST, None, "damaged: `files` should list the folder's CSV files")
    return manifest


def write_manifest(out: Path, manifest: dict[str, Any]) -> None:
    with replacing(out / MANIFEST) as temporary:
        temporary.write_text(json.dumps({"format": FOLDER_FORMAT} | manifest, indent=1) + "\n")


def _is_station_file(path: Path, station: Station | None) -> bool:
    return station is not None and path.is_file() and Path(station.path).is_file() and path.samefile(station.path)


def check_target(out: Path, command: str, station: Station | None = None) -> None:
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise InputError.at(out, None, "this is a file, or inside one; name a folder")
    made_by = read_manifest(out).get("made_by")
    if made_by not in (None, command):
        cure = "name another one"
        if (made_by, command) == ("reprocess", "pull"):
            cure = f"pull into the folder that it read, and then run `metlogger reprocess THAT --out {out}` again"
        raise InputError.at(out, None, f"this folder holds what `{made_by}` wrote; {cure}")
    if made_by is None and (out / RAW).exists() and command != "pull":
        raise InputError.at(
            out / RAW, None, "metlogger did not make this, and will not replace it; name another folder"
        )


def _keep_edited_station_file(out: Path, new: Path, known_id: object) -> None:
    old = out / STATION_FILE
    if old.is_file() and old.read_bytes() != new.read_bytes() and short_id(old.read_bytes()) != known_id:
        kept = old.with_name(f"station-{short_id(old.read_bytes()):08x}.toml")
        old.replace(kept)
        note(f"{old} was not the file that made these tables; it is now {kept.name}")


def check_way(made: Path, out: Path) -> None:
    for path in made.iterdir():
        if (out / path.name).exists() and (out / path.name).is_dir() != path.is_dir():
            raise InputError.at(out / path.name, None, "this is in the way; move it, or name another folder")


def publish(
    made: Path,
    out: Path,
    command: str,
    station: Station | None = None,
    notes: Notes | None = None,
    entries: dict[str, Any] | None = None,
) -> None:
    """Everything in `made` replaces its namesake in `out`; what an earlier run left there goes.

    The user is told of `notes`, and `entries` go in the manifest.
    """
    earlier = read_manifest(out)
    news = notes.summary(out if command == "pull" else None) if notes else []
    check_way(made, out)
    out.mkdir(parents=True, exist_ok=True)
    # A disk that fills up must do so before anything is replaced.
    with tempfile.TemporaryDirectory(prefix=".part-", dir=out) as name:
        staged = Path(name)
        try:
            for path in sorted(made.rglob("*")):
                copy = staged / path.relative_to(made)
                if path.is_dir():
                    copy.mkdir()
                else:
                    shutil.copyfile(path, copy)
        except OSError as error:
            raise InputError.at(out, None, error.strerror or str(error)) from None
        _move_in(staged, out, earlier | {"made_by": command} | (entries or {}), bool(earlier), station)
    tell(news)


def tell(news: list[str]) -> None:
    for line in news:
        note(f"{line} (see {NOTES})")


def make_room(
    made: Path, out: Path, earlier: dict[str, Any], was_ours: bool, station: Station | None = None
) -> tuple[dict[str, Any], set[str]]:
    """Set aside the user's own files that `made` would replace. Returns the new manifest, and the files to go."""
    station_id = short_id((made / STATION_FILE).read_bytes())
    if _is_station_file(out / STATION_FILE, station):
        (made / STATION_FILE).unlink()
    else:
        _keep_edited_station_file(out, made / STATION_FILE, earlier.get("station_id"))
    if (made / NOTES).exists() and (out / NOTES).is_file() and NOTES not in earlier.get("files", []):
        kept = (out / NOTES).replace(out / f"notes-{short_id((out / NOTES).read_bytes()):08x}.csv")
        note(f"metlogger writes its own {NOTES}; yours is now {kept}")
    files = sorted(path.name for path in made.iterdir() if path.suffix == ".csv")
    stale = {Path(name).name for name in earlier.get("files", [])} | ({REPORT} if was_ours else set())
    return earlier | {"station_id": station_id, "files": files}, stale - set(files)


def _move_in(made: Path, out: Path, earlier: dict[str, Any], was_ours: bool, station: Station | None) -> None:
    manifest, stale = make_room(made, out, earlier, was_ours, station)
    write_manifest(out, manifest)
    for name in stale:
        (out / name).unlink(missing_ok=True)
    for path in sorted(made.iterdir()):
        if path.name == RAW and (out / RAW).exists():
            (out / RAW).replace(made / f"old-{RAW}")
        if (out / path.name).is_dir():
            shutil.copytree(path, out / path.name, dirs_exist_ok=True)
        else:
            path.replace(out / path.name)
