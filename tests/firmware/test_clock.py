"""The clock: no wrong stamp without a flag, no stamp twice, and no tip lost to a step."""

import ast
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from metlogger.sampling.ds3231 import Ds3231
from metlogger.timebase import UNIX_EPOCH_S, calendar, seconds_at
from metlogger_bench import stand_in_time
from metlogger_bench.devices.ds3231 import Ds3231Emulator
from metlogger_host.bench.feed import WARM_UP_S
from metlogger_host.bench.run import install_note
from metlogger_host.bundled import MAIN_PY, firmware_sources
from metlogger_host.kit.payloads import escape
from metlogger_host.times import parse_ms
from tests import bench
from tests.bench import START_S
from tests.media import RAIN, RAIN_STATION, drizzle, outage, stamps, tips

YEAR_S = 365 * 86400


def rain(folder, minutes, events, **settings):
    return bench.run(folder, RAIN_STATION, [*drizzle(minutes), *events], **settings)


def flags(result, window_min=1):
    return "".join(result.column("rain", "clockQF", window_min))


def starts(result):
    return result.column("rain", "startDateTime")


def overlap(result):
    path = result.out / "rain_1min.overlap.csv"
    return bench.read_csv(path) if path.exists() else []


def set_clock(at_s, to_s):
    """As `metlogger clock --set` does on the console."""
    frame = bytes.fromhex("01100200000408") + (START_S + to_s).to_bytes(4) + bytes(4)
    return at_s, "logger", "console " + escape(bench.ascii_frame(frame))


@pytest.mark.parametrize("fault", ["unset", "stopped", "garbled", "absent"])
def test_with_a_bad_clock_the_ticks_keep_time_and_rows_are_flagged(tmp_path, fault):
    """field failure 23 and field failure 26"""
    result = rain(tmp_path, 6, [(61, "clock", fault), (200, "clock", "ok")])
    assert starts(result) == stamps(6) and tips(result) == [6] * 6
    assert (flags(result), flags(result, 30)) == ("011100", "1")
    assert [row["event"] for row in result.events() if "clock" in row["event"]] == ["clock_fault", "clock_ok"]


@pytest.mark.parametrize("fault", ["unset", "stopped", "garbled"])
def test_a_boot_with_a_bad_clock_goes_on_from_the_journal_with_a_flag(tmp_path, fault):
    """field failure 22"""
    result = rain(tmp_path, 6, [*outage(121, 181), (150, "clock", fault)])
    assert starts(result) == stamps(5) and flags(result) == "00111"
    assert sum(tips(result)) == 30 and not overlap(result)
    assert result.status["clock_state"] == fault


def test_setting_an_unset_clock_ends_the_flags(tmp_path):
    """field failure 22"""
    result = rain(tmp_path, 8, [*outage(121, 181), (150, "clock", "unset"), set_clock(290, 290)])
    assert starts(result) == stamps(8) and flags(result) == "00110000"
    assert tips(result)[5:] == [6] * 3 and sum(count or 0 for count in tips(result)) == 42
    assert result.events("clock_set")


def test_a_clock_that_is_behind_the_day_of_installation_is_flagged(tmp_path):
    """field failure 22: a chip that lost the time and does not say so."""
    result = rain(tmp_path, 2, [], installed={"install.txt": install_note(START_S + 5 * YEAR_S, False)})
    assert set(flags(result)) == {"1"} and result.status["clock_state"] == "stepped"


@pytest.mark.parametrize(
    "events",
    [
        pytest.param([(130, "clock", "step -600")], id="back while the power is off"),
        pytest.param([(61, "clock", "garbled"), (130, "clock", "ok"), (131, "clock", "step -600")], id="garbled first"),
        pytest.param([(61, "clock", "stopped"), (130, "clock", "ok"), (131, "clock", "step -50")], id="stood still"),
        pytest.param(
            [(130, "clock", "stopped"), (200, "clock", "ok"), (201, "clock", "step -40")], id="stands at boot"
        ),
        pytest.param(
            [(130, "clock", "absent"), (200, "clock", "ok"), (201, "clock", "step -600")], id="silent at boot"
        ),
        pytest.param(
            [(31, "clock", "step 40"), (61, "clock", "absent"), (130, "clock", "ok"), (131, "clock", "step 40")],
            id="jumped, then silent",
        ),
    ],
)
def test_a_restart_never_makes_a_wrong_clock_trusted(tmp_path, events):
    """field failure 23: a chip that stood still runs again after a power cycle, late."""
    result = rain(tmp_path, 6, [*outage(121, 181), *events])
    assert result.status["clock_state"] == "stepped"
    trusted = [
        row for row in result.rows("rain") + overlap(result) if row["clockQF"] == "0" and row["secPrecipNumTips"]
    ]
    assert {row["startDateTime"] for row in trusted} <= set(stamps(2))


@pytest.mark.parametrize("step_s", [-100, -20, -1, 1, 20, 100])
def test_setting_the_clock_across_a_boundary_doubles_no_stamp_and_loses_no_tip(tmp_path, step_s):
    """field failure 25: the step lands on the first second of a half hour, or leaps over it."""
    at_s = 118 if step_s < 0 else 117 - step_s // 2
    result = rain(tmp_path, 6, [set_clock(at_s, at_s + step_s - 120)], start_s=START_S - 120)
    count = (360 + step_s + 59) // 60
    assert starts(result) == stamps(count, START_S - 120) and not overlap(result)
    assert result.column("rain", "startDateTime", 30) == stamps(2, START_S - 1800, 30)
    assert sum(count or 0 for count in tips(result)) == sum(tips(result, 30)) == 36
    assert [row["detail"] for row in result.events("clock_set")] == [f"by {step_s} s"]
    assert set(flags(result)) == {"0"}


def test_a_long_step_back_overwrites_nothing(tmp_path):
    """field failure 25"""
    result = rain(tmp_path, 9, [(230, "clock", "step -180")])
    assert starts(result) == stamps(6) and flags(result) == "011111"
    assert sum(tips(result)) == sum(tips(result, 30)) == 54 and not list(result.out.glob("*.overlap.csv"))
    assert set(result.column("rain", "secPrecipNullFailQM")) == {"0.00"}


@pytest.mark.parametrize("years", [-10, 20, 50])
def test_a_jump_of_years_writes_no_empty_rows_and_is_flagged_until_the_clock_is_set(tmp_path, years):
    result = rain(tmp_path, 7, [(100, "clock", f"step {years * YEAR_S}"), set_clock(290, 290)])
    found = dict(zip(starts(result), flags(result), strict=True))
    wanted = dict.fromkeys(stamps(2) + stamps(7)[4:], "0") | dict.fromkeys(stamps(5, START_S + years * YEAR_S)[1:], "1")
    assert found == wanted and sum(tips(result)) == 42


def test_an_outage_of_over_a_week_is_an_event_and_no_rows(tmp_path):
    later_s = 8 * 86400
    result = rain(tmp_path, 2, [*outage(121, later_s + 121), *drizzle(1, later_s + 180)])
    assert starts(result) == stamps(2) + stamps(2, START_S + later_s + 120) and flags(result) == "0000"
    assert [row["detail"] for row in result.events("outage")] == ["8 days without rows"]


@pytest.mark.parametrize("fast_ppm", [-200, 200, 1000])
def test_rows_follow_the_chip_when_the_ticks_drift(tmp_path, fast_ppm):
    """By the chip, one tip falls 50 ms before the end of the tenth minute, and another 100 ms after the next."""
    end_s, next_s = ((at_s + WARM_UP_S) / (1 + fast_ppm / 1e6) - WARM_UP_S for at_s in (600, 660))
    events = [(0, "rain", "open"), *bench.tip(end_s - 0.05, closed_ms=40), *bench.tip(next_s + 0.1, closed_ms=40)]
    result = bench.run(tmp_path, RAIN_STATION, [*events, (690, "rain", "open")], options={"clock_fast_ppm": fast_ppm})
    assert tips(result)[:12] == [0] * 9 + [1, 0, 1] and set(flags(result)) == {"0"}
    assert set(result.column("rain", "secPrecipNullFailQM")[:10]) == {"0.00"} and not result.events("clock_step")


@pytest.mark.parametrize(
    ("board", "start"),
    [
        ("pico", "2026-12-31T23:58:00Z"),
        ("pico", "2038-01-19T03:13:00Z"),
        ("esp32s3", "2040-02-28T23:58:00Z"),
        ("esp32s3", "2054-01-09T13:36:00Z"),
    ],
)
def test_time_stays_exact_past_a_ticks_wrap_and_past_each_integer_limit(tmp_path, board, start):
    """field failure 29: a new year, 2^31 Unix seconds, a leap day and 2^30 logger seconds, with 32-bit floats."""
    assert 0 < (1 << 30) - stand_in_time.offset_ms - 1000 * WARM_UP_S < 120_000
    start_s, events = parse_ms(start) // 1000, [*drizzle(4), *outage(184.5, 184.6)]
    result = bench.run(tmp_path, bench.station_text(RAIN, board), events, start_s, single_precision=True)
    assert starts(result) == stamps(4, start_s) and flags(result) == "0000"
    assert tips(result) == [6] * 4 and result.status["skipped_scans"] == "0"


def test_neither_epoch_can_matter_since_the_ports_calendar_is_never_used():
    """rp2 counts from 1970 and ESP32 from 2000. TLS needs the port's clock, which is set by date and never read."""
    from_time, others, set_for_tls = set(), set(), "machine.RTC().datetime((year, month, day,"
    for path in [MAIN_PY, *firmware_sources()]:
        for node in ast.walk(ast.parse(path.read_text("utf-8").replace(set_for_tls, "print(("))):
            if isinstance(node, ast.ImportFrom) and node.module == "time":
                from_time |= {alias.name for alias in node.names}
            others |= {getattr(node, "attr", None), getattr(node, "name", None)}
    assert from_time and all(name.startswith(("ticks_", "sleep_")) for name in from_time)
    assert not others & {"time", "utime", "RTC"}


def test_the_calendar_agrees_with_pythons_on_every_day_of_the_century():
    for day in range(36525):
        moment = datetime(2000, 1, 1, tzinfo=UTC) + timedelta(day, day * 7919 % 86400)
        time_s = int(moment.timestamp()) - UNIX_EPOCH_S
        assert calendar(time_s) == moment.timetuple()[:6] and seconds_at(*calendar(time_s)) == time_s


def driver_of(read, write=None):
    def read_into(_address, register, buffer):
        buffer[:] = read(register, len(buffer))

    return Ds3231(SimpleNamespace(readfrom_mem_into=read_into, writeto_mem=lambda _, *words: write(*words)))


@pytest.mark.parametrize("day", range(7))
def test_the_clock_can_be_set_on_each_weekday(day):
    """field failure 24"""
    chip = Ds3231Emulator(SimpleNamespace(now_us=0), 0)
    chip.misbehave("unset")
    driver, unix_s = driver_of(chip.read, chip.write), START_S + 86400 * day
    assert driver.has_stopped()
    driver.write(unix_s - UNIX_EPOCH_S)
    assert chip.weekday == datetime.fromtimestamp(unix_s, UTC).isoweekday()
    assert chip.unix_s() == driver.read() + UNIX_EPOCH_S == unix_s and not driver.has_stopped()


@pytest.mark.parametrize(
    ("registers", "date"),
    [
        ("59 59 23 07 29 02 28", (2028, 2, 29, 23, 59, 59)),
        ("00 00 00 01 01 81 26", (2026, 1, 1, 0, 0, 0)),  # another driver's century flag
        ("00 30 52 01 01 01 26", (2026, 1, 1, 0, 30, 0)),  # 12:30 AM
        ("00 30 72 01 01 01 26", (2026, 1, 1, 12, 30, 0)),
        ("00 30 71 01 01 01 26", (2026, 1, 1, 23, 30, 0)),
        ("00 30 53 01 01 01 26", None),  # 13:30 AM
        ("00 30 40 01 01 01 26", None),
        ("00 00 00 00 00 00 00", None),
        ("ff ff ff ff ff ff ff", None),
        ("60 00 00 01 01 01 26", None),
        ("0a 00 00 01 01 01 26", None),
        ("00 00 24 01 01 01 26", None),
        ("00 00 00 01 29 02 26", None),
        ("00 00 00 01 01 13 26", None),
        ("00 00 00 01 01 01 99", None),
    ],
)
def test_only_a_real_date_is_read(registers, date):
    """field failure 26"""
    assert driver_of(lambda *_: bytes.fromhex(registers)).read() == (date and seconds_at(*date))


def test_after_a_false_jump_forward_real_rows_take_the_place_of_the_empty_ones(tmp_path):
    result = rain(tmp_path, 8, [(100, "clock", "step 600"), set_clock(170, 170)])
    assert (tips(result)[3:8], flags(result)[3:8]) == ([6] * 5, "00000")
    assert sum(count or 0 for count in tips(result)) == 48 and not overlap(result)
