"""TI ADS1220: a four-wire PRT against a reference resistor, or the YSI's half bridge against its supply."""

from metlogger.compat import const
from metlogger.drivers import adc
from metlogger.drivers.base import NEXT_SCAN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_RESET = b"\x06"
_START = b"\x08"
_POWER_DOWN = b"\x02"
_WRITE_REGISTERS = b"\x43"
_READ_DATA = b"\x10\0\0\0"
_READ_REGISTERS = b"\x23\0\0\0\0"

# AIN1 - AIN0 at gain 16; 20 SPS with 50 and 60 Hz rejected; REFP0 - REFN0; 500 uA out of AIN3.
_PRT = b"\x68\x00\x55\x80"
# The same at 330 SPS with the burn-out currents, which drive an open sense lead to full scale.
_BURN_OUT = b"\x68\x81\x45\x80"
# A quarter of the reference against the internal 2.048 V. It collapses when a current lead opens.
_REFERENCE = b"\xc1\x80\x45\x80"
# AIN0 against ground with no amplifier, and the bridge's supply as the reference.
_HALF_BRIDGE = b"\x81\x00\x50\x00"

_FULL_SCALE = const(0x7FFFFF)
_LEAST_REFERENCE = const(0x0BB800)  # 0.75 V
_LEAST_BRIDGE = const(0x004000)  # 0.2 %, far below -80 C: the lower resistor has pulled the input down
_SETTLING_MS = const(10)
_SLOW_CONVERSION_MS = const(56)
_FAST_CONVERSION_MS = const(5)


def _code(reply: bytearray) -> int:
    return (reply[1] ^ 128) - 128 << 16 | reply[2] << 8 | reply[3]


def _registers_hold(reply: bytearray, registers: bytes) -> bool:
    """The chip has no identity register, and a brown-out zeroes these."""
    for index in range(4):
        if reply[5 + index] != registers[index]:
            return False
    return True


class Ads1220(adc.AdcSensor):
    def read_prt(self) -> "Iterator[int]":
        measure = _WRITE_REGISTERS + _PRT + _START
        check_sense = _READ_DATA + _READ_REGISTERS + _WRITE_REGISTERS + _BURN_OUT + _START
        check_current = _READ_DATA + _READ_REGISTERS + _WRITE_REGISTERS + _REFERENCE + _START
        finish = _READ_DATA + _POWER_DOWN
        reply, last_reply = bytearray(len(check_sense)), bytearray(len(finish))
        self.transfer(_RESET)
        yield 2
        while True:
            if self.is_due():
                self.transfer(measure)
                # The current was off until now. Convert afresh once it and the input filters have settled.
                yield _SETTLING_MS
                self.transfer(_START)
                yield _SLOW_CONVERSION_MS
                self.transfer(check_sense, reply)
                code, answered = _code(reply), _registers_hold(reply, _PRT)
                yield _FAST_CONVERSION_MS
                self.transfer(check_current, reply)
                answered = answered and _registers_hold(reply, _BURN_OUT)
                yield _FAST_CONVERSION_MS
                self.transfer(finish, last_reply)
                fault = 0
                if not answered:
                    fault = adc.NO_CHIP
                    self.transfer(_RESET)
                elif _code(last_reply) < _LEAST_REFERENCE:
                    fault = adc.OPEN_CURRENT_LEAD
                elif _code(reply) == _FULL_SCALE:
                    fault = adc.OPEN_SENSE_LEAD
                elif not 0 <= code < _FULL_SCALE:
                    fault = adc.OFF_SCALE
                self.deliver(code, fault)
            yield NEXT_SCAN

    def read_half_bridge(self) -> "Iterator[int]":
        measure = _WRITE_REGISTERS + _HALF_BRIDGE + _START
        finish = _READ_DATA + _READ_REGISTERS + _POWER_DOWN
        reply = bytearray(len(finish))
        self.transfer(_RESET)
        yield 2
        while True:
            if self.is_due():
                self.transfer(measure)
                yield _SLOW_CONVERSION_MS
                self.transfer(finish, reply)
                code, fault = _code(reply), 0
                if not _registers_hold(reply, _HALF_BRIDGE):
                    fault = adc.NO_CHIP
                    self.transfer(_RESET)
                elif not _LEAST_BRIDGE < code < _FULL_SCALE:
                    fault = adc.OFF_SCALE
                self.deliver(code, fault)
            yield NEXT_SCAN
