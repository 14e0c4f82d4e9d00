"""A slot's flags as one word: a test's bit means 1 (fail), and that bit shifted by NOT_RUN means -1."""

NULL = 1
GAP = 2
RANGE = 4
STEP = 8
PERSISTENCE = 16
SIGMA = 32
DELTA = 64
SPIKE = 128
VALID_CAL = 256
SENSOR = 512
HEATER = 1024
FLOW = 2048

TEST_COUNT = 12
NOT_RUN = 12
ALL = 0xFFF
SERIES_TESTS = 0xFF
FEASIBLE = 1 << 24
# Set on every missing slot, also when the null test is off.
EMPTY = 1 << 25


def flag_of(word: int, test: int) -> int:
    return 1 if word & test else -1 if word & test << NOT_RUN else 0
