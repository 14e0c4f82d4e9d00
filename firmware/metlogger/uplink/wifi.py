"""The radio chip: on, joined, and off."""

import network

from metlogger.compat import const
from metlogger.uplink.pacing import Trouble, Wedged, after, passed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from metlogger.uplink.pacing import Pacer, Steps

_JOIN_MS = const(30000)


class Wifi:
    def __init__(self, pacer: "Pacer", ssid: str, password: str) -> None:
        self._pacer, self._ssid, self._password = pacer, ssid, password
        self._wlan: Any = None

    def _command(self, call: "Callable[[], Any]") -> "Steps":
        try:
            yield from self._pacer.aside(call)
        except (OSError, RuntimeError):
            raise Wedged("the radio does not answer")

    def _power_up(self) -> None:
        self._wlan = network.WLAN(network.STA_IF)
        self._wlan.active(True)

    def join(self) -> "Steps":
        if self._wlan and self._wlan.isconnected():
            return
        yield from self.switch_off()
        yield from self._command(self._power_up)
        if self._ssid:
            yield from self._command(lambda: self._wlan.connect(self._ssid, self._password or None))
        self._pacer.relax()
        deadline = after(_JOIN_MS)
        while not self._wlan.isconnected():
            if passed(deadline):
                wrong = self._wlan.status() == network.STAT_WRONG_PASSWORD  # type: ignore[attr-defined,unused-ignore]
                yield from self.switch_off()
                raise Trouble("Wi-Fi refuses the password" if wrong else "cannot join the Wi-Fi network")
            yield True

    def name_server(self) -> str:
        return str(self._wlan.ifconfig()[3])

    def switch_off(self) -> "Steps":
        wlan, self._wlan = self._wlan, None
        if wlan:
            try:
                # Only `deinit` takes the power from a Pico's chip. An ESP32 has no such call.
                yield from self._command(wlan.deinit if hasattr(wlan, "deinit") else lambda: wlan.active(False))
            except Wedged:
                pass
            self._pacer.relax()
