"""What holds for every export format."""

import os
import time

import pytest

from metlogger_host.export import FORMATS
from tests.folders import (
    FULL_SENSORS,
    STATION,
    awkward_folder,
    full_folder,
    make_folder,
    table,
    write_table,
)
from tests.support import metlogger

every_format = pytest.mark.parametrize("format_name", FORMATS)


def export(folder, format_name, out, *options):
    return metlogger("export", folder, "--format", format_name, "--out", out, *options)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the time zone cannot be changed here")
def test_exports_and_the_report_have_the_same_bytes_in_any_time_zone(tmp_path, monkeypatch):
    """field failure 9: the rows span the night when daylight saving starts in the United States."""
    folder = make_folder(tmp_path / "in", STATION + "calibration.valid_to = 2026-03-09\n", {})
    for name, prefix in (("air", "tempSingle"), ("rain", "secPrecip")):
        write_table(folder, name, 30, table(prefix, rows=48, start="2026-03-07T20:00Z"))
    results = []
    try:
        for number, zone in enumerate(("UTC0", "MST7MDT,M3.2.0,M11.1.0", "NPT-5:45")):
            monkeypatch.setitem(os.environ, "TZ", zone)
            time.tzset()
            out = tmp_path / f"out{number}"
            assert [export(folder, name, out).code for name in FORMATS] == [0] * 4
            assert metlogger("report", folder, "--out", out / "report.html").code == 0
            results.append(contents(out))
    finally:
        monkeypatch.undo()
        time.tzset()
    assert results[0] == results[1] == results[2]


@every_format
def test_names_do_not_lead_out_of_the_folder(tmp_path, format_name):
    folder = awkward_folder(tmp_path / "in")
    assert export(folder, format_name, tmp_path / "out").code == 0
    written = {path for path in tmp_path.rglob("*") if path.is_file()} - set(folder.iterdir())
    in_months = {path for path in written if path.match("out/NEON_DP1.*/NEON.*.PROVISIONAL/*")}
    assert {path.parent for path in written - in_months} == {tmp_path / "out"}
    assert not any(path.name.startswith("=") or set(path.name) & set('<>"') for path in written)


@pytest.mark.parametrize("format_name", ["toa5", "netcdf"])
def test_the_longest_names_fit_a_file_name(tmp_path, format_name):
    sensor = "/" * 64
    station = f'[station]\nname = "{"山" * 100}"\n[sensors."{sensor}"]\ntype = "ysi"'
    folder = make_folder(tmp_path / "in", station, {sensor: "tempYSI"})
    assert export(folder, format_name, tmp_path / "out").code == 0


@every_format
def test_header_only_tables_export(tmp_path, format_name):
    """field failure 36"""
    result = export(full_folder(tmp_path / "in", half_hours=0), format_name, tmp_path / "out")
    assert result.code == 0
    if format_name in ("toa5", "netcdf"):
        assert len(contents(tmp_path / "out")) == 2 * len(FULL_SENSORS)
    else:
        assert "Wrote 0 files" in result.out
        assert "no file" in result.err or "no AmeriFlux file" in result.err


@every_format
def test_a_damaged_table_leaves_an_earlier_export_as_it_was(tmp_path, format_name):
    folder = make_folder(tmp_path / "in")
    export(folder, format_name, tmp_path / "out")
    before = contents(tmp_path / "out")
    write_table(folder, "air", 1, table("tempSingle", 1, tempSingleMean=3))
    write_table(folder, "rain", 30, table("secPrecip", secPrecipRangeQF=[0, 0, "x", 0]))
    result = export(folder, format_name, tmp_path / "out")
    assert result.code == 2
    assert "rain_30min.csv, line 4: secPrecipRangeQF" in result.err
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize("words", [["neon"], ["toa5"], ["toa5", "--basic"], ["netcdf"]])
def test_neither_the_size_of_a_part_nor_the_order_of_rows_changes_an_export(tmp_path, monkeypatch, words):
    folder = make_folder(tmp_path / "in")
    before = table("tempSingle", 1, 40, "2026-03-31T23:00Z", tempSingleMean=[None] * 20 + [12] * 20)
    write_table(folder, "air", 1, before, table("tempSingle", 1, 30, "2026-03-31T23:50Z"))
    export(folder, words[0], tmp_path / "whole", *words[1:])
    monkeypatch.setattr("metlogger_host.tables.reader._BLOCK_CHARS", 4000)
    export(folder, words[0], tmp_path / "parts", *words[1:])
    header, *rows = (folder / "air_1min.csv").read_text().splitlines(keepends=True)
    (folder / "air_1min.csv").write_text("".join([header, *rows[35:], *rows[:35]]))
    export(folder, words[0], tmp_path / "shuffled", *words[1:])
    results = [contents(tmp_path / name) for name in ("whole", "parts", "shuffled")]
    assert results[0]
    assert results[0] == results[1] == results[2]


def test_what_is_not_exported_is_announced(tmp_path):
    folder = make_folder(tmp_path / "in", STATION.replace("neon", "atbd"))
    (folder / "air_1min.overlap.csv").write_text("")
    (folder / "rain_1min.csv").unlink()
    write_table(folder, "rain", 30, table("secPrecip", stationFileId="0000beef"))
    notes = export(folder, "toa5", tmp_path / "out").err
    for expected in ("air_1min.overlap.csv", "rain_1min.csv is absent", "2 versions", "'air' treats samples"):
        assert expected in notes


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["toa5", "--utc-offset", "2"], "applies only to"),
        (["neon", "--basic"], "applies only to"),
        (["neon", "--site", "../x"], "four letters"),
        (["neon", "--domain", "D100"], "looks like D10"),
        (["ameriflux", "--site", "CPER"], "looks like US-CRT"),
        (["ameriflux", "--utc-offset", "5.3"], "no time zone"),
        (["ameriflux", "--utc-offset", "nan"], "no time zone"),
    ],
)
def test_wrong_options_are_refused(tmp_path, words, message):
    result = export(make_folder(tmp_path / "in"), words[0], tmp_path / "out", *words[1:])
    assert result.code == 2
    assert message in result.err


def test_wrong_paths_are_refused(tmp_path):
    folder = make_folder(tmp_path / "in")
    assert "--out names a folder" in export(folder, "toa5", folder / "station.toml").err
    assert "no metlogger.json" in export(tmp_path, "toa5", tmp_path / "out").err
    assert "no tables" in export(make_folder(tmp_path / "bare", sensors={}), "toa5", tmp_path / "out").err
