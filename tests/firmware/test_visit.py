"""Visits that are marked at the logger, and the exclusions that they become."""

import struct

import pytest

from metlogger.layout import registers
from metlogger_host.tables import read_exclusions
from metlogger_host.traces.text import escape
from tests import bench
from tests.media import RAIN_STATION, outage

WITH_BUTTON = RAIN_STATION + "[visit_button]\nminutes = 2\n"


def ask(at_s, request):
    return at_s + 0.3, "logger", "console " + escape(bench.ascii_frame(b"\1" + request))


def mark(at_s, length_s):
    return ask(at_s, struct.pack(">BHHBI", 16, registers.VISIT, 2, 4, length_s))


def press(at_s, held_s=3):
    return [(at_s, "logger", "visit button pressed"), (at_s + held_s, "logger", "visit button released")]


def run(folder, events, text=RAIN_STATION, **settings):
    return bench.run(folder, text, [(0, "rain", "open"), *events, (599, "rain", "open")], **settings)


def periods(result):
    return [(one.from_s - bench.START_S, one.until_s - bench.START_S) for one in read_exclusions(result.out)]


def replies(result):
    return [bytes.fromhex(line[3:-2]) for line in result.observed["console"].split() if line.startswith(":")]


def test_a_visit_lasts_until_it_is_ended_or_times_out_however_often_it_is_marked(tmp_path):
    short = [mark(at_s + after_s, 100 * (not after_s)) for at_s in range(10, 70, 10) for after_s in (0, 5)]
    result = run(tmp_path, [*short, mark(100, 100), mark(150, 200), mark(400, 86401)])
    assert periods(result) == [*((at_s, at_s + 6) for at_s in range(10, 70, 10)), (100, 350)]
    assert result.events("visit_end")[-1]["detail"] == "timed out" and replies(result)[-1] == b"\x90\3"


@pytest.mark.parametrize("linked", [False, True][: 1 + bench.interpreter().is_micropython])
def test_it_survives_a_power_cut_and_a_stop(tmp_path, linked):
    read = ask(200, struct.pack(">BHH", 3, registers.VISIT, 6))
    stop = [(120, "logger", "stop switch closed"), (150, "logger", "stop switch open")]
    events = [(1, "card", "removed"), mark(30, 400), *outage(32, 90), *stop, mark(140, 0), read, mark(250, 0)]
    result = run(tmp_path, [*events, mark(300, 60), *outage(310, 500)], linked=linked)
    assert replies(result)[1:3] == [b"\x90\6", b"\3\x0c" + struct.pack(">3I", 230, bench.START_S + 30, 1)]
    assert periods(result) == [(30, 251), (300, 360)] and result.events("visit_end")[-1]["detail"] == "timed out"


@pytest.mark.parametrize("step_s", [-200, 3600])
def test_it_covers_both_sides_of_a_clock_step(tmp_path, step_s):
    result = run(tmp_path, [mark(250, 300), (300, "clock", f"step {step_s}"), mark(400, 0)])
    (from_s, stepped_s), (again_s, until_s) = sorted(periods(result), key=lambda period: period[0] != 250)
    assert (from_s, until_s) == (250, 401 + step_s) and abs(again_s - stepped_s - step_s) <= 1


def test_the_button_starts_and_prolongs_a_visit_but_not_by_a_spike_or_when_stuck(tmp_path):
    stuck = [*press(395, 200), *outage(390, 400)]
    result = run(tmp_path, [*press(19.99, 0.02), *press(60.5), *press(120.5), *stuck], WITH_BUTTON)
    assert periods(result) == [(62, 242)]


def test_a_flood_of_marks_is_refused(tmp_path):
    result = run(tmp_path, [mark(at_s, 100) for at_s in range(10, 50)] + [mark(60, 0)])
    assert len(result.events("visit_start")) == 30 and periods(result) == [(10, 61)]
