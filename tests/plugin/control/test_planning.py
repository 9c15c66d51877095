"""What a job is given from the config and from the journal."""

from dataclasses import replace

import pytest
from pytest import approx

from plugin.control.identity import planning
from plugin.control.identity.certificates import AWAY, BACK
from plugin.control.identity.visit_log import ARRIVAL, DEPARTURE, VISITED
from plugin.engine.model.plant import FOREVER, Known, RsiCorrection, TraceLink, Visit
from plugin.engine.model.results import Coverage, Estimate, Result
from plugin.job import Marker
from plugin.store.entries import Action, Decision, Event
from tests.cases import DAY

CHAIN = (TraceLink("dni", "certificate", 1.0),)


def planned(world, end=None, **options):
    now = world.clock()
    options["journal"] = world.store and world.store.journal
    return planning.plan(world.config, now - 9 * DAY, end or now, now=now, **options)


def add_result(world, name, day, value, decision):
    journal, end = world.store.journal, world.clock() + day * DAY
    coverage = Coverage(0.0, end, 1, 1, (0, 0), (0, 0))
    result = Result(name, Estimate("m", value, chain=CHAIN, coverage=coverage))
    number = journal.add_result(1, end, result)
    journal.record(Action(end, "heliocal", decision, name, number))


def test_the_configs_events_and_signals_reach_the_job(plant):
    world = plant()
    now, stamp = world.clock(), world.stamp
    world.tables["events"] = [
        {"type": "cleaning", "time": stamp(now - DAY)},
        {"type": "exclude", "time": stamp(now - 9), "until": stamp(now), "sensors": ["dhi"]},
        {"type": "swap", "time": stamp(now - DAY), "sensors": ["dhi"]},
        {"type": "swap", "time": stamp(now), "sensors": ["ghi", "dni"]},
        {"type": "swap", "time": stamp(now + 1), "sensors": ["dni"]},
        {"type": "exchange", "time": stamp(now - 5 * DAY), "sensors": ["ghi", "dhi"]},
    ]
    world.keys["sensitivity_from"] = "constant"
    world.tables["sensors"] |= {
        "constant": {"role": "sensitivity", "unit": "uV/(W/m2)", "tag": "ns=2;s=c"},
        "door": {"role": "maintenance", "event": "cleaning", "tag": "ns=2;s=d"},
        "key": {"role": "maintenance", "event": "swap", "tag": "ns=2;s=k", "sensors": ["dhi"]},
    }
    del world.keys["write"]
    job = planned(world, now - DAY, method="simultaneous", observations_from=now - 20 * DAY)
    assert [job.plant[name].installed for name in ("ghi", "dhi", "dni")] == [None, now - DAY, now]
    assert {job.plant[name].cleanings for name in ("ghi", "dhi", "dni")} == {(now - DAY,)}
    assert (job.plant["dhi"].excluded, job.plant["ghi"].excluded) == (((now - 9, now),), ())
    assert (job.observations_from * 60, job.settings.method) == (now - 20 * DAY, "simultaneous")
    assert (job.reported, job.markers) == (
        {"ghi": "constant"},
        (Marker("door", "cleaning", ("dni", "ghi", "dhi")), Marker("key", "swap", ("dhi",))),
    )


@pytest.mark.parametrize("ended", [None, 2, 150])
def test_an_absence_and_a_visit_count_however_long_ago_they_began(plant, ended):
    reference = {"role": "global", "unit": "mV", "tag": "ns=2;s=ref", "sensitivity": 9.0}
    reference |= {"reference": True, "travelling": True, "uncertainty_percent": 1.0}
    world = plant().start()
    world.tables["sensors"]["ref"] = reference
    with world.command() as ledger:
        began = world.clock() - 200 * DAY
        end = world.clock() - ended * DAY if ended else FOREVER
        events = [("dni", AWAY, began), ("ref", ARRIVAL, began), ("ghi", VISITED, began)]
        events += [("dni", BACK, end), ("ref", DEPARTURE, end)] * bool(ended)
        for event in events:
            ledger.view.journal.add_event(Event(*event))
        now = world.clock()
        job = planning.plan(world.config, now - 9 * DAY, now, now=now, journal=ledger.view.journal)
    matters = ended != 150
    assert job.plant["dni"].excluded == ((began, end),) * matters
    assert job.plant["ghi"].visits == (Visit("ref", began, end),) * matters


def test_the_scales_reach_back_as_far_as_the_curves_data(plant):
    world = plant().start().later(10)
    assert [scale.responsivity for scale in planned(world).scales["ghi"]] == [approx(10.0)]
    job = planned(world, observations_from=world.clock() - 20 * DAY)
    assert [scale.responsivity for scale in job.scales["ghi"]] == [approx(10.3), None, approx(10)]


def test_only_a_long_time_of_unknown_scale_is_excluded(plant):
    world = plant().start()
    assert planned(world).plant["ghi"].excluded == ()
    seen = world.clock()
    world.enter(10.15)
    world.later(1)
    assert planned(world).plant["ghi"].excluded == ((seen - 120, world.clock()),)
    world.enter(0.0)
    world.minutes(1)
    assert planned(world).plant["ghi"].excluded[-1][1] == FOREVER


def test_a_sensor_has_the_constant_that_the_plant_uses_and_our_curve(plant):
    world = plant("scales_tag_with_curve").start()
    sensor = planned(world).plant["ghi"]
    assert (sensor.constant, sensor.nominal, sensor.curve) == (10.3, 10.3, world.in_force.curve)
    world.mark("swap", "B", 11.5)
    sensor = planned(world).plant["ghi"]
    assert (sensor.constant, sensor.nominal, sensor.serial) == (11.5, 11.5, "B")


def test_a_running_service_takes_a_new_references_certificate_from_the_journal(plant):
    world = plant().start()
    curve = {"coefficients": [1.0, 0.001], "reference": 20.0}
    keys = {"uncertainty_percent": 0.6, "calibrated": "2025-03-01", "temperature_curve": curve}
    world.edit("dni", restart=False, sensitivity=8.12, **keys)
    dni = world.snapshot.job.plant["dni"]
    assert (dni.constant, dni.uncertainty_percent, dni.calibrated_at) == (8.12, 0.6, 1740787200)
    assert dni.curve.coefficients == (1.0, 0.001)


@pytest.mark.parametrize(
    ("decisions", "day"),
    [
        ({10: Decision.APPLIED, 20: Decision.UNCHANGED, 50: Decision.PENDING}, 50),
        ({20: Decision.APPLIED, 30: Decision.APPROVED, 50: Decision.HELD}, 30),
        ({20: Decision.HELD, 40: Decision.APPLIED, 90: Decision.REJECTED}, 40),
        ({100: Decision.APPLIED}, 100),
        ({40: Decision.APPLIED, 101: Decision.APPLIED}, 40),
    ],
)
def test_the_baseline_is_the_last_trusted_result(plant, decisions, day):
    world = plant().start()
    for when, decision in decisions.items():
        add_result(world, "ghi", when, 10 + when / 1000, decision)
    add_result(world, "ghi", 95, None, Decision.REFUSED)
    sensor, now = planned(world, world.clock() + 100 * DAY).plant["ghi"], world.clock()
    assert (sensor.baseline, sensor.transfer) == (Known(10 + day / 1000, now + day * DAY), None)
    assert sensor.last_accepted == now + max(d for d in decisions if d <= 100) * DAY


def test_results_that_a_person_has_rolled_back_are_no_baseline(plant):
    world = plant().start()
    world.ledger.roll_back("ana", "ghi")
    assert planned(world).plant["ghi"].baseline is None


def test_a_field_pyrheliometer_passes_on_its_last_trusted_result(plant):
    second = {"role": "direct", "unit": "mV", "tag": "ns=2;s=second", "sensitivity": 7.0}
    world = plant().start()
    world.tables["sensors"]["second"] = second
    with world.command():
        add_result(world, "second", -3, 7.0, Decision.APPLIED)
        add_result(world, "second", -2, 7.1, Decision.APPLIED)
        add_result(world, "second", -1, 7.2, Decision.APPLIED)
    transfer = planned(world).plant["second"].transfer
    assert (transfer.responsivity, [link.sensor for link in transfer.chain]) == (
        7.2,
        ["dni", "second"],
    )


def test_the_wait_for_a_first_result_counts_from_the_first_run(plant):
    world = plant().start()
    for day in (3, 5):
        add_result(world, "dhi", day, None, Decision.REFUSED)
    assert (
        planned(world, world.clock() + 9 * DAY).plant["dhi"].last_accepted
        == world.clock() + 3 * DAY
    )


def test_a_running_service_learns_that_a_sensor_now_has_a_sensitivity(plant):
    world = plant("factor alone").start()
    world.edit(restart=False, sensitivity=10.3)
    assert not world.snapshot.job.plant["ghi"].relative


@pytest.mark.parametrize("change", ["new", "rewired", "gone"])
def test_a_sensor_that_the_journal_does_not_know_leaves_the_others_as_recorded(plant, change):
    world = plant().start().later(10)
    sensors = world.tables["sensors"]
    if change == "new":
        extra = {"role": "air_temperature", "unit": "degC", "tag": "ns=2;s=new"}
        world.tables["sensors"] = {"first": extra} | sensors
    elif change == "rewired":
        sensors["dni"]["scale"] = 2.0
    else:
        world.ledger.field_work.mark_cleaning("ana", "dhi")
        del sensors["dhi"]
    assert planned(world).scales["ghi"][-1].responsivity == approx(10.0)


def test_a_shadowband_irradiometer_has_the_correction_that_is_in_force(plant):
    world = plant("reads_corrected").start()
    journal, correction = world.store.journal, RsiCorrection("m", (1.0, 1.0), {"global": 1.04})
    number = journal.add_result(1, 0.0, Result("ghi", Estimate("m", 10.0, correction=correction)))
    journal.put_in_force(replace(world.in_force, result=number))
    world.keys["rsi"] = {}
    assert planned(world).plant["ghi"].correction == correction


def test_a_plant_that_reads_our_corrected_value_never_took_a_constant(plant):
    """A step that was laid on it was the sensor's. The newer of config and record says so."""
    world = plant("scales_tag").start()
    world.scada_reads_our_nodes()
    assert world.later(4).scales[-1][1] == approx(10.0)
    world.keys["plant_use"] = "reads_corrected"
    assert planned(world).scales["ghi"][-1].responsivity == 10.3
    world.saved(restart=False)
    assert world.scales == [(0, 10.3)]
