"""Findings from notes.csv, where the host says what it did to the logger's rows or left out."""

from collections.abc import Iterator

import pandas as pd

from metlogger_host.folder import NOTES, Folder
from metlogger_host.report.checks.finding import Finding
from metlogger_host.report.wording import counted, time_text
from metlogger_host.tables import epoch_s, read_notes

_MOST_OF_A_KIND = 5
_LONGEST_DETAIL_CHARS = 600
_HEADLINES = {
    "remade": "Rows were made again from the raw readings",
    "changed": "Rows changed after they were collected",
    "overlap": "Rows were set aside because their stamps were taken",
    "other_station": "Data from another station was found",
    "no_rows": "A stretch of the record has no rows",
    "settings": "Other settings took over",
    "repeated": "Some of the record was repeated",
}


def notes(folder: Folder) -> Iterator[Finding]:
    """The last few of each kind, so that one kind cannot bury the rest."""
    for word, same in read_notes(folder).groupby("note", sort=False):
        headline = _HEADLINES.get(str(word)) or f"Note: {str(word).replace('_', ' ')}".removesuffix(": ")
        for row in range(len(same))[-_MOST_OF_A_KIND:]:
            yield _finding(headline, same.iloc[[row]])
        if len(same) > _MOST_OF_A_KIND:
            yield Finding(False, headline, f"See {NOTES} for {counted(len(same) - _MOST_OF_A_KIND, 'earlier note')}.")


def _finding(headline: str, note: pd.DataFrame) -> Finding:
    sensor, detail = note["sensor"].iloc[0], note["detail"].iloc[0].strip()
    if len(detail) > _LONGEST_DETAIL_CHARS:
        detail = f"{detail[:_LONGEST_DETAIL_CHARS]}... (the rest is in {NOTES})"
    times_s = sorted({int(time_s) for times in (note.index, note["endDateTime"]) for time_s in epoch_s(times.dropna())})
    when = " to ".join(map(time_text, times_s))
    text = ": ".join(filter(None, (when, detail.removesuffix("."))))
    span = None
    if times_s:
        span = (times_s[0], times_s[1]) if len(times_s) > 1 else (times_s[0] - 1800, times_s[0] + 1800)
    subject = f"{sensor}: {headline[0].lower()}{headline[1:]}" if sensor else headline
    return Finding(False, subject, text and text + ".", span)
