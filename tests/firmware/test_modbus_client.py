"""The Modbus client on the virtual board, and against pymodbus on a real port."""

import asyncio
import contextlib
import json
import os
import struct
import subprocess
import threading
import tty

import pytest
from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

from metlogger.buses import replies
from metlogger.sensors.modbus import frames
from metlogger_host.cli import main
from metlogger_host.station import parse_station
from metlogger_host.station.compiler import compile_station
from tests import bench
from tests.support import ROOT

EVERY_TYPE = """
quantities.small = { register = 0, scale = 0.1, decimals = 1 }
quantities.unsigned = { register = 1, type = "uint16", decimals = 0 }
quantities.long = { register = 2, type = "int32", scale = 0.001, decimals = 3 }
quantities.huge = { register = 4, type = "uint32", word_order = "low_first", offset = -400000, scale = 1e-4 }
quantities.real = { register = 6, type = "float32", decimals = 2 }
quantities.swapped = { register = 100, function = 4, type = "float32", word_order = "low_first", decimals = 7 }
quantities.coded = { register = 20, missing = [0x8000, 0x7FFF] }
"""
MEANS = ["-12.3", "65535", "-16777.215", "29496.73", "101325.25", "-0.0001235", ""]
NAMES = ["small", "unsigned", "long", "huge", "real", "swapped", "coded"]


def device(name, address, period_s=1, more='model = "sr05"'):
    return f'[sensors.{name}]\ntype = "modbus"\naddress = {address}\nperiod_s = {period_s}\n{more}\n'


def readings(name, payload="97359 2480", period_s=1, until_s=60):
    return [(at, name, payload) for at in range(0, until_s, period_s)]


def run(folder, sensors, events, **settings):
    result = bench.run(folder, bench.station_text(sensors), events, **settings)
    assert (result.observed["direction_faults"], result.status["skipped_scans"]) == (0, "0")
    return result


def details(result, sensor):
    return [(e["event"], e["detail"]) for e in result.events() if e["sensor"] == sensor]


def test_the_exchange_in_the_sr05s_manual():
    sent, heard = frames.request(64, 3, 0x1000, 4), bytes.fromhex("4003080040000500017C4F79DA")
    assert sent == bytes.fromhex("4003100000044FD8")
    for before in (b"", b"\0", sent, b"\xff" + sent + b"\0"):
        assert frames.find_reply(before + heard + b"\0", sent) == (replies.GOOD, heard)
    assert frames.numbers(heard, [1, 1, 2]) == [64, 5, 97359]
    assert frames.find_reply(sent, sent)[0] is None


@pytest.mark.parametrize(("baud", "echo"), [(1200, True), (115200, False)])
def test_every_type_is_read_exactly(tmp_path, baud, echo):
    payload = "-123 65535 -16777215 4294967295 101325.25 0x8000 -0.00012346"
    sensors = device("d", 7, 5, f"baud = {baud}\nmax_registers = 5" + EVERY_TYPE)
    result = run(tmp_path, sensors, readings("d", payload, 5), options={"local_echo": echo}, single_precision=True)
    assert [result.column("d", name + "Mean")[0] for name in NAMES] == MEANS
    assert result.column("d", "smallNumPts") == ["12"]
    assert details(result, "d") == [("sensor_fault", "coded: the sensor has no value")]


def test_a_kipp_and_zonen_says_its_decimals_and_its_status(tmp_path):
    payloads = ["0 0 997 248", "0 1 9975 248", "0 -1 99 248", "8 0 997 248", "0 700 997 248"]
    events = [(60 * at, "sun", payload) for at, payload in enumerate(payloads)]
    result = run(tmp_path, device("sun", 1, 60, 'model = "smp"'), events)
    assert result.column("sun", "shortRadMean") == ["997.00", "997.50", "990.00", "997.00", ""]
    assert result.column("sun", "shortRadFinalQF") == list("00011")
    faults = ["its status is 8", "shortRad: the sensor has no value"]
    assert details(result, "sun") == [("sensor_fault", fault) for fault in faults]


@pytest.mark.parametrize(
    ("mode", "event", "detail"),
    [
        ("unplugged", "sensor_silent", ""),
        ("babbling", "sensor_fault", "unreadable reply"),
        ("slow", "sensor_fault", "it answers too late; raise reply_timeout_ms"),
        ("noisy", "sensor_fault", "wrong checksum"),
        ("busy", "sensor_fault", "register 2: exception 6 busy"),
        ("failure", "sensor_fault", "register 6: exception 4 device failure"),
    ],
)
def test_a_sensor_in_trouble_costs_only_its_own_readings(tmp_path, mode, event, detail):
    events = readings("bad", until_s=180) + readings("good", "50000 2000", until_s=180)
    events += [(59.9, "bad.mode", mode), (115, "bad.mode", "normal")]
    result = run(tmp_path, device("bad", 1) + "reply_timeout_ms = 400\n" + device("good", 2), events)
    assert result.column("bad", "shortRadNumPts")[::2] == ["60", "60"]
    assert int(result.column("bad", "shortRadNumPts")[1]) <= 5
    assert details(result, "bad") == [(event, detail), ("sensor_back", "")]
    assert (result.column("good", "shortRadNumPts"), details(result, "good")) == (["60"] * 3, [])


def test_a_long_time_out_is_cut_short_for_a_neighbour(tmp_path):
    result = run(tmp_path, device("gone", 1, 10) + "reply_timeout_ms = 3000\n" + device("good", 2), readings("good"))
    assert result.column("good", "shortRadNumPts") == ["60"]


def test_a_late_reply_does_not_pass_for_other_registers(tmp_path):
    sensors = device("d", 1, 1, "quantities.a = { register = 0 }\nquantities.b = { register = 10 }")
    for delay_ms in (1010, 1400, 2020):
        result = run(
            tmp_path / str(delay_ms), sensors, readings("d", "1 2"), emulators={"d": {"reply_delay_ms": delay_ms}}
        )
        assert result.column("d", "aMean") + result.column("d", "bMean") == ["", ""]


def test_an_amount_after_a_time_out_is_flagged(tmp_path):
    sensors = device("d", 1, 60, 'quantities.rain = { register = 0, statistic = "total" }')
    events = [*readings("d", "2", 60, 120), (114, "d.mode", "slow"), (115.9, "d.mode", "normal")]
    result = run(tmp_path, sensors, events)
    assert (result.column("d", "rainBulk"), result.column("d", "rainFinalQF")) == (["2.00"] * 2, ["0", "1"])


@contextlib.contextmanager
def pymodbus_on_a_pty(devices):
    """Gives the descriptor of the line's other end."""
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()

    async def start():
        server = ModbusSerialServer(devices, port=os.ttyname(theirs), baudrate=19200, ignore_missing_devices=True)
        await server.serve_forever(background=True)
        return server

    try:
        server = asyncio.run_coroutine_threadsafe(start(), loop).result(30)
        yield ours
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(30)
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
        os.close(ours)
        os.close(theirs)


def test_the_firmware_reads_pymodbus_on_a_real_port():
    def low_first(letter, number):
        return list(struct.unpack(">HH", struct.pack(">" + letter, number)))[::-1]

    holding = [
        SimData(0, values=-123, datatype=DataType.INT16),
        SimData(1, values=65535, datatype=DataType.UINT16),
        SimData(2, values=-16777215, datatype=DataType.INT32),
        SimData(4, values=low_first("I", 4294967295), datatype=DataType.REGISTERS),
        SimData(6, values=101325.25, datatype=DataType.FLOAT32),
        SimData(20, values=0x7FFF, datatype=DataType.UINT16),
    ]
    inputs = [SimData(100, values=low_first("f", -0.00012346), datatype=DataType.REGISTERS)]
    bits = [SimData(0, values=False, datatype=DataType.BITS)]
    devices = [SimDevice(address, simdata=(bits, bits, holding, inputs)) for address in (7, 8)]
    patient = "reply_timeout_ms = 3000\n"
    partly = (
        "quantities.there = { register = 1, type = 'uint16', decimals = 0 }\nquantities.absent = { register = 500 }"
    )
    sensors = device("d", 7, 1800, patient + EVERY_TYPE) + device("partly", 8, 1800, patient + partly)
    settings = compile_station(parse_station(bench.station_text(sensors))).settings
    with pymodbus_on_a_pty(devices) as line:
        command = [*bench.interpreter().command, ROOT / "tests/firmware/modbus_on_a_port.py", str(line)]
        options = {"capture_output": True, "text": True, "env": os.environ | {"MICROPYPATH": str(ROOT / "firmware")}}
        done = subprocess.run(command, input=json.dumps(settings), pass_fds=[line], timeout=60, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    values, events = json.loads(done.stdout)
    assert values == [[-123, 65535, -16777215, 2949673, 10132525, -1235, None], [65535, None]]
    assert sorted(events) == [
        ["sensor_fault", 0, "coded: the sensor has no value"],
        ["sensor_fault", 1, "register 500: exception 2 illegal address"],
    ]


def test_numbers_that_leap_across_all_32_bits_are_reprocessed(tmp_path):
    sensors = device("d", 1, 1, 'quantities.flux = { register = 0, type = "float32" }')
    result = run(tmp_path, sensors, [(at, "d", ("2.5", "-1.5", "1")[at % 3]) for at in range(60)])
    again = tmp_path / "again"
    assert main(["reprocess", str(result.out), "--config", str(result.out / "station.toml"), "--out", str(again)]) == 0
    assert result.column("d", "fluxMean") == ["0.67"]
    assert (again / "d_1min.csv").read_text() == (result.out / "d_1min.csv").read_text()
