"""One verdict for each sensor, and every surface shows it."""

import time
from dataclasses import replace

import pytest

from opcua_model.values import AlarmState
from plugin.control.status import alarm_log, grounds, verdict
from plugin.control.status.grounds import Grounds, ReadingError
from plugin.engine.model.results import Check, Estimate, Finding, Result
from plugin.service import status_file
from tests import surfaces
from tests.cases import DAY, SPRING, simulated, write_config
from tests.command import heliocal
from tests.plant import engines, sequences
from tests.plant.people import People
from tests.plant.world import World
from tests.plugin.report.pages import Page

GHI = simulated(days=2).job().plant["ghi"]  # its tolerance is 2 %
RIGHT, HIGH = ReadingError(0.2, 1.0, "dni"), ReadingError(6.0, 1.0, "dni")
COMPARED = ReadingError(6.0, 3.0, "ghi_2", calibrated=False)
DIRTY = (Finding("ReferenceSuspect", "dni", "", SPRING, effect="hold"),)


def judged(*kinds, plant=(), **known):
    standing = [*(("ghi", kind) for kind in kinds), *((None, kind) for kind in plant)]
    return verdict.judge(Grounds(known.pop("sensor", GHI), **known), standing, SPRING)


@pytest.mark.parametrize(
    ("percent", "text"),
    [(0.9, "Passes"), (-1.5, "Probably passes"), (2.5, "Probably fails"), (-3.1, "Fails")],
)
def test_it_is_sure_only_beyond_the_uncertainty(percent, text):
    assert judged(error=ReadingError(percent, 1.0)).grade.text == text


@pytest.mark.parametrize(
    ("found", "text", "percent", "advice"),
    [
        (judged(), "Not known yet", None, ""),
        (judged(error=COMPARED), "Compared only", 6.0, ""),
        (judged("CalibrationDrift", error=COMPARED), "Differs from the others", 6.0, "Clean and"),
        (
            judged("SensorsDisagree", error=RIGHT, comparison=COMPARED),
            *("Differs from the others", 6.0, "Clean and"),
        ),
        (judged("SignalLost", error=RIGHT), "Not reliable now", None, "Check its cable"),
        (judged(plant=["SignalLost"], error=RIGHT), "No data now", None, "Check its cable"),
        (judged(plant=["PlantDisconnected"], error=RIGHT), "No data now", None, "Restore the"),
        (judged(plant=["RestartNeeded"], error=RIGHT), "Passes", 0.2, ""),
        (judged(doubts=DIRTY), "In doubt", None, "Do not apply its new constant until"),
        (judged(error=RIGHT, doubts=DIRTY), "Passes", 0.2, ""),
        (judged(error=RIGHT, doubts=DIRTY, disputed=True), "In doubt", 0.2, "Do not apply"),
        (judged("ApprovalPending", error=RIGHT, doubts=DIRTY), "Passes", 0.2, "Do not apply"),
        (judged("CalibrationDrift", error=HIGH, has_a_constant=True), "Fails", 6.0, "Give the"),
        (judged("CalibrationDrift", error=HIGH), "Fails", 6.0, "It has no new constant"),
        (judged("CalibrationDrift", "ApprovalPending", error=HIGH), "Fails", 6.0, "Approve or"),
        (judged("CalibrationDrift", "ConstantChanged", error=HIGH), "In doubt", 6.0, "Say why"),
        (
            judged("CalibrationDrift", error=replace(HIGH, percent=1.8), has_a_constant=True),
            *("Probably fails", 1.8, "Give the"),
        ),
        (
            judged(sensor=replace(GHI, excluded=((SPRING - DAY, SPRING + DAY),)), error=HIGH),
            *("Out of service", None, ""),
        ),
    ],
)
def test_each_state_has_one_grade_and_one_thing_to_do(found, text, percent, advice):
    assert (found.grade.text, found.error and found.error.percent) == (text, percent)
    assert found.advice.startswith(advice) and found.advice.count(".") <= 2 * bool(advice)
    assert (found.grade.tone == "good") == (text == "Passes")


@pytest.mark.parametrize(("effect", "text"), [("refuse", "Not reliable now"), ("none", "Passes")])
def test_only_a_slight_lean_leaves_a_figure(effect, text):
    lean = Finding("SensorSuspect", "ghi", "", SPRING, effect=effect, lean=True)
    known = replace(grounds.of_result(GHI, None, [lean]), error=RIGHT)
    found = verdict.judge(known, [("ghi", "SensorSuspect")], SPRING)
    assert found.grade.text == text and found.advice.startswith("Inspect it")


def test_a_sensor_does_not_pass_by_an_old_result_that_a_held_one_disputes(tmp_path):
    world = World(tmp_path, "reads_corrected", engines.ideal, 10.0, second=12.0).start()
    assert world.alarm_states.verdict("ghi").grade.text == "Passes"
    world.edit("dni", sensitivity=8.8)  # the reference is mistyped, or both sensors have changed
    world.days(6)
    assert world.candidate.entry.decision == "held, awaiting approval"
    assert world.alarm_states.verdict("ghi").grade.text == "In doubt"
    world.stop()


class Audited(People):
    """After the last thing that people do, and ten days later, every surface is read."""

    def leave_it_alone(self):
        self.audit()
        super().leave_it_alone()
        self.audit()

    def audit(self):
        world, now = self.world, self.world.clock()
        if world.config.as_written != world.ledger.view.config.as_written:
            world.start()  # the commands would read the new config, and the nodes the old
        journal, standing = world.store.journal, world.alarm_states.standing
        with world.store.database.transaction():  # as the service keeps its alarms
            for key in {*standing, *((a.sensor, a.type) for a in journal.alarms())}:
                state = AlarmState(sensor=key[0], type=key[1], message=standing.get(key, ""))
                alarm_log.save(journal, replace(state, active=key in standing), None, now)
        path, folder = write_config(world.folder, world.tables), world.config.store.path
        page = world.folder / "r.html"
        with status_file.alone(folder):
            status_file.announce(folder, {"clock_behind": time.time() - now})
            status = heliocal("status", path, "--json").json
            assert heliocal("report", path, "-o", page).status == 0
        nodes = surfaces.published(world.snapshot, world.alarm_states, now)
        surfaces.agree(Page(page.read_bytes()), surfaces.by_status(status), nodes)


@pytest.mark.slow
@pytest.mark.parametrize("first", [100, 110])
def test_whatever_people_do_every_surface_says_the_same(first):
    assert list(sequences.failures(Audited, range(first, first + 10))) == []


def test_a_comparison_is_given_once_beside_the_summary():
    check = Check("peers", ("b", "c"), 9, -0.02, 0.5, remark="It faces 170°.")
    refused = Estimate("iso9847", reasons=("it has no reference",))
    found = grounds.of_result(GHI, Result("ghi", refused, checks=(check,)), [])
    judged = verdict.judge(found, [], SPRING)
    assert judged.summary == "Compared only. It reads +0.0 ± 0.5 % against b and c."
    assert judged.addition == "Checked, not calibrated. It faces 170°."
    assert "Reads +0.0 ± 0.5 % against b and c. It faces" in judged.remark  # where it stands alone


@pytest.mark.soak
def test_every_surface_says_the_same_in_many_more_plants():
    first = int(time.time())  # a failure names its seed
    assert list(sequences.failures(Audited, range(first, first + 200))) == []
