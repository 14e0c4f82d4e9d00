"""A little of each long campaign."""

import random

import pytest

from tests import bench
from tests.campaigns import out_of_memory, power_cuts, soak, stories, telemetry

pytestmark = pytest.mark.skipif(not bench.interpreter().is_micropython, reason="needs littlefs and FAT")


@pytest.mark.parametrize(("medium", "seed"), [("card", 1), ("flash", 2)])
def test_power_cuts_cost_only_the_stated_seconds(medium, seed):
    """field failure 14 and field failure 16"""
    counts, worst_loss_s = power_cuts.one_run(seed, medium, 3600)
    assert counts["in recovery"] and counts[f"inside a {medium} write"]
    assert 0 < worst_loss_s <= power_cuts.WORST_LOSS_S[medium]


@pytest.mark.parametrize("place", ["Store._open_segment>header", "Replayer._close_minute>Engine.written_s"])
def test_a_memory_error_loses_no_reading_and_is_logged(tmp_path, place):
    assert not out_of_memory.problems_after(tmp_path, place)


def test_two_hours_of_random_faults_leave_every_row_once():
    assert "every row once" in soak.soak(2 * 3600)


# In the last, two boards' clocks disagree, a half hour outlasts its minutes, or flash fails at its first boot.
@pytest.mark.parametrize("seed", [*range(1, 9), 46, 138, 195, 211, 684, 754, 1220])
def test_a_story_loses_and_doubles_nothing(tmp_path, seed):
    assert stories.live(seed, tmp_path)["tips and readings that had to be kept"] > 30


def test_the_collectors_tables_are_the_cards_after_cuts_outages_and_kills(tmp_path):
    counts = telemetry.live(1, tmp_path)
    assert counts["broker kills"] and counts["rows compared"] > 40
    story, _ = telemetry.tell(random.Random(1), 1)
    collected, pulled = tmp_path / "out" / "test", tmp_path / "pulled"
    # The comparison sees one wrong byte in a table or in the journal, and rain that both folders lack.
    for path in collected / "rain_1min.csv", min(collected.rglob("*.RAW")):
        sound = path.read_bytes()
        path.write_bytes(sound[:99] + bytes([sound[99] ^ 1]) + sound[100:])
        with pytest.raises(AssertionError, match=path.name):
            telemetry.compare(story, collected, pulled)
        path.write_bytes(sound)
    story.tips *= 2
    with pytest.raises(AssertionError, match="secPrecipNumTips"):
        telemetry.compare(story, collected, pulled)
