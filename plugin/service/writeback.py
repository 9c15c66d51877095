"""Keeps the plant's own constant tags equal to what is in force.

Nothing here remembers what it meant to write. Each round reads the tags, stores what they
hold, and writes what differs. So a crash at any point loses nothing and writes nothing twice,
and the store always knows which constant made the plant's W/m².
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import structlog

from adapters.opcua.errors import RequestRefused, WriteRefused
from adapters.opcua.results import Reading
from adapters.opcua.session import Session
from plugin.config import translate
from plugin.config.model import Config
from plugin.config.sensor import SensorTable
from plugin.engine.plant import Curve
from plugin.service.keeper import Keeper
from plugin.store.journal import Store
from plugin.store.records import SERVICE, Action, Constant, Holding

Values = dict[str, tuple[float | None, ...]]
_KEYS = ("sensitivity", "correction_factor", "coefficients", "temperature_range", "updating")
# From the configured constant: a tag this near agrees, and one this far holds a placeholder.
_AGREES, _PLACEHOLDER = 0.003, 0.3
_UNBOUNDED = (-100.0, 100.0)  # °C

log = structlog.get_logger()


def constant_tags(table: SensorTable) -> dict[str, tuple[str, ...]]:
    given = {key: getattr(table.write, key) for key in _KEYS}
    return {key: (tags,) if isinstance(tags, str) else tags for key, tags in given.items() if tags}


class WriteBack:
    def __init__(self, config: Config, keeper: Keeper, clock: Callable[[], float]) -> None:
        self._config, self._keeper, self._clock = config, keeper, clock
        self._tags = {n: tags for n, s in config.sensors.items() if (tags := constant_tags(s))}
        self.problems: dict[str, str] = {}
        self.checked = not self._tags

    async def synchronise(self, session: Session, in_force: Mapping[str, Constant]) -> bool:
        """One round over all sensors. Returns whether any tag was found or left changed."""
        changed = False
        present = await session.read(t for name in self._tags for t in self._all_tags(name))
        for name in self._tags:
            try:
                changed |= await self._one(session, name, in_force[name], present)
                self.problems.pop(name, None)
            except (WriteRefused, RequestRefused) as refusal:
                changed = True
                if self.problems.get(name) != str(refusal):
                    log.warning("write-back failed", sensor=name, problem=str(refusal))
                    await self._record(name, "write failed", detail=str(refusal))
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
        await self._observe(name, constant, await session.read(self._all_tags(name)))
        key = "correction_factor" if constant.relative else "sensitivity"
        old = _values(tags, present).get(key, (None,))[0]
        await self._record(
            name, "written", old, constant.shown, ", ".join(differing), constant.result
        )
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
            tags.get("temperature_range", ()), curve.range if curve else _UNBOUNDED, strict=False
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
        held, configured = _responsivity(values, constant), constant.configured
        if held and configured and _AGREES < abs(held / configured - 1) < _PLACEHOLDER:
            raise WriteRefused(
                f"The plant's tag stands for a constant of {held:.5g}, but the config says "
                f"{configured:.5g}, so nothing was written. Make sensors.{name}.sensitivity "
                "and the tag agree with the constant that the plant really uses."
            )

    async def _observe(
        self, name: str, constant: Constant, present: Mapping[str, Reading]
    ) -> tuple[list[Holding], bool]:
        """Store what the tags hold now. Returns all holdings, and whether this is a new one."""
        values, now = _values(self._tags[name], present), self._clock()
        # With our clock set back, the plant's signal shows when a change really takes effect.
        plant_now = max(
            now, present.get(self._config.sensors[name].tag or "", Reading()).stamp or now
        )
        reference = self._config.calibration.temperature.reference

        def save(store: Store) -> tuple[list[Holding], bool]:
            holdings = store.journal.holdings(name)
            last = holdings[-1] if holdings else None
            if last and all(value is None for held in values.values() for value in held):
                return holdings, False  # unreadable tags say nothing new
            same = last is not None and last.values == values
            if last is None or (same and len(holdings) == 1):
                # Until they first change, the plant is taken to use the configured constant.
                new = Holding(values, now, now, constant.configured)
            elif same:
                new = replace(last, until=max(last.until, now))
            else:
                new = _holding(values, max(plant_now, last.until), constant, reference)
            store.journal.save_holding(name, new, replaces_last=same)
            return [*holdings[: len(holdings) - same], new], not same

        return await self._keeper.do(save)

    async def _record(
        self,
        name: str,
        action: str,
        old: float | None = None,
        new: float | None = None,
        detail: str = "",
        result: int | None = None,
    ) -> None:
        line = Action(self._clock(), SERVICE, action, name, result, old, new, detail)
        await self._keeper.do(lambda store: store.journal.record(line))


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


def _responsivity(values: Values, constant: Constant) -> float | None:
    if "sensitivity" in values:
        value = values["sensitivity"][0]
    else:
        factor = values.get("correction_factor", (None,))[0]
        value = constant.nominal / factor if factor and constant.nominal else None
    return value if value and value > 0 else None


def _holding(values: Values, time: float, constant: Constant, reference: float) -> Holding:
    terms = tuple(term or 0.0 for term in values.get("coefficients", ()))
    low, high = values.get("temperature_range", _UNBOUNDED)
    limits = _UNBOUNDED if low is None or high is None else (low, high)
    curve = Curve(reference, terms, limits) if any(terms[1:]) else None
    half_written = any(values.get("updating", ()))
    return Holding(
        values, time, time, None if half_written else _responsivity(values, constant), curve
    )
