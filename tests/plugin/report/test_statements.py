"""The pages and `status` say what is so, and nothing that an owner or an auditor could mistake."""

import re
import time
from contextlib import contextmanager
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from plugin import job as jobs
from plugin.config import loader
from plugin.control.decision.ledger import Ledger
from plugin.report import page as pages
from plugin.service import status_file
from plugin.simulator.instruments import Mount, Radiometer
from tests import surfaces
from tests.browser import browser_page
from tests.cases import DAY, DHI, DNI, GHI, SPRING, measured, simulated
from tests.command import heliocal
from tests.plugin.engine.pipeline.test_visits import toured
from tests.plugin.report.pages import TILTED, Page, station
from tests.replay import replaying, save_alarms

WINDOW, DRIFT = {"window": "12d"}, "CalibrationDrift"


def calibrated(case, folder):
    path = folder / "r.html"
    assert heliocal("calibrate", *case.write(folder), "--report", path).status == 0
    return Page(path.read_bytes())


def reported(folder, *options):
    path = folder / "r.html"
    assert heliocal("report", folder / "plant.toml", "-o", path, *options).status == 0
    return Page(path.read_bytes())


@contextmanager
def as_if_running(folder, now):
    with status_file.alone(folder / "state"):
        config = status_file.digest(loader.load(folder / "plant.toml"))
        said = {"clock_behind": time.time() - now, "config": config}
        status_file.announce(folder / "state", said)
        yield


@pytest.mark.data
def test_a_dirty_pyrheliometer_gives_no_sound_sensor_a_new_constant(tmp_path):
    page = calibrated(measured("seattle-2022-spring").scaled("dni", 0.94), tmp_path)
    said = surfaces.agree(page)
    assert said["dni"].advice == "Clean and align the reference."
    for name in ("ghi", "dhi"):
        assert (said[name].text, said[name].percent) == ("In doubt", None)
        assert re.fullmatch("Do not apply its new constant until .* on dni.", said[name].advice)
    assert "Give the plant" not in page.source


def test_sensors_that_are_all_low_do_not_pass_by_agreeing(tmp_path):
    low = (replace(GHI, id=f"ghi_{n}", configured=GHI.true / 0.9) for n in range(3))
    page = calibrated(simulated(*low, days=10), tmp_path)
    assert {each.text for each in surfaces.agree(page).values()} == {"Compared only"}
    assert 'class="good"' not in page.source
    assert "cannot show an error that the sensors share" in page.text["overview"]


def test_rear_sensors_that_see_other_ground_do_not_fail(tmp_path):
    rear = [replace(TILTED, id=f"rear_{n}", configured=TILTED.true) for n in range(3)]
    case = simulated(*rear, days=10).configured(sensors={s.id: {"rear": True} for s in rear})
    for sensor, ground in zip(rear, (0.1, 0.11, 0.092), strict=True):
        case = case.scaled(sensor.id, ground)
    said = surfaces.agree(calibrated(case, tmp_path))
    assert {(each.text, each.advice) for each in said.values()} == {("Compared only", "")}
    assert max(abs(each.percent) for each in said.values()) > 5


def test_when_every_signal_is_lost_no_sensor_stands_under_no_action(tmp_path):
    case = simulated(days=14).configured(calibration=WINDOW)
    for name in case.means:
        case = case.scaled(name, np.nan, 12)
    with replaying(case, tmp_path) as service:
        service.day(12), service.day(14)
        save_alarms(service)
    page = reported(tmp_path)
    assert list(surfaces.groups(page)) == ["Needs attention"]
    assert {each.health for each in surfaces.agree(page).values()} == {"Failure"}


def test_sensors_that_were_refused_are_not_called_well(tmp_path):
    with replaying(simulated(days=2), tmp_path) as service:
        service.day(1)
    with as_if_running(tmp_path, service.now):
        headline = heliocal("status", tmp_path / "plant.toml").out.splitlines()[0]
        page = reported(tmp_path)
    assert headline.endswith("no alarm, but 2 sensors could not be judged")
    assert "2 of 3 sensors could not be judged" in page.text["overview"]
    assert "needed" in surfaces.groups(page)["Not judged"]["ghi"][-1]


def test_a_sensor_is_not_due_by_a_date_that_its_calibration_has_replaced(tmp_path):
    old = {"ghi": {"calibrated": "2020-01-01", "sensitivity": 10.3}}
    case = simulated(days=14).configured(sensors=old, calibration=WINDOW)
    with replaying(case, tmp_path) as service:
        service.day(1)
        assert ("CalibrationDue", "ghi") in service.alarms
        for day in (12, 13):
            service.day(day)
            assert ("CalibrationDue", "ghi") not in service.alarms
        service.day(14)
    status = heliocal("status", tmp_path / "plant.toml", "--json").json
    assert status["alarms"] == []
    assert status["sensors"]["ghi"]["calibrated_at"] < status["sensors"]["ghi"]["due"]


def test_a_drift_that_cannot_be_checked_again_still_says_what_it_is():
    far = Radiometer("poa", "global", 9.0, 12.0, mount=Mount(tilt=30))
    case = simulated(GHI, replace(GHI, id="ghi_2"), far, days=2)
    job = case.job()
    job = replace(job, plant=job.plant.changed([replace(job.plant["poa"], alarms=(DRIFT,))]))
    (alarm,) = (f for f in jobs.calibrate(job, case.source).outcome.findings if f.type == DRIFT)
    assert alarm.message.startswith("It differed widely from ghi")


@pytest.mark.parametrize("names", [("ref", "poa_1", "poa_2", "poa_3"), ("ref", "poa_1")])
@pytest.mark.parametrize("configured", [8.59, 8.46], ids=["applied", "confirmed"])
def test_a_visited_sensor_is_not_refused_once_its_visitor_has_left(tmp_path, names, configured):
    case = toured("poa_1", days=30, names=names)
    case = case.configured(calibration=WINDOW, sensors={"poa_1": {"sensitivity": configured}})
    with replaying(case, tmp_path, keep_samples=True) as service:
        service.day(10)
        service.store.samples.prune(case.first + 15 * 1440)
        assert service.day(30)["poa_1"].decision == "refused"  # so it is stored
    config, page = tmp_path / "plant.toml", reported(tmp_path)
    (tmp_path / "later").mkdir()
    _, data = case.part(16, 14).write(tmp_path / "later")
    for command in (["status"], ["status", "--json"], ["history"], ["calibrate", data]):
        answer = heliocal(command[0], config, *command[1:])
        assert answer.status == 0 and "refused" not in answer.out, command
    assert surfaces.agree(page)["poa_1"].text == "Passes"
    assert "Calibration certificate" in page.text["sensor-1"]
    assert "Calibrated by a visit on 2025-06-06" in page.text["overview"]


@pytest.fixture(scope="module")
def two_runs(tmp_path_factory):
    """The first run gives ghi its constant, and the second bears that out. poa is only checked."""
    folder = tmp_path_factory.mktemp("store")
    case = simulated(DNI, replace(GHI, configured=10.3), DHI, TILTED, days=16)
    with replaying(case.configured(calibration=WINDOW), folder, keep_samples=True) as service:
        service.day(12), service.day(16)
        journal = service.store.journal
        return folder, [journal.run(number).digest for number in (1, 2)], journal.result(1)


@pytest.mark.parametrize("options", [(), ("--sensor", "ghi")])
def test_a_certificate_holds_nothing_of_a_later_run(two_runs, options):
    folder, (first, second), result = two_runs
    page = reported(folder, *options)
    sheet = " ".join(page.text["sensor-1"].split())
    assert f"stored as run 1. Input digest {first[:12]}" in sheet
    assert second[:12] not in sheet + page.text["summary"]
    footer = re.search(r"@page sensor-1 .*?@bottom-left \{ content: \"(.*?)\"", page.source, re.S)
    assert footer[1].endswith(first[:12])
    assert page.row("summary", "ghi")[3] == f"{result.sensitivity:#.5g}"
    assert page.row("summary", "ghi")[-2:] == ["2025-04-13", "applied"]
    coverage = result.estimate.coverage
    assert page.row("sensor-1", "Number of series")[0].startswith(f"{coverage.records} records")
    assert "Conditions of the procedure in the last window" in sheet


@pytest.mark.parametrize("sensor", ["ghi", "dhi", "poa"])
def test_each_sensor_is_reproduced_alone(two_runs, sensor):
    answer = heliocal("report", two_runs[0] / "plant.toml", "--verify", "--sensor", sensor)
    assert (answer.status, "The run is reproduced" in answer.out) == (0, True)


def test_a_replay_says_that_it_is_one_and_lists_all_that_its_command_does(tmp_path):
    relative = replace(GHI, unit="W/m2", configured=10.3)
    case = simulated(DNI, relative, DHI, days=24)
    case = case.configured(sensors={"ghi": {"sensitivity": None, "write": None}})
    for name in case.means:
        case = case.scaled(name, np.nan, 14, 17)
    path = tmp_path / "r.html"
    found = heliocal("replay", *case.write(tmp_path), "--json", "--report", path).json
    page = Page(path.read_bytes())
    surfaces.agree(page)
    for article in ("summary", "sensor-1", "sensor-2"):
        text = " ".join(page.text[article].split())
        assert "Replay" in text and not re.search("is in force|stored as run|Result \\d", text)
    changes = [
        [name, change["time"][:10], f"{change['correction_factor']:.4f}"]
        for name, sensor in found["sensors"].items()
        for change in sensor["changes"]
    ]
    rows = page.rows["replay"]
    assert changes and [[r[0], r[1], r[-3]] for r in rows if r[-1] in ("yes", "no")] == changes
    listed = [re.search(r"\((\w+)\)$", r[0]) for r in rows]
    assert sorted(m[1] for m in listed if m) == sorted(a["type"] for a in found["alarms"])
    assert "Past alarms of the whole plant" in page.text["overview"]
    assert "No valid values (SignalLost)" in page.text["overview"]


@pytest.mark.parametrize("zone", ["Asia/Shanghai", "Pacific/Auckland", "America/Denver", "UTC"])
def test_a_date_prints_as_it_was_written(tmp_path, zone):
    events = [
        {"type": "swap", "time": date(2025, 3, 1), "sensors": ["ghi"]},
        {"type": "cleaning", "time": date(2025, 3, 20), "sensors": ["ghi"]},
    ]
    dated = {"dni": {"calibrated": date(2024, 6, 1), "calibration_interval": "730d"}}
    case = simulated(days=12).configured(signals={"timezone": zone}, sensors=dated, events=events)
    page = calibrated(case, tmp_path)
    assert page.row("summary", "dni")[-2] == "2024-06-01"
    assert [row[2] for row in page.rows["sensor-1"] if "its own certificate" in row] == [
        "2024-06-01"
    ]
    remarks = ["installed 2025-03-01; last cleaned 2025-03-20"]
    assert page.row("sensor-1", "Remarks on its state") == remarks
    assert surfaces.groups(page)["No action"]["dni"][4] == "2026-06-01"


def test_after_an_action_with_the_service_stopped_the_page_says_how_old_it_is(tmp_path):
    case = simulated(DNI, GHI, replace(DHI, configured=13.0), days=12)
    with replaying(case.configured(calibration=WINDOW), tmp_path) as service:
        number = service.day(12)["dhi"].id
        save_alarms(service)
        assert surfaces.agree(reported(tmp_path))["dhi"].advice.startswith("Approve or reject")
        later = Ledger(service.ledger.view.config, service.store, lambda: SPRING + 20 * DAY)
        later.approve("ana", "dhi", number)
    page, status = reported(tmp_path), heliocal("status", tmp_path / "plant.toml", "--json").json
    text = " ".join(page.text["overview"].split())
    assert "As of 2025-04-13 00:00 UTC" in text and "The service is not running" in text
    assert surfaces.agree(page, surfaces.by_status(status))["dhi"].advice == ""
    assert status["alarms"] == []


@pytest.mark.chromium
@pytest.mark.parametrize("length", [14, 30])
def test_on_a4_no_table_loses_a_column_to_long_ids(tmp_path, length):
    names = {name: f"{name}_".ljust(length, "W") for name in ("dni", "ghi", "dhi")}
    text = pages.render(station(), SPRING).decode()
    for short, long in names.items():
        text = text.replace(f">{short}<", f">{long}<")
    (path := tmp_path / "r.html").write_text(text, encoding="utf-8")
    with browser_page(width=round(180 / 25.4 * 96)) as page:  # A4 without its margins
        page.emulate_media(media="print")
        page.goto(path.as_uri())
        assert page.locator("table.chain").first.inner_text().count("W" * 9) >= 2
        beyond = page.evaluate(
            """[...document.querySelectorAll("table")].filter(table =>
                table.offsetWidth > table.parentElement.clientWidth + 1).map(t => t.innerText)"""
        )
    assert beyond == []
