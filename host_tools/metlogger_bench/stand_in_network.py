"""The `network` and `_thread` modules of a virtual board, and its `machine.RTC`."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from metlogger_bench.radio import Radio

radio: "Radio" = None  # type: ignore[assignment]  # the runner sets it

STA_IF = 0
STAT_GOT_IP = 3
STAT_NO_AP_FOUND = -2
STAT_WRONG_PASSWORD = -3
NAME_SERVER = "192.0.2.53"


class _Esp32Wlan:
    def active(self, on: bool) -> None:
        if on:
            radio.power_up()
        else:
            radio.block(50)
            radio.power_down()

    def connect(self, ssid: str, password: "str | None" = None) -> None:
        if not radio.powered:
            raise OSError(1)
        radio.command()
        radio.join(ssid, password)

    def isconnected(self) -> bool:
        """A wedged chip, and a network that leads nowhere, still say yes."""
        return radio.is_joined()

    def status(self) -> int:
        return STAT_GOT_IP if radio.is_joined() else STAT_WRONG_PASSWORD if radio.wrong_password else STAT_NO_AP_FOUND

    def ifconfig(self) -> tuple[str, str, str, str]:
        return "192.0.2.100", "255.255.255.0", "192.0.2.1", NAME_SERVER


class _Cyw43Wlan(_Esp32Wlan):
    def active(self, on: bool) -> None:
        """Off is only a command to the chip, which keeps its power and its faults."""
        if on:
            radio.power_up()
        else:
            radio.command()

    def deinit(self) -> None:
        radio.block(50)
        radio.power_down()


def WLAN(interface: int) -> _Esp32Wlan:
    return _Cyw43Wlan() if radio.board.port == "rp2" else _Esp32Wlan()


class RTC:
    """The processor's own calendar, which TLS reads."""

    def datetime(self, fields: tuple[int, ...]) -> None:
        radio.clock_is_set = True


class SecondCore:
    """A thread's function runs all at once, when the time that it takes has passed."""

    def __init__(self) -> None:
        self._busy_in_boot = 0

    def stack_size(self, size: int) -> None:
        pass

    def start_new_thread(self, function: "Callable[[], Any]", arguments: "tuple[()]") -> None:
        if radio.board.port != "rp2":
            function()  # it would keep the interpreter's lock
            return
        if self._busy_in_boot == radio.board.boots:
            raise OSError("core1 in use")
        self._busy_in_boot = radio.board.boots
        if "hung" not in radio.faults:
            radio.timeline.at(
                radio.timeline.now_us + 1000 * radio.next_call_ms(), self._run, (function, radio.board.boots)
            )

    def _run(self, started: "tuple[Callable[[], Any], int]") -> None:
        function, boot = started
        if boot == radio.board.boots and radio.board.running:
            radio.on_second_core = True
            function()
            radio.on_second_core, self._busy_in_boot = False, 0
