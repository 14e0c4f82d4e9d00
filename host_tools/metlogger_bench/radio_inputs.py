"""The feed's actions that concern the radio."""

from metlogger_bench import stand_in_network
from metlogger_bench.inputs import Inputs

_LONGEST_LAST_VISIT_US = 3000 * 1000000


class InputsWithRadio(Inputs):
    def radio(self, _: int, words: list[str]) -> None:
        stand_in_network.radio.suffer(words[0])

    def finish(self, number: int, words: list[str]) -> None:
        if stand_in_network.radio.broker:
            stand_in_network.radio.keep_last_pace()
        super().finish(number, words)

    def switch(self, level: int, words: list[str]) -> None:
        """After the run's end, the stop switch stays closed while the last rows are sent."""
        board = self._board
        if self.finishing and stand_in_network.radio.broker:
            board.timeline.at(board.timeline.now_us + _LONGEST_LAST_VISIT_US, self._open_switch)
        else:
            super().switch(level, words)

    def _open_switch(self, _: None) -> None:
        self._board.set_level(self._stop_net, 1)
