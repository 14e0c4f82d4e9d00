"""The `[mqtt]` table, and where its passwords may and may not go."""

import json
import re
import ssl
import zlib

import pytest

from metlogger_host.cli import main
from metlogger_host.errors import InputError
from metlogger_host.fleet.limits import check_name
from metlogger_host.station import load_station, parse_station
from metlogger_host.station.compiler import compile_station, original_text
from metlogger_host.station.energy import budget
from metlogger_host.station.radio import radio_files
from metlogger_host.traces.text import write_trace
from tests.bench import START_S, interpreter, station_text
from tests.broker import PATIENT, certificate, mosquitto
from tests.mirror import mirroring

SECRET, WIFI_SECRET = "Zq7-s3cret", "Xw9-wir3less"
BROKER = 'broker = "192.0.2.7:1883"'


def text_of(keys, board="pico2w"):
    return station_text(f'[sensors.air]\ntype = "prt"\n[mqtt]\n{keys}\n', board)


def radio_of(station):
    return json.loads(radio_files(compile_station(station))["radio.json"])


def check(tmp_path, capsys, text):
    (tmp_path / "station.toml").write_text(text)
    status = main(["check", str(tmp_path / "station.toml")])
    return status, "".join(capsys.readouterr())


@pytest.mark.parametrize(("board", "status"), [("pico2w", 0), ("esp32s3", 0), ("picow", 0), ("pico", 2), ("pico2", 2)])
def test_a_broker_alone_is_valid_on_a_board_with_a_radio(tmp_path, capsys, board, status):
    found, output = check(tmp_path, capsys, text_of(BROKER, board))
    assert found == status
    assert ("has no radio" if status else "to 192.0.2.7:1883 as test, without TLS") in output


def test_a_station_that_sends_and_names_no_board_is_a_pico_2_w():
    text = text_of(BROKER).replace('board = "pico2w"\n', "")
    assert [parse_station(text).site.board, parse_station(text.split("[mqtt]")[0]).site.board] == ["pico2w", "pico"]


def test_a_pico_w_is_refused_where_the_radio_finds_no_room(tmp_path, capsys):
    sensors = "".join(f'[sensors.rh{n}]\ntype = "hmp155"\naddress = {n}\n' for n in range(2))
    assert check(tmp_path, capsys, station_text(sensors, "picow"))[0] == 0
    certificate(tmp_path)
    status, output = check(
        tmp_path, capsys, station_text(f'{sensors}[mqtt]\n{BROKER}\nca_file = "server-ca.crt"', "picow")
    )
    assert (status, "KiB of heap" in output) == (2, True)


def test_intervals_save_energy():
    def radio_mah(keys):
        lines = budget(compile_station(parse_station(text_of(f"{BROKER}\n{keys}"))), "idle").lines
        return next(line.mah_a_day for line in lines if line.draw.part == "radio")

    assert radio_mah("") > radio_mah("interval_s = 3600\nalways_on = true") > 10 * radio_mah("interval_s = 3600") > 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (f'broker = "mqtt://me:{SECRET}@host:1883"', "write only"),
        (f'broker = "me:{SECRET}"', "HOST:PORT"),
        ('broker = "192.0.2.256:1883"', "HOST:PORT"),
        ('broker = "host:0"', "port"),
        ('broker = "host:8883"', "TLS needs ca_file"),
        (f"{BROKER}\ntls = true", "TLS needs ca_file"),
        (f'{BROKER}\nca_file = "absent.crt"', "no such file"),
        (f'{BROKER}\nca_file = "station.toml"\npassword = "{SECRET}"', "not a certificate"),
        (f'{BROKER}\nusername = "a/#"', "part of the topics"),
        (f'{BROKER}\nusername = "Aux"', "the collector refuses it"),
        (f'{BROKER}\npassword = ["{SECRET}"]', "in quotes"),
        (f"{BROKER}\npassword = {SECRET}", "in quotes"),
        (f'{BROKER}\npassword = "{SECRET * 30}"', "at most 256"),
        (f'{BROKER}\npasword = "{SECRET}"', "did you mean 'password'"),
        (f'{BROKER}\n"p\\u0061ssword" = "{SECRET}"', "plainly"),
        (f'{BROKER}\nwifi_password = "{SECRET}"', "add wifi_ssid"),
        (f'{BROKER}\nwifi_ssid = "hut"\nwifi_password = "{SECRET[:7]}"', "8 to 64"),
        (f'{BROKER}\npassword = "(removed)"', "type it in again"),
    ],
)
def test_a_fault_names_its_line_and_never_a_password(tmp_path, capsys, keys, cause):
    status, output = check(tmp_path, capsys, text_of(keys))
    assert (status, cause in output, ", line " in output, SECRET[:7] in output) == (2, True, True, False), output


@pytest.mark.parametrize(
    "table",
    [
        f"[mqtt]\n{BROKER}\nPassword='{SECRET}' # that is {SECRET}\n# password = \"{WIFI_SECRET}\"\n",
        f'[mqtt]\n{BROKER}\n"password" = """\n{SECRET}"""\n#wifi_password={WIFI_SECRET}\n',
        f'[mqtt]\n{BROKER}\nwifi_ssid = "it\'s # \\"here"\npassword = "\\u005a{SECRET[1:]}"\n',
        f'mqtt = {{ {BROKER}, password = "{SECRET}", wifi_ssid = "a", wifi_password = "{WIFI_SECRET}" }}\n',
        f"mqtt.{BROKER}\nmqtt.password = '''{SECRET}'''\n",
    ],
)
def test_however_a_password_is_written_only_the_radio_gets_it(table):
    text = table + station_text('[sensors.air]\ntype = "prt"\n')
    station = parse_station(text)
    stored = original_text(compile_station(station).file_bytes())
    assert radio_of(station)["password"] == SECRET
    assert not [
        secret for secret in (SECRET[1:], WIFI_SECRET) if secret in stored + repr(station) + station.model_dump_json()
    ]
    assert stored.count("\n") == text.count("\n")
    assert parse_station(stored).text == stored


def test_a_table_that_is_commented_out_loses_its_password_too():
    assert (
        SECRET not in parse_station(station_text(f'[sensors.a]\ntype = "prt"\n# [mqtt]\n# password = "{SECRET}"')).text
    )


@pytest.mark.parametrize(
    "comment", [f'old_password = "{SECRET}"', f"Wi-Fi password: {SECRET}", f'broker = "mqtt://me:{SECRET}@old:1883"']
)
def test_a_password_that_is_only_noted_in_a_comment_goes_too(comment):
    stored = parse_station(text_of(f"{BROKER}\n# {comment}\n# Berthoud Pass: see http://hut:80/a@b")).text
    assert (SECRET in stored, "# Berthoud Pass: see http://hut:80/a@b" in stored) == (False, True)
    assert parse_station(stored).text == stored


def test_a_stations_name_gives_an_account_that_the_server_takes(tmp_path, capsys):
    for name in ("Aux", "COM1"):
        check_name(radio_of(parse_station(text_of(BROKER).replace("Test", name)))["username"])
    assert "keeps the account collector" in check(tmp_path, capsys, text_of(BROKER).replace("Test", "Collector"))[1]


def test_a_dashboard_does_not_call_the_last_three_seconds_a_gust():
    radio = radio_of(parse_station(station_text(f'[sensors.mast]\ntype = "windsonic"\n[mqtt]\n{BROKER}')))
    assert {entity[0]: entity[5] for entity in radio["entities"]}["mast_windGust"] == "mast Wind speed (last 3 s)"


def test_an_authority_in_any_form_and_never_its_key(tmp_path):
    ca, _, key = certificate(tmp_path)
    (tmp_path / "station.toml").write_text(text_of('broker = "host"\nca_file = "ca"'))
    pem, found = ca.read_text(), []
    for data in (
        ssl.PEM_cert_to_DER_cert(pem),
        pem.replace("\n", "\r\n").encode("utf-16"),
        key.read_bytes() + pem.encode(),
    ):
        (tmp_path / "ca").write_bytes(data)
        found.append(radio_of(load_station(tmp_path / "station.toml")))
    assert [(radio["authorities"], radio["port"]) for radio in found] == [(["".join(pem.split("\n")[1:-2])], 8883)] * 3
    (tmp_path / "ca").write_text(pem * 40)
    with pytest.raises(InputError, match="more than a board has room for"):
        radio_of(load_station(tmp_path / "station.toml"))


def test_names_cannot_shape_a_topic_or_a_template():
    sensors = "".join(f'[sensors."{name}"]\ntype = "prt"\n' for name in ("a/#", "a'}}{{+", "\u6c17\u6e29"))
    radio = radio_of(parse_station(station_text(f"{sensors}[mqtt]\n{BROKER}").replace("Test", "C\u00f4te +/#2")))
    assert radio["username"] == "cote-2"
    assert [entity[0] for entity in radio["entities"]] == [
        "supply_v",
        "a_tempSingle",
        "a_tempSingle_1",
        "sensor_tempSingle",
    ]


def test_names_in_other_scripts_get_accounts_of_their_own():
    names = ("\u0421\u043a\u043b\u043e\u043d 1", "\u041b\u0435\u0441 1", "\u6c17\u6e29", "--", "a" * 70, "a" * 71)
    accounts = {radio_of(parse_station(text_of(BROKER).replace("Test", name)))["username"] for name in names}
    assert len(accounts) == len(names)
    assert all(re.fullmatch("[a-z0-9-]{9,64}", account) for account in accounts)


def replay(tmp_path, keys, *options):
    (tmp_path / "station.toml").write_text(text_of(keys))
    write_trace(tmp_path / "trace", [(1000 * (START_S + second), "air", "100.1") for second in range(0, 120, 5)])
    micropython = ["--micropython", interpreter().command[0]] if len(interpreter().command) == 1 else []
    words = ["replay", tmp_path / "trace", "--config", tmp_path / "station.toml", "--out", tmp_path / "out"]
    return main([*map(str, words), *(micropython if interpreter().is_micropython else []), *options])


def test_no_password_is_in_anything_that_leaves_the_board(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("metlogger_host.bench.broker.REAL_WAITS", PATIENT)
    keys = f'{BROKER}\npassword = "{SECRET}"\nwifi_ssid = "hut"\nwifi_password = "{WIFI_SECRET}"'
    out, accounts = tmp_path / "out", {"test": SECRET, "collector": "other"}
    with mosquitto(tmp_path, accounts=accounts) as broker, mirroring(broker, ("collector", "other")) as mirror:
        assert replay(tmp_path, keys, "--broker", broker.address) == 0
    for words in (
        ["report", out],
        ["reprocess", out, "--config", tmp_path / "station.toml", "--out", out / "again", "--jobs", "1"],
        *(["export", out, "--format", name, "--out", out / name] for name in ("toa5", "netcdf")),
    ):
        assert main(list(map(str, words))) == 0
    sent = b"".join(payload for kind, payload in mirror.frames["00000001.STA"].values() if kind == 2)
    everything = [path.read_bytes() for path in out.rglob("*") if path.is_file()]
    everything += [zlib.decompress(sent.split(b"\n", 2)[2]), "".join(capsys.readouterr()).encode()]
    everything += [payload for _, payload in mirror.messages]
    assert sum(b'password = "(removed)"' in data for data in everything) >= 4
    assert not [data for data in everything if SECRET.encode() in data or WIFI_SECRET.encode() in data]


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        ("password", "refuses the username or password"),
        ("broker", "Is a broker"),
        ("collector", "no collector answers"),
    ],
)
def test_replay_says_why_the_collector_lacks_the_rows(tmp_path, capsys, monkeypatch, trouble, cause):
    monkeypatch.setattr("metlogger_host.bench.broker.REAL_WAITS", {"patience_ms": 0, "last_patience_s": 0})
    with mosquitto(tmp_path, accounts={"test": "other" if trouble == "password" else SECRET}) as broker:
        if trouble == "broker":
            broker.kill()
        assert replay(tmp_path, f'{BROKER}\npassword = "{SECRET}"', "--broker", broker.address) == 1
    errors = capsys.readouterr().err
    assert cause in errors and SECRET not in errors
    assert (tmp_path / "out" / "air_1min.csv").is_file()
