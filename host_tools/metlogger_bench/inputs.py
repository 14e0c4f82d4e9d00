"""Play the host's feed of trace events into the emulated devices.

A feed line is milliseconds, an action, a sensor's index, then the action's own words.
"""

from binascii import unhexlify

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from metlogger_bench.board import Board
    from metlogger_bench.stand_in_console import Console

_READ_AHEAD = 768


def _for_a_sensor(action: str) -> "Callable[[Inputs, int, list[str]], None]":
    def pass_on(self: "Inputs", index: int, words: list[str]) -> None:
        getattr(self._emulators[index], action)(self._board, words)

    return pass_on


class Inputs:
    def __init__(
        self, board: "Board", scenario: "dict[str, Any]", feed: "Any", files: "Any", console: "Console"
    ) -> None:
        self._board, self._feed, self._files, self._console = board, feed, files, console
        self._emulators = board.rig.emulators
        self._stop_net = board.net(scenario["board"]["stop"])
        self._button_gpio = scenario["board"].get("visit_pin")
        self.finishing = False
        self._words: list[str] = []
        self._lines: list[str] = []
        # Under the heap meter, lines in waiting would break up the heap that is the firmware's.
        self._ahead = 0 if "meter_heap" in board.options else _READ_AHEAD
        self._read_ahead()

    def _read_ahead(self) -> None:
        # MicroPython's `readline` asks the system for one byte at a time.
        if not self._lines:
            self._lines = (self._feed.read(self._ahead) + self._feed.readline()).strip().split("\n")
            self._lines.reverse()
        self._words = self._lines.pop().split()
        if self._words:
            self._board.timeline.at(int(self._words[0]) * 1000, self._play)

    def _play(self, _: None) -> None:
        words = self._words
        self._read_ahead()  # first, since a power cut does not return
        getattr(self, words[1])(int(words[2]), words[3:])

    # What these mean is up to the sensor's emulator.
    reading, mode, analog = _for_a_sensor("reading"), _for_a_sensor("mode"), _for_a_sensor("analog")
    contact, current, tach = _for_a_sensor("contact"), _for_a_sensor("current"), _for_a_sensor("tach")

    def wait(self, _: int, words: list[str]) -> None:
        """A feed that is written as it is read has these, so that a line is always at hand."""

    def power(self, on: int, words: list[str]) -> None:
        self._board.set_power(bool(on))

    def cut(self, accesses: int, words: list[str]) -> None:
        self._board.cut_power_after(accesses, words[0] == "access")

    def hang(self, duration_s: int, words: list[str]) -> None:
        if self._board.running:
            self._board.timeline.advance(duration_s * 1000000)

    def card(self, number: int, words: list[str]) -> None:
        card, state = self._board.rig.card, words[0]
        if state in ("removed", "inserted", "full", "freed"):
            card.lose_power(self._board.random(512))
            card.present = state != "removed"
        if state == "full":
            self._files.fill_card(number * 1024)
        elif state == "freed":
            self._files.free_card()
            card.health = "healthy"
        elif state not in ("removed", "inserted"):
            card.health = state

    def flash(self, failing: int, words: list[str]) -> None:
        self._board.flash_fails = bool(failing)

    def clock(self, step_s: int, words: list[str]) -> None:
        self._board.rig.rtc.misbehave(words[0], step_s)

    def console(self, _: int, words: list[str]) -> None:
        if self._board.running:
            self._console.type_in(unhexlify(words[0]))

    def switch(self, level: int, words: list[str]) -> None:
        self._board.set_level(self._stop_net, level)

    def button(self, level: int, words: list[str]) -> None:
        if self._button_gpio is not None:
            self._board.set_level(self._board.net(self._button_gpio), level)

    def abandon(self, _: int, words: list[str]) -> None:
        """End the run here, leaving the media as a power cut would."""
        self._board.halt()
        raise SystemExit(0)

    def finish(self, _: int, words: list[str]) -> None:
        """The last window is about to end: close the stop switch, with the power on."""
        self.finishing = True
        self._board.set_level(self._stop_net, 0)
        self._board.set_power(True)
