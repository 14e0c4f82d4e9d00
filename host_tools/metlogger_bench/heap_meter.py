"""Measure the firmware's heap apart from the bench's, which shares it."""

import gc

from metlogger_bench import stand_in_console, stand_in_machine, stand_in_rp2, stand_in_time
from metlogger_bench.runner import Runner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from metlogger_bench.timeline import Timeline

_MOST_BALLAST_PIECES = 4096
_ABSENT = object()
_HOT_METHODS = (
    (stand_in_machine.Pin, ("__call__",)),
    (stand_in_machine.UART, ("any", "readinto", "write", "flush")),
    (stand_in_machine.SPI, ("write", "readinto", "write_readinto")),
    (stand_in_machine.I2C, ("readfrom_mem_into",)),
    (stand_in_rp2.StateMachine, ("rx_fifo",)),
    (stand_in_console.poll, ("ipoll",)),
    (stand_in_time, ("sleep_ms",)),
)


class MeteredRunner(Runner):
    """Options, under `meter_heap`: `cap_kib` leaves the firmware only that much; `peak_s` lists spans in
    which live memory is found at every look at the ticks; `count_s` is one in which allocation is counted."""

    def __init__(self, scenario: "dict[str, Any]", timeline: "Timeline") -> None:
        self._options = scenario["options"]["meter_heap"]
        self._own_bytes = self._depth = self._baseline = self._peak = self._counted = self._began = 0
        self._watching = self._counting = False
        # MicroPython interns each one-character string that an emulator makes. Were that to outgrow its table of
        # names late in a run, the next table would need one free stretch of the firmware's heap.
        for code in range(32, 127):
            chr(code)
        self._ballast: list[Any] = [None] * _MOST_BALLAST_PIECES if "cap_kib" in self._options else []
        first_s, end_s = self._options.get("count_s", (0, 0))
        self._bytes_each_second = [0] * (end_s - first_s)
        for owner, names in _HOT_METHODS if end_s else ():
            for name in names:
                setattr(owner, name, self._as_own(getattr(owner, name)))
        if "peak_s" in self._options:
            self._ticks_ms = stand_in_time.ticks_ms
            stand_in_time.ticks_ms = self._look_at_ticks
        super().__init__(scenario, timeline)
        # A pull's replies would otherwise pile up in the heap that is the firmware's. The host reads the file.
        self._console_file = open(self.files.host_prefix + scenario["folder"] + "/console.txt", "wb")
        self.console.send = self._console_file.write
        self._type_in = self.console.type_in
        self.console.type_in = self._type_in_turn  # type: ignore[method-assign]
        for span_s in self._options.get("peak_s", ()):
            timeline.at(span_s[0] * 1000000, self._watch_peak, True)
            timeline.at(span_s[1] * 1000000, self._watch_peak, False)
        if end_s:
            timeline.at(first_s * 1000000 - 1, self._count, -1)

    def _type_in_turn(self, data: bytes) -> None:
        """Nor does a host send on while the logger is behind, which would pile its requests up there."""
        if not self.console.received:
            self._type_in(data)

    def _as_own(self, function: "Any") -> "Any":
        # Fixed arguments, because packing them would itself allocate.
        def counted(first: "Any", second: "Any" = _ABSENT, third: "Any" = _ABSENT, fourth: "Any" = _ABSENT) -> "Any":
            if not self._depth and self._counting:
                self._began = gc.mem_alloc()
            self._depth += 1
            try:
                if second is _ABSENT:
                    return function(first)
                if third is _ABSENT:
                    return function(first, second)
                return function(first, second, third) if fourth is _ABSENT else function(first, second, third, fourth)
            finally:
                self._depth -= 1
                if not self._depth and self._counting:
                    self._own_bytes += gc.mem_alloc() - self._began

        return counted

    def _count(self, index: int) -> None:
        if index < 0:
            self._began = gc.mem_alloc()
        self._counting = index + 1 < len(self._bytes_each_second)
        firmware_bytes = (self._began if self._depth else gc.mem_alloc()) - self._own_bytes
        if index >= 0:
            self._bytes_each_second[index] = firmware_bytes - self._counted
        self._counted = firmware_bytes
        if self._counting:
            self.timeline.at(self.timeline.now_us + 1000000, self._count, index + 1)

    def _watch_peak(self, watching: bool) -> None:
        self._watching = watching

    def _live_bytes(self) -> int:
        gc.collect()
        return gc.mem_alloc() - self._baseline

    def _look_at_ticks(self) -> int:
        # Most looks could not be a peak even if all their garbage were live, and collecting is slow.
        if self._watching and gc.mem_alloc() - self._baseline > self._peak:
            self._peak = max(self._peak, self._live_bytes())
        return self._ticks_ms()

    def _drop_ballast(self) -> None:
        for index in range(len(self._ballast)):
            self._ballast[index] = None
        gc.collect()

    def _leave_only(self, size: int) -> None:
        """One free stretch, as a board starts with: the crumbs between the bench's own objects are filled too."""
        self._drop_ballast()
        count, stretch = 0, size
        # After a restart, what the bench made meanwhile may leave only a few long stretches.
        while size:
            try:
                self._ballast[count] = bytearray(min(size, stretch))
                count, size = count + 1, size - min(size, stretch)
            except MemoryError:
                stretch = stretch * 3 // 4
        stretches, words = count, gc.mem_free() // 8
        while words:
            try:
                self._ballast[count] = (None,) * (words + 1)
                count += 1
            except MemoryError:
                words >>= 1
        for index in range(stretches):
            self._ballast[index] = None

    def run_main(self) -> None:
        # A board's heap is whole at every boot, where this one holds what the bench made during the last.
        if "cap_kib" in self._options:
            self._leave_only(self._options["cap_kib"] * 1024)
        if self.board.boots == 1:
            gc.collect()
            self._baseline = gc.mem_alloc()
        super().run_main()

    def run(self) -> None:
        super().run()
        self._drop_ballast()
        self._console_file.close()

    def result(self) -> "dict[str, Any]":
        found = super().result()
        found.update(peak_bytes=self._peak, bytes_each_second=self._bytes_each_second)
        return found
