"""Hold a virtual board's time to the computer's."""

from time import sleep_ms, time_ns

from metlogger_bench.timeline import Timeline

# How often the ports are looked at: in virtual time while a tool talks, and otherwise in real time.
_BUSY_STEP_US = 2000
_IDLE_STEP_US = 20000
_LONGEST_STEP_US = 1000000
_BUSY_FOR_US = 300000


def real_us() -> int:
    return time_ns() // 1000


class Pace:
    def __init__(self, timeline: Timeline, speed: int, zero_real_us: int) -> None:
        """Virtual time 0 was at `zero_real_us`, so the time that this process took to start is made up."""
        self._timeline, self._speed = timeline, speed
        self._anchor = 0, zero_real_us
        self._busy_until_us = 0
        self._skip_to_us: int | None = None

    def set_speed(self, speed: int) -> None:
        if speed != self._speed:
            self._speed, self._anchor = speed, (self._timeline.now_us, real_us())

    def skip_to(self, time_us: int) -> None:
        """Until then it does not wait."""
        self._skip_to_us = time_us

    def has_arrived(self) -> bool:
        """True once, at the end of a skip."""
        if self._skip_to_us is None or self._timeline.now_us < self._skip_to_us:
            return False
        self._skip_to_us, self._anchor = None, (self._timeline.now_us, real_us())
        return True

    def notice_traffic(self) -> None:
        self._busy_until_us = real_us() + _BUSY_FOR_US

    def wait(self) -> None:
        if self._skip_to_us is None:
            virtual_us, at_real_us = self._anchor
            early_us = at_real_us + (self._timeline.now_us - virtual_us) // self._speed - real_us()
            # The computer's clock may have been set back.
            sleep_ms(max(0, min(early_us, _LONGEST_STEP_US)) // 1000)

    def step_us(self) -> int:
        if real_us() < self._busy_until_us:
            return _BUSY_STEP_US
        if self._skip_to_us is not None:
            return max(1, min(_LONGEST_STEP_US, self._skip_to_us - self._timeline.now_us))
        return min(_LONGEST_STEP_US, _IDLE_STEP_US * self._speed)
