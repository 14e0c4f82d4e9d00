"""Seeded noise and damaged replies for the SDI-12 and Modbus parsers. It runs on MicroPython as on CPython.

It prints a digest of everything that they made of it, which must be the same on both.
"""

import sys
from array import array

from metlogger.buses.crc import crc16
from metlogger.buses.replies import GOOD
from metlogger.sensors.described.conversion import DECIMAL, Conversion, as_ratio
from metlogger.sensors.modbus import frames
from metlogger.sensors.sdi12 import syntax

state, digest, understood = 1, 0, 0


def below(limit):
    global state
    state = state * 48271 % 2147483647
    return state % limit


def noise(length, alphabet=None):
    return bytes([alphabet[below(len(alphabet))] if alphabet else below(256) for _ in range(length)])


def damaged(data):
    at = below(len(data))
    changed = bytes([data[at] ^ 1 + below(255)])
    return data[:at] + (changed, b"", changed + data[at : at + 1])[below(3)] + data[at + 1 :]


def note(*results):
    global digest
    digest = crc16(repr(results).encode(), digest)


def sdi12_round():
    global understood
    numbers = [(below(19999999) - 9999999, below(8)) for _ in range(below(5))]
    body = b""
    for digits, decimals in numbers:
        text = f"{abs(digits):07}"
        body += (
            ("-" if digits < 0 else "+") + text[: 7 - decimals] + "." * (decimals > 0) + text[7 - decimals :]
        ).encode()
    line = syntax.with_parity(b"7" + body + syntax.crc_characters(b"7" + body) + b"\r\n")
    assert syntax.unwrap(line, 55, True)[2] == body
    assert [as_ratio(raw, DECIMAL) for raw in syntax.values(body)] == [(d, 10**places) for d, places in numbers]
    result, _, content = syntax.unwrap(syntax.without_noise(damaged(line)), 55, True)
    assert result != GOOD or content == body
    for text in (noise(below(12)), noise(below(24), b"+-..0000123456789"), noise(below(7), b"0123456789 _+")):
        values = syntax.values(text)
        assert all(abs(raw) < 1 << 30 for raw in values or ())
        understood += bool(values)
        note(values, syntax.announcement(text), bool(syntax.identity(text)), syntax.unwrap(text, 48, below(2))[0])


def modbus_round():
    count, function = 1 + below(4), 3 + below(2)
    sent = frames.request(1 + below(247), function, below(65536), count)
    body = (
        sent[:2] + bytes([2 * count]) + noise(2 * count) if below(4) else sent[:1] + bytes([128 + function, below(9)])
    )
    crc = crc16(body, 0xFFFF)
    frame = body + bytes([crc & 255, crc >> 8])
    assert frames.find_reply(sent * below(2) + noise(below(3)) + frame + noise(below(3)), sent) == (GOOD, frame)
    result, found = frames.find_reply(damaged(frame), sent)
    assert result != GOOD or found == frame
    assert frames.find_reply(noise(below(40), sent[:2] + bytes([2 * count, 0])), sent)[0] != GOOD
    fields = array("i", frames.numbers(b"abc\0\1" + noise(6), [1, 2, 1]))
    for encoding in (1, 3, 4, 9, 11, 12):
        source = [0, encoding, 1 + below(1000), below(99) - 49, 10 ** below(9), [[-9999, 1]], (None, 1)[not below(9)]]
        fields[2] %= 24
        note(Conversion(0, {"source": source, "tests": {}}).value(fields))


for _ in range(int(sys.argv[1])):
    sdi12_round()
    modbus_round()
print(digest, understood)
