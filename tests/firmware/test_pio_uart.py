"""A port in PIO at the edges of its ring, against the bench's state machines and DMA."""

import importlib
import json
import sys

import pytest

from metlogger_bench import stand_in_machine, stand_in_rp2, stand_in_time
from metlogger_bench.board import Board
from metlogger_bench.timeline import Timeline
from metlogger_host.bench.feed import Span
from metlogger_host.bench.run import BenchSettings, scenario_of
from metlogger_host.station.state_machines import RECEIVER, TRANSMITTER
from tests import bench
from tests.firmware.test_pio_serial import BAROMETER, TWO_UARTS, compiled

_MODULES = ("metlogger.buses.pio_uart", "metlogger.buses.pio_programs")


@pytest.fixture
def wired(tmp_path, monkeypatch):
    """The driver's module, its port at 7E1, and what sends bytes to it."""
    station = compiled(TWO_UARTS + BAROMETER.format("third"))
    span = Span(bench.START_S, bench.START_S + 60)
    scenario = json.loads(json.dumps(scenario_of(station, tmp_path, span, BenchSettings(bench.interpreter()))))
    board, port = Board(scenario, Timeline()), scenario["board"]["serial"][2]
    board.running = True
    monkeypatch.setattr(stand_in_machine, "board", board)
    monkeypatch.setattr(stand_in_time, "timeline", board.timeline)
    with monkeypatch.context() as importing:
        for name, module in (("machine", stand_in_machine), ("rp2", stand_in_rp2), ("time", stand_in_time)):
            importing.setitem(sys.modules, name, module)
        driver = importlib.import_module(_MODULES[0])
    for name in _MODULES:
        del sys.modules[name]
    line = board.rig.line_of_bus(2)

    def send(data):
        line.to_board(board.timeline.now_us, data)
        board.timeline.advance(len(data) * line.character_us)

    return driver, port, send


def test_the_allocator_knows_the_programs_lengths(wired):
    driver, _, _ = wired
    lengths = [len(program.instructions) for program in (driver.RECEIVE, driver.TRANSMIT)]
    assert lengths == [RECEIVER.instructions, TRANSMITTER.instructions]


def test_no_byte_is_lost_as_the_ring_wraps_or_the_count_is_renewed(wired):
    driver, port, send = wired
    driver._TRANSFERS, driver._RENEW_BELOW = 1500, 700
    uart = driver.PioUart(port)
    for length in (1, 511, 512, 300, 7, 512, 499, 512):
        data = bytes((length + at) % 127 + 1 for at in range(length))
        send(data)
        assert uart.read(5) + (uart.read() or b"") == data


def test_an_overrun_is_marked_and_splices_no_lines(wired):
    driver, port, send = wired
    uart = driver.PioUart(port)
    send(b"1" * 513)
    assert uart.read() == b"\0"
    send(b"next")
    assert uart.read() == b"next"


def test_wrong_parity_reads_as_nul(wired):
    driver, port, send = wired
    uart = driver.PioUart(port | {"framing": [7, 1, 1]})
    send(b"12")
    assert uart.read() == b"\0\0"
