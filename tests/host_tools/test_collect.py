"""`collect` and `fleet`: a real collector process and a real Mosquitto, with stations that play stored segments."""

import random
import shutil
import signal
from contextlib import closing
from types import SimpleNamespace

import pytest

from metlogger.layout import records, telemetry
from metlogger.storage import frames
from metlogger_host.bench.broker import with_broker
from metlogger_host.bench.feed import WARM_UP_S
from metlogger_host.bench.run import BenchSettings
from metlogger_host.fleet import PRIVATE
from metlogger_host.fleet.collector import Settings, _Collector
from metlogger_host.fleet.desk import Desk
from metlogger_host.fleet.foreman import Foreman
from metlogger_host.fleet.ledger import Ledger
from metlogger_host.fleet.ledger import Station as Account
from metlogger_host.fleet.limits import Limits
from metlogger_host.fleet.link import Broker
from metlogger_host.fleet.overview import StationView
from metlogger_host.fleet.workers import Worker
from metlogger_host.locking import folder_lock
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from metlogger_host.traces.text import write_trace
from tests import bench, media
from tests.broker import PATIENT, mosquitto, needs_mosquitto
from tests.fleet import Collector, Radio, Station, Stored, tables, wait_for
from tests.support import metlogger

pytestmark = [
    needs_mosquitto,
    pytest.mark.skipif(not bench.interpreter().is_micropython, reason="needs littlefs and FAT"),
]


def logged(work, minutes, name="Test", from_s=0, **options):
    """Rain, with a power cut in it, and what `pull` makes of the card."""
    events = media.drizzle(minutes, from_s) + media.outage(from_s + 400, from_s + 460)
    media.execute_only(work, media.RAIN_STATION.replace("Test", name), events, options=options)
    assert metlogger("pull", "--card", work / "card", "--out", work / "pulled").code == 0
    return SimpleNamespace(work=work, stored=Stored(work / "card"), tables=tables(work / "pulled"))


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    card = logged(tmp_path_factory.mktemp("card"), 70, visits=[[1000 * (WARM_UP_S + 2000), "copy_card", "early"]])
    card.early = Stored(card.work / "early")
    card.size = sum(len(frame) for found in card.stored.segments.values() for _, frame in found)
    return card


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """Its tests share it, so each also shows that the others' stations did it no harm."""
    work = tmp_path_factory.mktemp("running")
    with mosquitto(work) as broker, Collector(broker, work / "out", examine_every=15) as collector:
        collector.wait_until_connected()
        collector.radio, collector.address = Radio(broker), broker.address
        yield collector
        collector.stop()


def numbers(card, stream):
    return media.Media(card.work, {}).numbers("card", stream)


def test_its_folder_is_the_cards_and_the_other_commands_work_on_it(card, running, tmp_path):
    station, folder = Station("ridge", card.early, is_logging=1, supply_mv=12400), running.out / "ridge"
    assert running.radio.offer(station)
    wait_for((folder / "station.toml").exists)
    period = "--from", "2026-03-14T20:10", "--to", "2026-03-14T20:12"
    assert metlogger("exclude", folder, "--sensor", "rain", *period, "--reason", "cleaned the funnel").code == 0
    station.stored, station.fields["is_logging"] = card.stored, 0
    assert running.radio.offer(station)
    collected = tables(folder)
    assert b"cleaned the funnel" in collected.pop("exclusions.csv")
    assert (collected, station.sent_bytes) == (card.tables, card.size)
    assert metlogger("report", folder, "--out", tmp_path / "report.html").code == 0
    assert metlogger("export", folder, "--format", "toa5", "--out", tmp_path / "toa5").code == 0
    assert metlogger("summary", folder, "--by", "day", "--out", tmp_path / "days").code == 0
    wait_for(lambda: running.view("ridge").get("is_logging") is False)
    result = metlogger("fleet", running.out, "--min-volts", 12.5)
    assert result.code == 1
    assert all(words in result.out for words in ("12.40 V", "stopped logging", "below 12.5 V"))


def test_messages_that_are_lost_repeated_reordered_or_damaged_change_nothing(card, running):
    source = random.Random(1)

    def spoil(messages):
        damaged = [message[:-1] + bytes([message[-1] ^ 1]) for message in messages if len(message) > 100]
        return source.sample(messages * 2 + damaged, len(messages))

    assert running.radio.offer(Station("noisy", card.stored), spoil=spoil)
    assert tables(running.out / "noisy") == card.tables


def test_pruned_segments_are_recorded_as_lost_until_a_pull_brings_them(card, running):
    station, folder = Station("pruned", card.stored), running.out / "pruned"
    lost = numbers(card, frames.RAW)[0], numbers(card, frames.MINUTES)[0]
    station.missing = dict.fromkeys(lost, telemetry.LOST)
    assert running.radio.offer(station)
    wait_for(lambda: running.view("pruned").get("holes") == {"lost": 2} and (folder / "holes.csv").exists())
    holes = bench.read_csv(folder / "holes.csv")
    assert {n for hole in holes for n in range(int(hole["firstSegment"]), int(hole["lastSegment"]) + 1)} == set(lost)
    wait_for(lambda: "2 lost" in (running.out / "fleet.html").read_text())
    assert tables(folder) != card.tables
    assert metlogger("pull", "--card", card.work / "card", "--out", folder).code == 0
    assert tables(folder) == card.tables
    assert running.radio.offer(station)
    wait_for(lambda: running.view("pruned")["holes"] == {})
    assert not (folder / "holes.csv").exists()


@pytest.mark.parametrize(
    ("outcome", "before", "after", "holes"),
    [
        (telemetry.NO_CARD, {"has_card": 0}, {"has_card": 1}, {"no_card": 1}),
        (telemetry.LOST, {"has_card": 0}, {"has_card": 1}, {"lost": 1}),
        (telemetry.WITHHELD, {"sends_journal": 0}, {"sends_journal": 1}, {}),
        (telemetry.FAILED, {}, {"boot_id": 2}, {"unread": 1}),
    ],
)
def test_a_hole_is_asked_for_again_when_it_may_be_had(card, running, outcome, before, after, holes):
    station = Station(f"hole{outcome}", card.stored, **before)
    number = numbers(card, frames.RAW)[0]
    station.missing = {number: outcome}
    assert running.radio.offer(station)
    wait_for(lambda: running.view(station.name).get("holes") == holes)
    assert not list((running.out / station.name).rglob(f"{number:08}.RAW"))
    station.missing, station.fields = {}, station.fields | after
    assert running.radio.offer(station)
    assert list((running.out / station.name).rglob(f"{number:08}.RAW"))
    assert tables(running.out / station.name) == card.tables


def test_it_collects_while_a_pull_has_the_folder_and_asks_for_nothing_that_one_brought(card, running):
    station, folder = Station("visited", card.stored, is_logging=1), running.out / "visited"
    assert metlogger("pull", "--card", card.work / "early", "--out", folder).code == 0
    early = tables(folder)
    with folder_lock(folder):
        assert running.radio.offer(station)
        assert running.radio.offer(Station("meanwhile", card.stored))
        assert tables(folder) == early
    wait_for(lambda: tables(folder) == card.tables)
    assert station.sent_bytes < card.size


def test_a_folder_that_was_moved_away_is_collected_again(card, running):
    station = Station("moved", card.stored)
    assert running.radio.offer(station)
    (running.out / "moved").rename(running.out.parent / "moved")
    assert running.radio.offer(station)
    assert tables(running.out / "moved") == card.tables


def test_a_folder_that_is_restored_from_a_backup_gets_the_rest_again(card, running, tmp_path):
    station, folder = Station("restored", card.early), running.out / "restored"
    assert running.radio.offer(station)
    with folder_lock(folder):
        shutil.copytree(folder, tmp_path / "backup")
    station.stored = card.stored
    assert running.radio.offer(station)
    folder.rename(tmp_path / "spoilt")
    (tmp_path / "backup").rename(folder)
    assert tables(folder) != card.tables
    assert running.radio.offer(station)
    assert tables(folder) == card.tables


def alerts(running, name):
    view = running.view(name)
    return " ".join(StationView(**view).alerts(view["heard_s"], None)) if view else ""


def test_a_station_whose_data_never_comes_needs_attention_until_it_does(card, tmp_path, monkeypatch):
    monkeypatch.setattr("metlogger_host.fleet.desk._FRUITLESS_S", 0)
    (tmp_path / PRIVATE).mkdir()
    with closing(Ledger(tmp_path)) as ledger:
        collector = _Collector(Settings(Broker("127.0.0.1", 1), tmp_path), ledger, Foreman(ledger, Limits(), 0, 0))
        desk, station, wants = collector._desk, Station("muted", card.stored, is_logging=1), []

        def is_alerted_after(rounds):
            for _ in range(rounds):
                desk.receive("metlogger/muted/state", station.state(), False)
                desk.answer(lambda _, want: wants.append(telemetry.read_want(want)[1]))
            collector.write_overview(True)
            return "Its data does not arrive" in metlogger("fleet", tmp_path).out

        assert (is_alerted_after(4), is_alerted_after(5)) == (False, True)
        desk.receive("metlogger/muted/data", next(station.answer(wants[-1])), False)
        assert not is_alerted_after(1)


def test_two_loggers_that_take_turns_on_one_account_need_attention(running):
    for logger_id, is_shared in (1, False), (2, False), (1, True):
        nothing = SimpleNamespace(logger_id=logger_id, segments=[0], extents=[telemetry.Extent(0, 0)] * 5)
        assert running.radio.offer(Station("shared", nothing))
        wait_for(lambda name=f"{logger_id:08}": running.view("shared").get("logger") == name)
        assert ("Two loggers use this account, 00000001 and 00000002" in alerts(running, "shared")) == is_shared


def test_a_new_board_under_the_same_account_goes_on_in_its_tables(card, running, tmp_path):
    later = logged(tmp_path, 10, "Renamed", from_s=7200, seed=7)
    assert later.stored.logger_id != card.stored.logger_id
    for stored in (card.stored, later.stored):
        assert running.radio.offer(Station("replaced", stored))
    together = media.tips(bench.Run(running.out / "replaced", {}))
    apart = [count for one in (card, later) for count in media.tips(bench.Run(one.work / "pulled", {}))]
    assert sum(filter(None, together)) == sum(filter(None, apart)) > 400


def test_each_replay_is_another_logger_and_ends_once_the_collector_has_its_rows(running, tmp_path, monkeypatch):
    monkeypatch.setattr("metlogger_host.bench.broker.REAL_WAITS", PATIENT)
    config, trace = tmp_path / "station.toml", tmp_path / "trace"
    config.write_text('[station]\nname = "Bare"\n[sensors.air]\ntype = "prt"\n[mqtt]\nbroker = "192.0.2.7:1883"\n')
    made = []
    for hour in range(2):
        write_trace(trace, [(1000 * (bench.START_S + 3600 * hour + at_s), "air", f"10{hour}") for at_s in (0, 59)])
        result = metlogger("replay", trace, "--config", config, "--out", tmp_path / "out", "--broker", running.address)
        assert (result.code, "The collector has every row" in result.out) == (0, True), result.err
        made += bench.read_csv(tmp_path / "out" / "air_1min.csv")
    assert [row["tempSingleNumPts"] for row in made] == ["60", "60"]
    assert [row for row in bench.Run(running.out / "bare", {}).rows("air") if row in made] == made


def test_bad_names_and_payloads_make_no_folder_and_stop_nothing(card, running):
    radio, good, source = running.radio, Station("good", card.stored), random.Random(2)
    assert radio.offer(good)
    before = {path.name for path in running.out.iterdir() if path.is_dir()}
    for name in ("..", "", ".collector", "fleet.html", "a b", "x" * 65, "NUL", "GOOD", "é", "<b>", "a\\b"):
        radio.publish(name, telemetry.STATE, good.state())
    radio.publish("later", telemetry.STATE, b"\x02" + good.state()[1:])
    wait_for(lambda: "upgrade metlogger" in running.overview().get("refusal", ""))
    bad = Station("bad", card.stored)
    sound = [bad.state(), *bad.answer([telemetry.Span(1, 4, 0)])]
    radio.publish("bad", telemetry.STATE, bad.state())
    for _ in range(400):
        payload = bytearray(source.choice(sound))
        payload[source.randrange(min(60, len(payload)))] = source.randrange(256)
        radio.publish("bad", source.choice((telemetry.STATE, telemetry.DATA)), payload[: source.choice((9, 30, 9999))])
    radio.publish("bad", telemetry.DATA, b"\x01" * 1_000_000)
    radio.listen("nothing")
    wait_for(lambda: "1,000,000 bytes is over the limit" in running.view("bad").get("refusal", ""))
    assert radio.offer(good, Station("after", card.stored))
    assert {path.name for path in running.out.iterdir() if path.is_dir()} - before - {"bad"} == {"after"}
    assert tables(running.out / "good") == tables(running.out / "after") == card.tables


def test_sound_frames_of_nonsense_spoil_only_that_stations_tables(card, running):
    stored, number = Stored(card.work / "card"), numbers(card, frames.MINUTES)[0]
    header = stored.segments[number][0]
    row = frames.seal(stored.logger_id + number, frames.ROW, b"\x03\x7f\x03\x03")
    stored.segments[number] = [header, (len(header[1]), row)]
    assert running.radio.offer(Station("nonsense", stored), Station("neighbour", card.stored))
    assert tables(running.out / "neighbour") == card.tables
    wait_for(lambda: running.view("nonsense").get("problem"))
    assert "Its tables are not up to date" in metlogger("fleet", running.out).out
    assert list((running.out / "nonsense").rglob(f"{number:08}.M01"))


def test_a_stations_words_are_no_formulas(card, running):
    stored, number = Stored(card.work / "card"), numbers(card, frames.EVENTS)[0]
    header = stored.segments[number][0]
    event = frames.seal(stored.logger_id + number, frames.EVENT, records.event_payload(0, "=1+1", -1, "@A1"))
    stored.segments[number] = [header, (len(header[1]), event)]
    assert running.radio.offer(Station("wordy", stored))
    assert b",'=1+1,,'@A1\n" in tables(running.out / "wordy")["events.csv"]


def test_what_a_real_logger_has_pruned_is_a_hole(running, tmp_path):
    """Each boot begins new segments, and with no card a small flash must drop the old ones."""
    text = media.RAIN_STATION.replace('"pico"', '"pico2w"') + '[mqtt]\nbroker = "192.0.2.7:1883"\nusername = "small"\n'
    cuts = [event for at_s in range(100, 580, 60) for event in media.outage(at_s, at_s + 5)]
    events = [*media.drizzle(12), *cuts, (0, "card", "removed"), (0, "logger", "radio outage")]
    events += [(620, "card", "inserted"), (650, "logger", "radio ok")]
    settings = BenchSettings(bench.interpreter(), options={"flash_kib": 128})
    settings = with_broker(settings, compile_station(parse_station(text)), running.address, **PATIENT)
    logger = bench.run(tmp_path, text, events, options=settings.options)
    assert logger.events("data_dropped") and logger.observed["unsent"] is None
    assert tables(running.out / "small") == tables(logger.out)
    wait_for(lambda: running.view("small").get("holes", {}).keys() == {"lost"})


def test_a_station_that_dies_in_a_round_gets_its_tables_in_the_end(card, tmp_path, monkeypatch):
    (tmp_path / PRIVATE).mkdir()
    ledger, station, wants = Ledger(tmp_path), Station("ridge", card.early, is_logging=1), []
    desk = Desk(ledger, Foreman(ledger, Limits(), 0, 0), Limits())

    def one_round():
        desk.receive("metlogger/ridge/state", station.state(), False)
        desk.answer(lambda _, want: wants.append(telemetry.read_want(want)[1]))
        for data in station.answer(wants[-1]):
            desk.receive("metlogger/ridge/data", data, False)
        desk.release_overdue()
        return ledger.stations["ridge"].ready_id == ledger.stations["ridge"].last_id

    monkeypatch.setattr("metlogger_host.fleet.desk._LONGEST_WAIT_S", -1)
    assert not one_round(), "nothing says yet whose data this is"
    assert one_round() and not wants[-1]
    station.stored = card.stored
    assert one_round() and wants[-1]
    ledger.close()


def test_the_last_tables_do_not_wait_for_an_examination(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr(
        Worker, "start", lambda worker, job: (started.append(job.examines), setattr(worker, "job", job))
    )
    (tmp_path / PRIVATE).mkdir()
    with closing(Ledger(tmp_path)) as ledger:
        ledger.touch(station := Account("ridge", ready_id=1, done_id=1))
        foreman = Foreman(ledger, Limits(), 2, 900)
        for hurry, jobs in (False, [True]), (False, [True]), (True, [True, False]):
            foreman.consider(station, hurry)
            foreman.turn()
            assert started == jobs
            station.ready_id = 2


def test_the_demo_shows_three_stations_and_one_that_needs_a_visit(tmp_path, monkeypatch):
    monkeypatch.setattr("metlogger_host.commands.demo_fleet._PAST_MIN", 10)
    monkeypatch.setattr("metlogger_host.bench.broker.REAL_WAITS", PATIENT)
    result = metlogger("demo-fleet", "--out", tmp_path)
    assert (result.code, "The card is absent" in result.out) == (0, True), result.err
    assert all((tmp_path / name / "rain_1min.csv").exists() for name in ("ridge", "valley", "moor"))


def test_what_its_report_would_call_for_is_on_the_page(running, tmp_path):
    media.execute_only(tmp_path, media.RAIN_STATION, [*media.drizzle(3), (60, "card", "removed")])
    assert running.radio.offer(Station("cardless", Stored(tmp_path / "flash"), has_card=0))
    assert wait_for(lambda: running.view("cardless").get("findings")) == ["The card is absent. Insert a card."]
    wait_for(lambda: "The card is absent" in (running.out / "fleet.html").read_text())


def test_a_second_collector_is_refused_the_folder(running):
    result = metlogger("collect", *running.words)
    assert (result.code, "another collector" in result.err) == (2, True)


def test_what_it_acknowledged_outlives_a_kill(card, tmp_path):
    with mosquitto(tmp_path) as broker, Collector(broker, tmp_path / "out") as collector:
        collector.wait_until_connected()
        with folder_lock(collector.out / "ridge"):
            assert Radio(broker).offer(Station("ridge", card.stored, is_logging=1))
            collector.kill()
        broker.process.send_signal(signal.SIGSTOP)
        # Neither the station nor the broker is there to be asked.
        collector.start()
        wait_for(lambda: tables(collector.out / "ridge") == card.tables)
        wait_for(lambda: "has no connection" in metlogger("fleet", collector.out).out)
        broker.kill()
        broker.start()
        collector.wait_until_connected(2)
        wait_for(lambda: metlogger("fleet", collector.out).code == 0)
        collector.stop()
        assert "not running" in metlogger("fleet", collector.out).out


def test_its_limits_hold_back_only_the_stations_beyond_them(card, tmp_path):
    options = "--max-stations", 2, "--max-station-gib", 0.001
    with mosquitto(tmp_path) as broker, Collector(broker, tmp_path / "out", *options) as collector:
        collector.wait_until_connected()
        radio, large = Radio(broker), Station("large", card.stored, last_number=900_000)
        large.missing = dict.fromkeys(range(1, 9000), telemetry.LOST)
        assert radio.offer(Station("small", card.stored))
        assert not radio.offer(large, until=lambda: collector.view("large").get("is_over_limit"))
        assert not radio.offer(Station("third", card.stored), until=lambda: collector.overview()["refusal"])
        assert collector.view("large")["is_over_limit"] and "--max-stations" in collector.overview()["refusal"]
        assert [view["name"] for view in collector.overview()["stations"]] == ["small", "large"]
        assert radio.offer(Station("small", card.stored))
        assert tables(collector.out / "small") == card.tables
