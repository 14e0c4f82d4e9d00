"""Numbers in cells, and the mark by which a corrected one is known again.

The mark is in the number, as two last digits, because nothing else is safe in every format: a comment line
breaks readers that count lines or know no comments, and a file beside the output is lost with the first copy.
A number also survives R, pandas and spreadsheets, and tells exactly which values are done.
"""

import re
from functools import lru_cache

# The third and fourth decimals, and the mark's version. Tenths of a degree never end so, in either unit.
MARK = "01"
_MARK_VALUE = int(MARK) / 10_000
# Wide enough for a trip through single precision.
_MARK_TOLERANCE = 1e-5
_MISSING = frozenset(
    ("", "na", "n/a", "#n/a", "#nv", "<na>", "nan", "null", "none", "-", "--", "\u2013", "\u2014", ".")
)
_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '\u00a0\u202f])\d{3}(?!\1)[.,]\d+", re.ASCII)
_ACCOUNTANTS_MINUS = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")
_MAX_NUMBER_CHARS = 40


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING


def decimal_mark_of(text: str) -> str | None:
    """The point or comma in a plain number, if `text` is one and has one."""
    if len(text) > _MAX_NUMBER_CHARS or not _PLAIN.fullmatch(text):
        return None
    return "," if "," in text else "." if "." in text else None


@lru_cache(maxsize=16384)
def parse_number(text: str, decimal_mark: str) -> float:
    """Raises ValueError with the cause. `decimal_mark` is the one that the file mostly uses."""
    plain = _ACCOUNTANTS_MINUS.sub(r"-\1\2", text.replace("\u2212", "-"))
    if grouped := _GROUPED.fullmatch(plain):
        plain = plain.replace(grouped[1], "")
    if len(plain) > _MAX_NUMBER_CHARS or not _PLAIN.fullmatch(plain):
        raise ValueError(f"{text[:40]!r} is not a number; mend the cell or empty it")
    if decimal_mark not in plain and re.search(r"[.,]\d{3}$", plain):
        raise ValueError(f"{text!r} may be thousands or decimals; write it with {decimal_mark!r} as the rest")
    return float(plain.replace(",", "."))


def marked_text(value: float, decimal_mark: str) -> str:
    return f"{value:z.2f}{MARK}".replace(".", decimal_mark)


def is_marked(value: float) -> bool:
    return abs(value) < 1000 and abs(abs(value) % 0.01 - _MARK_VALUE) < _MARK_TOLERANCE
