"""The same two samples, in the forms in which programs and people save them."""

import gzip
from datetime import date, datetime, time, timedelta

import pytest
from openpyxl import Workbook

from adapters.errors import InputError
from adapters.files.options import FileOptions
from adapters.files.reader import read_files
from tests.adapters.files.making import at, noted, pairs, read, values

A, B = "2024-06-21 13:05", "2024-06-22 00:00"
CLEAN = f"time,ghi,air °C\n{A},1001.5,20\n{B},-0.25,21\n"
EXPECTED = [(at(A), 1001.5), (at(B), -0.25)]

FORMS = {
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "dos end": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": f"# time  ghi air\n{A}   1001.5 20\n  {B} -0.25  21\n",
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": f'time,ghi\n{A},"1001,5"\n{B},"-0,25"',
    "thousands": f"time;ghi\n{A};1.001,5\n{B};−0,25\n",
    "spaced thousands": f"time;ghi\n{A};1\xa0001,5\n{B};-2,5E-01\n",
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "capitals": CLEAN.upper(),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n  \n,,\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "title": "Plant export\nExported,2024-07-01 08:00\nLatitude,47.1\n\n" + CLEAN,
    "title like a header": "Date,today\nTime,12:00\n\n" + CLEAN.replace("time", "when"),
    "period in the title": f"{A},to,{B},inclusive\n" + CLEAN,
    "descriptions": CLEAN.replace("°C\n", "\nTime stamp,Global irradiance,Air temperature\n"),
    "offset column": "d,t,z,ghi\n2024-06-21,15:05,+02:00,1001.5\n2024-06-22,01:00,+01:00,-0.25\n",
    "spaces and AM": "Date Time ghi\n6/21/2024 1:05 PM 1001.5\n6/22/2024 12:00 AM -0.25\n",
    "long, one tag": f"Ort,Time,Value\nghi,{A},1001.5\nghi,{B},-0.25\n",
    "dated title": "2024-07-01 08:00\n" + CLEAN,
    "dated details": f"Exported,2024-07-01\nRows,2\nghi,time\n1001.5,{A}\n-0.25,{B}\n",
    "totals": CLEAN + "Total,1001.25,41\n",
    "unit in name": CLEAN.replace("ghi", " GHI (W/m²) "),
    "unit after underscore": CLEAN.replace("ghi", "GHI_Wm2"),
    "unit on a second line": CLEAN.replace("ghi", '"ghi\n[W/m2]"'),
    "unit row": CLEAN.replace("°C\n", "\nUTC,W/m2,degC\n"),
    "group row": "Logger,Sun,Weather\n" + CLEAN,
    "unnamed time": CLEAN.replace("time", ""),
    "reversed": f"ghi,time\n-0.25,{B}\n1001.5,{A}\n",
    "joined files": CLEAN + CLEAN,
    "stray quote": f'time,ghi,remark\n{A},1001.5,"dirty\n{B},-0.25,"ok"\n',
    "remark on two lines": f'time,remark,ghi\n{A},"dome\ncleaned",1001.5\n{B},,-0.25\n',
    "date and time": "Date,Time,ghi\n21/06/2024,1:05 PM,1001.5\n21/06/2024,24:00,-0.25\n",
    "date and hhmm": "DATE (MM/DD/YYYY),MST,ghi\n6/21/2024,1305,1001.5\n6/22/2024,0,-0.25\n",
    "packed date": "date,time,ghi\n20240621,13:05,1001.5\n20240622,00:00,-0.25\n",
    "parts": "Year,Month,Day,Hour,Minute,ghi\n2024,6,21,13,5,1001.5\n2024,6,22,0,0,-0.25\n",
    "day of year": "year,day,hhmm,ghi\n2024,173,1305,1001.5\n2024,173,2400,-0.25\n",
    "long": f"Tag,Time,Value\nghi,{A},1001.5\nair,{A},20\nghi,{B},-0.25\n",
    "long, other names": f"Zeit;Ort;Mittel\n{A};ghi;1001,5\n{A};x;1\n{B};ghi;-0,25\n{B};x;2\n",
    "padded with NUL": f"tag\0,time,value\nghi\0\0,{A},1001.5\n\0\0ghi,{B},-0.25\n\0\0\0",
    "wide with an id": f"id,time,name,ghi\n1,{A},east,1001.5\n2,{B},east,-0.25\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_form(tmp_path, form):
    assert pairs(read(tmp_path, FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-06-21T15:05:00.000+02:00", "2024-06-21T17:00:00-0700"),
        ("2024-06-21T13:05:00Z", "2024-06-22 02:00:00 CEST"),
        ("2024/6/21 13:05", "2024/6/21 24:00"),
        ('"21.06.2024 13:05:00,000"', "22.06.2024"),
        ("6/21/24 1:05:00 PM", "6/22/24 12:00:00 AM"),
        ("21-Jun-24 13:05", "22-JUN-24 00:00"),
        ("21. Juni 2024 13:05", "22 juin 2024 00h00"),
        ('"Friday, June 21, 2024 1:05 p.m."', '"Jun 22, 2024, 12 AM"'),
        ("20240621T130500", "20240622T000000"),
        ("202406211305", "202406220000"),
        ("1718975100", "1719014400"),
        ("1718975100000", "1719014400000"),
        ("45464.545139", "45465"),
    ],
)
def test_stamp_spelling(tmp_path, first, second):
    assert pairs(read(tmp_path, f"time,ghi\n{first},1001.5\n{second},-0.25\n")) == EXPECTED


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("t,ghi\n2024173 1305,1001.5\n2024174 0000,-0.25", {"time_format": "%Y%j %H%M"}),
        ("a,b,c,ghi\n24,173,1305,1001.5\n24,173,2400,-0.25", {"time_columns": ("a", "b", 3)}),
        (f"from,to,ghi\n2024-01-01,{A},1001.5\n2024-01-02,{B},-0.25", {"time_columns": ("to",)}),
        (f"t,ghi\ntime,sun\n{A},1001.5\n{B},-0.25", {"header_row": 1}),
        (f"{A},1001.5\n{B},-0.25", {"column": 2}),
        (f"site,time,value\neast,{A},1001.5\neast,{B},-0.25", {"column": "value"}),
        (CLEAN.replace(",", "~"), {"separator": "~"}),
        (CLEAN.replace("ghi", "свет").encode("cp1251"), {"encoding": "cp1251", "column": "Свет"}),
        (
            f"t,k,lo,hi\n{A},7,1001.5,0\n{B},7,-0.25,0",
            {"tag_column": 2, "value_column": "lo", "column": 7},
        ),
    ],
)
def test_settings(tmp_path, text, options):
    assert pairs(read(tmp_path, text, **options)) == EXPECTED


def test_empty_cells_are_no_samples_and_text_is_bad(tmp_path):
    cells = ["", "NAN", "N/S", "#N/A", "INF", "1e999", "1_0", "12\0", "-999", " 5 "]
    data = read(tmp_path, "time,ghi\n" + "".join(f"{A}:0{n},{c}\n" for n, c in enumerate(cells)))
    assert values(data) == [*[None] * 7, -999, 5]
    assert noted(data, "7 cells (first on line 3)", "'#N/A'")


def test_rows_that_do_not_fit_are_reported(tmp_path):
    data = read(tmp_path, f"{CLEAN}{A}:01,1,5,20\n2024-06-31 10:00,7,20\n{A}:02,10")
    assert pairs(data) == EXPECTED
    assert noted(data, "line 4", "more cells")
    assert noted(data, "line 5", "'2024-06-31 10:00'")
    assert noted(data, "line 6", "cells missing")


def test_a_row_that_may_have_slipped_into_an_empty_cell_is_reported(tmp_path):
    assert noted(read(tmp_path, f"{CLEAN}{A}:01,1,234.5,\n"), "line 4", "a cell too many")
    assert read(tmp_path, CLEAN.replace("\n", ",,\n")).notes == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"time,ghi\n{A},1001,5\n{B},-0,25\n", "export with semicolons"),
        (f"{CLEAN}time,air °C,ghi\n{A}:01,20,5\n", "line 4 starts a second table"),
        ("when,ghi\n12:00,5\n12:01,6\n", "files.time_columns"),
        (f"time,ghi\n{A} CST,1\n{B} CST,2\n", "files.time_format"),
        (f"a Time;a;ghi Time;ghi\n{A};1;{A}:30;2\n", "its own time column"),
        ("time,ghi\n", "no rows of data"),
        ("", "empty"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (b"\xd0\xcf\x11\xe0 and so on", "Save it as xlsx"),
        (b"PK\x03\x04 and so on", "not an xlsx workbook"),
        (bytes(range(256)), "not a text"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_mixed_arrays_need_an_id(tmp_path):
    text = "60,2024,173,1305,1001.5\n24,2024,173,2400,7,8,9\n60,2024,173,2400,-.25\n"
    with pytest.raises(InputError, match=r"files\.array_id.*60 \(2 rows\), 24 \(1 row\)"):
        read(tmp_path, text, column=5)
    with pytest.raises(InputError, match=r"files\.array_id"):
        read(tmp_path, text, column=5, array_id=61)
    assert pairs(read(tmp_path, text, column=5, array_id=60)) == EXPECTED
    assert pairs(read(tmp_path, text, column=7, array_id=24)) == [(at(B), 9)]


def test_month_and_day_columns_are_not_taken_for_day_and_hhmm(tmp_path):
    text = "".join(f"2024,6,21,{hour},0,500\n" for hour in range(24))
    with pytest.raises(InputError, match=r"files\.time_columns"):
        read(tmp_path, text, column=6)
    data = read(tmp_path, text, column=6, time_columns=(1, 2, 3, 4, 5))
    assert pairs(data)[13] == (at("2024-06-21 13:00"), 500)


def workbook(folder, sheets, **options):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.XLSX")
    return read_files(
        [folder / "book.XLSX"], {"ghi": "ghi"}, FileOptions(timezone="UTC", **options)
    )


def test_workbook_sheets_are_merged_unless_one_is_named(tmp_path):
    sheets = {
        "About": [["Plant", "North"], ["Inverters", 12], ["Exported", date(2024, 7, 1)]],
        "Friday": [["Report"], [], ["time", "ghi"], [datetime.fromisoformat(A), 1001.5]],
        "Saturday": [["time", "ghi"], ["22.06.2024 00:00", "-0,25"]],
    }
    assert pairs(workbook(tmp_path, sheets)) == EXPECTED
    assert pairs(workbook(tmp_path, sheets, sheet="friday")) == EXPECTED[:1]
    with pytest.raises(InputError, match=r"files\.sheet.*'Friday'"):
        workbook(tmp_path, sheets, sheet="Sunday")


def test_workbook_cells_keep_their_type(tmp_path):
    day = date(2024, 6, 21)
    rows = [["date", "time", "ghi"], [day, time(13, 5), 1.234], [day, timedelta(1), "#DIV/0!"]]
    assert pairs(workbook(tmp_path, {"a": rows}, decimal=",")) == [(at(A), 1.234), (at(B), None)]
