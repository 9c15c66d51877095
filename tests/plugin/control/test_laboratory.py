"""The reference goes to the laboratory, and comes back with a certificate."""

from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from opcua_model.errors import RefusedError
from plugin.control.decision import laboratory
from plugin.control.decision.laboratory import LabCertificate
from plugin.control.identity import past_constants
from plugin.control.status import snapshot
from tests.cases import DHI, DNI, GHI, simulated
from tests.command import heliocal
from tests.plugin.engine.pipeline.test_visits import SENSORS, toured
from tests.plugin.report.pages import Page
from tests.replay import replaying

PLANE = "poa_1", "poa_2", "poa_3"
WINDOW = {"window": "12d"}


def certify(service, name, day, **keys):
    given = LabCertificate("Solar Lab", "25-1", service.case.time(day), **keys)
    words = laboratory.mark_certificate(service.ledger.view, "ana", name, given)
    service.refresh()
    return words


def errors(service, truth):
    """Of the readings, in percent."""
    return {n: 100 * (true / service.in_force(n).responsivity - 1) for n, true in truth.items()}


@contextmanager
def after_a_visit(folder, **calibration):
    """The reference reads 1.2 % high."""
    case = toured("poa_1", days=24).scaled("ref", 1.012)
    with replaying(case.configured(calibration=WINDOW | calibration), folder, True) as service:
        service.certify = False
        entries = service.day(10)
        for name in PLANE[:2]:  # poa_3 is configured 1.1 % off, so the visit confirms it
            service.ledger.approve("ana", name, entries[name].id)
        service.day(20)
        yield service


@pytest.mark.parametrize("pruned", [False, True], ids=["samples kept", "samples gone"])
def test_every_constant_that_rested_on_it_is_worked_out_again(tmp_path, pruned):
    truth = {name: SENSORS[name].true for name in PLANE}
    with after_a_visit(tmp_path) as service:
        before = errors(service, truth)
        assert min(before.values()) > 0.9
        if pruned:
            service.store.samples.prune(service.case.first + 9 * 1440)
        words = certify(service, "ref", 19, as_found_percent=1.2)
        assert all(f"{name}: readings move by -1.2 %" in words for name in PLANE)
        assert service.alarm_states.verdict("poa_1").error.percent == pytest.approx(1.2, abs=0.01)
        for day in (21, 22, 24):
            service.day(day)
            assert max(map(abs, errors(service, truth).values())) < 0.3
        assert [len(service.found.changes[name]) for name in PLANE] == [1] * 3
        assert service.alarms == set()
        assert service.snapshot.job.plant["ref"].certificate == "certificate 25-1 of Solar Lab"
    heliocal("report", tmp_path / "plant.toml", "--sensor", "poa_1", "-o", tmp_path / "r.html")
    page = Page((tmp_path / "r.html").read_bytes())
    assert ["ref", "certificate 25-1 of Solar Lab", "2025-06-19"] in [
        r[:3] for r in page.rows["sensor-1"]
    ]
    assert (page.row("sensor-1", "Number of series") == ["not recorded"]) == pruned


def test_where_every_change_needs_approval_these_wait_for_it(tmp_path):
    with after_a_visit(tmp_path, apply="approve") as service:
        certify(service, "ref", 19, as_found_percent=1.2)
        service.day(21), service.day(22)
        assert service.alarms == {("ApprovalPending", name) for name in PLANE}


def test_a_mistyped_error_is_corrected_by_giving_it_again(tmp_path):
    with after_a_visit(tmp_path) as service:
        certify(service, "ref", 19, as_found_percent=-1.2)
        service.day(21)
        certify(service, "ref", 19, as_found_percent=1.2)
        service.day(22)
        assert service.in_force("ref").responsivity == pytest.approx(10.12)
        assert abs(errors(service, {"poa_2": SENSORS["poa_2"].true})["poa_2"]) < 0.3


def test_a_second_certificate_does_not_reach_back_past_the_first(tmp_path):
    with after_a_visit(tmp_path) as service:
        certify(service, "ref", 19, as_found_percent=1.2)
        service.day(21), service.day(22)
        assert "No constant changes" in certify(service, "ref", 22, as_found_percent=1.5)
        service.day(23), service.day(24)
        found = errors(service, {name: SENSORS[name].true for name in PLANE})
        assert max(map(abs, found.values())) < 0.3


def test_past_data_is_corrected_by_the_new_certificate_too(tmp_path):
    with after_a_visit(tmp_path) as service:
        certify(service, "ref", 19, as_found_percent=1.2)
        service.day(21)
        view = service.ledger.view
        settled = past_constants.settled(view.journal, view.config, service.snapshot.job)
    for name in PLANE:
        assert [s.responsivity for s in settled[name]] == [
            pytest.approx(SENSORS[name].true, rel=0.003)
        ] * len(settled[name])


def test_a_certificate_says_nothing_of_the_reference_that_takes_its_place(tmp_path):
    with after_a_visit(tmp_path) as service:
        certify(service, "ref", 19, as_found_percent=1.2)
        service.day(20.1)
        service.ledger.field_work.mark_swap("ana", "ref", "another", 8.0)
        constants = {name: service.in_force(name) for name in PLANE}
        service.day(20.2), service.day(20.3)
        assert laboratory.resting_on_old_ones(service.ledger.view) == {}
        assert constants == {name: service.in_force(name) for name in PLANE}


@pytest.mark.parametrize("adjusted", [True, False])
def test_a_pyrheliometer_is_away_for_six_weeks_and_nothing_alarms(tmp_path, adjusted):
    """It is logged in W/m², which read 1.2 % high until the laboratory adjusts it, if it does."""
    case = simulated(replace(DNI, unit="W/m2"), GHI, DHI, days=75).configured(calibration=WINDOW)
    case = case.scaled("dni", 1.012, 0, 20 if adjusted else np.inf).scaled("dni", np.nan, 20, 62)
    with replaying(case, tmp_path) as service:
        service._as_it_was = lambda job: job  # so the journal says how the plant made its W/m²
        service.day(12), service.day(20)
        laboratory.mark_away(service.ledger.view, "ana", "dni", case.time(20), False)
        for day in (22, 35, 48, 62):
            service.day(day)
            assert service.alarms == set()
        assert service.alarm_states.verdict("dni").grade.text == "Out of service"
        certify(service, "dni", 50, as_found_percent=1.2, adjusted=adjusted)
        for day in (63, 69, 75):
            service.day(day)
        assert service.raised == []
        found = errors(service, {"ghi": GHI.true, "dhi": DHI.true})
        assert max(map(abs, found.values())) < 0.3
        assert service.in_force("dni").correction_factor == pytest.approx(
            1 if adjusted else 1 / 1.012
        )


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    dated = {"dni": {"calibrated": "2024-06-01"}}
    case = simulated(replace(DNI, unit="W/m2"), GHI, DHI, days=2).configured(sensors=dated)
    with replaying(case, folder) as service:
        service.day(1)
    return folder / "plant.toml"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("ghi --date 2025-04-01 --as-found 1 --adjusted", "is no reference"),
        ("dni --date 2025-04-01 --as-found 1", "--adjusted or --not-adjusted"),
        ("dni --date 2025-04-01 --adjusted", "--as-found"),
        ("dni --date 2025-04-01 --as-found nan --adjusted", "--as-found"),
        ("dni --date 2025-04-01 --as-found 12 --adjusted", "add --confirm"),
        ("dni --date 2025-04-01 --as-found -1.2 --sensitivity 8.096 --adjusted", "the sign"),
        ("dni --date 2024-06-01 --as-found 1 --adjusted", "must be later"),
        ("dni --date 2199-01-01 --as-found 1 --adjusted", "has not come yet"),
    ],
)
def test_a_certificate_that_cannot_be_right_is_refused(stored, arguments, complaint):
    papers = "--laboratory", "Lab", "--number", "7"
    answer = heliocal("mark-certificate", stored, *papers, *arguments.split())
    assert answer.status and complaint in " ".join(answer.err.split())
    assert "certificate" not in heliocal("history", stored).out


def test_an_absence_begins_and_ends_once(tmp_path):
    case = simulated(days=2)
    with replaying(case, tmp_path) as service:
        service.day(2)
        view = service.ledger.view
        for time, back, refused in [
            (1, True, True),
            (1, False, False),
            (1.2, False, True),
            (0.5, True, True),
            (1.5, True, False),
        ]:
            with pytest.raises(RefusedError) if refused else view.transaction():
                laboratory.mark_away(view, "ana", "dni", case.time(time), back)
        job = snapshot.next_job(view, service.now)
    assert job.plant["dni"].excluded == ((case.time(1), case.time(1.5)),)
