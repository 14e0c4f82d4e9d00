"""A line that is read by the last one's shape gives what reading it step by step does."""

import json
import subprocess

import pytest

from tests.bench import interpreter
from tests.firmware.test_form import LINES, B, H
from tests.support import ROOT

# Beyond the published ones: each kind of checksum, and fields that touch.
MORE = [
    ('2.3 RH " " 3.3 T " " 3.3 Tdf U2 "," ERR "," STAT "," CS4 #r #n', H),
    ('3.1 RH " " CS2 " " 3.1 T " " 3.1 RH " " CS4 #r #n', H),
    ('4.2 P "," CSX #rn', B),
    ("4.6 P #rn", B),
    ("4.2 P CS2 #rn", B),
    ("ERR 4.2 P #rn", B),
    ("3.1 T 3.1 Tdf U 3.0 RH #r #n", H),
]
SCRIPT = """
import json, sys
sys.path[:0] = [sys.argv[1] + "/firmware", sys.argv[1] + "/host_tools"]
from metlogger.sensors.vaisala import form
from metlogger.sensors.vaisala.form_syntax import compile_form
from metlogger_bench.devices.rendering import Renderer

state = 1
def below(limit):
    global state
    state = state * 48271 % 2147483647
    return state % limit

def found(parser, data):
    result = parser.parse(bytearray(b"ab" + data + b"99"), 2, 2 + len(data))
    values = [(parser.value(quantity), parser.is_starred(quantity)) for quantity in range(6)]
    return result or (values, parser.present, parser.error_digits, parser.status, parser.address)

read_shaped, shaped = form.read_shaped, [0, 0]
def counted(*arguments):
    result = read_shaped(*arguments)
    shaped[result] += 1
    return result
form.read_shaped = counted

for text, model in json.load(open(sys.argv[2])):
    quick, slow = form.Form(compile_form(text, model)), form.Form(compile_form(text, model))
    renderer = Renderer(text, model)
    for turn in range(600):
        if turn % 40 == 0:
            levels = [below(1 << 4 + below(13)) * (1 - 2 * below(2)) for _ in range(5)] + [9900000 + below(200000)]
        values = {quantity: level + below(900) for quantity, level in enumerate(levels) if below(90)}
        data = bytearray(renderer.render(values, int(not below(30)), "Nh"[not below(30)], 0, "E4820017"))
        if not below(3):
            data[below(len(data))] = b"0123456789aFgG:@/-+. *\\x85"[below(23)]
        slow._shape_length = 0
        assert found(quick, data) == found(slow, data), (text, data)
print(*shaped)
"""


def test_shapes_change_no_reading(tmp_path):
    if not interpreter().is_micropython:
        pytest.skip("the bench is on CPython, which has no viper")
    (tmp_path / "shapes.py").write_text(SCRIPT)
    forms = sorted({(text, model) for text, model, *_ in LINES if text != "auto"}) + MORE
    (tmp_path / "forms.json").write_text(json.dumps(forms))
    command = [*interpreter().command, tmp_path / "shapes.py", ROOT, tmp_path / "forms.json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert min(map(int, done.stdout.split())) > 2000
