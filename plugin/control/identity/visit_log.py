"""The visits of travelling references: those in the config, and those that people have marked."""

from collections import defaultdict
from collections.abc import Sequence

from plugin.config import rules, translate
from plugin.config.model import Config
from plugin.engine.model.plant import FOREVER, Visit
from plugin.store.entries import Event

# A visit is stored as the reference's arrival, and an event of the visited sensor at the same time.
ARRIVAL, VISITED, DEPARTURE = "arrival", "visited", "departure"


def visits_by_host(config: Config, events: Sequence[Event]) -> dict[str, list[Visit]]:
    """Return the visits to each sensor.

    A visit that nothing has ended is left open, and `job.in_turn` ends it at the reference's next.
    """
    stays = [
        (translate.visitor(config, event.visitor), name, event.time, event.until)
        for event in config.events
        if event.type == "visit"
        for name in event.sensors
    ]
    arrivals = {e.time: translate.visitor(config, e.sensor) for e in events if e.kind == ARRIVAL}
    stays += [(arrivals.get(e.time), e.sensor, e.time, None) for e in events if e.kind == VISITED]
    departures = [event for event in events if event.kind == DEPARTURE]
    found = defaultdict(list)
    for reference, host, start, until in stays:
        if reference and not rules.unvisitable(config, host):
            left = (e.time for e in departures if e.sensor == reference and e.time > start)
            found[host].append(Visit(reference, start, min([until or FOREVER, *left])))
    return found
