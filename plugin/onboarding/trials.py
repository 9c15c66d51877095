"""Tries the live subscription and the history, with the code that the service uses."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from adapters.channel import DARK, Channel
from adapters.compression import Thinning
from adapters.opcua.results import Counts
from adapters.opcua.session import Session
from adapters.opcua.stamps import zone_between
from plugin.acquisition import historian
from plugin.acquisition.backfill import Backfill
from plugin.config import translate
from plugin.config.model import Config
from plugin.engine.cross_checks.site_and_clock import Level, Remark
from plugin.engine.model import phrases
from plugin.engine.model.uncertainties import Assumed
from plugin.engine.numerics.arrays import DAY, HOUR
from plugin.onboarding.check_report import Report

LOOK_BACK = 14 * DAY  # in the historian
_STALE = DAY
_FIRST_VALUES, _GLANCE = 10.0, 0.05  # s to wait for the first values, and s between polls
_FINE = 1.0  # W/m²: this compression deviation adds about 0.1 % to a constant's uncertainty
_NAMED = 5


def _names(names: Collection[str]) -> str:
    more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
    return ", ".join(list(names)[:_NAMED]) + more


async def live(config: Config, session: Session, archived: Collection[str]) -> list[Remark]:
    """Subscribe to the sensors' tags, and return remarks on the values and their stamps.

    Missing or refused live values are a problem, but only a warning for the `archived` sensors,
    which have a history.
    """
    sensors = {sensor.tag or "": name for name, sensor in config.sensors.items()}
    subscription, deadline = await session.subscribe(sensors), time.monotonic() + _FIRST_VALUES
    awaited, counts = set(sensors), defaultdict[str, Counts](Counts)
    while awaited and time.monotonic() < deadline:
        await asyncio.sleep(_GLANCE)
        update = subscription.drain()
        awaited -= {*update.latest, *update.problems}
        for tag, counted in update.counts.items():
            counts[tag] += counted
    remarks = [Remark("warning", "live", text) for text in subscription.remarks.values()]
    stamps, offset = await session.stamps(sensors), config.site.clock_offset
    troubles: defaultdict[tuple[Level, str], list[str]] = defaultdict(list)
    for tag, name in sensors.items():
        fatal: Level = "warning" if name in archived else "problem"
        source, server = stamps.get(tag, (math.nan, math.nan))
        if tag in awaited:
            troubles[
                fatal, f"no value came in {_FIRST_VALUES:g} s. Check the server's log."
            ].append(name)
        elif counts[tag].too_old or counts[tag].in_future or counts[tag].real_time:
            text = (
                "the stamps cannot be believed, so live values are refused. Set the clocks to UTC, "
                "or set site.clock_offset or plant.timestamps."
            )
            troubles[fatal, text].append(name)
        elif counts[tag].restamped:
            text = "the source's stamps are wrong, so the server's serve. Set its clock to UTC."
            troubles["warning", text].append(name)
        elif (
            (zone := zone_between(source, server)) and not offset and session.timestamps != "server"
        ):
            text = (
                f"the source's stamps are {zone / 2:g} h behind the server's. If that is a local "
                'time, set plant.timestamps = "server", or site.clock_offset.'
            )
            troubles["warning", text].append(name)
    remarks += [
        Remark(level, "live", f"{_names(names)}: {text}")
        for (level, text), names in troubles.items()
    ]
    return remarks or [Remark("ok", "live", "The subscription delivers.")]


async def period(
    config: Config, session: Session, now: float, report: Report
) -> tuple[float, float]:
    """Return the start and the end of the newest history, which is to be checked.

    It also notes in `report.spans` how far back each tag's history reaches.
    """
    tags = translate.history_tags(translate.channels(config))
    oldest = await session.oldest(tags.values())
    kept = {name: tag for name, tag in tags.items() if tag in oldest}
    radiometers = [name for name in translate.radiometers(config) if name in kept or not kept]
    end = await historian.newest(session, [tags[name] for name in radiometers or kept], now)
    last = await session.last_before(kept.values(), now)
    for name, tag in kept.items():
        report.spans[name] = oldest[tag], float(last[tag].time[-1]) if tag in last else end
    first = min((oldest[kept[name]] for name in radiometers if name in kept), default=-math.inf)
    return min(max(first, end - min(config.calibration.window, LOOK_BACK)), end - HOUR), end


def of_history(
    config: Config, session: Session, history: Backfill, report: Report, now: float
) -> Iterator[Remark]:
    refused: defaultdict[str, list[str]] = defaultdict(list)
    for name, trouble in history.troubles():
        if name not in history.without_history:
            refused[trouble].append(name)
    yield from (Remark("warning", "history", f"{_names(n)}: {text}") for text, n in refused.items())
    if lacking := [
        n for n in config.sensors if n not in history.found and n not in history.problems
    ]:
        why = "".join(f": {each}" for each in sorted({*history.why_none.values()})[-1:])
        text = (
            f"No history for {', '.join(lacking) if history.found else 'any tag'}{why}. The "
            "service collects live values, which takes some sunny days; `heliocal import` loads "
            "files instead."
        )
        yield Remark("warning", "history", text)
    if spans := [report.spans[n] for n in translate.radiometers(config) if n in history.found]:
        yield from _depth(config, min(first for first, _ in spans), max(e for _, e in spans), now)
        if math.isfinite(longest := session.spans.refused):
            text = (
                f"It is read in parts of under {phrases.span(longest)}, after {session.spans.why}."
            )
            yield Remark("ok", "history", text)


def of_compression(config: Config, thinnings: Mapping[str, Thinning]) -> Iterator[Remark]:
    channels = translate.channels(config)
    for name, thinning in thinnings.items():
        if verdict := _compression(config, name, channels[name], thinning):
            yield Remark(verdict[0], "compression", verdict[1], name)


def _compression(
    config: Config, name: str, channel: Channel, thinning: Thinning
) -> tuple[Level, str] | None:
    way, seen = thinning.interpolation(channel), f"about {thinning.deviation:.2g} W/m²"
    if way is None:
        return "problem", (
            f"Its history is compressed, by {seen}, and nothing says how its points are to be "
            "joined. They look like a swinging door's: if so, set signals.interpolation = "
            '"linear". '
            'Otherwise set it to "stepped".'
        )
    if way == "linear" and thinning.kind == "deadband" and thinning.matters:
        return "warning", (
            f"Its points look like those of a deadband of {seen}, which are not joined by lines. "
            'Unless you know better, set signals.interpolation = "stepped".'
        )
    if thinning.deviation <= 2 * _FINE:
        return None
    cost = Assumed(**dict(config.calibration.uncertainty)).compression * thinning.deviation
    low, high = channel.dark or DARK
    fine = _FINE * (high - low) / (DARK[1] - DARK[0])
    joined = {"linear": "is joined by lines", "stepped": "is joined by steps"}[way]
    return "warning", (
        f"Its history is compressed, by {seen}, and "
        f"{'was filled in since' if thinning.kind == 'filled' else joined}. That adds up to "
        f"{cost:.1f} % to the budget. Turn the tag's compression off, or set its deviation to "
        f"{fine:.2g} or less."
    )


def _depth(config: Config, first: float, end: float, now: float) -> Iterator[Remark]:
    text = f"It reaches back {phrases.span(end - first)}, to {phrases.date(first)}."
    if end - first < (config.calibration.min_sunny_days - 0.5) * DAY:
        needed = phrases.count(config.calibration.min_sunny_days, "sunny day")
        yield Remark("warning", "history", f"{text} A constant needs at least {needed}.")
    else:
        yield Remark("ok", "history", text)
    if now - end > _STALE:
        stamp = time.strftime("%Y-%m-%dT%H:%MZ", time.gmtime(end))
        text = (
            f"The newest value is from {phrases.moment(end)}. If the plant is live, check its "
            f"logging. To work on this history, use `heliocal run CONFIG --now {stamp}`."
        )
        yield Remark("warning", "history", text)
