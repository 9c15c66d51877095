"""Keeps the plant's own constant tags equal to what is in force.

Nothing here remembers what it meant to write. Each round reads the tags, stores what they
hold, and writes what differs. So a crash at any point loses nothing and writes nothing twice,
and the store always knows which constant made the plant's W/m².
"""

import asyncio
import math
from collections.abc import Callable, Mapping

import structlog

from adapters.opcua.errors import RequestRefused, WriteRefused
from adapters.opcua.results import Reading
from adapters.opcua.session import Session
from adapters.opcua.stamps import is_real_time
from plugin.acquisition.backfill import plant_time
from plugin.config import translate
from plugin.config.model import Config
from plugin.config.sensor import SensorTable
from plugin.control.plant_constants import UNBOUNDED, Sight, Values, note, responsivity
from plugin.store.journal import Store
from plugin.store.records import SERVICE, Action, Constant, Holding
from plugin.store.store_thread import StoreThread

_KEYS = ("sensitivity", "correction_factor", "coefficients", "temperature_range", "updating")
# From the configured constant: a tag this near agrees, and one this far holds a placeholder.
_AGREES, _PLACEHOLDER = 0.003, 0.3

log = structlog.get_logger()


def constant_tags(table: SensorTable) -> dict[str, tuple[str, ...]]:
    given = {key: getattr(table.write, key) for key in _KEYS}
    return {key: (tags,) if isinstance(tags, str) else tags for key, tags in given.items() if tags}


class WriteBack:
    def __init__(
        self, config: Config, store_thread: StoreThread, clock: Callable[[], float]
    ) -> None:
        self._config, self._store_thread, self._clock = config, store_thread, clock
        self._tags = {n: tags for n, s in config.sensors.items() if (tags := constant_tags(s))}
        self.problems: dict[str, str] = {}
        self.checked = not self._tags
        self._round = asyncio.Lock()
        self._ahead = 0.0  # s: our clock, of the plant's

    async def observe(self, session: Session, in_force: Mapping[str, Constant]) -> None:
        """Store what the tags hold, and write nothing."""
        async with self._round:
            present = await self._read(session)
            for name in self._tags:
                await self._observe(name, in_force[name], present)

    async def _read(self, session: Session) -> dict[str, Reading]:
        if not self._tags:
            return {}
        now = self._clock()
        self._ahead = now - await plant_time(session, now)
        return await session.read(tag for name in self._tags for tag in self._all_tags(name))

    async def synchronise(self, session: Session, in_force: Mapping[str, Constant]) -> bool:
        """One round over all sensors. Returns whether any tag was found or left changed."""
        async with self._round:
            return await self._synchronise(session, in_force)

    async def _synchronise(self, session: Session, in_force: Mapping[str, Constant]) -> bool:
        changed, present = False, await self._read(session)
        for name in self._tags:
            try:
                changed |= await self._one(session, name, in_force[name], present)
                self.problems.pop(name, None)
            except (WriteRefused, RequestRefused) as refusal:
                changed = True
                if self.problems.get(name) != str(refusal):
                    log.warning("write-back failed", sensor=name, problem=str(refusal))
                    await self._record_failure(name, str(refusal))
                self.problems[name] = str(refusal)
        self.checked = True
        return changed

    def _all_tags(self, name: str) -> list[str]:
        signal = self._config.sensors[name].tag
        return [
            *(tag for tags in self._tags[name].values() for tag in tags),
            *filter(None, [signal]),
        ]

    async def _one(
        self, session: Session, name: str, constant: Constant, present: Mapping[str, Reading]
    ) -> bool:
        holdings, changed = await self._observe(name, constant, present)
        if constant.source == "configured" or constant.responsivity is None:
            return changed
        tags = self._tags[name]
        wanted = self._wanted(name, constant, present)
        differing = {tag: value for tag, value in wanted.items() if not _holds(present[tag], value)}
        flag = next(iter(tags.get("updating", ())), None)
        if not differing and not (flag and present[flag].number != 0):
            return changed
        if len(holdings) == 1:
            self._check_first(name, constant, holdings[0].values)
        try:
            if flag and differing:
                await session.write(flag, True)
            for tag, value in differing.items():
                await session.write(tag, value)
            if flag:
                await session.write(flag, False)
        except (WriteRefused, RequestRefused):
            await self._observe(name, constant, await session.read(self._all_tags(name)))
            raise
        after = await session.read(self._all_tags(name))
        old, detail = _shown(_values(tags, present), constant), ", ".join(differing)
        line = Action(
            self._clock(), SERVICE, "written", name, constant.result, old, constant.shown, detail
        )
        await self._observe(name, constant, after, line)
        log.info("written to the plant", sensor=name, tags=list(differing))
        return True

    def _wanted(
        self, name: str, constant: Constant, present: Mapping[str, Reading]
    ) -> dict[str, float | tuple[float, ...]]:
        table, tags, curve = self._config.sensors[name], self._tags[name], constant.curve
        terms = curve.coefficients if curve else (1.0,)
        wanted: dict[str, float | tuple[float, ...] | None] = {}
        if isinstance(array := table.write.coefficients, str):
            held = present[array].value
            size = max(len(held) if isinstance(held, tuple) else 0, self._degree + 1)
            wanted[array] = terms + (0.0,) * (size - len(terms))
        elif array:
            wanted |= zip(array, terms + (0.0,) * len(array), strict=False)
        wanted |= zip(
            tags.get("temperature_range", ()), curve.range if curve else UNBOUNDED, strict=False
        )
        wanted |= dict.fromkeys(tags.get("correction_factor", ()), constant.correction_factor)
        wanted |= dict.fromkeys(tags.get("sensitivity", ()), constant.sensitivity)
        return {tag: value for tag, value in wanted.items() if value is not None}

    @property
    def _degree(self) -> int:
        return self._config.calibration.temperature.degree

    def _check_first(self, name: str, constant: Constant, values: Values) -> None:
        """A result rests on the configured constant. If the plant uses another, it is wrong."""
        table = self._config.sensors[name]
        if translate.is_voltage(table) or not table.write.applied or table.sensitivity_from:
            return
        held, configured = responsivity(values, constant), constant.configured
        if held and configured and _AGREES < abs(held / configured - 1) < _PLACEHOLDER:
            raise WriteRefused(
                f"The plant's tag stands for a constant of {held:.5g}, but the config says "
                f"{configured:.5g}, so nothing was written. Make sensors.{name}.sensitivity "
                "and the tag agree with the constant that the plant really uses."
            )

    async def _observe(
        self,
        name: str,
        constant: Constant,
        present: Mapping[str, Reading],
        written: Action | None = None,
    ) -> tuple[list[Holding], bool]:
        """Store what the tags hold now. Returns all holdings, and whether this is a new one."""
        values, now = _values(self._tags[name], present), self._clock()
        # With our clock set back, the plant's signal shows when a change really takes effect.
        stamp = present.get(self._config.sensors[name].tag or "", Reading()).stamp or now
        seen = Sight(values, now - self._ahead, max(now, stamp) if is_real_time(stamp) else now)
        reference = self._config.calibration.temperature.reference

        def save(store: Store) -> tuple[list[Holding], bool]:
            with store.database.transaction():
                holdings, new = note(store.journal, constant, seen, reference, bool(written))
                if written:
                    store.journal.record(written)
                elif new and len(holdings) > 1 and holdings[-2].values != values:
                    old, held = _shown(holdings[-2].values, constant), _shown(values, constant)
                    store.journal.record(Action(now, SERVICE, "found", name, None, old, held))
                return holdings, new

        return await self._store_thread.do(save)

    async def _record_failure(self, name: str, problem: str) -> None:
        line = Action(self._clock(), SERVICE, "write failed", name, detail=problem)
        await self._store_thread.do(lambda store: store.journal.record(line))


def _shown(values: Values, constant: Constant) -> float | None:
    return values.get("correction_factor" if constant.relative else "sensitivity", (None,))[0]


def _values(tags: Mapping[str, tuple[str, ...]], present: Mapping[str, Reading]) -> Values:
    def numbers(reading: Reading) -> tuple[float | None, ...]:
        held = reading.value if isinstance(reading.value, tuple) else (reading.number,)
        return tuple(float(number) if math.isfinite(number) else None for number in held)

    return {
        key: tuple(n for tag in own for n in numbers(present[tag])) for key, own in tags.items()
    }


def _holds(reading: Reading, wanted: float | tuple[float, ...]) -> bool:
    """As exactly as the tag's type can."""
    held = reading.value if isinstance(reading.value, tuple) else (reading.number,)
    target = wanted if isinstance(wanted, tuple) else (wanted,)
    tolerance = 5e-4 if isinstance(reading.value, int) else 2e-7
    pairs = zip(held, target, strict=False)
    return len(held) == len(target) and all(math.isclose(*p, rel_tol=tolerance) for p in pairs)
