"""Reads the plant's constant tags, and writes to them what `tag_writes` allows.

Nothing here remembers what it meant to write. Each round reads the tags, stores what they
hold, and writes what differs. So a crash at any point loses nothing and writes nothing twice,
and the store always knows which constant made the plant's W/m².
"""

import asyncio
import math
from collections.abc import Mapping

import structlog

from adapters.opcua.errors import ReadBackDiffers, RequestRefused, WriteRefused
from adapters.opcua.results import Reading
from adapters.opcua.session import Session
from adapters.opcua.stamps import is_real_time
from plugin.control.decision.tag_changes import Sight, TagChanges
from plugin.control.decision.tag_writes import Due, TagWrites
from plugin.control.identity.plant_constants import ROUNDING_TOLERANCE
from plugin.control.identity.store_view import StoreView
from plugin.control.identity.tag_values import FLAG, FLOAT_ROUNDING, constant_key
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY
from plugin.store.entries import SERVICE, TagValues
from plugin.store.store_thread import StoreThread

Wanted = dict[str, float | tuple[float, ...]]  # by tag

log = structlog.get_logger()


class WriteBack:
    def __init__(self, view: StoreView, store_thread: StoreThread) -> None:
        self._view, self._store_thread = view, store_thread
        self._tags = {n: i.constant_tags for n, i in view.configured.items() if i.constant_tags}
        self.problems: dict[str, str] = {}
        self.checked = not self._tags
        self._round = asyncio.Lock()
        self._ahead = 0.0  # seconds by which our clock is ahead of the plant's

    async def observe(self, session: Session) -> None:
        """Store what the tags hold, and write nothing."""
        async with self._round:
            present = await self._read(session)
            for name in self._tags:
                await self._observe(name, present, ask=False)

    async def _read(self, session: Session) -> dict[str, Reading]:
        if not self._tags:
            return {}
        now = self._view.clock()
        self._ahead = now - await session.passed(now)
        return await session.read(tag for name in self._tags for tag in self._all_tags(name))

    async def synchronise(self, session: Session) -> bool:
        """One round over all sensors. Returns whether any tag was found or left changed."""
        async with self._round:
            changed, present = False, await self._read(session)
            for name in self._tags:
                try:
                    changed |= await self._one(session, name, present)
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
        signal = self._view.configured[name].tag
        return [
            *(tag for tags in self._tags[name].values() for tag in tags),
            *filter(None, [signal]),
        ]

    async def _one(self, session: Session, name: str, present: Mapping[str, Reading]) -> bool:
        changed, due = await self._observe(name, present)
        if self._differing(name, due, present):
            # The sensors before this one may have taken long, so read the tags again before
            # writing.
            present = await session.read(self._all_tags(name))
            again, due = await self._observe(name, present)
            changed |= again
        if due.problem:
            raise WriteRefused(due.problem)
        differing = self._differing(name, due, present)
        flag = next(iter(self._tags[name].get(FLAG, ())), None)
        if not differing and not (due.values and flag and present[flag].number != 0):
            return changed
        if why := self._set_back(name, present):
            raise WriteRefused(why)
        try:
            if flag and differing:
                await session.write(flag, True)
            for tag, value in differing.items():
                await session.write(tag, value)
            if flag:
                await session.write(flag, False)
        except (WriteRefused, RequestRefused) as refusal:
            after = await session.read(self._all_tags(name))
            taken = isinstance(refusal, ReadBackDiffers) and any(
                after[tag].value != present[tag].value for tag in differing
            )
            if not taken:
                await self._observe(name, after, ask=False)
                raise
            await self._confirm(name, present, after, differing, due.values)
            raise WriteRefused(
                (await self._observe(name, after))[1].problem or str(refusal)
            ) from None
        after = await session.read(self._all_tags(name))
        ours = all(_holds(after[tag], value) for tag, value in differing.items())
        await self._confirm(name, present, after, differing, due.values if ours else None)
        log.info("written to the plant", sensor=name, tags=list(differing))
        return True

    def _newest_data(self, name: str, present: Mapping[str, Reading]) -> float:
        """Return the time on our clock, or the signal's timestamp if it is later and plausible."""
        now = self._view.clock()
        stamp = present.get(self._view.configured[name].tag or "", Reading()).stamp or now
        return max(now, stamp) if is_real_time(stamp) else now

    def _set_back(self, name: str, present: Mapping[str, Reading]) -> str | None:
        """Return why nothing may be written, if our clock is over a day behind the plant's data.

        The constant of that earlier time may belong to another instrument.
        """
        newest = self._newest_data(name, present)
        if newest <= self._view.clock() + DAY:
            return None
        return (
            f"Nothing is written, since the plant has data of {phrases.date(newest)}, which is "
            "newer than the service's clock. Start the service without --now."
        )

    def _differing(self, name: str, due: Due, present: Mapping[str, Reading]) -> Wanted:
        wanted: Wanted = {}
        for key, values in (due.values or {}).items():
            tags, numbers = self._tags[name][key], tuple(value or 0.0 for value in values)
            if key == "coefficients" and len(tags) == 1:
                wanted[tags[0]] = numbers
            else:
                wanted |= zip(tags, numbers, strict=False)
        return {tag: value for tag, value in wanted.items() if not _holds(present[tag], value)}

    def _sight(self, name: str, present: Mapping[str, Reading]) -> Sight:
        earliest = self._view.clock() - self._ahead
        return Sight(_values(self._tags[name], present), earliest, self._newest_data(name, present))

    async def _observe(
        self, name: str, present: Mapping[str, Reading], ask: bool = True
    ) -> tuple[bool, Due]:
        """Store what the tags hold. Return whether the store changed, and the writes that are due.

        Without `ask`, no writes are worked out.
        """
        view, sight = self._view, self._sight(name, present)

        def save(_: object) -> tuple[bool, Due]:
            with view.transaction():
                if view.is_stale(name):
                    return False, Due()
                before, _constant = view.in_force(name)
                news = TagChanges(view, name).observe(sight)
                due = TagWrites(view, name).due() if ask else Due()
                return news or view.in_force(name)[0] != before, due

        return await self._store_thread.do(save)

    async def _confirm(
        self,
        name: str,
        before: Mapping[str, Reading],
        after: Mapping[str, Reading],
        tags: Wanted,
        sent: TagValues | None,
    ) -> None:
        """Store what the tags hold after our write, and add the write to the journal.

        `sent` is None if somebody else has changed the tags since our write.
        """
        view, sight = self._view, self._sight(name, after)
        key = constant_key(sight.values)
        old, new = _values(self._tags[name], before)[key][0], sight.values[key][0]

        def save(_: object) -> None:
            with view.transaction():
                TagChanges(view, name).observe(sight, sent)
                result = view.in_force(name)[1].result
                view.line(SERVICE, "written", name, result, old, new, ", ".join(tags))

        await self._store_thread.do(save)

    async def _record_failure(self, name: str, problem: str) -> None:
        line = self._view.line
        await self._store_thread.do(lambda _: line(SERVICE, "write failed", name, detail=problem))


def _values(tags: Mapping[str, tuple[str, ...]], present: Mapping[str, Reading]) -> TagValues:
    def numbers(reading: Reading) -> tuple[float | None, ...]:
        array = isinstance(reading.value, tuple) and not reading.problem
        in_tag = reading.value if array and isinstance(reading.value, tuple) else (reading.number,)
        return tuple(float(number) if math.isfinite(number) else None for number in in_tag)

    return {
        key: tuple(n for tag in own for n in numbers(present[tag])) for key, own in tags.items()
    }


def _holds(reading: Reading, wanted: float | tuple[float, ...]) -> bool:
    """Tell whether the tag holds `wanted`, within the rounding of its data type."""
    in_tag = reading.value if isinstance(reading.value, tuple) else (reading.number,)
    target = wanted if isinstance(wanted, tuple) else (wanted,)
    tolerance = ROUNDING_TOLERANCE if isinstance(reading.value, int) else FLOAT_ROUNDING
    pairs = zip(in_tag, target, strict=False)
    return len(in_tag) == len(target) and all(math.isclose(*p, rel_tol=tolerance) for p in pairs)
