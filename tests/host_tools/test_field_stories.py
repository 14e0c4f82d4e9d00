"""Pairs of faults that could lose, double or change data, each with its right value."""

import shutil

import pytest

from metlogger.storage import frames
from metlogger_host.data import segments
from tests import bench, media
from tests.bench import read_csv
from tests.media import RAIN, RAIN_STATION, drizzle, outage, stamps, tips
from tests.support import metlogger

pytestmark = pytest.mark.skipif(not bench.interpreter().is_micropython, reason="needs littlefs and FAT")

PRTS = "".join(f'[sensors.t{at}]\ntype = "prt"\nperiod_s = 60\n' for at in range(3))
PROBE = '[sensors.rh]\ntype = "hmp155"\nform = "auto"\nperiod_s = 10\n'


def rain(until_s, *dry, every_s=20, from_s=0):
    """Tips, except in the `dry` spans, and how many they are."""
    times_s = [at for at in range(from_s + 2, until_s, every_s) if not any(a - 11 < at < b + 4 for a, b in dry)]
    edges = [edge for at in times_s for edge in bench.tip(at + 0.3)]
    return [(from_s, "rain", "open"), *edges, (until_s - 0.5, "rain", "open")], len(times_s)


def totals(result):
    return [sum(count or 0 for count in tips(result, window_min)) for window_min in (1, 30)]


def notes(out, word):
    return [note for note in read_csv(out / "notes.csv") if note["note"] == word]


def stop(from_s, until_s):
    return [(from_s, "logger", "stop switch closed"), (until_s, "logger", "stop switch open")]


def pull(source, out, *words, code=0):
    result = metlogger("pull", "--card", source, "--out", out, *words)
    assert result.code == code, result.err
    return result


def later_run(earlier, folder, medium, text, events, seed):
    """A run that begins with one medium as another left it."""
    folder.mkdir()
    shutil.move(earlier.work / f"{medium}.img", folder)
    return media.run(folder, text, events, options={"seed": seed})


def logger_id(run):
    return next((run.work / "flash").glob("*/0")).parent.name


def assert_reprocess_agrees(out):
    again = out.with_name("again")
    assert not metlogger("reprocess", out, "--config", out / "station.toml", "--out", again, "--jobs", 1).code
    for table in out.glob("*min.csv"):
        assert table.read_bytes() == (again / table.name).read_bytes(), table.name


def test_two_boots_that_use_one_segment_number_both_keep_their_data(tmp_path):
    faults = [(0, "logger", "flash failing"), *outage(30, 31), *outage(630, 632), (631, "card", "removed")]
    faults += [(631, "logger", "flash healthy"), (1000, "card", "inserted")]
    events, count = rain(1320, (30, 31), (630, 632), every_s=10)
    run = media.run(tmp_path, RAIN_STATION, events + faults)
    found = {(segment.number, segment.header()) for segment in segments.find_segments(tmp_path / "card")}
    assert len({number for number, _ in found}) < len(found)
    for order in (["card"], ["card", "flash"], ["flash", "card"]):
        result = run.read(*order)
        assert result.column("rain", "startDateTime") == stamps(22) and totals(result) == [count] * 2


def test_a_file_in_a_folder_is_never_replaced_by_another_with_its_name(tmp_path):
    def segment(boot_id, text):
        head = frames.header(7, 3, frames.EVENTS, 1, 0, boot_id)
        return frames.seal(10, frames.HEADER, head) + frames.seal(10, frames.EVENT, text)

    path, copies = tmp_path / "00000007" / "00000003.EVT", [segment(1, b"first"), segment(2, b"other")]
    assert [segments.add_copy(path, 10, data) > 0 for data in copies * 2] == [True, True, False, False]
    assert sorted(found.read() for found in segments.find_segments(tmp_path)) == copies


@pytest.mark.parametrize("stopped_s", [(1680, 1700), (1690, 1700), (100, 2000)])
def test_a_clean_stop_leaves_one_row_for_each_window(tmp_path, stopped_s):
    events, count = rain(3600, stopped_s)
    readings = [(at, "rh", bench.humidity_line(50, 10)) for at in range(0, 3600, 10)]
    result = bench.run(tmp_path, bench.station_text(RAIN + PROBE), events + readings + stop(*stopped_s))
    assert totals(result) == [count] * 2 and not list(result.out.glob("*.overlap.csv"))
    unwatched_s = sum(18 * float(share) for share in result.column("rain", "secPrecipNullFailQM", 30))
    assert 0 <= unwatched_s - (stopped_s[1] - stopped_s[0]) < 4
    read = [sum(int(text) for text in result.column("rh", "RHNumPts", window_min)) for window_min in (1, 30)]
    assert read[0] == read[1] >= 359 - (stopped_s[1] - stopped_s[0]) // 10
    assert_reprocess_agrees(result.out)


def test_a_window_that_two_boards_share_has_one_row(tmp_path):
    text = bench.station_text(RAIN + PROBE)
    readings = [(at, "rh", bench.humidity_line(50 + 0.3 * (at >= 900), 10)) for at in range(0, 1800, 10)]
    first = media.run(tmp_path / "old", text, drizzle(10) + readings[:60])
    second = later_run(first, tmp_path / "new", "card", text, drizzle(15, 900) + readings[90:], 2)
    out = tmp_path / "out"
    pull(second.work / "card", out, "--logger", logger_id(first))
    pull(second.work / "card", out, "--logger", logger_id(second))
    (row,) = read_csv(out / "rh_30min.csv")
    assert (row["RHNumPts"], row["RHMean"], row["RHNullFailQM"]) == ("150", "50.18", "16.67")
    assert totals(bench.Run(out, {})) == [150] * 2 and not list(out.glob("*.overlap.csv"))
    assert {note["sensor"] for note in notes(out, "joined")} == {note["sensor"] for note in notes(out, "changed")}
    assert_reprocess_agrees(out)


def test_a_replaced_boards_data_is_not_left_on_the_card_in_silence(tmp_path):
    first, out = media.run(tmp_path / "old", RAIN_STATION, drizzle(15)), tmp_path / "out"
    pull(first.work / "card", out)
    second = later_run(first, tmp_path / "new", "card", RAIN_STATION, drizzle(15, 1800), 2)
    card, new_id = second.work / "card", logger_id(second)
    described = f'{new_id} ("Test", 2026-03-14T20:30:00Z to 2026-03-14T20:44:59Z)'
    refusal = pull(card, out, code=2).err
    assert described in refusal and f"--logger {new_id}" in refusal
    assert f"left on the card: logger {described}" in pull(card, out, "--logger", logger_id(first)).err
    pull(card, out, "--logger", new_id)
    assert totals(bench.Run(out, {})) == [180] * 2 and not pull(card, out).err


def test_an_older_loggers_data_on_the_card_is_named_and_left(tmp_path):
    first = media.run(tmp_path / "old", RAIN_STATION.replace("Test", "Moor"), drizzle(2))
    second = later_run(first, tmp_path / "new", "card", RAIN_STATION, drizzle(2, 1800), 2)
    pull(second.work / "flash", tmp_path / "out")
    assert f'left on the card: logger {logger_id(first)} ("Moor", ' in pull(second.work / "card", tmp_path / "out").err


def test_a_board_from_another_site_brings_none_of_its_rows(tmp_path):
    fen, out = RAIN_STATION.replace("Test", "Fen"), tmp_path / "out"
    pull(media.run(tmp_path / "fen", fen, drizzle(30), options={"seed": 3}).work / "card", out)
    before = (out / "rain_30min.csv").read_text()
    moor = media.run(tmp_path / "moor", RAIN_STATION.replace("Test", "Moor"), rain(1800, from_s=-1800)[0])
    moved = later_run(moor, tmp_path / "moved", "flash", fen, drizzle(30, 3600), 1)
    assert '--station "Moor"' in pull(moved.work / "card", out, "--logger", logger_id(moor)).err
    assert (out / "rain_30min.csv").read_text().startswith(before) and totals(bench.Run(out, {})) == [360] * 2
    assert not list(out.glob("*.overlap.csv")) and len(list((out / "stations").iterdir())) == 1
    (note,) = notes(out, "other_station")
    assert (note["dateTime"], note["endDateTime"]) == ("2026-03-14T19:30:00Z", "2026-03-14T20:29:59Z")
    assert not metlogger("reprocess", out, "--config", out / "station.toml", "--out", tmp_path / "again").code
    assert totals(bench.Run(tmp_path / "again", {})) == [360] * 2

    # Even when the user asks for them, they displace nothing.
    assert "(18.000 mm): two loggers ran at once" in pull(moved.work / "card", out, "--station", "Moor").err
    assert before.splitlines()[1] in (out / "rain_30min.csv").read_text() and not notes(out, "changed")
    assert "the data is under the names Fen, Moor" in pull(moved.work / "card", out, "--station", "Bog", code=2).err


@pytest.mark.parametrize(
    "between",
    [
        [*stop(1000, 1060), (1200, "logger", "flash healthy")],
        [(800, "logger", "flash healthy"), (900, "clock", "step -600")],
        [(800, "logger", "flash healthy")],
    ],
)
def test_half_hours_go_on_after_a_passing_flash_fault(tmp_path, between):
    faults = [(100, "logger", "flash failing"), *outage(3100, 3120), (3101, "card", "removed")]
    events, count = rain(4 * 1800, (1000, 1060), (3100, 3120))
    run = media.run(tmp_path, RAIN_STATION, [*events, *between, *faults, (3200, "card", "inserted")])
    result = run.read("card", "flash")
    assert result.column("rain", "startDateTime", 30) == stamps(4, window_min=30) and totals(result) == [count] * 2
    # The logger's own rows go on too, and flash has them.
    assert tips(run.read("flash"), 30)[2:] == tips(result, 30)[2:]
    assert not [note for note in notes(result.out, "remade") if note["endDateTime"] > stamps(61)[-1]]


@pytest.mark.parametrize("leap", ["outage", "clock"])
def test_days_of_empty_rows_push_nothing_out_of_flash(tmp_path, leap):
    days_s = 2 * 86400
    events = [
        (0, "card", "removed"),
        *drizzle(60),
        *((at, f"t{n}", "107.8") for at in range(0, 3600, 60) for n in range(3)),
    ]
    if leap == "outage":
        events += [*outage(3730, days_s), (days_s + 599, "rain", "open")]
    else:
        events += [(3700, "clock", f"step {days_s - 3600}"), (4199, "rain", "open")]
    media.execute_only(tmp_path, bench.station_text(PRTS + RAIN), events, options={"flash_kib": 512})
    pull(tmp_path / "flash", tmp_path / "out")
    result = bench.Run(tmp_path / "out", {})
    assert totals(result) == [360] * 2 and not result.events("data_dropped")
    assert result.column("t2", "startDateTime") == stamps(days_s // 60 + 10)
    assert result.column("t2", "tempSingleNumPts")[:60] == ["1"] * 60
    assert_reprocess_agrees(result.out)


@pytest.mark.parametrize("clock", [[], [(767, "clock", "unset")]])
def test_a_card_that_was_out_at_the_boot_mends_the_rows_and_says_so(tmp_path, clock):
    """The cut comes when flash is over a minute behind the card."""
    events, count = rain(1800, (765, 790), every_s=5)
    faults = [*outage(765, 790), (766, "card", "removed"), (810, "card", "inserted"), *clock]
    run, out = media.run(tmp_path, RAIN_STATION, events + faults), tmp_path / "out"
    pull(run.work / "flash", out)
    assert totals(bench.Run(out, {}))[1] < count - 10
    told = pull(run.work / "card", out).err
    assert totals(bench.Run(out, {})) == [count] * 2 and "not as an earlier pull wrote them" in told
    lasting = notes(out, "changed")
    assert any("rain_30min.csv" in note["detail"] and "journal" in note["detail"] for note in lasting)
    assert not pull(run.work / "card", out).err and notes(out, "changed") == lasting
    assert_reprocess_agrees(out)


def test_without_the_journal_a_half_hour_still_has_the_rain_of_its_minutes(tmp_path):
    faults = [*outage(765, 790), (766, "card", "removed"), (810, "card", "inserted")]
    run = media.run(tmp_path, RAIN_STATION, rain(1800, (765, 790), every_s=5)[0] + faults)
    for path in list(tmp_path.rglob("*.RAW")):
        path.unlink()
    result = run.read("flash", "card")
    assert (
        totals(result)[0] == totals(result)[1] and "the sum of its minutes" in notes(result.out, "remade")[0]["detail"]
    )


@pytest.mark.parametrize("steps", [[(1500, "clock", "step -600")], [(600, "clock", "step 3600"), (900, "clock", "ok")]])
def test_a_clock_set_back_takes_no_rain_out_of_the_tables(tmp_path, steps, capsys):
    events, count = rain(3600)
    result = bench.run(tmp_path, RAIN_STATION, events + steps)
    assert totals(result) == [count] * 2 == [180] * 2 and not list(result.out.glob("*.overlap.csv"))
    assert result.column("rain", "clockQF", 30)[0] == "1" and "notes.csv" in capsys.readouterr().err
    assert_reprocess_agrees(result.out)


def test_readings_that_a_clock_set_back_displaces_get_a_note(tmp_path):
    readings = [(at, "rh", bench.humidity_line(50, 10)) for at in range(0, 1200, 10)]
    steps = [(400, "clock", "step -60"), (900, "clock", "step -300")]
    result = bench.run(tmp_path, bench.station_text(PROBE), readings + steps)
    assert len(notes(result.out, "repeated")) == 1 and len(notes(result.out, "overlap")) == 2
    rows = result.rows("rh", 30) + read_csv(result.out / "rh_30min.overlap.csv")
    assert 114 <= sum(int(row["RHNumPts"]) for row in rows) <= 115


def test_a_users_own_notes_are_kept(tmp_path):
    run, out = media.run(tmp_path, RAIN_STATION, [*drizzle(9), (230, "clock", "step -180")]), tmp_path / "out"
    out.mkdir()
    (out / "notes.csv").write_text("mine")
    assert "yours is now" in pull(run.work / "card", out).err
    assert [path.read_text() for path in out.glob("notes-*.csv")] == ["mine"] and notes(out, "joined")
