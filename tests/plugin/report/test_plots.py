"""An alarm's plot shows its fault, and a trend its tolerance and its constants."""

import base64
import re
from dataclasses import replace

import numpy as np
import pytest

from plugin.control.status import fault_dates
from plugin.engine.model.results import Finding
from plugin.report import plots
from plugin.report.document import SensorHistory
from plugin.report.overview import evidence, life, sources
from plugin.simulator.instruments import Mount, Radiometer
from plugin.store import days
from plugin.store.entries import Constant
from tests.cases import DAY, GHI, SPRING, simulated
from tests.command import heliocal
from tests.plugin.report.charts import between, drawn
from tests.plugin.report.pages import Page, only, shown, station
from tests.replay import replaying


def plotted(case, alarm, others=(), outcome=None, source=None):
    """Each sensor has the days of `outcome`, or none."""
    job, results = case.job(), outcome.results if outcome else {}
    lives = {
        s.id: life.of_days(
            s, days.of_result(results.get(s.id)), (), (), [f for f in others if f.sensor == s.id]
        )
        for s in job.plant.having("direct", "global", "diffuse")
    }
    return evidence.chart(job, source or case.source, lives, alarm, case.time(case.days))


def found(case, kind, sensor):
    """The first such alarm of a calibration, and its plot."""
    outcome = case.calibrate(compare=True)
    alarm = next(f for f in outcome.findings if (f.type, f.sensor) == (kind, sensor))
    return alarm, plotted(case, alarm, outcome.findings, outcome)


def without(case, names, start, end):
    for name in names:
        case = case.scaled(name, np.nan, start, end)
    return case


def test_a_long_fault_is_drawn_whole_and_its_worst_day_may_be_a_late_one():
    case = simulated(days=40).scaled("ghi", 0.9, 2).scaled("ghi", 0.1, 33, 34)
    chart = plotted(case, Finding("SignalInvalid", "ghi", "", case.time(2)))
    assert chart.span[0] <= case.time(2) and chart.span[1] >= case.time(40)
    assert len(between(chart, case.time(2), case.time(40), "own")) == 38
    assert chart.detail.title.startswith("ghi on 2025-05-04")


def test_an_outage_of_all_sensors_is_a_gap_under_a_clear_sky():
    case = without(simulated(days=20), ("dni", "ghi", "dhi"), 8, 14)
    alarm, chart = found(case, "SignalLost", None)
    assert not len(between(chart, alarm.start, alarm.end, "own"))
    assert len(between(chart, alarm.start, alarm.end, "expected")) == 6
    assert len(drawn(chart, "own")[0]) == 14


def test_an_alarm_that_outlasts_its_outage_shows_the_gap_and_no_sound_day():
    case = without(simulated(days=12), ["ghi"], 2, 8)
    long = plotted(case, Finding("SignalLost", "ghi", "", case.time(2), case.time(10)))
    assert long.detail is None
    short = plotted(case, Finding("SignalLost", "ghi", "", case.time(7.5), case.time(9)))
    (gap,) = (shape for shape in short.shapes if shape.label == "no value")
    right = int(re.search(r"H(\d+)", gap.path)[1]) / 1000
    assert np.interp(right, (0, 1), short.span) == pytest.approx(case.time(8), abs=600)


def test_a_stopped_tracker_is_set_against_the_global_sensor_alone():
    case = simulated(days=8, cloudiness=0.1).scaled("dni", 0.0, 3, 5)
    lit = np.where((case.day >= 3) & (case.day < 5), case.means["ghi"] * 1.2, case.means["dhi"])
    stood = case.time(3), case.time(5)
    chart = plotted(case.altered(dhi=lit), Finding("TrackerFault", "dni", "", *stood))
    assert between(chart, *stood, "own").max() < 10
    assert between(chart, *stood, "expected").max() > 600


def test_a_shadow_is_a_dip_at_the_suns_azimuth():
    case = simulated(days=12, cloudiness=0.1)
    noon = (0.5 - case.config.site.longitude / 360) % 1
    case = case.scaled("ghi", np.where(np.abs(case.day % 1 - noon) < 0.015, 0.4, 1.0))
    _, chart = found(case, "SensorSuspect", "ghi")
    azimuth, percent = drawn(chart, "day")
    assert np.median(azimuth[percent < -50]) == pytest.approx(180, abs=5)
    assert between(chart, 100, 150, "day").min() > -10
    assert "180°" in [text for _, text in chart.time_ticks()]


@pytest.mark.parametrize("with_days", [True, False])
def test_another_fault_does_not_flatten_the_scale(with_days):
    case = simulated(days=40, cloudiness=0.2).scaled("ghi", 0.75, 8, 16).scaled("ghi", 0.96, 24, 32)
    large, small = (
        Finding("SensorSuspect", "ghi", "", case.time(a), case.time(b), long_term=True)
        for a, b in ((8, 16), (24, 32))
    )
    chart = plotted(
        case, small, [large, small], case.calibrate(compare=True) if with_days else None
    )
    # The truth is 10.0 and the config has 10.1, so sound days are at −1 %.
    assert np.median(between(chart, small.start, small.end, "day")) == pytest.approx(-5, abs=1)
    assert np.ptp(chart.limits) < 12


def test_a_dirty_reference_has_its_days_in_one_calibration():
    case = simulated(days=40, cloudiness=0.2).scaled("dni", 0.94, 20, 30)
    alarm, chart = found(case, "ReferenceSuspect", "dni")
    assert np.median(between(chart, alarm.start, alarm.end, "day")) == pytest.approx(-6, abs=1.5)


def test_a_tilted_sensor_with_no_peer_is_set_against_the_level_one():
    tilted = Radiometer("poa", "global", 9.0, 9.0, mount=Mount(tilt=30))
    case = simulated(GHI, tilted, days=20, cloudiness=0.2).scaled("poa", 0.5, 10, 14)
    alarm = Finding("SensorSuspect", "poa", "", case.time(10), case.time(14), long_term=True)
    assert between(plotted(case, alarm), alarm.start, alarm.end, "day") == pytest.approx(-50, abs=5)


def test_a_wrong_clock_is_a_day_that_comes_late():
    _, chart = found(simulated(days=8, cloudiness=0.1).late(120), "ClockOffset", None)
    grid = np.linspace(*chart.span, 500)
    own, clear = (
        np.average(grid, weights=np.interp(grid, *drawn(chart, kind)).clip(0))
        for kind in ("own", "expected")
    )
    assert (own - clear) / 60 == pytest.approx(120, abs=20)


def test_samples_that_were_pruned_are_not_drawn_as_a_fault():
    case = simulated(days=14)
    alarm = Finding("SignalStuck", "ghi", "", case.time(5), case.time(6))

    def pruned(name, first, stop):
        return np.full(stop - first, np.nan)

    assert plotted(case, alarm, source=pruned) is None
    chart = plotted(case, alarm, outcome=case.calibrate(compare=True), source=pruned)
    assert len(drawn(chart, "day")[0]) > 5


def test_a_fault_of_all_the_data_is_dated_from_its_start():
    alarm, chart = found(simulated(days=14).scaled("dni", 0.94), "ReferenceSuspect", "dni")
    assert alarm.start < SPRING + 2 * DAY and len(between(chart, alarm.start, np.inf, "day")) > 5


def test_a_shade_is_dated_across_one_good_day_but_not_for_the_service():
    """The start of a standing fault says how far back the service's next run looks."""
    case = simulated(days=14, cloudiness=0.1)
    failed = (case.day > 2) & ((case.day < 6) | (case.day > 7))
    case = case.altered(dhi=np.where(failed, 1.2 * case.means["ghi"], case.means["dhi"]))
    once, watched = (
        next(f.start for f in outcome.findings if f.type == "DiffuseUnshaded")
        for outcome in (case.calibrate(), case.watch())
    )
    assert case.time(2) < once < case.time(3) and case.time(7) < watched < case.time(9)


def test_each_of_nine_outages_is_printed_and_on_the_page(tmp_path):
    case = simulated(days=30)
    for number in range(9):
        case = without(case, ["ghi"], 1 + 3 * number, 2.5 + 3 * number)
    answer = heliocal("calibrate", *case.write(tmp_path), "--report", tmp_path / "r.html")
    page = Page((tmp_path / "r.html").read_bytes())
    for day in range(2, 27, 3):
        period = f"2025-04-{day:02} to 2025-04-{day + 1:02}"
        assert period in answer.out and period in page.text["overview"]


def test_the_watch_keeps_to_the_newest_outage():
    case = without(without(simulated(days=8), ["ghi"], 1, 2.5), ["ghi"], 4, 5.5)
    assert [f.start for f in case.watch().findings] == [pytest.approx(case.time(4), abs=60)]


def test_a_sensor_that_was_lost_before_all_others_keeps_those_days():
    case = without(without(simulated(days=14), ["dni", "dhi"], 8, 10), ["ghi"], 3, 10)
    lost = [f for f in case.calibrate().findings if f.type == "SignalLost"]
    in_days = [(f.sensor, *(round((t - SPRING) / DAY) for t in (f.start, f.end))) for f in lost]
    assert in_days == [("ghi", 3, 8), (None, 8, 10)]


@pytest.mark.parametrize("end", [5.6, None])
def test_an_outage_in_the_journal_is_dated_by_its_data_and_not_by_its_alarm(tmp_path, end):
    """The standing one is longer than the days in which a run looks for it."""
    case = without(simulated(days=14), ["ghi"], 3.4, end or 14)
    with replaying(case, tmp_path, keep_samples=True) as replay:
        for day in range(2, 15):
            replay.day(day)
        alarms = [alarm for alarm in replay.found.alarms if alarm.type == "SignalLost"]
        assert [alarm.start for alarm in alarms] == [case.time(4)]
        dated = fault_dates.dated(replay.ledger.view, alarms, replay.snapshot.findings)
        (fault,) = (each for each in dated if each.type == "SignalLost")
        chart = plotted(case, fault, source=replay.source)  # from the store, as in the service
    inside = case.time(3.5), case.time(5.5)
    assert len(between(chart, *inside, "expected")) and not len(between(chart, *inside, "own"))
    assert (fault.start, fault.end) == pytest.approx(
        (case.time(3.4), end and case.time(end)), abs=60
    )


def constants(relative):
    """1 % more signal from 6 April, put on hold on the 8th, and 0.66 % more from the 10th."""
    nominal = 1.0 if relative else 10.0
    return tuple(
        Constant(
            "ghi", SPRING + day * DAY, "automatic", nominal * times, nominal, None, None, relative
        )
        for day, times in ((0, 1.0), (5, 1.01), (7, 1.01), (9, 1.0066))
    )


CHANGES = {
    True: "New correction factor: 0.9901 on 2025-04-06, 0.9934 on 2025-04-10.",
    False: "New sensitivity in µV/(W/m²): 10.100 on 2025-04-06, 10.066 on 2025-04-10.",
}


@pytest.mark.parametrize("relative", [True, False])
def test_a_life_shows_the_tolerance_and_each_change_with_its_date_and_value(relative):
    measured = days.of_result(station().outcome.results["ghi"])
    lived = life.of_days(station().plant["ghi"], measured, constants(relative), (), ())
    chart = lived.whole(SPRING + 12 * DAY)
    assert chart.note == CHANGES[relative]
    assert (drawn(chart, "change")[0] - SPRING) / DAY == pytest.approx([5, 9], abs=0.02)
    assert drawn(chart, "band")[1] == pytest.approx([2, 3, 3, 2.66], abs=0.02)  # the upper edges


@pytest.mark.parametrize("relative", [True, False])
def test_a_certificates_history_shows_them_too_and_as_the_command_prints_them(relative):
    result, nominal = station().outcome.results["ghi"], 1.0 if relative else 10.0
    estimate = replace(result.estimate, responsivity=1.0066 * nominal)
    result = replace(result, estimate=estimate, relative=relative, nominal=nominal, others=())
    document = replace(only(result), histories={"ghi": SensorHistory((), constants(relative))})
    page, history = shown(document), plots.of_sensor(document, result)[-1]
    assert CHANGES[relative] in page.text["sensor-1"] and "±2 %" in history.remark
    assert page.row("sensor-1", "2025-04-10")[-1] == ("0.9934" if relative else "10.066")
    labels = page.images["sensor-1"]["Constant history"]
    assert ("Correction factor" in labels) == relative
    svg = base64.b64decode(history.image.partition(",")[2]).decode()
    assert len(re.findall("fill: #2e8b4f", svg)) == 1


def test_a_reference_that_is_low_from_the_first_day_is_drawn_low(tmp_path):
    case = simulated(days=14).scaled("dni", 0.94).configured(calibration={"window": "12d"})
    with replaying(case, tmp_path) as replay:
        replay.day(14)
        page = sources.of_store(replay.present, case.source, replay.alarms_as_they_read_now())
    (alarm,) = next(card for card in page.cards if card.sensor.id == "dni").alarms.standing
    assert np.median(drawn(alarm.chart, "day")[1]) == pytest.approx(-5.4, abs=1)  # ghi is 1 % off
