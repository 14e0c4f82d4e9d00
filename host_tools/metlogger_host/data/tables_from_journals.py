"""Make a folder's tables again from its journals alone, under other station files."""

from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metlogger_host.bundled import firmware_id
from metlogger_host.data import deriving, reprocessing
from metlogger_host.data.journals import Journal
from metlogger_host.data.notes import Notes
from metlogger_host.data.periods import Period, settings_with_dates
from metlogger_host.data.remaking import join_split_windows, note_repeats
from metlogger_host.data.slot_report import SlotReport
from metlogger_host.data.straddling import RowSorter
from metlogger_host.data.table_writer import TableWriter
from metlogger_host.progress import progress_bar

_LONGEST_PIECE = 300
_SHORTEST_PIECE = 2 * reprocessing.OVERLAP_SEGMENTS
# A test's state can reach back further than its flags wait, so a period's run begins this much earlier still.
_WARM_UP_S = 86400


@dataclass(frozen=True)
class Share:
    """The part of one journal that one period needs, and the settings for it by recorded station file."""

    period: Period
    journal: Journal
    settings: dict[int, dict[str, Any]]
    piece: reprocessing.Piece


def share_of(
    journal: Journal, period: Period, periods: list[Period], slots_s: tuple[int, int] | None, finish: bool
) -> Share:
    reach_s, stretches = deriving.reach_s(period.compiled.settings), journal.stretches
    from_s, until_s = period.from_s - _WARM_UP_S - 2 * reach_s, period.until_s + 2 * reach_s
    # With one more on each side, since an outage gets its rows from the readings around it.
    first = next((at for at, stretch in enumerate(stretches) if stretch.latest_s >= from_s), len(stretches))
    last = max((at for at, stretch in enumerate(stretches) if stretch.earliest_s < until_s), default=-1)
    segments = journal.placed_segments()[max(0, first - 1) : last + 2]
    wanted = settings_with_dates(period, periods)
    sensors = {
        number: reprocessing.map_onto(journal.archive.settings[number], wanted, period.path)
        for number in {number for _, number in segments}
    }
    settings = {number: wanted | {"sensors": mapped} for number, mapped in sensors.items()}
    return Share(
        period, journal, settings, reprocessing.Piece(segments, sensors, slots_s, finish or journal.is_retired)
    )


def write_tables(shares: list[Share], made: Path, pool: Executor, workers: int) -> tuple[Notes, int, int]:
    """`shares` are each journal's, period by period. Returns the notes, and the counts of rows and slots."""
    journals = list(dict.fromkeys(share.journal for share in shares))
    writer = TableWriter(made, [share.period.compiled.settings for share in shares])
    sorter, row_count, slot_count = RowSorter(writer.pool), 0, 0
    segment_count = sum(len(share.piece.segments) for share in shares)
    with (
        progress_bar("reprocess", segment_count) as bar,
        SlotReport(made, shares[0].period.compiled.settings["sensors"]) as slots,
    ):
        for share in shares:
            period, source, settings = share.period, writer.source_number(share.journal), share.period.compiled.settings
            size = max(_SHORTEST_PIECE, min(_LONGEST_PIECE, len(share.piece.segments) // workers))
            for rows in reprocessing.reprocess(share.piece, pool, workers, size):
                for row in rows:
                    if row.window != reprocessing.SLOTS:
                        parsed = writer.pool.parse(source, settings, firmware_id(), row.window, row.payload())
                        row_count += sorter.add(period, *parsed)
                    elif period.from_s <= row.start_s < period.until_s:
                        slots.add(row)
                        slot_count += len(row.content[1])
                bar.update(min(size, segment_count - bar.n))
    sorter.finish()
    for journal in journals:
        note_repeats(journal, writer.notes)
    for at in range(0, len(shares), len(journals)):
        for share in shares[at : at + len(journals)]:
            share.journal.settings = share.settings
        join_split_windows(writer.pool, journals, writer.notes)
    writer.write_tables()
    return writer.notes, row_count, slot_count
