"""A little of the full station's day."""

from tests.campaigns import full_station


def test_a_quarter_of_an_hour_with_faults(tmp_path):
    assert full_station.check(tmp_path, 900, ("blocked", "noise", "spike")) == []
