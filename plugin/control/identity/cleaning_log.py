"""Every cleaning that is known: marked by a person, shown by a signal, or listed in the config."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

from plugin.config import translate
from plugin.config.model import Config
from plugin.control.identity.store_view import CLEANING, SIGNALLED_CLEANING
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import HOUR
from plugin.store.journal import Journal

ONE_JOB = HOUR  # two reports of a cleaning this close together are of the same one. A judgement


@dataclass(frozen=True)
class Cleaning:
    time: float
    source: Literal["marked", "config", "signal"]
    who: str


def read(config: Config, journal: Journal, until: float) -> dict[str, list[Cleaning]]:
    """Return the cleanings up to `until`, by sensor, oldest first.

    Of two at the same instant, a person's mark counts first, then the config's, then a signal's.
    """
    found: defaultdict[str, dict[float, Cleaning]] = defaultdict(dict)
    events = journal.events()
    for event in (each for each in events if each.kind == SIGNALLED_CLEANING):
        own = found[event.sensor]
        if own and event.time - next(reversed(own)) <= ONE_JOB:
            own.popitem()  # the signal had a gap, or was still on when it was looked at
        own[event.time] = Cleaning(event.time, "signal", "maintenance signal")
    for listed in (each for each in config.events if each.type == CLEANING):
        for name in listed.sensors or translate.radiometers(config):
            found[name][listed.time] = Cleaning(listed.time, "config", "config")
    # A mark's line in the journal is dated when it was entered. Its detail has the cleaning's time.
    people = {(line.sensor, line.detail): line.who for line in journal.actions(kinds=(CLEANING,))}
    for event in (each for each in events if each.kind == CLEANING):
        who = people.get((event.sensor, phrases.moment(event.time)), "unknown")
        found[event.sensor][event.time] = Cleaning(event.time, "marked", who)
    return {
        name: [own[time] for time in sorted(own) if time <= until] for name, own in found.items()
    }
