"""The aspirated shield's heater contact and fan tachometer."""

import pytest

from tests.bench import run, station_text

BOARDS = ("pico", "pico2", "esp32s3")


def shield(name):
    return f'[sensors.{name}]\ntype = "prt"\nheated = true\nflow_min_rpm = 300\n'


@pytest.mark.parametrize("board", BOARDS)
def test_each_shield_has_its_own_heater_and_fan(tmp_path, board):
    events = [(0, name, "100") for name in ("low", "high")] + [(0, f"{name}.flow", "600") for name in ("low", "high")]
    events += [(12, "low.heater", "on"), (24, "low.heater", "off")]
    events += [(60, "high.flow", "240"), (75, "high.flow", "0"), (90, "high.flow", "300")]
    result = run(tmp_path, station_text(shield("low") + shield("high"), board), events)
    flags = {name: [result.column(name, f"{test}FailQM") for test in ("heater", "flow")] for name in ("low", "high")}
    # The heater's flag lasts half as long again as the heating.
    assert flags["low"] == [["30.00", "0.00"], ["0.00", "0.00"]]
    assert flags["high"] == [["0.00", "0.00"], ["0.00", "50.00"]]


@pytest.mark.parametrize("board", ["pico", "esp32s3"])
def test_a_fan_is_never_stalled_by_a_flash_write_or_by_its_counter_wrapping(tmp_path, board):
    events = [(0, name, "100") for name in ("slow", "fast")] + [(299, "slow", "100")]
    events += [(0, "slow.flow", "360"), (0, "fast.flow", "30000")]
    result = run(tmp_path, station_text(shield("slow") + shield("fast"), board), events, options={"erase_ms": 400})
    assert int(result.status["longest_stall_ms"]) >= 400
    assert [result.column(name, "flowFailQM") for name in ("slow", "fast")] == [["0.00"] * 5] * 2
