"""Read a line laid out by a FORM string, for both Vaisala instruments."""

from metlogger.buses.replies import BAD_CHECKSUM, GOOD, UNREADABLE
from metlogger.compat import const, set_up_code
from metlogger.sensors.vaisala.line import Line

try:
    from metlogger.native import read_shaped

    _KEEPS_SHAPES = True
except (ImportError, SyntaxError, ValueError):
    _KEEPS_SHAPES = False

    def read_shaped(data: "Any", start: int, shape: "Any", length: int, numbers: "Any") -> bool:
        return False


TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

LITERAL = 0
NUMBER = 1
UNIT = 2
ERRORS = 3
STATUS = 4
ADDRESS = 5
TEXT = 6
CHECKSUM = 7

# A shape is a good line with a code in place of each digit of its numbers and checksums. The code's low bits are the
# quantity, or the checksum's width.
_DIGIT = const(0x80)
_HEX_DIGIT = const(0xC0)
_LAST = const(0x20)
_NEGATIVE = const(0x10)


def checksum(data: "bytes | bytearray", start: int, end: int, digits: int) -> int:
    """CS2 or CS4, or with no `digits` CSX."""
    total = 0
    if digits:
        for at in range(start, end):
            total += data[at]
        return total & (1 << 4 * digits) - 1
    for at in range(start, end):
        if data[at] != 36 and data[at] != 42:
            total ^= data[at]
    return total


class Form(Line):
    """Padding that differs from the FORM's is allowed until the sensor has once sent it exactly.

    From then on a short field means a lost byte, which could leave a plausible wrong number.
    """

    @set_up_code
    def __init__(self, steps: "list[list[Any]]") -> None:
        super().__init__()
        self._steps = [tuple(step[:4]) if step[0] else (LITERAL, step[1].encode(), 0) for step in steps]
        self._seen_exact = self._loose = self._wide_status = False
        # Where each step ended in the last line, and that line's shape if its length is not 0.
        self._ends, self._shape, self._shape_length = [0] * len(steps), bytearray(), 0

    def parse(self, data: bytearray, start: int, end: int) -> int:
        """STAT is one letter on some probes and seven characters on others. Only the whole line tells which."""
        # Most lines differ from the last only in their digits, and all else that was read of it still holds.
        if 0 < end - start == self._shape_length and read_shaped(data, start, self._shape, end - start, self._digits):
            return GOOD
        self._wide_status, self._shape_length = False, 0
        result = self._read(data, start, end)
        if _KEEPS_SHAPES and result == GOOD and not self._loose:
            self._keep_shape(start)
        if result != GOOD and self.status:
            self._wide_status = True
            if self._read(data, start, end) == GOOD:
                return GOOD
        return result

    def _keep_shape(self, start: int) -> None:
        """Unless a digit's value could change how the line is read, as where no separator comes before it."""
        if len(self._shape) < self.end - start:
            self._shape = bytearray(self.end - start)
        shape, began = self._shape, 0
        for at in range(self.end - start):
            shape[at] = self.data[start + at]
            if shape[at] >= _DIGIT:
                return
        for index in range(len(self._steps)):
            step, ended = self._steps[index], self._ends[index] - start
            if step[0] == NUMBER or step[0] == CHECKSUM:
                code = _HEX_DIGIT if step[0] == CHECKSUM else _DIGIT
                while shape[began] in (9, 32, 43, 45):
                    code |= _NEGATIVE * (shape[began] == 45)
                    began += 1
                before = shape[began - 1] if began else 32
                if before not in (9, 32, 43, 44, 45, 59, 61) or (step[0] == CHECKSUM and not step[1]):
                    return
                for at in range(began, ended):
                    if shape[at] >= 48:
                        shape[at] = code | step[1] | _LAST * (at == ended - 1)
            began = ended
        self._shape_length = self.end - start

    def _after_figure(self, letter_at: int) -> int:
        """Where a wide STAT ends, or -1 if that would cut another number in two."""
        data, at = self.data, letter_at + 1
        while at < min(self.end, letter_at + 7) and (data[at] == 32 or 45 <= data[at] <= 57):
            at += 1
        runs_on = at < self.end and 45 <= data[at] <= 57 and data[at - 1] != 32
        return -1 if runs_on and (data[at - 2] != 46 or data[letter_at + 1] != 32) else at

    def _read(self, data: bytearray, start: int, end: int) -> int:
        self.begin(data, end)
        self._loose = checked = False
        at, steps = start, self._steps
        for index in range(len(steps)):
            step = steps[index]
            code, began = step[0], at
            if code == LITERAL:
                at = self._literal(at, step[1])
            elif code == NUMBER:
                at = self.number(at, step[1], step[2], step[3])
                if step[3] > 0 and (at - began < step[2] or not self.has_decimals(step[1], step[3])):
                    self._loose = True
            elif code == CHECKSUM:
                began = self.skip_blanks(at)
                at = began + (step[1] or 2)
                if at > end or self._integer(began, at, 16) != checksum(data, start, began, step[1]):
                    return BAD_CHECKSUM
                checked = step[1] == 4  # one hole in 256 leaves a two-digit checksum right
            else:
                at = self._other_field(at, step, steps[index + 1] if index + 1 < len(steps) else None)
            if at < 0:
                return UNREADABLE
            self._ends[index] = at
        while at < end and (data[at] <= 32 or data[at] == 62):
            at += 1
        if at < end or (self._loose and self._seen_exact and not checked):
            return UNREADABLE
        self._seen_exact = self._seen_exact or not self._loose
        return GOOD

    def _literal(self, at: int, text: bytes) -> int:
        data, end = self.data, self.end
        for wanted in text:
            if at >= end or data[at] != wanted:
                self._loose = True
                if wanted in (32, 9, 13, 10):
                    continue
                at = self.skip_blanks(at)
                if at >= end or data[at] != wanted:
                    return -1
            at += 1
        return at

    def _integer(self, start: int, end: int, base: int) -> int:
        value = 0
        for at in range(start, end):
            byte = self.data[at]
            digit = byte - 48 if byte <= 57 else (byte | 32) - 87 if byte > 64 else -1
            if not 0 <= digit < base:
                return -1
            value = value * base + digit
        return value

    def _other_field(self, at: int, step: "tuple[Any, ...]", following: "tuple[Any, ...] | None") -> int:
        data, end, began = self.data, self.end, at
        code, argument, width = step[0], step[1], step[2]
        next_byte = following[1][0] if following and following[0] == LITERAL else 32
        if code == UNIT:
            at = self.unit(at, argument, width)
        elif code == ERRORS:
            at = self.errors(at, width if following and following[0] != LITERAL else 4)
        elif code == STATUS:
            at = self.heating(at)
            if self._wide_status and at > 0:
                return self._after_figure(at - 1)
            # A literal shows where a figure ends, and saves reading the line again.
            while 0 < at < min(end, began + 7) and next_byte not in (32, data[at]):
                at += 1
        else:
            if argument != "PSTAB":
                at = self.skip_blanks(at)
            first = at
            limit = min(end, at + width)
            while at < limit and data[at] != next_byte and (data[at] > 64 or 45 <= data[at] <= 58):
                at += 1
            if code == ADDRESS:
                self.address = self._integer(first, at, 10)
            if (at == first and argument != "PSTAB") or (code == ADDRESS and self.address < 0):
                return -1
        while 0 <= at < min(end, began + width) and data[at] == 32:
            at += 1
        return at
