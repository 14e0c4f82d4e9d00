"""A rotor's pulses, and a vane's wiper."""

from metlogger_bench.devices.sensor import SensorEmulator

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger_bench.board import Board


class Emulator(SensorEmulator):
    def tach(self, board: "Board", words: list[str]) -> None:
        board.net(self.pins["tach"]).set_pulse_rate(board.timeline.now_us, int(words[0]))

    def analog(self, board: "Board", words: list[str]) -> None:
        board.net(self.pins["vane"]).microvolts = int(words[0])
