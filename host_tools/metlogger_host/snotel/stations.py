"""Which station each row of a table is from, and in which network."""

import re
from collections.abc import Iterable
from functools import cache

from metlogger_host.snotel.cells import Row
from metlogger_host.snotel.columns import words_of
from metlogger_host.snotel.header import Header, sites_named_in
from metlogger_host.snotel.networks import SNOTEL, is_known_network, network_in_name, network_named, network_of_label
from metlogger_host.snotel.numbers import is_missing
from metlogger_host.snotel.record import TRIPLET, Hints, Site, Source

_NETWORK_HEADING = re.compile(r"(?:(?:station|site) ?)?network ?(?:code|cd|name|id|type)?|data ?source")
_TIME_HEADING = re.compile(r"hours?|hr|hh ?(?:mm)?|minutes?|time.*")
_NAME_AND_NUMBER = re.compile(r"[^()]*[A-Za-z][^()]* \(\d{3,4}\)")
_CDEC_ID = re.compile(r"[A-Z][A-Z0-9]{2}")
_MOST_LABELS = 5000
_UNSTATED = "no stated network"
_ADVICE = "name the column that tells them apart with --station-column, or split the file"


@cache
def _site_from(labels: tuple[str, ...], state: str) -> Site:
    parts = [Site.from_label(label) for label in labels if not is_missing(label)]
    parts.append(Site(state="" if is_missing(state) else state.upper()))
    return Site(*(next(filter(None, values), "") for values in zip(*parts, strict=True)))


class Stations:
    """A column counts for its heading, or for what it holds."""

    def __init__(self, source: Source, header: Header, hints: Hints, rows: Iterable[tuple[Row, list[str]]]) -> None:
        self._source, self._header, columns = source, header, header.columns
        self._listed = {site.number: site for site in header.sites}
        taken = {*columns.stamp_indexes, *(column.index for column in columns.temperatures)}
        self._labels: dict[int, set[str]] = {at: set() for at in range(len(columns.names)) if at not in taken}
        for _, cells in rows:
            for at, labels in self._labels.items():
                if len(labels) < _MOST_LABELS:
                    labels.add(cells[at])
        self._labels = {at: {text for text in labels if not is_missing(text)} for at, labels in self._labels.items()}
        self._triplet_indexes = [at for at, labels in self._labels.items() if any(map(TRIPLET.fullmatch, labels))]
        numbered = [
            at for at, labels in self._labels.items() if labels and all(map(_NAME_AND_NUMBER.fullmatch, labels))
        ]
        self._site_indexes = list(dict.fromkeys([*self._triplet_indexes, *columns.site_indexes, *numbered]))
        if hints.station_column:
            self._site_indexes = [self._index_of(hints.station_column)]
        self._network_indexes = [
            at
            for at, labels in self._labels.items()
            if _NETWORK_HEADING.fullmatch(words_of(columns.names[at]))
            or (at not in self._site_indexes and any(map(is_known_network, labels)))
        ]
        stated = {network_named(text) for at in self._network_indexes for text in self._labels[at]}
        stated |= {network_of_label(text) for at in self._triplet_indexes for text in self._labels[at]}
        self._is_mixed = bool((stated | set(header.networks.values())) - {"", SNOTEL})
        # SNOTEL's ids are numbers, so a code among them is another network's.
        self._codes = {
            text
            for at in self._site_indexes
            if any(map(str.isdigit, self._labels[at]))
            for text in self._labels[at]
            if _CDEC_ID.fullmatch(text)
        }

    def _index_of(self, name: str) -> int:
        names = self._header.columns.names
        for at in self._labels:
            if words_of(names[at]) == words_of(name):
                return at
        listed = ", ".join(repr(names[at][:80]) for at in list(self._labels)[:12]) or "none but dates and temperatures"
        raise self._source.error(self._header.start, f"no column is named {name!r}; the table has {listed}")

    def listed_as(self, site: Site) -> Site:
        return self._listed.get(site.number, site)

    def site_of(self, cells: list[str]) -> Site:
        if not self._site_indexes and len(self._header.sites) == 1:
            return self._header.sites[0]
        state = "".join(cells[at] for at in self._header.columns.state_indexes[:1])
        return self.listed_as(_site_from(tuple(cells[at] for at in self._site_indexes), state))

    def other_network(self, site: Site, cells: list[str], heading: str = "") -> str:
        """Empty for SNOTEL. A station of no stated network is taken for SNOTEL's only where no other is named.

        `heading` is that of the value's column, if it names the station.
        """
        if by_triplet := next(filter(None, (network_of_label(cells[at]) for at in self._triplet_indexes)), ""):
            return "" if by_triplet == SNOTEL else by_triplet
        said = [network_named(cells[at]) for at in self._network_indexes if not is_missing(cells[at])]
        is_of_the_agency = "" in said
        networks = self._header.networks
        if not any(said):
            said.append(networks.get(site.number) or networks.get("", ""))
        if other := next((network for network in said if network not in ("", SNOTEL)), ""):
            return other
        labels = [heading] if heading else [cells[at] for at in self._site_indexes]
        if SNOTEL not in said and (other := next(filter(None, map(network_in_name, labels)), "")):
            return other
        is_doubtful = self._is_mixed or ((self._triplet_indexes or site.name in self._codes) and not site.number)
        return _UNSTATED if is_doubtful and SNOTEL not in said and not is_of_the_agency else ""

    def require_told_apart(self, rows: Iterable[tuple[Row, list[str]]]) -> None:
        """For --station: rows of another station must not pass for the chosen one's, nor its own be passed over."""
        source, columns = self._source, self._header.columns
        names = [words_of(column.name) for column in columns.temperatures]
        if twice := next(
            (c for c, name in zip(columns.temperatures, names, strict=True) if names.count(name) > 1), None
        ):
            cause = f"{twice.name!r} is there twice, perhaps for two stations; put each station in a file of its own"
            raise source.error(self._header.start, cause)
        if not self._site_indexes and len(self._header.sites) == 1:
            self._require_only(self._header.sites[0])
        times = [at for at in self._labels if _TIME_HEADING.fullmatch(words_of(columns.names[at]))]
        seen: dict[int, int] = {}
        for row, cells in rows:
            site = self.site_of(cells)
            if not (site.number or site.name) and any(self._labels.get(at) for at in self._site_indexes):
                raise source.error(row.start, "this row names no station; fill it in, so that --station can choose")
            key = hash((site, self.other_network(site, cells), *(cells[at] for at in (*columns.stamp_indexes, *times))))
            if seen.setdefault(key, content := hash(tuple(cells))) != content:
                cause = f"an earlier row has this date too, so the table may hold several stations; {_ADVICE}"
                raise source.error(row.start, cause)

    def _require_only(self, site: Site) -> None:
        """The comments name one station, which need not be that of every row."""
        for at, labels in self._labels.items():
            is_plain = all(re.fullmatch(r"[^.,]*|\d+[.,]0", text) for text in labels)
            if len(labels) > 1 and is_plain and any(site.answers_to(Site.from_label(text)) for text in labels):
                cause = f"the column {self._header.columns.names[at]!r} seems to hold several stations; {_ADVICE}"
                raise self._source.error(self._header.start, cause)
        below = [line for line in self._source.text[self._header.end :].splitlines() if "(" in line or ": " in line]
        if other := next((named for named in sites_named_in(below) if named.number != site.number), None):
            raise self._source.error(None, f"{other} is named below the header; put each station in a file of its own")
