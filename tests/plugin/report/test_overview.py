"""The plant overview."""

import asyncio
import re
from dataclasses import replace

import numpy as np
import pytest

from plugin.config import loader
from plugin.config.alarm_types import ALARMS
from plugin.control import one_off
from plugin.engine.model.results import Finding, Trend
from plugin.report import rendering
from plugin.report.overview import bad_day, sources
from plugin.report.overview.chart import Chart
from plugin.service import overview_file
from plugin.service.schedule import Pace
from plugin.simulator.instruments import Radiometer
from tests.browser import browser_page
from tests.cases import DAY, DHI, DNI, GHI, SPRING, simulated
from tests.command import heliocal
from tests.plugin.report.pages import MARKUP, Page
from tests.plugin.store.fixture import copy_of_released
from tests.plugin.store.make_format_1 import config_in
from tests.replay import replaying
from tests.support import DATA, eventually
from tests.system.rig import Rig

LONG = "north-field_met-station-07_ghi"


def page_of(overview):
    return rendering.filled("overview_page.html", overview=overview, refresh=None)


def points(chart, kind):
    (path,) = (shape.path for shape in chart.shapes if shape.kind == kind)
    return np.array(re.findall(r"[ML](\d+) (\d+)", path), float)


@pytest.fixture(scope="module")
def overview(tmp_path_factory):
    """The plant reads one sensor 10 / 10.9 of the truth, which is too much to mend unasked."""
    case = simulated(DNI, GHI, DHI, Radiometer(LONG, "global", 10.0, 10.9), days=14).configured(
        site={"name": MARKUP}, sensors={LONG: {"serial": MARKUP}}, calibration={"window": "12d"}
    )
    with replaying(case, tmp_path_factory.mktemp("store"), keep_samples=True) as replay:
        for day in (12, 14):
            replay.day(day)
        now = replay.alarms_as_they_read_now()
        raised = [replace(a, message=f"{a.message} {MARKUP}") for a in now]
        return sources.of_store(replay.present, case.source, raised)


def test_the_worst_sensor_comes_first_with_its_error_and_what_it_needs(overview):
    worst, *others = overview.cards
    assert (worst.sensor.id, worst.verdict.grade.text) == (LONG, "Fails")
    assert worst.verdict.error.percent == pytest.approx(100 * (10 / 10.9 - 1), abs=0.3)
    assert np.median(worst.life.percent) == pytest.approx(-8.26, abs=0.5)
    assert worst.verdict.advice == "Approve or reject its new constant."
    assert [card.verdict.advice for card in others] == [""] * 3
    assert "1 of 4 sensors needs attention" in Page(page_of(overview)).text["overview"]


@pytest.mark.parametrize(
    ("trend", "shown"),
    [
        ((-1.2, 0.8), ("−1.2\N{NO-BREAK SPACE}%", 0.8)),
        ((0.3, 0.8), ("none seen", 0.8)),
        ((3, 33), ("too early", None)),
    ],
)
def test_no_drift_is_seen_only_where_one_would_show(overview, trend, shown):
    card = overview.cards[0]
    assert replace(card, trend=Trend(*trend)).drift == shown


def test_a_standing_alarm_names_the_newest_candidate(overview):
    worst = overview.cards[0]
    (pending,) = (a.finding for a in worst.alarms.standing if a.finding.type == "ApprovalPending")
    assert f"candidate {worst.verdict.remark.split()[1]} " in pending.message


def test_a_rejected_constant_is_not_to_be_given_to_the_plant(tmp_path):
    case = simulated(DNI, GHI, DHI, Radiometer("east", "global", 10.0, 10.9), days=12)
    with replaying(case, tmp_path) as replay:
        replay.ledger.reject("ana", "east", replay.day(12)["east"].id)
        replay.refresh()
        worst = sources.of_store(replay.present, case.source, []).cards[0]
    assert worst.verdict.advice.startswith("It has no new constant")
    assert worst.verdict.error.percent == pytest.approx(100 * (10 / 10.9 - 1), abs=0.3)


def test_every_alarm_has_a_cure():
    assert all(alarm.cure.endswith(".") for alarm in ALARMS.values())


def test_a_chart_puts_values_where_its_ticks_say():
    chart = Chart("", (SPRING, SPRING + 365 * DAY), (-5.0, 5.0), "%")
    july = SPRING + 91 * DAY
    chart.dots("day", np.array([july, july + DAY]), np.array([2.0, np.nan]), "")
    assert points(chart, "day").tolist() == [[249, 300]]
    assert (30.0, "+2") in chart.value_ticks() and (24.9, "Jul 2025") in chart.time_ticks()


def test_the_day_of_an_alarm_is_the_one_on_which_it_shows_most():
    case = simulated(days=8)
    job, fault = case.job(), Finding("TrackerFault", "dni", "", case.time(1))
    sunniest = 1 + np.argmax(case.means["dni"].reshape(8, -1)[1:].sum(axis=1))

    def source(name, first, stop):
        lost = (np.arange(first, stop) - case.first) // 1440 == sunniest
        return case.source(name, first, stop) * ~(lost & (name == "dni"))

    chart = bad_day.minutes(job, source, job.plant["dni"], fault, case.time(8)).worst_day()
    assert f"dni on 2025-04-0{sunniest + 1}" in chart.title
    assert (
        np.median(points(chart, "own")[:, 1])
        > 950
        > 500
        > np.median(points(chart, "expected")[:, 1])
    )


def test_a_sensor_whose_constant_is_logged_in_a_tag_has_its_day_too():
    logged = {"ghi": {"sensitivity_from": "k"}, "k": {"role": "sensitivity", "unit": "uV/(W/m2)"}}
    case = simulated(DNI, replace(GHI, unit="W/m2"), DHI, days=3).configured(sensors=logged)
    case = replace(case, means={**case.means, "k": np.full_like(case.means["ghi"], 10.1)})
    job, fault = case.job(), Finding("SignalStuck", "ghi", "", case.time(1))
    minutes = bad_day.minutes(job, case.source, job.plant["ghi"], fault, case.time(2))
    assert np.nansum(minutes.own) == pytest.approx(np.nansum(minutes.expected), rel=0.05)


def test_a_rear_sensor_is_not_set_against_the_level_ones():
    case = simulated(DNI, GHI, DHI, *(replace(GHI, id=name) for name in "ab"), days=2)
    job = case.configured(sensors={name: {"rear": True} for name in "ab"}).job()
    fault = Finding("SignalStuck", "a", "", case.time(0))
    minutes = bad_day.minutes(job, case.source, job.plant["a"], fault, case.time(2))
    assert minutes.witnesses == "b, in the same plane"


def test_a_fault_keeps_its_own_dates_long_after_the_window(tmp_path):
    case = simulated(days=60, cloudiness=0.2).configured(calibration={"window": "12d"})
    with replaying(case.scaled("ghi", 0.95, 20, 30), tmp_path) as replay:
        for day in (12, 18, 27, 36, 60):
            replay.day(day)
        assert replay.snapshot.findings == ()
        (alarm,) = (a for a in replay.found.alarms if a.type == "SensorSuspect")
        assert (alarm.start, alarm.end) == (case.time(27), case.time(36))
        found = sources.of_store(replay.present, case.source, [alarm])
    (episode,) = (each for card in found.cards for each in card.alarms.past)
    dates = episode.finding.start, episode.finding.end
    assert dates == pytest.approx((case.time(20), case.time(30)), abs=1.1 * DAY)


def test_one_calibration_has_its_days_too():
    case = simulated(days=14).scaled("ghi", 0.96, 6, 10)
    finished = one_off.calibrate(job := case.job(), case.whole, compare=True)
    (card,) = (
        c for c in sources.of_calibration(job, finished, case.source).cards if c.sensor.id == "ghi"
    )
    life = card.life
    dirty = (life.time > case.time(6)) & (life.time < case.time(10))
    # The truth is 10.0, and the config has 10.1.
    assert np.median(life.percent[~dirty]) == pytest.approx(-0.99, abs=0.4)
    assert np.median(life.percent[dirty]) == pytest.approx(-4.95, abs=0.4)
    assert len(points(card.chart, "day")) >= 8


def test_a_lean_is_drawn_by_the_time_of_day():
    case = simulated(days=8)
    job, fault = case.job(), Finding("SensorSuspect", "ghi", "", case.time(0))

    def source(name, first, stop):
        rise = 0.1 * (np.arange(first, stop) % 1440 / 1440 - 0.5)
        return case.source(name, first, stop) * (1 + rise * (name == "ghi"))

    chart = bad_day.minutes(job, source, job.plant["ghi"], fault, case.time(8)).by_time_of_day()
    assert np.corrcoef(points(chart, "own").T)[0, 1] < -0.95  # down the page is positive


@pytest.mark.data
@pytest.mark.parametrize("command", ["replay", "calibrate"])
def test_a_failed_shade_is_named_and_shown(tmp_path, command):
    files = DATA / "cachoeira-2017-04.toml", DATA / "cachoeira-2017-04.csv.gz"
    assert heliocal(command, *files, "--report", tmp_path / "r.html").status == 0
    page = Page((tmp_path / "r.html").read_bytes())
    assert page.rows["overview"][1][:4] == ["dhi", "Failure", "–", "Not reliable now"]
    assert page.rows["overview"][2] == ["Realign its shade ball or band: the sun shines on it."]
    assert re.search(r"dhi on 2017-04-\d\d, minute by minute", page.text["overview"])


def test_a_store_of_the_released_format_has_an_overview(tmp_path):
    copy_of_released(tmp_path)
    answer = heliocal("report", config_in(tmp_path), "--overview", "-o", tmp_path / "r.html")
    page = Page((tmp_path / "r.html").read_bytes())
    assert answer.status == 0 and list(page.text) == ["overview"]
    assert page.rows["overview"][1][0] == "dni" and "Send it to the lab." in page.text["overview"]


async def test_the_service_keeps_the_page_and_outlives_a_folder_that_is_gone(tmp_path):
    path = tmp_path / "www" / "plant.html"
    rig = Rig(tmp_path, history=9, days=11, report={"overview": str(path)})
    async with rig.scada(), rig.service() as service:

        def problems():
            return heliocal("status", rig.path, "--json").json["problems"]

        await eventually(lambda: service.runs and "www does not exist" in str(problems()))
        assert "www does not exist" in (await asyncio.to_thread(heliocal, "check", rig.path)).out
        assert (None, "ServiceFault") not in service.alarm_states.standing
        path.parent.mkdir()
        await eventually(
            lambda: path.exists() and "As of 2025-04-10 12:00" in path.read_text("utf-8")
        )
        await rig.next_run(service)
        await eventually(
            lambda: "As of 2025-04-11 12:00" in path.read_text("utf-8") and not problems()
        )
    assert 'http-equiv="refresh"' in path.read_text("utf-8")


async def test_a_page_that_takes_too_long_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(overview_file, "_PATIENCE", 0.0)
    rig = Rig(tmp_path, report={"overview": "plant.html"})
    page = overview_file.OverviewFile(loader.load(rig.path), Pace())
    await page.follow("new", 0.0)
    assert page.problems[0].startswith("report.overview was not written. Drawing it took more than")


@pytest.mark.chromium
@pytest.mark.parametrize("sensors", [4, 200])
def test_in_a_browser_it_fits_each_screen_and_text_stays_text(overview, tmp_path, sensors):
    worst, sound = overview.cards[:2]
    more = [replace(sound, sensor=replace(sound.sensor, id=f"s{n}")) for n in range(sensors - 4)]
    path = tmp_path / "overview.html"
    path.write_bytes(page_of(replace(overview, cards=(*overview.cards, *more))))
    with browser_page() as page:
        page.goto(path.as_uri())
        assert (page.title(), page.inner_text("h1")) == (f"Plant overview: {MARKUP}", MARKUP)
        assert page.inner_text("#card-1").count(MARKUP) >= 2
        assert page.locator("script, img").count() == 0
        assert page.locator(".fleet tbody").count() == sensors
        for width, height in ((360, 740), (1280, 800), (3840, 2160)):
            page.set_viewport_size({"width": width, "height": height})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            needs = page.locator(".needs").first
            assert worst.verdict.advice in needs.inner_text()
            assert needs.evaluate("cell => cell.offsetTop") < height
            assert page.locator(".frame").first.bounding_box()["width"] > 250
        boxes = re.findall(rb"/MediaBox \[0 0 (\d+)", page.pdf(prefer_css_page_size=True))
    assert set(boxes) <= {b"594", b"595"} and len(boxes) < 4 + sensors / 2  # A4
