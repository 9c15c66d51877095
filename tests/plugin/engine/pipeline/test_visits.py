"""A travelling reference, in simulation."""

import re

import numpy as np
import pytest

from opcua_model.errors import RefusedError
from plugin.config import loader
from plugin.control.decision.ledger import Ledger
from plugin.control.identity.store_view import WITHDRAWN
from plugin.control.status import visit_status
from plugin.onboarding.against_the_sun import Prospect, against_the_sun, prospects
from plugin.simulator.tour import PV_PLANT, Tour
from tests.cases import DAY, SPRING, merged, percent_off, simulated, write_config
from tests.replay import replaying

START = SPRING + 60 * DAY
SENSORS = {sensor.id: sensor for sensor in PV_PLANT}
NO_TAG = {"visit": None}


def toured(*hosts, days=24, names=("ref", "poa_1", "poa_2", "poa_3"), stay=6, first=2):
    tour = Tour(START + first * DAY, hosts, stay * DAY)
    return simulated(*map(SENSORS.get, names), days=days, start=START, tour=tour)


def visit(case, name, start, end=None):
    until = {} if end is None else {"until": case.stamp(end)}
    return {"type": "visit", "time": case.stamp(start), "sensors": [name], **until}


def errors(outcome):
    return {n: percent_off(r, SENSORS[n].true) for n, r in outcome.results.items()}


def test_one_visit_serves_its_plane_and_no_other():
    outcome = toured("poa_1", names=("ref", "poa_1", "poa_2", "poa_3", "ghi_1")).calibrate()
    found = errors(outcome)
    assert np.isnan(found.pop("ghi_1")) and max(map(abs, found.values())) < 0.4
    assert "ref must first visit" in outcome.results["ghi_1"].estimate.reasons[0]
    estimate = outcome.results["poa_2"].estimate
    assert [(link.sensor, link.source) for link in estimate.chain] == [
        ("ref", "certificate"),
        ("poa_1", "iso9847"),
    ]
    assert estimate.uncertainty_percent > outcome.results["poa_1"].estimate.uncertainty_percent
    assert {f.type for f in outcome.findings} == {
        "CalibrationDrift"
    }  # none of the zero in its case


def test_the_config_and_a_tag_record_the_same_visits():
    case = toured("poa_1", "poa_2")
    listed = [visit(case, "poa_1", 2), visit(case, "poa_2", 8, 14)]
    by_tag, by_config = case.calibrate(), case.configured(sensors=NO_TAG, events=listed).calibrate()
    assert errors(by_config) == pytest.approx(errors(by_tag), abs=0.01)
    assert by_config.results["poa_1"].visit.visit.end == case.time(8)


def test_check_takes_a_reference_on_a_tracker_and_names_its_host_s_method():
    case = toured("poa_1", stay=20)
    remarks, plant = against_the_sun(case.config, case.job(), case.source)
    assert [remark.message for remark in remarks if remark.level == "problem"] == []
    assert prospects(plant)[0]["poa_1"] == Prospect("iso9847", ("iso9847",), None)


def test_a_gap_in_the_tag_ends_no_visit():
    case = toured("poa_1")
    state = case.scaled("visit", np.nan, 4, 4.5).calibrate().results["poa_1"].visit
    assert (state.visit.start, state.visit.end) == (case.time(2), case.time(8))


def test_a_visit_says_what_it_lacks():
    result = toured("poa_1", days=3).calibrate().results["poa_1"]
    assert result.responsivity is None and "needed" in result.visit.lacks


def test_a_check_does_not_hide_what_a_visit_lacks(tmp_path):
    with replaying(toured("poa_1", first=9), tmp_path) as service:
        service.day(10)
        visited, peer = (service.alarm_states.verdict(n).remark for n in ("poa_1", "poa_2"))
    assert re.fullmatch(r"The data gives no constant: .*needed\. Reads .* against poa_.*", visited)
    assert peer.startswith("Checked, not calibrated. Reads ")


def test_a_visit_that_is_marked_at_the_wrong_sensor_gives_no_constant():
    case = toured("ghi_1", names=("ref", "ghi_1", "poa_1"))
    outcome = case.configured(sensors=NO_TAG, events=[visit(case, "poa_1", 2, 8)]).calibrate()
    assert {result.responsivity for result in outcome.results.values()} == {None}


def test_a_visit_to_the_instrument_before_a_swap_is_void():
    case = toured("poa_1")
    swap = {"type": "swap", "time": case.stamp(12), "sensors": ["poa_1"]}
    results = case.configured(events=[swap]).calibrate().results
    assert {result.responsivity for result in results.values()} == {None}


def test_the_transfer_is_stored_outlasts_its_samples_and_ages(tmp_path):
    case = toured("poa_1", days=100).altered()  # a copy
    case = case.configured(sensors={"poa_1": {"calibration_interval": "60d"}})
    with replaying(case, tmp_path) as service:
        service.day(9)
        assert service.in_force("poa_1").calibrated_at == pytest.approx(case.time(7), abs=DAY)
        service.case.means["ref"] = case.means["ref"] * np.nan
        entries = service.day(100)
        result = service.store.journal.result(entries["poa_3"].id)
        assert percent_off(result, SENSORS["poa_3"].true) == pytest.approx(0, abs=0.3)
        ages = [t.percent for t in result.estimate.budget if t.name == "age of the transfer"]
        assert ages == pytest.approx([0.8 * 93.3 / 365.25], abs=0.01)
        assert service.alarms == {("CalibrationDue", "poa_1")}


def test_a_result_that_awaits_approval_stays_open_after_the_window(tmp_path):
    case = toured("poa_1", days=50).configured(calibration={"apply": "approve"})
    with replaying(case, tmp_path) as service:
        service.day(9)
        entry = service.day(50)["poa_1"]
        service.ledger.approve("me", "poa_1", entry.id)
        assert service.in_force("poa_1").responsivity == pytest.approx(8.47, rel=0.003)


def test_a_much_later_visit_to_a_peer_takes_over():
    case = toured("poa_1", days=230, names=("ref", "poa_1", "poa_2"))
    later = toured("poa_2", days=230, names=("ref", "poa_1", "poa_2"), first=200, stay=20)
    case = case.altered(ref=case.means["ref"] + later.means["ref"])
    visits = [visit(case, "poa_1", 2, 8), visit(case, "poa_2", 200, 220)]
    results = case.configured(sensors=NO_TAG, events=visits).calibrate().results
    assert [result.estimate.partners for result in results.values()] == [("poa_2",), ("ref",)]


def test_a_step_of_the_visited_sensor_stays_out_of_its_peers(tmp_path):
    with replaying(toured("poa_1", days=50).scaled("poa_1", 0.96, start=20), tmp_path) as service:
        for day in range(9, 51, 3):
            service.day(day)
        assert ("ReferenceSuspect", "poa_1") in service.alarms
        for name in ("poa_1", "poa_2", "poa_3"):
            assert service.in_force(name).responsivity == pytest.approx(
                SENSORS[name].true, rel=0.005
            )


def test_marked_visits_and_what_the_technician_is_told(tmp_path):
    case = toured("poa_1", "poa_2").configured(sensors=NO_TAG)
    with replaying(case, tmp_path) as service:

        def told(day):
            service.day(day)
            return visit_status.of_reference(service.snapshot, "ref", service.now).text

        work = service.ledger.field_work
        assert told(2) == "Not on a visit"
        work.mark_visit("me", ["poa_1"], None)
        assert told(2.6).startswith("Beside poa_1: not enough yet: 1 day under")
        assert told(7.9) == "Beside poa_1: enough data, so it can move on"
        service.now = case.time(8)
        work.mark_visit("me", ["poa_2"], None)
        assert told(14).startswith("Beside poa_2: enough")
        work.mark_visit("me", [], None)
        assert told(20) == "Not on a visit"
        assert service.in_force("poa_2").responsivity == pytest.approx(9.86, rel=0.004)
        for names, reference in ((["ref"], None), (["poa_1", "poa_2"], None), (["poa_1"], "poa_2")):
            with pytest.raises(RefusedError):
                work.mark_visit("me", names, reference)


def test_excluding_a_visit_voids_its_transfer(tmp_path):
    case = toured("poa_1")
    with replaying(case, tmp_path) as service:
        assert service.day(10)["poa_2"].responsivity
    void = {"type": "exclude", "time": case.stamp(0), "until": case.stamp(9), "sensors": ["ref"]}
    with replaying(case.configured(events=[void]), tmp_path) as service:
        assert {entry.responsivity for entry in service.day(12).values()} == {None}


def test_a_visited_sensor_that_drifts_from_the_others_is_named():
    case = toured("poa_1", "poa_2", "poa_3", days=400)
    case = case.scaled("poa_2", 1 - 0.04 * np.maximum(case.day - 20, 0) / 365)
    outcome = case.calibrate()
    faults = {(f.type, f.sensor) for f in outcome.findings if f.type != "CalibrationDrift"}
    assert {name for _, name in faults} == {"poa_2"} and outcome.results["poa_2"].check is None


@pytest.mark.parametrize("swapped", [True, False])
def test_the_transfer_outlasts_a_new_certificate_of_the_reference(tmp_path, swapped):
    case = toured("poa_1")
    with replaying(case, tmp_path) as service:
        service.day(10)
    swap = [{"type": "swap", "time": case.stamp(12), "sensors": ["ref"]}] * swapped
    renewed = {"ref": {"sensitivity": 10.2, "calibrated": case.stamp(11)}}
    with replaying(case.configured(sensors=renewed, events=swap), tmp_path) as service:
        assert service.day(20)["poa_2"].responsivity == pytest.approx(9.86, rel=0.004)


def test_a_sensor_that_was_dirty_at_its_visit_misleads_no_peer_once_it_is_washed(tmp_path):
    """poa_2 is made 1.5 % low. At its usual 4.4 %, the reference itself would be suspected."""
    case = toured("poa_1", days=90).scaled("poa_1", 0.97, end=14).scaled("poa_2", 1.03)
    true = {"poa_2": 1.03 * 9.86, "poa_3": 12.02}
    with replaying(case, tmp_path) as service:
        for day in range(9, 91, 3):
            entries = service.day(day)
            for name in ("poa_2", "poa_3"):
                known = true[name], SENSORS[name].configured
                assert any(abs(service.in_force(name).responsivity / k - 1) < 0.005 for k in known)
        assert "needs another" in entries["poa_1"].detail
        assert service.in_force("poa_2").responsivity == pytest.approx(true["poa_2"], rel=0.005)
        assert ("SensorsDisagree", "poa_1") in service.alarms


def test_the_next_years_visit_may_find_what_ageing_explains(tmp_path):
    names = "ref", "poa_1"
    case = toured("poa_1", days=400, names=names)
    later = toured("poa_1", days=400, names=names, first=385, stay=12)
    case = case.altered(ref=case.means["ref"] + later.means["ref"]).scaled(
        "poa_1", 0.977, start=100
    )
    visits = [visit(case, "poa_1", 2, 8), visit(case, "poa_1", 385, 397)]
    with replaying(case.configured(sensors=NO_TAG, events=visits), tmp_path) as service:
        first, between, second = (service.day(day)["poa_1"] for day in (9, 380, 398))
        assert (first.decision, between.decision) == ("applied", "too small a change")
        # It is alone in its plane, and a visitor that leans would show the same.
        assert second.detail.startswith("ref moves its whole plane by")
        service.ledger.approve("me", "poa_1", second.id)
        in_force = service.in_force("poa_1").responsivity
        assert in_force == pytest.approx(0.977 * SENSORS["poa_1"].true, rel=0.004)


def marked_late(service, left):
    """The run of day 14 takes the reference to be at poa_1 still. Then the truth is recorded."""
    service.day(2)
    service.ledger.field_work.mark_visit("me", ["poa_1"], None)
    service.day(14)
    for name in ("poa_1", "poa_2"):
        assert service.in_force(name).source == "automatic"
    assert service.in_force("poa_1").calibrated_at > service.case.time(12)
    service.ledger.field_work.mark_visit("me", [], None, service.case.time(left))
    return service.day(14.1)


def test_a_visit_that_is_cut_short_afterwards_is_worked_out_again(tmp_path):
    case = toured("poa_1", stay=20).configured(sensors=NO_TAG)
    with replaying(case, tmp_path) as service:
        assert {entry.decision for entry in marked_late(service, 8).values()} == {"applied"}
        assert case.time(6) < service.in_force("poa_1").calibrated_at < case.time(8)
        chain = service.store.journal.result(service.in_force("poa_2").result).estimate.chain
        assert chain[-1].time == service.in_force("poa_1").calibrated_at
        assert {entry.decision for entry in service.day(15).values()} == {"too small a change"}


def test_constants_are_withdrawn_if_too_little_of_their_visit_is_left(tmp_path):
    case = toured("poa_1", stay=20).configured(sensors=NO_TAG)
    with replaying(case, tmp_path) as service:
        assert {entry.responsivity for entry in marked_late(service, 2.4).values()} == {None}
        service.day(15)
        for name in ("poa_1", "poa_2", "poa_3"):
            constant = service.in_force(name)
            assert (constant.responsivity, constant.result) == (SENSORS[name].configured, None)
            (line,) = service.store.journal.actions(name, kinds=[WITHDRAWN])
            assert "after ref left poa_1 on 2025-06-02" in line.detail
            assert not service.alarm_states.state(name)[1].startswith("Confirmed")


def test_an_approved_constant_goes_back_under_an_alarm_when_its_visit_is_voided(tmp_path):
    case = toured("poa_1", stay=20).configured(sensors=NO_TAG, calibration={"apply": "approve"})
    with replaying(case, tmp_path) as service:
        service.day(2)
        service.ledger.field_work.mark_visit("me", ["poa_1"], None)
        service.ledger.approve("me", "poa_1", service.day(14)["poa_1"].id)
        service.ledger.field_work.mark_visit("me", [], None, case.time(2.4))
        for day in (14.1, 20):
            service.day(day)
            assert service.in_force("poa_1").responsivity == SENSORS["poa_1"].configured
            assert ("CalibrationDue", "poa_1") in service.alarms


@pytest.mark.parametrize("plant_use", ["reads_corrected", "scales_tag"])
def test_excluding_the_reference_voids_what_its_visit_gave(tmp_path, plant_use):
    case = toured("poa_1").scaled("ref", 0.98)
    with replaying(case, tmp_path) as service:
        service.day(12)
        assert service.in_force("poa_3").source == "automatic"
        void = {
            "type": "exclude",
            "time": case.stamp(1),
            "until": case.stamp(9),
            "sensors": ["ref"],
        }
        tables = merged(
            service.case.tables, {"events": [void], "calibration": {"plant_use": plant_use}}
        )
        service.ledger = Ledger(
            loader.load(write_config(tmp_path, tables)), service.store, lambda: service.now
        )
        service.ledger.take_in()
        service._known = case.configured(events=[void]).job()
        for day in (13, 22):
            service.day(day)
            for name in ("poa_2", "poa_3"):
                assert service.in_force(name).responsivity == SENSORS[name].configured
                assert ("CalibrationDue", name) in service.alarms
