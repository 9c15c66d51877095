"""Edits of the config, as the journal takes them in. The true constant is 10.0."""

from dataclasses import replace

import pytest
from pytest import approx

from plugin.control.identity import planning
from plugin.store.entries import Constant, Instrument
from plugin.store.journal import open_store
from tests.cases import DAY, MINUTES_A_DAY


def installed(world):
    return world.snapshot.job.plant[world.running_as].installed


def scales(world):
    now, journal = world.clock(), world.store.journal
    job = planning.plan(world.config, now - 30 * DAY, now, now=now, journal=journal)
    return [(scale.start, scale.responsivity) for scale in job.scales["ghi"]]


@pytest.mark.parametrize("table", ["plant", "historian"])
def test_a_password_in_place_of_its_variable_stays_out_of_the_journal(plant, table):
    world = plant(plant={"endpoint": "opc.tcp://127.0.0.1:1"}).start()
    login = {"username": "ops", "password_env": "hunter2"}
    world.tables[table] = {"endpoint": "opc.tcp://127.0.0.1:1"} | login
    journal = world.start().store.journal
    assert "hunter2" not in str((journal.actions(), journal.last_config()))

    # As an earlier release stored it.
    journal.add_config(world.clock(), journal.last_config() | {f"{table}.password_env": "hunter2"})
    journal = world.start().store.journal
    assert "hunter2" not in str((journal.actions(), journal.last_config()))
    assert "RestartNeeded" not in world.alarms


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


def test_two_sensors_that_exchange_their_ids_keep_their_pasts(plant):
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
    assert world.in_force.configured == 11.5


def test_write_tags_that_stay_when_the_signal_moves_need_a_person(plant):
    world = plant().start()
    world.spare.true = 9.5
    world.later(1).edit(tag=world.spare.tag())
    world.later(4)
    assert len(world.scada.writes) == 1
    cure = "mapped anew: check that its `scale`, `sensitivity` and `write` fit it"
    assert cure in world.alarms["ApprovalPending"]


def test_a_running_service_writes_nothing_to_a_sensor_that_was_wired_anew(plant):
    world = plant().start()
    world.edit(restart=False, write=None)
    world.enter(0.0)
    world.days()
    assert (len(world.scada.writes), "RestartNeeded" in world.alarms) == (1, True)


KEPT, NEW, PLANTS = "automatic", "configured", "plant"
SWAP = {"serial": "B"}


@pytest.mark.parametrize(
    ("way", "value", "keys", "source", "numbers", "plants", "new_period"),
    [  # `numbers` are the responsivity, the nominal and the anchor. Before, 10.0, 10.3 and 10.3
        ("sensitivity", 10.02, {}, KEPT, (10.0, 10.02, 10.02), 10.0, False),
        ("sensitivity", 10.6, {}, NEW, (10.6, 10.6, 10.6), 10.0, True),
        ("sensitivity", 10.0, SWAP, NEW, (10.0, 10.0, 10.0), 10.0, True),
        ("sensitivity", 10.6, {"write": None}, NEW, (10.6, 10.6, 10.6), 10.6, True),
        ("sensitivity", 10.6, {"write": {"applied": False}}, NEW, (10.6, 10.6, 10.6), 10.6, True),
        ("displayed", 10.6, {}, NEW, (10.6, 10.6, 10.6), 10.6, True),
        ("by_hand", 10.001, {}, KEPT, (10.0, 10.001, 10.001), 10.001, False),
        ("by_hand", 10.001, SWAP, NEW, (10.001, 10.001, 10.001), 10.001, True),
        ("scales_tag", 10.001, {}, KEPT, (10.0, 10.3, 10.001), 10.001, False),
        ("by_hand", None, {}, KEPT, (10 / 10.3, 1.0, 10 / 10.3), 1.0, True),
        ("factor", 10.02, {}, KEPT, (10.0, 10.3, 10.3), 10.0, True),
        ("factor", 20.6, {}, KEPT, (20.0, 20.6, 20.0), 20.0, True),
        ("factor", 10.0, SWAP, NEW, (10.0, 10.0, 10.0), 10 / 1.03, True),
        ("factor", 10.301, {}, KEPT, (10.0, 10.3, 10.3), 10.0, False),
        ("factor", 10.301, SWAP, PLANTS, (10.0, 10.3, 10.0), 10.0, True),
        ("factor alone", 0.971, {}, KEPT, (0.971 / 1.03, 0.971, 0.971 / 1.03), 0.971 / 1.03, True),
    ],
)
def test_what_an_edited_sensitivity_means(
    plant, way, value, keys, source, numbers, plants, new_period
):
    world = plant(way).start()
    world.minutes()
    writes = len(world.scada.writes)
    world.edit(restart=False, sensitivity=value, **keys)
    new, view = world.in_force, world.ledger.view
    assert (new.source, new.configured, new.relative) == (source, value or 1.0, value is None)
    assert (new.responsivity, new.nominal, new.anchor) == approx(numbers)
    assert view.plant_constant("ghi").responsivity == approx(plants)
    assert (installed(world) is not None, len(world.scada.writes)) == (new_period, writes)
    # A rollback would bring back a constant that rests on the old value.
    assert (new.previous is None) is not (source == KEPT and new.nominal == new.anchor == 10.3)


@pytest.mark.parametrize("way", ["factor", "factor alone"])
def test_an_edited_sensitivity_rewrites_no_factor(plant, way):
    world = plant(way).start()
    world.edit(sensitivity=12.0)
    assert world.in_force.correction_factor == approx(1.03)
    world.later(4)
    assert (len(world.scada.writes), world.candidate.correction_factor) == (1, approx(1.03))


def test_until_the_tag_has_been_read_the_config_says_what_the_plant_uses(plant):
    world = plant()
    world.scada.unreadable = True
    world.start().edit(sensitivity=10.6)
    assert world.scales[-1] == (180, 10.6)


def test_a_new_sensitivity_answers_for_a_factor_that_was_changed_with_it(plant):
    world = plant("factor").start()
    world.enter(1.0625)
    world.minutes()
    world.edit(sensitivity=11.5)
    assert (world.in_force.correction_factor, world.alarms) == (approx(1.0625), {})


def test_the_time_since_a_backup_is_of_unknown_scale(plant):
    world = plant().start()
    world.minutes(60)
    world.back_up()
    world.lose_the_store(restore=True)
    assert world.start().scales[-2:] == [(-DAY - 120, None), (180, approx(10.0))]


def test_a_restore_leaves_a_plant_alone_that_is_no_longer_written_to(plant):
    world = plant().start()
    world.edit(write=None)
    world.back_up()
    world.lose_the_store(restore=True)
    assert world.start().scales[-1][1] == approx(10.0)


def test_a_curves_older_data_is_not_read_with_a_constant_that_came_later(plant):
    world = plant("factor").start()
    world.minutes()
    world.edit(restart=False, sensitivity=20.6)
    assert scales(world) == [(0, None), (world.clock() + 180, approx(20.0))]
    assert world.in_force.comparable_from == world.clock()


@pytest.mark.parametrize("told", ["config", "mark"])
@pytest.mark.parametrize("ours", [True, False])
def test_an_undated_word_of_the_plants_constant_leaves_its_past_unknown(plant, told, ours):
    """Our own constant cannot have been typed in before the one that was last told of."""
    world = plant("by_hand").start()
    world.mark("correction", 10.4, last_told := world.clock() - 12 * DAY)
    world.minutes()
    value = world.in_force.responsivity if ours else 10.2
    if told == "config":
        world.edit(restart=False, sensitivity=value)
    else:
        world.mark("correction", value)
    assert scales(world)[-2:] == [
        (last_told - 120 if ours else 0, None),
        (world.clock() + 180, value),
    ]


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
    assert world.scales == [(0, 10.3), (-2 * DAY - 120, None), (-2 * DAY + 180, 10.15)]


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
        assert ledger.view.in_force("ghi")[1].sensitivity == 10.3


@pytest.mark.parametrize(
    ("way", "keys", "constant"),
    [
        ("sensitivity", {}, 10.0),
        ("sensitivity", {"sensitivity": 9.0}, 10.0),
        ("sensitivity", {"scale": 2.0}, 10.3),
        ("by_hand", {"sensitivity": 9.0}, 9.0),
    ],
)
def test_a_one_off_job_goes_by_a_config_that_the_journal_has_not_seen(plant, way, keys, constant):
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


def as_in_format_1(world, *constants):
    """It has constants, and nothing on the plant's own or on the config's serial."""
    with open_store(world.folder / "state") as store:
        store.journal.add_instrument(Instrument("ghi", "ghi", 0.0, world.mast.tag(), serial="B"))
        for source, value, configured, since in constants:
            new = Constant("ghi", since, source, value, value, value, configured)
            store.journal.put_in_force(replace(new, comparable_from=since))
    return world.start()


@pytest.mark.parametrize("swap", [True, False])
def test_an_upgrade_takes_the_plants_constant_from_the_last_word_of_a_person(plant, swap):
    world = plant("by_hand", constant=10.1)
    now = world.clock()
    said = [
        ("configured", 9.0, 9.0, 1.0),
        ("swap", None, 9.0, 2.0),
        ("configured", 10.1, 10.1, 3.0),
    ]
    said += [("swap", 11.5, 10.1, now - DAY)] * swap + [("automatic", 10.0, 10.1, now)]
    changes = [(-DAY - 120, None), (-DAY + 180, 11.5)] * swap
    assert as_in_format_1(world, *said).scales == [(0, 10.1), *changes]
    assert world.snapshot.job.plant["ghi"].serial == "B"


def test_an_upgrade_after_a_swap_without_a_constant_keeps_the_configs(plant):
    said = ("configured", 10.3, 10.3, 1.0), ("swap", None, 10.3, 2.0)
    assert as_in_format_1(plant("by_hand"), *said).scales == [(0, 10.3)]


def test_an_edit_at_the_upgrade_is_an_edit(plant):
    world = as_in_format_1(plant("by_hand", constant=10.1), ("configured", 9.0, 9.0, 1.0))
    assert world.scales == [(0, None), (180, 10.1)]


@pytest.mark.parametrize("swapped", [True, False])
def test_what_the_instrument_before_had_in_the_tag_is_no_reset(plant, swapped):
    world = plant().start()
    world.minutes()
    keys = {"serial": "B"} if swapped else {"tag": world.spare.tag()}
    world.edit(**keys)
    instrument = world.ledger.view.instrument("ghi")
    assert (instrument.installed, instrument.since) == (world.clock(), world.clock())
    assert (instrument.serial, len(world.lines("swap"))) == ("B" if swapped else "A", swapped)
    assert (world.in_force.serial, world.in_force.since) == ("B" * swapped, world.clock())


def test_a_sensor_that_leaves_the_config_is_no_longer_written_to(plant):
    world = plant(sensors={"dhi": {"write": {"sensitivity": "ns=2;s=spare.sensitivity"}}})
    world.spare.tags["sensitivity"] = 12.0
    world.start().scada.writes.clear()
    del world.tables["sensors"]["dhi"]
    world.saved(restart=False)
    world.spare.tags["sensitivity"] = 0.0
    world.minutes()
    assert world.scada.writes == []
    assert "sensors.dhi.unit: mV → not set" in world.store.journal.actions("dhi")[-1].detail


def test_a_new_sensor_that_takes_an_old_id_starts_with_nothing(plant):
    world = plant().start()
    world.tables["sensors"]["roof"] = world.keys
    world.tables["sensors"]["ghi"] = {"role": "global", "unit": "W/m2", "tag": world.spare.tag()}
    with world.command() as ledger:
        sources = [ledger.view.in_force(name)[1].source for name in ("roof", "ghi")]
        assert (sources, ledger.view.instrument("ghi").key) == (
            ["automatic", "configured"],
            "ghi#2",
        )
    assert world.store.journal.instruments()["ghi"].name == "roof"


def test_a_question_about_the_references_tag_outlasts_a_restart(plant):
    world = plant(sensors={"dni": {"write": {"sensitivity": "ns=2;s=spare.sensitivity"}}})
    world.spare.tags["sensitivity"] = 8.1
    asked = world.start().snapshot.in_force["dni"]
    assert (world.later(1).snapshot.in_force["dni"], world.scada.writes) == (asked, [])


def test_a_question_about_a_tag_ends_when_the_tag_leaves_the_config(plant):
    world = plant().start()
    world.enter(11.5)
    world.minutes()
    world.edit(write=None)
    assert (world.in_force.sensitivity, world.in_force.question) == (11.5, "")


@pytest.mark.parametrize("keys", [{}, SWAP])
@pytest.mark.parametrize("way", ["coefficients", "factor and coefficients"])
def test_an_edited_sensitivity_does_not_flatten_the_plants_curve(plant, way, keys):
    world = plant(way).start()
    world.edit(sensitivity=10.2, **keys)
    assert world.later(4).in_force.source == "automatic"
    assert world.mast.tags["coefficients"][1] == approx(-0.001)


@pytest.mark.parametrize("told", ["config", "mark", "swap"])
def test_a_word_of_the_plants_sensitivity_leaves_its_curve(plant, told):
    world = plant("coefficients").start()
    world.edit(write=None)
    if told == "mark":
        world.mark("correction", 10.2)
    else:
        world.edit(sensitivity=10.2, **(SWAP if told == "swap" else {}))
    curves = world.in_force.curve, world.ledger.view.plant_constant("ghi").curve
    assert [bool(curve) for curve in curves] == [told != "swap"] * 2


def test_a_references_curve_is_its_certificates(plant):
    curve = {"coefficients": [1.0, 0.001]}
    world = plant(sensors={"dni": {"temperature_curve": curve}}).start()
    world.edit("dni", sensitivity=8.1, temperature_curve=None)
    assert world.snapshot.in_force["dni"].curve is None


def test_our_curve_outlasts_an_edited_sensitivity_though_the_plant_has_none(plant):
    world = plant("scales_tag_with_curve").start()
    world.edit(sensitivity=10.2)
    assert world.in_force.curve.coefficients[1] == approx(-0.001)
