"""Edits of the config, as the record takes them in. The true constant is 10.0."""

import pytest
from pytest import approx

from plugin.control import planning
from tests.cases import DAY, MINUTES_A_DAY


def installed(world):
    return world.snapshot.job.plant[world.running_as].installed


def test_each_change_is_a_dated_line_that_says_what_changed(plant):
    world = plant().start()
    world.minutes()
    world.tables["calibration"]["max_change_percent"] = 4
    world.keys["tolerance_percent"] = 1.5
    world.rename("roof")
    world.start()
    lines = [a for a in world.store.journal.actions() if a.action == "config changed"]
    assert {(a.time, a.who, a.sensor, a.detail) for a in lines} == {
        (world.clock(), "config", None, "calibration.max_change_percent: not set → 4"),
        (
            *(world.clock(), "config", "roof"),
            "renamed from ghi; sensors.roof.tolerance_percent: not set → 1.5",
        ),
    }
    assert (len(lines), installed(world), world.in_force.source) == (2, None, "automatic")


def test_two_sensors_that_exchange_their_ids_keep_their_records(plant):
    world = plant().start()
    sensors = world.tables["sensors"]
    sensors["ghi"], sensors["dhi"], world.name = sensors["dhi"], sensors["ghi"], "dhi"
    world.start()
    in_force = world.snapshot.in_force
    assert [in_force[name].sensitivity for name in ("dhi", "ghi")] == approx([10.0, 12.0])


@pytest.mark.parametrize(
    "keys", [{"scale": 1.02}, {"offset": 1.0}, {"serial": "B"}, {"unit": "kW/m2"}]
)
def test_another_scale_or_serial_is_never_applied_to_older_data(plant, keys):
    world = plant().start()
    world.minutes()
    world.edit(**keys)
    assert (installed(world), world.candidate.entry.decision) == (world.clock(), "refused")
    assert (len(world.scada.writes), world.in_force.source) == (1, "plant")


def test_a_serial_for_an_instrument_that_had_none_is_no_swap(plant):
    world = plant(sensors={"ghi": {"serial": None}}).start()
    world.edit(serial="A")
    assert (installed(world), world.snapshot.job.plant["ghi"].serial) == (None, "A")


def test_the_config_may_catch_up_with_a_marked_swap(plant):
    world = plant().start()
    world.mast.true = 11.4
    world.mark("swap", "B", 11.5)
    swapped = installed(world.later(4))
    world.edit(serial="B", sensitivity=11.5)
    assert (installed(world), world.in_force.sensitivity) == (swapped, approx(11.4))


def test_write_tags_that_stay_when_the_signal_moves_need_a_person(plant):
    world = plant().start()
    world.spare.true = 9.5
    world.later(1).edit(tag=world.spare.tag())
    world.later(4)
    assert len(world.scada.writes) == 1
    assert "check that the tags under `write` belong to it" in world.alarms["ApprovalPending"]


def test_a_running_service_writes_nothing_to_a_sensor_that_was_wired_anew(plant):
    world = plant().start()
    world.edit(restart=False, write=None)
    world.enter(0.0)
    world.days()
    assert (len(world.scada.writes), "RestartNeeded" in world.alarms) == (1, True)


def test_an_edited_sensitivity_is_not_written_over_the_plants(plant):
    world = plant().start()
    world.edit(sensitivity=10.6)
    assert (len(world.scada.writes), world.in_force.sensitivity) == (1, 10.6)
    world.later(4)
    assert (len(world.scada.writes), world.candidate.sensitivity) == (1, approx(10.0))


@pytest.mark.parametrize("way", ["factor", "factor alone"])
def test_an_edited_sensitivity_rewrites_no_factor(plant, way):
    world = plant(way).start()
    world.edit(sensitivity=12.0)
    assert world.in_force.correction_factor == approx(1.03)
    world.later(4)
    assert (len(world.scada.writes), world.candidate.correction_factor) == (1, approx(1.03))


@pytest.mark.parametrize("value", [10.0, 10.15])
def test_the_config_says_what_a_plant_that_is_not_written_to_now_uses(plant, value):
    world = plant("by_hand").start()
    world.mast.logger = value
    world.scada.advance(2 * MINUTES_A_DAY)
    world.edit(sensitivity=value)
    for days in (0, 4):
        assert world.later(days).candidate.sensitivity in (None, approx(10.0))
    assert (world.in_force.sensitivity, world.alarms) == (approx(10.0), {})


def test_a_dated_edit_keeps_the_older_data(plant):
    world = plant("by_hand").start()
    world.mast.logger, until = 10.15, world.stamp(world.clock())
    world.scada.advance(2 * MINUTES_A_DAY)
    world.edit(sensitivity=10.15, earlier_sensitivities=[{"sensitivity": 10.3, "until": until}])
    assert (installed(world), world.candidate.sensitivity) == (None, approx(10.0))


@pytest.mark.parametrize("how", ["config", "mark", "mark and config"])
def test_a_new_references_constant_is_for_its_own_data_alone(plant, how):
    world = plant().start()
    world.scada.reference, replaced = 8.12, world.clock()
    if "mark" in how:
        world.ledger.field_work.mark_swap("ana", "dni", "R2", 8.12)
        world.later(1)
    if "config" in how:
        world.edit("dni", sensitivity=8.12)
    assert world.later(4).snapshot.job.plant["dni"].installed == replaced
    assert world.candidate.sensitivity == approx(10.0)


def test_a_references_new_certificate_counts_at_once(plant):
    world = plant().start()
    world.edit("dni", uncertainty_percent=0.6, calibrated="2025-03-01")
    dni = world.snapshot.job.plant["dni"]
    assert (dni.uncertainty_percent, dni.calibrated_at, dni.installed) == (0.6, 1740787200, None)


def test_a_sensor_that_becomes_a_reference_goes_by_its_certificate(plant):
    world = plant("reads_corrected").start()
    world.tables["sensors"]["ghi"] |= {"reference": True, "uncertainty_percent": 1.5}
    with world.command() as ledger:
        assert ledger.record.in_force("ghi")[1].sensitivity == 10.3


@pytest.mark.parametrize(
    ("way", "keys", "constant"),
    [
        ("sensitivity", {}, 10.0),
        ("sensitivity", {"sensitivity": 9.0}, 10.0),
        ("sensitivity", {"scale": 2.0}, 10.3),
        ("by_hand", {"sensitivity": 9.0}, 9.0),
    ],
)
def test_a_one_off_job_goes_by_a_config_that_the_record_has_not_seen(plant, way, keys, constant):
    world = plant(way).start()
    world.days()
    world.tables["sensors"]["ghi"] |= keys
    now, journal = world.clock(), world.store.journal
    job = planning.plan(world.config, now - 3600, now, now=now, journal=journal)
    assert [scale.responsivity for scale in job.scales["ghi"]] == [approx(constant)]


def test_a_one_off_job_for_the_time_before_a_swap_has_the_old_instruments_data(plant):
    world = plant().start()
    for name in ("ghi", "dni"):
        world.ledger.field_work.mark_swap("ana", name, "B", 9.0)
    now, journal = world.clock(), world.store.journal
    job = planning.plan(world.config, now - 9 * DAY, now - DAY, now=now, journal=journal)
    assert [job.plant[name].installed for name in ("ghi", "dni")] == [None, now]
    assert (job.first * 60, job.stop * 60) == (now - 9 * DAY, now - DAY)
