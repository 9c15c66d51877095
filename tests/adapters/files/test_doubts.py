"""What a file leaves open is settled by evidence or by a setting, and never by a guess."""

import pytest

from adapters.errors import InputError
from tests.adapters.files.making import at, noted, pairs, read, values


def dated(*stamps):
    return "time,ghi\n" + "".join(f"{stamp},1\n" for stamp in stamps)


def valued(*cells):
    return "time;ghi\n" + "".join(f"2024-06-21 12:0{n};{c}\n" for n, c in enumerate(cells))


def graded(name, *entries):
    rows = (f"ghi,2024-06-21 12:0{n},5,{entry}\n" for n, entry in enumerate(entries))
    return f"tag,time,value,{name}\n" + "".join(rows)


@pytest.mark.parametrize(
    "stamps",
    [("01/02/2024 12:00",), ("01/02/2024 12:00", "01/03/2024 12:00"), ("25/06/16 12:00",)],
)
def test_an_open_date_order_stops(tmp_path, stamps):
    with pytest.raises(InputError, match=r"line 2 .* Set files\.date_order"):
        read(tmp_path, dated(*stamps))


@pytest.mark.parametrize(
    ("files", "options", "first"),
    [
        ([["01/02/2024 12:00"]], {"date_order": "MDY"}, "2024-01-02"),
        ([["01/02/03 12:00"]], {"date_order": "YMD"}, "2001-02-03"),
        ([["2024-02-01 12:00"]], {"date_order": "MDY"}, "2024-02-01"),
        ([["02/02/2024 12:00"]], {}, "2024-02-02"),
        ([["01.02.2024 12:00"]], {}, "2024-02-01"),
        ([["01/02/2024 12:00", "13/02/2024 12:00"]], {}, "2024-02-01"),
        ([["01/02/2024 12:00", "01/03/2024 06:00"]], {}, "2024-01-02"),
        ([["01/02/2024 12:00"], ["02/02/2024 06:00"]], {}, "2024-02-01"),
        ([["01/02/2024 12:00"], ["01/20/2024 06:00"]], {}, "2024-01-02"),
    ],
)
def test_date_order_from_evidence(tmp_path, files, options, first):
    data = read(tmp_path, *(dated(*stamps) for stamps in files), **options)
    assert pairs(data)[0][0] == at(f"{first} 12:00")


def test_dates_that_contradict_stop(tmp_path):
    with pytest.raises(InputError, match="more than one order"):
        read(tmp_path, dated("13/02/2024 12:00", "02/14/2024 12:00"))
    with pytest.raises(InputError, match="line 3 is not MDY"):
        read(tmp_path, dated("12/02/2024 12:00", "13/02/2024 12:00"), date_order="MDY")


@pytest.mark.parametrize("cells", [("1.234", "987"), ("1,234", "2,500"), ("1.234", "1.5", "2,5")])
def test_an_open_decimal_mark_stops(tmp_path, cells):
    with pytest.raises(InputError, match=r"'1.234' on line 2 .* files\.decimal"):
        read(tmp_path, valued(*cells))


@pytest.mark.parametrize(
    ("files", "options", "first"),
    [
        ([valued("1.234")], {"decimal": "."}, 1.234),
        ([valued("1.234")], {"decimal": ","}, 1234),
        ([valued("1.234", "0.987")], {}, 1.234),
        ([valued("1.234", "98,7")], {}, 1234),
        ([valued("1,234"), valued("", "0,5")], {}, 1.234),
        ([valued("1.234").replace(";", ",")], {}, 1.234),
        (["time;ghi;air\n2024-06-21;1,234;20,5\n"], {}, 1.234),
    ],
)
def test_decimal_mark_from_evidence(tmp_path, files, options, first):
    assert values(read(tmp_path, *files, **options))[0] == first


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Quality", "Good", "Uncertain_LastUsableValue"),
        ("Quality", "192", "0"),
        ("Quality", "0", "0x80320000"),
        ("StatusCode", "0", "2147483648"),
        ("Validity", "1", "0"),
        ("Valid", "TRUE", "FALSE"),
    ],
)
def test_quality_conventions(tmp_path, name, good, bad):
    data = read(tmp_path, graded(name, good, bad))
    assert values(data) == [5, None]
    assert noted(data, "line 3", "bad quality")


def test_unknown_quality_codes_need_a_setting(tmp_path):
    text = graded("Quality", 0, 1)
    with pytest.raises(InputError, match=r"files\.good_quality"):
        read(tmp_path, text)
    assert values(read(tmp_path, text, good_quality=(1,))) == [None, 5]
    assert values(read(tmp_path, text, quality_column=0)) == [5, 5]


def test_a_file_of_zeros_takes_its_convention_from_the_others(tmp_path):
    assert noted(read(tmp_path, graded("Quality", 0)), "taken as good")
    later = graded("Quality", 192).replace("06-21", "06-22")
    assert values(read(tmp_path, graded("Quality", 0), later)) == [None, 5]


def test_quality_beside_a_wide_column(tmp_path):
    text = "time,ghi,ghi quality,air\n2024-06-21 12:00,5,Good,1\n2024-06-21 12:01,6,Bad,1\n"
    assert values(read(tmp_path, text)) == [5, None]
    assert values(read(tmp_path, text, column="air")) == [1, 1]
