"""The stamps that terminal programs and NIDAS put before a line. docs/recordings.md shows each."""

import re
from enum import Enum, auto
from typing import NamedTuple

from metlogger_host.recordings.clocks import parse_stamp
from metlogger_host.recordings.job import Stamp

_CLOCK = r"(?P<h>\d\d?):(?P<m>[0-5]\d):(?P<s>[0-6]\d)(?:[.,](?P<f>\d{1,9}))?"
_DELTA = r"(?: +-?\d+\.\d{6})?"
_BRACKETS = re.compile(r"\[ *([^\[\]]{3,60})\] ?")
_ELAPSED_SECONDS = re.compile(r"(\d{1,9}\.\d{6})" + _DELTA)
_ELAPSED_DAYS = re.compile(r"(?P<d>\d{1,3}) " + _CLOCK)
_HALF = r"(?: ?(?P<half>[AaPp])[Mm])?"
_TIME_OF_DAY = re.compile(_CLOCK + _HALF + _DELTA)
_YEAR_LAST = re.compile(r"\w{3} (\w{3}) +(\d\d?) (\d\d:[\d:.]+) (\d{4})")
_DATED = re.compile(r"(.*\d[-/. ]\w.*\d:\d\d.*?)" + _DELTA)
# minicom's stamp for each second stands on a line of its own, and has no closing bracket.
_EACH_SECOND = re.compile(r"\[(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d)\s*")
_AFTER_BARE = r"(?:[\t,;]|: | -> | )"
# A comma may also end the stamp, and a signed number may be the reading, so these count only before a label.
_BARE = re.compile(
    r"((?:\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/.]\d\d?[-/.]\d{4})[T ]\d\d?:\d\d:\d\d(?:\.\d+|,\d{3}(?=\s+[A-Z]\w*=|\t\S))?"
    r"(?: ?[AaPp][Mm])?(?:Z| UTC| GMT|[+-]\d\d:?\d\d(?=\s)| [+-]\d\d:\d\d| [+-]\d{4}(?=\s+[A-Z]\w*=))?)" + _AFTER_BARE
)
_ARROW_TIME = re.compile(_CLOCK + _HALF + " -> ")
_BARE_TIME = re.compile(_CLOCK.replace("[.,]", r"\.") + _HALF + _AFTER_BARE)
_UNREAD = re.compile(r"\[[^\]]*\d[^\]]*\] ?|[^=]{0,30}\d:\d\d:\d\d\S*\s|1\d{9}(?:\d{3}|\.\d+)?[\s,;]")
_NIDAS = re.compile(r"(\d{4}) (\d\d) (\d\d) (\d\d:\d\d:\d\d\.\d+) ")
_NIDAS_ID = r"(?: *(?P<id>\d+, *(?:0x[0-9a-f]+|\d+)) )?"
_NIDAS_ESCAPE = re.compile(rb"\\(x[0-9a-fA-F]{2}|[efnrt\\])")
_NIDAS_BYTES = {b"e": b"\x1b", b"f": b"\f", b"n": b"\n", b"r": b"\r", b"t": b"\t", b"\\": b"\\"}
_NIDAS_HEADER = "|--- date time"
_PUTTY = re.compile(r"(?:=~)+= \w+ log (\d{4})\.(\d\d)\.(\d\d) (\d\d:\d\d:\d\d) =~[=~]*")


class Since(Enum):
    """What a stamp counts from."""

    EPOCH = auto()
    MIDNIGHT = auto()
    START = auto()


class Stamped(NamedTuple):
    stamp: Stamp
    since: Since
    rest: bytes
    sample_id: str = ""
    # It holds for the lines that follow.
    lasts: bool = False


def as_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def banner_time(text: str) -> Stamp | None:
    """PuTTY starts each session with one, on the same line as whatever the last session left unfinished."""
    found = _PUTTY.search(text) if "=~" in text else None
    return parse_stamp("{}-{}-{} {}".format(*found.groups())) if found else None


def after_unread_stamp(text: str) -> str | None:
    """The rest of a line that starts with something like a stamp."""
    return text[found.end() :] if (found := _UNREAD.match(text)) else None


def _clock(found: re.Match[str]) -> Stamp:
    hour, half = int(found["h"]), found.groupdict().get("half")
    hour = hour % 12 + 12 * (half in "Pp") if half else hour
    seconds = 3600 * hour + 60 * int(found["m"]) + int(found["s"])
    return Stamp(1000 * seconds + int((found["f"] or "").ljust(3, "0")[:3]), coarse=not found["f"])


def _bracketed(text: str) -> tuple[Stamp, Since] | None:
    if found := _ELAPSED_SECONDS.fullmatch(text):
        return Stamp(round(1000 * float(found[1]))), Since.START
    if found := _ELAPSED_DAYS.fullmatch(text):
        # Some releases of Tera Term pad the milliseconds to four digits.
        whole_ms = _clock(found).ms // 1000 * 1000
        return Stamp(86_400_000 * int(found["d"]) + whole_ms + int(found["f"] or 0) % 1000), Since.START
    if found := _TIME_OF_DAY.fullmatch(text):
        return _clock(found), Since.MIDNIGHT
    if found := _YEAR_LAST.fullmatch(text):
        return parse_stamp("{1} {0} {3} {2}".format(*found.groups())), Since.EPOCH
    return (parse_stamp(found[1]), Since.EPOCH) if (found := _DATED.fullmatch(text)) else None


class StampReader:
    def __init__(self, bare_times: bool = False) -> None:
        """Without `bare_times`, a time of day alone is left to the reading: a sensor may print its own."""
        self._time_of_day = _BARE_TIME if bare_times else _ARROW_TIME
        self._nidas_columns = self._columns_of("deltaT len")

    @staticmethod
    def _columns_of(header: str) -> re.Pattern[str]:
        delta = r" *[-+.e\d]+ " if "deltaT" in header else ""
        length = r" *(?P<length>\d+)(?: |$)" if "len" in header or "bytes" in header else "(?P<length>)"
        return re.compile(delta + _NIDAS_ID + length)

    def take_header(self, text: str) -> bool:
        if text.startswith(_NIDAS_HEADER):
            self._nidas_columns = self._columns_of(text)
        return text.startswith(_NIDAS_HEADER)

    def _nidas(self, time: re.Match[str], text: str) -> Stamped | None:
        if not (columns := self._nidas_columns.match(text, time.end())):
            return None
        rest = text[columns.end() :]
        if re.fullmatch(r"([0-9a-f]{2} ?)+", rest) and str(len(rest.split())) == columns["length"]:
            data = b"".join(int(word, 16).to_bytes() for word in rest.split())
        else:
            data = _NIDAS_ESCAPE.sub(lambda e: _NIDAS_BYTES.get(e[1]) or int(e[1][1:], 16).to_bytes(), as_bytes(rest))
        stamp = parse_stamp("{}-{}-{} {}Z".format(*time.groups()))
        return Stamped(stamp, Since.EPOCH, data.strip(b"\0\r\n"), (columns["id"] or "").replace(" ", ""))

    def read(self, text: str) -> Stamped | None:
        """Raises ValueError for a stamp that is no time."""
        if found := _BRACKETS.match(text):
            stamp = _bracketed(found[1].strip())
            return Stamped(*stamp, as_bytes(text[found.end() :])) if stamp else None
        if found := _NIDAS.match(text):
            return self._nidas(found, text)
        if found := _BARE.match(text):
            return Stamped(parse_stamp(found[1]), Since.EPOCH, as_bytes(text[found.end() :]))
        if found := self._time_of_day.match(text):
            return Stamped(_clock(found), Since.MIDNIGHT, as_bytes(text[found.end() :]))
        found = _EACH_SECOND.fullmatch(text)
        return Stamped(parse_stamp(found[1]), Since.EPOCH, b"", lasts=True) if found else None
