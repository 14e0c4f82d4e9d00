"""A season on the virtual board, by the commands that a user types. The logger is off for most of its days."""

import time
from collections import Counter
from contextlib import contextmanager

import pytest

from metlogger_host.bench.run import BenchSettings
from metlogger_host.bench.virtual_board import LiveSettings, VirtualBoard
from metlogger_host.times import format_unix, parse_ms
from metlogger_host.traces.text import write_trace
from tests import bench
from tests.support import metlogger

pytestmark = pytest.mark.skipif(not bench.interpreter().is_micropython, reason="the virtual board needs MicroPython")

# A logger distrusts a clock that reads earlier than its flashing.
YEAR = time.gmtime().tm_year + 1
TIP_MM = 0.2
STATION = """
[station]
name = "Ridge"
utc_offset_h = 0
[sensors.rain]
type = "tipping_bucket"
tip_mm = 0.2
[sensors.air]
type = "prt"
period_s = 60
qc = {{ persistence = false, spike = false, sigma = false, delta = false }}
calibration = {{ c0 = {}, c1 = 2.5, c2 = 0 }}
"""


def at(day_and_time):
    return parse_ms(f"{YEAR}-{day_and_time}") // 1000


LOGGED = [
    (at("04-30 23:00"), at("05-01 00:30")),
    (at("05-31 22:30"), at("06-01 00:30")),
    (at("06-30 23:00"), at("07-01 00:40")),
]
SWAP_S = at("05-31 22:50")
VISIT = range(at("05-31 22:39"), at("05-31 22:57"))
UNMARKED = range(at("06-30 23:19"), at("06-30 23:23"))
CLEANING_S = [*range(at("05-31 22:43"), at("05-31 22:44"), 5), *range(at("06-30 23:20"), at("06-30 23:21"), 7)]
RAIN_S = [
    tip_s
    for from_s, until_s in LOGGED
    for tip_s in range(max(from_s + 60, at("04-30 23:20")), until_s - 600, 97)
    if tip_s not in VISIT and tip_s not in UNMARKED
]


def write_story(path):
    """The air stays at 10 C. The first probe then has 104 ohm, and the second 108."""
    events = [edge for tip_s in RAIN_S + CLEANING_S for edge in bench.tip(tip_s + 0.3)]
    for from_s, until_s in LOGGED:
        events += [(minute_s, "air", "104" if minute_s < SWAP_S else "108") for minute_s in range(from_s, until_s, 60)]
    write_trace(path, sorted(((round(1000 * at_s), *rest) for at_s, *rest in events), key=lambda event: event[0]))


def run(*words):
    result = metlogger(*words)
    assert result.code == 0, (words, result.err)
    return result.out + result.err


@contextmanager
def switched_on(folder, from_s, until_s):
    """The same board each time, which a power cut ends."""
    story = {"trace": folder / "story.trace", "as_stamped": True, "folder": folder / "board", "start_s": from_s - 45}
    with VirtualBoard(LiveSettings(**story, bench=BenchSettings(bench.interpreter()))) as board:
        yield board, ("--port", board.console, "--timeout", 30)
        board.run_until(until_s)


def visit(board, port):
    board.run_until(at("05-31 22:40"))
    assert "VISIT since" in run("visit", "start", *port)
    board.run_until(at("05-31 22:45"))
    board.play("logger", "stop switch closed")
    board.run_until(at("05-31 22:47"))
    board.copy_card(board.settings.trace.with_name("first card"))
    board.new_card()
    board.play("logger", "stop switch open")
    board.run_until(at("05-31 22:52"))
    assert f"VISIT since {YEAR}-05-31T22:4" in run("status", *port)
    assert "has ended" in run("visit", "end", *port) and "VISIT" not in run("status", *port)


def test_a_seasons_monthly_rain_is_the_storys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_story(tmp_path / "story.trace")
    (tmp_path / "first.toml").write_text(STATION.format(-250))
    (tmp_path / "second.toml").write_text(STATION.format(-260))
    with switched_on(tmp_path, *LOGGED[0]) as (board, port):
        run("flash", "first.toml", "--keep-clock", *port)
    with switched_on(tmp_path, *LOGGED[1]) as (board, port):
        visit(board, port)
        run("pull", "--card", "first card", "--out", "data")
    with switched_on(tmp_path, *LOGGED[2]) as (board, port):
        board.run_until(at("07-01 00:35"))
        run("pull", "--out", "data", *port)
    period = "--from", format_unix(UNMARKED.start), "--to", format_unix(UNMARKED.stop)
    run("exclude", "data", "--sensor", "rain", *period, "--reason", "flushed the funnel")
    assert len(run("exclude", "data", "--list").splitlines()) == 2
    dated = "--config", "first.toml", "--change", format_unix(SWAP_S), "second.toml"
    run("reprocess", "data", *dated, "--finish", "--out", "final", "--jobs", 1)

    wanted = {month: round(TIP_MM * tips, 1) for month, tips in Counter(format_unix(s)[:7] for s in RAIN_S).items()}
    for folder in ("data", "final"):
        run("summary", folder, "--by", "month", "--out", "months")
        months = bench.read_csv(tmp_path / "months/rain_month.csv")
        assert {row["startDateTime"][:7]: float(row["secPrecipBulk"]) for row in months} == wanted and len(wanted) == 4
        assert "site visit" in months[1]["secPrecipNote"] and "flushed the funnel" in months[2]["secPrecipNote"]
    logged = bench.read_csv(tmp_path / "final/rain_30min.csv")
    assert sum(int(row["secPrecipNumTips"] or 0) for row in logged) == len(RAIN_S) + len(CLEANING_S)
    for row in bench.read_csv(tmp_path / "months/air_month.csv"):
        assert [float(row[f"tempSingle{name}"]) for name in ("Minimum", "Maximum")] == pytest.approx(
            [10, 10], abs=0.001
        )

    run("report", "final")
    run("export", "final", "--format", "ameriflux", "--out", "ameriflux")
    for path in (tmp_path / "final/report.html", *(tmp_path / "ameriflux").glob("*.txt")):
        assert "site visit" in path.read_text("utf-8") and "flushed the funnel" in path.read_text("utf-8"), path
    (table,) = (tmp_path / "ameriflux").glob("*_HH_*[0-9].csv")
    rain = {row["TIMESTAMP_START"][4:]: row["P"] for row in bench.read_csv(table)}
    assert (rain["05312230"], rain["06302300"]) == ("-9999", "-9999") and float(rain["05312300"]) > 3
