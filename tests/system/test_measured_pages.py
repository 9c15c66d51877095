"""The pages of `calibrate` and `replay`, on every measured set."""

from datetime import UTC, datetime

import numpy as np
import pytest

from plugin.config.alarm_types import FAULTS
from plugin.engine.model import phrases
from tests import surfaces
from tests.cases import DAY, measured
from tests.plugin.report.charts import DATA_KINDS, between, drawn
from tests.system.measured_pages import SETS, calibrated, replayed

pytestmark = [pytest.mark.slow, pytest.mark.data]


def utc(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


def only(run, kind, sensor):
    (found,) = (
        each for each in run.plots.items() if (each[0].type, each[0].sensor) == (kind, sensor)
    )
    return found


def check_the_plots(run):
    for alarm, chart in run.plots.items():
        if alarm.type not in (*FAULTS, "CalibrationDrift"):
            assert chart is None, alarm  # it is about papers or a decision
            continue
        end = alarm.end or run.overview.time
        assert chart, alarm
        assert chart.period[0] <= alarm.start <= end <= chart.period[1], (alarm, chart.title)
        # A drift is found in the days before it, and a folded plot has its period's data only.
        anywhere = alarm.type == "CalibrationDrift" or chart.period != chart.span
        stretch = (-np.inf, np.inf) if anywhere else (alarm.start, end)
        # Where a signal is lost, the points are what it should have read.
        kinds = DATA_KINDS if alarm.type == "SignalLost" else ("day", "own")
        assert len(between(chart, *stretch, *kinds)), (alarm, chart.title)
        if chart.detail:
            assert len(between(chart.detail, alarm.start, end, "own")), (alarm, chart.detail.title)
    on_the_page = [run.overview.alarms, *(card.alarms for card in run.overview.cards)]
    for episode in (each for own in on_the_page for each in (*own.standing, *own.past[:1])):
        if chart := run.plots[episode.finding]:
            assert episode.chart.shapes == chart.shapes
            assert f'd="{chart.shapes[-1].path}"' in run.page.source


def check_the_verdicts(run):
    now = run.present
    nodes = [surfaces.published(now.snapshot, now.alarms, now.now)] if now else []
    surfaces.agree(run.page, *nodes)


@pytest.mark.parametrize("command", [calibrated, replayed])
@pytest.mark.parametrize("name", SETS)
def test_each_alarm_has_its_plot_and_each_sensor_one_verdict(name, command):
    run = command(name)
    printed = {(alarm["type"], alarm["sensor"]) for alarm in run.json["alarms"]}
    assert printed <= {(alarm.type, alarm.sensor) for alarm in run.plots}
    check_the_plots(run)
    check_the_verdicts(run)


@pytest.mark.soak
@pytest.mark.parametrize("name", SETS)
def test_so_has_each_alarm_of_a_whole_replay(name):
    check_the_plots(run := replayed(name, None))
    check_the_verdicts(run)


def test_seattles_refused_sensors_are_not_called_well():
    page = calibrated("seattle-2020-08").page
    assert "No sensor needs attention" not in page.text["overview"]
    assert "level the pyranometer" in surfaces.groups(page)["Not judged"]["ghi"][-1]


@pytest.mark.parametrize("command", [calibrated, replayed])
def test_cachoeiras_shade_is_dated_from_the_first_of_april(command):
    alarm, chart = only(command("cachoeira-2017-04"), "DiffuseUnshaded", "dhi")
    assert utc(2017, 4, 1, 12) < alarm.start < utc(2017, 4, 1, 15)
    own, expected = (between(chart, alarm.start, np.inf, kind) for kind in ("own", "expected"))
    assert np.median(own - expected) > 50  # W/m²


def test_each_day_that_lyngby_lacks_is_in_an_outage_on_the_page():
    case, run = measured("lyngby-2017-2018"), calibrated("lyngby-2017-2018")
    outages = [alarm for alarm in run.outcome.findings if alarm.type == "SignalLost"]
    for name in ("dni", "ghi", "dhi"):
        days = case.means[name][: case.minutes // 1440 * 1440].reshape(-1, 1440)
        noons = case.time(np.flatnonzero(np.isnan(days).all(axis=1)) + 0.5)
        assert len(noons) > 30  # April 2018, and more
        own = [alarm for alarm in outages if alarm.sensor in (None, name)]
        assert all(any(alarm.start < noon < alarm.end for alarm in own) for noon in noons)
    for alarm in outages:
        assert (
            f"{phrases.date(alarm.start)} to {phrases.date(alarm.end)}" in run.page.text["overview"]
        )


def test_the_seven_weeks_that_fort_hares_tracker_stood_are_shown():
    """The shade stood too, so the two pyranometers show no beam between them."""
    plots = calibrated("fort-hare-2017").plots
    (alarm,) = (each for each in plots if each.start < utc(2017, 5, 1) < each.end)
    assert (alarm.type, phrases.date(alarm.start)) == ("TrackerFault", "2017-04-21")
    may = utc(2017, 5, 1), utc(2017, 6, 1)
    assert np.median(between(plots[alarm], *may, "own")) < 10
    assert np.median(between(plots[alarm], *may, "expected")) > 300


@pytest.mark.parametrize("command", [calibrated, replayed])
def test_the_shadow_at_lyngby_is_a_dip_at_its_azimuth(command):
    _, chart = only(command("lyngby-2025-array"), "SensorSuspect", "ghi_3")
    azimuth, percent = drawn(chart, "day")
    assert 70 < azimuth[np.argmin(percent)] < 80 and percent.min() < -50
    assert between(chart, 100, 260, "day").min() > -10


def test_karoos_dirty_reference_is_not_flattened_by_the_shade_that_fails_after_it():
    alarm, chart = only(calibrated("karoo-2014"), "ReferenceSuspect", "dni")
    during = np.median(between(chart, alarm.start, alarm.end, "day"))
    before = np.median(between(chart, alarm.start - 20 * DAY, alarm.start, "day"))
    assert before - during > 0.5 * np.ptp(chart.limits)
