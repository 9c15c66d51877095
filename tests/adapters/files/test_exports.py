"""Real exports. The expected values were read from the files' text."""

import pytest

from adapters.errors import InputError
from adapters.files.options import FileOptions
from adapters.files.reader import read_files, survey
from tests.adapters.files.making import at, noted, pairs
from tests.support import DATA

pytestmark = pytest.mark.data
EXPORTS = DATA / "exports"


def load(name, timezone, **columns):
    return read_files([EXPORTS / name], columns, FileOptions(timezone=timezone))


def test_campbell_array_equals_the_same_days_in_iso_form():
    array = load("campbell-array.dat", "UTC-8", ghi=5, dni=6, dhi=7)
    names = {name: name for name in array.samples}
    spring = read_files([DATA / "seattle-2022-spring.csv.gz"], names, FileOptions())
    for name in names:
        days = spring.samples[name].between(at("2022-05-01T08:01"), at("2022-05-04T08:01"))
        assert len(days) == 4320
        assert pairs(array, name) == list(zip(days.time, days.value, strict=True))
    ghi = dict(pairs(array))
    assert ghi[at("2022-05-01T20:00")] == 2.366
    assert ghi[at("2022-05-02T08:00")] == -0.01  # day 121 at 2400
    assert array.notes == spring.notes == []


def test_both_toa5_files_give_the_same_columns():
    options = FileOptions(timezone="-07:00")
    original = survey(EXPORTS / "toa5-utf16.dat", options)
    resaved = survey(EXPORTS / "toa5-resaved.dat", options)
    assert len(original) == 20
    for one, other in zip(original, resaved, strict=True):
        assert (one.name, one.number, one.unit) == (other.name, other.number, other.unit)
        assert one.samples.time.tolist() == other.samples.time.tolist()
        # The spreadsheet cut tiny values to three digits: 4.967054E-10 became 4.97E-10.
        assert one.samples.value == pytest.approx(other.samples.value, rel=0, abs=1e-7)


@pytest.mark.parametrize("name", ["toa5-utf16.dat", "toa5-resaved.dat"])
def test_toa5(name):
    data = load(name, "-07:00", ghi="global_wm2_avg", raw="Global_mV_Avg")
    assert len(pairs(data)) == 1351
    assert pairs(data)[0] == (at("2015-11-11T07:00"), -2.679982)
    assert dict(pairs(data))[at("2015-11-11T18:55")] == 701.8655
    assert pairs(data, "raw")[-1] == (at("2015-11-12T05:30"), -0.03694889)
    assert data.units == {"ghi": "Wm2", "raw": "mV"}
    assert data.notes == []


def test_year_day_and_hhmm():
    data = load("midc-year-doy.csv", "UTC-7", ghi="Global Horiz (tracker)", body="temp chp1")
    assert len(pairs(data)) == 1440
    assert dict(pairs(data))[at("2018-10-18T19:00")] == 827.419
    assert pairs(data, "body")[0] == (at("2018-10-18T07:00"), -7999.0)
    assert pairs(data)[-1][0] == at("2018-10-19T06:59")
    assert data.units == {"ghi": "W/m^2", "body": "deg C"}


def test_wincc_archive():
    data = load("wincc-long.csv", "Europe/Madrid", ghi="IO_SENSOR1_DATA_RCEa")
    assert len(pairs(data)) == 439
    assert pairs(data)[0] == (at("2025-11-09T23:00:57"), 0)
    assert pairs(data)[-1] == (at("2025-11-11T11:42:57"), 0)
    assert dict(pairs(data))[at("2025-11-10T11:07:45")] is None
    assert noted(data, "14 values (first on line 440) of bad quality")
    assert noted(data, "read as 10 November 2025")
    assert len(survey(EXPORTS / "wincc-long.csv", FileOptions(timezone="UTC"))) == 3


def test_plant_export_with_several_header_rows():
    name = "Weather Station 2 (Standard with POA GHI), Sun2"
    data = load("plant-multirow-header.csv", "UTC", ghi=name, meter=12)
    assert dict(pairs(data))[at("1990-10-11T09:55")] == 682.5093629
    assert pairs(data, "meter")[-1] == (at("1990-10-13T23:55"), -8868)
    assert data.units == {"ghi": "W/m^2", "meter": "kW"}


def test_month_first_dates_with_gaps():
    data = load("golden-tilted.csv", "UTC-7", ghi="irradiance_ghi__7981")
    ghi = dict(pairs(data))
    assert len(ghi) == 1440 - 413
    assert ghi[at("2019-02-01T19:00")] == 623.4703
    assert at("2019-02-02T09:10") not in ghi
    assert pairs(data)[-1] == (at("2019-02-06T07:00"), -3.819709)


def test_the_zone_is_never_guessed():
    with pytest.raises(InputError, match=r"line 2 has no time zone. Set signals\.timezone"):
        load("midc-year-doy.csv", None, ghi=5)
