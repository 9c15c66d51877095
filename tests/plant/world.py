"""heliocal's control code and write-back at work on a `Scada`, a day at a time, with no network."""

import shutil
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from plugin.config import loader
from plugin.control.decision import lost_store
from plugin.control.decision.ledger import Ledger
from plugin.control.status import snapshot
from plugin.control.status.alarm_state import AlarmStates
from plugin.job import made_with
from plugin.service.writeback import WriteBack
from plugin.store.database import FILE_NAME
from plugin.store.journal import Journal, open_store
from tests.cases import DAY, MINUTES_A_DAY, merged
from tests.plant import engines
from tests.plant.field import TEMPERATURES, Mast, Scada

# For each way in which a plant can take a constant: its writable tags, and its sensor's keys.
FLAT = {"coefficients": (1.0, 0.0, 0.0), "updating": 0.0}
WAYS = {
    "sensitivity": (["sensitivity"], {}),
    "voltage": (["sensitivity"], {"unit": "mV"}),
    "coefficients": (["sensitivity", *FLAT], {}),
    "factor": (["correction_factor"], {}),
    "factor alone": (["correction_factor"], {"sensitivity": None}),
    "factor and coefficients": (["correction_factor", *FLAT], {}),
    "displayed": (["sensitivity"], {"plant_use": "reads_corrected", "write": {"applied": False}}),
    "scales_tag": ([], {"plant_use": "scales_tag"}),
    "scales_tag_with_curve": ([], {"plant_use": "scales_tag_with_curve"}),
    "reads_corrected": ([], {"plant_use": "reads_corrected"}),
    "by_hand": ([], {"plant_use": "by_hand"}),
    "scales_tag, unsaid": ([], {}),
    "reads_corrected, unsaid": ([], {}),
    "by_hand, unsaid": ([], {}),
}


def finish(coroutine):
    """Nothing in it waits, so it needs no event loop."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        return stop.value
    raise AssertionError("it waited")


class ShownMast(Mast):
    """Its sensitivity tag is only displayed."""

    def constant(self, temperature=20.0):
        return self.logger + 0 * temperature


class World:
    """The true constant is 10.0, and the plant and the config have 10.3. Runs are at 13:00 UTC.

    With `second`, another station has a sensor whose true constant is 12.0, and that constant in
    the plant. It sees the `light` that is named. `turn` makes it the one that all else is about.
    """

    def __init__(
        self,
        folder,
        way="sensitivity",
        engine=engines.real,
        constant=10.3,
        second=None,
        light="ghi",
        **changes,
    ):
        self.folder, self.way, self.engine = folder, way, engine
        self.takes_a_curve = "coefficients" in way or "curve" in way
        self.mast, self.spare = self._mast("met", 10.0, constant), self._mast("spare", 9.7, 9.7)
        self.scada, self.name, self.ahead = Scada(self.mast, self.spare), "ghi", 0.0
        sensor = {"role": "global", "unit": "W/m2", "sensitivity": constant, "serial": "A"}
        self.tables = merged(
            _tables(merged(sensor | self.wiring(self.mast), WAYS[way][1])), changes
        )
        self.running_as, self.other, self.station = self.name, None, 0
        if second:
            mast, spare = self._mast("far", 12.0, second), self._mast("far_spare", 11.6, 11.6)
            mast.light, name = light, "dhi" if light == "dhi" else "ghi_b"
            role = {"role": "diffuse" if light == "dhi" else "global"}
            own = sensor | role | {"sensitivity": second, "serial": "Z"} | self.wiring(mast)
            self.tables["sensors"][name] = merged(own, WAYS[way][1])
            self.scada.masts += (mast, spare)
            self.other = name, name, mast, spare
        if self.takes_a_curve:
            self.tables["calibration"]["temperature"] = {"window": "14d"}
        self._open, self.store = ExitStack(), None
        self.scada.advance(14 * MINUTES_A_DAY + 780)

    def _mast(self, name, true, constant):
        parts, keys = WAYS[self.way]
        values = FLAT | {"sensitivity": float(np.float32(constant)), "correction_factor": 1.0}
        kind = ShownMast if self.way == "displayed" else Mast
        # In two weeks the real engine fits no curve.
        slope = -0.001 if self.takes_a_curve and self.engine is engines.ideal else 0.0
        tags = {part: values[part] for part in parts}
        return kind(name, true, constant, slope, voltage="unit" in keys, tags=tags)

    def wiring(self, mast):
        write = {part: mast.tag(part) for part in mast.tags}
        return {"tag": mast.tag()} | ({"write": write} if write else {})

    def turn(self):
        this = self.name, self.running_as, self.mast, self.spare
        (self.name, self.running_as, self.mast, self.spare), self.other = self.other, this
        self.station = 1 - self.station

    def each(self, look):
        """What `look` gives at this station, and then at the other."""
        found = [look()]
        if self.other:
            self.turn()
            try:
                found.append(look())
            finally:
                self.turn()
        return found

    def cross_the_tags(self):
        """In the config, each station's constant goes to the other's tags."""
        one, other = self.keys, self.tables["sensors"][self.other[0]]
        one["write"], other["write"] = other["write"], one["write"]

    def clock(self):
        return self.scada.now + self.ahead

    @property
    def config(self):
        return loader.from_tables(self.tables, self.folder / "plant.toml")

    @property
    def keys(self):
        return self.tables["sensors"][self.name]

    async def do(self, work):
        """The store's thread."""
        return work(self.store)

    def start(self):
        self.stop()
        self.store = self._open.enter_context(open_store(self.folder / "state"))
        self.store.database.execute("PRAGMA synchronous = OFF")
        self.ledger = Ledger(self.config, self.store, self.clock)
        self.each(lambda: setattr(self, "running_as", self.name))
        self.ledger.start()
        self.write_back = WriteBack(self.ledger.view, self)
        self.refresh()
        self.alarm_states = AlarmStates(self.snapshot, [])
        self.synchronise()
        self.calibrate()
        return self

    def stop(self):
        self._open.close()

    def refresh(self):
        self.snapshot = snapshot.read(self.ledger.view, self.clock())

    def synchronise(self):
        if finish(self.write_back.synchronise(self.scada)):
            self.refresh()
        self.alarm_states.update(self.snapshot, self.clock(), None, self.write_back.problems)

    def calibrate(self):
        asked = None
        while asked != self.snapshot.last_request:
            asked = self.snapshot.last_request
            self.ledger.before_a_run()
            finish(self.write_back.observe(self.scada))
            job = snapshot.next_job(self.ledger.view, self.clock())
            job = self.alarm_states.with_hysteresis(job)
            self.ledger.enter(job, self.engine(job, self.scada, self.store.journal))
            self.refresh()
        self.synchronise()

    def days(self, count=1):
        for _ in range(count):
            if self.way.startswith("scales_tag") and self.scada.now // DAY % 7 == 0:
                self.each(self.scada_reads_our_nodes)
            self.scada.advance(MINUTES_A_DAY)
            self.synchronise()
            self.calibrate()

    def later(self, days):
        """The service is stopped meanwhile."""
        self.scada.advance(days * MINUTES_A_DAY)
        return self.start()

    def minutes(self, count=10):
        self.scada.advance(count)
        self.synchronise()

    def scada_reads_our_nodes(self):
        constant = self.in_force
        self.mast.logger = constant.sensitivity or self.mast.logger
        if "curve" in self.way:
            self.mast.curve = constant.curve.coefficients if constant.curve else (1.0,)

    @contextmanager
    def command(self):
        """A ledger of its own, with the config as it is now. The service then finds its work."""
        ledger = Ledger(
            self.config, replace(self.store, journal=Journal(self.store.database)), self.clock
        )
        ledger.take_in()
        try:
            yield ledger
        finally:
            asked = self.snapshot.last_request
            self.refresh()
            self.synchronise()
            if self.snapshot.last_request != asked:
                self.calibrate()

    def mark(self, what, *arguments):
        with self.command() as ledger:
            return getattr(ledger.field_work, f"mark_{what}")("ana", self.name, *arguments)

    def approve(self):
        with self.command() as ledger:
            return ledger.approve("ana", self.name, self.candidate.entry.id)

    def trust_history(self, start):
        with self.command() as ledger:
            lost_store.trust_history(ledger.view, "ana", start)

    def edit(self, sensor=None, restart=True, **keys):
        self.tables = merged(self.tables, {"sensors": {sensor or self.name: keys}})
        self.saved(restart)

    def rename(self, name, restart=True):
        self.tables["sensors"][name] = self.tables["sensors"].pop(self.name)
        for event in self.tables.get("events", ()):
            event["sensors"] = [name if each == self.name else each for each in event["sensors"]]
        self.name = name
        self.saved(restart)

    def event(self, kind, time, restart=True):
        event = {"type": kind, "time": self.stamp(time), "sensors": [self.name]}
        self.tables["events"] = [*self.tables.get("events", ()), event]
        self.saved(restart)

    @staticmethod
    def stamp(time):
        return datetime.fromtimestamp(time, UTC)

    def saved(self, restart):
        if restart:
            self.start()
        else:
            with self.command():  # as the service takes in a config that is saved
                pass

    def enter(self, value, part=None):
        """Somebody types a number into the plant."""
        part = part or next(iter(self.mast.tags))
        self.mast.tags[part] = value if isinstance(value, tuple) else float(np.float32(value))

    def back_up(self):
        self.store.database.back_up(self.folder / "backup")

    def lose_the_store(self, restore=False):
        """It takes a day to notice."""
        self.stop()
        shutil.rmtree(self.folder / "state")
        if restore:
            (self.folder / "state").mkdir()
            shutil.copy(self.folder / "backup", self.folder / "state" / FILE_NAME)
        self.scada.advance(MINUTES_A_DAY)

    @property
    def in_force(self):
        return self.snapshot.in_force[self.running_as]

    @property
    def candidate(self):
        return self.snapshot.candidates.get(self.running_as)

    @property
    def alarms(self):
        """Of our sensor and of the plant: each type with its message."""
        standing = self.alarm_states.standing.items()
        return {kind: text for (owner, kind), text in standing if owner in (None, self.running_as)}

    @property
    def scales(self):
        """From when the plant is taken to use each constant, in seconds from now."""
        periods = self.snapshot.job.scales[self.running_as]
        return [(each.start and each.start - self.clock(), each.responsivity) for each in periods]

    def lines(self, action):
        return [
            line for line in self.store.journal.actions(self.running_as) if line.action == action
        ]

    def tag_error(self):
        """Of the plant's own reading in percent, at the temperature where it is largest."""
        errors = 100 * (self.mast.responsivity(TEMPERATURES) / self.mast.constant(TEMPERATURES) - 1)
        return float(np.abs(np.nan_to_num(errors, nan=np.inf)).max())

    def corrected_error(self, constant=None, at=TEMPERATURES):
        """Of CorrectedIrradiance, in the same way."""
        constant, job, name = constant or self.in_force, self.snapshot.job, self.running_as
        scale = self.mast.constant(at)
        if name in job.scales:
            scale = made_with(job, name, np.full(len(at), self.clock() + 600), {"air": at})
        ours = (constant.responsivity or np.nan) * (constant.curve.at(at) if constant.curve else 1)
        ratio = (
            self.mast.responsivity(at)
            / self.mast.constant(at)
            * np.nan_to_num(scale / ours, nan=1.0)
        )
        if self.reads_corrected:  # it is made from the tag, with whatever gain the gateway has
            ratio *= self.mast.gateway * job.channels[name].gain
        return float(np.abs(100 * (ratio - 1)).max())

    @property
    def reads_corrected(self):
        return self.way.startswith("reads_corrected") or self.way == "displayed"

    def error(self):
        """Of the reading that the plant works with."""
        return self.corrected_error() if self.reads_corrected else self.tag_error()


def _tables(ghi):
    def voltage(name, role, sensitivity):
        return {"role": role, "unit": "mV", "tag": f"ns=2;s={name}", "sensitivity": sensitivity}

    certificate = {"reference": True, "uncertainty_percent": 1.0, "serial": "R"}
    return {
        "site": {"latitude": 38.57, "longitude": -7.91},
        "signals": {"interval": "60s"},
        "calibration": {"window": "14d", "temperature": {"fit": "none"}},
        "sensors": {
            "dni": voltage("dni", "direct", 8.0) | certificate,
            "ghi": ghi,
            "dhi": voltage("dhi", "diffuse", 12.0),
            "air": {"role": "air_temperature", "unit": "degC", "tag": "ns=2;s=air"},
        },
    }
