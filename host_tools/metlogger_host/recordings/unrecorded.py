"""Exclude the time in which a replayed trace has no recording of a gauge, whose tables show it as dry."""

from pathlib import Path

from metlogger_host.errors import note
from metlogger_host.folder import open_folder
from metlogger_host.locking import folder_lock
from metlogger_host.tables import epoch_s, read_table, sensor_names
from metlogger_host.tables.exclusion_file import TRACE, Exclusion, read_exclusion_file, write_exclusion_file
from metlogger_host.times import format_unix
from metlogger_host.traces.coverage import Recorded, unrecorded

_REASON = "the imported recordings do not cover this gauge"


def exclude_unrecorded(path: Path, coverage: list[Recorded] | None) -> None:
    """Those of an earlier replay go. One that was undone stays so."""
    folder, wanted = open_folder(path), []
    for name in sensor_names(folder, 1):
        sensor = folder.station.kinds.get(name)
        if coverage is not None and sensor and sensor.dialect().counts:
            table = read_table(folder, name, 1, [quantity.value_columns[0] for quantity in sensor.current_quantities()])
            starts_s = epoch_s(table.index[table.select_dtypes("number").notna().any(axis=1)]).tolist()
            holes = unrecorded(coverage, name, starts_s[0], starts_s[-1] + 60) if starts_s else ()
            wanted += [
                Exclusion(from_s, until_s, name, _REASON, origin=TRACE)
                for from_s, until_s in holes
                if any(from_s <= start_s < until_s for start_s in starts_s)
            ]
    with folder_lock(path):
        stored = read_exclusion_file(path)
        earlier = {one.id: one for one in stored if one.origin == TRACE}
        if earlier.keys() != {one.id for one in wanted}:
            kept = [one for one in stored if one.origin != TRACE]
            write_exclusion_file(path, kept + [earlier.get(one.id, one) for one in wanted])
    for one in (one for one in wanted if not earlier.get(one.id, one).undone):
        note(
            f"{one.sensor} was not recorded from {format_unix(one.from_s)} to {format_unix(one.until_s)}. Its tables "
            "show zeros there, so that time is excluded from summaries, the report and exports"
        )
