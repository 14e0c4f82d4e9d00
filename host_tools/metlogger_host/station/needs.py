"""What a station needs of a board's heap and storage. docs/performance.md holds these against measurements."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from metlogger.quality.persistence import Persistence
from metlogger.quality.spike import Spike
from metlogger.storage.flash import RESERVE_BYTES
from metlogger.storage.frames import SEGMENT_BYTES
from metlogger_host.kinds import kind_of_product
from metlogger_host.kit.engines import idle_engine
from metlogger_host.kit.kind import Costs
from metlogger_host.station.compiler import Compiled
from metlogger_host.station.loading import station_error
from metlogger_host.station.radio import radio_heap_bytes, radio_problems

# Bytes on a 32-bit board: the code and buffers that every station has.
_BASE_BYTES = 75_900
_SERIAL_CODE_BYTES = 9000
_BYTES_A_PORT = 2500
_PIO_CODE_BYTES = 5000
_MORE_BYTES_A_PIO_PORT = 2300
_LIGHT_SLEEP_BYTES = 1500
_FIELD_CODE_BYTES = 9000
_MORE_BYTES_A_FIELD_CHANNEL = 1200
_BYTES_A_SENSOR = 3650
_BYTES_A_CHANNEL = 1900
# A step from one sample to the next takes a byte in calm air. Every minute is also allowed tags of its own, as when
# it has lost a sample.
_BYTES_A_SLOT = 1.25
_BLOCK_BYTES = 16
# A small station's peak is at boot, while the code that sets it up is loaded. A larger one's rings outweigh that.
_SET_UP_BYTES = 19_000
_SMALL_STATION_BYTES = 128 * 1024
# Free heap that lies in pieces too small for a ring, and room for garbage between collections.
HEADROOM_BYTES = 20 * 1024
_HEAP_ADVICE = 'use a larger board (board = "pico2"), raise a period_s, or shorten a persistence time or a spike window'

# Of the journal, besides the readings.
_RAW_BYTES_A_SECOND = 3.0
# Each frame of it begins with every number again.
_RESTATED_BYTES_A_SECOND = 0.55
_FIRMWARE_BYTES = 96 * 1024


def _costs(sensor: dict[str, Any]) -> Costs:
    kind = kind_of_product(sensor["product"])
    costs = kind.product_costs()[sensor["product"]["kind"]]
    if kind.quantities:
        return costs
    # A kind with no quantities of its own states the stored bytes of one.
    count, repeated = len(kind.series_of(sensor["product"])), _RESTATED_BYTES_A_SECOND * sensor["product"]["period_s"]
    return Costs(costs.code_bytes, count * (costs.reading_bytes + repeated), count * costs.row_bytes)


def heap_bytes(compiled: Compiled) -> int:
    """The peak, code included. The rings are those of the real engine, built here."""
    settings = compiled.settings
    engine = idle_engine(settings["sensors"])
    list(engine.allocate())
    ports = len(settings["board"]["serial"]) + bool(settings["rtu"])
    total = _BASE_BYTES + _SERIAL_CODE_BYTES * bool(settings["board"]["serial"]) + _BYTES_A_PORT * ports
    pio_ports = sum("pio" in port for port in settings["board"]["serial"])
    total += _PIO_CODE_BYTES * bool(pio_ports) + _MORE_BYTES_A_PIO_PORT * pio_ports
    total += _LIGHT_SLEEP_BYTES * ("usb_sense" in settings["board"].get("sleep", ()))
    total += sum({sensor["product"]["kind"]: _costs(sensor).code_bytes for sensor in settings["sensors"]}.values())
    windows: set[int] = set()  # channels share one of each size
    for sensor, product in zip(settings["sensors"], engine.products, strict=True):
        channels, held_bytes = kind_of_product(sensor["product"]).engine_heap(product)
        total += _BYTES_A_SENSOR + held_bytes
        for channel in channels:
            series = channel.series
            minutes = series.capacity // len(series.values)
            tag_bytes = _BLOCK_BYTES * (1 + -(-len(series.values) // _BLOCK_BYTES))
            total += _BYTES_A_CHANNEL + round(_BYTES_A_SLOT * series.capacity) + 12 * len(series.values)
            total += (4 + tag_bytes) * minutes
            windows |= {test.window for test in channel.tests if isinstance(test, Spike)}
            total += sum(16 * test.queue_size for test in channel.tests if isinstance(test, Persistence))
    total += 4 * sum(windows)
    field_products = [s["product"] for s in settings["sensors"] if "edition" in s["product"]]
    field_quantities = [quantity for product in field_products for quantity in product.get("quantities", ())]
    total += _FIELD_CODE_BYTES * bool(field_quantities)
    total += _MORE_BYTES_A_FIELD_CHANNEL * sum("continuity" in quantity for quantity in field_quantities)
    return max(total, min(total + _SET_UP_BYTES, _SMALL_STATION_BYTES)) + radio_heap_bytes(compiled)


@dataclass(frozen=True)
class Storage:
    raw_bytes_a_day: float
    minute_bytes_a_day: float
    half_hour_bytes_a_day: float
    flash_bytes: float

    @property
    def bytes_a_day(self) -> float:
        return self.raw_bytes_a_day + self.minute_bytes_a_day + self.half_hour_bytes_a_day

    def card_days(self, card_bytes: int) -> float:
        """Each 16 KiB segment takes a whole cluster, which on most cards is 32 KiB."""
        return card_bytes / (2 * self.bytes_a_day)

    def flash_days(self) -> tuple[float, float, float]:
        """Without a card: how long until raw readings, 1-minute rows and 30-minute rows begin to go."""
        for_rows = max(0.0, self.flash_bytes - self.raw_bytes_a_day / 8 - 2 * SEGMENT_BYTES)
        return (
            self.flash_bytes / self.bytes_a_day,
            for_rows / (self.minute_bytes_a_day + self.half_hour_bytes_a_day),
            max(0.0, for_rows - 2 * SEGMENT_BYTES) / self.half_hour_bytes_a_day,
        )


def storage(compiled: Compiled) -> Storage:
    sensors = compiled.settings["sensors"]
    raw = _RAW_BYTES_A_SECOND + sum(_costs(s).reading_bytes / s["product"]["period_s"] for s in sensors)
    rows = sum(_costs(sensor).row_bytes for sensor in sensors)
    flash_bytes = 1024 * compiled.profile.filesystem_kib - RESERVE_BYTES - 2 * _FIRMWARE_BYTES - 7 * SEGMENT_BYTES
    return Storage(86400 * raw, 1440 * rows, 48 * 1.25 * rows, flash_bytes)


def heap_lines(compiled: Compiled) -> Iterator[str]:
    peak_kib, heap_kib = -(-heap_bytes(compiled) // 1024), compiled.profile.heap_kib
    working_kib = HEADROOM_BYTES // 1024
    spare_kib = heap_kib - peak_kib - working_kib
    yield f"at most {peak_kib} KiB of {heap_kib} KiB of heap, and {working_kib} KiB more as working room"
    if spare_kib < 0:
        yield f"that leaves no room: it is {-spare_kib} KiB short"
    else:
        yield f"that leaves {spare_kib} KiB ({100 * spare_kib // heap_kib} %) for more sensors or longer tests"


def heap_cautions(compiled: Compiled) -> Iterator[str]:
    needed, profile = heap_bytes(compiled) + HEADROOM_BYTES, compiled.profile
    if not profile.heap_measured:
        yield f"the heap of a {profile.title} has not been measured; compare {profile.heap_kib} KiB with gc.mem_free()"
    if needed > 1024 * profile.heap_kib:
        yield (
            f"the heap is tight: the station needs {-(-needed // 1024)} KiB, working room included, of "
            f"{profile.heap_kib}, and may run out of memory; try it for a day first, or {_HEAP_ADVICE}"
        )


def require_fit(compiled: Compiled) -> None:
    """Refuse a station that this board cannot wire or hold."""
    problems = [*compiled.wiring.problems, *radio_problems(compiled)]
    needed, profile = heap_bytes(compiled) + HEADROOM_BYTES, compiled.profile
    if needed > 1024 * max(profile.heap_kib, profile.heap_limit_kib):
        cause = (
            f"the station needs {needed // 1024} KiB of heap, working room included, and a {profile.title} has "
            f"{profile.heap_kib}; {_HEAP_ADVICE}"
        )
        problems.append((("station", "board"), cause))
    if problems:
        raise station_error(compiled.station, problems)
