"""Its part of the compiled station. Only type checkers and the host import this."""

from typing import NamedTuple

from metlogger.sensors.described.settings import LineSettings
from metlogger.sensors.described.settings import Settings as Settings


class Request(NamedTuple):
    function: int
    register: int
    # How many registers each of the numbers has that follow one another from there.
    widths: list[int]


class DriverSettings(LineSettings):
    requests: list[Request]
    reply_timeout_ms: int
