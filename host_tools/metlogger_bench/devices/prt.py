"""A PRT on its converter, and its shield's heater contact and fan."""

from metlogger_bench.devices.adcs import AdcSensor, Ads1220Emulator, Max31865Emulator

TYPE_CHECKING = False
if TYPE_CHECKING:
    from metlogger_bench.board import Board


class Emulator(AdcSensor):
    def converter(self) -> "type[Ads1220Emulator | Max31865Emulator]":
        return Max31865Emulator if self.pins["adc"] == "max31865" else Ads1220Emulator

    def switches(self) -> dict[int, int]:
        return {} if self.pins["heater"] is None else {self.pins["heater"]: 1}

    def contact(self, board: "Board", words: list[str]) -> None:
        board.set_level(board.net(self.pins["heater"]), int(words[0]))

    def tach(self, board: "Board", words: list[str]) -> None:
        board.net(self.pins["tach"]).set_pulse_rate(board.timeline.now_us, int(words[0]))
