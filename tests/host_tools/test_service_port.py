"""The running firmware, read over ptys by minimalmodbus, pymodbus and our own commands."""

import itertools
import json
import random
import shutil
import time

import minimalmodbus
import pytest
import serial
from pymodbus import FramerType
from pymodbus.client import ModbusSerialClient
from pymodbus.pdu.file_message import FileRecord

from metlogger.layout import registers
from metlogger.storage import frames
from metlogger_host.board.client import Logger
from metlogger_host.board.status_text import read_health
from metlogger_host.data.segments import header_of
from metlogger_host.locking import PRIVATE
from tests import bench
from tests.live_board import eventually, live_board
from tests.support import metlogger

SENSORS = """
[sensors.rh]
type = "hmp155"
form = "auto"
qc = { rh.spike.window = 11, temperature.spike.window = 11, dew_point.spike.window = 11 }
[sensors."=rain/1"]
type = "tipping_bucket"
tip_mm = 0.5
[rtu]
address = 7
"""
EVENTS = [(at, "rh", bench.humidity_line(50 + at % 2 / 5, 10 + at % 2 / 50, at % 2 / 50)) for at in range(4000)]
EVENTS += [*bench.tip(100, "=rain/1"), (1000, "logger", "power off"), (1020, "logger", "power on")]
EVENTS += bench.tip(1900, "=rain/1", closed_ms=1, bounce_ms=0)


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    with live_board(tmp_path_factory.mktemp("live"), bench.station_text(SENSORS), EVENTS, from_s=2000) as running:
        yield running


def status(board, *words):
    result = metlogger("status", "--json", *(words or ("--port", board.console)))
    assert result.code == 0, result.err
    return json.loads(result.out)


@pytest.mark.parametrize("framing", ["ascii", "rtu"])
def test_minimalmodbus_reads_identity_and_live_values(board, framing):
    with serial.Serial(board.console if framing == "ascii" else board.rtu, timeout=3) as port:
        logger = minimalmodbus.Instrument(port, 1 if framing == "ascii" else 7, framing)
        assert logger.read_string(registers.IDENTITY, 2) == "MLOG"
        assert logger.read_string(registers.NAME, 2, functioncode=4) == "Test"
        assert logger.read_long(registers.SENSORS + 10, signed=True) in (50000, 50200)


@pytest.mark.parametrize("framer", [FramerType.ASCII, FramerType.RTU])
def test_pymodbus_agrees_and_reads_stored_data(board, framer):
    port, address = (board.console, 1) if framer == FramerType.ASCII else (board.rtu, 7)
    with ModbusSerialClient(port, framer=framer, timeout=3) as client:
        assert client.read_holding_registers(registers.IDENTITY, count=4, device_id=address).registers == [
            0x4D4C,
            0x4F47,
            0,
            1,
        ]
        assert client.read_input_registers(registers.SENSORS + 12, count=2, device_id=address).registers[1] in (
            10000,
            10020,
        )
        assert client.read_holding_registers(0x7000, count=1, device_id=address).exception_code == 2
        reply = client.read_file_record(
            [FileRecord(file_number=1, record_number=0, record_length=64)], device_id=address
        )
        assert header_of(reply.records[0].record_data, "reply").stream == frames.STATION
        assert client.read_file_record([FileRecord(5000, 0, record_length=4)], device_id=address).exception_code == 2


def test_rtu_is_read_only_unless_the_station_file_allows_setting_the_clock(board):
    result = metlogger("clock", "--set", "--port", board.rtu, "--rtu", 7)
    assert result.code == 1
    assert "allow_set_clock" in result.err
    with ModbusSerialClient(board.rtu, timeout=3) as client:
        assert client.write_register(registers.CLOCK, 1, device_id=7).exception_code == 1


@pytest.mark.parametrize("over_rtu", [False, True])
def test_status_shows_health_readings_and_rows(board, over_rtu):
    found = status(board, *(("--port", board.rtu, "--rtu", 7) if over_rtu else ()))
    assert (found["health"]["restarts"], found["health"]["card_state"], found["logging"]) == ("1", "ok", True)
    probe = found["sensors"]["rh"]
    assert probe["serial_number"] == "E4820000"
    assert probe["live"]["RH"] in ("50.000", "50.200")
    assert probe["final_1min"]["RHMean"] == probe["provisional"]["RHMean"] == "50.10"
    assert probe["provisional"]["startDateTime"] > probe["final_1min"]["startDateTime"]
    assert float(probe["provisional"]["RHSpikeNAQM"]) > 0 == float(probe["final_1min"]["RHSpikeNAQM"])
    assert found["sensors"]["=rain/1"]["final_30min"]["secPrecipBulk"] == "0.500"
    assert found["sensors"]["=rain/1"]["rejected_pulses"] == 1
    said = metlogger("status", "--port", board.console).out
    assert all(words in said for words in ("RHMean 50.10", " %, tempRH 10.0", " C, dewTemp", "rejected_pulses 1"))


def test_noise_and_a_flood_of_requests_cost_no_scan(board):
    before, source = status(board), random.Random(1)
    with serial.Serial(board.console, write_timeout=5) as console, serial.Serial(board.rtu, write_timeout=5) as rtu:
        for _ in range(30):
            console.write(b":01030100001EDD\r\n" * 20 + source.randbytes(200).replace(b"\x03", b":"))
            rtu.write(source.randbytes(100))
            time.sleep(0.1)
    after = eventually(lambda: not metlogger("status", "--port", board.console).code and status(board))
    assert int(after["health"]["uptime_s"]) > int(before["health"]["uptime_s"])
    assert (after["health"]["skipped_scans"], after["health"]["restarts"]) == ("0", "1")
    assert after["sensors"]["rh"]["timeouts"] == before["sensors"]["rh"]["timeouts"]


def test_late_replies_are_not_taken_for_the_answers_to_other_requests(board):
    """The identity and the status have the same length."""
    with serial.Serial(board.console, timeout=3) as port:
        port.write(b":01030000001EDE\r\n" * 20)
        # And what earlier tries at getting in step might have left.
        for count in range(3, 64, 2):
            port.write(b":0103008000%02X%02X\r\n" % (count, -(0x84 + count) & 255))
        logger = Logger(port, None)
        assert [read_health(logger)["restarts"] for _ in range(3)] == ["1"] * 3


def test_no_rtu_request_with_a_wrong_bit_is_answered(board):
    whole = bytes.fromhex("070300000002")
    whole += minimalmodbus._calculate_crc(whole)
    with serial.Serial(board.rtu, timeout=3) as port:
        for bit in range(8 * len(whole)):
            port.write((int.from_bytes(whole) ^ 1 << bit).to_bytes(len(whole)))
            time.sleep(0.03)
        time.sleep(1)
        assert not port.in_waiting
        port.write(whole)
        assert port.read(9)[3:7] == b"MLOG"


def files_of(folder):
    """Without the pull's own cache, which holds the files' times."""
    paths = [path for path in folder.rglob("*") if path.is_file() and path.parent.name != PRIVATE]
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def test_an_interrupted_pull_resumes_to_the_files_of_a_replay(tmp_path, monkeypatch):
    text, events = bench.station_text(SENSORS), [event for event in EVENTS if event[0] < 1860 and event[1] != "logger"]
    replayed = bench.run(tmp_path / "replay", text, events)
    # Stopped and started again with the switch closed, it stores nothing more, so two pulls can be compared.
    stopped = [*events, (1859.999, "logger", "stop switch closed"), (9000, "card", "healthy")]
    with live_board(tmp_path / "board", text, stopped, from_s=1900, speed=20) as board:
        assert metlogger("pull", "--port", board.console, "--out", tmp_path / "whole").code == 0
        read_segment, requests = Logger.read_segment, []

        def cut_off_now_and_then(logger, number, offset):
            requests.append((number, offset))
            if len(requests) % 45 == 0:
                raise KeyboardInterrupt
            return read_segment(logger, number, offset)

        monkeypatch.setattr(Logger, "read_segment", cut_off_now_and_then)
        codes = [None]
        while codes[-1] != 0:
            codes.append(metlogger("pull", "--port", board.console, "--out", tmp_path / "resumed").code)
            assert len(codes) < 20
        assert codes.count(130) >= 2
        assert files_of(tmp_path / "resumed") == files_of(tmp_path / "whole")
        monkeypatch.undo()
        said = metlogger("pull", "--port", board.console, "--out", tmp_path / "resumed").out.splitlines()
        assert "no card in use" in said[0]
        assert said[1].startswith("0 new bytes")
    pulled, wanted = files_of(tmp_path / "whole"), files_of(replayed.out)
    tables = [name for name in wanted if name.endswith(("min.csv", ".toml"))]
    assert len(tables) == 6
    assert [pulled[name] for name in tables] == [wanted[name] for name in tables]


def test_pull_while_logging_is_incremental_and_may_leave_the_journal_for_later(board, tmp_path):
    assert metlogger("pull", "--port", board.rtu, "--rtu", 7, "--out", tmp_path, "--tables-only").code == 0
    assert not list(tmp_path.rglob("*.RAW"))
    rows = bench.read_csv(tmp_path / "rh_1min.csv")
    assert len(rows) >= 31
    assert all(row["endDateTime"] == after["startDateTime"] for row, after in itertools.pairwise(rows))
    assert metlogger("pull", "--port", board.console, "--out", tmp_path).code == 0
    assert list(tmp_path.rglob("*.RAW"))
    assert bench.read_csv(tmp_path / "rh_1min.csv")[: len(rows)] == rows
    assert status(board)["health"]["skipped_scans"] == "0"


def test_pull_reads_a_mounted_card_and_keeps_other_loggers_out(tmp_path):
    text = bench.station_text(SENSORS)
    runs = [bench.run(tmp_path / str(seed), text, EVENTS[:100], options={"seed": seed}) for seed in (1, 2)]
    assert metlogger("pull", "--card", runs[0].out / "raw", "--out", tmp_path / "out").code == 0
    assert (tmp_path / "out/rh_1min.csv").read_bytes() == (runs[0].out / "rh_1min.csv").read_bytes()
    other = metlogger("pull", "--card", runs[1].out / "raw", "--out", tmp_path / "out")
    assert (other.code, "another logger" in other.err) == (2, True)
    shutil.copytree(runs[0].out / "raw", runs[1].out / "raw", dirs_exist_ok=True)
    assert "choose one with --logger" in metlogger("pull", "--card", runs[1].out / "raw", "--out", tmp_path / "new").err
    assert metlogger("pull", "--card", tmp_path / "nothing", "--out", tmp_path / "new").code == 2


def test_status_says_when_a_sensor_has_gone_silent_or_the_clock_is_off(tmp_path):
    with live_board(
        tmp_path, bench.station_text(SENSORS), [*EVENTS[:70], (900, "card", "healthy")], from_s=130
    ) as board:
        said = metlogger("status", "--port", board.console).out
    assert said.count("ATTENTION: no reading for 6") == said.count("behind this computer's") == 1
    assert "FinalQF" not in next(line for line in said.splitlines() if "provisional" in line)


def test_the_clock_is_compared_and_set(tmp_path):
    with live_board(tmp_path, bench.station_text(SENSORS), [(0, "clock", "unset"), *EVENTS], from_s=40) as board:
        assert "behind this computer; its state is unset" in metlogger("clock", "--port", board.console).out
        result = metlogger("clock", "--set", "--port", board.console)
        assert (result.code, result.out.endswith("its state is ok\n")) == (0, True)


@pytest.mark.parametrize("verb", ["status", "clock"])
def test_port_trouble_says_what_to_do(verb, board, monkeypatch):
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    assert "no board found. Plug it in" in metlogger(verb).err
    assert "no such port" in metlogger(verb, "--port", "/dev/metlogger-none").err
    with serial.Serial(board.console, exclusive=True):
        busy = metlogger(verb, "--port", board.console)
    assert (busy.code, "the port is busy. Close" in busy.err) == (1, True)

    def forbidden(*args, **keywords):
        raise serial.SerialException(13, "Permission denied")

    monkeypatch.setattr(serial, "serial_for_url", forbidden)
    assert "dialout" in metlogger(verb, "--port", board.console).err


def test_a_single_attached_board_is_found(board, monkeypatch):
    def port(device, vendor):
        return type("Port", (), {"device": device, "vid": vendor})

    attached = [port("/dev/metlogger-adapter", 0x0403), port(board.console, 0x2E8A)]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: attached)
    assert metlogger("clock").code == 0
    attached.append(port("/dev/metlogger-second", 0x303A))
    assert "more than one board" in metlogger("clock").err
