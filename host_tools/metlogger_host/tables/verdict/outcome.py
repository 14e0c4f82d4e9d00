"""What is decided about each row of a quantity."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from metlogger_host.quantities import START
from metlogger_host.tables.stamps import utc_index

Mask = NDArray[np.bool_]
# Words for reasons that are no test's name. The report has a lane for each.
NO_VALUE = "no value"
WILD = "wild samples"
FAILED_MINUTE = "failed minute"
FAILED_INPUT = "failed input"
EXCLUDED = "excluded"


class Reason(NamedTuple):
    """`word` names its kind, and `text` is for a reader."""

    word: str
    text: str


@dataclass
class Verdict:
    """One quantity's rows at one window length, in time order. Row i is withheld for `cases[codes[i]]`."""

    start_s: NDArray[np.int64]
    # Withheld ones too.
    values: NDArray[np.float64]
    codes: NDArray[np.int32] = field(init=False)
    cases: list[tuple[Reason, ...]] = field(init=False, default_factory=lambda: [()])

    def __post_init__(self) -> None:
        self.codes = np.zeros(len(self.start_s), np.int32)

    def withhold(self, rows: Mask, reason: Reason) -> None:
        earlier, which = np.unique(self.codes[rows], return_inverse=True)
        self.codes[rows] = len(self.cases) + which
        self.cases += [tuple(dict.fromkeys((*self.cases[code], reason))) for code in earlier]

    @property
    def usable(self) -> Mask:
        return np.equal(self.codes, 0)

    def has(self, reason: Reason) -> Mask:
        return np.array([reason in case for case in self.cases])[self.codes]

    def withheld_for(self, *words: str) -> Mask:
        return np.array([any(reason.word in words for reason in case) for case in self.cases])[self.codes]

    def withheld_besides(self, *words: str) -> Mask:
        return np.array([any(reason.word not in words for reason in case) for case in self.cases])[self.codes]

    @property
    def texts(self) -> list[str]:
        """By code."""
        return ["; ".join(reason.text for reason in case) for case in self.cases]

    @property
    def index(self) -> pd.DatetimeIndex:
        return utc_index(self.start_s).rename(START)

    def usable_values(self) -> "pd.Series[float]":
        return pd.Series(np.where(self.usable, self.values, np.nan), self.index)

    def why(self) -> "pd.Series[str]":
        """Empty where the value is usable."""
        return pd.Series(np.array(self.texts, object)[self.codes], self.index)

    def codes_at(self, start_s: NDArray[np.int64]) -> NDArray[np.int32]:
        """For stamps that the table has, such as those of one of its parts."""
        return self.codes[np.searchsorted(self.start_s, start_s)]
