"""Its part of the compiled station. Only type checkers and the host import this."""

from metlogger.sensors.described.settings import LineSettings
from metlogger.sensors.described.settings import Settings as Settings


class DriverSettings(LineSettings):
    # Without the address, the C that asks for a CRC, or the "!".
    command: str
    # None leaves it to the sensor's version.
    crc: bool | None
    # The places of the values that are journalled, from 1; and how many the sensor must send, if that is known.
    values: list[int]
    count: int | None
