"""Puts files into the service's store, for plants whose server keeps no history."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from adapters.errors import InputError
from adapters.minutes import Minutes
from plugin.acquisition.means import Means
from plugin.config import translate
from plugin.config.model import Config
from plugin.engine.model import phrases
from plugin.engine.numerics.arrays import DAY, MINUTE
from plugin.store.entries import Action
from plugin.store.journal import Store

IMPORTED = "imported"
# Minutes written in one transaction: few enough that a running service never waits.
_SLICE = round(30 * DAY / MINUTE)
_CLOCKS_DIFFER = 20 * MINUTE
_SAME = 1e-4  # relative


@dataclass(frozen=True)
class Imported:
    """Counts of one sensor's minutes."""

    sensor: str
    new: int
    same: int  # already stored
    differing: int  # stored with another value


def refuse_the_future(data: Means, now: float) -> None:
    if data.end > now + _CLOCKS_DIFFER:
        raise InputError(
            f"The files run to {phrases.moment(data.end)}, which has not come yet. Check "
            "signals.timezone and files.date_order, or leave that part out with --to."
        )


def put(
    config: Config,
    store: Store,
    data: Means,
    line: Action,
    replace: bool,
    progress: Callable[[int, int], object],
) -> Iterator[Imported]:
    """Write the means into the store, and yield the counts for each sensor.

    Stored minutes stay unless `replace` is set, since earlier results were computed from them. No
    span is marked complete, so the historian is still asked for what it has.
    """
    channels = translate.channels(config)
    first, stop = int(data.start // MINUTE), int(data.end // MINUTE)
    store.journal.record(line)  # first, so that even an import cut short is in the journal
    for done, name in enumerate(data.samples):
        progress(done, len(data.samples))
        series = store.samples.register(name, channels[name])
        if name in data.thinnings:
            with store.database.transaction():
                store.journal.save_thinning(name, channels[name], data.thinnings[name])
        counts = np.zeros(3, dtype=np.int64)
        for low in range(first, stop, _SLICE):
            means = data.source(name, low, min(low + _SLICE, stop))
            with store.database.transaction():
                stored = store.samples.read(series, low, low + len(means)).values
                new = np.isfinite(means) & np.isnan(stored)
                same = np.isclose(means, stored, rtol=_SAME, atol=0.0)
                differing = np.isfinite(means + stored) & ~same
                wanted = new | differing if replace else new
                store.samples.write(series, Minutes(low, np.where(wanted, means, np.nan)))
            counts += [new.sum(), same.sum(), differing.sum()]
        yield Imported(name, *map(int, counts))
