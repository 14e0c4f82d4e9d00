"""Every slot's value and flags: the papers' QA/QC report."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

from metlogger.quality import flags
from metlogger_host.data.columns import TEST_NAMES, fixed
from metlogger_host.data.reprocessing import Row
from metlogger_host.kinds import kind_of_product
from metlogger_host.textfiles import file_stem
from metlogger_host.times import format_logger_time

_HEADER = [
    "dateTime",
    "value",
    "kept",
    *(f"{name[0].lower()}{name[1:]}QF" for name in TEST_NAMES.values()),
    "spikeFeasible",
]


class SlotReport(ExitStack):
    def __init__(self, folder: Path, sensors: list[dict[str, Any]]) -> None:
        super().__init__()
        self._folder, self._sensors = folder, sensors
        self._files: dict[tuple[int, int], TextIO] = {}

    def add(self, row: Row) -> None:
        sensor, (number, slots) = self._sensors[row.sensor], row.content
        quantity = kind_of_product(sensor["product"]).series_of(sensor["product"])[number]
        prefix, decimals = quantity.prefix, quantity.engine_decimals
        if (row.sensor, number) not in self._files:
            path = self._folder / f"{file_stem(sensor['name'])}_{prefix}_slots.csv"
            self._files[row.sensor, number] = self.enter_context(path.open("w", newline="\n"))
            self._files[row.sensor, number].write(",".join(_HEADER) + "\n")
        for time_s, value, word, kept in slots:
            verdicts = [
                int(kept),
                *(flags.flag_of(word, test) for test in TEST_NAMES),
                int(bool(word & flags.FEASIBLE)),
            ]
            cells = [format_logger_time(time_s), fixed(value, decimals), *map(str, verdicts)]
            self._files[row.sensor, number].write(",".join(cells) + "\n")
