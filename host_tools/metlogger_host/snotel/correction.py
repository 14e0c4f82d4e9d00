"""Replace the chosen readings in a file's text, and count what happened to each."""

import io
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

from metlogger_host.progress import progress_bar
from metlogger_host.snotel.awdb import awdb_readings, looks_like_json
from metlogger_host.snotel.equation import debias, to_celsius
from metlogger_host.snotel.numbers import MARK, is_marked, marked_text, parse_number
from metlogger_host.snotel.record import Hints, Reading, Site, Source
from metlogger_host.snotel.table import Table

# Failed SNOTEL sensors are reported to repeat -60.3 F, which is inside the correctable range.
STUCK_F = -60.3
_STUCK_C = to_celsius(STUCK_F, "F")


@dataclass(frozen=True)
class Request:
    """Both ends of the period are in it. No sites means every site."""

    region: str
    equation: str
    first: datetime | None = None
    last: datetime | None = None
    sites: tuple[Site, ...] = ()
    ignore_marks: bool = False

    def covers(self, when: datetime | None) -> bool:
        return when is None or (self.first or when) <= when <= (self.last or when)


@dataclass
class Span:
    """How many readings, and their earliest and latest times."""

    count: int = 0
    first: datetime | None = None
    last: datetime | None = None

    def add(self, when: datetime | None) -> None:
        self.count += 1
        if when is not None:
            self.first, self.last = min(self.first or when, when), max(self.last or when, when)

    def __str__(self) -> str:
        if self.first is None or self.last is None:
            return ""
        ends = [end.isoformat(" ", "minutes") for end in (self.first, self.last)]
        daily = all(end.endswith(" 00:00") for end in ends)
        return " from " + " to ".join(end[:10] if daily else end for end in ends)


@dataclass
class Tally:
    """What happened to the chosen readings of one series."""

    corrected: Span = field(default_factory=Span)
    total_change: float = 0
    out_of_range: int = 0
    corrected_by_nrcs: int = 0
    stuck: int = 0


@dataclass
class Outcome:
    text: str
    # By site, series and unit.
    tallies: dict[tuple[Site, str, str], Tally]
    # The stations that were left, each with its network.
    other_networks: dict[Site, str] = field(default_factory=dict)


class _Correction:
    def __init__(self, source: Source, request: Request) -> None:
        self._source, self._request = source, request
        self._is_chosen: dict[Site, bool] = {}
        self._other_networks: dict[Site, str] = {}
        self._available = Span()
        self._marked: dict[Site, Span] = defaultdict(Span)
        self._first_mark_offset: int | None = None
        self._tallies: dict[tuple[Site, str, str], Tally] = defaultdict(Tally)

    def run(self, readings: Iterable[Reading]) -> Outcome:
        output, copied = io.StringIO(newline=""), 0
        for reading in self._chosen(readings):
            if (text := self._corrected_text(reading)) is not None:
                output.write(self._source.text[copied : reading.start])
                output.write(text)
                copied = reading.start + len(reading.text)
        output.write(self._source.text[copied:])
        self._check_choice()
        self._check_marks()
        self._check_one_region()
        return Outcome(output.getvalue(), dict(self._tallies), self._other_networks)

    def _chosen(self, readings: Iterable[Reading]) -> Iterator[Reading]:
        wanted = self._request.sites
        for reading in readings:
            if reading.other_network:
                self._other_networks[reading.site] = reading.other_network
                continue
            if reading.site not in self._is_chosen:
                self._is_chosen[reading.site] = not wanted or any(map(reading.site.answers_to, wanted))
            if self._is_chosen[reading.site]:
                if self._request.covers(reading.when):
                    yield reading
                else:
                    self._available.add(reading.when)

    def _corrected_text(self, reading: Reading) -> str | None:
        try:
            stored = parse_number(reading.text, reading.decimal_mark)
        except ValueError as error:
            raise self._source.error(reading.start, f"{reading.series}: {error}") from None
        tally = self._tallies[reading.site, reading.series, reading.unit]
        if is_marked(stored) and not self._request.ignore_marks:
            self._marked[reading.site].add(reading.when)
            self._first_mark_offset = self._first_mark_offset or reading.start
            return None
        if reading.corrected_by_nrcs:
            tally.corrected_by_nrcs += 1
            return None
        corrected = debias(stored, reading.unit, self._request.region, self._request.equation)
        if corrected is None:
            tally.out_of_range += 1
            return None
        tally.corrected.add(reading.when)
        tally.total_change += corrected - stored
        tally.stuck += abs(to_celsius(stored, reading.unit) - _STUCK_C) < 0.03
        text = marked_text(corrected, reading.decimal_mark)
        return f'"{text}"' if reading.needs_quotes else text

    def _check_choice(self) -> None:
        for site, network in self._other_networks.items():
            asked_for = [wanted for wanted in self._request.sites if site.answers_to(wanted)]
            if not self._is_chosen or not all(any(s.answers_to(one) for s in self._is_chosen) for one in asked_for):
                raise self._source.error(None, f"{site} is in {network}, and only SNOTEL stations have this bias")
        if not self._is_chosen:
            raise self._source.error(None, "the file holds no air temperature values")
        for wanted in self._request.sites:
            matches = [site for site in self._is_chosen if site.answers_to(wanted)]
            if not matches:
                names = [str(site) for site in self._is_chosen if site.number or site.name]
                known = f"it has {', '.join(names[:20])}" if names else "it names none, so leave out --station"
                raise self._source.error(None, f"no air temperatures of station {wanted}; {known}")
            if any(
                len(set(filter(None, parts))) > 1 for parts in ((s.number for s in matches), (s.state for s in matches))
            ):
                choices = " or ".join(f"{site} in {site.state}" if site.state else str(site) for site in matches)
                cause = f"--station {wanted} may be {choices}; give its number or triplet"
                raise self._source.error(None, cause)
            self._check_comparable(wanted, matches)
        if not self._tallies:
            raise self._source.error(None, f"no air temperature lies in the period; they run{self._available}")

    def _check_comparable(self, wanted: Site, matches: list[Site]) -> None:
        """Rows with only a name may be of the station that others know only by its number."""
        for site in (site for site, is_chosen in self._is_chosen.items() if not is_chosen):
            if (site.number or site.name) and not any(site.differs_from(one) for one in matches):
                cause = (
                    f"the rows of {site} may be of {wanted} too; label all rows by number, or give both to --station"
                )
                raise self._source.error(None, cause)

    def _check_marks(self) -> None:
        if self._marked:
            spans = [f"  {site}: {span.count} values{span}" for site, span in self._marked.items()]
            raise self._source.error(
                self._first_mark_offset,
                f"already corrected by metlogger (the third and fourth decimals are {MARK}):\n"
                + "\n".join(spans[:20])
                + "\nChoose another period or --station, or start again from the original file.",
            )

    def _check_one_region(self) -> None:
        by_region = {site.in_alaska: site for site, _, _ in self._tallies if site.state}
        if len(by_region) > 1:
            cause = f"{by_region[True]} is in Alaska and {by_region[False]} is not"
            raise self._source.error(None, f"{cause}; correct each region in its own run, with --station")


def correct(source: Source, hints: Hints, request: Request) -> Outcome:
    if looks_like_json(source.text):
        return _Correction(source, request).run(awdb_readings(source, hints))
    with progress_bar("debias", len(source.text) * Table.passes(hints)) as bar:
        return _Correction(source, request).run(Table(source, hints, bar.update).readings())
