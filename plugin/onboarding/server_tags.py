"""A server's tags: searching them, and turning them into signals with a little history."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import aclosing
from dataclasses import replace
from difflib import get_close_matches

from adapters import units
from adapters.files.names import folded
from adapters.opcua.results import TagInfo
from adapters.opcua.session import Session
from adapters.samples import Samples, merge
from plugin.acquisition import historian
from plugin.engine.numerics.arrays import DAY
from plugin.onboarding.signal import Signal

BROWSE_RATE = 500.0  # requests a second. They go one at a time, so a slow server sets the pace.
NUMERIC = (
    *("Double", "Float", "Number", "Integer", "UInteger", "BaseDataType", "Byte", "SByte"),
    *("Int16", "Int32", "Int64", "UInt16", "UInt32", "UInt64"),
)
_LOOK_BACK = 3 * DAY
_MAX_VALUES = 1_500_000  # after this many values, no further tag's history is read
_TAGS_AT_A_TIME = 4


def identifier(tag: str) -> str:
    """The id without its namespace."""
    return tag.split(";", 1)[-1] if tag.startswith("ns") else tag


def search(tags: Iterable[TagInfo], wanted: Sequence[str]) -> list[TagInfo]:
    """The tags that have every word in their id, path, description or unit."""

    def text(tag: TagInfo) -> str:
        unit = units.spelled(tag.unit) or ""
        return folded(" ".join((identifier(tag.tag), *tag.path, tag.description, tag.unit, unit)))

    parts = [part for word in wanted for part in folded(word).split()]
    return [tag for tag in tags if all(map(text(tag).__contains__, parts))]


def near(wanted: str, tags: Iterable[TagInfo]) -> list[str]:
    """The ids that a mistyped one may have meant."""
    by_name = defaultdict(list)
    for tag in tags:
        by_name[identifier(tag.tag).casefold()].append(tag.tag)
    close = get_close_matches(identifier(wanted).casefold(), by_name, 3, 0.7)
    return [tag for name in close for tag in by_name[name]][:3]


def as_signal(tag: TagInfo) -> Signal:
    *folders, name = tag.path or (identifier(tag.tag),)
    value = tag.reading.number if math.isfinite(tag.reading.number) else None
    return Signal(
        name,
        tuple(folders),
        tag.description,
        tag.unit,
        tag.tag,
        value=value,
        type=tag.type,
        writable=tag.writable,
        problem=tag.problem or "",
    )


def matched(listed: Sequence[Signal], tags: Sequence[TagInfo]) -> list[Signal]:
    """Return the rows of a tag list with their tag ids on this server.

    A row whose name matches no tag, or several, gets no id.
    """
    by_name: defaultdict[str, dict[str, TagInfo]] = defaultdict(dict)
    for tag in tags:
        ends = (".".join(tag.path[start:]) for start in range(len(tag.path)))
        for name in (identifier(tag.tag).partition("=")[2], *ends):
            by_name[folded(name)][tag.tag] = tag
    found = []
    for signal in listed:
        fitting = by_name.get(folded(str(signal.column))) or by_name.get(
            folded(".".join((*signal.folders, signal.name))), {}
        )
        if signal.tag is None and len(fitting) == 1:
            (tag,) = fitting.values()
            signal = replace(signal, tag=tag.tag, unit=signal.unit or tag.unit)
            signal = replace(signal, type=tag.type, writable=tag.writable)
        found.append(signal)
    return found


async def with_history(session: Session, signals: Sequence[Signal], now: float) -> list[Signal]:
    """Return the signals with their last three days of history, up to about `_MAX_VALUES`."""
    tags = list(dict.fromkeys(signal.tag for signal in signals if signal.tag))
    end = await historian.newest(session, tags[:20], now)
    parts: defaultdict[str, list[Samples]] = defaultdict(list)
    count = 0
    for at in range(0, len(tags), _TAGS_AT_A_TIME):
        if count < _MAX_VALUES:
            pages = session.history(tags[at : at + _TAGS_AT_A_TIME], end - _LOOK_BACK, end + 1)
            async with aclosing(pages):
                async for page in pages:
                    parts[page.tag] += page.samples, page.late
                    count += len(page.samples)
                    if count > 2 * _MAX_VALUES:
                        break
    said = await session.archiving(tags)
    return [
        replace(s, samples=merge(parts[s.tag or ""]), archiving=said.get(s.tag or "", s.archiving))
        for s in signals
    ]
