"""What the report says, read from its HTML."""

import html
import re

import pytest

from metlogger_host.report import write_report
from tests.folders import (
    STATION,
    full_folder,
    make_folder,
    table,
    write_events,
    write_notes,
    write_sensor_status,
    write_status,
    write_table,
)
from tests.support import metlogger


@pytest.fixture
def folder(tmp_path):
    return make_folder(tmp_path)


def page(folder):
    return write_report(folder).read_text(encoding="utf-8")


def attention(folder):
    """The text of the faults at the end of the record, and of the earlier ones."""
    text = page(folder)
    lists = (re.search(f'<ul class="{kind}">(.*?)</ul>', text, re.DOTALL) for kind in ("open", "past"))
    return [html.unescape(re.sub("<.*?>", "", found[1])) if found else "" for found in lists]


def days(folder):
    return re.findall(r'<td class="\w+" title="(.*?)"', page(folder))


def test_the_command_writes_into_the_folder_or_where_told(folder):
    assert metlogger("report", folder).out == f"Wrote {folder / 'report.html'}\n"
    assert metlogger("report", folder, "--out", folder / "new" / "a.html").code == 0
    assert (folder / "new" / "a.html").read_bytes() == (folder / "report.html").read_bytes()


def test_the_page_never_replaces_data(folder):
    before = (folder / "air_1min.csv").read_bytes()
    assert metlogger("report", folder, "--out", folder / "air_1min.csv").code == 2
    assert (folder / "air_1min.csv").read_bytes() == before
    assert "name a file" in metlogger("report", folder, "--out", folder).err


def test_a_damaged_log_is_named_and_the_earlier_page_stays(folder):
    before = page(folder)
    write_status(folder, {}, {"supply_mv": "low"})
    result = metlogger("report", folder)
    assert result.code == 2
    assert "status.csv, line 3: supply_mv: 'low' is not a number" in result.err
    assert (folder / "report.html").read_text(encoding="utf-8") == before


def test_a_healthy_station_needs_no_attention(tmp_path):
    folder = full_folder(tmp_path)
    write_status(folder, {}, {})
    write_events(folder, (0, "boot"), (0, "card_ok"), (120, "stop"))
    assert attention(folder) == ["", ""]


@pytest.mark.parametrize(("half_hours", "alarm"), [(1, False), (4, True)])
def test_a_sensor_whose_first_rows_still_wait_for_their_tests_raises_no_alarm(tmp_path, half_hours, alarm):
    folder = make_folder(tmp_path, half_hours=half_hours)
    for window_min in (1, 30):
        write_table(folder, "air", window_min, table("tempSingle", window_min, 0))
    assert ("air has no recent rows" in attention(folder)[0]) == alarm


def test_header_only_tables_and_logs_make_a_page(tmp_path):
    """field failure 36"""
    folder = full_folder(tmp_path, half_hours=0)
    write_status(folder)
    write_events(folder)
    write_sensor_status(folder, "rh")
    assert "The tables have no rows" in attention(folder)[0]


@pytest.mark.parametrize(
    ("events", "now", "earlier"),
    [
        ([(5, "sensor_silent", "air")], "air does not answer", ""),
        ([(5, "sensor_silent", "air"), (6, "sensor_back", "air")], "", "air stopped answering. Once"),
        ([(5, "sensor_silent", "air"), (6, "sensor_back", "rh")], "air does not answer", ""),
        ([(5, "switch_stuck", "rain"), (6, "boot")], "", "rain had its switch stuck"),
        ([(5, "sensor_fault", "air", "open lead")], "air has a fault", ""),
        ([(0, "boot"), (5, "boot", "", "power")], "", "restarted 1 time. Last at 2026-03-14 23:05: power"),
        ([(5, "switch_stuck", "rain")], "rain has its switch stuck", ""),
        ([(0, "boot"), (0, "config_fallback")], "not running the station file", ""),
        ([(70, "card_absent")], "The card is absent", ""),
        ([(5, "card_absent"), (9, "card_ok")], "", "The card was absent"),
        (
            [(5, "data_dropped"), (9, "data_dropped", "", "3 rows")],
            "",
            "2 times, the last at 2026-03-14 23:09: 3 rows",
        ),
    ],
)
def test_events_are_sorted_into_lasting_and_past(folder, events, now, earlier):
    write_status(folder, {}, {})
    write_events(folder, *events)
    for found, expected in zip(attention(folder), (now, earlier), strict=True):
        assert expected in found if expected else found == ""


@pytest.mark.parametrize(
    ("last_row", "expected"),
    [
        ({"card_state": "failing"}, "The card is failing"),
        ({"card_free_mib": 12}, "only 12 MiB free"),
        ({"clock_state": "unset"}, "The clock is unset"),
        ({"supply_mv": 3900}, "down to 3.90 V"),
    ],
)
def test_the_last_status_row_raises_faults(folder, last_row, expected):
    write_status(folder, {}, {}, last_row)
    assert expected in attention(folder)[0]


def test_counters_add_up_across_restarts(folder):
    rebooted = {"restarts": 1, "watchdog_restarts": 1}
    counts = [{"skipped_scans": 2}, {"skipped_scans": 3}, rebooted | {"skipped_scans": 4}]
    write_status(folder, *counts, rebooted | {"skipped_scans": ""})
    errors = [{"checksum_errors": n, "serial_number": s} for n, s in ((1, "A1"), (5, ""), (6, "B2"), (7, "B2"))]
    write_sensor_status(folder, "air", *errors)
    earlier = attention(folder)[1]
    for expected in ("7 skipped scans", "12 checksum errors", "logger 1 time.", "A1, then B2"):
        assert expected in earlier


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"flowFailQM": 100}, "air has a slow or stopped shield fan"),
        ({"persistenceFailQM": 100, "tempSingleMean": None}, "air barely changes"),
        ({"nullFailQM": 100, "tempSingleMean": None}, "air has no values"),
        ({"validCalFailQM": 100}, "air ran outside its calibration's dates"),
    ],
)
def test_a_test_that_fails_to_the_end_is_a_lasting_fault(folder, cells, expected):
    good, bad = (
        table("tempSingle", 1, 60),
        table("tempSingle", 1, 60, "2026-03-15T00:00Z", finalQF=1, **cells),
    )
    write_table(folder, "air", 1, good, bad)
    now, earlier = attention(folder)
    assert expected in now
    assert "air: 50 % of its minutes are flagged or empty" in earlier


def test_tests_left_undecided_by_a_clean_stop_are_no_fault(folder):
    write_table(folder, "air", 1, table("tempSingle", 1, 120, betaQM=100, finalQF=1))
    now, earlier = attention(folder)
    assert now == ""
    assert "most often for tests not run" in earlier


def test_a_quantity_that_a_sensor_no_longer_measures_is_no_fault(folder):
    write_table(folder, "air", 1, table("tempYSI", 1, 30), table("tempSingle", 1, 90, "2026-03-14T23:30Z"))
    assert attention(folder)[0] == ""


def test_out_of_range_samples_in_an_unflagged_mean_are_mentioned(folder):
    write_table(folder, "rh", 30, table("tempRH", tempRHRangeFailQM=[0, 3.33, 0, 0]))
    assert "rh: wild samples are in 1 mean. They are withheld" in attention(folder)[1]
    assert "out-of-range samples are in the mean" in page(folder)


def test_a_calibration_about_to_end_is_announced(tmp_path):
    folder = make_folder(tmp_path, STATION + "calibration.valid_to = 2026-03-31")
    assert "The calibration of rain ends at 2026-04-01 00:00" in attention(folder)[0]


def test_a_gauge_that_stays_dry_in_anothers_rain_may_be_blocked(tmp_path):
    folder = full_folder(tmp_path)
    write_table(folder, "troughs", 30, table("TFPrecip", TFPrecipBulk=[9, 4, 4, 4]))
    write_table(folder, "rain", 30, table("secPrecip", secPrecipBulk=[9, 0, 0, 0]))
    assert "rain has stopped tipping. troughs caught 12.0 mm" in attention(folder)[0]


def test_overlaps_absent_tables_and_a_changed_station_are_mentioned(folder):
    (folder / "air_1min.overlap.csv").write_text("")
    (folder / "rain_1min.csv").unlink()
    write_table(folder, "old", 30, table("tempYSI", start="2026-03-10T00:00Z", stationFileId="0000beef"))
    now, earlier = attention(folder)
    assert now == "The folder lacks 2 tables. rain_1min.csv, old_1min.csv\n"
    assert "air_1min.overlap.csv" in earlier
    assert "2 versions" in earlier
    assert "no longer in the station file" in page(folder)


def test_rain_that_an_earlier_release_set_aside_is_not_passed_over(folder):
    (folder / "rain_30min.overlap.csv").write_text("")
    now, earlier = attention(folder)
    assert "Some rain is missing from the tables" in now
    assert earlier == ""


def test_notes_are_findings_and_one_kind_cannot_bury_another(folder):
    remade = [(10 * n, 10 * n + 5, "remade", "air", f"Stretch {n}.") for n in range(8)]
    write_notes(folder, (None, None, "other_station", "", "It is <b>Ridge</b>"), *remade, (5, None, "new_word", "", ""))
    now, earlier = attention(folder)
    assert now == ""
    assert "Data from another station was found. It is <b>Ridge</b>.\n" in earlier
    assert "air: rows were made again from the raw readings. 2026-03-15 00:10 to 2026-03-15 00:15: Stretch 7" in earlier
    assert "Stretch 2" not in earlier
    assert "See notes.csv for 3 earlier notes." in earlier
    assert "Note: new word. 2026-03-14 23:05. show" in earlier


def test_a_damaged_note_is_named(folder):
    (folder / "notes.csv").write_text("dateTime,endDateTime,note,sensor,detail\n,soon,remade,,\n")
    assert "notes.csv, line 2: endDateTime: 'soon' is not a time" in metlogger("report", folder).err


def test_the_page_carries_uplots_licence(folder):
    text = page(folder)
    assert "Leon Sorokin" in text
    assert "Permission is hereby granted" in text


def test_completeness_counts_each_window_in_the_day_where_it_starts(tmp_path):
    """field failure 8"""
    folder = make_folder(tmp_path, sensors={})
    cells = {"finalQF": [0, 1, 1, 0, 0], "tempSingleMean": [1, 1, None, 1, 1]}
    later = table("tempSingle", 1, 1, "2026-03-16T00:09Z")
    write_table(folder, "air", 1, table("tempSingle", 1, 5, "2026-03-14T23:58Z", **cells), later)
    assert days(folder) == [
        "2026-03-14: of 2 windows, 1 good, 1 flagged, 0 without a value",
        "2026-03-15: of 1440 windows, 2 good, 0 flagged, 1438 without a value",
        "2026-03-16: of 10 windows, 1 good, 0 flagged, 9 without a value",
    ]


def test_a_slow_sensor_is_not_blamed_for_minutes_without_a_slot(tmp_path):
    folder = make_folder(tmp_path, sensors={"air": "tempSingle"})
    minutes = table("tempSingle", 1, 120)
    minutes.loc[minutes.index % 10 > 0, ["tempSingleMean", "nullFailQM"]] = None
    write_table(folder, "air", 1, minutes)
    assert days(folder)[0] == "2026-03-14: of 2 windows, 2 good, 0 flagged, 0 without a value"
    assert "air" not in "".join(attention(folder))


def test_an_unset_clock_and_a_long_outage_do_not_swamp_the_days(tmp_path):
    folder = make_folder(tmp_path, sensors={})
    unset = table("tempSingle", start="2000-01-01T00:00Z", clockQF=1)
    write_table(folder, "air", 30, unset, table("tempSingle"), table("tempSingle", start="2029-01-01T00:00Z"))
    found = days(folder)
    assert len(found) == 4
    assert found[2].startswith("2026-03-16 and the next 1021 days: of 49056 windows, 0 good")
    earlier = attention(folder)[1]
    assert "2.0 h of data has suspect time stamps" in earlier
    assert "no trusted rows for 1,023.0 days" in earlier


def test_the_rain_total_says_what_it_leaves_out(folder):
    rain = table("secPrecip", secPrecipBulk=[30, 1.5, 200, None], secPrecipRangeQF=[0, 0, 1, -1])
    write_table(folder, "rain", 30, rain, table("secPrecip", rows=1, start="2026-03-15T02:00Z"))
    write_table(folder, "rain", 1, table("secPrecip", 1, secPrecipRangeQF=[0, 1, 0, 0]))
    expected = "1.5 mm in all, not counting 5 flagged or missing half hours"
    assert expected in page(folder)
