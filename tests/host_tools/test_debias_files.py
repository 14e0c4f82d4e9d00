"""SNOTEL tables as people save them: the same correction, and every other byte kept."""

import codecs
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from metlogger_host.commands import debias as command
from metlogger_host.errors import InputError
from metlogger_host.snotel import awdb
from metlogger_host.snotel.cells import MAX_LINE_CHARS
from metlogger_host.snotel.correction import Request, correct
from metlogger_host.snotel.record import Hints, Source
from tests.support import metlogger

HEADER = "Date,Air Temperature Average (degF)\n"
# VALUE is in the period that the tests ask for.
TABLE = """\
# Ca\u00f1on, by hand
Date,Note,Air Temperature Average (degF),Snow Depth (in)
2020-01-02,\u00e9t\u00e9,32.0,32.0
2020-01-13,=1+1,VALUE,32.0
2020-01-14,,NA,32.0
"""


@pytest.fixture
def debias(tmp_path):
    def run(data, *options):
        source, out = tmp_path / "in.csv", tmp_path / "out.csv"
        source.write_bytes(data if isinstance(data, bytes) else data.encode())
        out.unlink(missing_ok=True)
        result = metlogger("debias", source, "--region", "conus", "--out", out, *options)
        assert out.exists() == (result.code == 0), result.err
        result.data = out.read_bytes() if out.exists() else None
        return result

    return run


def european(text):
    return text.replace(",", ";").replace(".", ",")


SPELLINGS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.replace(",", "\t").encode("utf-16-le"),
    "windows-1252": lambda text: text.replace("degF", "\u00b0F").encode("cp1252"),
    "another code page": lambda text: text.encode("cp850").replace(b"=1", b"\x81\x9d"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "mixed line ends": lambda text: text.replace("\n", "\r\n", 3).rstrip().encode(),
    "semicolons": lambda text: ("sep=;\n" + european(text)).encode(),
    "upper case": lambda text: text.upper().encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n").encode(),
    "title": lambda text: ('"Air temperature, by date\nDate:,today\n' + text).encode(),
    "padding": lambda text: text.replace(",", " , ").encode(),
    "quotes": lambda text: ('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1]).encode(),
    "quoted decimal commas": lambda text: (
        ('"' + text.replace(",", '","').replace("\n", '"\n"')[:-1]).replace(".", ",").encode()
    ),
    "trailing delimiters": lambda text: text.replace("32.0\n", "32.0,,\n").encode(),
    "short rows": lambda text: text.replace(",32.0\n", "\n").encode(),
    "footer": lambda text: (text + "Average,,32.0,32.0\nSource: NRCS\n").encode(),
}


@pytest.mark.parametrize("spell", SPELLINGS.values(), ids=SPELLINGS)
def test_only_the_cell_changes(debias, spell):
    result = debias(spell(TABLE.replace("VALUE", "32.0")), "--from", "2020-01-13")
    assert result.data == spell(TABLE.replace("VALUE", "29.6301"))
    assert "already corrected" in debias(result.data, "--all").err


@pytest.mark.parametrize(
    "spelling",
    [
        "1/{}/2020",
        "{}/01/2020",
        "{}.1.20",
        "2020/1/{}",
        "202001{}",
        "{}-Jan-2020",
        '"Monday, January {}th, 2020"',
        "2020-01-{}T23:00:00.000-08:00",
        "1/{}/2020 11:00:00 PM",
        "1/{}/20 0:00",
    ],
)
def test_date_spellings(debias, spelling):
    text = HEADER + "".join(f"{spelling.format(day)},32\n" for day in (12, 13, 14))
    result = debias(text, "--from", "2020-01-13", "--to", "2020-01-13", *["--date-order", "dmy"] * (".1." in text))
    assert [line.rpartition(",")[2] for line in result.data.decode().splitlines()[1:]] == [
        "32",
        "29.6301",
        "32",
    ]


def test_midnight_and_noon_in_a_column_of_their_own(debias):
    text = "Date,Time,TOBS (F)\n2020-01-01,12:00 AM,32\n2020-01-01,12:00 PM,32\n"
    assert debias(text, "--from", "2020-01-01 12:00").data.decode() == text.replace("PM,32", "PM,29.6301")


@pytest.mark.parametrize(
    ("first", "second", "message", "order"),
    [
        ("2/1/2020", "1/2/2020", "'2/1/2020' may be 2020-02-01 or 2020-01-02", "mdy"),
        ("1.2.2020", "2.1.2020", "--date-order mdy or dmy", "dmy"),
        ("43862", "43832", "--date-order excel or excel1904", "excel"),
    ],
)
def test_ambiguous_dates_are_asked_about_only_for_a_period(debias, first, second, message, order):
    text = f"{HEADER}{first},32\n{second},32\n"
    assert message in debias(text, "--from", "2020-02-01").err
    result = debias(text, "--from", "2020-02-01", "--date-order", order)
    assert result.data.decode() == text.replace(",32", ",29.6301", 1)
    assert debias(text, "--all").data.count(b"29.6301") == 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Date;TOBS (F)\n2020-01-01;32\n", ";29,6301\n"),
        ("Date;TOBS (F);SWE\n2020-01-01;32;1.5\n", ";29.6301;"),
        ('Date,TOBS (F)\n2020-01-01,32\n2020-01-02,"32,0"\n', '01,"29,6301"\n'),
    ],
)
def test_whole_numbers_take_the_files_decimal_mark(debias, text, expected):
    assert expected in debias(text, "--all").data.decode()


@pytest.mark.parametrize("value", ["\u221260.3", "(60.3)", "60.3-", "-6.03E1"])
def test_spellings_of_a_negative_number(debias, value):
    assert debias(f"{HEADER}2020-01-01,{value}\n", "--all").data.endswith(b",-62.4501\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        (HEADER, "no air temperature values"),
        ("Date,Snow Depth (in)\n2020-01-01,3\n", "line 1: no air temperature column is known"),
        ("Day,TOBS (F)\n1,3\n", "line 1: no column is named Date"),
        (
            HEADER + "2020-01-01,3\r\n2020-01-02,warm\n",
            "line 3: air temperature average: 'warm' is not a number",
        ),
        (HEADER + "2020-01-01,32,5\n", "line 2: the row has 3 cells and the header 2"),
        (HEADER + "2020-01-01;32\n", "line 2: the row is not separated by ','"),
        (HEADER + '2020-01-01,3.5\n2020-01-02,3.5\n2020-01-03,"1,234"\n', "thousands or decimals"),
        (HEADER + '2020-01-01,"32\n', "line 2: a quote"),
        (HEADER + "2020-02-30,32\n", "line 2: cannot read '2020-02-30'"),
        (HEADER + "Jan 2020,32\n", "must be hourly or daily"),
        (HEADER + "1066-10-14,32\n", "from 1900 to 2100"),
        (HEADER + ",32\n", "line 2: cannot read ''"),
        (HEADER + "13/1/2020,32\n1/13/2020,32\n", "line 3: the date '1/13/2020' is not written in the order"),
        (HEADER + "2020-01-01,32\n# Other (123)\n" + HEADER, "line 4: a second table"),
        (b"PK\x03\x04\x14\0\0\0\x08\0[Content_Types].xml", "not a text file"),
        pytest.param(HEADER + "x" * (MAX_LINE_CHARS + 1), "line 2: the line is longer", id="long line"),
        pytest.param("#\n" * 10_001 + HEADER + "2020-01-01,32\n", "first 10,000 lines", id="long preamble"),
    ],
)
def test_bad_files(debias, text, message):
    result = debias(text, "--all")
    assert result.code == 2
    assert "in.csv" in result.err
    assert message in result.err


def test_the_size_limits(debias, monkeypatch):
    monkeypatch.setattr(awdb, "MAX_JSON_CHARS", 3)
    assert "longer than the limit" in debias("[{}]", "--all").err
    monkeypatch.setattr(command, "MAX_FILE_BYTES", 10)
    assert "larger than the limit" in debias(HEADER, "--all").err


_ELEMENT = {"elementCode": "TOBS", "storedUnitCode": "degF"}
_SERIES = {"stationElement": _ELEMENT, "values": [{"date": "2020-01-01", "value": 32}]}
_REPLY = json.dumps([{"stationTriplet": "1:CO:SNTL", "data": [_SERIES]}])


@given(
    st.sampled_from([TABLE.replace("VALUE", "32.0"), _REPLY]),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 3), st.text('",;\r\n#-.:/[]{}e09 \u0663', max_size=3))),
)
def test_a_damaged_file_is_refused_or_changes_only_in_its_digits(text, damage):
    for start, length, new in damage:
        text = text[:start] + new + text[start + length :]
    try:
        outcome = correct(Source("in.csv", text), Hints(), Request("conus", "noaa9"))
    except InputError as error:
        assert str(error).startswith("in.csv")
    else:
        of_numbers = str.maketrans("", "", '0123456789.,-e"')
        assert outcome.text.translate(of_numbers) == text.translate(of_numbers)
