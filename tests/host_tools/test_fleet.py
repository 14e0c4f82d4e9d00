"""What `fleet` and its page make of the collector's overview."""

import time
from dataclasses import replace

import pytest

from metlogger_host.fleet.overview import Overview, StationView
from metlogger_host.fleet.page import write_page
from tests.support import metlogger

DAY_S = 86400


def fleet(folder, *words, age_s=0, heard_ago_s=30, hole_ago_s=0, **changes):
    now_s = int(time.time())
    well = StationView("ridge", "0000ABCD", now_s, 60, None, 2, True, 0, {}, 0, False, "", "", 0, [])
    other = replace(well, name="valley", heard_s=now_s - heard_ago_s, hole_s=now_s - hole_ago_s, **changes)
    overview = Overview(now_s - age_s, True, "localhost:8883", "", False, "", 0, 11.5, [well, other])
    overview.write(folder)
    write_page(overview, folder)
    return metlogger("fleet", folder, *words)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"supply_mv": 11500},
        {"heard_ago_s": 7200, "interval_s": 3600},
        {"holes": {"lost": 3}, "hole_ago_s": 2 * DAY_S},
    ],
)
def test_a_sound_fleet_exits_0(tmp_path, changes):
    result = fleet(tmp_path, **changes)
    assert (result.code, "0 of 2 stations" in result.out, "not measured" in result.out) == (0, True, True)
    assert fleet(tmp_path, "--quiet", **changes).out == ""


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"heard_ago_s": 1200}, "Silent for 20 min"),
        ({"heard_ago_s": 8 * DAY_S, "interval_s": 2**32 - 1}, "Silent for 8 days"),
        ({"supply_mv": 11499}, "below 11.5 V"),
        ({"clock_ahead_s": -600}, "10 min behind"),
        ({"holes": {"lost": 3}}, "3 lost"),
        ({"holes": {"no_card": 3}, "hole_ago_s": 2 * DAY_S}, "3 waiting for a card"),
    ],
)
def test_the_command_and_the_page_name_what_needs_a_visit(tmp_path, changes, words):
    result = fleet(tmp_path, "--quiet", **changes)
    assert (result.code, words in result.out, "ridge" in result.out) == (1, True, False)
    page = (tmp_path / "fleet.html").read_text()
    assert page.index("valley") < page.index(words) < page.index("ridge")
    assert fleet(tmp_path, "--ignore", "valley", **changes).code == 0


def test_a_collector_that_was_killed_is_an_alert(tmp_path):
    result = fleet(tmp_path, age_s=400)
    assert (result.code, "not running" in result.out) == (1, True)


def test_a_stations_text_stays_text(tmp_path):
    result = fleet(tmp_path, findings=["<script>alert(1)</script>\x1b[2J\nfake line"])
    assert "\x1b" not in result.out and "\nfake" not in result.out
    assert "&lt;script&gt;alert(1)" in (tmp_path / "fleet.html").read_text()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "not a folder that collect wrote"),
        ("[", "damaged"),
        ('{"format": 1}', "damaged"),
        ('{"format": 2}', "upgrade"),
    ],
)
def test_another_folder_is_refused(tmp_path, text, words):
    if text:
        (tmp_path / "fleet.json").write_text(text)
    result = metlogger("fleet", tmp_path)
    assert (result.code, words in result.err) == (2, True)


def test_a_command_for_one_station_points_into_a_folder_of_many(tmp_path):
    (tmp_path / "moor").mkdir()
    (tmp_path / "moor/metlogger.json").write_text('{"format": 1}')
    result = metlogger("report", tmp_path)
    assert (result.code, f"such as {tmp_path / 'moor'}" in result.err) == (2, True)
