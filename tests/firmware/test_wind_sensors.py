"""The WindSonic's lines and the pulse anemometer's pins, on the virtual board."""

import os
import random
from pathlib import Path

import pytest

from metlogger.buses import replies
from metlogger.readings import MISSING
from metlogger.sensors.windsonic.line import NOTHING, OTHER_FORMAT, SENSOR_FAULT, Lines
from metlogger_host.kinds.windsonic import framed, line_of
from metlogger_host.kit.payloads import escape, unescape
from tests import bench
from tests.host_tools.test_emulate_record import emulated
from tests.support import metlogger, needs_uf2

SONIC = '[sensors.wind]\ntype = "windsonic"\n'
BAROMETERS = "".join(f'[sensors.{name}]\ntype = "ptb330"\nelevation_m = 0\nperiod_s = 60\n' for name in "ab")
ROTOR = '[sensors.wind]\ntype = "pulse_anemometer"\nm_s_per_hz = 0.098\n'


def heard(data):
    lines = Lines()
    results = ((lines.take(byte), lines.speed_mm_s, lines.bearing) for byte in data)
    return [found[1:] if found[0] == replies.GOOD else found[0] for found in results if found[0] != NOTHING]


@pytest.mark.parametrize(
    ("data", "wanted"),
    [
        (b"\x02Q,229,002.74,M,00,\x0316\r\n", (2740, 22900)),
        (b"\x02Q,229,002.74,M,00,\x0316", (2740, 22900)),
        (framed("A,,000.04,M,00,"), (40, MISSING)),
        (framed("Q,010,100.00,N,60,"), (51444, 1000)),
        (framed("Q,010,100.00,P,00,"), (44704, 1000)),
        (framed("Q,010,100.00,K,00,"), (27778, 1000)),
        (framed("Q,010,1000.0,F,00,"), (5080, 1000)),
        (b"\x02Q,229,002.75,M,00,\x0316\r\n", replies.BAD_CHECKSUM),
        (framed("Q,999,999.99,M,04,"), SENSOR_FAULT),
        (framed("Q,,,M,09,"), SENSOR_FAULT),
        (framed("Q,+001.02,-002.74,M,00,"), OTHER_FORMAT),
        (framed("Q,361,002.74,M,00,"), replies.UNREADABLE),
        (framed("Q,229,,M,00,"), replies.UNREADABLE),
        (framed("Q,229,002.74,X,00,"), replies.UNREADABLE),
        (framed("Q,001.59,1,00,M,"), replies.UNREADABLE),
    ],
)
def test_a_line(data, wanted):
    assert heard(data) == [wanted]


def test_lines_off_the_second_are_heard_while_the_logger_warms_up(tmp_path):
    events = [(at + 0.3, "wind", escape(line_of(2, 90))) for at in range(60)]
    result = bench.run(tmp_path, bench.station_text(SONIC), events)
    assert (result.column("wind", "windSpeedNumPts"), result.events("sensor_silent")) == (["60"], [])


def test_no_damaged_line_gives_a_number_and_the_next_line_is_read():
    source, good = random.Random(1), line_of(12.34, 56)
    for _ in range(4000):
        data = bytearray(good[:-2])
        at = source.randrange(len(data))
        data[at : at + source.randrange(2)] = source.randbytes(source.randrange(2))
        data = source.randbytes(source.choice([0, 0, 90])) + data
        found = [item for item in heard(data + b"\r\n" + line_of(1, 2)) if isinstance(item, tuple)]
        assert found in ([(1000, 200)], [(12340, 5600), (1000, 200)])


def test_any_fields_under_a_right_checksum_are_refused_or_read_as_python_reads_them():
    source, taken = random.Random(2), 0
    for _ in range(6000):
        bearing, speed = ("".join(source.choices("0001239.,-e ", k=source.randrange(7))) for _ in range(2))
        (found,) = heard(framed(f"Q,{bearing},{speed},M,00,"))
        if isinstance(found, tuple):
            assert found == (round(1000 * float(speed)), round(100 * float(bearing)) if bearing else MISSING)
            taken += 1
    assert taken > 100


def stream(times_s, speed_at, bearing_at=lambda number: 358 + 4 * (number % 2)):
    return [(at, "wind", escape(line_of(speed_at(at), bearing_at(number)))) for number, at in enumerate(times_s)]


def cells(result, *names):
    return [[row[name] for name in names] for row in result.rows("wind")]


@pytest.mark.parametrize(("rate", "others"), [(1, ""), (2, ""), (4, BAROMETERS)], ids=["1", "2", "4 in PIO"])
def test_each_rate_needs_no_key(tmp_path, rate, others):
    events = stream([at / rate for at in range(120 * rate)], lambda at: 15 if 59 <= at < 62 else 3)
    result = bench.run(tmp_path, bench.station_text(SONIC + others), events, linked=rate == 4)
    names = "windSpeedNumPts", "windSpeedMean", "windDirMean", "windGustMaximum"
    assert cells(result, *names) == [["60", "3.20", "0.00", "7.00"], ["60", "3.40", "0.00", "15.00"]]
    assert not [event for event in result.events() if event["sensor"] == "wind"]


def test_a_line_that_jitters_across_the_seconds_edge_loses_no_slots(tmp_path):
    source = random.Random(1)
    events = stream([at + 0.975 + source.uniform(-0.01, 0.01) for at in range(179)], lambda at: 5)
    assert cells(bench.run(tmp_path, bench.station_text(SONIC), events), "windSpeedNumPts")[1] == ["60"]


def test_each_trouble_is_named_and_costs_a_neighbour_nothing(tmp_path):
    noise = random.Random(1)
    troubles = [
        b"",
        framed("Q,,,M,02,"),
        line_of(5, 5).replace(b"5", b"6", 1),
        noise.randbytes(1000),
        framed("Q,+1.00,-1.00,M,00,"),
    ]
    events = [(at, "rh", bench.humidity_line(50 + at / 100, 10)) for at in range(120)]
    for at in range(120):
        is_sound = at % 20 < 10 or at >= 100
        events.append((at, "wind", escape(line_of(5, 90) if is_sound else troubles[at // 20])))
    sensors = SONIC + BAROMETERS.partition("[sensors.b]")[0] + '[sensors.rh]\ntype = "hmp155"\nform = "auto"\n'
    result = bench.run(tmp_path, bench.station_text(sensors), events)
    said = [(event["event"], event["detail"]) for event in result.events() if event["sensor"] == "wind"]
    assert said[1::2] == [("sensor_back", "")] * 5
    assert [detail or event for event, detail in said[::2]] == [
        "sensor_silent",
        "status 02: axis 2 failed",
        "wrong checksum",
        "unreadable; check baud, set format M2",
        "it sends U and V, set format M2",
    ]
    assert (result.column("rh", "RHNumPts"), result.column("wind", "windSpeedMaximum")) == (
        ["60", "60"],
        ["5.00", "5.00"],
    )


def run_through_erases(folder, **settings):
    """Without a card, the journal goes to flash. An erase outlasts a UART's queue, and PIO's many times."""
    events = [(0, "card", "removed"), *stream([at / 4 for at in range(1440)], lambda at: 5 + at % 7 / 10)]
    text = bench.station_text(BAROMETERS + SONIC)
    result = bench.run(folder, text, events, options={"erase_ms": 600}, **settings)
    assert max(int(row["longest_stall_ms"]) for row in bench.read_csv(folder / "out/status.csv")) >= 600
    assert (result.sensor_status("wind")["checksum_errors"], set(result.column("wind", "windSpeedNumPts"))) == (
        "0",
        {"60"},
    )


def test_pio_loses_no_byte_to_an_erase(tmp_path):
    run_through_erases(tmp_path)


@needs_uf2
def test_the_stock_images_pio_loses_no_byte_to_an_erase(tmp_path):
    run_through_erases(tmp_path, uf2=Path(os.environ["PICO_UF2"]))


@pytest.mark.parametrize(("board", "volts"), [("pico", 3.3), ("esp32s3", 2.5)])
def test_pulses_and_a_vane(tmp_path, board, volts):
    events = [(0, "wind", "50"), (30, "wind", "150"), (33, "wind", "50"), (60, "wind", "0"), (119, "wind", "0")]
    events += [(at, "wind.vane", f"{volts * (350, 20)[at % 2] / 355:.4f}") for at in range(120)]
    sensors = ROTOR + f"offset_m_s = 0.1\nvane_excitation_v = {volts}\nnorth_offset_deg = -10\n"
    windy, calm = bench.run(tmp_path, bench.station_text(sensors, board), events, linked=board == "pico").rows("wind")
    found = [float(windy[name]) for name in ("windSpeedMean", "windGustMaximum", "windDirMean")]
    assert found == pytest.approx([5.49, 14.8, 355], abs=0.06)
    assert (calm["windSpeedMean"], calm["windDirMean"], calm["windDirCalmWindQF"]) == ("0.00", "", "1")


def test_emulate_and_record_face_each_other(tmp_path):
    with emulated("--type", "windsonic") as (port, _):
        done = metlogger("record", "--type", "windsonic", "--port", port, "--seconds", 5, "--out", tmp_path / "t")
    lines = [unescape(line.split("\t")[2]) for line in (tmp_path / "t").read_text().splitlines()[1:]]
    found = heard(b"".join(lines[1:]))
    assert done.code == 0 and len(found) >= 3 and all(isinstance(item, tuple) for item in found)
