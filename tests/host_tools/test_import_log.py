"""`import-log`. Each log is laid out as its program's source writes it."""

import gzip

import pytest

from metlogger_host.tables import read_exclusions, read_values
from metlogger_host.times import parse_ms
from metlogger_host.traces.text import read_lines, write_trace
from tests import bench
from tests.support import SHARED, metlogger, needs_shared

SENSORS = """
[sensors.rh]
type = "hmp155"
form = "auto"
[sensors.baro]
type = "ptb330"
elevation_m = 10
period_s = 1
[sensors.air]
type = "prt"
[sensors.soil]
type = "ysi"
period_s = 1
[sensors.rain]
type = "tipping_bucket"
tip_mm = 0.254
"""
A, B, C = (f"RH= 23.{digit} %RH T= 19.4 'C " for digit in "789")
PUTTY = "=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2026.03.14 {} =~=~=~=~=~=~=~=~=~=~=~=\r\n"
START = ("--start", "2026-03-14 20:00")


@pytest.fixture
def run(tmp_path):
    def import_log(texts, *words, sensor="rh", sensors=SENSORS):
        (tmp_path / "station.toml").write_text(bench.station_text(sensors, board="esp32s3"))
        paths = []
        for text in texts if isinstance(texts, list) else [texts]:
            paths.append(tmp_path / f"{len(paths)}.log")
            paths[-1].write_bytes(text if isinstance(text, bytes) else text.encode())
        out = tmp_path / "out.trace"
        out.unlink(missing_ok=True)
        config = ("--config", tmp_path / "station.toml")
        result = metlogger("import-log", *paths, *config, "--sensor", sensor, "--out", out, *words)
        lines = list(read_lines(out)) if result.code == 0 else []
        result.events = [((line.unix_ms - 1000 * bench.START_S) / 1000, line.input, line.payload) for line in lines]
        result.times = [event[0] for event in result.events]
        result.payloads = [event[2].removesuffix(r"\r\n") for event in result.events]
        assert out.exists() == (result.code == 0)
        return result

    return import_log


def replayed(folder):
    result = metlogger("replay", folder / "out.trace", "--config", folder / "station.toml", "--out", folder / "out")
    assert result.code == 0, result.err
    return bench.Run(folder / "out", {})


def stamped(*stamps):
    return "".join(f"[{stamp}] RH= {50 + at / 10:.1f} %RH T= 20.0 'C\n" for at, stamp in enumerate(stamps))


LOGS = {
    "Tera Term": (f"[2026-03-14 20:00:00.412] {A}\r\n[2026-03-14 20:00:01.412] {B}\r\n", ()),
    "Tera Term, before 4.95": (f"[Sat Mar 14 20:00:00.412 2026] {A}\r\n[Sat Mar 14 20:00:01.412 2026] {B}\r\n", ()),
    "Tera Term, elapsed": (f"[0 00:00:00.412] {A}\r\n[0 00:00:01.0412] {B}\r\n", START),
    "minicom": (f"{C}\n[2026-03-14 20:00:00.412] {A}\n[2026-03-14 20:00:01.412] {B}\n", ()),
    "grabserial -t": (f"[0.412000 0.412000] {A}\n[1.412003 1.000003] {B}\n", START),
    "grabserial -T": (f"[20:00:00.412345 0.000001] {A}\n[20:00:01.412345 1.000000] {B}\n", ("--start", "2026-03-14")),
    "grabserial -F": (f"[2026-03-14 20:00:00.412345 0.000001] {A}\n[2026-03-14 20:00:01.412345 1.000000] {B}\n", ()),
    "ts": (f"2026-03-14T13:00:00.412-0700 {A}\n2026-03-14T20:00:01.412Z\t{B}\n", ("--timezone", "Asia/Tokyo")),
    "afternoon": (f"2026-03-14 8:00:00.412 PM {A}\n3/14/2026 08:00:01.412 PM {B}\n", ()),
    "a zone apart": (f"2026-03-14 13:00:00,412 {A}\n14.03.2026 13:00:01.412 -0700 {B}\n", ("--timezone", "-7")),
    "times of day": (f"20:00:00.412\t{A}\n[08:00:01.412 PM] {B}\n", ("--start", "2026-03-14")),
    "NIDAS": (
        "|--- date time --------|  deltaT     len data...\n"
        f"2026 03 14 20:00:00.4120       0      27 {A}\\r\\n\n2026 03 14 20:00:01.4120       1      27 {B}\\r\\n\n",
        ("--timezone", "-07:00"),
    ),
    "NIDAS, hex": (
        "".join(
            f"2026 03 14 20:00:0{at}.4120       1      27 {(line + chr(13) + chr(10) + chr(0)).encode().hex(' ')} \n"
            for at, line in enumerate((A, B))
        ),
        (),
    ),
    "NIDAS, several sensors": (
        f"2026 03 14 20:00:00.4120       0  1,  10      27 {A}\\r\\n\n"
        "2026 03 14 20:00:00.9000   0.488  1,  20      10 B7 832.44\\r\\n\n"
        f"2026 03 14 20:00:01.4120   0.512  1,  10      27 {B}\\r\\n\n",
        (),
    ),
    "echoes and prompts": (
        f"[2026-03-14 20:00:00.100] >SEND\r\n[2026-03-14 20:00:00.412] {A}\r\n"
        f"[2026-03-14 20:00:01.412] >SEND\r\x1b[0m{B}\r\n[2026-03-14 20:00:02.000] >",
        (),
    ),
    "no stamps": (f"{A}\r{B}\r", ("--start", "2026-03-14T21:00:00.412", "--period", "1", "--timezone", "UTC+1")),
}


@pytest.mark.parametrize("name", LOGS)
def test_each_programs_stamps(run, name):
    result = run(LOGS[name][0], *LOGS[name][1])
    assert (result.times, result.payloads) == ([0.412, 1.412], [A, B]), result.err


@pytest.mark.parametrize("encode", [lambda t: t.encode("utf-16"), lambda t: gzip.compress(t.encode("utf-8-sig"))])
def test_encodings(run, encode):
    assert run(encode(LOGS["Tera Term"][0])).payloads == [A, B]


def test_minicoms_stamp_for_each_second_holds_for_the_lines_below(run):
    result = run(f"[2026-03-14 20:00:00\r\n{A}\r\n[2026-03-14 20:00:01\r\n{B}\r\n")
    assert (result.times, result.payloads) == ([0, 1], [A, B])


def test_puttys_banners_start_its_sessions_and_only_readings_take_time(run):
    garbled = A.replace("=", "?")
    text = f"{PUTTY.format('20:00:00')}HMP155 1.24\r\n>r\r\n{A}\r\n{garbled}\r\n{B}\r\n"
    text += f"RH= 2{PUTTY.format('21:00:00')}{C}\r\n"
    result = run(text, "--period", "2")
    assert (result.times, result.payloads) == ([0, 4, 3600], [A, B, C])
    assert "rh: 3 of 6 lines understood" in result.out
    assert "0.log, line 5 was not understood" in result.err
    assert "taken to be period_s = 1 s apart" in run(text).err


def test_joined_lines_take_two_turns_and_a_stop_is_pointed_out(run):
    result = run(f"{A}\n{A}{A}\n{B}\n>s\n>r\n{C}\n", *START)
    assert (result.times, "line 4: other text comes between" in result.err) == ([0, 3, 4], True)


def test_a_sensors_own_time_of_day_is_no_stamp(run):
    sensors = """[sensors.rh]\ntype = "hmp155"\nform = 'TIME " " 3.1 RH " " T #r #n'\n"""
    assert run("00:05:00  50.0  20.0\n00:05:01  50.0  20.0\n", *START, sensors=sensors).times == [0, 1]


def test_a_number_that_the_log_cuts_off_is_no_reading(run):
    result = run("13.25\r\n1013.26\r\n1013.27\r\n101", *START, sensor="baro")
    assert (result.times, result.payloads) == ([1, 2], ["1013.26", "1013.27"])
    assert run("1013.26\r\n1013.27", *START, sensor="baro").payloads == ["1013.26", "1013.27"]


def test_times_of_day_pass_midnight_and_go_on_in_the_next_file(run):
    result = run([stamped("23:59:59.5", "00:00:00.5"), stamped("00:00:01.5")], "--start", "2026-03-14")
    assert result.times == [14399.5, 14400.5, 14401.5]


@pytest.mark.parametrize(
    ("day", "clock", "utc"),
    [
        ("2026-11-01", ["00:59:59", "01:59:59", "01:00:00", "02:00:00"], ["06:59:59", "07:59:59", "08:00", "09:00"]),
        ("2026-11-01", ["01:59:59", "01:00:00"], ["07:59:59", "08:00"]),
        ("2026-11-01", ["01:59:59", "02:00:00"], ["08:59:59", "09:00"]),
        ("2026-03-08", ["01:59:59", "03:00:00"], ["08:59:59", "09:00"]),
    ],
)
def test_daylight_saving(run, day, clock, utc):
    result = run(stamped(*(f"{day} {time}" for time in clock)), "--timezone", "america/denver")
    assert result.times == [parse_ms(f"{day} {time}") / 1000 - bench.START_S for time in utc]


@pytest.mark.parametrize(
    "seconds",
    [
        ["00.998", "02.003", "02.998", "04.003", "04.998"],
        ["01.003", "01.998", "03.001", "03.999", "04.999"],
        ["00.998", "02.003", "03.001", "04.002", "04.998"],
        ["00", "02", "02", "04", "04"],
        ["01", "01", "03", "03", "05"],
    ],
)
def test_stamps_that_straddle_the_second_get_a_second_each(run, seconds):
    result = run(stamped(*(f"2026-03-14 20:00:{second}" for second in seconds)))
    assert [int(time) - int(result.times[0]) for time in result.times] == [0, 1, 2, 3, 4]
    assert all(abs(time - float(second)) <= 1 for time, second in zip(result.times, seconds, strict=True))
    assert "straddle" in result.err


def test_a_real_gap_stays_and_another_pace_is_pointed_out(run):
    assert run(stamped(*(f"2026-03-14 20:00:0{at}.003" for at in (0, 1, 3, 4)))).times == [0.003, 1.003, 3.003, 4.003]
    assert "Look at `period_s`" in run(stamped(*(f"2026-03-14 20:00:0{at}.5" for at in (0, 2, 4)))).err
    faster = run(stamped(*(f"2026-03-14 20:00:0{at / 2}" for at in range(6))))
    assert (faster.times, "3 readings are not the first" in faster.err) == ([0, 0.5, 1, 1.5, 2, 2.5], True)


def test_files_come_in_any_order_and_may_overlap(run):
    lines = stamped(*(f"2026-03-14 20:00:0{at}.5" for at in range(8))).splitlines(keepends=True)
    result = run(["".join(lines[3:]), "".join(lines[:6])])
    assert (result.times, "3 readings were there twice" in result.err) == ([at + 0.5 for at in range(8)], True)


def test_an_analog_gap_is_open_and_a_trace_keeps_its_other_inputs(run, tmp_path):
    write_trace(tmp_path / "t", [(1000 * (bench.START_S + 70), "rh", A)])
    log = "[2026-03-14 20:00:00] 100.1\n[2026-03-14 20:00:01] 100.2\n[2026-03-14 20:00:59] 100.3\n"
    assert run([log, (tmp_path / "t").read_text()], sensor="air").events == [
        *[(0, "air", "100.1"), (1, "air", "100.2"), (2, "air", "open"), (59, "air", "100.3"), (60, "air", "open")],
        (70, "rh", A),
    ]


def test_months_between_two_logs_can_be_replayed(run):
    result = run(stamped("2026-03-14 20:00:00", "2026-08-14 20:00:00"))
    assert result.payloads[1:3] == ["power off", "power on"]


def table(names, units, processing, *rows):
    header = ["TOA5,Ridge,CR1000X,1,Std,CPU:a,1,T", f"TIMESTAMP,RECORD,{names}", f"TS,RN,{units}", f",,{processing}"]
    quoted = ['"' + line.replace(",", '","') + '"' for line in header]
    return "\r\n".join([*quoted, *(f'"2026-03-14 {row[:8]}",0,{row[9:]}' for row in rows), ""])


WEATHER = table(
    "PTemp_C,AirT_F,RH,RH_Max,BP_mbar,Rain_in_Tot",
    "Deg C,Deg F,%,%,mbar,inch",
    "Smp,Smp,Smp,Max,Smp,Tot",
    "20:00:01,30,68.18,40.5,99,1013.2,0.01",
    '20:00:02,30,"NAN","NAN",99,-7999,0',
    "20:00:03,30,68.54,41.5,99,1013.4,0.02",
)


def test_a_tables_values_come_back_from_a_replay(run, tmp_path):
    trace = []
    for sensor in ("rh", "baro", "air", "soil", "rain"):
        assert run([WEATHER, *trace], sensor=sensor).code == 0
        trace = [(tmp_path / "out.trace").read_text()]
    result = replayed(tmp_path)
    found = {name: result.rows(name)[0] for name in ("rh", "baro", "air", "soil", "rain")}
    assert [found["rh"][name] for name in ("RHMean", "tempRHMean", "RHNumPts")] == ["41.00", "20.200", "2"]
    assert (found["baro"]["staPresMean"], found["rain"]["secPrecipBulk"]) == ("101.33000", "0.762")
    assert float(found["air"]["tempSingleMean"]) == pytest.approx(20.2, abs=0.0002)
    assert float(found["soil"]["tempYSIMean"]) == pytest.approx(20.2, abs=0.001)
    assert (found["air"]["tempSingleNumPts"], found["soil"]["tempYSINumPts"]) == ("2", "2")


def test_a_table_is_printed_in_the_sensors_own_form(run):
    sensors = """[sensors.rh]\ntype = "hmp155"\nform = '3.2 RH " " T #r #n'\n"""
    assert run(WEATHER, sensors=sensors).payloads == [" 40.50  20.10", " 41.50  20.30"]


def test_a_mean_or_total_is_of_the_interval_before_its_stamp_and_a_missing_total_is_not_dry(run):
    rows = ("20:01:00,20,0.254", "20:02:00,21,0", "20:04:00,22,0")
    text = table("AirTC_Avg,Rain_mm_Tot", "Deg C,mm", "Avg,Tot", *rows)
    sensors = SENSORS.replace('"prt"', '"prt"\nperiod_s = 60')
    assert run(text, sensor="air", sensors=sensors).times == [0, 60, 120, 180]
    rain = run(text, sensor="rain")
    assert rain.times == [0, 29.95, 30.05, 120, 180, 239.999]
    assert rain.payloads == ["power on", "closed", "open", "power off", "power on", "power on"]


def test_a_gauge_is_not_dry_where_nobody_recorded_it(run, tmp_path):
    sensors = SENSORS[: SENSORS.index("[sensors.baro]")] + SENSORS[SENSORS.index("[sensors.rain]") :]
    run(stamped("2026-03-14 20:00:00", "2026-03-14 20:04:00"), sensors=sensors)
    for row in ("20:02:00,0.254", "20:04:00,0"):
        texts = [table("Rain_mm_Tot", "mm", "Tot", row), (tmp_path / "out.trace").read_text()]
        run(texts, "--period", 60, sensor="rain", sensors=sensors)
    replayed(tmp_path)
    assert read_values(tmp_path / "out", 1)["rain", "secPrecip"].fillna(-1).tolist() == [-1, 0.254, -1, 0, -1]
    run(table("Rain_mm_Tot", "mm", "Tot", "20:01:00,0"), "--period", 60, sensor="rain", sensors=sensors)
    replayed(tmp_path)
    assert not read_exclusions(tmp_path / "out")


def rain_table(minutes, processing="Tot"):
    return table("Rain", "mm", processing, *(f"20:{minute:02}:00,{0.254 * minute}" for minute in minutes))


def test_a_total_is_not_given_another_interval_or_counted_again(run):
    for minutes, line in (((1, 2, 3, 4, 5, 10, 15, 20), 10), ((5, 10, 15, 20, 21), 9)):
        assert f"line {line}: the rows are" in run(rain_table(minutes), sensor="rain").err
    assert run(rain_table((1, 2, 3, 4, 5, 10, 15, 20)), "--period", 60, sensor="rain").code == 0
    assert "give --period" in run(rain_table([1]), sensor="rain").err
    assert "running total" in run(rain_table(range(1, 7), "Smp"), "--column", "Rain", sensor="rain").err


def test_a_row_that_is_cut_off_inside_a_number_is_left_out(run):
    rows = ("20:00:00,50,19.4,12", "20:00:01,50,1", "20:00:02,50,19.5")
    assert run(table("RH,AirTC,Batt", "%,C,V", "Smp,Smp,Smp", *rows)).times == [0, 2]
    assert run(table("RH,AirTC", "%,C", "Smp,Smp", "20:00:00,50,19.4", "20:00:01,50,1").rstrip()).times == [0]


def test_a_column_of_something_else_is_not_taken_for_the_air(run):
    text = table("T_soil,Temp_logger,T_DP", "C,C,C", "Smp,Smp,Smp", "20:00:00,1,2,3")
    assert "--column tempSingle=NAME; there are T_soil" in run(text, sensor="air").err


def test_the_names_of_our_own_export_are_known(run):
    text = table("tempRH_Avg,tempSingle_Avg", "C,C", "Avg,Avg", "20:00:00,1,2")
    assert "from the column tempSingle_Avg" in run(text, sensor="air").err


NEWER = """
[sensors.probe]
type = "sdi12"
address = "1"
period_s = 60
quantities.depth = { value = 1, unit = "mm", scale = 10 }
quantities.soilTemp = { value = 2, unit = "C" }
[sensors.sun]
type = "modbus"
quantities.level = { register = 4, unit = "mm", scale = 0.1 }
[sensors.wind]
type = "windsonic"
"""


@pytest.mark.parametrize(
    ("sensor", "lines", "payloads", "advice"),
    [
        ("probe", ["1D0!1+3.14-2", "2+1.5+2", "1+7.25+8"], ["+3.14-2", "+7.25+8"], "`address`"),
        ("probe", ["1+3.14-2", "1+1.525"], ["+3.14-2"], "1 values, not 2. Look at `quantities`"),
        ("sun", ["120", "120 4000"], ["120"], "`quantities`"),
        ("wind", ["Q,229,002.74,M,00,16", "Q,229,002.75,M,00,16"], [r"\x02Q,229,002.74,M,00,\x0316"], "checksum"),
    ],
)
def test_each_kind_reads_its_own_lines(run, sensor, lines, payloads, advice):
    result = run("".join(line + "\r\n" for line in lines), *START, sensor=sensor, sensors=NEWER)
    assert (result.payloads, advice in result.err) == (payloads, True), result.err


def test_described_sensors_and_wind_from_a_table(run):
    text = table(
        "depth,T5,level,WS_mph,WindDir", "cm,Deg F,mm,mph,degrees", "Smp,Smp,Smp,Smp,Smp", "20:00:00,3,NAN,12.5,10,229"
    )
    assert run(text, "--column", "soilTemp=T5", "--column", "depth=depth", sensor="probe", sensors=NEWER).payloads == [
        "+3-9999"
    ]
    assert run(text, sensor="sun", sensors=NEWER).payloads == ["125"]
    assert "Q,229,004.47,M,00," in run(text, sensor="wind", sensors=NEWER).payloads[0]


def test_a_column_can_be_named_with_its_unit(run):
    text = table("a,b", ",", "Smp,Smp", "20:00:00,1000,99.5", "20:00:01,1000,x")
    assert "--column staPres=NAME" in run(text, sensor="baro").err
    assert "state its unit" in run(text, "--column", "staPres=b", sensor="baro").err
    result = run(text, "--column", "b:kPa", sensor="baro")
    assert (result.payloads, "1 of 2 lines understood" in result.out) == (["P= 99.50000 kPa "], True)


@pytest.mark.parametrize(
    ("texts", "words", "cause"),
    [
        ("", (), "0 of 0 lines"),
        (b"\x89PNG\0\xff" * 5000, (), "no trace was written"),
        ("[2026-03-14 20:00:00] 23.8 19.4\n", (), "Look at `form` in [sensors.rh]"),
        (A + "\n", (), "line 1: the lines have no stamps; give --start"),
        ([A + "\n", B + "\n"], START, "1.log, line 1: the lines have no stamps"),
        (stamped("20:00:00"), (), "have no date"),
        (f"Mar 14 20:00:00 {A}\n", START, "'Mar 14 20:00:00' looks like a stamp"),
        (f"[+0.999] {A}\n", START, "looks like a stamp"),
        (stamped("03/04/2026 20:00:00"), (), "day first or month first"),
        (stamped("2026-03-08 02:30:00"), ("--timezone", "America/Denver"), "skips this time"),
        (stamped("2026-11-01 01:30:00"), ("--timezone", "America/Denver"), "has this time twice"),
        (stamped(*(f"2026-11-01 01:00:{s}" for s in (10, 20, 30, 15))), (), "line 4: the stamps pass"),
        ([stamped("2026-03-14 20:00:00"), f"[2026-03-14 20:00:00] {A}\n"], (), "has other readings"),
        ("".join(f"2026 03 14 20:00:00.0000 0 1, {n} 27 {A}\n" for n in (10, 20)), (), "choose one with --id"),
        (A, ("--timezone", "America/Denvr"), "did you mean 'America/Denver'"),
        (A, ("--period", "0"), "a period is"),
        (WEATHER, ("--column", "wind=RH"), "it takes RH, tempRH"),
        (WEATHER.replace("PTemp_C", "AirTC"), (), "there are AirTC, AirT_F"),
        ('"TOB3","a"\r\n', (), "binary table"),
    ],
)
def test_what_is_unclear_is_refused(run, texts, words, cause):
    result = run(texts, *words)
    assert (result.code, cause in result.err) == (2, True), result.err


@needs_shared
@pytest.mark.parametrize("name", ["teraterm.log", "putty.log", "nidas.txt", "raw.dat"])
def test_the_shared_recordings(run, name):
    result = run((SHARED / "faults/recordings" / name).read_bytes())
    assert [(int(time), float(line.split()[1])) for time, _, line in result.events] == [(0, 23.8), (1, 23.9)]


@needs_shared
@pytest.mark.parametrize("name", ["fcr_cr3000_met_1min.dat", "compass_climavue_15min_unquoted.dat"])
@pytest.mark.parametrize("sensor", ["rh", "baro", "air", "rain"])
def test_real_tables_need_no_options(run, name, sensor):
    result = run((SHARED / "samples/toa5" / name).read_bytes(), sensor=sensor)
    assert (result.code, "not understood" in result.err) == (0, False), result.err
