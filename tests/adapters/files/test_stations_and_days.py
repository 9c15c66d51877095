"""Tables with a row for each station, files with the day in their name, and forced values."""

import pytest

from adapters.errors import InputError
from adapters.files.options import FileOptions
from adapters.files.reader import read_files, survey
from tests.adapters.files.making import at, noted, pairs, read, values, write

UTC = FileOptions(timezone="UTC")


def stacked(header, names, light):
    rows = (
        f"2024-06-21 {hour:02}:00,{name},{light(hour, number)},21.5"
        for number, name in enumerate(names)
        for hour in range(24)
    )
    return "\n".join([header, *rows])


@pytest.mark.parametrize(("column", "names"), [("Mast", ("East", "West")), ("site_id", (41, 42))])
def test_each_station_of_a_stacked_table_is_a_signal(tmp_path, column, names):
    content = stacked(f"time,{column},GHI [W/m2],air", names, lambda hour, n: 10 * hour + n)
    data = read(tmp_path, content, column=f"{names[1]} GHI")
    assert (values(data), data.units) == ([10 * hour + 1 for hour in range(24)], {"ghi": "W/m2"})
    found = [each.name for each in survey(write(tmp_path, content)[0], UTC)]
    assert sorted(found) == [*(f"{name} GHI [W/m2]" for name in names), "air"]
    with pytest.raises(
        InputError, match=f"each station and time. Set .* to one of '{names[0]} GHI"
    ):
        read(tmp_path, content)


def test_a_value_that_every_inverters_row_repeats_is_one_signal(tmp_path):
    content = stacked("time,device,ghi,air", ("inv_a", "inv_b"), lambda hour, _: 10 * hour)
    assert values(read(tmp_path, content)) == [10 * hour for hour in range(24)]


@pytest.mark.parametrize("name", ["2024-06-21.csv", "met_20240621_v2.csv", "2024_06_21.txt"])
def test_rows_without_a_date_take_it_from_the_files_name(tmp_path, name):
    (tmp_path / name).write_text("Time;ghi\n11:45;801.5\n24:00;0.5\n")
    data = read_files([tmp_path / name], {"ghi": "ghi"}, UTC)
    assert pairs(data) == [(at("2024-06-21 11:45"), 801.5), (at("2024-06-22 00:00"), 0.5)]
    assert noted(data, "the file's name gives the day")


@pytest.mark.parametrize("name", ["met.csv", "01-02-2024.csv", "20240621-20240622.csv"])
def test_a_name_that_gives_no_one_day_is_refused_with_the_cure(tmp_path, name):
    (tmp_path / name).write_text("Time;ghi\n11:45;801.5\n12:00;803.5\n")
    with pytest.raises(InputError, match="Put the day in the file's name"):
        read_files([tmp_path / name], {"ghi": "ghi"}, UTC)


def test_one_note_stands_for_many_alike(tmp_path):
    days = (f"time,ghi\n2024-06-{day} 12:00,1\n2024-06-{day} 12:01,Bad\n" for day in range(13, 23))
    (note,) = read(tmp_path, *days).notes
    assert "part0.csv: 'ghi' has 1 cell" in note
    assert note.endswith("(9 more notes are alike.)")


@pytest.mark.parametrize(
    ("good", "forced", "high", "low"),
    [
        ("Good", "Good_LocalOverride", "GoodClamped", "Good, Low Limited"),
        ("192", "216", "194", "193"),
        ("0x00000000", "0x00960000", "0x00000600", "0x00000500"),
    ],
)
def test_a_forced_or_limited_value_is_bad_unless_it_is_a_flag(tmp_path, good, forced, high, low):
    rows = enumerate([(5, good), (0, forced), (900, high), (13, low), (0, low)])
    content = "time;ghi;StatusCode\n" + "".join(
        f"2024-06-21 12:0{n};{v};{q}\n" for n, (v, q) in rows
    )
    data = read(tmp_path, content)
    assert values(data) == [5, None, None, None, 0]
    assert noted(data, "3 values", "forced or clamped at a limit")
    flag = read_files(write(tmp_path, content), {"ghi": "ghi"}, UTC, by_hand=["ghi"])
    assert values(flag) == [5, 0, 900, 13, 0]
