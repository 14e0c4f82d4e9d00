"""The HMP155 and the PTB330 on their serial lines, and the dew heater output."""

import pytest

from tests.bench import START, humidity_line, run, station_text

PROBE = '[sensors.rh]\ntype = "hmp155"\n'
BAROMETER = '[sensors.baro]\ntype = "ptb330"\nelevation_m = 0\n'
AUTO = 'form = "auto"\n'
OWN_FORM = 'ADDR 4.3 RH T Tdf U2 "," ERR "," STAT "," CS4 #r #n'
WARM_UP_S = 45


def lines(name="rh", seconds=range(60), text=None, rh=40):
    return [(second, name, text or humidity_line(rh, 20, 6)) for second in seconds]


def pressures(text=r"1001.25 hPa\r\n", seconds=range(0, 60, 10)):
    return [(second, "baro", text) for second in seconds]


def cells(result, sensor, *names):
    return [tuple(row[name] for name in names) for row in result.rows(sensor)]


def humidity(result, sensor="rh"):
    return cells(result, sensor, "RHMean", "tempRHMean", "RHNumPts")


def sensor_events(result):
    """After the warm-up, in which a probe's lines are unreadable until its FORM is set."""
    return [(row["sensor"], row["event"]) for row in result.events() if row["sensor"] and row["dateTime"] >= START]


def bus_of(count, baud=4800):
    return "".join(f'[sensors.p{n}]\ntype = "hmp155"\naddress = {n + 1}\nbaud = {baud}\n' for n in range(count))


@pytest.mark.parametrize("local_echo", [True, False])
@pytest.mark.parametrize(("board", "baud"), [("pico", 4800), ("esp32s3", 19200), ("pico2", 2400)])
def test_the_direction_pin_falls_between_the_last_stop_bit_and_the_reply(tmp_path, board, baud, local_echo):
    """field failure 20, with and without local echo, and with a card that keeps the logger waiting."""
    text = station_text(f"{PROBE}baud = {baud}\n", board)
    result = run(tmp_path, text, [*lines(), (0, "card", "slow")], options={"local_echo": local_echo})
    assert result.observed["direction_faults"] == 0
    assert humidity(result) == [("40.00", "20.000", "60")]


def test_a_command_that_a_power_cut_breaks_off_is_no_direction_fault(tmp_path):
    """A poll takes 10 ms at 4800 baud, from about the start of its second."""
    cuts = [(20 * n + 0.003 * n, "logger", "power off") for n in range(1, 5)]
    boots = [(at_s + 2, "logger", "power on") for at_s, *_ in cuts]
    result = run(tmp_path, station_text(PROBE), [*lines(seconds=range(120)), *cuts, *boots])
    assert (result.observed["boots"], result.observed["direction_faults"]) == (5, 0)


@pytest.mark.parametrize(
    ("mode", "address", "keys"),
    [
        *[(mode, address, "") for mode in ("stop", "run", "poll") for address in (0, 7)],
        *[(mode, 7, "address = 7\n") for mode in ("stop", "run", "poll")],
        ("run", 0, AUTO),
        ("poll", 7, AUTO),
    ],
)
def test_both_instruments_are_found_in_any_mode_and_give_their_serial_numbers(tmp_path, mode, address, keys):
    emulators = {
        name: {"mode": mode, "address": address, "serial_number": serial}
        for name, serial in (("rh", "E1234567"), ("baro", "G7654321"))
    }
    result = run(tmp_path, station_text(PROBE + keys + BAROMETER + keys), lines() + pressures(), emulators=emulators)
    assert humidity(result) == [("40.00", "20.000", "60")]
    assert cells(result, "baro", "staPresMean", "staPresNumPts") == [("100.12500", "6")]
    assert [result.sensor_status(name)["serial_number"] for name in emulators] == ["E1234567", "G7654321"]
    assert result.observed["form_writes"] == (0 if keys == AUTO else 2)
    assert result.observed["direction_faults"] == 0


@pytest.mark.parametrize(
    ("stored", "writes"), [(OWN_FORM, 0), (OWN_FORM.lower(), 0), ("3.1 RH #r #n", 1), ("SNUM " + OWN_FORM, 1)]
)
def test_the_form_is_written_only_when_it_differs(tmp_path, stored, writes):
    restart = [(20, "logger", "power off"), (22, "logger", "power on")]
    body = "00  40.000  20.000   6.000'C,0000,N ,"
    events = lines(seconds=range(120), text=rf"{body}{sum(body.encode()):04X}\r\n") + restart
    result = run(tmp_path, station_text(PROBE), events, emulators={"rh": {"form": stored}})
    assert (result.observed["boots"], result.observed["form_writes"]) == (2, writes)
    assert humidity(result)[1] == ("40.00", "20.000", "60")


@pytest.mark.parametrize("mode", ["poll", "stop"])
def test_probes_on_one_bus_each_give_their_own_readings(tmp_path, mode):
    events = [event for n in range(3) for event in lines(f"p{n}", rh=40 + n)]
    result = run(tmp_path, station_text(bus_of(3)), events, emulators={f"p{n}": {"mode": mode} for n in range(3)})
    assert [humidity(result, f"p{n}") for n in range(3)] == [[(f"4{n}.00", "20.000", "60")] for n in range(3)]
    assert [result.sensor_status(f"p{n}")["serial_number"] for n in range(3)] == [f"E482000{n}" for n in (1, 2, 3)]


@pytest.mark.parametrize(("count", "baud"), [(4, 4800), (10, 19200)])
def test_new_probes_on_a_full_bus_are_all_set_up(tmp_path, count, baud):
    events = [event for n in range(count) for event in lines(f"p{n}", rh=40 + n)]
    result = run(tmp_path, station_text(bus_of(count, baud)), events)
    assert [humidity(result, f"p{n}") for n in range(count)] == [[(f"4{n}.00", "20.000", "60")] for n in range(count)]


@pytest.mark.parametrize(("count", "baud", "silent"), [(3, 4800, 0), (3, 4800, 2), (6, 9600, 1)])
def test_a_silent_probe_costs_the_others_no_slot(tmp_path, count, baud, silent):
    """field failure 10: a bounded wait, and every row on time."""
    events = [event for n in range(count) for event in lines(f"p{n}", range(240), rh=40 + n)]
    events += [(60, f"p{silent}.mode", "unplugged"), (180, f"p{silent}.mode", "poll")]
    result = run(tmp_path, station_text(bus_of(count, baud)), events)
    for n in range(count):
        assert result.column(f"p{n}", "RHNumPts") == (["60", "0", "0", "60"] if n == silent else ["60"] * 4)
    assert sensor_events(result) == [(f"p{silent}", "sensor_silent"), (f"p{silent}", "sensor_back")]
    assert result.status["skipped_scans"] == "0"


@pytest.mark.parametrize("mode", ["stop", "run", "poll"])
def test_instruments_that_were_unplugged_come_back_in_any_mode(tmp_path, mode):
    events = lines(seconds=range(240)) + pressures(seconds=range(0, 240, 10))
    for name in ("rh", "baro"):
        events += [(60, f"{name}.mode", "unplugged"), (130, f"{name}.mode", mode)]
    result = run(tmp_path, station_text(PROBE + BAROMETER), events)
    assert humidity(result)[1::2] == [("", "", "0"), ("40.00", "20.000", "60")]
    assert result.column("baro", "staPresNumPts")[1::2] == ["0", "6"]
    assert result.observed["form_writes"] == 2


@pytest.mark.parametrize("mode", ["stop", "run", "poll"])
def test_instruments_that_reset_themselves_are_read_again_within_seconds(tmp_path, mode):
    events = [event for n in range(3) for event in lines(f"p{n}", range(120), rh=40 + n)]
    events += [*pressures(seconds=range(0, 120, 10)), (38.3, "p1.mode", "reset"), (38.3, "baro.mode", "reset")]
    emulators = {"p1": {"mode": mode}, "baro": {"mode": mode}}
    result = run(tmp_path, station_text(bus_of(3) + BAROMETER), events, emulators=emulators)
    for n in range(3):
        first, second = humidity(result, f"p{n}")
        assert first[:2] == second[:2] == (f"4{n}.00", "20.000") and int(first[2]) >= 45 and second[2] == "60"
    assert int(result.column("p1", "RHNumPts")[0]) <= 56
    assert cells(result, "baro", "staPresMean", "staPresNumPts")[1] == ("100.12500", "6")
    assert result.observed["form_writes"] == 4


@pytest.mark.parametrize("mode", ["stop", "poll"])
def test_a_lone_probe_can_be_replaced_by_one_at_another_address(tmp_path, mode):
    events = [*lines(seconds=range(120)), (10, "rh.mode", "unplugged"), (30, "rh.mode", mode)]
    emulators = {"rh": {"mode": "poll", "address": 7, "replacement_address": 3}}
    assert humidity(run(tmp_path, station_text(PROBE), events, emulators=emulators))[1] == ("40.00", "20.000", "60")


def test_no_flash_write_while_a_reply_is_due(tmp_path):
    """field failure 17."""
    events = lines(seconds=range(420)) + pressures(seconds=range(0, 420, 10))
    result = run(tmp_path, station_text(PROBE + AUTO + BAROMETER), events, options={"erase_ms": 400})
    assert int(result.status["longest_stall_ms"]) >= 400
    assert result.observed["flash_writes_during_replies"] == 0
    assert result.sensor_status("rh")["checksum_errors"] == "0"


def test_a_frame_with_a_hole_or_a_wrong_checksum_is_a_missing_sample(tmp_path):
    """field failure 17."""
    good = rf" 40.0 20.0,{sum(b' 40.0 20.0,'):04X}\r\n"
    events = lines(text=good)
    events[10:12] = [(10, "rh", good.replace("20.0", "2.0")), (11, "rh", good.replace("40.0", "41.0"))]
    result = run(tmp_path, station_text(PROBE + "form = '3.1 RH T \",\" CS4 #r #n'\n"), events)
    assert cells(result, "rh", "RHMaximum", "tempRHMinimum", "RHNumPts") == [("40.00", "20.000", "58")]
    assert result.sensor_status("rh")["checksum_errors"] == "2"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [(AUTO, "20.000"), (AUTO + 'temperature = "T"\n', "23.000"), ('temperature = "Ta"\n', "20.000"), ("", "23.000")],
)
def test_t_or_ta(tmp_path, keys, expected):
    result = run(tmp_path, station_text(PROBE + keys), lines(text=r"RH= 40.0 %RH T= 23.0 'C Ta= 20.0 'C \r\n"))
    assert result.column("rh", "tempRHMean") == [expected]


def test_error_digits_and_asterisks_are_flagged_and_a_purge_is_dropped(tmp_path):
    events = lines(seconds=range(42))
    events += lines(seconds=range(42, 48), text=r"RH= 40.0 %RH T= 20.0 'C ERR=0010\r\n")
    events += lines(seconds=range(48, 54), text=r"RH=***.* %RH T= 20.0 'C \r\n")
    events += lines(seconds=range(54, 60), text=r"RH= 41.0 %RH T= 20.5 'C STAT=H\r\n")
    result = run(tmp_path, station_text(PROBE), events)
    names = ("RHSensorErrorFailQM", "RHMaximum", "tempRHMaximum", "tempRHNumPts")
    assert cells(result, "rh", *names) == [("30.00", "40.00", "20.000", "54")]


@pytest.mark.parametrize(
    ("echo", "keys", "text"),
    [
        (True, "", r"1013.25 hPa\r\n"),
        (False, "", r"1013.25 hPa\r\n"),
        (True, AUTO, r"760.00 torr\r\n"),
        (False, AUTO, r"1013.25\r\n"),
        (True, 'form = \'4.3 P " " U " " CS2 #rn\'\n', rf" 101.325 kPa {sum(b' 101.325 kPa ') % 256:02X}\r\n"),
    ],
)
def test_barometer_echo_prompt_and_units(tmp_path, echo, keys, text):
    result = run(tmp_path, station_text(BAROMETER + keys), pressures(text), emulators={"baro": {"echo": echo}})
    assert cells(result, "baro", "staPresMean", "staPresNumPts") == [("101.32500", "6")]


def test_a_barometers_error_digits_are_flagged(tmp_path):
    events = pressures(r"1001.25 000\r\n", (0, 10, 20)) + pressures(r"1001.25 010\r\n", (30, 40))
    events += pressures(r"****.** 000\r\n", (50,))
    result = run(tmp_path, station_text(BAROMETER + "form = '4.2 P \" \" ERR #rn'\n"), events)
    assert result.column("baro", "staPresSensorErrorFailQM") == ["50.00"]


def test_the_dew_heater_has_a_margin_and_hysteresis_and_is_off_on_a_bad_reading(tmp_path):
    near = humidity_line(90, 10, 9)
    steps = [
        (humidity_line(90, 10, 7.999), 0),
        (humidity_line(90, 10, 8), 1),
        (humidity_line(90, 10, 7), 1),
        (humidity_line(90, 10, 6.999), 0),
        (humidity_line(90, 10, 7.5), 0),
    ]
    bad = [near.replace(r"\r", word + r"\r") for word in ("ERR=0100", "STAT=H")]
    for text in (*bad, near.replace(" 10.000", "***.***"), humidity_line(140, 10, 9), "noise", None):
        steps += [(near, 1), (text, 0)]
    steps.append((humidity_line(95, 10), 1))
    events = [(second, "rh", text) for second, (text, _) in enumerate(steps) if text]
    text = station_text(PROBE + AUTO + "dew_heater = { margin_c = 2, hysteresis_c = 1 }\n")
    changes = run(tmp_path, text, events).observed["outputs"]
    # The output follows as the reading's second ends.
    levels = [
        [0, *(level for at_ms, _, level in changes if at_ms < 1000 * (WARM_UP_S + second + 1.5))][-1]
        for second in range(len(steps))
    ]
    assert levels == [level for _, level in steps]
