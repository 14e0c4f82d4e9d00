"""`rp2.DMA` on a virtual board, as far as it joins memory to a state machine that is wired to a serial line.

The machine's program is run bit by bit for each character that it has not met at its present speed.
"""

from metlogger_bench import stand_in_machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Of an RP2040, less the two that an SPI transfer borrows; and of an RP2350, which has a third PIO block.
_CHANNELS = (10, 14)
_PIO_BASE = 0x50200000
# Aligned as a block of the heap is, and no better.
_BUFFER_ADDRESS = 0x20012350
_UNREADABLE = 0xFF


def _levels(byte: int, framing: "Any") -> list[int]:
    bits, parity, stop = framing
    data = [byte >> bit & 1 for bit in range(bits)]
    return [0] + data + ([] if parity is None else [(sum(data) + parity) % 2]) + [1] * stop


class _Wire(stand_in_machine.UART):
    """The line's timing, with no queue to fill."""

    def __init__(self, port: "Any") -> None:
        super().__init__(port["uart"], port["baud"], 1 << 24)
        self.baud = port["baud"]

    def overflow(self, start_us: int, end_us: int) -> None:
        pass


class DMA:
    def __init__(self) -> None:
        board = stand_in_machine.board
        board.dma_channels += 1
        if board.dma_channels > _CHANNELS[max(board.state_machines) >= 8]:
            raise OSError(16)
        self._machine: Any = None
        self._memory: Any = None
        self._port: Any = None
        self._write = self._count = 0
        self._running = False
        self._known: dict[int, Any] = {}

    def pack_ctrl(self, **fields: int) -> dict[str, int]:
        control = {"size": 2, "inc_read": 1, "inc_write": 1, "ring_size": 0, "ring_sel": 0, "treq_sel": 63}
        if any(name not in control for name in fields):
            raise TypeError
        control.update(fields)
        return control

    @property
    def write(self) -> "Any":
        self._catch_up()
        return self._write

    @write.setter
    def write(self, target: "Any") -> None:
        if not isinstance(target, int):
            self._memory, target = target, _BUFFER_ADDRESS
        self._write = target

    @property
    def count(self) -> int:
        self._catch_up()
        return self._count

    @count.setter
    def count(self, count: int) -> None:
        self._reload = count

    def config(self, trigger: bool = False, **registers: "Any") -> None:
        if "write" in registers:
            self.write = registers["write"]
        if "count" in registers:
            self.count = registers["count"]
        if "ctrl" in registers:
            self._control = registers["ctrl"]
            self._receives = "read" in registers
            self._join(registers["read"] if self._receives else self._write)
        if trigger and self._receives:
            self.active(1)
        elif trigger:
            self._transmit(registers["read"])

    def active(self, on: int) -> None:
        self._catch_up()
        self._running, self._count = bool(on), self._reload if on else 0
        self._catch_up()

    def _join(self, address: int) -> None:
        control, receives = self._control, self._receives
        block, offset = divmod(address - _PIO_BASE, 1 << 20)
        index, self._byte_lane = divmod(offset - (0x20 if receives else 0x10), 4)
        increments = bool(control["inc_read"]), bool(control["inc_write"])
        paced = control["treq_sel"] == 8 * block + 4 * receives + index
        if not (0 <= index < 4 and paced and control["size"] == 1 and increments == (not receives, receives)):
            raise OSError("DMA would not move half words between memory and a state machine, at its pace")
        board = stand_in_machine.board
        machine = self._machine = board.state_machines[4 * block + index]
        machine.before_change = self._forget
        self._port = board.rig.port_on("rx" if receives else "tx", machine.pin.gpio)
        self._first_rate_hz = machine.rate_hz

    def _forget(self) -> None:
        self._catch_up()
        self._known = {}

    def _wire(self) -> "Any":
        """The line, at the speed of the machine. The first speed that it had must be the port's."""
        board, machine = stand_in_machine.board, self._machine
        wire: Any = board.uarts.get(self._port["uart"]) or _Wire(self._port)
        baud = self._port["baud"] * machine.rate_hz // self._first_rate_hz
        if baud != wire.baud:
            wire.baud = baud
            wire.init(baudrate=baud)
        return wire

    def _catch_up(self) -> None:
        if not self._running:
            return
        wire, known = self._wire(), self._known
        ring = (1 << self._control["ring_size"]) - 1 if self._control["ring_sel"] else -1
        for byte in wire.read(self._count) or b"":
            if byte not in known:
                words = self._machine.words_for(_levels(byte, self._port["framing"]), 1000000 / wire.baud)
                known[byte] = [word >> 8 * self._byte_lane & 0xFFFF for word in words]
            for half_word in known[byte] if self._machine.enabled else ():
                if self._write < _BUFFER_ADDRESS:
                    raise OSError("DMA wrote outside its buffer")
                self._memory[(self._write - _BUFFER_ADDRESS) // 2] = half_word
                self._write = self._write & ~ring | self._write + 2 & ring
                self._count -= 1

    def _transmit(self, memory: "Any") -> None:
        wire, data = self._wire(), bytearray()
        for index in range(self._reload if self._machine.enabled else 0):
            if memory[index] not in self._known:
                self._known[memory[index]] = self._as_heard(memory[index], 1000000 / wire.baud)
            data.append(self._known[memory[index]])
        wire.write(data)

    def _as_heard(self, half_word: int, bit_us: float) -> int:
        # A narrow write fills both halves of the register.
        edges, length_us = self._machine.edges_for(half_word << 16 | half_word)
        framing = self._port["framing"]
        middles = [(bit + 0.5) * bit_us for bit in range(round(length_us / bit_us))]
        levels = [[level for time_us, level in edges if time_us <= middle][-1] for middle in middles]
        byte = sum(level << bit for bit, level in enumerate(levels[1 : 1 + framing[0]]))
        return byte if levels == _levels(byte, framing) else _UNREADABLE
