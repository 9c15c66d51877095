"""The access to the store that all of `control` shares: look-ups, and new lines in the journal."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from opcua_model.errors import Refusal, RefusedError
from plugin.config import translate
from plugin.config.model import Config
from plugin.control.identity import instruments, plant_constants
from plugin.control.identity.instruments import Use
from plugin.engine.model.plant import FOREVER
from plugin.engine.model.results import Finding, Memory
from plugin.job import Job
from plugin.store.entries import (
    Action,
    Constant,
    ConstantSource,
    Decision,
    Instrument,
    PlantConstant,
    Run,
)
from plugin.store.journal import Store

CALIBRATE_NOW, CLEANING, SWAP, CORRECTION, SLIP = (
    "calibrate now",
    "cleaning",
    "swap",
    "correction",
    "slip",
)
CONFIGURED, CONFIG_CHANGED, TAKEN, REDATED = (
    "configured",
    "config changed",
    "taken by the plant",
    "dated anew",
)
WITHDRAWN, ROLLED_BACK, VISIT, COMMAND = "withdrawn", "rolled back", "visit", "command"
UNDONE, STORE_LOST, HISTORY_TRUSTED = "undone", "store lost", "history trusted"
ON_HOLD, TRIP, CERTIFICATE = "put on hold", "laboratory", "certificate"
DENIED = "access refused"  # a login, or a command that needs a higher role: it changes nothing
# Stored only to be shown. A calibration reads the maintenance signal itself.
SIGNALLED_CLEANING = "signalled cleaning"
# After any of these, the last calibration no longer describes the plant.
CALLS_FOR_A_RUN = (
    CALIBRATE_NOW,
    CLEANING,
    SWAP,
    CORRECTION,
    SLIP,
    TAKEN,
    VISIT,
    ROLLED_BACK,
    UNDONE,
    HISTORY_TRUSTED,
    TRIP,
    CERTIFICATE,
    Decision.APPROVED,
)


def _renamed(findings: Iterable[Finding], names: Mapping[str, str]) -> tuple[Finding, ...]:
    return tuple(replace(f, sensor=f.sensor and names.get(f.sensor)) for f in findings)


class StoreView:
    """The store as one config sees it. The caller holds the transaction."""

    def __init__(self, config: Config, store: Store, clock: Callable[[], float]) -> None:
        self.config, self.store, self.clock = config, store, clock
        self.journal, self.transaction = store.journal, store.database.transaction
        self.configured = instruments.as_configured(config)
        self.radiometers = translate.radiometers(config)

    def in_force(self, name: str) -> tuple[int, Constant]:
        if name not in self.radiometers:
            known = ", ".join(list(self.radiometers)[:12])
            raise RefusedError(f"There is no radiometer {name!r}. Use {known}.", Refusal.NOT_FOUND)
        found = self.journal.in_force(name)
        if found is None:
            raise RefusedError(f"The service has not yet run with {name}. Start it first.")
        return found

    def instrument(self, name: str) -> Instrument:
        return self.journal.instrument(name) or self.configured[name]

    def use(self, name: str) -> Use:
        return Use(self.instrument(name).use or Use.UNSAID)

    def is_stale(self, name: str) -> bool:
        """Tell whether the store has taken in a newer config that wires this sensor differently."""
        return not instruments.same_wiring(self.instrument(name), self.configured[name])

    def plant_rows(self, name: str) -> list[PlantConstant]:
        table, use = self.config.sensors[name], self.instrument(name).use
        return plant_constants.rows_of(self.journal, name, table, use)

    def plant_constant(self, name: str) -> PlantConstant | None:
        """Return the last constant that the plant is known to have used for this sensor."""
        return plant_constants.last_known(self.plant_rows(name))

    def last_findings(self, until: float = FOREVER) -> tuple[Finding, ...]:
        """Return the findings of the last run up to `until`, under our config's sensor ids."""
        run, names = self._last_run(until)
        return _renamed(run.findings, names) if run else ()

    def memory(self, now: float) -> Memory:
        """Return what the last run hands on to the next, under our config's sensor ids."""
        run, names = self._last_run(FOREVER)
        memory = run.memory.before(now) if run else Memory()
        names = {old: new for old, new in names.items() if new in self.radiometers}
        closed, dirt = (
            _renamed((f for f in each if not f.sensor or f.sensor in names), names)
            for each in (memory.closed, memory.dirt)
        )
        settled = {names[name]: known for name, known in memory.settled.items() if name in names}
        return Memory(closed, settled, memory.judged, dirt)

    def _last_run(self, until: float) -> tuple[Run | None, dict[str, str]]:
        """Return the last run up to `until`, and the present id of each of its sensors."""
        if (last := self.journal.last_run(until)) is None:
            return None, {}
        run = self.journal.run(last[0])
        return run, self.present_names(run.job)

    def present_names(self, job: Job) -> dict[str, str]:
        """Map each sensor's id in `job` to the id that its tag has in our config."""
        by_tag = {each.tag: name for name, each in self.configured.items() if each.tag}
        return {old: by_tag.get(c.tag or "", old) for old, c in job.channels.items()}

    def uncalibrated(self, old: Constant, source: ConstantSource, value: float | None) -> Constant:
        """Return a constant that comes from none of our results.

        No result from before now may replace it.
        """
        now = self.clock()
        return Constant(
            old.sensor,
            now,
            source,
            responsivity=value,
            nominal=old.nominal,
            anchor=value,
            configured=old.configured,
            relative=old.relative,
            serial=old.serial,
            comparable_from=now,
            hold=old.hold,
            why_held=old.why_held,
        )

    def as_the_plant_has_it(self, old: Constant) -> Constant:
        """Return a constant equal to the plant's, for an instrument of which nothing is known.

        With it, our nodes leave the plant's reading unchanged.
        """
        known = self.plant_constant(old.sensor)
        new = self.uncalibrated(old, "plant", known.responsivity if known else None)
        return replace(new, curve=known.curve if known else None)

    def line(
        self,
        who: str,
        action: str,
        sensor: str | None = None,
        result: int | None = None,
        old: float | None = None,
        new: float | None = None,
        detail: str = "",
    ) -> None:
        self.journal.record(
            Action(self.clock(), who, str(action), sensor, result, old, new, detail)
        )
