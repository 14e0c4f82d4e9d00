"""The periods that are not to be used: those in exclusions.csv, and the visits that were marked at the logger."""

import re
from dataclasses import replace
from pathlib import Path

from metlogger.layout.records import VISIT_END, VISIT_START
from metlogger_host.errors import InputError
from metlogger_host.folder import EVENTS, EXCLUSIONS, Folder
from metlogger_host.tables.exclusion_file import COPIED, COPIED_VISIT, VISIT, Exclusion, read_exclusion_file
from metlogger_host.tables.listing import FolderLike, as_folder, sensor_names
from metlogger_host.tables.logs import read_events
from metlogger_host.tables.stamps import epoch_s

_VISIT_REASON = "a site visit, marked at the logger"


def read_visits(folder: Folder) -> list[Exclusion]:
    """A start says when the visit will time out, so one whose end was never stored ends then."""
    events = read_events(folder)
    events = events[events["event"].isin((VISIT_START, VISIT_END)) & events.index.to_series().notna().to_numpy()]
    visits: list[Exclusion] = []
    has_ended = True
    for time_s, event, detail in zip(epoch_s(events.index).tolist(), events["event"], events["detail"], strict=True):
        last = visits[-1] if visits else None
        if event == VISIT_END:
            if last and last.from_s <= time_s < last.until_s and not has_ended:
                visits[-1] = replace(last, until_s=time_s + 1)
        elif not (length := re.match(r"for (\d{1,7}) s\b", detail.strip().lower())):
            cause = f"a {VISIT_START}'s detail is {detail[:40]!r}, not its length; `pull --anew` writes the file again"
            raise InputError.at(folder.path / EVENTS, None, cause)
        elif last and (time_s == last.from_s or (last.from_s < time_s < last.until_s and not has_ended)):
            visits[-1] = replace(last, until_s=time_s + int(length[1]))
        else:
            visits.append(Exclusion(time_s, time_s + int(length[1]), "", _VISIT_REASON, origin=VISIT))
        has_ended = event == VISIT_END
    return visits


def known_sensors(folder: Folder) -> dict[str, str]:
    """By their names in lower case."""
    return {name.casefold(): name for name in (*sensor_names(folder), *folder.station.sensors)}


def all_exclusions(folder: Folder) -> list[Exclusion]:
    """In time order, undone ones too. A visit that was undone for some sensors has one for each sensor."""
    stored = read_exclusion_file(folder.path)
    found = [exclusion for exclusion in stored if not exclusion.is_visit]
    for visit in read_visits(folder):
        undone = {mark.sensor.casefold(): mark.undone for mark in stored if mark.id == visit.id and mark.undone}
        if undone.keys() - {""} and "" not in undone:
            sensors = known_sensors(folder).items()
            found += [replace(visit, sensor=name, undone=undone.get(key, "")) for key, name in sensors]
        else:
            found.append(replace(visit, undone=undone.get("", "")))
    return sorted(found, key=lambda exclusion: exclusion.from_s)


def read_exclusions(folder: FolderLike) -> list[Exclusion]:
    """Those in force. One of a sensor that the folder lacks is refused, since it would exclude nothing."""
    opened = as_folder(folder)
    found = [exclusion for exclusion in all_exclusions(opened) if not exclusion.undone]
    sensors = known_sensors(opened) if found else {}
    for exclusion in found:
        if exclusion.sensor and exclusion.sensor.casefold() not in sensors:
            cause = (
                f"there is no sensor {exclusion.sensor[:40]!r}, only {', '.join(sensors.values())}; "
                f"mend the name, or run `metlogger exclude` with --undo {exclusion.id}"
            )
            raise InputError.at(opened.path / EXCLUSIONS, exclusion.line, cause)
    return found


def carried_over(source: Path, target: Path, left_out: set[str]) -> list[Exclusion]:
    """The file of a folder that is made from another: the source's as it is now, and what was done in the target.

    `left_out` are the sensors, in lower case, that the target does not have.
    """
    own = [one for one in read_exclusion_file(target) if one.origin not in (COPIED, COPIED_VISIT) or _undone_here(one)]
    settled = {(one.id, one.sensor.casefold()) for one in own}
    copies = [
        replace(one, origin=COPIED_VISIT if one.is_visit else COPIED)
        for one in read_exclusion_file(source)
        # A visit's row says that it is undone. Any other row that is undone says nothing.
        if one.is_visit == bool(one.undone)
        and one.sensor.casefold() not in left_out
        and (one.id, one.sensor.casefold()) not in settled
    ]
    return copies + own


def _undone_here(copy: Exclusion) -> bool:
    return bool(copy.undone) and not copy.is_visit
