"""What gets applied, through the real engine and the real store."""

import re
import sqlite3
from dataclasses import replace

import pytest

from opcua_model.errors import RefusedError
from plugin.config import loader
from plugin.control.decision.ledger import Ledger
from plugin.store.entries import Decision
from tests.cases import DHI, DNI, GHI, merged, simulated, write_config
from tests.replay import replaying

APPROVE = {"calibration": {"apply": "approve"}}


def plant(configured=10.1, days=24):
    return simulated(DNI, replace(GHI, configured=configured), DHI, days=days)


def test_a_result_that_differs_is_applied_and_a_like_one_is_not(tmp_path):
    with replaying(plant(), tmp_path) as service:
        assert service.day(2)["ghi"].decision is Decision.REFUSED
        assert service.in_force("ghi").sensitivity == 10.1
        first = service.day(15)["ghi"]
        assert (first.decision, service.day(16)["ghi"].decision) == (
            Decision.APPLIED,
            Decision.UNCHANGED,
        )
        assert service.in_force("ghi").sensitivity == first.responsivity


def test_a_change_over_the_limit_waits_for_its_own_approval(tmp_path):
    with replaying(plant(10.6), tmp_path) as service:
        newer = service.day(16)["ghi"]
        assert (newer.decision, service.in_force("ghi").sensitivity) == (Decision.OVER_LIMIT, 10.6)
        assert service.alarms == {("ApprovalPending", "ghi"), ("CalibrationDrift", "ghi")}
        with pytest.raises(RefusedError, match=f"The newest is {newer.id}"):
            service.ledger.approve("ana", "ghi", newer.id + 1)
        service.ledger.approve("ana", "ghi", newer.id)
        with pytest.raises(RefusedError, match="not open"):
            service.ledger.approve("ana", "ghi", newer.id)
        service.refresh()
        assert (service.in_force("ghi").sensitivity, service.alarms) == (newer.responsivity, set())
        line = service.store.journal.actions("ghi")[-1]
        assert (line.who, line.action, line.old, line.new) == (
            "ana",
            "approved",
            10.6,
            newer.responsivity,
        )


def test_in_approval_mode_nothing_changes_by_itself_or_when_rejected(tmp_path):
    with replaying(plant().configured(**APPROVE), tmp_path) as service:
        entry = service.day(15)["ghi"]
        assert entry.decision is Decision.PENDING
        service.ledger.reject("ana", "ghi", entry.id)
        service.refresh()
        assert (service.in_force("ghi").sensitivity, service.alarms) == (
            10.1,
            set(),
        )


def test_small_steps_cannot_add_up_past_the_limit(tmp_path):
    case = simulated(DNI, replace(GHI, configured=10.4), DHI, days=200, step=300.0)
    with replaying(case.scaled("ghi", 1 - 0.00012 * case.day), tmp_path) as service:
        decisions = [service.day(day)["ghi"].decision for day in range(20, 201, 20)]
        assert (decisions[0], decisions[-1]) == (Decision.APPLIED, Decision.OVER_LIMIT)
        assert service.in_force("ghi").sensitivity > 0.95 * 10.4


def test_a_rollback_is_not_undone_by_the_next_run(tmp_path):
    with replaying(plant(), tmp_path) as service:
        with pytest.raises(RefusedError, match="no earlier constant"):
            service.ledger.roll_back("ana", "ghi")
        service.day(15)
        service.ledger.roll_back("ana", "ghi")
        assert service.day(16)["ghi"].decision is Decision.HELD
        assert (service.in_force("ghi").sensitivity, service.alarms) == (
            10.1,
            {("ApprovalPending", "ghi")},
        )


def test_old_history_does_not_replace_a_newer_constant(tmp_path):
    with replaying(plant(), tmp_path, keep_samples=True) as service:
        assert service.day(22)["ghi"].decision is Decision.APPLIED
        assert (
            service.day(15)["ghi"].detail == "its data is older than that of the constant in force"
        )


@pytest.mark.parametrize("how", ["method", "config"])
def test_a_swap_drops_the_old_instruments_constant_and_data(tmp_path, how):
    case = plant(days=36).scaled("ghi", 1.03, start=15)
    swap = {"events": [{"type": "swap", "time": case.stamp(15), "sensors": ["ghi"]}]}
    with replaying(case.configured(**swap) if how == "config" else case, tmp_path) as service:
        assert service.day(14.9)["ghi"].decision is Decision.APPLIED
        service.now = case.time(15)
        if how == "method":
            service.ledger.field_work.mark_swap("ana", "ghi", "SN 2", 10.1)
        assert service.day(16)["ghi"].decision is Decision.REFUSED
        assert service.in_force("ghi").sensitivity == 10.1
        assert service.day(35)["ghi"].decision is Decision.APPLIED
        assert service.in_force("ghi").sensitivity == pytest.approx(10.3, rel=0.002)


def test_a_reference_cannot_be_swapped_for_an_unknown_one(tmp_path):
    with replaying(plant(), tmp_path) as service, pytest.raises(RefusedError, match="give the new"):
        service.ledger.field_work.mark_swap("ana", "dni", "SN 2", None)


@pytest.mark.parametrize(("edited", "kept"), [(None, True), (9.7, False)])
def test_an_edited_constant_overrules_ours_unless_it_is_ours(tmp_path, edited, kept):
    with replaying(plant(), tmp_path) as service:
        found = service.day(15)["ghi"].responsivity
        value = edited or round(found, 3)
        tables = merged(service.case.tables, {"sensors": {"ghi": {"sensitivity": value}}})
        Ledger(
            loader.load(write_config(tmp_path, tables)), service.store, lambda: service.now
        ).take_in()
        constant = service.in_force("ghi")
        assert (constant.sensitivity, constant.result is not None) == (found if kept else 9.7, kept)
        assert constant.correction_factor == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE results SET method = ''",
        *(f"DELETE FROM {table}" for table in ("actions", "constants", "instruments", "configs")),
    ],
)
def test_the_journal_cannot_be_changed(tmp_path, sql):
    with replaying(plant(), tmp_path) as service:
        service.day(15)
        with pytest.raises(sqlite3.IntegrityError, match="append-only"):
            service.store.database.execute(sql)


@pytest.mark.parametrize("remedy", ["approval", "cleaning", "unrecorded cleaning"])
def test_a_step_holds_after_it_has_left_the_window_until_it_is_dealt_with(tmp_path, remedy):
    case = plant(10.0, days=100).configured(calibration={"window": "20d"})
    case = case.scaled("ghi", 0.97, 25, 100 if remedy == "approval" else 60)
    with replaying(case, tmp_path) as service:
        entries = [service.day(day)["ghi"] for day in range(20, 61, 4)]
        assert (entries[-1].decision, service.alarms) == (Decision.HELD, {("SensorSuspect", "ghi")})
        assert re.match(
            r"Fell by (2\.9|3\.[01])%", service.alarm_states.standing["ghi", "SensorSuspect"]
        )
        assert service.in_force("ghi").sensitivity == pytest.approx(10, rel=0.002)
        if remedy == "approval":
            service.ledger.approve("ana", "ghi", entries[-1].id)
        elif remedy == "cleaning":
            service.ledger.field_work.mark_cleaning("ana", "ghi")
        truth = 9.7 if remedy == "approval" else 10
        for day in range(61, 90, 2):
            service.day(day)
            assert service.in_force("ghi").sensitivity == pytest.approx(truth, rel=0.003)
        assert service.alarms == set()


def test_sensors_that_are_all_off_alike_at_commissioning_wait_for_a_person(tmp_path):
    with replaying(
        plant(10.0).configured(sensors={"dhi": {"sensitivity": 12.0}}).scaled("dni", 0.96), tmp_path
    ) as service:
        entries = service.day(15)
        assert service.alarms == {
            ("ReferenceSuspect", "dni"),
            *(("ApprovalPending", name) for name in entries),
        }
        for name, entry in entries.items():
            service.ledger.approve("ana", name, entry.id)
        service.day(16)
        assert service.alarms == set()


def test_the_trend_of_an_ageing_sensor_is_published(tmp_path):
    case = simulated(days=200, step=300.0)
    with replaying(case.scaled("ghi", 1 - 0.02 * case.day / 365.25), tmp_path) as service:
        service.day(30)
        assert service.snapshot.candidates["ghi"].trend is None
        for day in range(45, 200, 15):
            service.day(day)
        trends = {name: each.trend for name, each in service.snapshot.candidates.items()}
        assert [trends[name].percent_per_year for name in ("ghi", "dhi")] == pytest.approx(
            [-2, 0], abs=0.2
        )
        assert 1 < trends["ghi"].uncertainty_percent_per_year < 3
        assert service.raised == []


def test_drift_clears_only_well_inside_the_tolerance(tmp_path):
    case = plant(10.22, days=100).configured(calibration={"apply": "approve"})
    with replaying(case.scaled("ghi", 1.009, 15), tmp_path) as service:
        for day, least, most, stands in ((15, 2, 3, True), (24, 1.6, 2, True), (99, 1, 1.6, False)):
            assert least < 100 * (1 - service.day(day)["ghi"].responsivity / 10.22) < most
            assert (("CalibrationDrift", "ghi") in service.alarms) is stands


def test_a_lasting_fault_leaves_the_constant_as_it_is(tmp_path):
    case = plant(days=40)
    with replaying(case.scaled("dni", 0, 25), tmp_path) as service:
        assert service.day(25)["ghi"].decision is Decision.APPLIED
        assert service.day(38)["ghi"].decision is Decision.UNCHANGED
        assert service.alarms == {("TrackerFault", "dni")}
