"""The example broker files against a real Mosquitto, and how `collect` treats passwords and certificates."""

import pytest

from metlogger.layout import telemetry
from tests import bench, media
from tests.broker import certificate, mosquitto, password_file
from tests.fleet import Collector, Radio, Station, Stored, tables
from tests.support import ROOT, metlogger

PASSWORDS = {name: f"{name} pass-wörd #1" for name in ("collector", "dashboard", "north", "south")}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """server/metlogger.conf, with this test's folder and port."""
    broker = mosquitto(tmp_path_factory.mktemp("server"))
    broker.ca, _, _ = certificate(broker.folder / "certs")
    password_file(broker.folder / "passwords", PASSWORDS)
    (broker.folder / "metlogger.acl").write_bytes((ROOT / "server" / "metlogger.acl").read_bytes())
    example = (ROOT / "server" / "metlogger.conf").read_text()
    broker.settings = example.replace("listener 8883\n", "").replace("/etc/mosquitto", str(broker.folder))
    assert "\nlistener" not in broker.settings
    with broker:
        yield broker


def login(broker, name):
    return Radio(broker, name, PASSWORDS[name])


def test_each_account_reaches_only_its_own_topics(broker):
    radios = {name: login(broker, name) for name in PASSWORDS}
    topics = [telemetry.topic(name, leaf) for name in PASSWORDS for leaf in ("state", "data", "want", "latest")]
    topics += ["homeassistant/sensor/north/rain/config", "homeassistant/switch/north/door/config"]
    for radio in radios.values():
        radio.listen("#")
    for name, radio in radios.items():
        for topic in topics:
            radio.client.publish(topic, name)
        radio.listen("#")
    for radio in radios.values():
        radio.listen("#")
    passed = {(payload.decode(), topic, name) for name, radio in radios.items() for topic, payload in radio.heard}
    expected = {("north", "homeassistant/sensor/north/rain/config", "dashboard")}
    for name in ("north", "south"):
        expected |= {(name, telemetry.topic(name, leaf), "collector") for leaf in ("state", "data")}
        expected |= {(name, telemetry.topic(name, "latest"), "dashboard")}
        expected |= {("collector", telemetry.topic(name, "want"), name)}
    assert passed == expected


@pytest.mark.parametrize("account", [(None, None), ("north", PASSWORDS["south"])])
def test_the_broker_admits_nobody_without_a_password(broker, account):
    with pytest.raises(AssertionError, match="closed the connection"):
        Radio(broker, *account)


def test_it_collects_over_tls_and_its_password_goes_nowhere(broker, tmp_path):
    bench.run(tmp_path / "run", media.RAIN_STATION, media.drizzle(3))
    (tmp_path / "password").write_text(PASSWORDS["collector"] + "\r\n\r\n", "utf-16")
    (tmp_path / "ca.crt").write_text(broker.ca.read_text().replace("\n", "\r"), "utf-16")
    options = "--ca-file", tmp_path / "ca.crt", "--password-file", tmp_path / "password"
    with Collector(broker, tmp_path / "out", *options) as collector:
        collector.wait_until_connected()
        assert login(broker, "north").offer(Station("north", Stored(tmp_path / "run" / "out" / "raw")))
        collector.stop()
    assert tables(collector.out / "north") == tables(tmp_path / "run" / "out")
    written = [collector.log, *filter(lambda path: path.is_file(), collector.out.rglob("*"))]
    assert not [path for path in written if b"pass-w" in path.read_bytes()]


def test_a_wrong_authority_name_or_password_ends_it_with_the_cause(broker, tmp_path, monkeypatch):
    stranger, _, _ = certificate(tmp_path, "stranger")
    ca, signed, key = certificate(tmp_path, names="DNS:elsewhere.example")
    with mosquitto(tmp_path, f"certfile {signed}\nkeyfile {key}") as misnamed:
        for address, words, cause in (
            (broker.address, ["--ca-file", stranger], "certificate is not trusted"),
            (broker.address, ["--tls"], "certificate is not trusted"),
            (misnamed.address, ["--ca-file", ca], "mismatch"),
            (broker.address, ["--ca-file", broker.ca], "the password, which begins or ends with a space"),
        ):
            monkeypatch.setenv("METLOGGER_BROKER_PASSWORD", "hunter2 ")
            result = metlogger("collect", "--broker", address, "--out", tmp_path / "out", *words)
            assert (result.code, cause in result.err, "hunter2" in result.err) == (1, True, False), result.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--password", "hunter2"], "use --password-file"),
        (["--broker", "me:hunter2@127.0.0.1:{port}"], "takes no account"),
        (["--broker", "127.0.0.1:hunter2"], "should be HOST:PORT"),
        (["--broker", "127.0.0.1:99999"], "should be HOST:PORT"),
        (["--ca-file", __file__], "not a certificate"),
        (["--password-file", __file__], __file__),
        (["--max-station-gib", "nan"], "--max-station-gib must be"),
        (["--jobs", "0"], "--jobs must be"),
    ],
)
def test_wrong_use_is_refused_without_quoting_a_password(broker, tmp_path, words, cause):
    words = [word.replace("{port}", str(broker.port)) for word in words]
    result = metlogger("collect", "--broker", broker.address, "--out", tmp_path, *words)
    assert (result.code, cause in result.err, "hunter2" in result.err) == (2, True, False), result.err


def test_a_password_does_not_cross_a_network_in_the_clear(tmp_path, monkeypatch):
    started = []
    monkeypatch.setattr("metlogger_host.commands.collect.collect", lambda settings, _: started.append(settings))
    for words, code in ([], 2), (["--no-tls"], 0), (["--broker", "broker.invalid:8883"], 0):
        monkeypatch.setenv("METLOGGER_BROKER_PASSWORD", "hunter2")
        assert metlogger("collect", "--broker", "broker.invalid:1883", "--out", tmp_path, *words).code == code
    assert [settings.broker.tls for settings in started] == [False, True]
    assert "hunter2" not in repr(started)
