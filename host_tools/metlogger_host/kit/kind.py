"""All that the host tools know of one kind of sensor. docs/adding-a-sensor.md makes a new one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import chain
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from metlogger_host.kit import neon_tables, thresholds
from metlogger_host.kit.calibration import Calibration, Validity, valid_s
from metlogger_host.kit.cells import COUNT_CELL, QUANTITY_CELLS, SLOTS_CELL, Part, series_part
from metlogger_host.kit.dialect import Dialect
from metlogger_host.kit.draw import Draw
from metlogger_host.kit.field import continuity
from metlogger_host.kit.keys import Number, Place, Problems, Table
from metlogger_host.kit.neon_files import Certificates, Terms
from metlogger_host.kit.payloads import Input
from metlogger_host.kit.pins import Pins
from metlogger_host.kit.quantity import Quantity
from metlogger_host.kit.simulation import SAMPLE_FAULTS, Conditions, Events, SensorFault, Signal
from metlogger_host.kit.site import Site

# A part of the compiled station: a sensor's "product" or its "driver".
Settings = dict[str, Any]


class Mounted(Table):
    """The keys of `[sensors.NAME]`. Each kind adds its own, among them `type`, `period_s` and `calibration`."""

    height_m: Number | None = None

    if TYPE_CHECKING:

        @property
        def type(self) -> str: ...
        @property
        def period_s(self) -> int: ...
        @property
        def calibration(self) -> Validity: ...


Keys = TypeVar("Keys", bound=Mounted)


class SettingError(ValueError):
    """A key's value cannot be compiled."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


@dataclass(frozen=True)
class Costs:
    """Heap for its code on a 32-bit board, and stored bytes, rounded up from generated weather."""

    code_bytes: int = 4000
    reading_bytes: float = 8
    row_bytes: int = 43


@dataclass(frozen=True)
class Surroundings:
    site: Site
    kinds: "Sequence[type[SensorKind[Any]]]"
    # In the station file's order.
    sensors: "dict[str, SensorKind[Any]]" = field(default_factory=dict)


class SensorKind(ABC, Generic[Keys]):
    """The class is the kind, and an instance is one sensor of a station.

    What is asked of stored data is asked of the class, with the compiled product: the station file may have changed.
    """

    # The station file's `type`, and the name of the kind's file here and among the bench's devices.
    type_name: ClassVar[str]
    # In a sentence, with its article.
    called: ClassVar[str]
    keys_model: ClassVar[type[Mounted]]
    # In the order of the firmware's product. Where the station file describes them, only a sensor has any.
    quantities: tuple[Quantity, ...] = ()
    # What other sensors may take from it, such as "air temperature".
    supplies: Mapping[str, Quantity] = MappingProxyType({})
    # Of each second in the journal: a status word and its readings.
    journal_fields: int = 2
    # By the name of each product that it can compile to, if that is not just `type_name` at the usual costs.
    costs: ClassVar[dict[str, Costs]] = {}
    # Its rows hold totals, and it counts the pulses that it rejects.
    is_counter: ClassVar[bool] = False
    uses_adc_bus: ClassVar[bool] = False
    # The driver's pins that may be None, and whose readings the journal then lacks.
    optional_inputs: ClassVar[tuple[str, ...]] = ()
    # Its trace inputs besides the one that has its name.
    input_suffixes: ClassVar[tuple[str, ...]] = ()
    faults: ClassVar[tuple[SensorFault, ...]] = SAMPLE_FAULTS
    # By an event of its own that lasts: the event that ends it, the trouble, and what to do.
    lasting_events: ClassVar[dict[str, tuple[str, str, str]]] = {}
    certificates: ClassVar[Certificates | None] = None
    terms: ClassVar[Terms | None] = None

    def __init__(self, name: str, keys: Keys, surroundings: Surroundings) -> None:
        self.name, self.keys, self.surroundings = name, keys, surroundings
        self.atbd = surroundings.site.edition == "atbd"
        self.is_field = surroundings.site.edition == "field"

    @classmethod
    def title(cls) -> str:
        return cls.called.partition(" ")[2]

    @property
    def index(self) -> int:
        return list(self.surroundings.sensors).index(self.name)

    @property
    def altitude_m(self) -> float | None:
        return None

    def place(self, *keys: str) -> Place:
        return ("sensors", self.name, *keys)

    def value_at(self, keys: Place) -> Any:
        return reduce(getattr, keys, self.keys)

    # The station file

    def problems(self) -> Problems:
        """Broken rules that span more than one key."""
        yield from ()

    def idle_keys(self, needed: str, *keys: str) -> Problems:
        """Whoever names an input's pin expects its flags, and must not go without them in silence."""
        for key in keys:
            if getattr(self.keys, key) is not None:
                yield self.place(key), f"this input is not read without {needed}; add that, or remove this key"

    def calibrations(self) -> list[Validity]:
        return [self.keys.calibration]

    @property
    def states_uncertainty(self) -> bool:
        calibration = self.keys.calibration
        return isinstance(calibration, Calibration) and (calibration.u_a1, calibration.u_a3) != (None, None)

    @property
    def independent_budget(self) -> bool:
        """Whether its uncertainty divides calibration error by sqrt(n), which understates it."""
        budget = getattr(self.keys, "uncertainty", "systematic")
        return budget == "independent" or (self.atbd and not budget)

    def wiring_notes(self, port: str) -> Iterator[str]:
        """Parts that go with its pins, on a board of this MicroPython port."""
        yield from ()

    def hardware_cautions(self) -> Iterator[str]:
        """What the person who wires it must know. `flash` says these too."""
        yield from ()

    def cautions(self) -> Iterator[str]:
        """Settings that `check` accepts, but doubts."""
        yield from ()

    def thresholds_left_alone(self) -> dict[str, str]:
        """Keys outside `qc` that `import-neon` must not set, each with the reason."""
        return {}

    # The compiled station

    def tests(self, quantity: Quantity) -> dict[str, Any]:
        """Those that are on, in the station file's units. The field edition's own have no thresholds to list."""
        if quantity.tests is None:
            return {}
        given = self.value_at(quantity.qc_table)
        if self.is_field:
            return quantity.tests.resolve_field(given, self.keys.period_s, self.altitude_m or 0)
        return quantity.tests.resolve(given, self.atbd, self.keys.period_s, self.altitude_m or 0)

    def tested(self, quantity: Quantity, *calibrations: Validity) -> Settings:
        """An entry of a product's "quantities". `calibrations` limit its dates, besides the sensor's own."""
        decimals, period_s = quantity.engine_decimals, self.keys.period_s
        tests = thresholds.scaled(self.tests(quantity), decimals, period_s)
        settings: Settings = {"tests": tests, "valid_s": valid_s(self.keys.calibration, *calibrations)}
        defaults = quantity.tests if self.is_field else None
        if defaults and (own := defaults.own_field_tests(self.value_at(quantity.qc_table))):
            settings["continuity"] = continuity(defaults.behaviour, own, tests.get("range"), decimals, period_s)
        return settings

    @abstractmethod
    def product(self) -> Settings:
        """What the firmware's product is configured with."""

    def inputs(self) -> list[int]:
        """The index of each other sensor whose means its rows use."""
        return []

    def wire(self, pins: Pins) -> None:
        """Ask for its pins."""

    def driver(self, wired: Settings, product: Settings) -> Settings:
        """What the firmware's driver gets, from what `wire` left. May raise SettingError."""
        return wired

    @classmethod
    def product_costs(cls) -> dict[str, Costs]:
        return cls.costs or {cls.type_name: Costs()}

    @classmethod
    def engine_heap(cls, product: Any) -> tuple[list[Any], int]:
        """Of the firmware's product, once allocated: its channels, and the bytes that it holds besides."""
        return [quantity.channel for quantity in product.quantities], 0

    # Energy

    def draws(self, port: str, battery_v: float) -> Iterator[Draw]:
        """The sensor and the parts that go with it, on a board of this MicroPython port."""
        yield Draw("", None)

    def bars_light_sleep(self) -> str | None:
        """Why, after its name; or None if it needs no pin, counter or UART between its driver's steps."""
        return "is of a kind that does not say whether it can be left unwatched"

    # Rows

    def current_quantities(self) -> tuple[Quantity, ...]:
        """Those that its tables get under the present settings."""
        return self.quantities

    def sources(self, quantity: Quantity) -> list[list[tuple[str, Quantity]]]:
        """For each input that it takes from other sensors: by name, those of which the first with a mean is used."""
        return []

    def expects_values(self, quantity: Quantity) -> bool:
        """False for a quantity that has its columns, but that the station file does not ask for."""
        return True

    @classmethod
    def series(cls, product_name: str) -> tuple[Quantity, ...]:
        """The quantities that this product tests slot by slot."""
        return tuple(quantity for quantity in cls.quantities if quantity.tests)

    @classmethod
    def series_of(cls, product: Settings) -> tuple[Quantity, ...]:
        """Likewise, of one compiled sensor."""
        return cls.series(product["kind"])

    @classmethod
    def parts(cls, product: Settings) -> list[Part]:
        """A row's cells, in the order that the product writes them."""
        return [series_part(quantity) for quantity in cls.series_of(product)]

    @classmethod
    def coverage_cells(cls) -> tuple[list[int], int]:
        """The cells that count what was read of a window, and the one that gives its whole."""
        measured = [quantity for quantity in cls.quantities if not quantity.derived_from]
        return [QUANTITY_CELLS * at + COUNT_CELL for at in range(len(measured))], SLOTS_CELL

    @classmethod
    def journal_code(cls, driver: Settings) -> str:
        """Two sensors of a kind journal the same numbers for the same reading only if this is the same."""
        return ""

    @classmethod
    def applied_on_the_board(cls, recorded: Settings, wanted: Settings) -> Iterator[tuple[str, str]]:
        """Between two drivers' settings: each changed key that acts before the journal, and what that means."""
        yield from ()

    @classmethod
    def blended(cls, products: Sequence[Settings], pulses: Sequence[int]) -> Settings:
        """Of a counter: the last product, changed so that each one's pulses keep their worth in a sum."""
        return products[-1]

    @classmethod
    def live_values(cls, product: Settings) -> list[tuple[str, int]]:
        """The name and the decimals of each value that `status` reads. One without a name is not shown."""
        return [(q.prefix, q.engine_decimals) for q in cls.series_of(product) if not q.derived_from]

    @classmethod
    def neon_tables(cls) -> tuple[neon_tables.NeonTable, ...]:
        """A kind that NEON lacks gets a table of its own: filed under one of theirs, it would pass for their sensor."""
        name, number = "".join(filter(str.isalnum, cls.type_name)).upper(), neon_tables.UNUSED_NUMBER
        note = f"NEON has no {cls.title()} product: those tables are named {name}, under the unused number DP1.{number}"
        fields = list(chain.from_iterable(map(neon_tables.usual_series, cls.quantities)))
        return (neon_tables.NeonTable(name, number, cls.quantities, lambda _: fields, note=note),) if fields else ()

    # Traces and the bench

    @abstractmethod
    def trace_inputs(self) -> dict[str, Input | None]:
        """By suffix, "" for the sensor's own. None stands for one that it could have, but that is not wired."""

    @property
    def own_input(self) -> Input:
        source = self.trace_inputs()[""]
        assert source
        return source

    def dialect(self) -> Dialect:
        """How its readings look in a recording. Each recording gets a new one."""
        return Dialect(self.own_input)

    def can_have(self, fault: SensorFault) -> bool:
        return fault in self.faults

    @abstractmethod
    def simulate(self, now: Conditions, signal: Signal) -> Events:
        """What it shows in one slot of generated weather. One instance is called for each slot in turn."""

    def emulator_options(self) -> dict[str, Any]:
        """What its emulator must know besides the driver's settings."""
        return {}
