"""A state machine of what people and PLCs do to a plant and its config, in any order.

They are late, and they forget. What they do tell heliocal is what they believe, and a field
sensor's certificate may be 3 % off. A change in the field is followed by a day's sun before
anything else happens: nothing could show it sooner.
"""

import math
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from opcua_model.errors import RefusedError
from plugin.store.records import OPEN
from tests.cases import DAY, MINUTES_A_DAY, merged
from tests.plant import engines
from tests.plant.field import TEMPERATURES
from tests.plant.world import WAYS, World

WORSE, TOLERANCE, PATIENCE = 0.5, 2.0, 10  # percent, percent, sunny days
WITH_A_CURE = {
    *("ConstantChanged", "CalibrationDrift", "ApprovalPending", "SensorSuspect"),
    *("WriteBackFailed", "RestartNeeded", "ClockOffset"),
}
ORDERED = ("swap", "slip", "rollback", "correction")
yes_or_no = st.booleans()


def budget(examples, steps=14):
    return settings(
        max_examples=examples,
        stateful_step_count=steps,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
    )


class WatchedWorld(World):
    """Checks both invariants as things happen."""

    unattended, delivered, shown = 0, None, None

    def synchronise(self):
        before, writes = self.tag_error(), len(self.scada.writes)
        super().synchronise()
        constant = self.in_force
        # A number that a person ordered is theirs, until it has once been in the plant.
        ordered = constant.source in ORDERED and constant != self.delivered
        if len(self.scada.writes) > writes:
            self.delivered = constant
            assert ordered or self.tag_error() <= before + WORSE, self.scada.writes[writes:]

    def refresh(self):
        """A plant that is not written to takes what our nodes show."""
        super().refresh()
        before, self.shown = self.shown, self.in_force
        new = (
            before
            and before.result != self.shown.result
            and self.shown.source in ("automatic", "approved")
        )
        if (
            new
            and "write" not in self.keys
            and before.responsivity
            and before.relative == self.shown.relative
        ):
            # No day's level shows a curve that the plant has taken unseen.
            known = self.ledger.record.plant_constant(self.running_as)
            sloped = self.mast.constant(30.0) != self.mast.constant(10.0)
            at = TEMPERATURES[1:2] if sloped and not (known and known.curve) else TEMPERATURES
            assert not self.corrected_error(at=at) > self.corrected_error(before, at) + WORSE

    def start(self):
        self.shown = None
        return super().start()

    def days(self, count=1):
        for _ in range(count):
            super().days()
            # Dividing by zero gives no reading at all. That is SignalLost, which is not run here.
            # And nothing shows what a plant makes of a voltage, unless its tag is in the config.
            unseen = self.mast.voltage and "write" not in self.keys
            told = unseen or math.isinf(self.tag_error()) or WITH_A_CURE & self.alarms.keys()
            told = told or ("dni", "ReferenceSuspect") in self.alarm_states.standing
            self.unattended = 0 if told or self.error() <= TOLERANCE else self.unattended + 1
            assert self.unattended <= PATIENCE, (self.error(), self.candidate)


class People(RuleBasedStateMachine):
    engine = staticmethod(engines.ideal)
    world = None

    @initialize(way=st.sampled_from(list(WAYS)), constant=st.sampled_from([10.3, 10.0, 9.88, 10.8]))
    def commission(self, way, constant):
        self.world = WatchedWorld(Path(tempfile.mkdtemp()), way, self.engine, constant)
        self.certificate, self.serials, self.factory = constant, 0, dict(self.world.mast.tags)
        self.saved = dict(self.world.start().mast.tags)  # with the PLC's program, a little later
        self.swapped_at = self.typed = None  # what heliocal has not been told yet
        self.gateway_untold = self.has_backup = False
        self.references = []  # when each was replaced

    def teardown(self):
        if self.world:
            try:
                self.world.days(PATIENCE + 1)
            finally:
                self.world.stop()
                shutil.rmtree(self.world.folder)

    def disturbed(self):
        """The ten days count from the last thing that anybody did."""
        self.world.unattended = 0
        return self.world

    def has_tags(self):
        return bool(self.world.mast.tags)

    def is_relative(self):
        return "sensitivity" not in self.world.keys

    def fresh(self, value):
        """No two constants are the same, so that none passes for another's reset."""
        self.serials += 1
        return round(value * (1 + 0.0013 * self.serials), 3)

    @rule(count=st.sampled_from([1, 2, 4, 9, 16]))
    def days_pass(self, count):
        self.world.days(count)

    @rule(
        true=st.sampled_from([11.5, 14.5, 10.15, 9.7, 8.9]),
        certified=st.sampled_from([1.0, 1.03, 0.988]),
        typed=yes_or_no,
    )
    def swap(self, true, certified, typed):
        world = self.disturbed()
        world.mast.true = self.fresh(true)
        self.certificate = round(world.mast.true * certified, 3)
        self.swapped_at = world.clock()
        if typed:
            self.type_the_certificate()
        else:
            world.days()

    @rule()
    def type_the_certificate(self):
        world = self.disturbed()
        if "sensitivity" in world.mast.tags:
            world.enter(self.certificate)
        world.mast.logger, self.typed = self.certificate, "correction"
        world.days()

    @precondition(lambda self: self.swapped_at)
    @rule(
        how=st.sampled_from(["mark", "mark bare", "mark dated", "config", "event"]),
        restart=yes_or_no,
    )
    def tell_of_the_swap(self, how, restart):
        world, serial = self.disturbed(), f"S{self.serials}"
        value = None if self.is_relative() or how == "mark bare" else self.certificate
        if how == "config":
            world.edit(restart=restart, serial=serial, sensitivity=value)
        elif how == "event":
            world.event("swap", self.swapped_at, restart)
        else:
            world.mark("swap", serial, value, self.swapped_at if how == "mark dated" else None)
        self.swapped_at = None

    @precondition(has_tags)
    @rule(factor=st.sampled_from([10.0, 1.04, 0.99]))
    def mistype(self, factor):
        world = self.disturbed()
        world.enter(self.fresh(next(iter(self.factory.values())) * factor))
        self.typed = "slip"
        world.days()

    @precondition(has_tags)
    @rule(to=st.sampled_from(["zero", "factory", "saved"]), times=st.sampled_from([1, 1, 4]))
    def plc_reset(self, to, times):
        world = self.disturbed()
        for _ in range(times):
            for part, value in (self.saved if to == "saved" else self.factory).items():
                nothing = (0.0,) * 3 if isinstance(value, tuple) else 0.0
                world.enter(nothing if to == "zero" else value, part)
            world.minutes()
        self.typed = "slip"

    @precondition(has_tags)
    @rule(read_only=yes_or_no)
    def tags_fail_or_recover(self, read_only):
        scada = self.disturbed().scada
        failing = scada.unreadable or scada.read_only
        scada.unreadable, scada.read_only = (
            (False, False) if failing else (not read_only, read_only)
        )
        self.world.minutes()

    @precondition(lambda self: self.world.in_force.question)
    @rule()
    def answer(self):
        world = self.disturbed()
        with suppress(RefusedError):
            if self.swapped_at:
                world.mark("swap", f"S{self.serials}", None)
                self.swapped_at = None
            else:
                world.mark(self.typed or "correction")

    @precondition(lambda self: self.world.candidate and self.world.candidate.entry.decision in OPEN)
    @rule()
    def approve(self):
        """Whoever approves has made sure that the config's scale is right."""
        with suppress(RefusedError):
            if not self.gateway_untold:
                self.disturbed().approve()

    @rule()
    def roll_back(self):
        with suppress(RefusedError), self.disturbed().command() as ledger:
            ledger.roll_back("ana", self.world.name)

    @precondition(lambda self: self.world.way.startswith("by_hand") and self.world.in_force.result)
    @rule(tell=yes_or_no)
    def enter_our_constant(self, tell):
        world = self.disturbed()
        world.mast.logger = round(world.in_force.responsivity, 3)
        if tell:
            world.mark("correction")
        world.days()

    @rule(restart=yes_or_no)
    def rename(self, restart):
        self.serials += 1
        self.disturbed().rename(f"ghi_{self.serials}", restart)

    @rule(source=st.sampled_from(["plant", "nodes", "certificate"]), restart=yes_or_no)
    def edit_the_sensitivity(self, source, restart):
        world = self.disturbed()
        plant = world.mast.tags.get("sensitivity") or world.mast.logger
        value = {
            "plant": plant,
            "nodes": world.in_force.sensitivity,
            "certificate": self.certificate,
        }[source]
        world.edit(restart=restart, sensitivity=round(value or plant, 3))

    @rule(with_its_constant=yes_or_no, restart=yes_or_no)
    def point_at_the_other_mast(self, with_its_constant, restart):
        world = self.disturbed()
        keys = world.wiring(world.spare)
        if "write" not in world.keys:
            keys.pop("write", None)
        if with_its_constant and not self.is_relative():
            keys["sensitivity"] = round(
                world.spare.tags.get("sensitivity") or world.spare.logger, 3
            )
        world.mast, world.spare = world.spare, world.mast
        self.certificate, self.swapped_at = world.mast.true, None
        world.edit(restart=restart, **keys)

    @rule(value=st.sampled_from([8.12, 7.7, 9.1]), restart=yes_or_no)
    def replace_the_reference(self, value, restart):
        world = self.disturbed()
        world.scada.reference = self.fresh(value)
        self.references.append(world.clock())
        world.edit("dni", restart, sensitivity=world.scada.reference, serial=f"R{self.serials}")

    @rule(gain=st.sampled_from([0.001, 1.1, 1.0]), told=yes_or_no)
    def change_the_gateway(self, gain, told):
        world = self.disturbed()
        world.mast.gateway = world.spare.gateway = gain
        self.gateway_untold = gain != 1 / world.keys.get("scale", 1.0)
        if told or not world.lines("applied") + world.lines("approved"):
            self.tell_the_scale(restart=True)
        world.days()

    @precondition(lambda self: self.gateway_untold)
    @rule(restart=yes_or_no)
    def tell_the_scale(self, restart):
        self.gateway_untold = False
        self.disturbed().edit(restart=restart, scale=1 / self.world.mast.gateway)

    @precondition(lambda self: "write" in self.world.keys and self.world.way != "displayed")
    @rule(restart=yes_or_no)
    def end_write_back(self, restart):
        self.disturbed().edit(restart=restart, write=None)

    @precondition(lambda self: self.has_tags() and "write" not in self.world.keys)
    @rule()
    def resume_write_back(self):
        self.disturbed().edit(**self.world.wiring(self.world.mast))

    @precondition(lambda self: self.world.way.endswith("unsaid"))
    @rule()
    def say_how_the_plant_takes_it(self):
        self.disturbed().edit(plant_use=self.world.way.partition(",")[0])

    @rule()
    def restart(self):
        self.world.start()

    @rule()
    def back_up(self):
        self.world.back_up()
        self.has_backup = True

    @precondition(lambda self: not self.gateway_untold)
    @rule(restore=yes_or_no, copy_the_tag=yes_or_no)
    def lose_the_store(self, restore, copy_the_tag):
        """As the manual asks, the config is told when the reference was replaced."""
        world = self.disturbed()
        swaps = [
            {"type": "swap", "time": world.stamp(t), "sensors": ["dni"]} for t in self.references
        ]
        world.tables = world.tables | {"events": [*world.tables.get("events", ()), *swaps]}
        self.references.clear()
        world.lose_the_store(restore and self.has_backup)
        while self.engine is engines.real and not world.scada.had_sun():
            world.scada.advance(MINUTES_A_DAY)  # for the quick engine every day has it
        if copy_the_tag and (held := world.mast.tags.get("sensitivity")):
            world.tables = merged(
                world.tables, {"sensors": {world.name: {"sensitivity": round(held, 3)}}}
            )
        world.start()

    @rule(days=st.sampled_from([3, 400]), tell=yes_or_no)
    def the_clock_runs_ahead(self, days, tell):
        world = self.disturbed()
        world.ahead = days * DAY
        world.days()
        if tell and self.swapped_at:
            self.tell_of_the_swap("mark", restart=False)
        world.ahead = 0.0
        world.start()


class PeopleWithTheRealEngine(People):
    engine = staticmethod(engines.real)
