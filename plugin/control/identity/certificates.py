"""A reference's trips to the laboratory, and what its certificates say of earlier results."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from plugin.config.model import Config
from plugin.control.identity.plant_constants import near
from plugin.engine.model.plant import FOREVER, Known
from plugin.engine.numerics.arrays import DAY
from plugin.store.journal import Journal
from plugin.store.records import Constant, Entry, Event

AWAY, BACK = "away", "back"


def absences(events: Sequence[Event], name: str) -> list[tuple[float, float]]:
    returns = [event.time for event in events if (event.sensor, event.kind) == (name, BACK)]
    leavings = (event.time for event in events if (event.sensor, event.kind) == (name, AWAY))
    return [(left, min((t for t in returns if t >= left), default=FOREVER)) for left in leavings]


class Certificates:
    """The laboratory finds what the reference's constant truly was, for the past too."""

    def __init__(self, journal: Journal, config: Config) -> None:
        self._journal, self._run = journal, cache(journal.run)
        self._tags = {name: table.tag for name, table in config.sensors.items() if table.reference}
        self._newest: dict[str, Constant] = {}
        for name in self._tags:
            for constant in journal.constants(name):
                if constant.source == "certificate":
                    self._newest[name] = constant
                elif constant.source == "swap":  # it is another instrument's
                    self._newest.pop(name, None)

    def __bool__(self) -> bool:
        return bool(self._newest)

    def change(self, entry: Entry) -> tuple[float, Constant] | None:
        """The factor on a result that rests on an earlier certificate, and the present one."""
        for name, certificate in self._newest.items():
            if certificate.since < entry.data_end - DAY:
                continue
            chain = self._journal.result(entry.id).estimate.chain
            job, then = self._run(entry.run).job, chain[0].sensor if chain else ""
            if then not in job.channels:
                continue
            tag, reference = self._tags[name], job.plant[then]
            instrument = self._journal.instrument(name)
            same = job.channels[then].tag == tag if tag else then == name
            came = instrument.data_from if instrument else 0.0
            same &= came <= min(reference.installed or 0.0, certificate.since)
            if same and reference.constant and certificate.responsivity:
                factor = certificate.responsivity / reference.constant
                return None if near(factor, 1.0) else (factor, certificate)
        return None

    def revised(self, known: Known, entry: Entry) -> Known:
        if (found := self.change(entry)) is None:
            return known
        factor, certificate = found
        source = (replace(link, time=certificate.calibrated_at) for link in known.chain[:1])
        return Known(known.responsivity * factor, known.time, (*source, *known.chain[1:]))
