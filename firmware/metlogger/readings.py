"""What drivers hand to products: each second, one integer a field. docs/formats.md lists the fields.

Field 0 is the clock's state. Each sensor then has a status field, made of the bits below, and its values.
"""

MISSING = -(1 << 24)
LARGEST = (1 << 24) - 1

READING = 1
SENSOR_ERROR = 2
FROZEN = 4
NO_DEW_POINT = 8
UNREADABLE = 16
HEATER_ON = 32
STUCK = 64
# A Vaisala's error digits or an ADC's fault code, from this bit up. Kept for diagnosis only.
DETAIL_SHIFT = 7

CLOCK_OK = 0
CLOCK_UNSET = 1
CLOCK_STOPPED = 2
CLOCK_GARBLED = 3
CLOCK_STEPPED = 4
