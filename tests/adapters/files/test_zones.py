"""Local time. Each row's value is its own minute in UTC, so a misplaced row shows."""

import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from adapters.errors import InputError
from adapters.files.options import FileOptions, parse_timezone
from adapters.files.reader import read_files
from tests.adapters.files.making import at, noted, pairs, read, write

BERLIN = "Europe/Berlin"
SPRING, AUTUMN = at("2024-03-31 01:00"), at("2024-10-27 01:00")


def truth(change, minutes=10):
    return [(change + 60 * n, change / 60 + n) for n in range(-300, 300, minutes)]


def local(time, zone=BERLIN):
    return f"{datetime.fromtimestamp(time, ZoneInfo(zone)):%Y-%m-%d %H:%M}"


def text(rows, zone=BERLIN):
    return "time,ghi\n" + "".join(f"{local(time, zone)},{value}\n" for time, value in rows)


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("minutes", [1, 15, 60])
@pytest.mark.parametrize(
    ("zone", "change"),
    [
        (BERLIN, SPRING),
        (BERLIN, AUTUMN),
        ("Europe/Dublin", AUTUMN),
        ("America/Santiago", at("2024-04-07 03:00")),
    ],
)
def test_ordered_rows_cross_a_change(tmp_path, zone, change, minutes, direction):
    rows = truth(change, minutes)
    data = read(tmp_path, text(rows[::direction], zone), timezone=zone)
    assert pairs(data) == rows
    assert data.notes == []


@pytest.mark.parametrize("change", [SPRING, AUTUMN])
def test_means_stamped_at_their_end_on_the_old_clock(tmp_path, change):
    rows = truth(change)
    old = {SPRING: "2024-03-31 02:00", AUTUMN: "2024-10-27 03:00"}[change]
    content = text(rows).replace(f"{local(change)},{change / 60}", f"{old},{change / 60}")
    assert pairs(read(tmp_path, content, timezone=BERLIN)) == rows


@pytest.mark.parametrize("cut", range(22, 39))
def test_files_split_inside_the_repeated_hour(tmp_path, cut):
    rows = truth(AUTUMN)
    assert pairs(read(tmp_path, text(rows[cut:]), text(rows[:cut]), timezone=BERLIN)) == rows


@pytest.mark.parametrize("by_tag", [False, True])
def test_long_files(tmp_path, by_tag):
    rows = [(tag, time, value) for time, value in truth(AUTUMN) for tag in ("air", "ghi")]
    lines = [f"{tag},{local(t)},{v}\n" for tag, t, v in (sorted(rows) if by_tag else rows)]
    data = read(tmp_path, "tag,time,value\n" + "".join(lines), timezone=BERLIN)
    assert pairs(data) == truth(AUTUMN)


@pytest.mark.parametrize("disorder", ["shuffled", "sorted by clock", "one pass only"])
def test_an_unresolvable_hour_is_reported_and_left_out(tmp_path, disorder):
    rows = truth(AUTUMN)
    outside = [row for row in rows if not -3600 <= row[0] - AUTUMN < 3600]
    written = {
        "shuffled": random.Random(1).sample(rows, len(rows)),
        "sorted by clock": sorted(rows, key=lambda row: local(row[0])),
        "one pass only": [row for row in rows if not 0 <= row[0] - AUTUMN < 3600],
    }[disorder]
    data = read(tmp_path, text(written), timezone=BERLIN)
    assert pairs(data) == outside
    assert noted(data, f"skipped {len(written) - len(outside)} values", "repeats in autumn")


def test_shuffled_rows_are_placed_where_both_passes_agree(tmp_path):
    rows = [(time, 0.0) for time, _ in truth(AUTUMN)]
    shuffled = random.Random(1).sample(rows, len(rows))
    assert pairs(read(tmp_path, text(shuffled), timezone=BERLIN)) == rows


def test_a_clock_that_ignores_daylight_saving_is_refused(tmp_path):
    with pytest.raises(InputError, match="fixed offset"):
        read(tmp_path, text(truth(SPRING), "Etc/GMT-1"), timezone=BERLIN)


def test_a_zone_in_the_header_counts_as_an_offset(tmp_path):
    content = '"Date Time, GMT-07:00",ghi\n2024-06-21 12:00,1\n'
    assert pairs(read(tmp_path, content, timezone=None)) == [(at("2024-06-21 19:00"), 1)]
    assert noted(read(tmp_path, content, timezone=BERLIN), "Europe/Berlin is not used")


def test_a_sensor_may_have_its_own_zone(tmp_path):
    paths = write(tmp_path, "time,a,b\n2024-06-21 12:00,1,2\n")
    data = read_files(paths, {"a": "a", "b": "b"}, FileOptions(timezone="UTC"), {"b": BERLIN})
    assert pairs(data, "a") == [(at("2024-06-21 12:00"), 1)]
    assert pairs(data, "b") == [(at("2024-06-21 10:00"), 2)]


@pytest.mark.parametrize(
    ("name", "hours"),
    [("utc", 0), ("UTC-7", -7), ("−07:00", -7), ("GMT+0530", 5.5), (" asia/tokyo ", 9)],
)
def test_zone_spellings(name, hours):
    assert datetime(2024, 1, 1, tzinfo=parse_timezone(name)).utcoffset() == timedelta(hours=hours)


@pytest.mark.parametrize(
    ("name", "message"), [("Berlin", BERLIN), ("+15", "14 hours"), ("../x", "not a time zone")]
)
def test_wrong_zones(name, message):
    with pytest.raises(ValueError, match=message):
        parse_timezone(name)


@pytest.mark.parametrize(
    ("name", "january", "july"),
    [
        ("W. Europe Standard Time", 1, 2),
        ("us mountain standard time", -7, -7),
        ("AUS Eastern Standard Time", 11, 10),
        ("India Standard Time", 5.5, 5.5),
    ],
)
def test_the_names_that_windows_has_for_zones(name, january, july):
    offsets = [
        datetime(2024, month, 15, tzinfo=parse_timezone(name)).utcoffset() for month in (1, 7)
    ]
    assert offsets == [timedelta(hours=january), timedelta(hours=july)]
