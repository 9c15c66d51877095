"""Finding sensors' columns, merging files, and the limits."""

import gzip
import zipfile

import pytest

from adapters.errors import InputError
from adapters.files import limits
from adapters.files.options import FileOptions
from adapters.files.reader import read_files, survey
from tests.adapters.files.making import noted, read, values, write

UTC = FileOptions(timezone="UTC")
NOON = "2024-06-21 12:00"


def test_one_missing_column_does_not_stop_the_others(tmp_path):
    paths = write(tmp_path, f"time,ghi,DNI_Avg\n{NOON},1,2\n")
    data = read_files(paths, {"ghi": "ghi", "dni": "dni", "clock": 1}, UTC)
    assert list(data.samples) == ["ghi"]
    assert noted(data, "sensors.dni.column", "'DNI_Avg'")
    assert noted(data, "sensors.clock.column", "holds the time")
    with pytest.raises(InputError, match=r"sensors\.dni\.column"):
        read_files(paths, {"dni": "dni"}, UTC)


@pytest.mark.parametrize(
    ("column", "value"), [("ghi", 2), ("GHI", 1), ("dni (mV)", 4), ("Irr[2]", 6), ("3", 2)]
)
def test_the_closest_name_wins(tmp_path, column, value):
    text = f"time,GHI,ghi,dni [W/m2],dni [mV],Irr[1],Irr[2]\n{NOON},1,2,3,4,5,6\n"
    assert values(read(tmp_path, text, column=column)) == [value]


def test_repeated_names_are_told_apart_by_their_group_or_not_at_all(tmp_path):
    table = f"time,ghi,dni,ghi,dni\n{NOON},1,2,3,4\n"
    assert values(read(tmp_path, ",East,,West,\n" + table, column="West dni")) == [4]
    with pytest.raises(InputError, match=r"columns 2, 4"):
        read(tmp_path, table)


def test_overlapping_files_that_disagree(tmp_path):
    first = f"time,ghi\n{NOON}:00,1\n{NOON}:01,2\n{NOON}:02,3\n"
    data = read(tmp_path, first, f"time,ghi\n{NOON}:01,2\n{NOON}:02,9\n", "")
    assert values(data) == [1, 2, None]
    assert noted(data, "disagree at 1 stamp", "part0.csv from line 4", "part1.csv from line 3")
    assert noted(data, "part2.csv", "empty")


def test_different_units_are_not_merged(tmp_path):
    files = [f"time,ghi [{unit}]\n{NOON},1\n" for unit in ("W/m²", "W/m^2", "mV")]
    assert values(read(tmp_path, *files[:2])) == [1]
    with pytest.raises(InputError, match="one unit"):
        read(tmp_path, *files)


def test_survey(tmp_path):
    wide, long = write(
        tmp_path,
        f"time,site,ghi [mV],blank,air\n{NOON},east,1,,2\n",
        f"time,tag,value,unit\n{NOON},ghi,1,mV\n{NOON},mode,auto,\n",
    )
    found = [(c.name, c.number, c.unit) for path in (wide, long) for c in survey(path, UTC)]
    assert found == [("ghi [mV]", 3, "mV"), ("air", 5, None), ("ghi", None, "mV")]


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(InputError, match="cannot be opened"):
        survey(tmp_path / "missing.csv", UTC)
    with pytest.raises(InputError, match="folder"):
        survey(tmp_path, UTC)


@pytest.mark.parametrize(
    ("unit", "count", "message"),
    [
        (b"1", limits.MAX_LINE_CHARACTERS + 1, "characters in a line"),
        (b"1,", limits.MAX_COLUMNS + 1, "columns"),
        (b"\n", limits.MAX_LINES + 1, "lines"),
        (b"x", 200_000, "131,072 characters"),
    ],
)
def test_limits_on_text(tmp_path, unit, count, message):
    with pytest.raises(InputError, match=f"over the limit of .*{message}"):
        read(tmp_path, gzip.compress(unit * count, 1))


@pytest.mark.parametrize(
    ("limit", "pack", "message"),
    [
        ("MAX_FILE_BYTES", bytes, "bytes"),
        ("MAX_FILE_BYTES", gzip.compress, "bytes unpacked"),
        ("MAX_CELLS", bytes, "cells"),
    ],
)
def test_limits_on_size(tmp_path, monkeypatch, limit, pack, message):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(InputError, match=f"limit of 1,000 {message}"):
        read(tmp_path, pack(b"time,ghi\n" + f"{NOON},1\n".encode() * 1000))


@pytest.mark.parametrize(
    ("limit", "part"),
    [
        ("MAX_FILE_BYTES", "xl/worksheets/sheet1.xml"),
        ("MAX_SHEET_ROW_BYTES", "xl/worksheets/sheet1.xml"),
        ("MAX_WORKBOOK_TABLES_BYTES", "xl/sharedStrings.xml"),
    ],
)
def test_limits_on_workbooks(tmp_path, monkeypatch, limit, part):
    monkeypatch.setattr(limits, limit, 1000)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr(part, " " * 1001)
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        survey(tmp_path / "book.xlsx", UTC)
