"""A little of the full station's day."""

from tests.campaigns import full_station


def test_half_an_hour_with_faults(tmp_path):
    assert full_station.check(tmp_path, 1800, ("blocked", "noise", "spike", "card")) == []
