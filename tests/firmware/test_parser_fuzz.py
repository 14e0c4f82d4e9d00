"""The SDI-12 and Modbus parsers under noise, and their numbers against Python's own."""

import math
import os
import random
import struct
import subprocess
import sys
from fractions import Fraction

import pytest

from metlogger.sensors.described import conversion
from metlogger.sensors.sdi12 import syntax
from tests.bench import interpreter
from tests.support import ROOT

ROUNDS = os.environ.get("FUZZ_ROUNDS", "600")


def test_micropython_and_cpython_agree_and_neither_takes_a_damaged_reply():
    paths = dict.fromkeys(("MICROPYPATH", "PYTHONPATH"), str(ROOT / "firmware"))
    outputs = [
        subprocess.check_output([*command, ROOT / "tests/firmware/parser_fuzz.py", ROUNDS], env=os.environ | paths)
        for command in (interpreter().command, [sys.executable])
    ]
    assert outputs[0].split() == outputs[1].split() and int(outputs[0].split()[1]) > 10


def test_every_float_becomes_the_ratio_that_it_is():
    source = random.Random(1)
    edges = [0, 1, -(2**31), 0x7F7FFFFF, 0x7F800000, 0x7FC00000, 0x007FFFFF, 0x00800000, 0x4B000000, -1]
    for raw in edges + [source.randrange(-(2**31), 2**31) for _ in range(3000)]:
        data = struct.pack(">i", raw)
        for encoding, ordered in ((0, data), (conversion.LOW_WORD_FIRST, data[2:] + data[:2])):
            top, bottom = conversion.as_ratio(raw, encoding + conversion.FLOAT32)
            (number,) = struct.unpack(">f", ordered)
            assert Fraction(top, bottom) == Fraction(number) if math.isfinite(number) else bottom == 0


@pytest.mark.parametrize(
    ("body", "numbers"),
    [
        (b"+.5-7.+0003", ["0.5", "-7", "3"]),
        (b"+12345678-1.23456789", ["12345678", "-1.2345678"]),
        *((body, None) for body in (b"1+2", b"+", b"+.", b"+1.2.3", b"+1 +2", b"+1e3", b"+-1", b"+123456789")),
    ],
)
def test_values_beyond_the_standards_examples(body, numbers):
    values = syntax.values(body)
    found = values and [Fraction(*conversion.as_ratio(raw, conversion.DECIMAL)) for raw in values]
    assert found == (numbers and list(map(Fraction, numbers)))
