"""Read a NEON threshold file, and pick the entry that applies for each threshold."""

import json
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from metlogger_host.errors import InputError, note
from metlogger_host.neon_settings.settings import parse_utc

# From the widest to the narrowest; the narrower location's value overrides the wider one's.
_REALM, _DOMAIN, _SITE, _POSITION = range(4)


def _time(value: Any) -> datetime | None:
    try:
        return None if value in (None, "") else parse_utc(str(value))
    except ValueError:
        raise ValueError("should be a time such as 2000-01-01T00:00:00Z") from None


def _words(value: Any) -> Any:
    return value.split("|") if isinstance(value, str) else value or []


def _no_truth_value(value: Any) -> Any:
    return str(value) if isinstance(value, bool) else value


_Time = Annotated[datetime | None, BeforeValidator(_time)]
_DayOfYear = Annotated[int, Field(ge=1, le=366)]


class Threshold(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, str_strip_whitespace=True)

    threshold_name: str
    term_name: str
    location_name: str
    context: Annotated[list[str], BeforeValidator(_words)] = []
    start_date: _Time = None
    end_date: _Time = None
    is_date_constrained: str | bool | None = None
    start_day_of_year: _DayOfYear | None = None
    end_day_of_year: _DayOfYear | None = None
    number_value: Annotated[float | None, BeforeValidator(_no_truth_value)] = None
    string_value: str | None = None

    @property
    def key(self) -> str:
        return name_key(self.threshold_name)

    @property
    def contexts(self) -> set[str]:
        return {word.lower() for word in self.context if word}

    @property
    def location(self) -> str:
        return self.location_name.upper()

    @property
    def level(self) -> int:
        if self.location == "REALM":
            return _REALM
        if re.fullmatch(r"D\d\d", self.location):
            return _DOMAIN
        return _SITE if re.fullmatch(r"[A-Z]{4}", self.location) else _POSITION

    @property
    def is_seasonal(self) -> bool:
        flagged = str(self.is_date_constrained).upper() in ("Y", "YES", "TRUE")
        return flagged or bool(self.start_day_of_year or self.end_day_of_year)

    def holds_on(self, day: date) -> bool:
        moment = datetime.combine(day, time(), UTC)
        if (self.start_date and moment < self.start_date) or (self.end_date and moment >= self.end_date):
            return False
        first, last = self.start_day_of_year or 1, self.end_day_of_year or 366
        today = day.timetuple().tm_yday
        return first <= today <= last if first <= last else today >= first or today <= last

    def __str__(self) -> str:
        return f"{self.threshold_name!r} of {self.term_name}"


@dataclass(frozen=True)
class Choice:
    """Which of a file's locations, contexts and dates the user means."""

    locations: Sequence[str] = ()
    contexts: Sequence[str] = ()
    day: date | None = None


def name_key(name: str) -> str:
    """NEON's files vary in the spaces and punctuation of a threshold's name."""
    return "".join(filter(str.isalnum, name.lower()))


def read_thresholds(path: Path, text: str) -> list[Threshold]:
    def members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        lowered: dict[str, Any] = {}
        for key, value in pairs:
            if lowered.setdefault(key.lower(), value) is not value:
                raise InputError.at(path, None, f"an object has the key {key!r} twice")
        return lowered

    try:
        document = json.loads(text, object_pairs_hook=members, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError.at(path, error.lineno, f"not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError.at(path, None, "not valid JSON: nested too deeply") from None
    entries = document.get("thresholds") if isinstance(document, dict) else None
    if not isinstance(entries, list) or not entries:
        raise InputError.at(path, None, 'not a NEON threshold file: it has no list of "thresholds"')
    thresholds = []
    for position, entry in enumerate(entries, 1):
        try:
            thresholds.append(Threshold.model_validate(entry))
        except ValidationError as error:
            fault = error.errors()[0]
            place = "".join(f", {part}" for part in fault["loc"][:1])
            cause = fault["msg"].removeprefix("Value error, ")
            raise InputError.at(path, None, f"threshold {position}{place}: {cause}") from None
    return thresholds


def _in_context(path: Path, thresholds: list[Threshold], contexts: Sequence[str]) -> list[Threshold]:
    wanted = {word.lower() for word in contexts}
    kept = [threshold for threshold in thresholds if wanted <= threshold.contexts]
    if not kept:
        present = sorted({word for threshold in thresholds for word in threshold.contexts})
        cause = f"no threshold has the context {' and '.join(contexts)}"
        raise InputError.at(path, None, f"{cause}; the file has {', '.join(present) or 'none'}")
    return kept


def _at_location(path: Path, thresholds: list[Threshold], locations: Sequence[str]) -> list[Threshold]:
    present = {threshold.location: threshold.level for threshold in thresholds if threshold.level != _REALM}
    wanted = {name.upper() for name in locations}
    listed = ", ".join(sorted(present)[:30])
    if present and (unknown := wanted - {"REALM", *present}):
        raise InputError.at(path, None, f"no threshold is for {', '.join(sorted(unknown))}; it has {listed}")
    named_levels = {present.get(name, _REALM) for name in wanted}
    # A position that is named still inherits from its site, which need not be.
    open_levels = set(range(max(named_levels, default=_POSITION + 1))) - named_levels
    chosen = {name: level for name, level in present.items() if name in wanted or level in open_levels}
    if len(set(chosen.values())) < len(chosen):
        cause = f"there are thresholds for {listed}; choose one site, and one position in it, with --location"
        raise InputError.at(path, None, cause)
    return [threshold for threshold in thresholds if threshold.location in chosen or threshold.level == _REALM]


def _on_day(path: Path, rivals: list[Threshold], day: date | None) -> list[Threshold]:
    """Those entries for one threshold that are in force."""
    narrowest = max(threshold.level for threshold in rivals)
    deciding = [threshold for threshold in rivals if threshold.level == narrowest]
    today = datetime.now(UTC).date()
    if len({threshold.start_date for threshold in deciding}) > 1 or any(
        threshold.is_seasonal or threshold.end_date or not threshold.holds_on(today) for threshold in deciding
    ):
        cause = f"{rivals[0]} depends on the date, and a station file holds one value for all dates"
        if day is None:
            raise InputError.at(path, None, f"{cause}; choose the day with --date")
        note(f"{path}: {cause}; taking what holds on {day}")
    return [threshold for threshold in rivals if threshold.holds_on(day or today)]


def _winner(path: Path, rivals: list[Threshold]) -> Threshold:
    best_rank = max((threshold.level, threshold.is_seasonal) for threshold in rivals)
    first, *others = (threshold for threshold in rivals if (threshold.level, threshold.is_seasonal) == best_rank)
    for other in others:
        if (first.number_value, first.string_value) != (other.number_value, other.string_value):
            values = [one.string_value if one.number_value is None else one.number_value for one in (first, other)]
            differing = sorted(first.contexts ^ other.contexts)
            advice = f"choose with --context {' or '.join(differing)}" if differing else "remove the wrong one"
            cause = f"{first} at {first.location} is both {values[0]} and {values[1]}; {advice}"
            raise InputError.at(path, None, cause)
    return first


def applicable(path: Path, thresholds: list[Threshold], choice: Choice) -> dict[tuple[str, str], Threshold]:
    """The one entry that applies, by lower-case term and by `name_key`."""
    rivals_by_name = defaultdict(list)
    for threshold in _at_location(path, _in_context(path, thresholds, choice.contexts), choice.locations):
        rivals_by_name[threshold.term_name.lower(), threshold.key].append(threshold)
    in_force = {name: _on_day(path, rivals, choice.day) for name, rivals in rivals_by_name.items()}
    winners = {name: _winner(path, rivals) for name, rivals in in_force.items() if rivals}
    if not winners:
        raise InputError.at(path, None, "no threshold applies at that location on that day")
    return winners
