"""A state machine of what people and PLCs do to a plant and its config, in any order.

They are late, and they forget. What they do tell heliocal is what they believe, and a field
sensor's certificate may be 3 % off. A change in the field is followed by a day's sun before
anything else happens: nothing could show it sooner.
"""

import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from opcua_model.errors import RefusedError
from plugin.store.entries import OPEN
from tests.cases import DAY, MINUTES_A_DAY, merged
from tests.plant import engines
from tests.plant.sequences import step
from tests.plant.watched import PATIENCE, WatchedWorld
from tests.plant.world import WAYS

yes_or_no = False, True


@dataclass
class Station:
    """What its people know."""

    certificate: float
    factory: dict  # the tags' values
    saved: dict | None = None  # with the PLC's program, a little later
    swapped_at: float | None = None  # this and the next two heliocal has not been told yet
    typed: str | None = None
    gateway_untold: bool = False


class People:
    engine = staticmethod(engines.ideal)
    world = None

    @step(
        way=list(WAYS),
        constant=[10.3, 10.0, 9.88, 10.8],
        second=[11.82, 12.0, 12.4],
        crossed=[False] * 5 + [True],
    )
    def commission(self, way, constant, second=None, crossed=False):
        folder = Path(tempfile.mkdtemp())
        world = self.world = WatchedWorld(folder, way, self.engine, constant, second)
        self.stations = world.each(lambda: Station(world.mast.logger, dict(world.mast.tags)))
        self.serials, self.has_backup = 0, False
        if crossed and self.both_have_tags():
            world.cross_the_tags()
            world.crossed = True
        world.start()
        world.each(lambda: setattr(self.here, "saved", dict(world.mast.tags)))

    def leave_it_alone(self):
        self.world.days(PATIENCE + 1)

    def close(self):
        if self.world:
            self.world.stop()
            shutil.rmtree(self.world.folder)

    @property
    def here(self):
        return self.stations[self.world.station]

    def disturbed(self):
        """The ten days count from the last thing that anybody did."""
        self.world.unattended = [0, 0]
        return self.world

    def both_have_tags(self):
        return self.world.other and all(self.world.each(lambda: "write" in self.world.keys))

    def is_wired_straight(self):
        """To rewire one of two crossed sensors would name a tag twice, which the config refuses."""
        return not self.world.crossed

    def has_tags(self):
        return bool(self.world.mast.tags)

    def is_relative(self):
        return "sensitivity" not in self.world.keys

    def fresh(self, value):
        """No two constants are the same, so that none passes for another's reset."""
        self.serials += 1
        return round(value * (1 + 0.0013 * self.serials), 3)

    @step(count=[1, 2, 4, 9, 16])
    def days_pass(self, count):
        self.world.days(count)

    @step(lambda self: self.world.other)
    def go_to_the_other_station(self):
        self.world.turn()

    @step(
        true=[11.5, 14.5, 10.15, 9.7, 8.9],
        certified=[1.0, 1.03, 0.988],
        typed=yes_or_no,
    )
    def swap(self, true, certified, typed):
        world = self.disturbed()
        world.mast.true = self.fresh(true)
        self.here.certificate = round(world.mast.true * certified, 3)
        self.here.swapped_at = world.clock()
        if typed:
            self.type_the_certificate()
        else:
            world.days()

    @step()
    def type_the_certificate(self):
        world = self.disturbed()
        if "sensitivity" in world.mast.tags:
            world.enter(self.here.certificate)
        world.mast.logger, self.here.typed = self.here.certificate, "correction"
        world.days()

    @step(
        lambda self: self.here.swapped_at,
        how=["mark", "mark bare", "mark dated", "config", "event"],
        restart=yes_or_no,
    )
    def tell_of_the_swap(self, how, restart):
        world, serial = self.disturbed(), f"S{self.serials}"
        value = None if self.is_relative() or how == "mark bare" else self.here.certificate
        if how == "config":
            world.edit(restart=restart, serial=serial, sensitivity=value)
        elif how == "event":
            world.event("swap", self.here.swapped_at, restart)
        else:
            time = self.here.swapped_at if how == "mark dated" else None
            typo_in_force = not 3 < (world.in_force.responsivity or 10) < 35
            world.mark("swap", serial, value, time, typo_in_force)  # they confirm if they must
        self.here.swapped_at = None

    @step(has_tags, factor=[10.0, 1.04, 0.99])
    def mistype(self, factor):
        world = self.disturbed()
        world.enter(self.fresh(next(iter(self.here.factory.values())) * factor))
        self.here.typed = "slip"
        world.days()

    @step(has_tags, to=["zero", "factory", "saved"], times=[1, 1, 4])
    def plc_reset(self, to, times):
        world = self.disturbed()
        for _ in range(times):
            for part, value in (self.here.saved if to == "saved" else self.here.factory).items():
                nothing = (0.0,) * 3 if isinstance(value, tuple) else 0.0
                world.enter(nothing if to == "zero" else value, part)
            world.minutes()
        self.here.typed = "slip"

    @step(has_tags, read_only=yes_or_no)
    def tags_fail_or_recover(self, read_only):
        scada = self.disturbed().scada
        failing = scada.unreadable or scada.read_only
        scada.unreadable, scada.read_only = (
            (False, False) if failing else (not read_only, read_only)
        )
        self.world.minutes()

    @step(lambda self: self.world.in_force.question)
    def answer(self):
        world = self.disturbed()
        with suppress(RefusedError):
            if self.here.swapped_at:
                world.mark("swap", f"S{self.serials}", None)
                self.here.swapped_at = None
            else:
                world.mark(self.here.typed or "correction")

    @step(lambda self: self.world.candidate and self.world.candidate.entry.decision in OPEN)
    def approve(self):
        """Whoever approves has made sure that the config's scale is right."""
        with suppress(RefusedError):
            if not self.here.gateway_untold:
                self.disturbed().approve()

    @step()
    def roll_back(self):
        with suppress(RefusedError), self.disturbed().command() as ledger:
            ledger.roll_back("ana", self.world.name)

    @step(
        lambda self: self.world.way.startswith("by_hand") and self.world.in_force.result,
        tell=yes_or_no,
    )
    def enter_our_constant(self, tell):
        world = self.disturbed()
        world.mast.logger = round(world.in_force.responsivity, 3)
        if tell:
            world.mark("correction")
        world.days()

    @step(restart=yes_or_no)
    def rename(self, restart):
        self.serials += 1
        self.disturbed().rename(f"ghi_{self.serials}", restart)

    @step(source=["plant", "nodes", "certificate"], restart=yes_or_no)
    def edit_the_sensitivity(self, source, restart):
        world = self.disturbed()
        plant = world.mast.tags.get("sensitivity") or world.mast.logger
        value = {
            "plant": plant,
            "nodes": world.in_force.sensitivity,
            "certificate": self.here.certificate,
        }[source]
        world.edit(restart=restart, sensitivity=round(value or plant, 3))

    @step(is_wired_straight, with_its_constant=yes_or_no, restart=yes_or_no)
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
        self.here.certificate, self.here.swapped_at = world.mast.true, None
        world.edit(restart=restart, **keys)

    @step(value=[8.12, 7.7, 9.1], restart=yes_or_no)
    def replace_the_reference(self, value, restart):
        world = self.disturbed()
        world.scada.reference = self.fresh(value)
        world.edit("dni", restart, sensitivity=world.scada.reference, serial=f"R{self.serials}")

    @step(factor=[1.1, 0.97, 1.01, 10.0], restart=yes_or_no)
    def mistype_the_reference(self, factor, restart):
        world = self.disturbed()
        world.edit("dni", restart, sensitivity=round(world.scada.reference * factor, 3))

    @step(
        lambda self: (
            self.world.tables["sensors"]["dni"]["sensitivity"] != self.world.scada.reference
        ),
        restart=yes_or_no,
    )
    def mend_the_reference(self, restart):
        self.disturbed().edit("dni", restart, sensitivity=self.world.scada.reference)

    @step(both_have_tags)
    def cross_the_tags_or_mend_them(self):
        world = self.disturbed()
        world.cross_the_tags()
        world.crossed = not world.crossed
        world.start()

    @step(
        lambda self: "coefficients" in self.world.mast.tags, c0=[1.05, 0.98, 1.0], meant=yes_or_no
    )
    def set_c0(self, c0, meant):
        world = self.disturbed()
        world.enter((c0, *world.mast.tags["coefficients"][1:]), "coefficients")
        self.here.typed = "correction" if meant else "slip"
        world.days()

    @step(gain=[0.001, 1.1, 1.0], told=yes_or_no)
    def change_the_gateway(self, gain, told):
        world = self.disturbed()
        world.mast.gateway = world.spare.gateway = gain
        self.here.gateway_untold = gain != 1 / world.keys.get("scale", 1.0)
        if told or not world.lines("applied") + world.lines("approved"):
            self.tell_the_scale(restart=True)
        world.days()

    @step(lambda self: self.here.gateway_untold, restart=yes_or_no)
    def tell_the_scale(self, restart):
        self.here.gateway_untold = False
        self.disturbed().edit(restart=restart, scale=1 / self.world.mast.gateway)

    @step(
        lambda self: (
            "write" in self.world.keys and self.world.way != "displayed" and not self.world.crossed
        ),
        restart=yes_or_no,
    )
    def end_write_back(self, restart):
        self.disturbed().edit(restart=restart, write=None)

    @step(lambda self: self.has_tags() and "write" not in self.world.keys)
    def resume_write_back(self):
        self.disturbed().edit(**self.world.wiring(self.world.mast))

    @step(lambda self: self.world.way.endswith("unsaid"))
    def say_how_the_plant_takes_it(self):
        self.disturbed().edit(plant_use=self.world.way.partition(",")[0])

    @step()
    def restart(self):
        self.world.start()

    @step()
    def back_up(self):
        self.world.back_up()
        self.has_backup = True

    @step(restore=yes_or_no, copy_the_tag=yes_or_no)
    def lose_the_store(self, restore, copy_the_tag):
        world = self.disturbed()
        world.lose_the_store(restore and self.has_backup)
        while self.engine is engines.real and not world.scada.had_sun():
            world.scada.advance(MINUTES_A_DAY)  # for the quick engine every day has it
        if copy_the_tag and (held := world.mast.tags.get("sensitivity")):
            world.tables = merged(
                world.tables, {"sensors": {world.name: {"sensitivity": round(held, 3)}}}
            )
        world.start()

    @step(days=[3, 400], tell=yes_or_no)
    def the_clock_runs_ahead(self, days, tell):
        world = self.disturbed()
        world.ahead = days * DAY
        world.days()
        if tell and self.here.swapped_at:
            self.tell_of_the_swap("mark", restart=False)
        world.ahead = 0.0
        world.start()


class PeopleWithTheRealEngine(People):
    engine = staticmethod(engines.real)
