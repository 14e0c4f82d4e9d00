"""Share an rp2's PIO between pulse counters and serial ports."""

from metlogger_host.kit.pins import PioProgram

RECEIVER, TRANSMITTER = PioProgram("serial in", 6), PioProgram("serial out", 1)
_MACHINES_A_BLOCK = 4
_INSTRUCTIONS_A_BLOCK = 32


class StateMachines:
    """Counters take the first machines. Ports come afterwards, from the last, and so move no counter."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.programs: dict[int, PioProgram] = {}

    def _has_room(self, machine: int, program: PioProgram) -> bool:
        block = machine // _MACHINES_A_BLOCK
        loaded = {each for number, each in self.programs.items() if number // _MACHINES_A_BLOCK == block}
        return sum(each.instructions for each in loaded | {program}) <= _INSTRUCTIONS_A_BLOCK

    def take(self, program: PioProgram) -> int | None:
        for machine in reversed(range(self._count)):
            if machine not in self.programs and self._has_room(machine, program):
                self.programs[machine] = program
                return machine
        return None
