"""A kind whose sensors share a line, and whose quantities the station file describes."""

import re
from abc import abstractmethod
from collections.abc import Hashable, Iterator
from fractions import Fraction
from functools import reduce
from typing import Any, ClassVar, TypeVar

from metlogger.sensors.described.conversion import MOST_NUMBERS
from metlogger_host.kit.calibration import Validity
from metlogger_host.kit.cells import COUNT_CELL, QUANTITY_CELLS, SLOTS_CELL, Part
from metlogger_host.kit.described.dialect import DescribedDialect, Position
from metlogger_host.kit.described.finds import Ask, Find
from metlogger_host.kit.described.keys import MOST_QUANTITIES, DescribedSensor, model_key, presets
from metlogger_host.kit.described.measures import MEASURES
from metlogger_host.kit.described.quantities import Description, bare_quantity, part_of
from metlogger_host.kit.draw import Draw
from metlogger_host.kit.keys import Place, Problems
from metlogger_host.kit.kind import Settings, Surroundings
from metlogger_host.kit.payloads import Input, word_of
from metlogger_host.kit.qc import Sigma
from metlogger_host.kit.quantity import Quantity
from metlogger_host.kit.serial_kind import SerialKind
from metlogger_host.kit.simulation import (
    ERROR_FAULT,
    NOISE_FAULT,
    SAMPLE_FAULTS,
    Conditions,
    Events,
    SensorFault,
    Signal,
)
from metlogger_host.kit.wind import NOT_FOR_DIRECTIONS

Keys = TypeVar("Keys", bound=DescribedSensor)
_NAME = re.compile("[A-Za-z][A-Za-z0-9_]{0,31}")
_SUPPLIED = {"irradiance": "irradiance", "wind_speed": "wind speed"}
# Of a quantity's range. Thirty of them are beyond it.
_JUMP = 0.04
_MODES_OF_FAULTS = {"noise": "noisy", "babble": "babbling", "slow": "slow"}
_BUSIEST_SHARE = 0.9


class DescribedKind(SerialKind[Keys]):
    """The journal has each of a sensor's numbers once, however many quantities are made of it."""

    rs485 = True
    input_suffixes = (".mode",)
    advice_for_more: ClassVar[str] = "log fewer"
    # Its emulator's troubles.
    modes: ClassVar[tuple[str, ...]]
    # By how a user writes it, each address that the line can have, as its driver knows it.
    addresses: ClassVar[dict[str, int]]
    faults: ClassVar[tuple[SensorFault, ...]] = (
        *SAMPLE_FAULTS,
        ERROR_FAULT,
        NOISE_FAULT,
        SensorFault("babble", "nonsense in place of each reply", 90),
        SensorFault("slow", "replies that take too long", 90),
    )

    def __init__(self, name: str, keys: Keys, surroundings: Surroundings) -> None:
        super().__init__(name, keys, surroundings)
        self.descriptions = [Description(*pair) for pair in self.value_at(("quantities",)).items()]
        self.quantities = tuple(described.quantity for described in self.descriptions)
        self.journal_fields = 1 + len(self.numbers())
        self.supplies = {
            _SUPPLIED[described.meant]: described.quantity
            for described in reversed(self.descriptions)
            if described.measure and described.meant in _SUPPLIED
        }

    # What each kind says

    @abstractmethod
    def numbers(self) -> list[Any]:
        """Where in the sensor each journalled number is, in the journal's order."""

    @abstractmethod
    def number_of(self, described: Description) -> Hashable:
        """One of `numbers`."""

    @abstractmethod
    def encoding(self, described: Description) -> int: ...

    @abstractmethod
    def missing_codes(self, described: Description) -> list[Fraction]: ...

    @classmethod
    @abstractmethod
    def numbers_text(cls, driver: Settings) -> str:
        """What a compiled sensor's journalled numbers are."""

    def decimals_number(self, described: Description) -> int | None:
        return None

    def status_number(self) -> int | None:
        return None

    @abstractmethod
    def reading_action(self, payload: str) -> str: ...

    @abstractmethod
    def payload(self, sent: dict[Any, float]) -> str:
        """A trace's, from some of `numbers` as the sensor would send them."""

    @classmethod
    @abstractmethod
    def find(cls, ask: Ask, address: int, port: Settings) -> Find | None:
        """What is at an address of a running logger's line."""

    # The station file

    def value_at(self, keys: Place) -> Any:
        return reduce(
            lambda table, key: table[key] if isinstance(table, dict) else getattr(table, key), keys, self.keys
        )

    @property
    def preset(self) -> dict[str, Any]:
        return presets(self.keys.presets_file).get(model_key(self.keys.model or ""), {})

    def problems(self) -> Problems:
        if not self.descriptions:
            models = ", ".join(presets(self.keys.presets_file))
            yield self.place(), f"give a model ({models}), or describe what it measures under quantities"
        if len(self.descriptions) > MOST_QUANTITIES or len(self.numbers()) > MOST_NUMBERS:
            yield self.place("quantities"), f"a sensor has at most {MOST_QUANTITIES}; {self.advice_for_more}"
        owners: dict[str, str] = {}
        for described in self.descriptions:
            place, columns = self.place("quantities", described.name), described.quantity.columns
            if not _NAME.fullmatch(described.name):
                yield place, "a name begins each of its columns: up to 32 of A to Z, digits and _, with a letter first"
            elif shared := next((column for column in columns if column.lower() in owners), None):
                yield place, f"{owners[shared.lower()]} also has a column {shared}; choose another name"
            owners |= dict.fromkeys(map(str.lower, columns), described.name)
            for keys, cause in self._quantity_problems(described):
                yield (*place, *keys), cause

    def _quantity_problems(self, described: Description) -> Problems:
        keys, qc = described.keys, described.keys.qc
        measure = MEASURES.get(described.meant or "")
        if measure and not described.measure and (keys.measures or keys.ameriflux == (measure.ameriflux or "")):
            key, units = "measures" if keys.measures else "ameriflux", " or ".join([measure.unit, *measure.other_units])
            yield (key,), f"this is a {measure.statistic} in {units}; convert to that with scale and offset"
        if described.statistic == "direction":
            if described.unit != "degree" or keys.accuracy_pct:
                yield (), 'a direction has unit = "deg", and an accuracy in degrees'
            for test in (test for test in NOT_FOR_DIRECTIONS if getattr(qc, test)):
                yield ("qc", test), "this test would take north for a jump"
        elif described.meant == "wind_direction" and not keys.statistic:
            yield (), 'a plain mean of directions is wrong across north; give unit = "deg", or measures = false'
        reach = max(map(abs, self.tests(described.quantity).get("range", [0])))
        if reach > described.largest:
            cause = (
                f"with {described.decimals} decimals a value can reach only {described.largest:,.{described.decimals}f}"
            )
            yield ("decimals",), f"{cause}, and its range reaches {reach:,.7g}; use fewer, or scale it to a larger unit"
        unknown = {
            "range": qc.range is True and not described.has_limits,
            "step": qc.step is True,
            "sigma": qc.sigma is True or (isinstance(qc.sigma, Sigma) and None in (qc.sigma.min, qc.sigma.max)),
        }
        for test in (test for test, is_unknown in unknown.items() if is_unknown):
            yield ("qc", test), "there is no default for this quantity; give the test's limits"

    def calibrations(self) -> list[Validity]:
        return [self.keys.calibration, *(described.keys.calibration for described in self.descriptions)]

    @property
    def states_uncertainty(self) -> bool:
        """`cautions` names the quantities that have none."""
        return True

    @property
    def independent_budget(self) -> bool:
        return False

    def cautions(self) -> Iterator[str]:
        if names := [described.name for described in self.descriptions if not described.uncertainty]:
            yield f"{self.name} has no accuracy for {', '.join(names)}, so ExpUncert will be empty there"
        for described in self.descriptions:
            whose = f"{self.name}'s {described.name}"
            if described.meant and not described.measure and not described.keys.standard_name:
                unit = MEASURES[described.meant].unit
                yield f"{whose} is not in {unit}, so it has no standard names; convert it, or set measures = false"
            elif not described.has_limits:
                reach = f"{described.largest:,.{described.decimals}f}"
                yield f"{whose} has no qc.range, so a wild value passes; one beyond {reach} is lost to its decimals"

    def _busy_share(self) -> float:
        return self.exchange_ms({"baud": self.keys.baud}, {}) / 1000 / self.keys.period_s

    @classmethod
    def bus_problems(cls, members: "list[Any]") -> Problems:
        if sum(member._busy_share() for member in members) > _BUSIEST_SHARE:
            yield members[0].place(), "the readings on this line do not fit into their slots; raise period_s"

    # The compiled station

    def tests(self, quantity: Quantity) -> dict[str, Any]:
        has_limits = self.descriptions[self.quantities.index(quantity)].has_limits
        return {name: test for name, test in super().tests(quantity).items() if has_limits or name != "range"}

    def product(self) -> Settings:
        numbers = self.numbers()
        quantities = [
            {
                **self.tested(each.quantity, each.keys.calibration),
                "about": list(each.about),
                "source": [
                    numbers.index(self.number_of(each)),
                    self.encoding(each),
                    *each.scaling,
                    [[code.numerator, code.denominator] for code in self.missing_codes(each)],
                    self.decimals_number(each),
                ],
                "u": each.uncertainty,
                "dark": each.dark,
            }
            for each in self.descriptions
        ]
        return {"quantities": quantities, "status_number": self.status_number()}

    def driver(self, wired: Settings, product: Settings) -> Settings:
        has_total = any(quantity.is_total for quantity in self.quantities)
        return wired | {"reads_late": has_total, "period_s": self.keys.period_s}

    @classmethod
    def journal_code(cls, driver: Settings) -> str:
        """A longer slot keeps only its first reading, which would lose the other amounts."""
        totals = f", and totals of {driver['period_s']} s" if driver["reads_late"] else ""
        return f"with {cls.numbers_text(driver)}{totals}"

    # Energy

    def draws(self, port: str, battery_v: float) -> Iterator[Draw]:
        if "asleep_ma" in self.preset:
            yield Draw("", self.preset["asleep_ma"] + self.preset["awake_ma"] * self._busy_share())
        else:
            yield Draw("", None)

    def bars_light_sleep(self) -> None:
        return None

    # Rows

    @classmethod
    def series_of(cls, product: Settings) -> tuple[Quantity, ...]:
        return tuple(bare_quantity(*quantity["about"]) for quantity in product.get("quantities", ()))

    @classmethod
    def parts(cls, product: Settings) -> list[Part]:
        return [part_of(quantity) for quantity in cls.series_of(product)]

    @classmethod
    def coverage_cells(cls) -> tuple[list[int], int]:
        return [QUANTITY_CELLS * at + COUNT_CELL for at in range(MOST_QUANTITIES)], SLOTS_CELL

    # Traces and the bench

    def trace_inputs(self) -> dict[str, Input | None]:
        index = self.index
        return {
            "": Input(self.reading_action, self.keys.period_s, f"reading {index}"),
            ".mode": Input(lambda payload: f"mode {index} {word_of(payload, self.modes)}"),
        }

    def table_positions(self) -> list[Position]:
        """None if the sensor chooses its own decimals, which a table does not tell."""
        if any(self.decimals_number(each) is not None for each in self.descriptions):
            return []
        codes = [next(map(float, self.missing_codes(each)), None) for each in self.descriptions]
        return [Position(each, self.number_of(each), code) for each, code in zip(self.descriptions, codes, strict=True)]

    def dialect(self) -> DescribedDialect:
        return DescribedDialect(self.own_input, self.table_positions(), self.payload)

    def _weather(self, described: Description, now: Conditions, low: float, high: float) -> float:
        if not described.measure:
            return low + (high - low) * (0.3 + now.temperature_c / 200) * (described.statistic != "total")
        seconds = self.keys.period_s if described.quantity.is_total else 1
        return min(high, max(low, described.measure.weather(now) * seconds / 10.0**described.exponent))

    def simulate(self, now: Conditions, signal: Signal) -> Events:
        modes = [mode for fault, mode in _MODES_OF_FAULTS.items() if fault in signal.faults]
        yield from signal.changed(".mode", [*modes, "normal"][0])
        limits = [self.tests(each.quantity).get("range", (0, min(100, each.largest))) for each in self.descriptions]
        shares = [
            (self._weather(each, now, low, high) - low) / (high - low)
            for each, (low, high) in zip(self.descriptions, limits, strict=True)
        ]
        sent: dict[Any, float] = {}
        for each, (low, high), share in zip(self.descriptions, limits, signal.spoilt(*shares, jump=_JUMP), strict=True):
            number = (low + share * (high - low) - each.keys.offset) / each.keys.scale
            codes = self.missing_codes(each) if "error" in signal.faults else []
            sent.setdefault(self.number_of(each), float(codes[0]) if codes else number)
        if "gap" not in signal.faults:
            yield 0, "", self.payload(sent)
