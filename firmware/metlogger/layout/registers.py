"""The Modbus register map. A block is its record's fields in order, two registers each; see docs/service-port.md."""

from collections import namedtuple

MAP_VERSION = 1
SIGNATURE = 0x4D4C4F47  # "MLOG"
NO_VALUE = -0x80000000
REGISTERS_A_VALUE = 2
# File numbers of function 20 count from 1 to this, and then wrap.
FILE_NUMBERS = 65535

# After it comes the open segment of each stream.
IDENTITY = 0x0000
Identity = namedtuple(
    "Identity",
    [
        "signature",
        "map_version",
        "firmware_id",
        "station_id",
        "logger_id",
        "sensor_count",
        "station_number",
        "last_number",
        "has_card",
        "is_logging",
    ],
)
NAME = 0x0080
NAME_BYTES = 128
# A `records.Health`, with its time in Unix seconds.
STATUS = 0x0100
CLOCK = 0x0200
Time = namedtuple("Time", ["unix_s", "millisecond", "state"])
# Writing `left_s` marks a visit, and 0 ends it. `unix_s` is when it began; `is_saved`, that a restart would keep it.
VISIT = 0x0280
Visit = namedtuple("Visit", ["left_s", "unix_s", "is_saved"])
LONGEST_VISIT_S = 86400
# Text, on a logger with a radio only: "ok", or why its collector lacks something.
TELEMETRY = 0x0300
TELEMETRY_BYTES = 64

SENSORS = 0x1000
SENSOR_STRIDE = 0x0800
# The rest are offsets within a sensor's block.
LIVE = 0x0000
Live = namedtuple("Live", ["timeouts", "checksum_errors", "faults", "unix_s", "status"])
# After it come this many values of the last reading, and then the rejected pulses.
LIVE_VALUES = 3
REJECTED_PULSES = 0x0010
# The rest of the last reading's values, of a sensor that has more.
LATER_VALUES = 0x0012
SERIAL_NUMBER = 0x0080
SERIAL_NUMBER_BYTES = 16
# A count of bytes, and then this many, padded with zeros.
LAST_REPLY = 0x0090
REPLY_BYTES = 128
PROVISIONAL_ROW = 0x0100
MINUTE_ROW = 0x0300
HALF_HOUR_ROW = 0x0500
# After it come `length` cells: the clock flag, and the product's.
RowBlock = namedtuple("RowBlock", ["length", "unix_s"])
# A longer row is cut here.
MOST_ROW_CELLS = 254
# Written: an address, a function, a register and a count, for the sensor's line. Read: the answer, as LAST_REPLY.
QUESTION = 0x0700
